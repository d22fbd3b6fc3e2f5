"""Puts the study's graph, clocks and window where the SQL can read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.calendar_months import calendar_months
from sojourn.core.database import Database, constant, literal
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.core.units import CALENDAR_UNITS, DAYS, Unit, convert
from sojourn.study.schema import Study
from sojourn.study.sections.states import Clock, shared_clock
from sojourn.study.values import beginning_of


@dataclass(frozen=True)
class TimeScale:
    """The scale of an extract's times: days since 1970 if it is dated, otherwise plain numbers in `unit`.

    With `anniversaries`, the months between two of them are the calendar's.
    """

    dated: bool
    unit: Unit
    anniversaries: bool = False

    @classmethod
    def of(cls, study: Study, dated: bool) -> "TimeScale":
        """Return the scale of a study's extract. Plain numbers are in the unit of the states, which must share one."""
        units = sorted({clock.unit for clock in study.clocks.values()})
        if not dated and len(units) > 1:
            raise InputError(
                f"The extract's times are plain numbers, but the states count in {'s and '.join(units)}s. "
                "Give every state the unit of the extract."
            )
        anniversaries = study.data.durations == "anniversaries"
        if anniversaries and not dated:
            raise InputError(
                "data.durations: anniversaries needs dates, but the extract's times are plain numbers. Remove the key."
            )
        return cls(dated, "day" if dated else units[0], anniversaries)

    def length_of(self, unit: Unit) -> float:
        """Return the length of a day, a month or a year on this scale."""
        return DAYS[unit] / DAYS[self.unit]

    def counts_on_calendar(self, unit: Unit) -> bool:
        """Return whether these units are counted by anniversaries. Days and weeks have only one length."""
        return self.anniversaries and unit in CALENDAR_UNITS

    def follows_calendar(self, clock: Clock) -> bool:
        """Return whether a state's clock counts the calendar's months. With dates, seniority always does."""
        return self.counts_on_calendar(clock.unit) or (self.dated and clock.kind == "seniority")

    def elapsed(self, origin: Floats, moment: Floats, unit: Unit) -> Floats:
        """Return the time from `origin` to `moment` in `unit`, as `elapsed` counts it in the SQL."""
        if not self.counts_on_calendar(unit):
            return snap((moment - origin) / self.length_of(unit))
        part_of_day = np.maximum(moment - np.maximum(np.floor(moment), origin), 0)
        return snap((calendar_months(origin, moment) + part_of_day / 31) * convert(1, "month", unit))

    def months_from(self, valued_at: Floats | float, times: Floats | float) -> Floats:
        """Return times in months from a valuation, as `from_valuation` does in the SQL. The past is negative.

        By anniversaries, each is minus what a clock that began then would show, so that all clocks keep their order.
        """
        if self.anniversaries:
            return 0 - calendar_months(times, valued_at)
        return np.asarray(snap(np.subtract(times, valued_at)) / self.length_of("month"))


def declare_clocks(db: Database, scale: TimeScale) -> None:
    """Give the SQL the lengths of the units, and the macros that turn times into readings of clocks."""
    db.set(
        one_day=scale.length_of("day"),
        one_month=scale.length_of("month"),
        one_year=scale.length_of("year"),
        dated=scale.dated,
        anniversaries=scale.anniversaries,
    )
    db.load_macros("macros/dates" if scale.dated else "macros/numbers")
    db.load_macros("macros/calendar_months")


def declare_study(db: Database, study: Study, scale: TimeScale) -> None:
    """Give the SQL the study's window and units as variables, its `states` and `clocks` as tables, and their macros."""
    window = study.data.observed
    clock, unit = shared_clock(study, scale.dated)
    db.set(
        # The extract's times are snapped, so the window must be too, or an exit at its very end could be censored.
        window_start=-math.inf if window.start is None else snap(beginning_of(window.start)),
        window_end=math.inf if study.known_until is None else study.known_until,
        needs_age=study.needs_age,
        shared_clock=clock,
        shared_unit=scale.length_of(unit),
        shared_on_calendar=scale.counts_on_calendar(unit),
        any_on_calendar=any(map(scale.follows_calendar, study.clocks.values())),
    )
    declare_clocks(db, scale)
    db.values("states", "state VARCHAR", ([state] for state in study.graph))
    clocks = study.clocks.items()
    db.values(
        "clocks",
        "state VARCHAR, kind VARCHAR, unit_length DOUBLE",
        ((state, clock.kind, scale.length_of(clock.unit)) for state, clock in clocks),
    )
    _declare_state_macros(db, study, scale)


def _declare_state_macros(db: Database, study: Study, scale: TimeScale) -> None:
    """Make macros that look up a state's settings. A join to a table would do the same, but lose the order of rows."""
    clocks = study.clocks.items()
    # Transitions are numbered from 1, in the order of the states and their exits.
    origins = [state for state, exits in study.graph.items() for _ in exits]
    db.set(transition_targets=[to for exits in study.graph.values() for to in exits])
    macros = {
        "clock_of(state)": {state: constant(clock.kind) for state, clock in clocks},
        "follows_calendar(state)": {state: constant(scale.follows_calendar(clock)) for state, clock in clocks},
        "unit_length_of(state)": {state: constant(scale.length_of(clock.unit)) for state, clock in clocks},
        "entry_band_of(state, age)": {state: _entry_band((clock.entry_ages or ())[:-1]) for state, clock in clocks},
        "transitions_of(state)": {
            state: constant([number for number, origin in enumerate(origins, 1) if origin == state])
            for state in study.clocks
        },
    }
    for macro, by_state in macros.items():
        cases = " ".join(f"WHEN {literal(state)} THEN {value}" for state, value in by_state.items())
        db.connection.execute(f"CREATE OR REPLACE MACRO {macro} AS CASE state {cases} END")


def _entry_band(lower_ends: Sequence[float]) -> str:
    """Return SQL for the lower end of the band that holds `age`.

    Younger ages go to the first band and older ones to the last, so that every stay with an age has a band.
    """
    cases = [
        f"WHEN age >= {constant(float(age) if index else -math.inf)} THEN {constant(float(age))}"
        for index, age in enumerate(lower_ends)
    ]
    return f"CASE {' '.join(reversed(cases))} END" if cases else "NULL::DOUBLE"
