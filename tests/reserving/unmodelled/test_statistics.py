"""The tests of the residuals, on counts whose truth is known."""

import numpy as np
import polars as pl
import pytest
from scipy.sparse import csr_array

from sojourn.data.episodes.settings import TimeScale
from sojourn.reserving.unmodelled.delays import Monthly, find_fall, last_months
from sojourn.reserving.unmodelled.poisson import PoissonFit, Residuals, Term
from sojourn.reserving.unmodelled.samples import sample_by_state

END = 20_089.0  # The end of 2024.
CUTS = last_months(-np.inf, END, TimeScale(dated=True, unit="day"))


def score_test(actual, expected):
    """Test the second of two cells against the first. The arguments are shaped (lives, cells)."""
    residuals = Residuals(csr_array(actual), csr_array(expected))
    fit = PoissonFit(*residuals.by_cell, [Term.of_levels(np.zeros(2, int))])
    return fit.score_test(Term(np.arange(2), np.array([[0.0], [1.0]])), residuals)


def test_the_score_on_paper_and_when_each_life_has_four_exits():
    """240 exits against 160, where as many are expected in each cell: Pearson's statistic is 2 × 40² / 200."""
    cell = np.arange(400) < 240
    actual, expected = np.column_stack([cell, ~cell]).astype(float), np.full((400, 2), 0.5)
    assert score_test(actual, expected) == pytest.approx((16, 1, 1), rel=1e-3)
    # The same counts from a quarter of the lives are a quarter of the evidence.
    assert score_test(4 * actual[::4], 4 * expected[::4]) == pytest.approx((4, 1, 4), rel=1e-3)


def outcome(change, a_day=5.0):
    """Look for a fall in three years of exits. `change` gives the times that are recorded, from all and a generator."""
    rng = np.random.default_rng(3)
    times = rng.integers(CUTS[0], END, int(a_day * (END - CUTS[0]))) + 0.5
    return find_fall(Monthly(CUTS, change(times, rng), a_day * np.diff(CUTS)), level=0.001, day=1.0)


@pytest.mark.parametrize(("days", "months"), [(30, 1), (90, 3)])
def test_a_fixed_delay_is_measured_to_the_day(days, months):
    fall = outcome(lambda times, rng: times[times < END - days]).fall
    assert (fall.delay.law, fall.delay.days, fall.months) == ("fixed", days, months)
    assert fall.expected - fall.actual == pytest.approx(5 * days, rel=0.1)


def test_a_random_delay_is_named_with_its_mean():
    delay = outcome(lambda times, rng: times[times + rng.exponential(45, times.size) < END], a_day=20).fall.delay
    assert (delay.law, delay.days) == ("exponential", pytest.approx(45, rel=0.2))


def every_december(times, rng):
    is_december = (np.searchsorted(CUTS, times) % 12) == 0
    return times[~is_december | (rng.random(times.size) < 0.6)]


@pytest.mark.parametrize(
    "change",
    [
        lambda times, rng: times,
        lambda times, rng: times[rng.random(times.size) < np.exp((CUTS[0] - times) / 700)],
        lambda times, rng: CUTS[np.searchsorted(CUTS, times) // 12 * 12] - 182,
        every_december,
    ],
    ids=["steady", "steep trend", "heaped on midyear", "seasonal"],
)
def test_no_other_pattern_is_taken_for_a_delay(change):
    found = outcome(change, a_day=20)
    assert found.p_value is not None
    assert found.fall is None


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_sample_does_not_depend_on_the_order_of_the_rows(has_ids):
    stays = pl.DataFrame({"id": np.arange(4_010).astype(str), "state": ["a"] * 4_000 + ["b"] * 10})
    stays = stays.with_columns(stop=pl.int_range(pl.len()) % 3)
    drawn = []
    for rows in (stays, stays.sample(fraction=1, shuffle=True, seed=1)):
        sample = sample_by_state(rows.with_row_index("row").lazy(), 400, has_ids, ["state", "stop"])
        drawn.append(sorted(sample.rows.select("id" if has_ids else "stop", "state").rows()))
    assert drawn[0] == drawn[1]
    assert sample.shares == {"a": 0.1, "b": 1}
    # Identical stays are not drawn all together.
    assert sample.rows.filter(state="a")["stop"].value_counts()["count"].to_list() == pytest.approx([133] * 3, abs=45)
    assert sample.rows.filter(state="b").height == 10
