"""Chooses the cells of a valued table: the state's own, cut further wherever a source's rates change within them.

The cells follow from the study and its tables alone, so that no life's value depends on the other lives.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.basis.laws import follows_attained_age
from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS, Unit, convert
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.study.sections.valuation import Origin

# A break that lies this near another would only add a sliver of a cell.
_NARROWEST_CELL = 1e-6
# Rates by attained age on another clock are read on the finest of these bands and cells, in months, that give an exit
# no more than so many rates.
_BANDS_AND_CELLS = ((1, 3), (3, 12), (12, 12))
_AFFORDABLE_RATES = 500_000
# Bands for the lives that enter outside the entry ages reach so far. Their width, in years, is the first of these for
# which they add no more than so many rates to an exit.
_ANY_ENTRY_AGE = (0.0, 120.0)
_OUTER_WIDTHS = ((0.25, 100_000), (1.0, _AFFORDABLE_RATES))
# In months: from about an hour, each is a tenth more than the last, until the step is a month.
_EARLY_BREAKS = 11 / 1.1 ** np.arange(95.0)


def refined(
    cells: TableGrid,
    origins: Sequence[Origin],
    published: Sequence[TableGrid],
    generations: int,
    ages_on_entry: tuple[float, float] | None = None,
) -> TableGrid:
    """Return `cells` cut finely enough for a state's sources. `published` are the cells of their references.

    Rates by attained age also get bands out to the `ages_on_entry`, between which a future stay can begin.
    """
    cells = with_published_breaks(cells, published)
    laws = [origin.law for origin in origins if origin.law and origin.law.name != "constant"]
    breaks = _with(cells.breaks, [end for origin in origins for end in origin.span_on(cells.clock)])
    for law in (law for law in laws if not follows_attained_age(law, cells)):
        breaks = in_steps(breaks, 1, cells.unit)
        # A Weibull intensity changes fastest near 0, where it may be infinite.
        if law.name == "weibull":
            breaks = _with(breaks, _EARLY_BREAKS * convert(1, "month", cells.unit))
    cells = replace(cells, breaks=breaks)
    if cells.entry_ages is None:
        return cells
    has_life_table = any(grid.clock == "age" for grid in published)
    has_exact_ages = any(follows_attained_age(law, cells) for law in laws) or any(
        origin.by not in (None, cells.clock) for origin in origins
    )
    # A life table's own year of age serves for claims, which begin at any age. Policies often begin at a whole one.
    if has_exact_ages or (has_life_table and cells.clock == "seniority"):
        return _reaching(_following_age(cells, generations), ages_on_entry)
    if has_life_table:
        ages, breaks = in_steps(cells.entry_ages, 12, "year"), in_steps(cells.breaks, 12, cells.unit)
        return _reaching(replace(cells, breaks=breaks, entry_ages=ages), ages_on_entry)
    return cells


def with_outer_bands(cells: TableGrid, generations: int) -> tuple[TableGrid, tuple[float, float]]:
    """Return `cells` with bands for a stay that began at any age, and the ages at entry between which they hold.

    If that would be too large, the first and the last band lie beyond those ages. They must be left without rates, so
    that a life out there is refused and not read at another age.
    """
    assert cells.entry_ages is not None
    first, last = cells.entry_ages[[0, -1]]
    if cells.age_step:
        # The calendar may put a birthday on the first or the last entry age a day outside them.
        step = cells.age_step / 12
        ends = (np.round(np.array([first, last]) / step) + np.array([-0.5, 0.5])) * step
        cells = _reaching(cells, (max(ends[0], 0), ends[1]), step)
    for width, most_rates in _OUTER_WIDTHS:
        wider = _reaching(cells, _ANY_ENTRY_AGE, max(width, _band_width(cells)))
        if (wider.shape[0] - cells.shape[0]) * cells.shape[1] * generations <= most_rates:
            return wider, (-np.inf, np.inf)
    near = (max(first - 1, 0), last + 1)
    ages = _reaching(cells, near).entry_ages
    assert ages is not None
    return replace(cells, entry_ages=np.union1d(ages, [max(first - 2, 0), last + 2])), near


def with_published_bands(cells: TableGrid, entry_ages: Floats, generations: int, most_rates: float) -> TableGrid:
    """Return `cells` with bands at these `entry_ages` too, unless an exit would then have too many rates."""
    assert cells.entry_ages is not None
    is_new = np.abs(entry_ages[:, None] - cells.entry_ages).min(axis=1) > _NARROWEST_CELL
    wider = replace(cells, entry_ages=np.union1d(cells.entry_ages, entry_ages[is_new]))
    own, wanted = (int(np.prod(grid.shape)) * generations for grid in (cells, wider))
    return wider if wanted <= min(own + _AFFORDABLE_RATES, most_rates) else cells


def with_published_breaks(cells: TableGrid, published: Iterable[TableGrid]) -> TableGrid:
    """Return `cells` with the breaks and the entry ages of the published tables that run along the same clock."""
    for grid in (grid for grid in published if (grid.clock == "age") == (cells.clock == "age")):
        cells = replace(cells, breaks=_with(cells.breaks, grid.breaks * convert(1, grid.unit, cells.unit)))
        if cells.entry_ages is not None and grid.entry_ages is not None:
            cells = replace(cells, entry_ages=_with(cells.entry_ages, grid.entry_ages))
    return cells


def _following_age(cells: TableGrid, generations: int) -> TableGrid:
    """Return `cells` with bands and cells that tell a life's attained age as closely as the table's size allows.

    The bands are centred on whole steps of age, so that a life that enters at a whole age is read exactly.
    """
    assert cells.entry_ages is not None
    for age_step, cell_months in _BANDS_AND_CELLS:
        steps = np.arange(np.floor(12 * cells.entry_ages[0] / age_step), 12 * cells.entry_ages[-1] / age_step)
        ages = _with(cells.entry_ages, (steps + 0.5) * age_step / 12)
        breaks = in_steps(cells.breaks, cell_months, cells.unit)
        finer = replace(cells, breaks=breaks, entry_ages=ages, age_step=age_step)
        if np.prod(finer.shape) * generations <= _AFFORDABLE_RATES:
            break
    return finer


def _band_width(cells: TableGrid) -> float:
    """Return the years in an outer band: a quarter if the others are as fine, else one."""
    return 0.25 if cells.age_step in (1, 3) else 1.0


def _reaching(cells: TableGrid, ages: tuple[float, float] | None, width: float | None = None) -> TableGrid:
    """Add bands on either side until they hold these `ages`."""
    if ages is None or cells.entry_ages is None:
        return cells
    first, last, width = cells.entry_ages[0], cells.entry_ages[-1], width or _band_width(cells)
    # With a step of age, a band is read at the step that is nearest to its middle, so it is centred on one.
    cuts = (np.arange(np.ceil(ages[1] / width)) + (0.5 if cells.age_step else 0)) * width
    cuts = np.append(cuts[cuts > ages[0]], ages)
    is_outer = (cuts < first - _NARROWEST_CELL) | (cuts > last + _NARROWEST_CELL)
    return replace(cells, entry_ages=np.union1d(cells.entry_ages, cuts[is_outer]))


def in_steps(breaks: Floats, months: int, unit: Unit) -> Floats:
    """Cut each cell that is longer than so many months, at the whole multiples of that step."""
    step = convert(months, "month", unit)
    cuts = np.arange(np.ceil(breaks[0] / step), breaks[-1] / step) * months * DAYS["month"] / DAYS[unit]
    return _with(breaks, cuts[np.diff(breaks)[np.searchsorted(breaks[1:-1], cuts)] > step + _NARROWEST_CELL])


def _with(breaks: Floats, more: Floats | Sequence[float]) -> Floats:
    """Return the breaks with those of `more` that fall inside one of their cells."""
    inside = np.array([cut for cut in more if breaks[0] < cut < breaks[-1]])
    after = np.searchsorted(breaks, inside)
    is_new = np.minimum(inside - breaks[after - 1], breaks[after] - inside) > _NARROWEST_CELL
    return np.union1d(breaks, inside[is_new])
