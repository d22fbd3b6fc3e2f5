"""Adds one state's actual and expected exits up by life and cell. A cell is one group of everything that is tested."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.units import convert
from sojourn.experience.effects import life_effects, running_effects
from sojourn.experience.expected import MOST_PIECES, expected_exits, relativities
from sojourn.experience.state_table import StateTable
from sojourn.experience.stays import CENSORED, SUBSCRIBED, StayArrays
from sojourn.reserving.unmodelled.factors import GROUPS, Grouping, quantile_cuts
from sojourn.reserving.unmodelled.poisson import Residuals

_CLAIM_DURATION_CUTS_IN_MONTHS = np.array([1.0, 3, 6, 12, 24, 60])
# Few claims end late, but most of the reserve is on those that do. These further quantiles of the exits part them.
_TAIL = (0.94, 0.97, 0.99)


class Segment(NamedTuple):
    """The table of one segment of a state, and the stays observed in it."""

    table: StateTable
    stays: StayArrays

    @property
    def month(self) -> float:
        """The length of a month on the extract's scale."""
        return float(self.stays.unit * convert(1, "month", self.table.unit))


@dataclass(frozen=True)
class Baseline:
    """The coarse groups whose levels every test estimates again, since the table may have absorbed part of an effect.

    They also hold what the table may itself leave out, lest it pass for seniority: a claim's age, or its duration.
    """

    clock_cuts: Floats
    entry_age_cuts: Floats
    duration_cuts: Floats

    @classmethod
    def of(cls, segments: Sequence[Segment], is_claim: bool) -> "Baseline":
        """Return groups by the quantiles of the exits. The state must have some."""
        table, none = segments[0].table, np.empty(0)
        stops, ages = (
            np.concatenate([getattr(stays, name)[stays.exit != CENSORED] for _, stays in segments])
            for name in ("stop", "entry_age")
        )
        # An active life's age at entry and its attained age together would tell its seniority.
        by_entry_age = (table.clock != "age" or table.entry_ages is not None) and np.isfinite(ages).all()
        return cls(
            quantile_cuts(stops, table.breaks, _TAIL if table.clock == "duration" else ()),
            quantile_cuts(ages, table.entry_ages) if by_entry_age else none,
            _CLAIM_DURATION_CUTS_IN_MONTHS if is_claim and table.clock != "duration" else none,
        )

    def entry_age_group(self, ages: Floats) -> Indices:
        return np.searchsorted(self.entry_age_cuts, ages, side="right")


@dataclass(frozen=True)
class Cells:
    """One state's cells, and the `residuals` of each exit.

    `baseline_groups` gives each cell's segment and its groups of the clock, of age at entry and of duration. For each
    of the `groupings`, `groups` gives each cell's group, and `middles` each group's mean position.
    """

    baseline: Baseline
    baseline_groups: Sequence[Indices]
    groupings: Sequence[Grouping]
    groups: Sequence[Indices]
    middles: Sequence[Floats]
    residuals: Mapping[str, Residuals]


def count_cells(segments: Sequence[Segment], baseline: Baseline, groupings: Sequence[Grouping]) -> Cells:
    """Cut a state's stays wherever they change group, and add up what its tables expect of each piece."""
    exits, names = segments[0].table.exits, [str(number) for number in range(4 + len(groupings))]
    frames, sums = [], [np.zeros((2, grouping.size)) for grouping in groupings]
    for number, segment in enumerate(segments):
        for pieces, baseline_groups, positions in _pieces(segment, baseline, groupings):
            table = segment.table
            expected, has_rate = expected_exits(replace(table, effects=tuple(life_effects(table.effects))), pieces)
            # The pieces are short, so the middle of each tells a running effect well enough, at far less cost.
            expected *= relativities(replace(table, effects=tuple(running_effects(table.effects))), pieces)
            exit = np.where(has_rate[pieces.exit, np.arange(pieces.exit.size)], pieces.exit, CENSORED)
            groups = [grouping.group(own) for grouping, own in zip(groupings, positions, strict=True)]
            weight = expected.sum(axis=0)
            for total, group, own in zip(sums, groups, positions, strict=True):
                total += [np.bincount(group, values, total.shape[1]) for values in (weight * own, weight)]
            keys = zip(names, (np.full(exit.size, number), *baseline_groups, *groups), strict=True)
            columns = {name: group.astype(np.int16) for name, group in keys}
            frames.append((pl.DataFrame(columns), pieces.life.astype(np.int32), exit.astype(np.int16), expected))
    keys_by_piece, lives, exit_by_piece, expected_by_piece = zip(*frames, strict=True)
    life, exit, expected = np.concatenate(lives), np.concatenate(exit_by_piece), np.hstack(expected_by_piece)
    all_keys = pl.concat(keys_by_piece)
    cells = all_keys.unique().sort(names)
    cell = all_keys.join(cells.with_row_index("cell"), names, maintain_order="left")["cell"].to_numpy().astype(np.int32)
    shape, by_cell = (life.max() + 1, cells.height), [cells[name].to_numpy().astype(np.intp) for name in names]
    residuals = {
        to: Residuals(
            csr_array((np.ones((exit == code).sum()), (life[exit == code], cell[exit == code])), shape=shape),
            csr_array((expected[code], (life, cell)), shape=shape),
        )
        for code, to in enumerate(exits)
    }
    middles = [divide(weighted, weights, np.nan) for weighted, weights in sums]
    return Cells(baseline, by_cell[:4], groupings, by_cell[4:], middles, residuals)


def _pieces(
    segment: Segment, baseline: Baseline, groupings: Sequence[Grouping]
) -> Iterator[tuple[StayArrays, list[Indices], list[Floats]]]:
    """Yield some pieces at a time, with their baseline's groups and their position on each grouping's scale."""
    stays, month = segment.stays, segment.month
    assert stays.lives is not None
    of_lives = {own.candidate: own.positions(stays.lives) for own in groupings if own.candidate.column}
    at_once = MOST_PIECES // (2 * GROUPS)
    for first in range(0, stays.life.size, at_once):
        pieces = stays.take(slice(first, first + at_once))
        if baseline.duration_cuts.size:
            pieces, _ = pieces.split_by_time_since(_open_ended(baseline.duration_cuts) * month, pieces.entered)
        for grouping in groupings:
            if grouping.cuts is not None and grouping.candidate.clock == "calendar":
                pieces, _ = pieces.split(_open_ended(grouping.cuts) * month, pieces.valued_at)
            elif grouping.cuts is not None and grouping.candidate.clock == "seniority":
                pieces, _ = pieces.split_by_time_since(_open_ended(grouping.cuts) * month, pieces.own(SUBSCRIBED))
        pieces, clock_group = pieces.split_on_clock(_open_ended(baseline.clock_cuts))
        duration_group = np.zeros(pieces.life.size, np.intp)
        if baseline.duration_cuts.size:
            duration_group = np.searchsorted(baseline.duration_cuts * month, pieces.time_since(pieces.entered).mean(0))
        positions = [
            pieces.running_time(clock).mean(axis=0) / month
            if (clock := own.candidate.clock)
            else of_lives[own.candidate][pieces.row]
            for own in groupings
        ]
        yield pieces, [clock_group, baseline.entry_age_group(pieces.entry_age), duration_group], positions


def _open_ended(cuts: Floats) -> Floats:
    return np.concatenate([[-np.inf], cuts, [np.inf]])
