"""The rules on exits at the edges of cells: those outside their table, and those that equal months put in the next."""

from collections.abc import Iterator
from math import inf

import numpy as np
import polars as pl
from scipy.special import bdtrc

from sojourn.core.arrays import Indices, Mask
from sojourn.core.database import Database, constant
from sojourn.core.messages import Message, Numeral, about
from sojourn.core.units import CALENDAR_UNITS
from sojourn.data.audit.finding import Finding, first_few
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.schema import Study

# An anniversary is compared with the days of so many weeks on each side of it.
_WEEKS_AROUND = 2
# It must have so many times the exits of such a day. The end of a deferred period alone can give it twice as many.
_HEAP = 3
# At most this share of the books whose exits ignore anniversaries have a heap that passes for one.
_FALSE_ALARMS = 0.005

# A state, an exit, and two readings of the state's clock.
_Span = tuple[str, str, float, float]


def table_edge_findings(db: Database, study: Study, scale: TimeScale) -> Iterator[Finding]:
    """Yield the findings on the experience that the study uses. The database has what `declare_audit` gave it."""
    if not study.used_experience:
        return
    yield from _exits_outside_tables(db, study)
    in_equal_months = [
        state
        for state, clock in study.clocks.items()
        if state in study.used_experience and clock.unit in CALENDAR_UNITS and not scale.follows_calendar(clock)
    ]
    if scale.dated and in_equal_months:
        db.set(weeks_around=_WEEKS_AROUND)
        near = db.connection.sql(db.text("audit/exits_near_anniversaries", states=constant(in_equal_months))).pl()
        used = [(state, to) for state, exits in study.used_experience.items() for to in exits]
        transitions = pl.DataFrame(used, ["state", "to"], orient="row")
        yield _exits_on_anniversaries(near.join(transitions, ["state", "to"], "semi", maintain_order="left"))


def _exits_outside_tables(db: Database, study: Study) -> Iterator[Finding]:
    """Yield the findings on the exits beyond the ends of their table, and apart on those that its closure spans.

    An end does not count if other rates take over before it.
    """
    outside, under_closure = list[_Span](), list[_Span]()
    for state, exits in study.used_experience.items():
        first, *_, last = study.layouts[state].breaks
        closed_at = study.closures[state].to if state in study.closures else last
        for to, (low, high) in exits.items():
            if low <= first:
                outside.append((state, to, -inf, first))
            if high >= last:
                outside.append((state, to, closed_at, inf))
            if high >= last and closed_at > last:
                under_closure.append((state, to, last, closed_at))
    yield _exits_in(db, "exits_outside_tables", outside)
    if under_closure:
        yield _exits_in(db, "exits_under_closure", under_closure)


def _exits_in(db: Database, rule: str, spans: list[_Span]) -> Finding:
    """Return the largest share of a transition's exits that lies in these spans of its clock."""
    db.values("spans", 'state VARCHAR, "to" VARCHAR, low DOUBLE, high DOUBLE', spans)
    rows = db.rows(db.text("audit/exits_in_spans"))
    counts = [
        about(f"{state} → {to}", Message("%(some)s of %(all)s", some=some, all=exits))
        for state, to, some, exits in rows
    ]
    share = max((some / exits for *_, some, exits in rows), default=0)
    return Finding(rule, share, sum(some for *_, some, _ in rows), first_few(counts))


def _exits_on_anniversaries(near: pl.DataFrame) -> Finding:
    """Count the misplaced exits where they are heaped. Each break of a transition is tested alone, then all together.

    `near` is the result of sql/audit/exits_near_anniversaries.sql.
    """
    pooled = near.select(pl.col("on_the_day", "around", "same_weekday").sum().over("state", "to"))
    level = _FALSE_ALARMS / max(near.height + near.n_unique(["state", "to"]), 1)
    heaped = near.filter(_is_heaped(near, level) | _is_heaped(pooled, level))
    by_transition = heaped.group_by("state", "to", maintain_order=True).agg(pl.col("on_the_day").sum())
    counts = [about(f"{state} → {to}", Numeral(exits)) for state, to, exits in by_transition.rows()]
    misplaced = int(heaped["on_the_day"].sum())
    return Finding("exits_on_anniversaries", misplaced, misplaced, first_few(counts))


def _is_heaped(counts: pl.DataFrame, level: float) -> Mask:
    """Return where the anniversary stands out from the days around it, beyond the binomial chance `level`."""
    on_the_day, around, same_weekday = (counts[name].to_numpy() for name in ("on_the_day", "around", "same_weekday"))

    def stands_out(others: Indices, days: int) -> Mask:
        chance = bdtrc(on_the_day - 1, on_the_day + others, 1 / (days + 1))
        return np.asarray((chance < level) & (on_the_day >= _HEAP * others / days))

    # Stays of whole weeks end on one day in seven, so that is what an anniversary must then be compared with.
    is_not_weekly = (same_weekday == 0) | stands_out(same_weekday, 2 * _WEEKS_AROUND)
    return np.asarray(stands_out(around, 2 * 7 * _WEEKS_AROUND) & is_not_weekly)
