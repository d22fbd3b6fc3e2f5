"""Recognises the layout of a reference's file, and reads those that have a row for each age."""

import re
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.text import quoted
from sojourn.core.units import Unit
from sojourn.experience.reference_tables.age_column import attained_age_header, likely_age_header
from sojourn.experience.reference_tables.file import RATES, ReferenceFile
from sojourn.experience.reference_tables.gaps import (
    ages_of_rows,
    check_columns,
    check_period_of_q,
    check_rows,
    last_width,
)
from sojourn.experience.reference_tables.headers import check_ages, check_figures, check_unit
from sojourn.experience.reference_tables.long_layout import read_long
from sojourn.experience.reference_tables.plausibility import check_size, without_open_band, without_padding
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.scale import read_figures
from sojourn.experience.reference_tables.select_tables import SelectRates, has_select_notation, read_select_notation
from sojourn.study.sections.references import Reference
from sojourn.tables.experience import ReferenceContent

DURATION_HEADERS: dict[Unit, str] = {"month": "NbMthSpent", "year": "NbYrSpent"}

_USUAL_HEADERS = {
    ReferenceContent.SURVIVORS: ("lx",),
    ReferenceContent.Q: ("qx", "q"),
    ReferenceContent.MU: ("mux", "mu"),
    ReferenceContent.EXITS: ("dx",),
}
_GENERATION_PREFIXES = {"lx": ReferenceContent.SURVIVORS, "qx": ReferenceContent.Q}
_MOST_AGES = 2_000
_YEAR = r"((?:1[89]|2[01])\d\d)"

T = TypeVar("T", str, int)
ColumnAndYear = tuple[str | None, int | None]
"""The column that the study names, and the year of birth in a generational table."""


def expected_headers(reference: Reference) -> list[str]:
    """Return the headers by which the file's header row is recognised."""
    named = [*_each(reference.column), *(reference.by.model_dump().values() if reference.by else ())]
    return ["EntryAge", "x", "age", "lx", "qx", "dx", "mu", "q[x]", *filter(None, named)]


def columns_by_file(reference: Reference) -> dict[str, list[str | None]]:
    """Return the path of each of a reference's files, and the columns that a segment could ask of it."""
    paths, columns = reference.path, reference.column
    if isinstance(paths, dict) and isinstance(columns, dict) and paths.keys() == columns.keys():
        return {path: _each({key: columns[key] for key in paths if paths[key] == path}) for path in paths.values()}
    return {path: _each(columns) for path in _each(paths) if path}


def read_tables(file: ReferenceFile, columns: list[str | None]) -> dict[ColumnAndYear, PublishedTable]:
    """Read the tables of one file: one for each of the `columns` that the study names, or for each generation."""
    return {key: _checked(file, table) for key, table in _tables(file, columns).items()}


def _checked(file: ReferenceFile, table: PublishedTable) -> PublishedTable:
    """Return a table without its padding, once it has been compared with its keys and with what is plausible."""
    if file.reference.per == "row" and (table.holds != ReferenceContent.Q or table.entry_ages is not None):
        raise InputError(
            f"{file} is not a table of q by age, or by duration alone. Set {file.key}.per to a unit of time, and give "
            "each rate for one such unit: a q that covers n of them becomes 1 - (1 - q)^(1/n)."
        )
    check_figures(file, table)
    if table.holds in RATES:
        table = without_padding(file, without_open_band(file, table))
        check_size(file, table)
    return table


def _tables(file: ReferenceFile, columns: list[str | None]) -> dict[ColumnAndYear, PublishedTable]:
    reference, by = file.reference, file.reference.by
    if generations := _generations(file):
        return dict(_generational(file, generations))
    if reference.generational:
        raise InputError(f"{file} has no header that is a year of birth. Remove {file.key}.generational.")
    if not reference.column and not _usual_column(file):
        _refuse_years_as_durations(file)
    if reference.born is not None:
        born = _each(reference.born)[0]
        file.refuse_keys(["born"], f"has no column such as lx{born}, so it is not generational")
    tables: dict[ColumnAndYear, PublishedTable] = {}
    for column in columns:
        figures = (file.header(column, "column"), ReferenceContent(reference.holds)) if column else _usual_column(file)
        if by and by.time:
            if figures is None:
                raise InputError(f"Name the figures of {file} in {file.key}.column, and say what it 'holds'.")
            tables[column, None] = read_long(file, *figures)
        else:
            tables[column, None] = _by_age(file, [figures[0]], figures[1])[0] if figures else _wide(file)
    return tables


