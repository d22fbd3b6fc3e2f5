"""The intensities of a law with parameters, integrated exactly over each cell."""

from collections.abc import Callable
from math import log, log1p

import numpy as np

from sojourn.basis.ages_on_entry import OLDEST_LIFE
from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.units import convert
from sojourn.experience.reference_tables.rates import HIGHEST_INTENSITY, TableGrid
from sojourn.study.by_segment import for_segment
from sojourn.study.sections.laws import Law


def follows_attained_age(law: Law, cells: TableGrid) -> bool:
    """Return whether a law is by age and the cells are on another clock."""
    return law.by not in (None, cells.clock)


def law_rates(law: Law, segment: str, cells: TableGrid, key: str) -> Floats:
    """Return the law's mean intensity over each band and cell, per unit of the cells. `key` names it in errors."""
    integral = _integral(law, segment, key)
    with np.errstate(over="ignore", invalid="ignore"):
        if follows_attained_age(law, cells):
            per_year = cells.mean_by_attained_age(lambda ages: integral(ages * convert(1, "year", law.unit)))
            rates = _capped_beyond_life(per_year, cells) * convert(1, cells.unit, "year")
        else:
            in_law_unit = cells.breaks * convert(1, cells.unit, law.unit)
            rates = cells.counted(np.diff(integral(in_law_unit)) / np.diff(cells.breaks))
    if not (rates <= HIGHEST_INTENSITY * convert(1, cells.unit, "year")).all():
        raise InputError(f"{key} gives intensities too large to be meant. Check its 'unit' and its parameters.")
    return rates


def _capped_beyond_life(per_year: Floats, cells: TableGrid) -> Floats:
    """Cap the intensities at the ages that nobody attains, which a late entry and a long stay add up to."""
    assert cells.entry_ages is not None
    ages = cells.entry_ages[1:, None] + cells.breaks[1:] * convert(1, cells.unit, "year")
    return np.where(ages > OLDEST_LIFE, np.fmin(per_year, HIGHEST_INTENSITY), per_year)


def _integral(law: Law, segment: str, key: str) -> Callable[[Floats], Floats]:
    """Return the cumulative intensity as a function of x, in the law's unit."""
    given = {name: for_segment(value, segment, f"{key}.{name}") or 0.0 for name, value in law.parameters.items()}
    if law.name == "weibull":
        return lambda x: (np.maximum(x, 0) / given["scale"]) ** given["shape"]
    if law.name == "constant":
        mu = given["mu"] if "mu" in given else -log1p(-given["q"])
        return lambda x: mu * x
    a, b, growth = given.get("a", 0.0), given["b"], log(given["c"])
    return lambda x: a * x + b * (np.expm1(growth * x) / growth if growth else x)
