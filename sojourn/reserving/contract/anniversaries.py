"""Places an end among a life's monthly anniversaries, by the calendar. Times are months from the day `today`."""

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.calendar_months import anniversary, day_months_before
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import DAYS
from sojourn.study.sections.contract_terms import ROUNDED_MONTH

# Calendar months and months of equal length drift apart by less than this, which is under four days.
CALENDAR_DRIFT = 0.12


def on_calendar(months: Floats, seniority: Floats, age: Floats | None, today: float | None) -> Floats:
    """Return times in equal `months`, with those close to an anniversary as many days from it as the calendar says.

    With `age`, each time is a birthday. Without `today`, a time that is close to an anniversary is taken to be on it.
    """
    near, gap = _near_anniversaries(months, seniority)
    if not near.size:
        return months
    placed = np.array(months)
    placed[near] -= gap
    if today is not None:
        days = _days_of(months[near], None if age is None else age[near], today)
        placed[near] += (days - day_months_before(-placed[near], today)) / DAYS["month"]
    return placed


def on_same_day(months: Floats, reading: Floats, today: float, elapsed: float = 0.0) -> Floats:
    """Return times in calendar `months`, with those on the day of an anniversary of a clock put exactly on it.

    They are so already, except on the last day of a short month: 30 April is an anniversary of the 30th and the 31st.
    The clock shows `reading` at time 0, which is `elapsed` months after `today`.
    """
    near, gap = _near_anniversaries(months, reading)
    if not near.size:
        return months
    day, anniversary_day = (day_months_before(-(time + elapsed), today) for time in (months[near], months[near] - gap))
    placed = np.array(months)
    placed[near] -= gap * (day == anniversary_day)
    return placed


def _near_anniversaries(months: Floats, reading: Floats) -> tuple[Indices, Floats]:
    """Return which times are close to an anniversary of a clock without being on it, and how long after it they are."""
    with np.errstate(invalid="ignore"):
        then = reading + months
        gap = then - np.round(then)
    near = np.flatnonzero((np.abs(gap) < CALENDAR_DRIFT) & (np.abs(gap) > TIME_TOLERANCE))
    return near, gap[near]


def _days_of(months: Floats, age: Floats | None, today: float) -> Floats:
    """Return the day of each time in equal months. With `age`, that is a birthday if the age is then whole."""
    days = today + np.round(months * DAYS["month"])
    if age is None:
        return days
    end_age = age + months
    birthdays = anniversary(today - np.round(age * DAYS["month"]), np.round(end_age))
    return np.where(np.abs(end_age - np.round(end_age)) < ROUNDED_MONTH, birthdays, days)
