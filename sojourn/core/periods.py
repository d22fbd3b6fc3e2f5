"""Calendar periods: how they are read, written and numbered.

The command line imports this module, so it must not load NumPy or Polars.
"""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from sojourn.core.errors import InputError, nearest
from sojourn.core.text import fold

# The lengths that a run can cover. A half-year is known only as a label in a file.
Length = Literal["day", "month", "quarter", "year"]
AnyLength = Length | Literal["half-year"]
MONTHS_IN: dict[AnyLength, int] = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}

# A number outside these years is more likely a count or a code than a year.
USUAL_YEARS = range(1800, 2200)

# In English, French and German, without accents. `month_number` in sql/macros/parsing.sql is built from this list.
MONTH_NAMES = (
    ("jan", "january", "janv", "janvier", "januar"),
    ("feb", "february", "fev", "fevr", "fevrier", "februar"),
    ("mar", "march", "mars", "mrz", "marz"),
    ("apr", "april", "avr", "avril"),
    ("may", "mai"),
    ("jun", "june", "juin", "juni"),
    ("jul", "july", "juil", "juill", "juillet", "juli"),
    ("aug", "august", "aou", "aout"),
    ("sep", "sept", "september", "septembre"),
    ("oct", "october", "octobre", "okt", "oktober"),
    ("nov", "november", "novembre"),
    ("dec", "december", "decembre", "dez", "dezember"),
)

# What stands for the period in a study. It has angle brackets because YAML would read braces as a mapping, and because
# Windows allows neither bracket in a file's name.
PLACEHOLDER = re.compile(r"<(period|previous)(?:\.([^<>]*))?>")

# These patterns match folded text, in which a hyphen between two words or numbers has become a space.
_YEAR = r"(?P<year>[12]\d{3})"
_SEPARATOR = "[ /.:]?"
_PART_OF_YEAR: dict[AnyLength, str] = {
    "quarter": r"[qt] ?(?P<part>[1-4])",
    "half-year": r"[hs] ?(?P<part>[12])",
    "month": r"m??(?P<part>0?[1-9]|1[0-2]|[a-z]{3,9})\.?",
}


