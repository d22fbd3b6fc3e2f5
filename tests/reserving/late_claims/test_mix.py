"""What one pending claim takes from the known ones, on laws, without interest. It began six months ago."""

import numpy as np
import pytest

from sojourn import InputError
from tests.small_studies import run_path
from tests.studies import write_study

pytestmark = pytest.mark.slow

CELLS = {"clock": "duration", "unit": "month", "breaks": [0, 240]}
ANNUITY = {"state": "ill", "amount": 100, "max_duration": 12}
FALLING_ILL = {"well": ("ill", 0.01), "ill": ("dead", 1e-12)}


def late_flows(folder, stays, exits, claims=1, **keys):
    """`exits` gives each state's only exit, with its monthly intensity."""
    laws = [
        {"state": state, "to": to, "law": {"name": "constant", "mu": mu, "unit": "month"}}
        for state, (to, mu) in exits.items()
    ]
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {state: {"to": to, **CELLS} for state, (to, _) in exits.items()},
        "basis": {"sources": laws},
        "valuation": {"date": "2024-12-31", "discount": 0},
        "late_claims": {"pending": {"count": claims, "months": 6, "acceptance": 1}},
    }
    return run_path(write_study(folder, study | keys, stays=stays), "margin", "late_claims").table("late_cash_flows")


@pytest.mark.parametrize("others", [[], ["A,F"], ["B,M"]], ids=["alone", "another product", "another segment"])
def test_a_late_claim_does_not_depend_on_when_other_products_and_segments_see_theirs(tmp_path, others):
    """The known claim of product B is seen from day 92, and any other from its first day."""
    stays = "id,state,to,entered,start,stop,plan,sex\n1,ill,,2024-03-01,2024-06-01,,B,F\n"
    stays += "".join(f"2,ill,,2024-03-01,2024-03-01,,{other}\n" for other in others)
    contracts = {"A": {"annuities": [ANNUITY]}, "B": {"annuities": [ANNUITY | {"deferred": 3}]}}
    keys = {"products": {"column": "plan", "contracts": contracts}, "segments": {"columns": ["sex"]}}
    flows = late_flows(tmp_path, stays, {"ill": ("dead", 0.2)}, 1 + len(others), **keys)
    expected = {"B,F": 100 * np.exp(-0.2 * (np.arange(4, 13) - 92 / 30.4375)).sum()}
    expected |= {other: 100 * np.exp(-0.2 * np.arange(1 if "A" in other else 4, 13)).sum() for other in others}
    by_group = flows.partition_by("product", "segment", as_dict=True)
    assert {
        ",".join(group).replace("sex=", ""): rows["expected"].sum() for group, rows in by_group.items()
    } == pytest.approx(expected)
    assert expected["B,F"] == pytest.approx(378.71, abs=0.005)


@pytest.mark.parametrize(
    ("pool", "paid"),
    [
        ({"months": 12}, 1200),
        ({"months": 12, "used": 0}, 1200),
        ({"months": 12, "used": 8}, 400),
        ({"amount": 1200, "used": 300}, 900),
    ],
)
def test_a_pool_limits_the_arrears_and_the_future_together(tmp_path, pool, paid):
    contract = {"annuities": [{"state": "ill", "amount": 100}], "pool": pool}
    stays = "id,state,to,start,stop\n1,ill,,2024-08-20,\n"
    flows = late_flows(tmp_path, stays, {"ill": ("dead", 1e-12)}, contract=contract)
    assert flows["expected"].sum() == pytest.approx(paid)


def test_an_earlier_claim_drew_on_the_pool_at_its_own_amount(tmp_path):
    """It was paid 50 four times, which leaves 1,000 for a claim of 100 a month."""
    contract = {"annuities": [{"state": "ill", "amount": "benefit"}], "pool": {"amount": 1200}}
    stays = (
        "id,state,to,start,stop,benefit\n"
        "1,ill,well,2020-01-01,2020-05-15,50\n1,well,ill,2020-05-15,2024-08-20,\n1,ill,,2024-08-20,,100\n"
    )
    flows = late_flows(tmp_path, stays, {"well": ("ill", 0.01), "ill": ("well", 1e-12)}, contract=contract)
    assert flows["expected"].sum() == pytest.approx(1000)


@pytest.mark.parametrize(("stopped", "kept"), [("2021-02-28", 0.1), ("2021-03-01", 0.5)])
def test_a_life_that_stopped_paying_on_an_anniversary_keeps_that_years_share(tmp_path, stopped, kept):
    """These five years have 1,826 days, which is less than 60 months of equal length."""
    contract = {
        "boundary": 12,
        "annuities": [ANNUITY],
        "premiums": [{"state": "well", "amount": 1}],
        "paid_up": {"state": "free", "values": {0: 0.1, 5: 0.5}, "amounts": "full"},
    }
    stays = f"id,state,to,start,stop\n1,well,free,2016-03-01,{stopped}\n1,free,ill,{stopped},2024-06-01\n"
    exits = {"well": ("free", 0.01), "free": ("ill", 0.01), "ill": ("dead", 1e-12)}
    flows = late_flows(tmp_path, stays + "1,ill,,2024-06-01,\n", exits, contract=contract)
    assert flows["expected"].sum() == pytest.approx(kept * 1200)


def with_column(folder, contract, when_well, when_ill):
    stays = f"id,state,to,start,stop,x\n1,well,ill,2020-01-01,2024-06-01,{when_well}\n1,ill,,2024-06-01,,{when_ill}\n"
    stays += "2,well,,2020-01-01,,1\n"
    contract = {"boundary": 12, "annuities": [ANNUITY], "premiums": [{"state": "well", "amount": 1}]} | contract
    return late_flows(folder, stays, FALLING_ILL, contract=contract)["expected"].sum()


def on_onset(key="lump_sums", **terms):
    return {key: [{"state": "well", "to": "ill", "amount": "x"} | terms]}


@pytest.mark.parametrize(
    ("contract", "when_well", "when_ill"),
    [
        (on_onset(), 5000, ""),
        (on_onset(), 5000, 0),
        (on_onset("expenses"), 5000, ""),
        (on_onset(amount=2500, share="x"), 2, ""),
    ],
)
def test_what_is_paid_on_onset_is_read_on_the_stay_that_the_claim_came_from(tmp_path, contract, when_well, when_ill):
    assert with_column(tmp_path, contract, when_well, when_ill) == pytest.approx(5000 + 1200)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (on_onset(), "No recent claim has an amount in 'x'"),
        (on_onset("expenses"), "No recent claim has an amount in 'x'"),
        (on_onset(amount=2500, share="x"), "data row 2, but its value in column 'x' is blank"),
    ],
)
def test_an_amount_that_no_stay_of_a_known_claim_has_is_refused(tmp_path, contract, message):
    with pytest.raises(InputError, match=message):
        with_column(tmp_path, contract, "", "")


def test_a_premium_that_no_claim_pays_may_be_blank(tmp_path):
    assert with_column(tmp_path, {"premiums": [{"state": "well", "amount": "x"}]}, "", "") == pytest.approx(1200)