def _each(setting: T | dict[str, T] | None) -> list[T | None]:
    """Return the different values that a key takes in the segments."""
    return list(dict.fromkeys(setting.values())) if isinstance(setting, dict) else [setting]


def _possible_contents(reference: Reference) -> list[ReferenceContent]:
    """Return what the file may hold, in order of preference. Only rates have a period."""
    holds = ReferenceContent(reference.holds)
    if holds != ReferenceContent.SURVIVORS:
        return [holds]
    return list(RATES) if reference.per else [holds, *RATES]


def _usual_column(file: ReferenceFile) -> tuple[str, ReferenceContent] | None:
    """Return the header that has a usual name, such as lx or mu, and what it holds. A select table has none."""
    is_long = file.reference.by and file.reference.by.time
    if not is_long and (file.reference.ultimate or has_select_notation(file)):
        return None
    for holds in _possible_contents(file.reference):
        for header in (header for header in _USUAL_HEADERS[holds] if file.extract.find(header) is not None):
            return file.header(header, "column"), holds
    return None


def _generations(file: ReferenceFile) -> dict[int, tuple[str, ReferenceContent]]:
    """Return the header of each year of birth and what it holds, if the table is generational."""
    found = [
        (int(match[2]), header, _GENERATION_PREFIXES[match[1].lower()])
        for header in file.extract.headers
        if not file.reference.column and (match := re.fullmatch(rf"(?i)([lq]x)[ _]?{_YEAR}", header))
    ]
    for holds in _possible_contents(file.reference):
        if generations := {year: (header, holds) for year, header, content in found if content == holds}:
            return generations
    if not file.reference.generational or found:
        return {}
    holds, headers = _possible_contents(file.reference)[0], _headers_with_years(file)
    if len(set(headers.values())) < len(headers):
        raise InputError(f"{file} has several columns for one year of birth. Keep one for each.")
    return {year: (header, holds) for header, year in headers.items()}


def _headers_with_years(file: ReferenceFile) -> dict[str, int]:
    """Return the year in each header such as 1960 or "born 1960"."""
    matches = (re.fullmatch(rf"\D*{_YEAR}(?:\.0)?", header) for header in file.extract.headers)
    return {match[0]: int(match[1]) for match in matches if match}


def _refuse_years_as_durations(file: ReferenceFile) -> None:
    """Refuse a table whose columns are all years, since they may be those of birth or of the calendar."""
    headers = list(_headers_with_years(file))
    if headers and len(headers) >= len(file.extract.headers) - 1 and file.reference.unit != "day":
        raise InputError(
            f"The headers of {file}, from {quoted(headers[0])}, are years and not durations. If they are years of "
            f"birth, set {file.key}.generational to true, without 'unit', and say what the table 'holds'. If they are "
            f"calendar years, choose one in {file.key}.column."
        )


def _generational(
    file: ReferenceFile, generations: dict[int, tuple[str, ReferenceContent]]
) -> Iterator[tuple[ColumnAndYear, PublishedTable]]:
    """Yield the generations that the study names, or else all of them."""
    born = file.reference.born
    years = sorted(generations if born is None else set(born.values()) if isinstance(born, dict) else {born})
    if not set(years) <= generations.keys():
        raise InputError(
            f"{file.extract.name} is generational. Set {file.key}.born to a year from {min(generations)} to "
            f"{max(generations)}, or remove it to read each life's own."
        )
    tables = _by_age(file, [generations[year][0] for year in years], generations[years[0]][1])
    return zip(((None, year) for year in years), tables, strict=True)


def _by_age(file: ReferenceFile, headers: list[str], holds: ReferenceContent) -> list[PublishedTable]:
    """Read each of some columns as a table by attained age."""
    file.refuse_keys(["unit", "counted_from", "ultimate"], "is by age, in years")
    if holds not in RATES:
        file.refuse_keys(["per"], f"holds {holds.value}")
    age_header = attained_age_header(file, headers[0], holds)
    check_ages(file, age_header)
    ages, order = file.age_order(age_header)
    if not 2 <= ages.size <= _MOST_AGES:
        raise InputError(f"{file} needs at least two ages, and at most {_MOST_AGES:,}.")
    per = file.reference.period or ("year" if holds == ReferenceContent.MU else None)
    figures = read_figures(file, headers, holds, age_header)
    starts = ages[np.argsort(order)]
    # Survivors are exact at each age that is given.
    if holds == ReferenceContent.Q and not file.reference.per:
        check_period_of_q(file, headers[0], ages, figures[order])
    elif holds != ReferenceContent.SURVIVORS:
        check_rows(file, age_header, starts, figures, are_ages=True)
    width = last_width(file, age_header, starts) if holds == ReferenceContent.Q and not per else None
    tables = [
        PublishedTable(file.extract.name, "age", "year", holds, ages, None, values[None], header, per)
        for header, values in zip(headers, figures[order].T, strict=True)
    ]
    return [table.with_last_width(width) for table in tables]