@dataclass(frozen=True)
class Period:
    """A day, month, quarter, half-year or year of the calendar. Both `start` and `end` are in it."""

    length: AnyLength
    start: date
    end: date

    @classmethod
    def holding(cls, day: date, length: AnyLength) -> "Period":
        """Return the period of this length in which `day` falls."""
        if length == "day":
            return cls(length, day, day)
        calendar = Calendar(MONTHS_IN[length])
        number = calendar.number(day)
        return cls(length, calendar.first_day(number), calendar.last_day(number))

    @classmethod
    def read(cls, label: str) -> "Period | None":
        """Return the period that a label names, or None if it names none.

        It reads a year (2024), a half-year (2024-H2, S2 2024), a quarter (2024Q4, 2024-T4, Q4 2024), a month (2024-12,
        202412, 12/2024, 2024M12, déc. 2024) and a day (2024-12-31).
        """
        # A spreadsheet may have saved the year 2024 as 2024.0.
        text = fold(label).removesuffix(".0")
        if re.fullmatch(_YEAR, text):
            return cls.holding(date(int(text), 1, 1), "year")
        if re.fullmatch(rf"{_YEAR} \d\d \d\d", text):
            try:
                return cls.holding(date(*map(int, text.split())), "day")
            except ValueError:
                return None
        for length, part in _PART_OF_YEAR.items():
            for pattern in (_YEAR + _SEPARATOR + part, part + _SEPARATOR + _YEAR):
                if (match := re.fullmatch(pattern, text)) is None:
                    continue
                year = int(match["year"])
                # Among bare numbers, 20241 could be a month or a quarter, and 102012 is not in the year 1020.
                if text.isdigit() and (len(text) != 6 or year not in USUAL_YEARS):
                    continue
                if number := int(match["part"]) if match["part"].isdigit() else month_named(match["part"]):
                    return cls.holding(date(year, number * MONTHS_IN[length], 1), length)
        return None

    @classmethod
    def named(cls, name: str) -> "Period":
        """Return the period of a run, as the command line or a study names it. Raise InputError if it is none."""
        period = cls.read(name)
        # 2024-1 may mean the first quarter, and 2024.1 may be what is left of 2024.10.
        is_ambiguous = re.fullmatch(r"\d{4}\W\d|\d\W\d{4}", fold(name))
        # A month's name is known by its first letters, so a mistyped word could choose a period to run.
        has_word = re.search(r"[a-z]{3}", fold(name))
        if period is None or period.length == "half-year" or is_ambiguous or has_word:
            raise InputError(f"'{name}' is not a period. Write it as 2024, 2024Q4, 2024-12 or 2024-12-31.")
        return period

    def __str__(self) -> str:
        """Return the name that a run's folder bears: 2024, 2024Q4, 2024-12 or 2024-12-31."""
        return self.label.replace("-Q", "Q").replace("-H", "H")

    @property
    def label(self) -> str:
        """The name in tables and charts: 2024, 2024-H2, 2024-Q4, 2024-12 or 2024-12-31."""
        if self.length == "day":
            return self.start.isoformat()
        return span_label(month_of(self.start), MONTHS_IN[self.length])

    @property
    def previous(self) -> "Period":
        """The period of the same length that ends the day before this one starts."""
        return Period.holding(self.start - timedelta(days=1), self.length)

    def through(self, last: "Period") -> list["Period"]:
        """Return the periods from this one to `last`, both included."""
        if last.length != self.length:
            raise InputError(f"{self} is a {self.length} and {last} is a {last.length}. Give two of one length.")
        if last.start < self.start:
            raise InputError(f"{last} is before {self}. Give the earlier period first.")
        periods = [last]
        while periods[-1] != self:
            periods.append(periods[-1].previous)
        return periods[::-1]

    def fill(self, text: str) -> str:
        """Return `text` with placeholders such as <period>, <period.end> and <previous.year> replaced."""
        return PLACEHOLDER.sub(lambda match: (self if match[1] == "period" else self.previous)._part(match[2]), text)

    def _part(self, name: str | None) -> str:
        """Return the value of the placeholder <period.NAME>, or of <period> if there is no name."""
        if name is None:
            return str(self)
        if years_back := re.fullmatch(r"year-([0-9]{1,2})", name):
            return str(self.end.year - int(years_back[1]))
        parts = {
            "start": self.start.isoformat(),
            "end": self.end.isoformat(),
            "year": str(self.end.year),
            "quarter": str((self.end.month + 2) // 3),
            "month": f"{self.end.month:02}",
            "day": f"{self.end.day:02}",
        }
        if name not in parts:
            raise InputError(f"a period has no '{name}'. {nearest(name, parts)}")
        return parts[name]


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of `months` months from January of year 0, so that a run of periods is a `range`."""

    months: int

    def number(self, day: date) -> int:
        """Return the number of the period in which `day` falls."""
        return month_of(day) // self.months

    def first_day(self, number: int) -> date:
        year, month = divmod(number * self.months, 12)
        return date(year, month + 1, 1)

    def last_day(self, number: int) -> date:
        year, month = divmod((number + 1) * self.months - 1, 12)
        return date(year, month + 1, monthrange(year, month + 1)[1])

    def whole(self, start: date, end: date) -> range:
        """Return the numbers of the periods that lie wholly between two days, both included."""
        return range(self.number(start - timedelta(days=1)) + 1, self.number(end + timedelta(days=1)))

    def days(self, numbers: range) -> list[date]:
        """Return the last day of each of these periods, which is how tables identify a period."""
        return [self.last_day(number) for number in numbers]


def month_of(day: date) -> int:
    """Return the month in which `day` falls, counted from January of year 0."""
    return day.year * 12 + day.month - 1


def month_named(word: str) -> int | None:
    """Return the month, from 1 to 12, with whose name or abbreviation a folded word begins."""
    return next((number for number, names in enumerate(MONTH_NAMES, 1) if word.startswith(names)), None)


def span_label(first_month: int, months: int) -> str:
    """Return the label of 1, 3, 6 or 12 months, the first of which is counted as in `month_of`.

    A span that is no period of the calendar, such as a year from April, is labelled "2020-04 to 2021-03".
    """
    year, month = divmod(first_month, 12)
    if months == 1:
        return f"{year}-{month + 1:02}"
    if month % months:
        return f"{span_label(first_month, 1)} to {span_label(first_month + months - 1, 1)}"
    return {3: f"{year}-Q{month // 3 + 1}", 6: f"{year}-H{month // 6 + 1}", 12: str(year)}[months]


def months_between_closings(start: date, end: date) -> float:
    """Return the months from the end of one day to the end of another. Two ends of months are a whole number apart."""
    at_start, at_end = (day.day / monthrange(day.year, day.month)[1] for day in (start, end))
    return month_of(end) - month_of(start) + (at_end - at_start)
