"""Questions the rates of a table that has been read: zeros that may only pad it, and rates that seem too high."""

import re
from dataclasses import replace

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import InputError
from sojourn.core.messages import Message, Numeral
from sojourn.core.text import fold
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.reference_tables.file import Doubt, ReferenceFile
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.rates import HIGHEST_INTENSITY
from sojourn.tables.experience import ReferenceContent

# The intensities here are per year. From this age, mortality in care may be as high as any limit.
_OLD_AGE = 80
_HIGH_BY_AGE = 1.0
# The BCAC's tables of incapacity lose 1 to 2 a year after their first year.
_HIGH_AFTER_A_YEAR = 3.0
# A q in percent stays below 1 until about 60. It shows as a high rate by then, many times that of 20 years before.
_MIDDLE_AGE, _HIGH_IN_MIDDLE_AGE, _YEARS_BEFORE, _AGEING = 60, 0.2, 20, 3
# Before the first of these ages, a q of 1 may be a retirement. From the second, it is as good as the end of life.
_FIRST_OPEN_AGE, _VERY_OLD_AGE = 75, 100


def without_open_band(file: ReferenceFile, table: PublishedTable) -> PublishedTable:
    """Return a table with a blank for the q of 1 that ends an abridged one, as in "85 and over". It gives no rate."""
    if (table.clock, table.holds) != ("age", ReferenceContent.Q):
        return table
    filled = np.flatnonzero(table.values[0] > 0)
    if filled.size < 2 or table.values[0, last := filled[-1]] != 1 or table.x[last] >= _VERY_OLD_AGE:
        return table
    if _has_ended(table)[0, last - 1] or (np.diff(table.x[: last + 1])[-2:] <= 1).any():
        return table
    if not table.per and table.x[last] >= _FIRST_OPEN_AGE:
        return replace(table, values=np.where(_has_ended(table), np.nan, table.values))
    if not file.reference.banded:
        problem = Message(
            "%(file)s: the q of 1 at %(place)s makes every life leave at once. Leave it blank if it only marks an open "
            "band, or else set %(key)s to true",
            file=_name(table),
            place=table.place(0, last),
            key=f"{file.key}.banded",
        )
        file.doubt(Doubt.GAP, problem)
    return table


def without_padding(file: ReferenceFile, table: PublishedTable) -> PublishedTable:
    """Return a table of rates with blanks for the zeros that may pad it if the study says so, or else as it is."""
    is_zero, is_positive = table.values == 0, table.values > 0
    # A closing q of 1 does not vouch for the zeros before it, unless it is the only exit.
    is_rate = is_positive & ~_has_ended(table)
    is_rate = np.where(is_rate.any(axis=1, keepdims=True), is_rate, is_positive)
    trailing = is_zero & ~np.logical_or.accumulate(is_rate[:, ::-1], axis=1)[:, ::-1]
    # By duration, the first zeros are a waiting period.
    leading = is_zero & ~np.logical_or.accumulate(is_positive, axis=1) & (table.clock == "age")
    # Incidence often has zeros, and mortality has none.
    is_mortality = table.clock == "age" and bool(re.search(r"(?<![a-z])qx", fold(table.header or "")))
    inner = (_in_runs(is_zero) & ~leading & is_mortality) | _past_last_entry_age(table)
    if file.reference.zeros == "padding":
        return replace(table, values=np.where(leading | inner | trailing, np.nan, table.values))
    # Nobody outlives a q of 1.
    doubtful = (trailing | inner | (leading & is_mortality)) & ~_has_ended(table)
    if not file.reference.zeros and is_positive.any() and doubtful.any():
        problem = Message(
            "%(file)s: the zeros from %(place)s are read as rates of 0. Set %(key)s to 'rates' if they are, or to "
            "'padding' if the table has no rate there",
            file=_name(table),
            place=table.place(*np.argwhere(doubtful)[0]),
            key=f"{file.key}.zeros",
        )
        file.doubt(Doubt.ZEROS, problem)
    return table


def check_size(file: ReferenceFile, table: PublishedTable) -> None:
    """Refuse rates that cannot be meant, and question those that seem to be in percent or for another period."""
    yearly = _yearly_intensities(table)
    for cell in np.argwhere(yearly > HIGHEST_INTENSITY)[:1]:
        raise InputError(
            f"{table.name} gives an intensity too large to be meant, at {table.place(*cell)}. Check {file.key}.per "
            f"and {file.key}.out_of."
        )
    if file.reference.out_of:
        return
    is_high = _high_by_age(table.x, yearly[0])[None] if table.clock == "age" else _high_by_duration(table, yearly)
    for cell in np.argwhere(is_high)[:1]:
        problem = Message(
            "%(file)s: the intensity at %(place)s is %(rate)s a year. Set %(key)s to 100 or 1000 if the figures are "
            "in percent or per mille, or to 1 if they are fractions",
            file=_name(table),
            place=table.place(*cell),
            rate=Numeral(f"{yearly[tuple(cell)]:.3g}"),
            key=f"{file.key}.out_of",
        )
        file.doubt(Doubt.SIZE, problem)


def _in_runs(marks: Mask) -> Mask:
    """Return the marked cells that have a marked neighbour in their row."""
    padded = np.pad(marks, [(0, 0), (1, 1)])
    return np.asarray(marks & (padded[:, :-2] | padded[:, 2:]))


def _past_last_entry_age(table: PublishedTable) -> Mask:
    """Return the zeros that end a column of select rates. A column of zeros only is a waiting period."""
    is_positive = table.values > 0
    is_past = is_positive.any(axis=0) & ~np.logical_or.accumulate(is_positive[::-1], axis=0)[::-1]
    return np.asarray((table.values == 0) & is_past & (table.x < (table.select or 0) - TIME_TOLERANCE))


def _name(table: PublishedTable) -> str:
    return f"{table.file} ({table.header})" if table.header else table.file


def _has_ended(table: PublishedTable) -> Mask:
    """Return whether each cell has a certain exit, or comes after one."""
    return np.logical_or.accumulate((table.values >= 1) & (table.holds == ReferenceContent.Q), axis=1)


def _yearly_intensities(table: PublishedTable) -> Floats:
    """Return each cell's intensity per year, or NaN from a certain exit on."""
    years = convert(1, table.per, "year") if table.per else np.diff(table.cells.breaks) * convert(1, table.unit, "year")
    values = np.where(_has_ended(table), np.nan, table.values)
    with np.errstate(over="ignore"):
        return np.asarray((-np.log1p(-values) if table.holds == ReferenceContent.Q else values) / years)


def _high_by_age(ages: Floats, yearly: Floats) -> Mask:
    earlier = np.interp(ages - _YEARS_BEFORE, ages, np.where(yearly > 0, yearly, np.nan), left=np.nan)
    ages_early = (ages <= _MIDDLE_AGE) & (yearly > _HIGH_IN_MIDDLE_AGE) & (yearly > _AGEING * earlier)
    return np.asarray(ages_early | ((ages < _OLD_AGE) & (yearly > _HIGH_BY_AGE)))


def _high_by_duration(table: PublishedTable, yearly: Floats) -> Mask:
    """Return the high rates of the rows in which most are high after the first year. Claims end fast at first."""
    years = table.x * convert(1, table.unit, "year")
    ages = years if table.entry_ages is None else table.entry_ages[:, None] + years
    judged = np.isfinite(yearly) & (years >= 1) & (ages < _OLD_AGE)
    is_high = judged & (yearly > _HIGH_AFTER_A_YEAR)
    return np.asarray(is_high & (2 * is_high.sum(axis=1) > judged.sum(axis=1))[:, None])