def _wide(file: ReferenceFile) -> PublishedTable:
    """Read a table with a row for each age and a column for each duration."""
    reference, extract, by = file.reference, file.extract, file.reference.by
    if extract.rows > _MOST_AGES:
        raise InputError(f"{file} has {extract.rows:,} rows. Name its figures in 'column', and its ages in 'by'.")
    if by and by.age and by.entry_age:
        raise InputError(f"Each row of {file} has one age. Keep 'entry_age' or 'age' in {file.key}.by.")
    age_header = file.header(by.entry_age or by.age or "", "by") if by else likely_age_header(file)
    headers = list(extract.headers)
    headers.remove(age_header)
    if has_select_notation(file):
        return read_select_notation(file, age_header, headers)
    ultimate = reference.ultimate and file.header(reference.ultimate, "ultimate")
    headers = [header for header in headers if header != ultimate]
    holds = ReferenceContent(reference.holds)
    unit, durations = _durations(file, headers)
    figures = read_figures(file, [*headers, *filter(None, [ultimate])], holds, age_header)
    if holds != ReferenceContent.SURVIVORS:
        check_columns(file, headers, durations, figures[:, : len(headers)])
    if by:
        check_ages(file, age_header, unit)
    durations = file.time_spent(durations, unit, holds)
    if ultimate or (by and by.age):
        if not by:
            raise InputError(
                f"Say whether a row of {file} follows one age at entry, with 'by: {{entry_age: {age_header}}}', or "
                f"holds the rates of one attained age, with 'by: {{age: {age_header}}}'."
            )
        ages, order = ages_of_rows(file, age_header, figures)
        values = figures[order]
        rates = SelectRates(ages, bool(by.age), durations, values[:, : len(headers)], unit)
        return rates.table(file, holds, (rates.ultimate_ages, values[:, -1]) if ultimate else None)
    # A single row with a blank age is a table by duration alone.
    if extract.rows == 1 and np.isnan(file.ages(age_header, needed=False)).all():
        return PublishedTable(extract.name, "duration", unit, holds, durations, None, figures, per=reference.period)
    ages, order = ages_of_rows(file, age_header, figures)
    return PublishedTable(extract.name, "duration", unit, holds, durations, ages, figures[order], per=reference.period)


def _durations(file: ReferenceFile, headers: list[str]) -> tuple[Unit, Floats]:
    """Return the unit and the durations that the headers give."""
    declared_unit = file.reference.unit
    matches = [match for header in headers if (match := re.fullmatch(r"(\D*)(\d+(?:\.\d+)?)", header))]
    prefixes = {match[1].casefold() for match in matches}
    if len(matches) < max(len(headers), 1 if file.reference.ultimate else 2) or len(prefixes) > 1:
        raise InputError(
            f"{file} has no known layout: its headers are {quoted(', '.join(file.extract.headers))}. After the ages, "
            "give lx, qx or mu (dx for exits), or lx1950, lx1951, …, or one column per duration: NbMthSpent0, "
            "NbMthSpent1, …. Or name the figures in 'column', or a select table's last column in 'ultimate'."
        )
    header_unit = next((unit for unit, prefix in DURATION_HEADERS.items() if {prefix.casefold()} == prefixes), None)
    if not (unit := header_unit or declared_unit):
        raise InputError(f"The headers of {file} do not give the unit of duration. Set {file.key}.unit.")
    if declared_unit not in (None, unit):
        raise InputError(f"The headers of {file} count {unit}s. Remove {file.key}.unit.")
    check_unit(file, headers[0], unit)
    durations = np.array([float(match[2]) for match in matches])
    if (np.diff(durations) <= 0).any():
        raise InputError(f"The durations in the headers of {file} must rise from left to right.")
    return unit, durations
