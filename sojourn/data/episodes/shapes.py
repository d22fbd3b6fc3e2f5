"""The steps that turn each shape of extract into stays.

They make the view `stays`, which sql/episodes/stays.sql describes. Unless each row is itself a stay, they also make the
view `source_rows`, which sql/episodes/shapes/source_rows.sql describes.
"""

from collections.abc import Callable

from sojourn.core.database import identifier, literal
from sojourn.core.graphs import reachable
from sojourn.data.episodes.builder import StayBuilder, after_commas
from sojourn.data.episodes.claims import from_claims
from sojourn.tables.data import CLAIM_ROWS, OBSERVATIONS, OVERTAKEN_ENDS, SNAPSHOT_EDGES, SNAPSHOT_FLAGS, Repair


def build_stays(builder: StayBuilder) -> None:
    """Take the steps of the study's shape. A shape that one query turns into stays needs no steps of its own."""
    _OWN_STEPS.get(builder.study.data.shape, _from_one_query)(builder)


def _from_one_query(builder: StayBuilder) -> None:
    """Make the stays with sql/episodes/shapes/KEY.sql, for a shape in which each row gives stays of its own."""
    shape = builder.study.data.shape
    builder.view_stays("stays", builder.derive_stays(builder.sql(f"episodes/shapes/{shape}")), shape)
    builder.db.view("source_rows", builder.sql("episodes/shapes/source_rows"))


def _from_episodes(builder: StayBuilder) -> None:
    builder.db.view("rows_as_stays", builder.as_stays(builder.sql("episodes/shapes/episodes")))
    builder.view_stays("stays", "SELECT * FROM rows_as_stays WHERE NOT is_left_out(status)", "episodes")
    if builder.typed["episodes"].headers.keys() & {"status", "reported"}:
        builder.extra_tables[CLAIM_ROWS] = builder.sql("episodes/shapes/episodes_claim_rows")


def _from_lives(builder: StayBuilder) -> None:
    db, study = builder.db, builder.study
    assert study.data.lives

    def event(state: str) -> str:
        # The rank orders the events of one day: a state with exits, then death, then the other absorbing states.
        rank = 0 if study.graph[state] else 1 if state in study.final_states else 2
        return f"{{'time': {identifier(f'events.{state}')}, 'rank': {rank}, 'state': {literal(state)}}}"

    db.set(extra_day=int(study.data.lives.adds_a_day))
    events = ", ".join(map(event, study.data.lives.events))
    db.view("lives_events", builder.sql("episodes/shapes/lives_events", events=events))
    builder.record_repairs("lives_events", "lives", Repair.START_FROM_SUBSCRIPTION, Repair.END_AT_DEATH)
    if study.data.repairs.end_at_death:
        builder.extra_tables[OVERTAKEN_ENDS] = builder.sql("episodes/shapes/lives_overtaken_ends")
    _from_one_query(builder)


def _from_transitions(builder: StayBuilder) -> None:
    builder.db.create("source_rows", builder.sql("episodes/shapes/transitions_source_rows"))
    builder.view_stays("stays", builder.derive_stays(builder.sql("episodes/shapes/transitions")), "transitions")


def _from_changes(builder: StayBuilder) -> None:
    # A change is dated by its own time, so the shape has no role `entered`.
    _from_state_history(builder, "(SELECT *, NULL::DOUBLE AS entered FROM typed_changes)", is_snapshots=False)
    if builder.study.data.source.end_codes:
        builder.extra_tables[OVERTAKEN_ENDS] = builder.sql("episodes/shapes/changes_overtaken_ends")


def _from_snapshots(builder: StayBuilder) -> None:
    _from_state_history(builder, "typed_snapshots", is_snapshots=True)
    builder.extra_tables[OBSERVATIONS] = builder.sql("episodes/shapes/observations")
    builder.extra_tables[SNAPSHOT_FLAGS] = builder.sql("episodes/shapes/snapshot_flags")
    builder.extra_tables[SNAPSHOT_EDGES] = builder.sql("episodes/shapes/snapshot_edges")


def _from_state_history(builder: StayBuilder, typed_rows: str, is_snapshots: bool) -> None:
    """Make the stays from rows that each give a life's state at one time."""
    db, data, graph = builder.db, builder.study.data, builder.study.graph
    db.set(
        is_snapshots=is_snapshots,
        end_codes=list(data.source.end_codes),
        reachable_pairs=[[state, to] for state in graph for to in sorted(reachable(graph, [state]))],
    )
    db.create("state_history", builder.sql("episodes/shapes/state_history", typed=typed_rows))
    builder.record_repairs("state_history", data.shape, Repair.END_AT_DEATH)
    filled_covariates = after_commas(builder.covariates, "last_value({0} IGNORE NULLS) OVER life AS {0}")
    db.view("valid_history", builder.sql("episodes/shapes/state_history_valid", filled_covariates=filled_covariates))
    db.create("history_changes", "SELECT * FROM valid_history WHERE _moved OR _details_changed")
    builder.view_stays("stays", builder.derive_stays(builder.sql("episodes/shapes/state_history_stays")), data.shape)
    db.view("source_rows", builder.sql("episodes/shapes/state_history_source_rows"))


_OWN_STEPS: dict[str, Callable[[StayBuilder], None]] = {
    "episodes": _from_episodes,
    "claims": from_claims,
    "lives": _from_lives,
    "transitions": _from_transitions,
    "snapshots": _from_snapshots,
    "changes": _from_changes,
}
