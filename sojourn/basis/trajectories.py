"""Draws lives' futures from a basis.

This shares no code with the valuation, so that each checks the other. It also stays apart from `sojourn.simulation`,
which draws test portfolios from known laws: tables estimated on such a portfolio are projected here, and a fault in
code common to both would cancel out instead of showing against the truth.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.errors import InputError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.effects import columns_read, life_logs, running_effects
from sojourn.experience.state_table import StateTable

MAX_STAYS = 10_000
# The exit of a stay that is cut short, at the horizon or at the end of its table.
_CUT = -1
# A life's relativities are bounded for so many months at a time. A bound for longer would waste more draws.
_MONTHS_BOUNDED = 60


@dataclass(frozen=True)
class Particulars:
    """What a basis may need to know of the lives, beside their durations and ages. Times are in months.

    `claim_states` are those that pay an annuity, and `since_onset` is how long each life's claim has lasted. By state,
    `first_band` is where each life's bands begin, and `seen_from` is its own value of the table's.

    A table's effects read the lives' `columns`, and the `calendar`: the months from the valuation date until now.
    """

    claim_states: Collection[str] = ()
    since_onset: Floats | None = None
    seniority: Floats | None = None
    first_band: Mapping[str, Indices] = field(default_factory=dict)
    seen_from: Mapping[str, Floats] = field(default_factory=dict)
    columns: pl.DataFrame | None = None
    calendar: Floats | float = 0.0


class Relativities:
    """What multiplies one table's rates for each life, so many months from now. Results are shaped (exits, lives)."""

    def __init__(self, table: StateTable, age: Floats, known: Particulars) -> None:
        self._exits, self._age = table.exits, age
        self._running = running_effects(table.effects)
        self._clocks = {
            "seniority": np.full(age.size, np.nan) if known.seniority is None else known.seniority,
            "calendar": np.broadcast_to(known.calendar, age.size),
        }
        columns = pl.DataFrame({"life": np.arange(age.size)}) if known.columns is None else known.columns
        self._fixed = life_logs(table.effects, table.exits, columns)

    def at(self, life: Indices, months: Floats) -> Floats:
        """Return the relativities just after these times."""
        logs, age = self._fixed[:, life], (self._age[life] + months) / 12
        for effect in self._running:
            logs[self._exits.index(effect.to)] += effect.at(self._clocks[effect.clock][life] + months, age)
        return np.exp(logs)

    def bound(self, life: Indices, months: Floats) -> Floats:
        """Return what the relativities do not exceed in the `_MONTHS_BOUNDED` from these times."""
        logs = self._fixed[:, life]
        for effect in self._running:
            steps, highest = effect.starts[1:], effect.logs.max(axis=0)
            clock = self._clocks[effect.clock][life] + months
            first, last = (np.searchsorted(steps, clock + ahead, side="right") for ahead in (0, _MONTHS_BOUNDED))
            bound = highest[first]
            for later in range(1, np.max(last - first, initial=0) + 1):
                bound = np.maximum(bound, highest[np.minimum(first + later, last)])
            logs[self._exits.index(effect.to)] += bound
        return np.exp(logs)

    def changes(self, life: int) -> Floats:
        """Return the times at which one life's relativities may change."""
        by_clock = (effect.starts - self._clocks[effect.clock][life] for effect in self._running)
        by_age = (12 * effect.ages - self._age[life] for effect in self._running if effect.ages is not None)
        return np.concatenate([[], *by_clock, *by_age])


class _OpenStays(NamedTuple):
    """Lives in the course of a stay, each followed from `now`. Times are months from the start of the simulation.

    A table's `seen_from` counts from the `onset`, which is minus infinity for a move within a claim.
    """

    life: Indices
    state: Indices
    entered: Floats
    now: Floats
    onset: Floats

    def take(self, rows: Indices | Mask) -> "_OpenStays":
        """Return some of the stays."""
        return _OpenStays(self.life[rows], self.state[rows], self.entered[rows], self.now[rows], self.onset[rows])


def exit_at_closure(state: str, table: StateTable, claim_states: Collection[str]) -> str | None:
    """Return where the lives that reach a table's closure go, or None if nothing says so.

    Unless the study names it, it is the state's only exit. The end of an active state's table starts no claim, though.
    """
    if table.closing_exit is not None or not table.closed or len(table.exits) > 1:
        return table.closing_exit
    return None if state not in claim_states and table.exits[0] in claim_states else table.exits[0]


