"""Puts the tables and the settings that the audit needs where its SQL can read them."""

import math
from itertools import pairwise

from sojourn.core.database import Database, identifier
from sojourn.core.units import convert
from sojourn.data.episodes.settings import TimeScale, declare_study
from sojourn.data.episodes.stays import ExtractSummary
from sojourn.study.schema import Study
from sojourn.study.sections.data import Data
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS, CLAIM_ROWS, COUNTS, EPISODES, QUARANTINE, SNAPSHOT_FLAGS
from sojourn.tables.table import Table


def audit_views(study: Study) -> list[tuple[str, Table, str]]:
    """Return the views that the audit reads: each one's name, its table, and the SQL for its columns.

    The covariates are left out, since their names could be any of those in the SQL. Amounts become amount_0 and so on.
    """
    stay_columns = [identifier(name) for name in CHECKED_STAYS.columns]
    for index, header in enumerate(study.amount_columns):
        stay_columns.append(f"{identifier(covariate_name(header))} AS amount_{index}")
    return [
        ("checked_stays", CHECKED_STAYS, ", ".join(stay_columns)),
        ("claim_rows", CLAIM_ROWS, '"row", state, status, continues, entered, reported'),
        ("snapshot_flags", SNAPSHOT_FLAGS, "*"),
        ("episodes", EPISODES, 'id, state, "to", start, stop, start_at, stop_at'),
        ("counts", COUNTS, "*"),
        ("quarantine", QUARANTINE, 'extract, "row", rule'),
    ]


def declare_audit(db: Database, study: Study, summary: ExtractSummary) -> None:
    """Set the audit's variables, and make its tables `claim_states`, `table_ends` and `cells`.

    The database has the views of `audit_views`. To the audit, a claim is a stay on a duration clock that is not active.
    """
    data, scale, layouts = study.data, summary.scale, study.layouts
    declare_study(db, study, scale)
    claim_states = [
        state for state, layout in layouts.items() if layout.kind == "duration" and state != data.active_state
    ]
    db.values("claim_states", "state VARCHAR", ([state] for state in claim_states))
    table_ends = []
    for state in claim_states:
        last_break, unit = layouts[state].breaks[-1], scale.length_of(layouts[state].unit)
        closed_at = study.closures[state].to if state in study.closures else last_break
        table_ends.append((state, last_break * unit, closed_at * unit))
    db.values("table_ends", "state VARCHAR, last_break DOUBLE, closed_at DOUBLE", table_ends)
    cells = (
        (state, lower, upper)
        for state, exits in study.used_experience.items()
        for lower, upper in pairwise(layouts[state].breaks)
        if any(upper > low and lower < high for low, high in exits.values())
    )
    db.values("cells", "state VARCHAR, lower DOUBLE, upper DOUBLE", cells)

    [(last_stop,)] = db.rows("SELECT max(stop) FROM checked_stays WHERE rule IS NULL")
    data_end = min(last_stop, math.inf if study.known_until is None else study.known_until)
    last_ages = [convert(layout.breaks[-1], layout.unit, "year") for layout in layouts.values() if layout.kind == "age"]
    db.set(
        has_ids=summary.has("id"),
        has_births=summary.has("birth") and not summary.has("entry_age"),
        active_state=data.active_state,
        claim_states=claim_states,
        live_states=list(study.clocks),
        extra_day=int(data.source.adds_a_day),
        data_end=data_end,
        open_from=_open_from(data, scale, data_end),
        last_table_age=max(last_ages, default=math.inf),
        min_stays=study.estimates.thin,
    )


def _open_from(data: Data, scale: TimeScale, data_end: float) -> float:
    """Return the time from which a stay that stops without an exit is still open, rather than censored early."""
    if not scale.dated:
        # Plain numbers do not show when the data ends, so without a window no stay is early.
        return data_end if data.observed.to else -math.inf
    # An open stay is often given the last day of the data as its stop. That is a day short of the end, unless a day is
    # added to each stop, as it is for last days and for snapshots.
    return data_end if data.source.adds_a_day or data.snapshots else data_end - 1
