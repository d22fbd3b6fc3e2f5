"""Aalen-Johansen integrals: probabilities of paths initial → intermediate → absorbing, with no Markov assumption.

S is when a life leaves the initial state, and T when it reaches an absorbing one. Each life seen to end carries a mass:
its share of the jump of the Kaplan-Meier estimate of T. The probability of a set of paths is the sum of their masses
(Guibert, 2015, chapter 3; docs/validation.md gives the reference).

Where a result's first axis has length 2, it holds this estimate and then what the Markov assumption gives.
"""

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.ties import snap
from sojourn.models.non_markov.histories import CompetingExits, LifeHistories, MoveCounter

INITIAL = 0
"""The position of the initial state among the states."""

# A probability below this is what rounding leaves of zero.
_ZERO_PROBABILITY = 1e-12


class LifePaths:
    """What the integrals need that does not depend on the weights.

    `ended` holds the last stay of each life that is seen to end, whose `stop` is T. `left_initial` is its S.
    """

    def __init__(self, stays: LifeHistories) -> None:
        self.stays, self.living = stays, len(stays.exits)
        self.first_entry, self.last_stop = float(stays.start.min()), float(stays.stop.max())
        self.counter = MoveCounter(stays, np.array([self.first_entry, self.last_stop]))
        self.ended = stays.where(stays.to >= self.living)
        self.left_initial = np.where(self.ended.state == INITIAL, self.ended.stop, self.ended.entered)
        entries = np.full(stays.lives, np.inf)
        np.minimum.at(entries, stays.life, stays.start)
        self.has_late_entry = bool((entries > self.first_entry).any())