def simulate_stays(
    tables: Mapping[str, StateTable],
    state: str,
    duration: Floats,
    age: Floats,
    horizon: Floats | float,
    rng: np.random.Generator,
    particulars: Particulars | None = None,
) -> pl.DataFrame:
    """Return a row per stay, in order of life and time: `life` (its position), `state`, `to`, `entered` and `stop`.

    Every life is now in `state`, at its own `duration` and `age`. All are in months, and times count from now, so a
    first stay has `entered` = -duration. A life ends on reaching a state without a table. Its stay is cut, with `to`
    null, at the horizon or at the end of its rates. It is cut at once if its table has no rates at its age or duration.
    At the end of a closed table it takes the closure's exit, if there is one, and `at_closure` says so.
    """
    duration, age, horizon = (np.array(times, float, ndmin=1) for times in np.broadcast_arrays(duration, age, horizon))
    known = particulars or Particulars()
    _check_arguments(tables, state, duration, age, horizon, known)
    names = list(dict.fromkeys([*tables, *(to for table in tables.values() for to in table.exits)]))
    is_claim = np.array([name in known.claim_states for name in names])
    onset = -known.since_onset if known.since_onset is not None and state in known.claim_states else -duration
    lives = _OpenStays(np.arange(age.size), np.full(age.size, names.index(state)), -duration, np.zeros(age.size), onset)
    relativities = {name: Relativities(table, age, known) for name, table in tables.items() if table.effects}
    # Each round draws one more stay for every life that is still in a state with a table.
    rounds = []
    for _ in range(MAX_STAYS):
        to, stop, at_closure = np.empty_like(lives.state), np.empty_like(lives.now), np.zeros(lives.life.size, bool)
        for number, (name, table) in enumerate(tables.items()):
            in_state = np.flatnonzero(lives.state == number)
            stays = lives.take(in_state)
            place, limit = _place_in_table(name, table, stays, age, known), horizon[stays.life]
            if name in relativities:
                wait, exits, closes = _draw_own_exits(table, place, relativities[name], stays, limit, rng)
            else:
                wait, exits, closes = _draw_exits(table, *place, rng)
            ends = stays.now + wait
            if (closing_exit := exit_at_closure(name, table, known.claim_states)) in table.exits:
                at_closure[in_state] = closes = closes & (ends < limit - TIME_TOLERANCE)
                exits[closes] = table.exits.index(closing_exit)
            codes = np.array([*(names.index(name) for name in table.exits), _CUT])
            to[in_state], stop[in_state] = np.where(ends <= limit, codes[exits], _CUT), np.minimum(ends, limit)
        times = {"entered": lives.entered, "stop": stop, "at_closure": at_closure}
        rounds.append(pl.DataFrame({"life": lives.life, "state": lives.state, "to": to, **times}))
        goes_on = (to != _CUT) & (to < len(tables))
        if not goes_on.any():
            return _with_state_names(pl.concat(rounds).sort("life", maintain_order=True), names)
        onset = np.where(is_claim[lives.state], -np.inf, stop)
        lives = _OpenStays(lives.life, to, stop, stop, onset).take(goes_on)
    raise InputError(f"A simulated life made {MAX_STAYS:,} moves and was still going. Give a nearer horizon.")


def _check_arguments(
    tables: Mapping[str, StateTable], state: str, duration: Floats, age: Floats, horizon: Floats, known: Particulars
) -> None:
    if state not in tables:
        raise InputError(f"The basis has no table for the state '{state}'.")
    if not (np.isfinite(duration) & (duration >= 0) & (horizon >= 0)).all():
        raise InputError("Durations and horizons are numbers of months, zero or more.")
    by_age = any(table.clock == "age" or table.entry_ages is not None for table in tables.values()) or any(
        effect.ages is not None for table in tables.values() for effect in running_effects(table.effects)
    )
    if by_age and not np.isfinite(age).all():
        raise InputError("The basis depends on age, so every life needs one.")
    for name, table in tables.items():
        lacks_band = table.clock == "seniority" and name not in known.first_band
        by_seniority = table.clock == "seniority" or running_effects(table.effects, "seniority")
        if lacks_band or (by_seniority and known.seniority is None):
            raise InputError(f"The rates of '{name}' depend on the time since subscription, which is not given.")
        if table.life_axes and name not in known.first_band:
            raise InputError(
                f"The rates of '{name}' depend on a year of birth or a deferred period, which is not given."
            )
        if known.columns is None and (columns := columns_read(table.effects)):
            raise InputError(f"The rates of '{name}' depend on the column '{columns[0]}', which is not given.")


