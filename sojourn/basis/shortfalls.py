"""Finds where a reference has no rates of its own for a state: what the closure fills, and what is left blank."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.basis.references import StateReference
from sojourn.core.arrays import Floats, Mask
from sojourn.core.messages import COMMA, OR, Message, joined, span
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import Unit, convert
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import ClockKind
from sojourn.study.sections.valuation import Origin

_GAPS_NAMED = 3
# A life table that has rates up to this age is whole: how it goes on hardly bears on a value.
_END_OF_LIFE = 100


@dataclass(frozen=True)
class Shortfall:
    """What the reference of an `origin` lacks in one segment, measured on a `clock` in a `unit`.

    The closure gives rates from `closed_from`, if it gives any. With `stops_early`, it gives all of them from some
    point before the state's last break. Nothing fills the `gaps`, which are in words.

    A life table that is not whole is carried on by the closure from the age `closed_from_age`, which is otherwise
    infinite. With `ignores_trend`, `extend` holds the last rate where the closure asks for a trend.
    """

    origin: Origin
    segment: str
    clock: ClockKind
    unit: Unit
    closed_from: float | None
    stops_early: bool
    gaps: tuple[Message, ...]
    closed_from_age: float
    ignores_trend: bool


def find_shortfall(
    origin: Origin, reference: StateReference, cells: TableGrid, ages_on_entry: tuple[float, float] | None
) -> Shortfall:
    """Return what a reference lacks on the `cells` of its piece, for the lives within the state's entry ages.

    The end of a life table is judged for the future stays too, which begin between the `ages_on_entry`.
    """
    layout = reference.layout
    own = _cells_read(reference, cells, layout.entry_ages)
    is_blank = np.isnan(reference.rates(own))
    is_filled = np.isnan(reference.own_rates(own)) & ~is_blank
    starts = own.breaks[:-1]
    closed_from = float(starts[is_filled.any(axis=0)][0]) if is_filled.any() else None
    is_early = is_filled.all(axis=0) & (starts < layout.breaks[-1] - TIME_TOLERANCE)
    stops_early = own.clock == layout.kind and bool(is_early.any())
    gaps = _gaps(is_blank, own)
    if reference.published.clock == "age":
        reached = _cells_read(reference, cells, ages_on_entry or layout.entry_ages)
        closed_from_age = _age_before_end_of_life(reference.is_closed(reached), reached)
        ignores_trend = _age_before_end_of_life(reference.is_held_against_trend(reached), reached) < np.inf
    else:
        closed_from_age, ignores_trend = np.inf, bool(reference.is_held_against_trend(own).any())
    return Shortfall(
        origin, reference.segment, own.clock, own.unit, closed_from, stops_early, gaps, closed_from_age, ignores_trend
    )


def gap_notes(shortfalls: Iterable[Shortfall]) -> dict[tuple[str, str], Message]:
    """Say which references lack which rates, for each segment and state in which some do."""
    notes = defaultdict(list)
    for found in (found for found in shortfalls if found.gaps):
        gaps = joined(found.gaps[:_GAPS_NAMED], OR)
        note = Message("the reference '%(name)s' has no rate %(gaps)s", name=found.origin.label, gaps=gaps)
        notes[found.segment, found.origin.state].append(note)
    return {key: joined(dict.fromkeys(own), COMMA) for key, own in notes.items()}


def early_stops(shortfalls: Iterable[Shortfall], contracts: Iterable[Contract]) -> list[str]:
    """Name each reference that ends too early, and each key `extend` that keeps a closure from following its trend.

    Too early is within its state's breaks or, for a life table, at an age that some of the `contracts` may outlast.
    """
    ends = [contract.end_age for contract in contracts]
    oldest = max((end if isinstance(end, int | float) else np.inf for end in ends), default=np.inf)
    names = []
    for found in shortfalls:
        if found.stops_early or found.closed_from_age < oldest - TIME_TOLERANCE:
            names.append(found.origin.label)
        if found.ignores_trend:
            names.append(f"{found.origin.label}: extend")
    return list(dict.fromkeys(names))


def _cells_read(reference: StateReference, cells: TableGrid, entry_ages: Sequence[float] | None) -> TableGrid:
    """Return the cells of the lives that enter within some ages. For a life table, they are cells of attained age."""
    if cells.entry_ages is None or not entry_ages:
        return cells
    ages = cells.entry_ages
    cells = replace(cells, entry_ages=ages[(ages >= entry_ages[0]) & (ages <= entry_ages[-1])])
    return _attained_ages(cells, reference.published) if reference.published.clock == "age" else cells


def _age_before_end_of_life(is_marked: Mask, cells: TableGrid) -> float:
    """Return the age in years at which the first marked cell starts, or infinity if a whole table could end there."""
    ages = cells.breaks[:-1][is_marked.any(axis=0)] * convert(1, cells.unit, "year")
    return float(ages[ages < _END_OF_LIFE - TIME_TOLERANCE].min(initial=np.inf))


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
