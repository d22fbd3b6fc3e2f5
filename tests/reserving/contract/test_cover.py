"""Which exits are covered. The waiting period runs from subscription, so it applies in every active stay."""

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.contract.cover import covered_stays
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.study.sections.contract import Contract
from tests.reserving.valuation.cases import constant, reserve, stays
from tests.studies import run_study, write_study

ANNUITIES = [{"state": "hurt", "amount": 1}, {"state": "ill", "amount": 1}]
CONTRACT = {"annuities": ANNUITIES, "waiting": {"ill": 9}, "boundary": 11, "end_age": 52}
TERMS = terms_of(Contract.model_validate(CONTRACT), ["well", "hurt", "ill"])


def is_covered(falls_ill, after_recovery=False, at_closure=False, **columns):
    """A life that subscribed at -2 falls ill, perhaps after an accident, which has no waiting period."""
    rows = [("well", "ill", -2.0, falls_ill)]
    if after_recovery:
        rows = [("well", "hurt", -2.0, 1.0), ("hurt", "well", 1.0, 3.0), ("well", "ill", 3.0, falls_ill)]
    path = pl.DataFrame([*rows, ("ill", None, falls_ill, 20.0)], ["state", "to", "entered", "stop"], orient="row")
    own = LifeTerms(TERMS, stays("well", 2, **columns))
    return "ill" in covered_stays(own, path.with_columns(life=0, at_closure=at_closure)).state


@pytest.mark.parametrize("after_recovery", [False, True])
@pytest.mark.parametrize(
    ("falls_ill", "expected"),
    [(6.9, False), (7 - 1e-12, True), (7.0, True), (11.0, True), (11 + 1e-12, True), (11.1, False)],
)
def test_an_exit_is_covered_from_the_end_of_the_waiting_period_to_the_boundary(falls_ill, after_recovery, expected):
    assert is_covered(falls_ill, after_recovery) == expected


def test_a_policy_that_ends_before_the_boundary_ends_the_cover():
    assert [is_covered(time, _policy_end=[9.0]) for time in (9.0, 9.1)] == [True, False]


def test_a_closure_on_the_boundary_starts_no_claim():
    assert [is_covered(time, at_closure=True) for time in (10.9, 11.0)] == [True, False]


def test_the_simulation_agrees_with_the_valuation_when_lives_recover_inside_the_waiting_period(tmp_path):
    """Forty lives have just subscribed. An accident lasts two months, so many are well again while still waiting."""
    exits = [("well", "ill", 20), ("well", "hurt", 20), *[("hurt", "well", 2), ("ill", "dead", 20)] * 2]
    rows = [(state, to, 0, stop) for state, to, stop in exits] * 10 + [("well", None, 100, None)] * 40
    extract = pl.DataFrame(rows, ["state", "to", "start", "stop"], orient="row").with_row_index("id")
    clock = {"clock": "duration", "unit": "month", "breaks": [0, 600]}
    next_states = {"well": ["ill", "hurt"], "hurt": "well", "ill": "dead"}
    keys = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 100}},
        "states": {state: {"to": to, **clock} for state, to in next_states.items()},
        "smoothing": {"method": "none"},
        "contract": {
            "annuities": [{"state": state, "amount": 100, "max_duration": 24} for state in ("ill", "hurt")],
            "premiums": [{"state": "well", "amount": 5}],
            "waiting": {"ill": 9},
            "boundary": 12,
        },
        "valuation": {"date": 100, "discount": 0},
        "reinsurance": {"treaties": {"layer": {"kind": "excess_of_loss", "retention": 300}}, "draws": 4000},
    }
    ran = run_study(write_study(tmp_path, keys, stays=extract), until="reinsurance", gates=["reinsurance"])
    assert ran.checks["simulation_agrees"].outcome == "passed"


def test_the_valuation_applies_the_waiting_period_after_a_recovery():
    """A claim recovers at 0.5 a month, and falls ill at 0.02. That pays 1 at once, but only from month 7 to 11."""
    tables = {"well": constant(ill=0.02), "hurt": constant(well=0.5), "ill": constant(dead=0.1)}
    contract = CONTRACT | {
        "annuities": [annuity | {"amount": "nothing"} for annuity in ANNUITIES],
        "lump_sums": [{"state": "well", "to": "ill", "amount": 1}],
    }
    not_yet_ill = (0.5 * np.exp(-0.02 * np.array([7, 11])) - 0.02 * np.exp(-0.5 * np.array([7, 11]))) / 0.48
    claim = stays("hurt", duration=1, seniority=2, nothing=[0.0])
    assert reserve(tables, contract, claim) == pytest.approx(not_yet_ill[0] - not_yet_ill[1], rel=1e-3)
