"""Counts the calendar's months between days, and back. Days count from 1970, and may be NaN.

A day's monthly anniversaries fall on its own day of the month, or on the last day of a month that is too short.
sql/macros/calendar_months.sql does the same in DuckDB.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE

Dates = NDArray[Any]


def calendar_months(since: ArrayLike, until: ArrayLike) -> Floats:
    """Return the anniversaries of `since` that have come by `until`, plus the share of the time to the next one."""
    since, until = np.broadcast_arrays(np.asarray(since, float), np.asarray(until, float))
    months, known = np.array(until - since), np.isfinite(since) & np.isfinite(until)
    first, today = _as_dates(since[known]), _as_dates(until[known])
    month, day_of_month = _month_and_day(first)
    whole = (_in_unit(today, "M") - month).astype(np.int64)
    whole -= _on_day(month + whole, day_of_month) > today
    last = _on_day(month + whole, day_of_month)
    months[known] = whole + (today - last) / (_on_day(month + whole + 1, day_of_month) - last)
    return months


def day_months_before(months: ArrayLike, until: ArrayLike) -> Floats:
    """Return the day from which `calendar_months` counts so many `months` to `until`, or the nearest such day.

    The share that has run of the time between two anniversaries tells the 31 days of a month apart.
    """
    todays, which = np.unique(_as_dates(np.asarray(until, float)), return_inverse=True)
    months, which = np.broadcast_arrays(np.asarray(months, float), which)
    days, known = np.array(-months), np.isfinite(months)
    whole = np.floor(months[known] + TIME_TOLERANCE)

    # Each row is one of the days `until`, and each column a day of the month.
    today, day_of_month = todays[:, None], np.arange(31).astype("timedelta64[D]")
    month = today.astype("datetime64[M]")
    month = np.where(_on_day(month, day_of_month) <= today, month, month - 1)
    last = _on_day(month, day_of_month)
    shares = (today - last) / (_on_day(month + 1, day_of_month) - last)
    # The rows are set apart, so that one search serves them all.
    keys = (shares + 2 * np.arange(todays.size)[:, None]).ravel()
    order = np.argsort(keys, kind="stable")
    wanted = months[known] - whole + 2 * which[known] - TIME_TOLERANCE
    nearest = order[np.searchsorted((keys[order][:-1] + keys[order][1:]) / 2, wanted)]
    days[known] = _on_day(month.ravel()[nearest] - whole.astype(np.int64), day_of_month[nearest % 31]).view(np.int64)
    return days


def anniversary(days: ArrayLike, months: ArrayLike) -> Floats:
    """Return the anniversary of each day after so many whole months. None may be NaN."""
    month, day_of_month = _month_and_day(_as_dates(np.asarray(days, float)))
    return _on_day(month + np.asarray(months).astype(np.int64), day_of_month).view(np.int64).astype(float)


def _on_day(month: Dates, day_of_month: Dates) -> Dates:
    """Return that day of each month, counted from 0, or the month's last day if it is too short."""
    return np.asarray(np.minimum(_in_unit(month, "D") + day_of_month, _in_unit(month + 1, "D") - 1))


def _as_dates(days: Floats) -> Dates:
    return np.asarray(np.floor(days)).astype(np.int64).view("datetime64[D]")


def _month_and_day(dates: Dates) -> tuple[Dates, Dates]:
    month = _in_unit(dates, "M")
    return month, dates - _in_unit(month, "D")


def _in_unit(dates: Dates, unit: str) -> Dates:
    """Return days as their months, or months as their first days. That is slow, so many dates share a table."""
    numbers = np.asarray(dates).view(np.int64)
    if not numbers.size or (last := int(numbers.max())) - (first := int(numbers.min())) >= numbers.size:
        return dates.astype(f"datetime64[{unit}]")
    return np.asarray(np.arange(first, last + 1).view(dates.dtype).astype(f"datetime64[{unit}]").take(numbers - first))
