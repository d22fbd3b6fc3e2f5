"""Turns published survivors, rates and counts of exits into intensities.

Published tables are rounded and extrapolated, and contradict themselves in places. Each repair is listed.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.core.arrays import Floats, Mask, divide
from sojourn.core.errors import InputError
from sojourn.core.units import convert
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.rates import OLDEST, Rates, TableGrid
from sojourn.experience.rounding import NEGLIGIBLE_RATE, exceeds
from sojourn.tables.experience import ReferenceContent, ReferenceRepair

# The least share of a cell's entrants that survive it. A certain exit would need an infinite intensity.
_LEAST_SURVIVAL = 1e-9
# The 2010 BCAC table rises by up to 3.2%. Much more than that is a misprint, or another kind of table.
_LARGEST_RISE = 0.05
# A change to a count of less than this share of the entrants is rounding, and is not listed as a repair.
_COUNT_ROUNDING = 1e-8


@dataclass(frozen=True)
class CellRepair:
    """One cell of a published table in which another value is used: a row of the table `reference_repairs`."""

    entry_age: float | None
    x: float
    repair: ReferenceRepair
    published: float
    used: float


def list_repairs(
    cells: TableGrid, x: Floats, repair: ReferenceRepair, published: Floats, used: Floats, tolerance: Floats | float
) -> list[CellRepair]:
    """Return a repair for each cell in which `used` differs from `published` by more than `tolerance`."""
    ages = cells.entry_ages
    return [
        CellRepair(
            None if ages is None else float(ages[i]), float(x[j]), repair, float(published[i, j]), float(used[i, j])
        )
        for i, j in np.argwhere(np.abs(published - used) > tolerance)
    ]


def from_rates(table: PublishedTable) -> Rates:
    """Return the intensities of a table of q or μ. Without a period of its own, a q covers its whole cell."""
    cells, values = table.cells, table.values
    period = np.diff(cells.breaks) if table.per is None else convert(1, table.per, table.unit)
    if table.holds == ReferenceContent.MU:
        return Rates(cells, values / period)
    _refuse(table, values > 1, "qx is above 1. For figures in percent or per mille, set 'out_of' to 100 or 1000.")
    return _to_end_of_life(cells, 1 - values, period)


def from_survivors(table: PublishedTable) -> tuple[Rates, list[CellRepair]]:
    """Return the intensities of a table of l(x), and the repairs made to it.

    Survivors that rise a little are held level. A zero marks a cell outside the table, except that the first zero after
    a life table's survivors is the end of life.
    """
    cells, values = table.cells, table.values
    if table.clock != "age" and 0 < np.nanmax(values, initial=0) < 1 and table.x[0] == 0:
        raise InputError(
            f"{table.file} starts with less than one survivor, so it seems to give rates. Set 'holds: q' or "
            "'holds: mu', with 'per'."
        )
    alive = np.where(values > 0, values, np.nan)
    falling = np.where(values > 0, np.fmin.accumulate(alive, axis=1), np.nan)
    advice = "the survivors rise. Correct the table; if it counts exits, set 'holds: exits' and 'part_of'."
    advice += " If it gives rates, set 'holds: q' or 'holds: mu'."
    _refuse(table, exceeds(alive, falling * (1 + _LARGEST_RISE)), advice)
    zero_between_survivors = (values == 0) & _any_before(values > 0) & _any_before(values[:, ::-1] > 0)[:, ::-1]
    _refuse(table, zero_between_survivors, advice)
    repairs = list_repairs(cells, table.x, ReferenceRepair.HELD_LEVEL, alive, falling, NEGLIGIBLE_RATE * falling)
    if table.clock == "age":
        staying = np.where(values == 0, 0.0, falling)[:, 1:] / falling[:, :-1]
        return _to_end_of_life(cells, staying, np.diff(cells.breaks)), repairs
    return Rates(cells, np.log(falling[:, :-1] / falling[:, 1:]) / np.diff(cells.breaks)), repairs


def from_exits(table: PublishedTable, whole: PublishedTable, leaving: Rates) -> tuple[Rates, Rates, list[CellRepair]]:
    """Turn counts of one cause of exit, per original entrant of the continuance table `whole`, into intensities.

    `leaving` is the intensity of all the exits of `whole`. A count above a cell's fall in survivors is carried to the
    next cell. The last cell may instead take up to all its survivors, since those still present may then be moved on,
    as from incapacity to invalidity.

    Returns the intensity of this cause, the amount by which it exceeds that of all exits, and the repairs.
    """
    cells, widths = table.cells, np.diff(table.cells.breaks)
    entrants = whole.values[:, 0]
    same_clock = (table.clock, table.unit, table.x[0]) == (whole.clock, whole.unit, whole.x[0])
    if whole.holds != ReferenceContent.SURVIVORS or not same_clock or not (entrants == entrants[0]).all():
        raise InputError(
            f"the exits of {table.file} are per entrant of {whole.file}, which must start at the same "
            f"{table.clock}, in {table.unit}s, with the same number of survivors in every row."
        )
    total_intensity = leaving.on(cells)
    present = entrants[0] * np.exp(-np.pad(np.cumsum(total_intensity * widths, axis=1), [(0, 0), (1, 0)]))
    exits, present = -np.diff(present, axis=1), present[:, :-1]
    known = np.isfinite(exits + table.values)
    is_last = known & ~_any_before(known[:, ::-1])[:, ::-1]
    capacity = np.where(is_last, np.maximum(exits, np.minimum(table.values, present * (1 - _LEAST_SURVIVAL))), exits)
    counts, carried = np.full(exits.shape, np.nan), np.zeros(len(exits))
    for cell in range(widths.size):
        due = table.values[:, cell] + carried
        counts[:, cell] = np.minimum(due, capacity[:, cell])
        carried = np.where(known[:, cell], due - counts[:, cell], carried)
    tolerance = _COUNT_ROUNDING * entrants[0]
    raised_exits = np.maximum(exits, counts)
    raised_intensity = -np.log(np.maximum(1 - divide(raised_exits, present), _LEAST_SURVIVAL)) / widths
    values = np.where(
        known, divide(counts, raised_exits) * np.where(counts > exits, raised_intensity, total_intensity), np.nan
    )
    repairs = list_repairs(cells, table.x, ReferenceRepair.CARRIED_FORWARD, table.values, counts, tolerance)
    repairs += list_repairs(cells, table.x, ReferenceRepair.LAST_CELL_RAISED, exits, raised_exits, tolerance)
    all_counts = np.where(known, table.values, 0.0).sum(axis=1, keepdims=True)
    repairs += list_repairs(
        cells, cells.breaks[-1:], ReferenceRepair.EXCESS_LOST, all_counts, all_counts - carried[:, None], tolerance
    )
    return Rates(cells, values), Rates(cells, np.maximum(values - total_intensity, 0.0)), repairs


def _to_end_of_life(cells: TableGrid, staying: Floats, period: Floats | float) -> Rates:
    """Return the intensities that give these chances of surviving a `period` in each cell.

    If one is 0, exit is all but certain from there until the oldest age.
    """
    ended = np.logical_or.accumulate(staying == 0, axis=1)
    values = -np.log(np.where(ended, _LEAST_SURVIVAL, staying)) / period
    oldest = convert(OLDEST, "year", cells.unit)
    if not ended.any() or cells.breaks[-1] >= oldest:
        return Rates(cells, values)
    beyond = np.where(ended, values, np.nan)[:, -1:]
    return Rates(replace(cells, breaks=np.append(cells.breaks, oldest)), np.hstack([values, beyond]))


def _any_before(marks: Mask) -> Mask:
    """Return whether any earlier cell of the same row is marked."""
    return np.asarray(np.cumsum(marks, axis=1) - marks > 0)


def _refuse(table: PublishedTable, faulty: Mask, advice: str) -> None:
    """Raise `InputError` at the first faulty cell, if there is one."""
    if faulty.any():
        raise InputError(f"in {table.name}, at {table.place(*np.argwhere(faulty)[0])}, {advice}")
