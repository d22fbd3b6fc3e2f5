"""Finds where a reference has no rates of its own for a state: what the closure fills, and what is left blank."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sojourn.basis.references import StateReference
from sojourn.core.arrays import Floats, Mask
from sojourn.core.messages import COMMA, OR, Message, joined, span
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import Unit, convert
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.study.sections.states import ClockKind
from sojourn.study.sections.valuation import Origin

_GAPS_NAMED = 3


@dataclass(frozen=True)
class Shortfall:
    """What the reference of an `origin` lacks in one segment, measured on a `clock` in a `unit`.

    The closure gives rates from `closed_from`, if it gives any. With `stops_early`, it gives all of them from some
    point before the state's last break. Nothing fills the `gaps`, which are in words.
    """

    origin: Origin
    segment: str
    clock: ClockKind
    unit: Unit
    closed_from: float | None
    stops_early: bool
    gaps: tuple[Message, ...]


def find_shortfall(origin: Origin, reference: StateReference, cells: TableGrid) -> Shortfall:
    """Return what a reference lacks on the `cells` of its piece, for the lives within the state's entry ages."""
    layout = reference.layout
    if cells.entry_ages is not None and layout.entry_ages:
        ages = cells.entry_ages
        cells = replace(cells, entry_ages=ages[(ages >= layout.entry_ages[0]) & (ages <= layout.entry_ages[-1])])
        if reference.published.clock == "age":
            cells = _attained_ages(cells, reference.published)
    is_blank = np.isnan(reference.rates(cells))
    is_filled = np.isnan(reference.own_rates(cells)) & ~is_blank
    starts = cells.breaks[:-1]
    closed_from = float(starts[is_filled.any(axis=0)][0]) if is_filled.any() else None
    is_early = is_filled.all(axis=0) & (starts < layout.breaks[-1] - TIME_TOLERANCE)
    stops_early = cells.clock == layout.kind and bool(is_early.any())
    gaps = _gaps(is_blank, cells)
    return Shortfall(origin, reference.segment, cells.clock, cells.unit, closed_from, stops_early, gaps)


def gap_notes(shortfalls: Iterable[Shortfall]) -> dict[tuple[str, str], Message]:
    """Say which references lack which rates, for each segment and state in which some do."""
    notes = defaultdict(list)
    for found in (found for found in shortfalls if found.gaps):
        gaps = joined(found.gaps[:_GAPS_NAMED], OR)
        note = Message("the reference '%(name)s' has no rate %(gaps)s", name=found.origin.label, gaps=gaps)
        notes[found.segment, found.origin.state].append(note)
    return {key: joined(dict.fromkeys(own), COMMA) for key, own in notes.items()}


def early_stops(shortfalls: Iterable[Shortfall]) -> list[str]:
    """Name each reference that leaves some of its state's own breaks to the closure."""
    return list(dict.fromkeys(found.origin.label for found in shortfalls if found.stops_early))


def _attained_ages(cells: TableGrid, life_table: TableGrid) -> TableGrid:
    """Return the ages that the lives of some cells attain, cut where those of a life table are."""
    ends = cells.attained_span
    ages = np.append(life_table.breaks * convert(1, life_table.unit, "year"), ends)
    return TableGrid("age", "year", np.unique(ages.clip(*ends.clip(*cells.attained_ages))), None)


def _gaps(is_blank: Mask, cells: TableGrid) -> tuple[Message, ...]:
    """Word the entry ages that have no rate at all, and then the stretches of the clock that others lack."""
    gaps, has_rates = [], ~is_blank.all(axis=1)
    if cells.entry_ages is not None and has_rates.any():
        for low, high in _stretches(np.asarray(~has_rates), cells.entry_ages):
            gaps.append(Message("from entry age %(span)s", span=span(low, high)))
        is_blank = is_blank[has_rates]
    for low, high in _stretches(np.asarray(is_blank.any(axis=0)), cells.breaks):
        gap = {
            "age": Message("from age %(span)s", span=span(low, high)),
            "duration": Message("from duration %(span)s", span=span(low, high)),
            "seniority": Message("from seniority %(span)s", span=span(low, high)),
        }[cells.clock]
        gaps.append(gap if (is_blank == is_blank[0]).all() else Message("%(gap)s at some entry ages", gap=gap))
    return tuple(gaps)


def _stretches(is_in: Mask, breaks: Floats) -> Floats:
    """Return where each run of marked cells starts and ends, shaped (runs, 2)."""
    return breaks[np.flatnonzero(np.diff(is_in, prepend=False, append=False))].reshape(-1, 2)
