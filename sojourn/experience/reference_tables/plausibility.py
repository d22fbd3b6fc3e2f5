"""Questions the rates of a table that has been read: zeros that may only pad it, and rates that seem too high."""

from dataclasses import replace

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import InputError
from sojourn.core.messages import Message, Numeral
from sojourn.core.text import fold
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


def without_padding(file: ReferenceFile, table: PublishedTable) -> PublishedTable:
    """Return a table of rates with blanks for its outer zeros if the study calls them padding, or else as it is."""
    is_zero, is_positive = table.values == 0, table.values > 0
    trailing = is_zero & ~np.logical_or.accumulate(is_positive[:, ::-1], axis=1)[:, ::-1]
    # By duration, the first zeros are a waiting period.
    leading = is_zero & ~np.logical_or.accumulate(is_positive, axis=1) & (table.clock == "age")
    if file.reference.zeros == "padding":
        return replace(table, values=np.where(leading | trailing, np.nan, table.values))
    # Incidence often starts with zeros, and a generation's first ages are in the past. Nobody outlives a q of 1.
    doubtful = (trailing | (leading & (fold(table.header or "") == "qx"))) & ~_has_ended(table)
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


def _name(table: PublishedTable) -> str:
    return f"{table.file} ({table.header})" if table.header else table.file


def _has_ended(table: PublishedTable) -> Mask:
    """Return whether each cell has a certain exit, or comes after one."""
    return np.logical_or.accumulate((table.values >= 1) & (table.holds == ReferenceContent.Q), axis=1)


def _yearly_intensities(table: PublishedTable) -> Floats:
    """Return each cell's intensity per year, or NaN from a certain exit on."""
    years = convert(1, table.per, "year") if table.per else np.diff(table.cells.breaks)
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
