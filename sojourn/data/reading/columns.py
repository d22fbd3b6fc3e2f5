"""Detects how an extract's columns are written, and gives the SQL that reads them as text, numbers or times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import duckdb

from sojourn.core.database import literal
from sojourn.core.errors import InputError
from sojourn.core.messages import Message, about
from sojourn.core.text import quoted
from sojourn.data.reading.column import SAMPLE_ROWS, ExtractColumn
from sojourn.data.reading.dates import NUMERIC_STYLES, TEXT_STYLES, DateSurvey, are_dates, read_dates, survey
from sojourn.data.reading.extract import Extract
from sojourn.data.reading.numbers import read_numbers

# The texts that mean a blank cell. 'None' is not among them: it is a common level of dependency or of cover.
MISSING = (
    *("NA", "N/A", "n.a.", "#N/A", "#N/D", "#NV", "<NA>", "NaN", "NaT", "NULL", "(null)", "\\N"),
    *(".", "-", "--", "–", "—", "?", "0000-00-00", "0000-00-00 00:00:00", "00/00/0000"),
)


@dataclass(frozen=True)
class Times:
    """The SQL that reads each time column, by header.

    It gives days since 1970-01-01 if `dated`, and otherwise the plain number. It gives NULL for a blank or unreadable
    cell, and infinity for one that means "still open".
    """

    dated: bool
    sql: dict[str, str]


class Columns:
    """Builds the SQL expressions that read an extract's columns, and collects `notes` on what it detected.

    `view` shows the extract's Parquet file, and `connection` must have run sql/macros/parsing.sql. An expression names
    the view's columns without a table prefix, and handles only the styles that occur in the view.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection, extract: Extract, view: str) -> None:
        self._connection, self._extract, self._view = connection, extract, view
        self._columns: dict[int, ExtractColumn] = {}
        self._surveys: list[dict[str, DateSurvey]] = []
        self.notes: list[Message] = []

    def text(self, header: str) -> str:
        """Return SQL for the trimmed cell, or NULL if it is empty or a text such as NA that means blank."""
        return self._column(header).text

    def number(self, header: str) -> str:
        """Return SQL for the cell as a DOUBLE, or NULL if it is blank, unreadable or not finite."""
        sql, notes = read_numbers(self._column(header))
        self._note(notes)
        return sql

    def times(self, headers: Sequence[str], *, births: Sequence[str] = (), dated: bool | None = None) -> Times:
        """Return SQL for the time columns, which must be either all dates or all plain numbers.

        The columns in `births` may hold a year alone. `dated` says whether the study's window is in dates, and is None
        if the study does not show it.
        """
        columns = {header: self._column(header) for header in (*headers, *births)}
        if declared := self._extract.format.dates:
            if dated is not None and dated == (declared == "numbers"):
                raise InputError(
                    f"{self._extract.key}.format.dates is {declared}, but the study's window is given in "
                    f"{'dates' if dated else 'plain numbers'}. Change one of them."
                )
            dated = declared != "numbers"

        def survey_all(sample: bool) -> dict[str, dict[str, DateSurvey]]:
            return {header: survey(column, birth=header in births, sample=sample) for header, column in columns.items()}

        # The first rows show whether the times are dates, and plain numbers need no more.
        surveys = survey_all(sample=not dated)
        if not dated:
            if not are_dates([one for by_file in surveys.values() for one in by_file.values()], dated):
                return Times(
                    False, {header: self._plain_time(column, columns.values()) for header, column in columns.items()}
                )
            if self._extract.rows > SAMPLE_ROWS:
                surveys = survey_all(sample=False)
        self._surveys += surveys.values()
        return Times(True, {header: self._days(columns[header], by_file) for header, by_file in surveys.items()})

    def date_or_number(self, header: str, *, dated: bool) -> tuple[str, bool]:
        """Return SQL for a column of dates or of small numbers, such as ages, and whether it gives a DATE or a DOUBLE.

        It holds what most of its rows do. `dated` says whether the extract's times are dates. Call `times` first,
        since those columns can show whether the day comes first. "Still open" becomes the end of the year 9999.
        """
        column = self._column(header)
        by_file, date_styles = survey(column, birth=False), (TEXT_STYLES | NUMERIC_STYLES) - {"number"}
        dates = sum(surveyed.count_rows(date_styles) for surveyed in by_file.values())
        numbers = sum(surveyed.count_rows({"number"}) for surveyed in by_file.values())
        if dates < numbers or not (dates or (dated and any(surveyed.open_values for surveyed in by_file.values()))):
            return self.number(header), False
        if not dated:
            first = next(surveyed.first(date_styles) for surveyed in by_file.values() if surveyed.count(date_styles))
            raise InputError(
                f"{first} is a date, but the study's times are plain numbers. Give an age in years, or for a boundary "
                "the months after the valuation."
            )
        for surveyed in by_file.values():
            # The rows have shown that these are strays, however many different ones there are. They stay unreadable.
            surveyed.styles.pop("number", None)
        self._surveys.append(by_file)
        return f"date_of_days({self._days(column, by_file)})", True

    def _days(self, column: ExtractColumn, by_file: Mapping[str, DateSurvey]) -> str:
        """Return SQL for a column of dates as days since 1970, read beside the other columns of dates."""
        readings = {
            file: read_dates(surveyed, [other[file] for other in self._surveys if file in other])
            for file, surveyed in by_file.items()
        }
        self._note(column.notes({file: note for file, (_, note) in readings.items()}))
        return column.by_file({file: days for file, (days, _) in readings.items()})

    def _plain_time(self, column: ExtractColumn, beside: Iterable[ExtractColumn]) -> str:
        """Return SQL for a time that is a plain number. The columns `beside` it share its decimal mark."""
        sql, notes = read_numbers(column, list(beside))
        self._note([about(column.header, Message("plain numbers, not dates")), *notes])
        return f"coalesce({sql}, CASE WHEN lower({column.text}) IN ('inf', 'infinity') THEN 'infinity'::DOUBLE END)"

    def _column(self, header: str) -> ExtractColumn:
        position = self._extract.require(header, key=self._extract.key)
        if position not in self._columns:
            text = self._cleaned(position)
            self._columns[position] = ExtractColumn(self._connection, self._extract, self._view, position, text)
        return self._columns[position]

    def _cleaned(self, position: int) -> str:
        """Return SQL that trims a cell and turns blanks into NULL.

        Every parser repeats this expression, so it includes only the steps that this column's values need.
        """
        text, declared = f"c{position}", self._extract.format.missing
        padded = rf"regexp_matches({text}, '^[\s\pZ\x{{200b}}\x{{feff}}]|[\s\pZ\x{{200b}}\x{{feff}}]$')"
        # Most cells begin and end with visible ASCII, and testing that is far quicker than the regular expression.
        unusual = " OR ".join(f"unicode({end}) NOT BETWEEN 33 AND 126" for end in (text, f"{text}[-1]"))
        if self._connection.execute(f"SELECT 1 FROM {self._view} WHERE ({unusual}) AND {padded} LIMIT 1").fetchall():
            text = f"trimmed({text})"
        missing = ", ".join(
            f"lower({literal(word.strip())})" for word in ("", *(MISSING if declared is None else declared))
        )
        blanks = self._connection.execute(
            f"SELECT {text}, count(*) FROM {self._view} WHERE lower({text}) IN ({missing}) GROUP BY 1 ORDER BY 1"
        ).fetchall()
        header = self._extract.headers[position]
        self._note(about(header, _read_as_blank(word, rows)) for word, rows in blanks if word)
        if not blanks:
            return text
        return f"(CASE WHEN {text} NOT IN ({', '.join(literal(word) for word, _ in blanks)}) THEN {text} END)"

    def _note(self, notes: Iterable[Message]) -> None:
        self.notes += [note for note in notes if note not in self.notes]


def _read_as_blank(word: str, rows: int) -> Message:
    """Return the note that a word such as NA was taken for a missing value."""
    if rows == 1:
        return Message("%(word)s is read as blank in 1 row", word=quoted(word))
    return Message("%(word)s is read as blank in %(rows)s rows", word=quoted(word), rows=rows)
