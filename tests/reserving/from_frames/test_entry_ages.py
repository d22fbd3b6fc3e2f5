"""`sojourn.value` warns when stays, present or future, begin at ages for which the rates have no band."""

import warnings
from math import exp, inf

import polars as pl
import pytest

from tests.reserving.from_frames.frames import value

WELL = pl.DataFrame({"state": ["well"], "age": 50, "duration_months": 0})
ILL = WELL.with_columns(state=pl.lit("ill"))
CONTRACT = {"end_age": 70, "annuities": [{"state": "ill", "amount": 1000, "paid": "daily"}]}
WIDE = [40, 50, 60]


def rates(**bands):
    """Return an incidence of 0.03 a year, and a rate of 0.5 for each exit from `ill`, in each of its bands."""
    rows = [("well", "ill", None, 0.03), *(("ill", to, age, 0.5) for to, ages in bands.items() for age in ages)]
    frame = pl.DataFrame(rows, ["state", "to", "entry_age", "intensity"], orient="row")
    return frame.with_columns(clock=pl.lit("duration"), unit=pl.lit("year"), x=0, x_end=inf)


def warned(lives, rates, **terms):
    with warnings.catch_warnings(record=True, action="always") as caught:
        value(lives, rates=rates, contract=CONTRACT | terms, discount=0, states=["well", "ill"])
    return [str(warning.message) for warning in caught]


def future(share):
    return (
        f"rates, column 'entry_age': future stays that begin outside these ages are worth {share:.0%} of the gross "
        "cash flows, on the first or the last band. Widen the entry ages to those at which the lives may enter."
    )


def share_after(years):
    """Return the share of the value of `WELL`, with one exit, that is for the claims that begin after so many years."""

    def until(end):
        return (1 - exp(-0.03 * end)) / 0.03 - exp(-0.5 * 20) * (exp(0.47 * end) - 1) / 0.47

    return 1 - until(years) / until(20)


@pytest.mark.parametrize(("bands", "share"), [([20, 30], 1), ([40, 50], share_after(10)), ([60], 1 - share_after(10))])
def test_the_warning_gives_the_share_of_the_future_stays_outside_the_bands(bands, share):
    assert warned(WELL, rates(dead=bands)) == [future(share)]


def test_there_is_none_if_the_cover_ends_within_the_bands():
    assert not warned(WELL, rates(dead=WIDE))
    assert not warned(WELL, rates(dead=[40, 50]), boundary=120)


def test_a_clock_that_changes_nothing_may_be_blank():
    by_age = rates(dead=[20, 30]).with_columns(clock=pl.when(state="well").then(pl.lit("age")).otherwise("clock"))
    assert warned(WELL.drop("duration_months"), by_age) == [future(1)]


@pytest.mark.parametrize("other_bands", [WIDE, [20, 30, *WIDE], [None]])
def test_one_exits_bands_do_not_cover_for_anothers(other_bands):
    narrow = rates(cured=[20, 30], dead=other_bands)
    assert warned(WELL, narrow) == [future(1)]
    [message] = warned(ILL, narrow)
    assert message.startswith("lives, row 1: the age at entry is outside those of the rates")


def test_each_segment_is_held_to_its_own_bands():
    by_segment = pl.concat(
        rates(dead=bands).with_columns(segment=pl.lit(name)) for name, bands in (("young", [20, 30]), ("old", WIDE))
    )
    lives = WELL.join(pl.DataFrame({"segment": ["young", "old"], "count": [1, 3]}), how="cross")
    assert warned(lives, by_segment) == [future(0.25)]
    assert not warned(lives[1], by_segment)
    assert warned(lives, rates(dead=[20, 30])) == [future(1)]


def test_bands_by_seniority_are_of_the_age_at_subscription():
    by_seniority = rates(dead=WIDE).with_columns(clock=pl.lit("seniority"))
    assert not warned(WELL.with_columns(seniority_months=60), by_seniority)
    assert warned(WELL.with_columns(seniority_months=180), by_seniority) == [future(1)]
