"""Reads a table that has a row for each duration, or for each age and duration."""

import re
from dataclasses import replace

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import InputError
from sojourn.core.text import fold, quoted
from sojourn.core.units import Unit
from sojourn.experience.reference_tables.file import RATES, ReferenceFile
from sojourn.experience.reference_tables.gaps import check_rows, last_width
from sojourn.experience.reference_tables.headers import check_ages, check_unit
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.scale import read_figures
from sojourn.experience.reference_tables.select_tables import SelectRates
from sojourn.study.sections.states import ClockKind
from sojourn.tables.experience import ReferenceContent

_MOST_CELLS = 1_000_000


def read_long(file: ReferenceFile, header: str, holds: ReferenceContent) -> PublishedTable:
    """Read the figures under `header`. An age and duration that no row gives has no rate."""
    reference, by, unit = file.reference, file.reference.by, file.reference.unit
    assert by and by.time and unit  # noqa: PT018
    if holds in RATES and not reference.per:
        raise InputError(f"Set {file.key}.per to the period to which each figure under {quoted(header)} refers.")
    clock: ClockKind = "seniority" if by.seniority else "duration"
    time_header = file.header(by.time, f"by.{clock}")
    check_unit(file, time_header, unit)
    durations, is_ultimate = _durations(file, time_header, unit, holds)
    values, is_select = read_figures(file, [header], holds, time_header)[:, 0], ~is_ultimate
    written = np.where(is_select, durations + (reference.counted_from or 0), np.nan)
    # Survivors are exact at each duration that is given, however far apart.
    if holds != ReferenceContent.SURVIVORS:
        check_rows(file, time_header, written, values[:, None], are_ages=False)
    age_key = "entry_age" if by.entry_age else "age" if by.age else None
    if age_key is None:
        file.refuse_keys(["ultimate"], "has no ages, which ultimate rates need")
        file.refuse_repeats([durations], time_header, f"this is repeated. If ages differ, name them in {file.key}.by.")
        if durations.size < 2 and holds == ReferenceContent.SURVIVORS:
            raise InputError(f"{file} needs survivors at two durations at least.")
        order = np.argsort(durations)
        x, values = durations[order], values[None, order]
        table = PublishedTable(file.extract.name, clock, unit, holds, x, None, values, header, reference.period)
        return table.with_last_width(last_width(file, time_header, written)) if reference.per == "row" else table

    age_header = file.header(getattr(by, age_key), f"by.{age_key}")
    ages = file.ages(age_header, needed=is_select | (not (by.age and by.entry_age)))
    # Ultimate rows are told apart by their position, since several ages at entry may list the same attained age.
    places = np.where(is_select, durations, -1.0 - np.arange(durations.size))
    file.refuse_repeats([np.nan_to_num(ages), places], time_header, "an earlier row has the same age and duration.")
    check_ages(file, age_header)
    check_rows(file, age_header, np.where(is_select, ages, np.nan), values[:, None], are_ages=True)
    row_ages, x, grid = _pivot(file, ages[is_select], durations[is_select], values[is_select])
    if not reference.ultimate and not by.age:
        return PublishedTable(file.extract.name, clock, unit, holds, x, row_ages, grid, header, reference.period)
    if by.age and by.entry_age and not reference.ultimate:
        raise InputError(f"{file} has no ultimate rates, so one age is enough. Remove {file.key}.by.age.")

    numbered = durations[is_ultimate & np.isfinite(durations)]
    rates = SelectRates(row_ages, not by.entry_age, x, grid, unit, float(numbered[0]) if numbered.size else None)
    ultimate = _ultimate(file, rates, ages, values, is_ultimate) if reference.ultimate else None
    return replace(rates.table(file, holds, ultimate), clock=clock, header=header)


def _durations(file: ReferenceFile, header: str, unit: Unit, holds: ReferenceContent) -> tuple[Floats, Mask]:
    """Return the time spent at each row, and whether it holds an ultimate rate. A word has no time."""
    cells, label = file.cells([header]), file.reference.ultimate
    durations, is_ultimate = cells.numbers[:, 0], np.zeros(file.extract.rows, bool)
    if label:
        is_ultimate = np.array([fold(cells.text(row, 0)) == fold(label) for row in range(durations.size)])
        if re.fullmatch(r"\d+(\.\d+)?", label):
            is_ultimate |= durations == float(label)
        if is_ultimate.all() or not is_ultimate.any():
            raise InputError(
                f"{file} needs both select rows, and rows with {quoted(label)} under {quoted(header)}. "
                f"Check {file.key}.ultimate."
            )
    advice = f"Write a band as its first duration, or name it in {file.key}.ultimate if it marks the ultimate rates."
    file.refuse(~(durations >= 0) & ~is_ultimate, header, f"the duration is not a number, zero or more. {advice}")
    is_late = durations > np.nanmin(durations[is_ultimate], initial=np.inf)
    file.refuse(is_late, header, "this duration comes after that of the ultimate rates.")
    return file.time_spent(durations, unit, holds), is_ultimate


def _pivot(file: ReferenceFile, ages: Floats, durations: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the distinct ages and durations, and the values shaped (ages, durations)."""
    (row_ages, rows), (x, columns) = (np.unique(axis, return_inverse=True) for axis in (ages, durations))
    if row_ages.size * x.size > _MOST_CELLS:
        raise InputError(f"{file} has {row_ages.size:,} ages and {x.size:,} durations. Check {file.key}.by.")
    grid = np.full((row_ages.size, x.size), np.nan)
    grid[rows, columns] = values
    return row_ages, x, grid


def _ultimate(
    file: ReferenceFile, rates: SelectRates, ages: Floats, values: Floats, is_ultimate: Mask
) -> tuple[Floats, Floats]:
    """Return the attained ages of the ultimate rates, rising, and those rates."""
    by = file.reference.by
    assert by is not None
    if by.age:
        header = file.header(by.age, "by.age")
        attained = file.ages(header, needed=is_ultimate)
    elif rates.ends_at is not None:
        header, attained = file.header(by.entry_age or "", "by.entry_age"), ages + rates.years
    else:
        raise InputError(
            f"The ultimate rows of {file} could give an age at entry or an attained age. Name the column of their "
            f"attained ages in {file.key}.by.age. It may be the same as that of the ages at entry."
        )
    if by.age:
        check_rows(file, header, np.where(is_ultimate, attained, np.nan), values[:, None], are_ages=True)
    distinct, first, position = np.unique(attained[is_ultimate], return_index=True, return_inverse=True)
    ultimate, differs = values[is_ultimate], np.zeros(values.size, bool)
    differs[is_ultimate] = ~np.isclose(ultimate, ultimate[first][position], atol=0, equal_nan=True)
    file.refuse(differs, header, "an earlier row gives another ultimate rate at this attained age.")
    return distinct, ultimate[first]
