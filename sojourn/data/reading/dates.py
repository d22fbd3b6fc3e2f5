"""Decides whether a file's times are dates, and in which style each column writes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sojourn.core.database import literal
from sojourn.core.errors import InputError
from sojourn.core.messages import COMMA, Message, joined
from sojourn.core.text import quoted
from sojourn.data.reading.column import SAMPLE_ROWS, ExtractColumn, StyleSample

ORDERS = {"day_first": "day-first", "month_first": "month-first"}
# The styles that cannot be plain numbers. 03/04/2020 is 'either' (day or month first), and 03/03/2020 is 'symmetric'.
TEXT_STYLES = {"iso", "named_month", "month", "either", "symmetric", *ORDERS}
# 'mid_year' is a year of birth alone, and 'number' is a number that is no likely date.
NUMERIC_STYLES = {"yyyymmdd", "excel", "mid_year", "number"}
UNAMBIGUOUS_STYLES: tuple[str, ...] = ("iso", "named_month", "yyyymmdd")

# Ranges of Excel serial numbers, as SQL arguments. Unless the study says 'excel', only those from May 1927 to 2099 are
# taken for dates, or from March 1900 in a column of births.
LIKELY_SERIALS = "10000, 73050"
LIKELY_BIRTH_SERIALS = "61, 73050"
ALL_SERIALS = "61, 2958465"

_NOTES = {
    "iso": Message("ISO dates"),
    "day_first": Message("day-first dates"),
    "month_first": Message("month-first dates"),
    "yyyymmdd": Message("yyyymmdd dates"),
    "named_month": Message("dates with the month's name"),
    "excel": Message("Excel serial dates"),
    "mid_year": Message("years only, each taken as 1 July"),
    "first": Message("months, each taken as its first day"),
    "middle": Message("months, each taken as its 15th"),
    "last": Message("months, each taken as its last day"),
}
_DAY_OF_MONTH = {"first": "{}", "middle": "{} + 14", "last": "last_day({})"}


@dataclass
class DateSurvey:
    """The styles of date found in one column of one file.

    Distinct values are counted, so that a default value repeated in many rows does not decide the style.
    """

    column: ExtractColumn
    birth: bool
    styles: dict[str, StyleSample] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)  # the number of rows in each style
    open_values: list[str] = field(default_factory=list)  # the values that mean "still open"
    two_digit_year: StyleSample | None = None  # the first date with a two-digit year
    has_time_of_day: bool = False

    def count(self, styles: set[str]) -> int:
        """Return the number of distinct values that have one of these styles."""
        return sum(sample.count for style, sample in self.styles.items() if style in styles)

    def count_rows(self, styles: set[str]) -> int:
        """Return the number of rows that have one of these styles."""
        return sum(rows for style, rows in self.rows.items() if style in styles)

    def first(self, styles: set[str]) -> StyleSample:
        """Return the first value in the file that has one of these styles."""
        return min((sample for style, sample in self.styles.items() if style in styles), key=lambda sample: sample.row)


def survey(column: ExtractColumn, *, birth: bool, sample: bool = False) -> dict[str, DateSurvey]:
    """Return, for each file, the styles in which the column is written. With `sample`, only in its first rows."""
    text, format = column.text, column.extract.format
    # In the query, `day` is the cell without its time of day, and `whole` is the same with a four-digit year.
    rows = column.query(f"""
        WITH distinct_cells AS (
            SELECT file, c{column.position}, min(file_row) AS file_row, count(*) AS copies
            FROM {column.view} {f"WHERE file_row <= {SAMPLE_ROWS}" * sample}
            GROUP BY 1, 2),
        cells AS (
            SELECT file, CASE WHEN regexp_matches({text}, '[:h]') THEN without_clock({text}) ELSE {text} END AS day,
                min(file_row) AS first, arg_min({text}, file_row) AS value, bool_or({text} <> day) AS clock,
                sum(copies) AS copies
            FROM distinct_cells
            WHERE {text} IS NOT NULL
            GROUP BY 1, 2),
        whole AS (SELECT *, with_century(day, {format.two_digit_years_from or 1950}) AS whole FROM cells),
        readings AS (
            SELECT *, iso_date(whole) AS iso, named_month_date(whole) AS named_month, yyyymmdd_date(whole) AS yyyymmdd,
                day_first_date(whole) AS day_first, month_first_date(whole) AS month_first
            FROM whole),
        -- Unless it is materialised, DuckDB copies this CASE into the last filter and plans it twice.
        styles AS MATERIALIZED (
            SELECT *, CASE
                WHEN is_open_word(day) OR is_open_date(coalesce(iso, day_first, month_first, named_month, yyyymmdd))
                    THEN 'open'
                WHEN iso IS NOT NULL THEN 'iso'
                -- 25-03-20 could also start with its year.
                WHEN whole <> day AND day LIKE '__-__-__' AND coalesce(day_first, month_first) IS NOT NULL THEN 'either'
                WHEN day_first = month_first THEN 'symmetric'
                WHEN day_first <> month_first THEN 'either'
                WHEN day_first IS NOT NULL THEN 'day_first'
                WHEN month_first IS NOT NULL THEN 'month_first'
                WHEN named_month IS NOT NULL THEN 'named_month'
                WHEN yyyymmdd IS NOT NULL THEN 'yyyymmdd'
                WHEN month_only(day) IS NOT NULL THEN 'month'
                WHEN {bool(format.day_of_month)} AND yyyymm_date(day) IS NOT NULL THEN 'month'
                WHEN {birth} AND mid_year_date(day) IS NOT NULL THEN 'mid_year'
                WHEN excel_date(day, {LIKELY_SERIALS}) IS NOT NULL THEN 'excel'
                WHEN number_style(day) IS NOT NULL THEN 'number'
                END AS style
            FROM readings)
        SELECT file, style, count(*), sum(copies), min(first), arg_min(value, first), bool_or(clock),
            list(day ORDER BY day) FILTER (style = 'open'),
            min(first) FILTER (whole <> day), arg_min(value, first) FILTER (whole <> day)
        FROM styles WHERE style IS NOT NULL GROUP BY ALL ORDER BY file, min(first)""")
    surveys: dict[str, DateSurvey] = {}
    for file, style, count, copies, row, value, has_time_of_day, open_values, two_digit_row, two_digit_value in rows:
        surveyed = surveys.setdefault(file, DateSurvey(column, birth))
        surveyed.styles[style] = StyleSample(file, column.header, style, count, row, value)
        surveyed.rows[style] = copies
        surveyed.has_time_of_day |= has_time_of_day
        surveyed.open_values += open_values or []
        if two_digit_row and not surveyed.two_digit_year:
            surveyed.two_digit_year = StyleSample(file, column.header, style, count, two_digit_row, two_digit_value)
    return surveys


def are_dates(surveys: Sequence[DateSurvey], dated: bool | None) -> bool:
    """Return whether the times are dates. `dated` is what the study says, or None if it does not."""
    text_dates = [
        surveyed for surveyed in surveys if surveyed.count(TEXT_STYLES) >= max(surveyed.count(NUMERIC_STYLES), 1)
    ]
    if dated is False and text_dates:
        raise InputError(
            f"{text_dates[0].first(TEXT_STYLES)} is a date, but the study's times are plain numbers. "
            f"Give data.observed as dates, and do not set {text_dates[0].column.option('dates')} to numbers."
        )
    if dated is not None or text_dates:
        return dated is not False
    # Only numbers are left. Births are left out of the count, since a year of birth looks like a plain number.
    events = [surveyed for surveyed in surveys if not surveyed.birth] or surveys
    yyyymmdd, serials, numbers = (
        sum(surveyed.count({style}) for surveyed in events) for style in ("yyyymmdd", "excel", "number")
    )
    if yyyymmdd > serials + numbers:
        return True
    if serials > numbers:
        surveyed = next(surveyed for surveyed in events if "excel" in surveyed.styles)
        raise InputError(
            f"{surveyed.styles['excel']} could be an Excel date or a plain number. "
            f"Set {surveyed.column.option('dates')} to excel or numbers."
        )
    return False


def read_dates(surveyed: DateSurvey, beside: Sequence[DateSurvey]) -> tuple[str, str]:
    """Return SQL for one file's column as days since 1970, and a note on its styles.

    `beside` holds all the time columns of that file.
    """
    column, format = surveyed.column, surveyed.column.extract.format
    day = f"without_clock({column.text})" if surveyed.has_time_of_day else column.text
    with_full_year = day
    if surveyed.two_digit_year:
        if format.two_digit_years_from is None:
            raise InputError(
                f"{surveyed.two_digit_year} has a two-digit year. "
                f"Set {column.option('two_digit_years_from')} to the first of the "
                "100 years that it can mean, such as 1930."
            )
        with_full_year = f"with_century({day}, {format.two_digit_years_from})"
    styles = [style for style in UNAMBIGUOUS_STYLES if style in surveyed.styles]
    if order := _day_month_order(surveyed, beside):
        styles.append(order)
    parsers = (
        {style: f"{style}_date({with_full_year})" for style in styles}
        | _month_parsers(surveyed, day)
        | _numeric_parsers(surveyed, day)
    )
    sql = f"days_since_1970(coalesce({', '.join(parsers.values())}))" if parsers else "NULL::DOUBLE"
    notes = [_NOTES[style] for style in parsers]
    if surveyed.has_time_of_day:
        notes.append(Message("time of day dropped"))
    if surveyed.open_values:
        still_open = ", ".join(map(literal, surveyed.open_values))
        sql = f"(CASE WHEN {day} IN ({still_open}) THEN 'infinity'::DOUBLE ELSE {sql} END)"
        notes.append(Message("%(word)s means still open", word=quoted(surveyed.open_values[0])))
    return sql, joined(notes, COMMA)


def _day_month_order(surveyed: DateSurvey, beside: Sequence[DateSurvey]) -> str | None:
    """Return "day_first" or "month_first", or None if the column has no date for which the order matters.

    The study's key decides, or else the column's own values, or else the file's other time columns.
    """
    if not surveyed.count({"either", "symmetric", *ORDERS}):
        return None
    key, declared = surveyed.column.option("dates"), surveyed.column.extract.format.dates
    in_column = [order for order in ORDERS if order in surveyed.styles]
    if declared in ORDERS:
        if in_column and declared not in in_column:
            raise InputError(
                f"{surveyed.styles[in_column[0]]} is {ORDERS[in_column[0]]}, but {key} is {declared}. Correct the key."
            )
        return declared
    if len(in_column) == 2:
        other = surveyed.styles["month_first"]
        raise InputError(
            f"{surveyed.styles['day_first']} is day-first, but {quoted(other.value)} in data row {other.row} is "
            f"month-first. Correct the file, or set {key} to day_first or month_first."
        )
    candidates = in_column or [order for order in ORDERS if any(order in other.styles for other in beside)]
    if len(candidates) == 1:
        return candidates[0]
    if "either" in surveyed.styles:
        raise InputError(
            f"{surveyed.styles['either']} could be day-first or month-first. Set {key} to day_first or month_first."
        )
    return "day_first"  # 01/01 and 02/02 read the same both ways


def _month_parsers(surveyed: DateSurvey, day: str) -> dict[str, str]:
    """Return the SQL that reads months without a day, by the name of its note.

    Unless the study sets day_of_month, a few months among full dates are taken for truncated dates and stay unreadable.
    """
    declared = surveyed.column.extract.format.day_of_month
    mostly_months = 2 * surveyed.count({"month"}) > surveyed.count(TEXT_STYLES | NUMERIC_STYLES)
    if "month" not in surveyed.styles or not (declared or mostly_months):
        return {}
    if not declared and not surveyed.birth:
        raise InputError(
            f"{surveyed.styles['month']} is a month without a day. "
            f"Set {surveyed.column.option('day_of_month')} to first, middle or last."
        )
    # Births are spread evenly over a month, so its middle is taken whatever day the other columns mean.
    day_of_month = "middle" if surveyed.birth else str(declared)
    return {day_of_month: _DAY_OF_MONTH[day_of_month].format(f"coalesce(month_only({day}), yyyymm_date({day}))")}


def _numeric_parsers(surveyed: DateSurvey, day: str) -> dict[str, str]:
    """Return the SQL that reads years of birth or Excel serials, by the name of its note.

    A few other numbers among dates stay unreadable. A column that is mostly such numbers is refused.
    """
    declared = surveyed.column.extract.format.dates
    date_styles = TEXT_STYLES | {"yyyymmdd"}
    # The serials of 1903 to 1905 look like years, so they are taken as years only if most of the column does.
    if surveyed.count({"mid_year"}) > surveyed.count(date_styles | {"excel", "number"}):
        return {"mid_year": f"mid_year_date({day})"}
    if declared == "excel":
        return {"excel": f"excel_date({day}, {ALL_SERIALS})"} if surveyed.count(NUMERIC_STYLES - date_styles) else {}
    unreadable = {"number", "mid_year"} | ({"excel"} if declared == "yyyymmdd" else set())
    if surveyed.count(unreadable) > max(surveyed.count((date_styles | {"excel"}) - unreadable), 1):
        raise InputError(
            f"{surveyed.first(unreadable)} is a number, but the times are dates. "
            f"Set {surveyed.column.option('dates')} to excel or numbers, or export the column as dates. "
            f"For months such as 202403, set {surveyed.column.option('day_of_month')}."
        )
    if "excel" not in surveyed.styles or "excel" in unreadable:
        return {}
    serial_births = surveyed.birth and surveyed.count({"excel"}) > surveyed.count(date_styles)
    return {"excel": f"excel_date({day}, {LIKELY_BIRTH_SERIALS if serial_births else LIKELY_SERIALS})"}
