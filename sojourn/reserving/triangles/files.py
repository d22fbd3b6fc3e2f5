"""Reads a triangle that was made elsewhere: a row per origin (wide), or a row per cell (long)."""

import math
from collections import defaultdict

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.periods import USUAL_YEARS, month_of, span_label
from sojourn.core.text import quoted
from sojourn.reserving.triangles.cells import VIEW, TriangleFileReader
from sojourn.reserving.triangles.labels import read_number
from sojourn.reserving.triangles.origins import Origins, first_months, read_origins
from sojourn.reserving.triangles.triangle import Triangle, TriangleAsRead, calendar_periods, cumulate, require_size
from sojourn.study.sections.triangles import TriangleKeys

# The values that the file gives for each (row, column) of the triangle. A blank is None.
_Entries = dict[tuple[int, int], list[float | None]]


def read_triangle(reader: TriangleFileReader, keys: TriangleKeys) -> TriangleAsRead:
    """Return the cumulative triangle in a wide or a long file, with the columns of a wide one that it did not use."""
    header = _origin_header(reader, keys)
    origins = read_origins(reader, header, keys)
    read_entries = _wide_entries if keys.layout == "wide" else _long_entries
    developments, entries = read_entries(reader, header, origins, keys)
    steps_per_origin = keys.origin_months // keys.months
    diagonal = _latest_diagonal(reader.extract.name, entries, origins, keys)

    # A long file of increments is a list of movements: a cell may have several rows, or none.
    lists_movements = keys.layout == "long" and not keys.cumulative
    require_size(len(origins.names), len(developments))
    values = np.full((len(origins.names), len(developments)), 0.0 if lists_movements else np.nan)
    for (row, column), in_cell in entries.items():
        if len(in_cell) > 1 and not lists_movements:
            raise InputError(
                f"{reader.extract.name} gives origin {origins.names[row]} at development {developments[column]:g} "
                f"{len(in_cell)} times. A file holds one triangle."
            )
        values[row, column] = math.fsum(np.nan if value is None else value for value in in_cell)
    values = _running_totals(values, keys)
    values[calendar_periods(values.shape, steps_per_origin) > diagonal] = np.nan
    triangle = Triangle(
        tuple(origins.names), tuple(developments), values, diagonal, steps_per_origin, origins.first_month
    )
    unread = _unread_columns(reader, header, keys) if keys.layout == "wide" else ()
    exposure = _exposure(reader, header, keys.exposure, origins) if isinstance(keys.exposure, str) else None
    return TriangleAsRead(triangle, unread_columns=unread, exposure=exposure)


def _exposure(reader: TriangleFileReader, origin_header: str, header: str, origins: Origins) -> dict[str, float]:
    """Return the one number that a column gives for each origin, in any of its rows."""
    reader.extract.require(header, key=f"{reader.extract.key}.exposure")
    number, by_origin = reader.number(header), dict[str, float]()
    select = f"SELECT DISTINCT {reader.text(origin_header)}, {number} FROM {VIEW} WHERE {number} IS NOT NULL"
    for label, exposure in reader.db.rows(f"{select} ORDER BY ALL"):
        if (origin := origins.names[origins.rows[label]]) in by_origin:
            raise InputError(
                f"{reader.extract.name}, column {quoted(header)}: origin {quoted(origin)} has both "
                f"{by_origin[origin]:g} and {exposure:g}. Give each origin one exposure."
            )
        by_origin[origin] = exposure
    return by_origin


def _origin_header(reader: TriangleFileReader, keys: TriangleKeys) -> str:
    """Return the header of the origins. A wide file that has no column `origin` may have them in its first."""
    header, first = keys.header("origin"), reader.extract.headers[0]
    is_unnamed = keys.layout == "wide" and "origin" not in keys.columns and reader.extract.find(header) is None
    return first if is_unnamed and read_number(first) is None else header


def _latest_diagonal(file: str, entries: _Entries, origins: Origins, keys: TriangleKeys) -> int:
    """Return the calendar period that ends on the study's `date`, or else the last that has a value."""
    steps_per_origin = keys.origin_months // keys.months
    filled = [row * steps_per_origin + column for (row, column), values in entries.items() if None not in values]
    if not filled:
        raise InputError(f"{file} holds no value.")
    if not keys.date or origins.first_month is None:
        return max(filled)
    steps, months_over = divmod(month_of(keys.date) + 1 - origins.first_month, keys.months)
    if months_over or steps <= max(filled):
        last_month = span_label(origins.first_month + (max(filled) + 1) * keys.months - 1, 1)
        raise InputError(f"{file} has values up to {last_month}, which does not fit 'date', {keys.date}.")
    return steps - 1


