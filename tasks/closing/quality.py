"""Flags what is doubtful in the data, and profiles the portfolio."""

from sojourn.core.database import parquet
from sojourn.data.audit import portfolio, profile
from sojourn.data.audit.columns import blank_findings, directory
from sojourn.data.audit.finding import findings_table, quality_totals
from sojourn.data.audit.flags import find_ages, flag_rows
from sojourn.data.audit.missing_history import in_force_only
from sojourn.data.audit.settings import audit_views, declare_audit
from sojourn.data.audit.table_edges import table_edge_findings
from sojourn.data.episodes.stays import view_received
from sojourn.tables.audit import (
    AGES,
    BALANCE,
    BY_YEAR,
    CLAIMS_BY_YEAR,
    DIRECTORY,
    FINDINGS,
    FLAGS,
    LENGTHS,
    QUALITY_TOTALS,
    RULES_BY_YEAR,
)
from sojourn.tables.data import STATE_TOTALS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import extract_summary, previous_table, received


def quality(work: Workspace) -> None:
    db, study, summary = work.db, work.study, extract_summary(work)
    extracts = view_received(db, received(work))
    for view, table, view_columns in audit_views(study):
        if work.has(table):
            db.view(view, f"SELECT {view_columns} FROM {parquet(work.path(table))}")
    declare_audit(db, study, summary)

    columns, state_totals = directory(db, study, summary, extracts), work.table(STATE_TOTALS)
    has_ages = find_ages(db, summary, columns)
    findings = [
        *flag_rows(db, study, summary, extracts, columns, has_ages),
        *blank_findings(columns),
        *portfolio.volume_findings(db, study, state_totals),
        *table_edge_findings(db, study, summary.scale),
    ]
    work.save(DIRECTORY, columns)
    work.save(FLAGS, "SELECT * FROM flags ORDER BY ALL")
    work.save(BALANCE, db.text("audit/balance"))
    work.save(LENGTHS, db.text("audit/lengths"))
    if has_ages:
        work.save(AGES, profile.select_ages(db, summary, columns))
    if summary.scale.dated:
        db.create("daily", db.text("audit/daily"))
        work.save(BY_YEAR, db.text("audit/by_year"))
        work.save(RULES_BY_YEAR, db.text("audit/rules_by_year"))
        work.save(CLAIMS_BY_YEAR, profile.select_claims_by_year(db, study, summary))
        findings += portfolio.calendar_findings(db, study)
        if (previous := previous_table(work, BY_YEAR)) is not None:
            findings += portfolio.restated_history(work.table(BY_YEAR), previous)
    findings += in_force_only(db, study, state_totals, summary.scale.dated)
    if study.used_experience and (previous := previous_table(work, STATE_TOTALS)) is not None:
        findings.append(portfolio.drift(state_totals, previous, study.used_experience))

    work.save(FINDINGS, findings_table(findings))
    work.keep_messages(finding.detail for finding in findings)
    work.save(QUALITY_TOTALS, quality_totals(findings, profile.balance_gap(work.table(BALANCE))))


STAGE = Stage("quality", quality, needs=("counts",))
