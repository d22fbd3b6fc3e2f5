"""Places an end among a policy's monthly anniversaries, by the calendar."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import DAYS

# Calendar months and months of equal length drift apart by less than this, which is under four days.
_CALENDAR_DRIFT = 0.12
# An age of whole months, given in years to three decimals, is this near to one.
_ROUNDED_MONTH = 0.01


def on_calendar(months: Floats, seniority: Floats, age: Floats | None, first_day: date | None) -> Floats:
    """Return the times `months`, with those close to an anniversary as many days from it as the calendar says.

    With `age`, each time is a birthday. `first_day` is the day on which time 0 falls. Without it, a time that is close
    to an anniversary is taken to be on it.
    """
    with np.errstate(invalid="ignore"):
        reading = seniority + months
        gap = reading - np.round(reading)
    near = np.flatnonzero((np.abs(gap) < _CALENDAR_DRIFT) & (np.abs(gap) > TIME_TOLERANCE) & (months > 0))
    if not near.size:
        return months
    placed = np.array(months)
    placed[near] -= gap[near]
    if first_day is not None:
        ages = None if age is None else age[near]
        placed[near] += _days_after_anniversary(months[near], seniority[near], ages, first_day) / DAYS["month"]
    return placed


def _days_after_anniversary(months: Floats, seniority: Floats, age: Floats | None, first_day: date) -> Floats:
    """Return by how many days each time follows the nearest monthly anniversary."""
    today = np.datetime64(first_day)
    # Seniority counts the share of the month between two anniversaries, which is as long as the earlier one's month.
    share, start_of_month = seniority - np.floor(seniority + TIME_TOLERANCE), first_day.replace(day=1)
    days_in_month = pl.Series([start_of_month]).dt.month_end().dt.day().item()
    days_back = np.round(share * days_in_month)
    days_back = np.where(days_back < first_day.day, days_back, np.round(share * (start_of_month - timedelta(1)).day))
    last_anniversary = today - days_back.astype("timedelta64[D]")
    anniversary = _months_after(last_anniversary, np.round(share + months))
    end = today + np.round(months * DAYS["month"]).astype("timedelta64[D]")
    if age is not None:
        birth, end_age = today - np.round(age * DAYS["month"]).astype("timedelta64[D]"), age + months
        end = np.where(
            np.abs(end_age - np.round(end_age)) < _ROUNDED_MONTH, _months_after(birth, np.round(end_age)), end
        )
    # A policy whose last anniversary ended a short month may date from any later day of a longer one.
    may_be_later = (last_anniversary + 1).astype("datetime64[M]") != last_anniversary.astype("datetime64[M]")
    is_on_it = may_be_later & (end > anniversary) & (end.astype("datetime64[M]") == anniversary.astype("datetime64[M]"))
    return np.where(is_on_it, 0.0, (end - anniversary).astype(float))


def _months_after(days: np.ndarray, months: Floats) -> np.ndarray:
    """Return the same day of the month so many months later, or that month's last day if it is too short."""
    month = days.astype("datetime64[M]")
    later = month + months.astype("timedelta64[M]")
    return np.asarray(np.minimum(later + (days - month), (later + 1).astype("datetime64[D]") - 1))
