"""Puts the study's graph, clocks and window where the SQL can read them."""

import math
from dataclasses import dataclass

from sojourn.database import Database
from sojourn.errors import InputError
from sojourn.study.schema import Study
from sojourn.study.values import beginning_of, end_of
from sojourn.units import DAYS, Unit


@dataclass(frozen=True)
class TimeScale:
    """The extract's own time: days since 1970 if it is dated, else plain numbers in `unit`."""

    dated: bool
    unit: Unit

    @classmethod
    def of(cls, study: Study, dated: bool) -> "TimeScale":
        units = sorted({clock.unit for clock in study.clocks.values()})
        if not dated and len(units) > 1:
            raise InputError(
                f"The extract's times are plain numbers, but the states count in {' and '.join(units)}s. "
                "Give every state the unit of the extract."
            )
        return cls(dated, "day" if dated else units[0])

    def length_of(self, unit: Unit) -> float:
        return DAYS[unit] / DAYS[self.unit]


def shared_clock(study: Study, dated: bool) -> tuple[str, Unit]:
    """The clock on which a life's successive stays line up, and its unit."""
    first = next(iter(study.clocks.values())).unit
    if study.needs_age:
        return "age", next((clock.unit for clock in study.clocks.values() if clock.kind == "age"), "year")
    return ("time since first entry" if dated else "time"), first


def declare(db: Database, study: Study, scale: TimeScale) -> None:
    window = study.data.observed
    clock, unit = shared_clock(study, scale.dated)
    db.set(
        window_start=-math.inf if window.start is None else beginning_of(window.start),
        window_end=math.inf if window.to is None else end_of(window.to),
        one_day=scale.length_of("day"),
        one_month=scale.length_of("month"),
        one_year=scale.length_of("year"),
        dated=scale.dated,
        needs_age=study.needs_age,
        shared_clock=clock,
        shared_unit=scale.length_of(unit),
    )
    db.load_macros("macros/dates" if scale.dated else "macros/numbers")
    db.values("states", "state VARCHAR", ([state] for state in study.graph))
    pairs = [(state, to) for state, exits in study.graph.items() for to in exits]
    db.values("exits", 'trans INTEGER, state VARCHAR, "to" VARCHAR', ((i, *pair) for i, pair in enumerate(pairs, 1)))
    clocks = study.clocks.items()
    db.values(
        "clocks",
        "state VARCHAR, kind VARCHAR, unit_length DOUBLE",
        ((state, clock.kind, scale.length_of(clock.unit)) for state, clock in clocks),
    )
    # The first band reaches down and the last reaches up, so that every stay has one.
    db.values(
        "bands",
        "state VARCHAR, entry_age DOUBLE, youngest DOUBLE",
        (
            (state, age, age if index else -math.inf)
            for state, clock in clocks
            for index, age in enumerate((clock.entry_ages or ())[:-1])
        ),
    )
