"""Reads a published improvement scale: by age, with a column for each calendar year, or with a row for each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.text import fold, quoted
from sojourn.experience.reference_tables.age_column import likely_age_header
from sojourn.experience.reference_tables.file import HIGHEST_AGE, TableFile
from sojourn.study.sections.trends import STEEPEST_CHANGE, ImprovementScale

# As in "2030", and the "2037+" that ends a scale of the SOA.
_YEAR_HEADER = re.compile(r"\D*((?:19|2[01])\d\d)(?:\.0)?\D*")
# As in "≤ 20" and "120+". The first and the last age hold beyond themselves anyway.
_OPEN_AGE = re.compile(r"(?:≤|<=|≥|>=)\s*(\d+)|(\d+)\s*\+")
_YEAR_WORDS = ("year", "calendar year", "annee")
# The SOA's files describe the table in some twenty rows, before a header that has the first of these and others.
_SOA_HEADERS = ("Row\\Column", "1", *map(str, range(2000, 2050)))
# A scale whose largest figure is below this has been divided by 100 once too often.
_LEAST_CHANGE = 5e-4


@dataclass(frozen=True)
class Improvements:
    """The share by which a rate is below that of the year before, shaped (ages, years).

    Each of the rising `ages` holds until the next. The years follow one another from `first_year`, and the last holds
    for ever. A scale by age alone has one column and no `first_year`.
    """

    ages: Floats
    first_year: int | None
    shares: Floats

    def log_changes(self, years: Sequence[int]) -> Floats:
        """Return the log of the ratio of each year's rate to that of the year before, shaped (ages, years)."""
        columns = (np.array(years, int) - (self.first_year or 0)).clip(0, self.shares.shape[1] - 1)
        return np.log1p(-self.shares[:, columns])

    def frame(self) -> pl.DataFrame:
        """Return a row for each age and year."""
        ages, years = np.indices(self.shares.shape).reshape(2, -1)
        rows = pl.DataFrame({"age": self.ages[ages], "year": years, "improvement": self.shares.ravel()})
        return rows.with_columns(pl.col("year") + pl.lit(self.first_year, pl.Int64))

    @classmethod
    def read(cls, rows: pl.DataFrame) -> "Improvements":
        """Rebuild a scale from the rows that `frame` gives."""
        ages = rows["age"].unique(maintain_order=True).to_numpy()
        return cls(ages, rows["year"][0], rows["improvement"].to_numpy().reshape(ages.size, -1))


def expected_headers(scale: ImprovementScale, column: str | None) -> list[str]:
    """Return the headers by which the file's header row is recognised."""
    return ["age", "x", *_YEAR_WORDS, *_SOA_HEADERS, *filter(None, (scale.age, scale.year, column))]


def read_improvements(file: TableFile, scale: ImprovementScale, column: str | None) -> Improvements:
    """Read a scale, whose figures are under `column` if the study names one."""
    age_header = file.header(scale.age, "age") if scale.age else likely_age_header(file)
    others = [header for header in file.extract.headers if header != age_header]
    year_header = next((header for header in others if fold(header) in _YEAR_WORDS), None)
    year_header = file.header(scale.year, "year") if scale.year else year_header
    headers = [file.header(column, "column")] if column else [header for header in others if header != year_header]
    if not headers or (len(headers) > 1 and (year_header or not all(map(_YEAR_HEADER.fullmatch, headers)))):
        raise InputError(
            f"{file} has no known layout: its headers are {quoted(', '.join(file.extract.headers))}. After the ages, "
            f"give one column of improvements, or one for each calendar year. Or name them in {file.key}.column, "
            f"and any column of calendar years in {file.key}.year."
        )
    ages, shares = _ages(file, age_header), _shares(file, scale, headers)
    if year_header:
        years = file.cells([year_header]).numbers
        file.refuse(~np.isin(years[:, 0], np.arange(1900, 2200)), year_header, "this is not a calendar year.")
        file.refuse_repeats([ages, years[:, 0]], year_header, "an earlier row has the same age and year.")
        return _by_age_and_year(file, ages, years, shares)
    advice = f"Give each age one row, or name the column of calendar years in {file.key}.year."
    file.refuse_repeats([ages], age_header, f"the age is repeated. {advice}")
    if len(headers) == 1:
        return Improvements(np.sort(ages), None, shares[np.argsort(ages)])
    return _by_age_and_year(file, ages, np.array([[float(_YEAR_HEADER.sub(r"\1", name)) for name in headers]]), shares)


def _ages(file: TableFile, header: str) -> Floats:
    cells = file.cells([header])
    ages = cells.numbers[:, 0].copy()
    for row in np.flatnonzero(np.isnan(ages)):
        if match := _OPEN_AGE.fullmatch(cells.text(int(row), 0)):
            ages[row] = float(match[1] or match[2])
    advice = f"Write a band as its first age, remove any row of notes, or name the ages in {file.key}.age."
    file.refuse(~np.isin(ages, np.arange(HIGHEST_AGE + 1)), header, f"this is not a whole age. {advice}")
    return ages


def _shares(file: TableFile, scale: ImprovementScale, headers: Sequence[str]) -> Floats:
    """Return the figures as improvements, and refuse those whose size or sign is in doubt."""
    cells = file.cells(headers)
    for row, column in np.argwhere(np.isnan(cells.numbers))[:1]:
        problem = f"{quoted(cells.text(row, column))} is not a number. Write 0 where there is no improvement."
        raise file.error_at(row, headers[column], problem)
    shares = np.where(cells.has_percent_sign, cells.numbers, cells.numbers / (scale.out_of or 1))
    sizes = np.abs(shares)
    row, column = divmod(int(sizes.argmax()), len(headers))
    largest = f"{quoted(cells.text(row, column))} would move a rate by {100 * sizes.max():.3g}% in a year."
    if sizes.max() >= 1 or (sizes.max() > STEEPEST_CHANGE and not scale.out_of):
        advice = (
            f"If the figures are percentages, set {file.key}.out_of to 100, and if this one is meant, to 1. Write a "
            "reduction factor such as 0.985 as the improvement 0.015."
        )
        raise file.error_at(row, headers[column], f"{largest} {advice}")
    if sizes.max() < _LEAST_CHANGE and scale.out_of != 1:
        advice = f"No figure is larger. If they are fractions already, set {file.key}.out_of to 1."
        raise file.error_at(row, headers[column], f"{largest} {advice}")
    if shares.mean() < 0 and not scale.holds:
        raise InputError(
            f"The figures of {file} are negative on average, so the rates would rise. Set {file.key}.holds to "
            "'changes' if a negative figure is a fall, or to 'improvements' if the rates do rise."
        )
    return -shares if scale.holds == "changes" else shares


def _by_age_and_year(file: TableFile, ages: Floats, years: Floats, shares: Floats) -> Improvements:
    """Lay out the `shares`, whose rows have these `ages`. `years` has one for each of its rows, or of its columns."""
    (distinct, rows), first = np.unique(ages, return_inverse=True), int(years.min())
    grid = np.full((distinct.size, int(years.max()) - first + 1), np.nan)
    grid[rows[:, None], years.astype(int) - first] = shares
    for row, column in np.argwhere(np.isnan(grid))[:1]:
        raise InputError(f"{file} has no figure for age {distinct[row]:g} in {first + column}. Give one for each year.")
    if grid.size < shares.size:
        raise InputError(f"{file} has several columns for one year. Keep one for each.")
    return Improvements(distinct, first, grid)