def _running_totals(values: Floats, keys: TriangleKeys) -> Floats:
    """Return the file's values as running totals. With `blanks: nothing`, a blank cell adds nothing."""
    if not keys.cumulative:
        return cumulate(np.nan_to_num(values) if keys.blanks == "nothing" else values)
    if keys.blanks == "nothing":
        for j in range(values.shape[1]):
            values[:, j] = np.where(np.isnan(values[:, j]), values[:, j - 1] if j else 0, values[:, j])
    return values


def _headers_beside(reader: TriangleFileReader, origin_header: str, keys: TriangleKeys) -> list[str]:
    """Return all the headers but those of the origins and the exposure."""
    positions = [reader.extract.require(origin_header, key=f"{reader.extract.key}.columns.origin")]
    if isinstance(keys.exposure, str):
        positions.append(reader.extract.require(keys.exposure, key=f"{reader.extract.key}.exposure"))
    return [header for i, header in enumerate(reader.extract.headers) if i not in positions]


def _unread_columns(reader: TriangleFileReader, origin_header: str, keys: TriangleKeys) -> list[str]:
    """Return the headers of a wide file that are neither the origin nor a development, such as premiums or totals."""
    return [header for header in _headers_beside(reader, origin_header, keys) if read_number(header) is None]


def _development_headers(reader: TriangleFileReader, origin_header: str, keys: TriangleKeys) -> dict[str, int]:
    """Return the number in each header of a wide file that has one. Refuse a doubtful header, such as "10+"."""
    headers = _headers_beside(reader, origin_header, keys)
    for header in headers:
        if read_number(header) is None and any(character.isdigit() for character in header):
            raise InputError(
                f"{reader.extract.name}: is the column {quoted(header)} a development? Rename or remove it."
            )
    return {header: number for header in headers if (number := read_number(header)) is not None}


def _wide_entries(
    reader: TriangleFileReader, origin_header: str, origins: Origins, keys: TriangleKeys
) -> tuple[list[float], _Entries]:
    """Return the developments and the values of a file with a row per origin."""
    numbers = _development_headers(reader, origin_header, keys)
    headers = sorted(numbers, key=lambda header: numbers[header])
    gaps = set(np.diff(sorted(numbers.values())).tolist())
    if not numbers or not (gaps <= {1} or gaps == {keys.months}) or min(numbers.values()) >= USUAL_YEARS.start:
        raise InputError(
            f"{reader.extract.name}: the headers after the origin must count the steps or the months since it, without "
            f"a gap, as 1, 2, 3 or 12, 24, 36 do. They are {quoted(', '.join(reader.extract.headers))}. "
            "Check 'step' and 'layout'."
        )
    entries: _Entries = defaultdict(list)
    labels = reader.db.rows(f"SELECT {reader.text(origin_header)} FROM {VIEW} ORDER BY row")
    for (origin,), values in zip(labels, reader.numbers(headers).tolist(), strict=True):
        for column, value in enumerate(values):
            entries[origins.rows[origin], column].append(None if np.isnan(value) else value)
    return [float(numbers[header]) for header in headers], entries


def _long_entries(
    reader: TriangleFileReader, origin_header: str, origins: Origins, keys: TriangleKeys
) -> tuple[list[float], _Entries]:
    """Return the developments and the values of a file with a row per cell.

    Its developments count steps (1, 2, 3), count months (12, 24, 36), or are calendar periods (2021, 2022).
    """
    file, header = reader.extract.name, keys.header("development")
    selected = f"{reader.text(origin_header)}, {reader.text(header)}, {reader.number(keys.header('value'))}"
    rows = reader.db.rows(f"SELECT {selected} FROM {VIEW} ORDER BY row")
    if (calendar_months := first_months(reader, header, keys.months)) is None:
        lags = [read_number(development) or 0 for _, development, _ in rows]
        first = min(lags) if keys.first_development is None else keys.first_development
        counts_months = max(lags) > first and all((lag - first) % keys.months == 0 for lag in lags)
        spacing = keys.months if counts_months else 1
        if keys.first_development is None and first > spacing:
            raise InputError(f"{file}: developments start at {first}. Give 'first_development'.")
        columns = [(lag - first) // spacing for lag in lags]
    elif origins.first_month is None or keys.first_development is not None:
        raise InputError(
            f"{file}: developments are calendar periods, so origins must be too, and 'first_development' has no use."
        )
    else:
        first, spacing = 1, 1
        starts = {origin: origins.first_month + row * keys.origin_months for origin, row in origins.rows.items()}
        columns = [(calendar_months[development] - starts[origin]) // keys.months for origin, development, _ in rows]
    entries: _Entries = defaultdict(list)
    for (origin, development, value), column in zip(rows, columns, strict=True):
        if column < 0:
            raise InputError(f"{file}: development {quoted(development)} is before origin {quoted(origin)} begins.")
        entries[origins.rows[origin], column].append(value)
    return [float(first + spacing * column) for column in range(max(columns) + 1)], entries
