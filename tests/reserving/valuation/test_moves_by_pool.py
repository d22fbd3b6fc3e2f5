"""All the pool levels of a later stay at once, against each level and month alone."""

import numpy as np
import pytest

from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.compiler import _jit
from sojourn.reserving.valuation.kernel.memory import value_at_level
from sojourn.reserving.valuation.kernel.moves_by_pool import add_entries_of_move, add_values_of_move

MONTHS, FIRST, CLAIM_LEVELS, POOL_LEVELS = 20, 3, 9, 8
DRAWN = {
    "nothing": np.zeros(MONTHS),
    "whole months": np.arange(1.0, MONTHS + 1),
    "parts of months": 0.2 + 0.45 * np.arange(MONTHS),
    "until a benefit ends": np.minimum(0.7 * np.arange(MONTHS), 2.8),
    "more than any pool": np.full(MONTHS, 12.5),
}


@_jit
def both_ways(settings, rises, leaving, values, claim, runs, drawn, amounts, by_pool, month_by_month, entries, room):
    add_values_of_move(settings, rises, leaving, values, FIRST, claim, runs, drawn, by_pool, room)
    add_entries_of_move(settings, rises, leaving, entries, FIRST, claim, runs, drawn, amounts, room)
    for pool in range(by_pool.size):
        for month in range(leaving.size):
            claim_then, left = float(claim + runs * month), pool - drawn[month]
            value = value_at_level(settings, rises, values, claim_then, left, FIRST + month)
            month_by_month[pool] += leaving[month] * value


@pytest.mark.parametrize("drawn", DRAWN)
@pytest.mark.parametrize("pools", [1, 5, POOL_LEVELS])
@pytest.mark.parametrize(("claim", "runs", "period"), [(0, 0, 1), (2, 1, 1), (CLAIM_LEVELS, 1, 1), (2, 1, 6)])
def test_values_are_those_of_each_month_and_pool_and_entries_are_worth_the_same(claim, runs, period, pools, drawn):
    rng, settings = np.random.default_rng(1), np.zeros(1, layout.SETTINGS)[0]
    settings["claim_levels"], settings["claim_period"], settings["pool_levels"] = CLAIM_LEVELS, period, POOL_LEVELS
    rises, leaving = 1.01 ** np.arange(60), rng.random(MONTHS) * (np.arange(MONTHS) != 4)
    values = rng.random((CLAIM_LEVELS * POOL_LEVELS, FIRST + MONTHS))
    amounts, entries = rng.normal(size=pools) * (np.arange(pools) != 4), np.zeros_like(values)
    by_pool, month_by_month, room = np.zeros((3, pools))
    both_ways(
        settings, rises, leaving, values, claim, runs, DRAWN[drawn], amounts, by_pool, month_by_month, entries, room
    )
    np.testing.assert_allclose(by_pool, month_by_month, rtol=1e-13)
    assert (entries * values).sum() == pytest.approx(amounts @ month_by_month, rel=1e-12)