class Integrals:
    """The estimates given the state at `start`, under `weights` on the lives.

    `mass` runs over `paths.ended`. With late entry, Kaplan-Meier runs from `start`, so that thin risk sets before it do
    no harm. `missed` is the probability of outliving the last end observed, which no life's mass accounts for.
    """

    def __init__(self, paths: LifePaths, weights: Floats, start: float) -> None:
        self.paths, self.start, stays, ended = paths, start, paths.stays, paths.ended
        self.origin = start if paths.has_late_entry else min(start, paths.first_entry)
        at_risk, exits = paths.counter.count(weights)
        times = paths.counter.times
        self.states = [CompetingExits(times, *counts) for counts in zip(at_risk, exits, strict=True)]
        absorptions = sum(
            moves[np.array(destinations) >= paths.living].sum(axis=0)
            for moves, destinations in zip(exits, stays.exits, strict=True)
        )
        lifetime = CompetingExits(times, at_risk.sum(axis=0), np.atleast_2d(absorptions))
        mass_of_one_life = np.append(lifetime.reaching(self.origin) / lifetime.at_risk, 0.0)
        self.mass = weights[ended.life] * mass_of_one_life[np.searchsorted(lifetime.times, ended.stop)]
        self.missed = float(lifetime.staying(start, np.inf))
        present = stays.present(self.origin)
        lives_by_state = np.bincount(stays.state[present], weights[stays.life[present]], 1)
        self._initial_at_origin = float(_ratio(lives_by_state[INITIAL], lives_by_state.sum()))
        self._initial_at_start = self._initial_at_origin * self.states[INITIAL].staying(self.origin, start)

    def occupancy(self, grid: Floats) -> Floats:
        """Return the probability of each state at each time, shaped (living states at the start, states, grid)."""
        paths, ended = self.paths, self.paths.ended
        occupancy = np.zeros((paths.living, len(ended.names), grid.size))
        initial_at_start = paths.left_initial > self.start
        for to in range(paths.living, len(ended.names)):
            absorbed = self._mass_by(initial_at_start & (ended.to == to), ended.stop, grid)
            occupancy[INITIAL, to] = _ratio(absorbed, self._initial_at_start)
        still_initial = self.states[INITIAL].staying(self.start, grid)
        occupancy[INITIAL, INITIAL] = still_initial if self._initial_at_start > 0 else np.nan
        for state in range(1, paths.living):
            occupancy[INITIAL, state] = self.in_state_for(state, 0.0, grid)[0]
            there_at_start = (ended.state == state) & ~initial_at_start & (ended.stop > self.start)
            for to in ended.exits[state]:
                occupancy[state, to] = self._mass_by(there_at_start & (ended.to == to), ended.stop, grid)
            mass_there = self.mass[there_at_start].sum()
            occupancy[state, state] = np.maximum(mass_there - occupancy[state].sum(axis=0), 0)
            occupancy[state] = _ratio(occupancy[state], mass_there)
        return occupancy

    def in_state_for(self, state: int, duration: float, grid: Floats) -> Floats:
        """Return the probability, from the initial state, of being in `state` for `duration` or more at each time.

        It is shaped (2, grid).
        """
        ended, qualifies_at = self.paths.ended, snap(self.paths.left_initial + duration)
        enters = (ended.state == state) & (self.paths.left_initial > self.start)
        qualified = self._mass_by(enters, qualifies_at, grid)
        gone = self._mass_by(enters, np.maximum(qualifies_at, ended.stop), grid)
        entries, entry_probabilities = self._entries(state, self.start, grid[-1])
        # Step by step, since a matrix of all entries by all times would be large.
        markov, in_state, previous = np.zeros(grid.size), 0.0, self.start
        for step, time in enumerate(grid):
            new = slice(*np.searchsorted(entries, snap(np.array([previous, time]) - duration), side="right"))
            in_state *= float(self.states[state].staying(previous, time))
            in_state += float(entry_probabilities[new] @ self.states[state].staying(entries[new], time))
            markov[step], previous = in_state, time
        return np.array([_ratio(np.maximum(qualified - gone, 0), self._initial_at_start), markov])

    def direct_absorption(self, to: int, grid: Floats) -> Floats:
        """Return the probability of going straight from the initial state to `to` by each time, shaped (2, grid)."""
        ended = self.paths.ended
        direct = (ended.state == INITIAL) & (ended.to == to) & (ended.stop > self.start)
        markov = self.states[INITIAL].leaving(self.start, grid)[ended.exits[INITIAL].index(to)]
        return np.array([_ratio(self._mass_by(direct, ended.stop, grid), self._initial_at_start), markov])

    def exits_by_duration(self, state: int, until: float, breaks: Floats) -> Floats:
        """Return the probability of each exit from `state` within each band of duration, given that it is reached.

        It is for the entries into `state` up to `until`, and is shaped (2, exits, bands).
        """
        ended, entered = self.paths.ended, self.paths.left_initial
        enters, lasted = (ended.state == state) & (entered > self.start) & (entered <= until), ended.lasted
        gone = np.array([self._mass_by(enters & (ended.to == to), lasted, breaks) for to in ended.exits[state]])
        reached = np.array([self.mass[enters & (lasted > low)].sum() for low in breaks[:-1]])
        entries, entry_probabilities = self._entries(state, self.start, until)
        # Shaped (breaks, entries): the time at which each entry reaches each duration.
        edges = entries + breaks[:, None]
        markov_reached = self.states[state].staying(entries, edges[:-1]) * entry_probabilities
        markov_gone = (self.states[state].leaving(edges[:-1], edges[1:]) * markov_reached).sum(axis=-1)
        return np.array([_ratio(np.diff(gone), reached), _ratio(markov_gone, markov_reached.sum(axis=-1))])

    def cross_odds(self, state: int, to: int, grid: Floats) -> Floats:
        """Return odds(T ≤ t by `to` | S ≤ s) / odds(T ≤ t by `to`), among the lives that enter `state`.

        It is shaped (2, s, t), where both s and t run over `grid`.
        """
        ended, entered = self.paths.ended, self.paths.left_initial
        entries, entry_probabilities = self._entries(state, self.origin, np.inf)
        # A last s at infinity gives the odds without the condition on S.
        entered_by = np.append(grid, np.inf)
        entries_by = np.searchsorted(entries, entered_by, side="right")
        entering = np.append(0.0, np.cumsum(entry_probabilities))[entries_by, None]
        takes_path = (ended.state == state) & (ended.to == to) & (entered > self.origin)
        masses = np.array([self._mass_by(takes_path & (entered <= s), ended.stop, grid) for s in entered_by])
        leaving = self.states[state].leaving(entries[:, None], grid)[ended.exits[state].index(to)]
        markov = np.vstack([np.zeros(grid.size), np.cumsum(entry_probabilities[:, None] * leaving, axis=0)])[entries_by]
        entering_and_ending = np.array([_ratio(masses, self._initial_at_origin), markov])
        odds = _ratio(entering_and_ending, entering - entering_and_ending)
        # After the last entry the ratio is 1 whatever the process, and after the last stay nothing is known.
        informative = (grid[:, None] < entries.max(initial=-np.inf)) & (grid <= self.paths.last_stop)
        return np.where(informative & (grid[:, None] <= grid), _ratio(odds[:, :-1], odds[:, -1:]), np.nan)

    def _entries(self, state: int, since: float, until: float) -> tuple[Floats, Floats]:
        """Return the times at which a life in the initial state at `since` can enter `state`, and their chances."""
        initial = self.states[INITIAL]
        probabilities = initial.reaching(since) * initial.hazards[self.paths.stays.exits[INITIAL].index(state)]
        kept = (probabilities > 0) & (initial.times <= until)
        return initial.times[kept], probabilities[kept]

    def _mass_by(self, selected: Mask, times: Floats, grid: Floats) -> Floats:
        """Return the mass of the `selected` lives whose `times` are at or before each point of `grid`."""
        steps = np.bincount(np.searchsorted(grid, times[selected]), self.mass[selected], grid.size + 1)
        return steps.cumsum(dtype=float)[:-1]


def _ratio(numerator: Floats | float, denominator: Floats | float) -> Floats:
    """Divide by a probability, with NaN where that is zero but for rounding."""
    return np.asarray(numerator / np.where(np.asarray(denominator) > _ZERO_PROBABILITY, denominator, np.nan))
