"""Types and checks the rows, quarantines the impossible ones, and cuts the rest to the window."""

from sojourn.core.database import parquet
from sojourn.data.episodes import evidence
from sojourn.data.episodes.reconciliation import notes_table, reconciliation
from sojourn.data.episodes.stays import check_stays, read_stays, select_episodes
from sojourn.tables.data import (
    CHECKED_STAYS,
    ENTRY_DELAYS,
    EPISODES,
    EPISODES_TOTALS,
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
    check_stays(builder)
    work.save(CHECKED_STAYS, 'SELECT * EXCLUDE (_detail, _linked) FROM checked_stays ORDER BY "row"')
    work.save(EPISODES, select_episodes(builder, summary, parquet(work.path(CHECKED_STAYS))))
    work.save(ENTRY_DELAYS, db.text("episodes/entry_delays", stays=parquet(work.path(CHECKED_STAYS))))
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


STAGE = Stage("episodes", episodes, needs=("read",))
