"""One state's stays, laid out so that their events can be summed by cell, by step and by a life's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.effects import RunningClock
from sojourn.experience.factors.knots import between_knots
from sojourn.experience.factors.loop import Paths, add_up
from sojourn.experience.factors.terms import Term, formula_readers, make_term, refuse_unreadable
from sojourn.experience.stays import CENSORED, StayArrays
from sojourn.study.sections.states import Layout

_CLOCKS: tuple[RunningClock, ...] = ("seniority", "calendar")
_MOST_VALUES = 1_500
# The sums by cell and by value of a term take 400 MB at this size.
_MOST_PRODUCTS = 50_000_000
_SHARE_OF_LATEST_EXITS = 0.05


class Sums(NamedTuple):
    """Expected events, added up. `totals` has the cells, then the places: the steps and the lives' columns.

    `products` is shaped (cells and places, places), and is empty unless it was asked for. `by_stay` is by segment.
    """

    totals: Floats
    products: Floats
    by_stay: list[Floats]


@dataclass(frozen=True)
class _Segment:
    """The parts of a segment's stays that lie between the breaks, with the exit that each takes there.

    `groups` holds, for each term that is fixed for a life, each stay's level and band as one number. A stay `is_recent`
    if it stops no earlier than the latest twentieth of all segments' exits.
    """

    paths: Paths
    life: Indices
    exit: NDArray[np.int8]
    groups: dict[str, NDArray[np.int16]]
    is_recent: Mask


class FactorExposure:
    """The stays of one state in some segments, and the `terms` of its formula.

    Each term's values lie at its `places`, level by level, counted from the end of the cells. Terms on one running
    clock share their places, which then come segment by segment if any of those terms differs by segment.
    `dates` are the places of the calendar's steps. A clock that no term reads has a single step.
    """

    def __init__(
        self,
        state: str,
        formula: str,
        layout: Layout,
        stays: Mapping[str, StayArrays],
        book: pl.DataFrame,
        segment_columns: Sequence[str],
    ) -> None:
        readers = formula_readers(formula, book, segment_columns)
        refuse_unreadable(list(readers.values()), book, state)
        self.layout, self.segments = layout, list(stays)
        self.shape = (len(stays), len(layout.entry_ages) - 1 if layout.entry_ages else 1, len(layout.breaks) - 1)
        self.cells = int(np.prod(self.shape))
        inside = [_between_breaks(arrays, layout) for arrays in stays.values()]
        lives = [_lives(arrays) for arrays in inside]
        read = {variable.column for effect in readers for variable in effect}
        months = [{clock: _months(arrays, layout, clock) for clock in _CLOCKS if clock in read} for arrays in inside]
        spans = {
            clock: (min(own[clock].min() for own in months), max(own[clock].max() for own in months))
            for clock in months[0]
        }
        self.terms = [make_term(effect, reader, pl.concat(lives), book, spans) for effect, reader in readers.items()]
        self.segment_levels = {
            term.name: np.array([term.reader.rows(own.head(1))[0] for own in lives])
            for term in self.terms
            if term.clock
        }
        self._number_places()
        recent_from = _start_of_latest_exits(inside)
        self._stays = [
            self._lay_out(number, *own, recent_from)
            for number, own in enumerate(zip(inside, lives, months, strict=True))
        ]

    def _number_places(self) -> None:
        """Number the steps of the two running clocks, then the values of the other terms."""
        uppers = [np.tile(self.layout.breaks[1:], self.shape[0] * self.shape[1])]
        self.places: dict[str, slice] = {}
        self._steps: dict[RunningClock, tuple[Indices, Floats]] = {}
        size = 0
        for clock in _CLOCKS:
            terms = [term for term in self.terms if term.clock == clock]
            edges = terms[0].edges if terms else np.zeros(2)
            rows = len(self.segments) if any(term.reader.by for term in terms) else 1
            self._steps[clock] = self.cells + size + np.arange(len(self.segments)) % rows * (edges.size - 1), edges
            uppers.append(np.tile(edges[1:], rows))
            self.places |= {term.name: slice(size, size + uppers[-1].size) for term in terms}
            size += uppers[-1].size
        self._uppers, self.dates = np.concatenate(uppers), slice(size - uppers[-1].size, size)
        for term in self.terms:
            if not term.clock:
                self.places[term.name] = slice(size, size + int(np.prod(term.shape)))
                size = self.places[term.name].stop
        self.size = self.cells + size
        if size > _MOST_VALUES or size * self.cells > _MOST_PRODUCTS:
            raise InputError(
                f"the formula has {size:,} levels, knots and steps, on tables of {self.cells:,} cells in all. The "
                f"limit is {min(_MOST_VALUES, _MOST_PRODUCTS // self.cells):,}. Group levels, or drop interactions."
            )

    def value_at_places(self, term: Term) -> Indices:
        """Return which of a term's values, counted level by level, lies at each of its places."""
        places, knots = self.places[term.name], term.shape[1]
        if not term.clock:
            return np.arange(places.stop - places.start)
        levels = self.segment_levels[term.name][: (places.stop - places.start) // knots]
        return np.asarray(levels[:, None] * knots + np.arange(knots)).ravel()

    def _lay_out(
        self,
        number: int,
        stays: StayArrays,
        lives: pl.DataFrame,
        months: Mapping[RunningClock, Floats],
        recent_from: float,
    ) -> _Segment:
        count = stays.life.size
        begin, end = np.zeros((2, 3, count))
        first, last = np.zeros((2, 3, count), np.uint32)
        begin[0], end[0] = stays.start, stays.stop
        inner, row = stays.timeline.align(np.array(self.layout.breaks))[1:-1], number * self.shape[1] + stays.band
        first[0] = row * self.shape[2] + np.searchsorted(inner, stays.start, side="right")
        last[0] = row * self.shape[2] + np.searchsorted(inner, stays.stop)
        for axis, (clock, (first_steps, edges)) in enumerate(self._steps.items(), 1):
            first[axis] = last[axis] = first_steps[number]
            if clock in months:
                begin[axis], end[axis] = months[clock]
                last[axis] = first_steps[number] + np.searchsorted(edges[1:-1], end[axis])
                first[axis] = first_steps[number] + np.searchsorted(edges[1:-1], begin[axis], side="right")
        fixed = [term for term in self.terms if not term.clock]
        width = sum(1 + term.has_slope for term in fixed)
        columns, values, groups = np.zeros((count, width), np.uint32), np.ones((count, width)), {}
        column = 0
        for term in fixed:
            level, band = term.reader.rows(lives), np.zeros(count, np.intp)
            columns[:, column] = self.cells + self.places[term.name].start + level * term.shape[1]
            if term.has_slope:
                positions = term.reader.positions(lives)
                below, share = between_knots(term.knots.at, positions)
                columns[:, column] += below.astype(np.uint32)
                columns[:, column + 1] = columns[:, column] + 1
                values[:, column + 1] = share.clip(0, 1)
                values[:, column] -= values[:, column + 1]
                band = np.searchsorted(term.edges[1:-1], positions, side="right")
            groups[term.name] = (level * term.bands + band).astype(np.int16)
            column += 1 + term.has_slope
        paths = Paths(begin, end, np.minimum(first, last), last, columns, values)
        return _Segment(paths, stays.life, stays.exit.astype(np.int8), groups, stays.ends >= recent_from)

    def expected(
        self,
        logs: Floats,
        weights: Floats | None = None,
        with_products: bool = False,
        covariances: tuple[Floats, Floats] | None = None,
    ) -> Sums:
        """Add up the events that these `logs` of the cells and the places expect, with any `weights` on the lives.

        With the variances and the `covariances` of the logs, each is multiplied by the variance of its log rate.
        """
        totals, nothing = np.zeros(self.size), np.zeros((0, 0))
        products = np.zeros((self.size, self.size - self.cells)) if with_products else nothing
        by_stay = [np.zeros(segment.life.size) for segment in self._stays]
        for segment, own in zip(self._stays, by_stay, strict=True):
            counted = np.ones(own.size) if weights is None else weights[segment.life]
            variances, pairs = covariances or (np.zeros(0), nothing)
            add_up(segment.paths, counted, self._uppers, logs, variances, pairs, own, totals, products)
        if with_products:
            among_places, steps = products[self.cells :], self._uppers.size - self.cells
            with_steps = np.zeros_like(among_places)
            with_steps[:steps] = among_places[:steps]
            among_places += with_steps.T
            among_places[range(steps), range(steps)] = totals[self.cells : self._uppers.size]
        return Sums(totals, products, by_stay)

    def actual(self, exit: int, possible: NDArray[np.bool_], weights: Floats | None = None) -> Sums:
        """Add up the exits that were seen, in the cells where they are `possible`."""
        totals, by_stay = np.zeros(self.size), []
        for segment in self._stays:
            _, _, _, last, columns, values = segment.paths
            leaving = np.flatnonzero(segment.exit == exit)
            counted = possible[last[0, leaving]] * (1.0 if weights is None else weights[segment.life[leaving]])
            totals += np.bincount(last[:, leaving].ravel(), np.tile(counted, 3), self.size)
            totals += np.bincount(columns[leaving].ravel(), (values[leaving] * counted[:, None]).ravel(), self.size)
            by_stay.append(np.bincount(leaving, counted, segment.life.size).astype(float))
        return Sums(totals, np.zeros((0, 0)), by_stay)

    def by_band(self, term: Term, sums: Sums) -> Floats:
        """Return the sums in each level and band of a term, level by level."""
        size = term.shape[0] * term.bands
        if term.clock:
            by_step = sums.totals[self.cells :][self.places[term.name]]
            return np.bincount(self.value_at_places(term), by_step, size).astype(float)
        pairs = zip(self._stays, sums.by_stay, strict=True)
        return np.asarray(sum(np.bincount(segment.groups[term.name], own, size) for segment, own in pairs))

    def latest_exits_and_open_rates(self, exit: int, logs: Floats) -> tuple[Sums, Sums]:
        """Return, by stay, the latest exits and the rates of the stays that are still open, at their stop.

        The exits are scaled down to the effective number of those stays, if that is less, since both hold chance.
        """
        exits, rates = [], []
        for segment in self._stays:
            _, _, _, last, columns, values = segment.paths
            rows = np.flatnonzero(segment.is_recent & (segment.exit == CENSORED))
            own_logs = logs[last[:, rows]].sum(axis=0) + (values[rows] * logs[columns[rows]]).sum(axis=1)
            rates.append(np.bincount(rows, np.exp(own_logs), segment.life.size).astype(float))
            exits.append(segment.is_recent & (segment.exit == exit))
        effective = sum(own.sum() for own in rates) ** 2 / (sum(own @ own for own in rates) or 1)
        scale, nothing = min(effective / (sum(own.sum() for own in exits) or 1), 1), np.zeros(0)
        return Sums(nothing, nothing, [own * scale for own in exits]), Sums(nothing, nothing, rates)


def _start_of_latest_exits(segments: Sequence[StayArrays]) -> float:
    times = np.concatenate([stays.ends[stays.exit != CENSORED] for stays in segments])
    return float(np.quantile(times, 1 - _SHARE_OF_LATEST_EXITS)) if times.size else np.inf


def _between_breaks(stays: StayArrays, layout: Layout) -> StayArrays:
    """Return the parts of the stays that the table covers."""
    low, high = stays.timeline.align(np.array([layout.breaks[0], layout.breaks[-1]]))
    inside = stays.take((stays.stop > low) & (stays.start < high))
    exit = np.where(inside.stop > high, CENSORED, inside.exit)
    return replace(inside, start=inside.start.clip(min=low), stop=inside.stop.clip(max=high), exit=exit)


def _lives(stays: StayArrays) -> pl.DataFrame:
    assert stays.lives is not None
    assert stays.row is not None
    return stays.lives[stays.row]


def _months(stays: StayArrays, layout: Layout, clock: RunningClock) -> Floats:
    """Return a running clock's months at the start and at the stop of each stay, shaped (2, stays)."""
    return np.asarray(snap(stays.running_time(clock) / (stays.unit * convert(1, "month", layout.unit))))
