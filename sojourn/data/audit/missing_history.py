"""The rules on an extract that lacks the stays or the lives that have ended, so that its rates of exit are too low."""

from collections.abc import Iterator

import polars as pl

from sojourn.core.database import Database, constant
from sojourn.core.messages import IsoDate, Message, Numeral, about
from sojourn.core.units import convert
from sojourn.data.audit.finding import Finding, first_few
from sojourn.study.schema import Study

# Yearly rates that nearly every book exceeds: of death outside a claim, and of any other way out of the book.
_LOWEST_MORTALITY, _LOWEST_RATE = 0.001, 0.01
# A book that should have lost so many lives, even at those rates, does not lose none by chance.
_ENDINGS_MISSED = 5
# So many leavers without a claim are not missing by chance, even if a claim makes a life far likelier to leave.
_LEAVERS_MISSED = 30


def window_needed(db: Database, study: Study, first_day: float) -> tuple[Finding, float]:
    """Return the finding on exits that begin long after the exposure, and the first day that can be relied on."""
    if late := _late_start(db, "audit/window_needed", "events"):
        return Finding("window_needed", 1, None, late[1]), late[0]
    if study.data.claims and (active := study.data.active_state):
        exits = f"events * (state != {constant(active)})::INTEGER"
        if late := _late_start(db, "audit/exits_kept", exits, active=constant([active])):
            return Finding("window_needed", 1, None, about("data.claims", late[1])), late[0]
    return Finding("window_needed", 0), first_day


def in_force_only(db: Database, study: Study, state_totals: pl.DataFrame, dated: bool) -> Iterator[Finding]:
    """Yield the finding on a book that no life leaves, none until lately, or none that never claimed.

    There is none unless the study measures how lives leave. With dates, the table `daily` is made.
    """
    ways_out = {state: [to for to in exits if not study.graph[to]] for state, exits in study.used_experience.items()}
    if not any(ways_out.values()):
        return
    active = [state for state in study.clocks if state not in study.claim_states]
    left = set(state_totals.filter(~pl.col("to").is_in(list(study.clocks)))["state"])
    # A file of claims may hold its deaths even though the policies have lost theirs.
    if left.isdisjoint(active):
        exposure = dict(state_totals.group_by("state").agg(pl.col("exposure").sum()).rows())
        missed = [(state, to) for state, exits in ways_out.items() if state not in left for to in exits]
        expected = sum(
            convert(exposure.get(state, 0), study.clocks[state].unit, "year")
            * (_LOWEST_MORTALITY if state in active and to in study.final_states else _LOWEST_RATE)
            for state, to in missed
        )
        unseen = [about(f"{state} → {to}", Numeral(0)) for state, to in missed] if expected >= _ENDINGS_MISSED else []
        yield Finding("in_force_only", bool(unseen), None, first_few(unseen))
    elif not any(ways_out.get(state) for state in active):
        yield Finding("in_force_only", 0)
    else:
        exits = f"endings * list_contains({constant(active)}, state)::INTEGER"
        late = _late_start(db, "audit/exits_kept", exits, active=constant(active)) if dated else None
        detail = late[1] if late else _only_claimants_leave(db, study, list(filter(ways_out.get, active)))
        yield Finding("in_force_only", bool(detail), None, detail)


def _only_claimants_leave(db: Database, study: Study, active: list[str]) -> str:
    """Say so if every active life that left the book had had a claim, although many that stayed have had none."""
    states = {"active": constant(active), "claim_states": constant(list(study.claim_states))}
    [(left, left_without_claim, share_without_claim)] = db.rows(db.text("audit/leavers", **states))
    if left_without_claim or left * (share_without_claim or 0) < _LEAVERS_MISSED:
        return ""
    return Message("all %(lives)s active lives that left had had a claim", lives=left)


def _late_start(db: Database, query: str, exits: str, **fragments: str) -> tuple[float, Message] | None:
    """Return the day of the first of some `exits` and a detail that gives it, if a query expects far more before it."""
    select = db.text(query, first_exits=db.text("audit/first_exits", exits=exits), exits=exits, **fragments)
    for day, date, seen, expected in db.rows(select):
        # Rates vary with age and duration, so the expected exits are only an order of size, and the margin is wide.
        if expected > 10 * seen + 20:
            return day, Message("the first exits are on %(day)s", day=IsoDate(date))
    return None
