"""Calendar periods. One is known by its number, counted from year 0, and shown as its last day."""

from dataclasses import dataclass
from datetime import date, timedelta


@dataclass(frozen=True)
class Calendar:
    months: int

    def number(self, day: date) -> int:
        return (day.year * 12 + day.month - 1) // self.months

    def first_day(self, number: int) -> date:
        year, month = divmod(number * self.months, 12)
        return date(year, month + 1, 1)

    def last_day(self, number: int) -> date:
        return self.first_day(number + 1) - timedelta(days=1)

    def whole(self, start: date, end: date) -> range:
        """The periods that lie wholly between two days, both included."""
        return range(self.number(start - timedelta(days=1)) + 1, self.number(end + timedelta(days=1)))

    def spanning(self, start: date, end: date) -> range:
        return range(self.number(start), self.number(end) + 1)

    def days(self, numbers: range) -> list[date]:
        return [self.last_day(number) for number in numbers]
