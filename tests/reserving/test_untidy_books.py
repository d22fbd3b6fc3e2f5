"""Ordinary books on which a closing could give a wrong reserve with no warning, or refuse to run."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from sojourn.tables.unmodelled import Omission
from tests.small_studies import claims, failed, run, run_path, study_of
from tests.studies import run_study, write_study

CONTRACT = {"annuities": [{"state": "sick", "amount": 10, "max_duration": 12}]}
SICK = {"to": ["active"], "clock": "duration", "unit": "month", "breaks": [0, 1, 2, 12, 120]}


def closing_at_36(observed_to):
    study = study_of({"breaks": [0, 12, 48]}, contract=CONTRACT, valuation={"date": 36, "discount": 0.0})
    study["data"]["observed"] = {"to": observed_to}
    return study


@pytest.mark.parametrize("unrecorded_months", [0, 1])
def test_a_delay_is_still_named_when_the_experience_ends_before_it(tmp_path, unrecorded_months):
    """Ending the window early mends the rates, but the claims that ended in the last month are still valued."""
    is_hidden = pl.col("stop") > 36 - unrecorded_months
    stays = claims(3_600, seed=1, months=36.0).with_columns(
        to=pl.when(~is_hidden).then("to"), stop=pl.when(~is_hidden & pl.col("to").is_not_null()).then("stop")
    )
    ran = run(tmp_path, closing_at_36(34), stays, "unmodelled")
    assert failed(ran) == ({Omission.DELAY} if unrecorded_months else set())
    if unrecorded_months:
        # Of the 400 claims in force, a quarter end in a month, and the 500 that look open hold those 100.
        assert ran.table("unmodelled_effects")["claims_share"].item() == pytest.approx(-0.19, abs=0.04)


def test_missing_claims_are_valued_from_the_duration_at_which_claims_are_first_seen(tmp_path):
    """100 claims a month outlast 3 months. Each is then paid 10 a month while it survives a hazard of 0.25."""
    stays = claims(3_600, seed=1, months=36.0).with_columns(entered=pl.col("start") - 3)
    study = closing_at_36(36) | {"contract": {"annuities": [CONTRACT["annuities"][0] | {"deferred": 3}]}}
    ran = run(tmp_path, study, stays, "unmodelled")
    assert ran.table("unmodelled_effects")["change"].item() == pytest.approx(300 * 10 * 3.15, rel=0.15)


def test_a_blank_code_is_a_level(tmp_path):
    fast = claims(300, seed=2, well=0.6).with_columns(pl.col("id") + 300, code=pl.lit(None, int))
    stays = pl.concat([claims(300, seed=1).with_columns(code=pl.lit(7, int)), fast])
    path = write_study(tmp_path, study_of({"factors": "C(code)"}), stays=stays)
    effects = run_study(path, until="smoothing", gates=[]).table("factor_effects").filter(to="well")
    relativities = dict(effects.select("level", "relativity").rows())
    assert relativities["(blank)"] / relativities["7"] == pytest.approx(3, rel=0.2)


def policies_and_claims(folder, claims_from=0, sick=SICK, deferred_days=0, **keys):
    """1,500 lives have one claim each over ten years. A `slow` diagnosis lasts 200 days on average, the other 40."""
    rng, first, lives = np.random.default_rng(1), date(2015, 1, 1), np.arange(1_500)
    onset, is_slow = rng.integers(1, 3_650, lives.size), lives % 4 == 0
    stop = onset + 1 + rng.exponential(np.where(is_slow, 200, 40)).astype(int)
    rows = [
        (life, first + timedelta(a), first + timedelta(b) if b < 3_653 else None, "slow" if slow else "quick")
        for life, a, b, slow in zip(lives, onset.tolist(), stop.tolist(), is_slow, strict=True)
        if a >= claims_from
    ]
    study = {
        "data": {
            "policies": {"path": "policies.csv", "state": "active"},
            "claims": {"path": "claims.csv", "state": "sick", "deferred_days": deferred_days},
            "observed": {"from": first, "to": date(2024, 12, 31)},
        },
        "states": {
            "active": {"to": ["sick", "lapsed"], "clock": "age", "unit": "year", "breaks": [30, 46]},
            "sick": sick,
        },
        "contract": CONTRACT | {"end_age": 45},
        "valuation": {"date": date(2024, 12, 31), "discount": 0.0, "states": ["active", "sick"]},
    }
    lapses = [(2_000 + day, first + timedelta(day), "lapsed") for day in range(5, 3_650, 10)]
    policies = pl.DataFrame(
        [*((life, None, None) for life in lives.tolist()), *lapses],
        orient="row",
        schema={"id": pl.Int64, "stop": pl.Date, "to": pl.String},
    ).with_columns(start=first, birth=date(1984, 1, 1))
    claim_rows = pl.DataFrame(rows, ["id", "start", "stop", "diagnosis"], orient="row")
    return write_study(folder, study | keys, policies=policies, claims=claim_rows)


@pytest.mark.closes_gate("claim_only_factors")
def test_cover_is_not_valued_on_a_factor_that_only_claims_have(tmp_path):
    ran = run_study(
        policies_and_claims(tmp_path, sick=SICK | {"factors": "diagnosis"}),
        until="valuation",
        gates=["valuation"],
        closes=True,
    )
    assert ran.closing_checks == {"claim_only_factors"}
    assert "diagnosis" in ran.checks["claim_only_factors"].found


@pytest.mark.parametrize("claims_from", [0, 1_096])
def test_claims_with_a_shorter_history_than_their_policies_need_a_window(tmp_path, claims_from):
    ran = run_study(policies_and_claims(tmp_path, claims_from), until="quality", gates=["quality"])
    assert ("window_needed" in failed(ran)) == bool(claims_from)


def test_a_cox_basis_has_rates_in_the_cells_of_a_deferred_period(tmp_path):
    models = {"cox": {"kind": "cox", "state": "sick", "formula": "diagnosis"}}
    path = policies_and_claims(tmp_path, sick=SICK | {"breaks": [0, 1, 2, 12]}, deferred_days=70, models=models)
    rates = run_study(path, until="regression", gates=[]).table("model_intensities")["intensity"]
    assert rates.to_list() == [rates[2]] * 3
    assert rates[2] > 0


def test_an_end_that_meets_a_claims_instalment_stays_inside_a_table_that_ends_with_it(tmp_path):
    """30 September is both the 65th birthday and an anniversary of 31 May."""
    law = {"name": "constant", "unit": "year", "mu": 0.5}
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}, "durations": "anniversaries"},
        "states": {
            "active": {"to": ["sick"], "clock": "age", "unit": "year", "breaks": [25, 65]},
            "sick": {"to": ["active"], "clock": "duration", "unit": "month", "breaks": [0, 120]},
        },
        "basis": {
            "sources": [{"state": "active", "to": "sick", "law": law}, {"state": "sick", "to": "active", "law": law}]
        },
        "contract": {"end_age": 65, "annuities": [{"state": "sick", "amount": 10}]},
        "valuation": {"date": "2024-12-31", "discount": 0.0, "states": ["active", "sick"]},
    }
    stays = "id,state,to,start,stop,birth\n1,sick,,2024-05-31,,1962-09-30\n"
    assert run_path(write_study(tmp_path, study, stays=stays)).table("reserves")["outside_basis"].item() == 0