def _place_in_table(
    state: str, table: StateTable, stays: _OpenStays, age: Floats, known: Particulars
) -> tuple[Indices, Floats, Floats]:
    """Return each stay's band, or -1 if it has none, what the table's clock shows, and the months without any exit."""
    life, now = stays.life, stays.now
    band = known.first_band[state][life] if state in known.first_band else np.zeros_like(life)
    if table.clock == "seniority":
        assert known.seniority is not None
        clock = known.seniority[life] + now
    else:
        band = np.where(band < 0, band, band + table.band((age[life] + stays.entered) / 12))
        clock = age[life] + now if table.clock == "age" else now - stays.entered
    seen_from = known.seen_from[state][life] if state in known.seen_from else table.seen_from
    return band, clock, np.maximum(stays.onset + seen_from - now, 0)


def _draw_own_exits(
    table: StateTable,
    place: tuple[Indices, Floats, Floats],
    relativities: Relativities,
    stays: _OpenStays,
    horizon: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Indices, Mask]:
    """Return what `_draw_exits` does, on each life's own rates. A life whose columns give it none is cut at once.

    This is thinning: an exit is drawn on rates that bound the life's own, and kept with the ratio of the two as its
    probability. If it is not kept, the stay goes on from there.
    """
    band, clock, quiet = place
    wait, exits, closes = np.zeros(band.size), np.full(band.size, _CUT), np.zeros(band.size, bool)
    rows = np.flatnonzero(np.isfinite(relativities.at(stays.life, stays.now)).all(axis=0))
    start = quiet[rows]
    for _ in range(MAX_STAYS):
        life, now = stays.life[rows], stays.now[rows]
        bound = relativities.bound(life, now + start).max(axis=0)
        drawn, way_out, closes[rows] = _draw_exits(table, band[rows], clock[rows], start, rng, bound)
        own = relativities.at(life, now + drawn)[way_out, np.arange(rows.size)]
        is_kept = (way_out == _CUT) | (rng.random(rows.size) * bound < own)
        has_ended = is_kept & (drawn <= start + _MONTHS_BOUNDED)
        wait[rows] = start = np.minimum(drawn, start + _MONTHS_BOUNDED)
        exits[rows] = np.where(has_ended, way_out, _CUT)
        goes_on = ~has_ended & (now + start <= horizon[rows])
        rows, start = rows[goes_on], start[goes_on]
        if not rows.size:
            return wait, exits, closes
    raise InputError("A life's relativities are too large for it to be simulated. Check the values of its factors.")


def _draw_exits(
    table: StateTable,
    band: Indices,
    clock: Floats,
    quiet: Floats,
    rng: np.random.Generator,
    multiple: Floats | float = 1.0,
) -> tuple[Floats, Indices, Mask]:
    """Return the months until each stay ends, the position of its exit, and whether it reaches the table's closure.

    The stay ends when its total intensity has accrued a standard exponential draw, from `quiet` months after `clock`.
    Its exit is then drawn in proportion to the intensities of that cell. A band's rates end at their first gap. Each
    life's intensities are the table's times its `multiple`.
    """
    months = convert(1, table.unit, "month")
    exponentials, uniforms = rng.standard_exponential(clock.size) / multiple, rng.random(clock.size)
    wait, exits, closes = np.zeros(clock.size), np.full(clock.size, _CUT), np.zeros(clock.size, bool)
    for number in np.flatnonzero(np.bincount(band[band >= 0])):
        cells = np.flatnonzero(np.isfinite(table.intensities[:, number]).all(axis=0))
        if not cells.size:
            continue
        cells = cells[cells - cells[0] == np.arange(cells.size)]
        breaks = table.breaks[cells[0] : cells[-1] + 2] * months
        lives = np.flatnonzero((band == number) & (clock + quiet >= breaks[0] - TIME_TOLERANCE))
        # Shaped (exits, cells): the monthly intensity of each exit and of those before it.
        stacked = np.cumsum(table.intensities[:, number, cells] / months, axis=0)
        total = stacked[-1]
        cumulative = np.append(0.0, np.cumsum(total * np.diff(breaks)))
        target = np.interp(clock[lives] + quiet[lives], breaks, cumulative) + exponentials[lives]
        leaves = target < cumulative[-1]
        wait[lives] = np.maximum(breaks[-1] - clock[lives], 0.0)
        closes[lives] = ~leaves & (table.closed and cells[-1] == table.breaks.size - 2)
        lives, target = lives[leaves], target[leaves]
        cell = np.searchsorted(cumulative, target, side="right") - 1
        wait[lives] = np.maximum(breaks[cell] + (target - cumulative[cell]) / total[cell] - clock[lives], 0.0)
        exits[lives] = (stacked[:-1, cell] <= uniforms[lives] * total[cell]).sum(axis=0)
    return wait, exits, closes


def _with_state_names(stays: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Replace the positions of states by their names, and `_CUT`, which reads the last label, by null."""
    labels = pl.Series([*names, None], dtype=pl.String)
    return stays.with_columns(state=labels.gather(stays["state"]), to=labels.gather(stays["to"]))
