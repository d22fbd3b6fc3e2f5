"""Puts experience, models and reference tables together into the basis that is valued."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from sojourn.basis.changes import apply_changes
from sojourn.basis.deferred import with_deferred_periods
from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.closure import close
from sojourn.experience.state_table import Basis, StateTable
from sojourn.study.schema import Study
from sojourn.study.sections.states import Closure, Layout
from sojourn.study.sections.valuation import Adjustment, Origin

ReferenceRates = Callable[[str, str, Layout], Floats]
"""Returns the intensities of the named reference for a segment, shaped (entry ages, cells)."""


@dataclass(frozen=True)
class Assembler:
    """Turns experience tables into the basis that is valued. It is quick and can be pickled, as the bootstrap needs.

    `replaced_exits` names, by state, the exits whose rates come from a model or a reference. `replacements` holds those
    rates, in tables whose other exits are NaN. `deferred_months` is the deferred period of each state that has one.
    """

    replacements: Basis
    replaced_exits: Mapping[str, Sequence[str]]
    adjustments: Sequence[Adjustment]
    deferred_months: Mapping[str, float]

    def __call__(self, experience: Basis) -> Basis:
        """Replace the rates that have another source, apply the adjustments, and clear the deferred periods."""
        tables = dict(experience)
        for (segment, state), table in self.replacements.items():
            if observed := experience.get((segment, state)):
                is_replaced = np.isin(table.exits, self.replaced_exits[state])[:, None, None]
                table = replace(table, intensities=np.where(is_replaced, table.intensities, observed.intensities))
            tables[segment, state] = table
        return with_deferred_periods(apply_changes(tables, self.adjustments), self.deferred_months)


def build_assembler(
    study: Study,
    segments: Sequence[str],
    reference_rates: ReferenceRates | None,
    model_intensities: Sequence[pl.DataFrame],
    deferred_months: Mapping[str, float],
) -> Assembler:
    """Lay the models and references that `basis.sources` names out on the study's tables, for every segment."""

    def rates(segment: str, origin: Origin, to: str, layout: Layout) -> Floats:
        if reference_rates and origin.reference:
            return reference_rates(origin.reference, segment, layout)
        transition = {"model": origin.model, "segment": segment, "state": origin.state, "to": to}
        return _model_rates([table.filter(**transition) for table in model_intensities], layout)

    sources = study.basis.sources
    origins = {source.state: [origin for origin in sources if origin.state == source.state] for source in sources}
    replacements = {
        (segment, state): _replacement_table(
            study.layouts[state], study.closures.get(state), origins[state], partial(rates, segment)
        )
        for state in origins
        for segment in segments
    }
    replaced_exits = {state: [to for origin in origins[state] for to in origin.to] for state in origins}
    return Assembler(replacements, replaced_exits, study.basis.adjustments, deferred_months)


def _replacement_table(
    layout: Layout, closure: Closure | None, origins: Sequence[Origin], rates: Callable[[Origin, str, Layout], Floats]
) -> StateTable:
    """Return one state's table with the rates of `origins`, and NaN for its other exits.

    Beyond the last break a reference keeps its own rates. Where it has none, and for a model, the closure applies.
    """
    ages = None if layout.entry_ages is None else np.array(layout.entry_ages[:-1])
    intensities = np.full((len(layout.exits), 1 if ages is None else ages.size, len(layout.breaks) - 1), np.nan)
    for origin in origins:
        for to in origin.to:
            intensities[layout.exits.index(to)] = rates(origin, to, layout)
    table = close(
        StateTable(layout.kind, layout.unit, layout.exits, np.array(layout.breaks), ages, intensities), closure
    )
    extended_layout = layout.model_copy(update={"breaks": tuple(table.breaks)})
    for origin in (origin for origin in origins if origin.reference and closure):
        reference, exit = rates(origin, origin.to[0], extended_layout), layout.exits.index(origin.to[0])
        table.intensities[exit] = np.where(np.isfinite(reference), reference, table.intensities[exit])
    return table


def _model_rates(tables: Iterable[pl.DataFrame], layout: Layout) -> Floats:
    """Shape the rows of one model, segment and transition as (entry ages, cells). A cell without a row is NaN."""
    ages = layout.entry_ages or (0.0, 1.0)
    rates = np.full((len(ages) - 1, len(layout.breaks) - 1), np.nan)
    for rows in (rows for rows in tables if rows.height):
        band = np.searchsorted(ages, rows["entry_age"].fill_null(0).to_numpy() - TIME_TOLERANCE)
        cell = np.searchsorted(layout.breaks, rows["x"].to_numpy() - TIME_TOLERANCE)
        rates[band, cell] = rows["intensity"].to_numpy()
    return rates
