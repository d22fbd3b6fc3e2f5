"""Actual against expected transitions, by segment, age, duration and calendar period."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.core.units import convert
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.expected import MOST_PIECES, expected_exits, relativities
from sojourn.experience.stays import CENSORED, StayArrays
from sojourn.experience.tally import CellGrid
from sojourn.reserving.backtest.axes import Axis, age_axis, calendar_axis, regular_axis
from sojourn.reserving.backtest.expected_bases import ANY_EXIT, ExpectedBasis
from sojourn.reserving.backtest.ratios import count_ratios
from sojourn.reserving.contract.anniversaries import CALENDAR_DRIFT
from sojourn.reserving.estimation_risk.resampling import SegmentState
from sojourn.study.sections.backtest import Backtest
from sojourn.study.sections.states import Layout
from sojourn.tables.backtest import Against, Breakdown

Splitter = Callable[[StayArrays], tuple[StayArrays, Indices]]
"""Cuts stays into pieces, and returns them with the group of each."""

_MOST_DURATION_GROUPS = 100
_STAYS_FOR_REPLICATES = 1_000


@dataclass(frozen=True)
class ExitCounts:
    """Exposure and exits, shaped (exits, groups). `expected` has one more axis in front: the table, then replicates."""

    exposure: Floats
    actual: Floats
    expected: Floats

    def __add__(self, other: "ExitCounts") -> "ExitCounts":
        return ExitCounts(self.exposure + other.exposure, self.actual + other.actual, self.expected + other.expected)


def transitions_table(
    bases: Iterable[ExpectedBasis], layouts: Mapping[str, Layout], options: Backtest, scale: TimeScale, level: float
) -> pl.DataFrame:
    """Return the rows of BACKTEST_TRANSITIONS."""
    frames: list[pl.DataFrame] = []
    for basis in bases:
        calendar = calendar_axis(*basis.span(), options.period, scale)
        for state, layout in layouts.items():
            frames += _state_rows(basis, state, layout, calendar, options.age_step, level)
    return pl.concat(frames)


def count_exits(
    basis: ExpectedBasis, keys: list[SegmentState], layout: Layout, groups: int, split: Splitter
) -> ExitCounts:
    """Add up exposure, actual exits and expected exits over some segments of one state, where there is a rate."""
    first, *others = (_count_segment(basis, key, layout, groups, split) for key in keys)
    return sum(others, first)


def split_by_period(calendar: Axis) -> Splitter:
    """Return a splitter that cuts stays at the ends of calendar periods."""
    return partial(StayArrays.split, cuts=calendar.cuts)


def _state_rows(
    basis: ExpectedBasis, state: str, layout: Layout, calendar: Axis, age_step: int, level: float
) -> Iterator[pl.DataFrame]:
    """Yield the rows of one state: in total, then by segment, age, duration and period."""
    keys = basis.tested_keys(state)
    if not keys:
        return
    exits = basis.tables[keys[0]].exits
    rows, no_middle = partial(_rows, basis.name, state, exits, level), np.full(1, np.nan)
    by_segment = [count_exits(basis, [key], layout, 1, _one_group) for key in keys]
    total = sum(by_segment[1:], by_segment[0])
    # The untested exits are those that no rate covers: outside the table, or in a segment that has none.
    observed = np.concatenate([stays.exit for key, stays in basis.stays.items() if key[1] == state])
    all_exits = _exit_matrix(exits, layout) @ np.bincount(observed[observed != CENSORED], minlength=len(layout.exits))
    yield rows(Breakdown.ALL, ["all"], no_middle, total, all_exits[:, None] - total.actual)
    for (segment, _), counts in zip(keys, by_segment, strict=True):
        yield rows(Breakdown.SEGMENT, [segment], no_middle, counts)
    by_period = (Breakdown.PERIOD, calendar, split_by_period(calendar))
    for by, axis, split in (*_age_and_duration(basis, keys, layout, age_step), by_period):
        yield rows(by, axis.labels, axis.x, count_exits(basis, keys, layout, axis.x.size, split))


def _age_and_duration(
    basis: ExpectedBasis, keys: list[SegmentState], layout: Layout, age_step: int
) -> Iterator[tuple[Breakdown, Axis, Splitter]]:
    """Yield the groups of age and of duration, each with the splitter that fills them.

    On an age clock they are attained age and years in the state. On a duration clock, age at entry and the cells. On a
    seniority clock, age at subscription and years in the state.
    """
    breaks, segments = basis.tables[keys[0]].breaks, [basis.stays[key] for key in keys]
    units_per_year = convert(1, "year", layout.unit)
    year = units_per_year * segments[0].unit  # In the extract's own time.
    if layout.kind == "age":
        ages = regular_axis(breaks[0] / units_per_year, breaks[-1] / units_per_year, age_step)
        yield Breakdown.AGE, ages, lambda stays: stays.split_on_clock(ages.cuts * units_per_year)
    elif np.isfinite(entry_ages := np.concatenate([stays.entry_age for stays in segments])).all():
        at_entry = age_axis(entry_ages.min(), entry_ages.max(), age_step)
        yield Breakdown.AGE, at_entry, lambda stays: (stays, at_entry.group(stays.entry_age))
    if layout.kind != "duration":
        longest = max((stays.origin + stays.stop * stays.own_unit - stays.entered).max() for stays in segments) / year
        # By anniversaries, a stay may be a few days longer.
        longest += CALENDAR_DRIFT / 12 * segments[0].anniversaries
        years = regular_axis(0, longest, max(1, np.ceil(snap(longest / _MOST_DURATION_GROUPS))))
        yield Breakdown.DURATION, years, lambda stays: stays.split_by_time_since(years.cuts * year, stays.entered)
        return
    cells = Axis.of(np.union1d(layout.breaks, breaks[-1:]))
    yield Breakdown.DURATION, cells, lambda stays: stays.split_on_clock(stays.timeline.align(cells.cuts))


def _one_group(stays: StayArrays) -> tuple[StayArrays, Indices]:
    return stays, np.zeros_like(stays.life)


def _exit_matrix(table_exits: tuple[str, ...], layout: Layout) -> Floats:
    """Return 1 where an exit of a table counts an exit of the state, shaped (the table's exits, the state's exits)."""
    return np.array([[counted in (to, ANY_EXIT) for to in layout.exits] for counted in table_exits], dtype=float)


def _count_segment(basis: ExpectedBasis, key: SegmentState, layout: Layout, groups: int, split: Splitter) -> ExitCounts:
    """Count one segment.

    In the sums, g is the group, c the table's cell with its band of entry age, j the table's exit, k the state's exit,
    and r the table or its replicate.
    """
    table, stays = basis.tables[key], basis.stays[key]
    bands = table.intensities.shape[1]
    grid = CellGrid(len(layout.exits), groups * bands, table.breaks)
    sums, chunk = np.zeros(grid.size), max(MOST_PIECES // groups, 1)
    on_own_rates = np.zeros((len(table.exits), groups))
    for first in range(0, stays.life.size, chunk):
        pieces, group = split(stays.take(slice(first, first + chunk)))
        sums += grid.sums(pieces, group * bands + table.band(pieces.entry_age))
        if table.effects:
            on_own_rates += [np.bincount(group, exits, groups) for exits in expected_exits(table, pieces)[0]]
    exposure, events = grid.cells(sums)
    exposure, events = exposure.reshape(groups, -1), events.reshape(len(layout.exits), groups, -1)
    has_rate = np.isfinite(table.intensities).reshape(len(table.exits), -1)
    rates = np.nan_to_num(basis.intensities(key)).reshape(-1, *has_rate.shape)
    # Without `optimize`, einsum adds in one order whatever the number of threads.
    expected = np.einsum("gc,rjc->rjg", exposure, rates)
    if table.effects:
        expected = divide(expected, expected[:1]) * on_own_rates
        expected[1:] *= _replicates_effects(basis, key, groups, split)
    return ExitCounts(
        np.einsum("gc,jc->jg", exposure, has_rate),
        np.einsum("jk,kgc,jc->jg", _exit_matrix(table.exits, layout), events, has_rate),
        expected,
    )


def _replicates_effects(basis: ExpectedBasis, key: SegmentState, groups: int, split: Splitter) -> Floats:
    """Return how far each replicate's own effects move the expected exits, shaped (replicates, exits, groups).

    This serves only their standard error, so it is read on some of the stays, in the middle of each piece.
    """
    table, stays = basis.tables[key], basis.stays[key]
    moves = np.ones((len(basis.replicates), len(table.exits), groups))
    pieces, group = split(stays.take(slice(None, None, ceil(stays.life.size / _STAYS_FOR_REPLICATES))))
    expected, own = expected_exits(table, pieces)[0], relativities(table, pieces)
    for move, replicate in zip(moves, basis.replicates, strict=True):
        ratio = np.nan_to_num(relativities(replace(table, effects=replicate.effects[key]), pieces) / own)
        for exit, (before, after) in enumerate(zip(expected, expected * ratio, strict=True)):
            by_group = np.array([np.bincount(group, exits, groups) for exits in (after, before)], float)
            move[exit] = divide(by_group[0], by_group[1], divide(after.sum(), before.sum(), 1.0))
    return moves


def _rows(
    against: Against,
    state: str,
    exits: tuple[str, ...],
    level: float,
    by: Breakdown,
    labels: list[str],
    x: Floats,
    counts: ExitCounts,
    untested: Floats | float = np.nan,
) -> pl.DataFrame:
    """Return a row per exit and group. A group with neither exposure nor exits is left out, unless it is the total."""
    expected, replicates = counts.expected[0], counts.expected[1:]
    expected_se = replicates.std(axis=0, ddof=1) if len(replicates) else np.zeros(expected.shape)
    figures = {"x": x, "exposure": counts.exposure, "actual": counts.actual, "expected": expected}
    figures |= count_ratios(counts.actual, expected, expected_se, level) | {"untested": np.asarray(untested)}
    columns = {
        "against": against,
        "state": state,
        "to": [None if to == ANY_EXIT else to for to in exits for _ in labels],
        "by": by,
        "group": labels * len(exits),
        **{name: np.broadcast_to(values, expected.shape).flatten() for name, values in figures.items()},
    }
    rows = pl.DataFrame(columns, schema_overrides={"to": pl.String}, nan_to_null=True)
    rows = rows.cast({"actual": pl.Int64, "untested": pl.Int64})
    return rows if by == Breakdown.ALL else rows.filter((pl.col("exposure") > TIME_TOLERANCE) | (pl.col("actual") > 0))
