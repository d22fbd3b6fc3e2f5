"""Types and checks the rows, quarantines the impossible ones, and cuts the rest to the window."""

import polars as pl

from sojourn.basis.deferred_claims import find_deferrals, onset_states
from sojourn.core.database import constant, parquet
from sojourn.data.episodes import evidence
from sojourn.data.episodes.experience_ends import ShownPeriod
from sojourn.data.episodes.reconciliation import notes_table, reconciliation
from sojourn.data.episodes.stays import check_stays, read_stays, select_episodes, settle_outcomes
from sojourn.study.schema import Study
from sojourn.tables.data import (
    CHECKED_STAYS,
    ENTRY_DELAYS,
    EPISODES,
    EPISODES_TOTALS,
    EXPERIENCE_ENDS,
    EXTRACTS,
    LEFT_OUT,
    QUARANTINE,
    READING,
    RECONCILIATION,
    REPAIRS,
    RULES,
    ReconciliationStep,
)
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import SUMMARY_FILE, SUMMARY_JSON, received


def episodes(work: Workspace) -> None:
    db, study, extracts = work.db, work.study, received(work)
    summary, builder = read_stays(db, study, extracts)
    summary = check_stays(builder, summary)
    work.save(ENTRY_DELAYS, "FROM entry_delays")
    settle_outcomes(builder, summary, _shown_periods(study, work.table(ENTRY_DELAYS)))
    work.save(CHECKED_STAYS, 'SELECT * EXCLUDE (_detail, _linked) FROM checked_stays ORDER BY "row"')
    checked_stays = parquet(work.path(CHECKED_STAYS))
    work.save(EPISODES, select_episodes(builder, summary, checked_stays))
    db.create("ends", db.text("episodes/experience_ends", stays=checked_stays, extracted=constant(summary.extracted)))
    if db.rows("FROM ends"):
        work.save(EXPERIENCE_ENDS, "FROM ends")
    work.output(SUMMARY_FILE).write_bytes(SUMMARY_JSON.dump_json(summary))
    for table, select in builder.extra_tables.items():
        work.save(table, select)

    work.save(READING, notes_table(summary.notes))
    work.keep_messages(summary.notes)
    work.save(QUARANTINE, evidence.select_quarantine(db, extracts))
    work.save(EXTRACTS, evidence.select_extracts(db, extracts))
    rows = evidence.rows_by_step(work.table(EXTRACTS))
    if study.data.repairs.asked:
        work.save(REPAIRS, "SELECT DISTINCT * FROM repairs ORDER BY ALL")
    if rows[ReconciliationStep.LEFT_OUT]:
        work.save(LEFT_OUT, db.text("episodes/left_out"))
    work.save(RECONCILIATION, reconciliation(rows))
    work.save(RULES, evidence.rules_table(study, summary, work.scan(QUARANTINE), rows))

    totals = evidence.episodes_totals(
        extracts=work.table(EXTRACTS),
        steps=work.table(RECONCILIATION),
        rules=work.table(RULES),
        quarantine=work.scan(QUARANTINE),
        checked_stays=work.scan(CHECKED_STAYS),
        episodes=work.scan(EPISODES),
        unused=evidence.unused_codes(builder),
    )
    work.save(EPISODES_TOTALS, totals)


def _shown_periods(study: Study, delays: pl.DataFrame) -> list[ShownPeriod]:
    """Return the deferred periods that the basis will infer from the table ENTRY_DELAYS."""
    if study.deferred_days or delays.is_empty():
        return []
    onsets = onset_states(study, ())
    deferrals = find_deferrals(study, onsets, delays, None).items()
    return [ShownPeriod(active, own.days, own.by_segment) for state, own in deferrals for active in onsets[state]]


STAGE = Stage("episodes", episodes, needs=("read",))
