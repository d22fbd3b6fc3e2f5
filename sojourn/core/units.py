"""Units of time. A year converts to 365.25 days, and a month to a twelfth of it."""

from typing import Literal

Unit = Literal["day", "week", "month", "quarter", "year"]

# All exact in binary, so a day that falls on a break divides to exactly that break.
DAYS: dict[Unit, float] = {"day": 1.0, "week": 7.0, "month": 30.4375, "quarter": 91.3125, "year": 365.25}
CALENDAR_UNITS: tuple[Unit, ...] = ("month", "quarter", "year")
"""The units whose length on the calendar varies, and of which `DAYS` gives the mean."""


def convert(amount: float, unit: Unit, to: Unit) -> float:
    """Return an `amount` of time, given in `unit`, in the unit `to`."""
    return amount if unit == to else amount * DAYS[unit] / DAYS[to]
