"""Places an end among a policy's monthly anniversaries, by the calendar."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import DAYS
from sojourn.study.sections.contract_terms import ROUNDED_MONTH

Dates = NDArray[Any]

# Calendar months and months of equal length drift apart by less than this, which is under four days.
CALENDAR_DRIFT = 0.12


def on_calendar(months: Floats, seniority: Floats, age: Floats | None, first_day: date | None) -> Floats:
    """Return the times `months`, with those close to an anniversary as many days from it as the calendar says.

    With `age`, each time is a birthday. `first_day` is the day on which time 0 falls. Without it, a time that is close
    to an anniversary is taken to be on it.
    """
    with np.errstate(invalid="ignore"):
        reading = seniority + months
        gap = reading - np.round(reading)
    near = np.flatnonzero((np.abs(gap) < CALENDAR_DRIFT) & (np.abs(gap) > TIME_TOLERANCE))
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
    today, share = np.datetime64(first_day), seniority - np.floor(seniority + TIME_TOLERANCE)
    month_of_last, day_of_month = _last_anniversary(today, share)
    anniversary = on_day(month_of_last + np.round(share + months).astype("timedelta64[M]"), day_of_month)
    end = today + np.round(months * DAYS["month"]).astype("timedelta64[D]")
    if age is not None:
        birth, end_age = today - np.round(age * DAYS["month"]).astype("timedelta64[D]"), age + months
        birth_month = _in_unit(birth, "M")
        birthday = on_day(birth_month + np.round(end_age).astype("timedelta64[M]"), birth - _in_unit(birth_month, "D"))
        end = np.where(np.abs(end_age - np.round(end_age)) < ROUNDED_MONTH, birthday, end)
    return np.asarray((end - anniversary).astype(float))


def _last_anniversary(today: np.datetime64, share: Floats) -> tuple[Dates, Dates]:
    """Return the month of each policy's last anniversary, and its day of the month counted from 0.

    Seniority counts the `share` that has run of the time between two anniversaries, which tells the 31 days apart.
    """
    days, this_month = np.arange(31).astype("timedelta64[D]"), today.astype("datetime64[M]")
    month = np.where(on_day(np.array(this_month), days) <= today, this_month, this_month - 1)
    last = on_day(month, days)
    shares = (today - last) / (on_day(month + 1, days) - last)
    order = np.argsort(shares, kind="stable")
    nearest = order[np.searchsorted((shares[order][:-1] + shares[order][1:]) / 2, share - TIME_TOLERANCE)]
    return month[nearest], days[nearest]


def on_day(month: Dates, day_of_month: Dates) -> Dates:
    """Return that day of each month, counted from 0, or the month's last day if it is too short."""
    return np.asarray(np.minimum(_in_unit(month, "D") + day_of_month, _in_unit(month + 1, "D") - 1))


def _in_unit(dates: Dates, unit: str) -> Dates:
    """Return days as their months, or months as their first days. That is slow, so many dates share a table."""
    numbers = dates.view(np.int64)
    first, last = int(numbers.min()), int(numbers.max())
    if last - first >= dates.size:
        return dates.astype(f"datetime64[{unit}]")
    return np.asarray(np.arange(first, last + 1).view(dates.dtype).astype(f"datetime64[{unit}]").take(numbers - first))
