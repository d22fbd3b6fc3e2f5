"""The exits that a table expects of some stays, each on its life's own rates."""

from dataclasses import replace

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.units import convert
from sojourn.experience.effects import life_effects, life_logs, running_effects
from sojourn.experience.state_table import StateTable
from sojourn.experience.stays import BIRTH, SUBSCRIBED, StayArrays

MOST_PIECES = 1_000_000
"""Bounds the memory that the pieces of stays take at any one time."""


def expected_exits(table: StateTable, stays: StayArrays) -> tuple[Floats, Mask]:
    """Return the exits expected of each stay, and whether it ends at a rate above 0. Both are shaped (exits, stays).

    Time with no rate adds nothing.
    """
    expected = np.zeros((len(table.exits), stays.life.size))
    has_rate = np.zeros(expected.shape, bool)
    rates, breaks = np.nan_to_num(table.intensities), stays.timeline.align(table.breaks)
    before_cell = np.cumsum(rates * np.diff(breaks), axis=-1) - rates * np.diff(breaks)

    def hazard_and_rate(band: Indices, time: Floats) -> tuple[Floats, Floats]:
        cell, inside = np.searchsorted(breaks[1:-1], time), time.clip(breaks[0], breaks[-1])
        position = band * rates.shape[-1] + cell
        before, rate = (values.reshape(len(rates), -1).take(position, axis=1) for values in (before_cell, rates))
        return before + rate * (inside - breaks[cell]), rate * ((time > breaks[0]) & (time == inside))

    steps = _steps(table, stays.unit * convert(1, "month", table.unit))
    at_once = max(MOST_PIECES // (1 + sum(cuts.size for cuts in steps.values())), 1)
    for first in range(0, stays.life.size, at_once):
        some = slice(first, first + at_once)
        pieces = stays.take(some)
        count = pieces.life.size
        pieces = replace(pieces, life=np.arange(count))
        for since, cuts in steps.items():
            if since is None:
                pieces, _ = pieces.split(cuts, stays.valued_at)
            else:
                pieces, _ = pieces.split_by_time_since(cuts, np.nan_to_num(pieces.own(since)))
        band = _bands(table, pieces)
        own = np.nan_to_num(relativities(table, pieces)) * (band >= 0)
        (at_start, _), (at_stop, last_rate) = hazard_and_rate(band, pieces.start), hazard_and_rate(band, pieces.stop)
        expected[:, some] = [np.bincount(pieces.life, exits, count) for exits in own * (at_stop - at_start).clip(0)]
        # Of a stay's pieces, the last is written last.
        has_rate[:, first + pieces.life] = own * last_rate > 0
    return expected, has_rate


def relativities(table: StateTable, pieces: StayArrays) -> Floats:
    """Return what multiplies the table's rates in the middle of each piece, shaped (exits, pieces).

    It is NaN for a life whose columns an effect cannot read.
    """
    logs = np.zeros((len(table.exits), pieces.life.size))
    if life_effects(table.effects):
        assert pieces.lives is not None
        assert pieces.row is not None
        # A stay's pieces are side by side, and its columns are read once.
        is_first = np.diff(pieces.row, prepend=-1) != 0
        logs = life_logs(table.effects, table.exits, pieces.lives[pieces.row[is_first]])[:, is_first.cumsum() - 1]
    month = pieces.unit * convert(1, "month", table.unit)
    for effect in running_effects(table.effects):
        months = pieces.running_time(effect.clock).mean(axis=0) / month
        age = None if effect.ages is None else pieces.time_since(pieces.own(BIRTH)).mean(axis=0) / (12 * month)
        logs[table.exits.index(effect.to)] += effect.at(months, age)
    return np.exp(logs)


def _bands(table: StateTable, stays: StayArrays) -> Indices:
    """Return each stay's position on the table's second axis, or -1 if the table has no rates for its life."""
    band = table.band(stays.entry_age)
    if not table.life_axes:
        return band
    assert stays.lives is not None
    first = table.first_band(stays.lives)[stays.row]
    return np.where(first < 0, -1, first + band)


def _steps(table: StateTable, month: float) -> dict[str | None, Floats]:
    """Return the times at which an effect steps, under the column that they count from, or None for the valuation."""
    months: dict[str | None, list[Floats]] = {}
    for effect in running_effects(table.effects):
        months.setdefault(SUBSCRIBED if effect.clock == "seniority" else None, []).append(effect.starts[1:])
        if effect.ages is not None:
            months.setdefault(BIRTH, []).append(12 * effect.ages[1:])
    return {since: month * np.unique(np.concatenate([[-np.inf, np.inf], *steps])) for since, steps in months.items()}
