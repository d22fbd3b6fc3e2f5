"""The lives' stays on the clock that all states share, counted under any weights on the lives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.ties import snap
from sojourn.experience.estimators.product_integral import Moves, product_integral
from sojourn.experience.lives import number_lives

CENSORED = -1
# Stands for the logarithm of zero, so that a curve which has fallen to zero can still be read from any later time.
_LOG_OF_ZERO = -200.0
_CODES = ("life", "state", "to")
_TIMES = ("entered", "start", "stop", "lasted")


@dataclass(frozen=True)
class LifeHistories:
    """The stays of a number of `lives`. Each array has an element per stay.

    `state` and `to` are positions in `names`, where the living states come first. `exits` lists the exits of each
    living state. A stay began at `entered`, and is observed from `start` to `stop`, by when it has `lasted` so long.
    """

    names: list[str]
    exits: list[list[int]]
    lives: int
    life: Indices
    state: Indices
    to: Indices
    entered: Floats
    start: Floats
    stop: Floats
    lasted: Floats

    @classmethod
    def of(cls, stays: pl.DataFrame, graph: Mapping[str, Sequence[str]]) -> Self:
        """Build the arrays from a frame of `id`, `state`, `to`, `entered`, `start`, `stop` and perhaps `lasted`."""
        if "lasted" not in stays.columns:
            stays = stays.with_columns(lasted=pl.col("stop") - pl.col("entered"))
        names = sorted(graph, key=lambda state: not graph[state])
        exits = [[names.index(to) for to in graph[state]] for state in names if graph[state]]
        coded = stays.lazy().with_columns(pl.col("state", "to").cast(pl.Enum(names)).to_physical().cast(pl.Int64))
        numbered = number_lives(coded, ("start", "stop", "state", "to", "entered"))
        rows = numbered.with_columns(pl.col("to").fill_null(CENSORED)).collect()
        life, state, to = (rows[name].to_numpy().astype(np.intp) for name in _CODES)
        times = (snap(rows[name].to_numpy().astype(float)) for name in _TIMES)
        return cls(names, exits, rows["id"].n_unique(), life, state, to, *times)

    def where(self, kept: Mask) -> Self:
        """Return the `kept` stays. The lives keep their numbers."""
        return replace(self, **{name: getattr(self, name)[kept] for name in (*_CODES, *_TIMES)})

    def present(self, time: float) -> Mask:
        """Return which stays are under observation just after `time`."""
        return (self.start <= time) & (time < self.stop)


class MoveCounter:
    """Counts the lives at risk and their moves, after `grid[0]` and up to `grid[-1]`.

    `times` are those of the moves together with those of `grid`, whose positions among them are `grid_positions`.
    """

    def __init__(self, stays: LifeHistories, grid: Floats) -> None:
        stays = self.stays = stays.where((stays.stop > grid[0]) & (stays.start < grid[-1]))
        moved = (stays.to != CENSORED) & (stays.stop <= grid[-1])
        self.times = np.union1d(stays.stop[moved], grid)
        self.grid_positions = np.searchsorted(self.times, grid)
        # Where each stay joins and leaves the risk set, in a flat array shaped (living states, times + 1).
        self._width = self.times.size + 1
        self._joins, self._leaves = (
            stays.state * self._width + np.searchsorted(self.times, end, side="right")
            for end in (stays.start, stays.stop)
        )
        # Where each move is counted, in a flat array shaped (transitions, times).
        transition = np.zeros((len(stays.exits), len(stays.names)), np.intp)
        self._first_transitions = np.cumsum([0, *map(len, stays.exits)])
        for state, exits in enumerate(stays.exits):
            transition[state, exits] = np.arange(*self._first_transitions[state : state + 2])
        self._movers = stays.life[moved]
        self._moves = transition[stays.state[moved], stays.to[moved]] * self.times.size
        self._moves += np.searchsorted(self.times, stays.stop[moved])

    def count(self, weights: Floats) -> tuple[Floats, list[Floats]]:
        """Return those at risk, shaped (living states, times), and each state's moves, shaped (exits, times)."""
        stay_weights, size = weights[self.stays.life], len(self.stays.exits) * self._width
        change = np.bincount(self._joins, stay_weights, size) - np.bincount(self._leaves, stay_weights, size)
        at_risk = change.reshape(-1, self._width).cumsum(axis=1, dtype=float)[:, :-1]
        transitions = self._first_transitions[-1]
        moves = np.bincount(self._moves, weights[self._movers], transitions * self.times.size).astype(float)
        return at_risk, np.split(moves.reshape(-1, self.times.size), self._first_transitions[1:-1])

    def aalen_johansen(self, weights: Floats) -> Floats:
        """Return the Aalen-Johansen probabilities from `grid[0]`, shaped (living states, states, grid)."""
        at_risk, exits = self.count(weights)
        moves = []
        for state_at_risk, state_exits, destinations in zip(at_risk, exits, self.stays.exits, strict=True):
            steps = np.flatnonzero(state_exits.any(axis=0))
            moves.append(Moves(steps, state_at_risk[steps], destinations, state_exits[:, steps]))
        probability, _ = product_integral(moves, len(self.stays.names), self.times.size, variance=False)
        return np.clip(probability[..., 1 + self.grid_positions], 0, 1)


