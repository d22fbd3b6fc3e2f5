"""Reads the lives' clocks, given as dates or as numbers, in months at the valuation. The conventions are a run's."""

import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.calendar_months import calendar_months
from sojourn.core.errors import InputError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import DAYS
from sojourn.reserving.contract.lives import CLAIM_DURATION, POLICY_END
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.valuation.life_columns import PUBLISHED_CLOCKS
from sojourn.study.values import end_of

# No time that a life has lived is longer. One that seems to be is in another unit.
_MOST_YEARS = 150
# A whole age beside a duration in months can make the duration seem the longer.
_ROUNDING_OF_AGE = 12
# So can a seniority in whole months.
_ROUNDING_OF_MONTHS = 1


class ClockColumns(NamedTuple):
    """The two ways to give a clock: the `date` at which it shows 0, or a `number` of units of so many `months`."""

    date: str
    number: str
    months: int = 1

    def __str__(self) -> str:
        return f"'{self.date}' or '{self.number}'"


CLOCK_COLUMNS = {
    "age": ClockColumns("birth", "age", 12),
    "duration": ClockColumns("entered", "duration_months"),
    "seniority": ClockColumns("subscribed", "seniority_months"),
    CLAIM_DURATION: ClockColumns("onset", PUBLISHED_CLOCKS[CLAIM_DURATION]),
    POLICY_END: ClockColumns("policy_end", PUBLISHED_CLOCKS[POLICY_END]),
}


def are_of_a_run(lives: GivenFrame) -> bool:
    """Return whether the lives are a run's tables/reserves."""
    return all(column in lives for column in ("best_estimate", "future_cover", "duration_months", "seniority_months"))


def column_given(lives: GivenFrame, *names: str) -> str | None:
    """Return which of these columns the lives have. tables/reserves begins some of them with an underscore."""
    given = [column for name in names for column in (name, f"_{name}") if column in lives]
    for other in given[1:]:
        if other != f"_{given[0]}" or not lives.frame[other].equals(lives.frame[given[0]]):
            raise InputError(f"lives: the columns '{given[0]}' and '{other}' say the same thing. Keep one.")
    return given[0] if given else None


def read_clocks(lives: GivenFrame, valued_on: datetime.date | None, anniversaries: bool) -> dict[str, pl.Series]:
    """Return the seniority and the other clocks that the lives give, with any blanks, under the valuation's names."""
    given, clocks, days = {}, {}, {}
    for name, columns in CLOCK_COLUMNS.items():
        if not (column := column_given(lives, columns.date, columns.number)):
            continue
        given[name] = column
        if column.removeprefix("_") == columns.number:
            clocks[name] = _from_numbers(lives, name, column)
        else:
            days[name] = days_in(lives, column, valued_on)
            clocks[name] = _from_days(lives, name, days[name], valued_on, anniversaries)
    _check_order(lives, clocks, given)

    # The time in the state stands in for a blank seniority. Premiums fall due on the calendar's anniversaries, so a
    # seniority that comes from a date is in calendar months.
    seniority = pl.repeat(None, lives.frame.height, dtype=pl.Float64, eager=True)
    for name in ("seniority", "duration"):
        if name in clocks and seniority.has_nulls() and clocks[name].count():
            months = _in_calendar_months(days[name], valued_on) if name in days and valued_on else clocks[name]
            seniority = seniority.fill_null(months) if seniority.count() else months
    return clocks | {"seniority": seniority}


def days_in(lives: GivenFrame, column: str, valued_on: datetime.date | None) -> pl.Series:
    """Return a column of dates, which mean nothing without a valuation date."""
    days = lives.dates(column)
    if valued_on is None and days.count():
        raise InputError(f"lives, column '{column}': dates need a valuation date. Give the argument 'date'.")
    return days


def _from_numbers(lives: GivenFrame, name: str, column: str) -> pl.Series:
    if name == POLICY_END:
        return lives.finite(column)
    per_unit = CLOCK_COLUMNS[name].months
    months = lives.not_negative(column) * per_unit
    _refuse_too_long(lives, months, column, f"It is in {'years' if per_unit == 12 else 'months'}.")
    return months


def _from_days(
    lives: GivenFrame, name: str, days: pl.Series, valued_on: datetime.date | None, anniversaries: bool
) -> pl.Series:
    if valued_on is None:  # They are then all blank.
        return days.cast(pl.Float64)
    # Polars would multiply by the reciprocal, which can put a day that is on a break just before it.
    since, now = days.to_physical().to_numpy(), end_of(valued_on)
    elapsed = calendar_months(since, now) if anniversaries else (now - since) / DAYS["month"]
    months = pl.Series(elapsed, nan_to_null=days.has_nulls())
    if name == POLICY_END:
        return -months
    lives.refuse(months < 0, days.name, f"it is after the valuation date, {valued_on}.")
    _refuse_too_long(lives, months, days.name, "Check the year.")
    return months


def _refuse_too_long(lives: GivenFrame, months: pl.Series, column: str, advice: str) -> None:
    lives.refuse(months > 12 * _MOST_YEARS, column, f"it makes more than {_MOST_YEARS} years. {advice}")


def _check_order(lives: GivenFrame, clocks: dict[str, pl.Series], given: dict[str, str]) -> None:
    """Refuse events in an impossible order. `given` has the column that each clock comes from."""
    for name in ("duration", "seniority", CLAIM_DURATION) if "age" in clocks else ():
        if name in clocks:
            lives.refuse(clocks[name] - clocks["age"] > _ROUNDING_OF_AGE, given[name], "it goes back before the birth.")
    if CLAIM_DURATION in clocks and "duration" in clocks:
        is_shorter = clocks[CLAIM_DURATION] < clocks["duration"] - TIME_TOLERANCE
        reason = "the claim began after the entry into the state. Leave it blank for a life that is not in claim."
        lives.refuse(is_shorter, given[CLAIM_DURATION], reason)
    # A run's lives have passed its audit, and are taken as the run took them.
    if "seniority" in clocks and not are_of_a_run(lives):
        for name, sign, event in ((POLICY_END, -1, "its own end"), ("duration", 1, "the entry into the state")):
            if name in clocks:
                are_dates = all(given[clock] == CLOCK_COLUMNS[clock].date for clock in (name, "seniority"))
                is_later = sign * clocks[name] - clocks["seniority"] > (
                    TIME_TOLERANCE if are_dates else _ROUNDING_OF_MONTHS
                )
                lives.refuse(is_later, given["seniority"], f"the policy began after {event}, in '{given[name]}'.")


def _in_calendar_months(since: pl.Series, valued_on: datetime.date) -> pl.Series:
    days, now = since.to_physical(), int(end_of(valued_on))
    # A million lives share a few thousand days.
    by_days_ago = calendar_months(np.arange(now, days.drop_nulls().to_numpy().min() - 1, -1), now)
    return pl.Series(by_days_ago).gather(now - days)
