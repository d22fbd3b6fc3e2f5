"""What happens where a table ends follows each life's own pool and seniority."""

from dataclasses import replace
from math import exp

import pytest

from tests.reserving.valuation.cases import constant, stays, value

CLOSED_AT_36 = {
    "well": constant(sick=1.0),
    "sick": replace(constant(end=36, closed=True, invalid=0.0), closing_exit="invalid"),
    "invalid": constant(dead=0.0),
}
ENDS_AT_24 = {"well": constant(sick=0.01), "sick": constant(end=24, dead=0.01)}


@pytest.mark.parametrize("paid", ["arrears", "advance", "daily"])
@pytest.mark.parametrize(("every", "amount"), [("month", 1), ("quarter", 3), ("year", 12)])
@pytest.mark.parametrize(("state", "duration", "pool"), [("sick", 30.1, 24), ("sick", 35.9, 24), ("well", 0, 60)])
def test_a_life_that_never_dies_draws_exactly_its_pool_across_a_closure(paid, every, amount, state, duration, pool):
    annuities = [{"state": name, "amount": amount, "paid": paid, "every": every} for name in ("sick", "invalid")]
    contract = {"annuities": annuities, "pool": {"months": "pool"}, "end_age": 55}
    lives = stays(state, [duration] * 2, pool=[pool, 2 * pool])
    assert value(CLOSED_AT_36, contract, lives).reserves["best_estimate"].to_list() == pytest.approx([pool, 2 * pool])


@pytest.mark.parametrize("counted_from", ["entry", "onset"])
@pytest.mark.parametrize("seniorities", [(30, 118), (118, 30)])
def test_a_life_outlives_its_table_only_if_its_own_seniority_leaves_something_due(counted_from, seniorities):
    schedule = {"by": "seniority", "values": {0: 1, 10: 0}}
    contract = {"annuities": [{"state": "sick", "amount": 1, "schedule": schedule, "counted_from": counted_from}]}
    outside = value(ENDS_AT_24, contract, stays("sick", 20, seniority=seniorities)).reserves["outside_basis"]
    assert outside.to_list() == pytest.approx([exp(-0.04) * (seniority == 30) for seniority in seniorities])


def test_a_pool_that_runs_out_within_the_table_is_not_outside_it_beside_one_that_does_not():
    contract = {"annuities": [{"state": "sick", "amount": 1}], "pool": {"months": "pool"}, "end_age": 50}
    small, large = value(ENDS_AT_24, contract, stays("well", [0, 0], pool=[12, 48])).reserves["outside_basis"]
    assert (small, large > 0.1) == (0, True)