class CompetingExits:
    """The Kaplan-Meier and Aalen-Johansen estimates for one state, between any two times.

    `times` are those at which somebody leaves, and `hazards` is shaped (exits, times).
    """

    def __init__(self, times: Floats, at_risk: Floats, exits: Floats) -> None:
        has_exit = exits.any(axis=0)
        self.times, self.at_risk, exits = times[has_exit], at_risk[has_exit], exits[:, has_exit]
        self.hazards = exits / self.at_risk
        with np.errstate(divide="ignore"):
            log_factors = np.maximum(np.log1p(-exits.sum(axis=0) / self.at_risk), _LOG_OF_ZERO)
            self._log_survival = np.append(0.0, np.cumsum(log_factors))
            log_jumps = self._log_survival[:-1] + np.log(self.hazards)
        log_later_jumps = np.logaddexp.accumulate(log_jumps[:, ::-1], axis=1)[:, ::-1]
        # The probability of ever leaving by each exit, for a life still present after so many of `times`.
        self._ever_leaving = np.exp(
            np.column_stack([log_later_jumps, np.full(len(exits), -np.inf)]) - self._log_survival
        )

    def staying(self, since: Floats | float, until: Floats | float) -> Floats:
        """Return the probability of staying from `since` to `until`."""
        return self._survival(self._steps_by(since), self._steps_by(until))

    def leaving(self, since: Floats | float, until: Floats | float) -> Floats:
        """Return the probability of leaving in (`since`, `until`], with a first axis for the exits."""
        first, last = np.broadcast_arrays(self._steps_by(since), self._steps_by(until))
        afterwards = self._survival(first, last) * self._ever_leaving[:, np.maximum(first, last)]
        return np.asarray(np.maximum(self._ever_leaving[:, first] - afterwards, 0))

    def reaching(self, since: float) -> Floats:
        """Return the probability of staying from `since` until just before each of `times`, or 0 up to `since`."""
        return np.where(self.times > since, self._survival(self._steps_by(since), np.arange(self.times.size)), 0.0)

    def _steps_by(self, time: Floats | float) -> Indices:
        """Return how many of `times` are at or before `time`."""
        return np.asarray(np.searchsorted(self.times, snap(np.asarray(time)), side="right"))

    def _survival(self, first: Indices, last: Indices) -> Floats:
        """Return the probability of surviving `last` steps, having survived `first`."""
        logarithm = np.minimum(self._log_survival[last] - self._log_survival[first], 0)
        return np.where(logarithm > _LOG_OF_ZERO / 2, np.exp(logarithm), 0.0)
