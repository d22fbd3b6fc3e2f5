"""What the experience is measured against: the study's tables, tables fitted on earlier years, or references."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.reference_tables.library import References
from sojourn.experience.state_table import Basis, StateTable
from sojourn.experience.stays import StayArrays
from sojourn.reserving.estimation_risk.resampling import Replicate, SegmentState
from sojourn.study.sections.states import Layout
from sojourn.tables.backtest import Against

ANY_EXIT = ""
"""Stands for all the exits of a state together. No state can have this name."""

ReferenceChoices = Mapping[str, str | Mapping[str, str]]
"""The study's `backtest.references`: for each state, one reference for all its exits, or one for each of some exits."""

# A reference's break that lies this near one of the state's own would only add a sliver of a cell.
_NARROWEST_CELL = 1e-6
_SINGLE_ENTRY_AGES = np.arange(122.0)


@dataclass(frozen=True)
class ExpectedBasis:
    """The `tables` that give expected figures, and the `stays` that they are tested on, both by segment and state.

    `replicates` carry the tables' estimation error, where it is allowed for.
    """

    name: Against
    tables: Basis
    stays: Mapping[SegmentState, StayArrays]
    replicates: Sequence[Replicate] = field(default_factory=list)

    def intensities(self, key: SegmentState) -> Floats:
        """Return a table's intensities and then each replicate's, along a new first axis."""
        return np.stack([self.tables[key].intensities, *(replicate.intensities[key] for replicate in self.replicates)])

    def tested_keys(self, state: str) -> list[SegmentState]:
        """Return the segments of a state, as keys, that have both a table and stays to test it on."""
        return [key for key in self.tables if key[1] == state and key in self.stays]

    def span(self) -> tuple[float, float]:
        """Return the first and the last calendar time observed."""
        starts = np.concatenate([stays.origin + stays.start * stays.own_unit for stays in self.stays.values()])
        stops = np.concatenate([stays.ends for stays in self.stays.values()])
        return snap(starts.min()), stops.max()


def reference_basis(
    stays: Mapping[SegmentState, StayArrays],
    library: References,
    choices: ReferenceChoices,
    layouts: Mapping[str, Layout],
) -> ExpectedBasis:
    """Return the reference tables of the chosen states, to be tested on all their stays."""
    tested = {(segment, state): observed for (segment, state), observed in stays.items() if state in choices}
    if unobserved := sorted(choices.keys() - {state for _, state in tested}):
        raise InputError(f"backtest.references: no stay is observed in '{unobserved[0]}'. Remove that state.")
    tables = {
        (segment, state): _reference_table(
            library, _by_exit(choices[state]), segment, layouts[state], observed.entry_age
        )
        for (segment, state), observed in tested.items()
    }
    return ExpectedBasis(Against.REFERENCE, tables, tested)


def with_reference_rates(
    table: StateTable, library: References, choice: str | Mapping[str, str], segment: str, layout: Layout
) -> StateTable:
    """Return the study's table with the references' rates wherever they have any.

    A reference for all exits together is shared among them in the table's own proportions. It is the same for
    every life, so its exits lose their effects.
    """
    # The table's cells and bands may be finer than the study's, and its bands come again for each kind of life.
    bands = None
    if (ages := table.entry_ages) is not None and layout.entry_ages:
        bands = (*ages, layout.entry_ages[-1] if ages[-1] < layout.entry_ages[-1] else ages[-1] + 1)
    table_layout = layout.model_copy(update={"breaks": tuple(table.breaks), "entry_ages": bands})
    replacements = np.full(table.intensities.shape, np.nan)
    for to, name in _by_exit(choice).items():
        rates = np.resize(library.intensities(name, segment, table_layout), table.intensities.shape[1:])
        if to == ANY_EXIT:
            replacements = rates * divide(table.intensities, table.intensities.sum(axis=0), np.nan)
        else:
            replacements[table.exits.index(to)] = rates
    effects = tuple(effect for effect in table.effects if _by_exit(choice).keys().isdisjoint((effect.to, ANY_EXIT)))
    intensities = np.where(np.isfinite(replacements), replacements, table.intensities)
    return replace(table, intensities=intensities, effects=effects)


def _by_exit(choice: str | Mapping[str, str]) -> Mapping[str, str]:
    return {ANY_EXIT: choice} if isinstance(choice, str) else choice


def _reference_table(
    library: References, names: Mapping[str, str], segment: str, layout: Layout, entry_ages: Floats
) -> StateTable:
    """Return the references' rates between the state's first and last break.

    It has the references' own breaks too, and single years of entry age, since wide cells would blur their rates.
    """
    breaks = np.array(layout.breaks)
    for name in names.values():
        published = library.table(library.declared[name].rest_of or name, segment)
        if published.clock == layout.kind:
            extra = published.x * convert(1, published.unit, layout.unit)
            is_new = np.abs(extra[:, None] - breaks).min(axis=1) > _NARROWEST_CELL
            breaks = np.union1d(breaks, extra[is_new & (extra > breaks[0]) & (extra < breaks[-1])])
    ages = _SINGLE_ENTRY_AGES if layout.kind != "age" and np.isfinite(entry_ages).all() else None
    fine = layout.model_copy(update={"breaks": tuple(breaks), "entry_ages": None if ages is None else tuple(ages)})
    intensities = np.stack([library.intensities(name, segment, fine) for name in names.values()])
    return StateTable(layout.kind, layout.unit, tuple(names), breaks, None if ages is None else ages[:-1], intensities)
