"""Flags what is doubtful in the data and profiles the portfolio, then draws up the register of limitations."""

from pathlib import Path

import polars as pl

from sojourn.audit import portfolio
from sojourn.audit.columns import SEX, blanks, cell_named, directory
from sojourn.audit.finding import Finding
from sojourn.audit.flags import find_ages, flag_rows
from sojourn.audit.register import list_checks, list_limitations
from sojourn.audit.settings import declare_audit
from sojourn.database import literal, parquet
from sojourn.episodes.stays import Stays
from sojourn.errors import InputError
from sojourn.runs.manifest import read_manifest
from tasks.engine.stage import Stage, Workspace
from tasks.episodes import stays_read
from tasks.read import received

_FINDINGS = {"rule": pl.String, "value": pl.Float64, "cases": pl.Int64, "detail": pl.String}
_OUTCOME = """CASE WHEN "to" IS NOT NULL AND stop <= getvariable('data_end') THEN "to"
    WHEN stop >= getvariable('open_from') THEN 'open' ELSE 'censored' END"""


def quality(work: Workspace) -> None:
    db, study, stays = work.db, work.study, stays_read(work)
    extracts = {}
    for name, (extract, path) in received(work).items():
        db.view(f"received_{name}", f"SELECT * FROM {parquet(path)}")
        extracts[name] = extract
    for table in (
        "work/judged",
        "work/claim_rows",
        "work/doubts",
        "tables/episodes",
        "tables/counts",
        "quality/quarantine",
    ):
        if work.find(f"{table}.parquet"):
            work.attach(table)
    declare_audit(db, study, stays)

    columns = directory(db, study, stays, extracts)
    aged = find_ages(db, stays, columns)
    totals = work.table("tables/state_totals")
    findings = [*flag_rows(db, study, stays, extracts, columns, aged), *blanks(columns)]
    findings += portfolio.volume(db, study, totals)
    work.save("quality/directory", columns)
    work.save("quality/flags", "SELECT * FROM flags ORDER BY ALL")
    work.save("quality/balance", db.text("audit/balance"))
    work.save("quality/lengths", db.text("audit/lengths"))
    if aged:
        _pyramid(work, stays, columns)
    if stays.scale.dated:
        findings += _by_year(work, stays)
    if (before := _previous(work, "tables/state_totals")) is not None:
        findings.append(portfolio.drift(totals, before))

    found = pl.DataFrame([(rule, float(value), *rest) for rule, value, *rest in findings], _FINDINGS, orient="row")
    work.save("quality/findings", found)
    figures = {rule: value for rule, value, _, _ in found.rows()} | {
        f"{one.rule}_detail": one.detail for one in findings
    }
    work.save("work/quality_totals", pl.DataFrame([figures | {"balance_gap": _gap(work.table("quality/balance"))}]))


def _pyramid(work: Workspace, stays: Stays, columns: pl.DataFrame) -> None:
    name = list(stays.headers)[-1]
    names = {
        "extract": literal(name),
        "received": f"received_{name}",
        "life": "id" if stays.has("id") else "extract_row",
    }
    sex = cell_named(columns, name, SEX, most=10) or "NULL::VARCHAR"
    work.save("quality/ages", work.db.text("audit/pyramid", sex=sex, **names))


def _by_year(work: Workspace, stays: Stays) -> list[Finding]:
    db = work.db
    db.create("daily", db.text("audit/daily"))
    work.save("quality/by_year", db.text("audit/by_year"))
    work.save("quality/rules_by_year", db.text("audit/rules_by_year"))
    if stays.has("status"):
        claims = {"claims": "(FROM claim_rows WHERE NOT continues)", "status": "status"}
    else:
        claims = {"claims": "(FROM judged WHERE rule IS NULL)", "status": _OUTCOME}
    work.save("quality/claims_by_year", db.text("audit/claims_by_year", **claims))
    before = _previous(work, "quality/by_year")
    restated = None if before is None else portfolio.restated(work.table("quality/by_year"), before)
    return [*portfolio.calendar(db, work.study), *filter(None, [restated])]


def _gap(balance: pl.DataFrame) -> float:
    """How far the steps are from adding up to the episodes and to the counts, as a share of what was read."""
    gaps = [
        abs(column[:4].sum() - total) / max(column[0], 1)
        for column in balance.drop("step")
        for total in column[4:].drop_nulls()
    ]
    return round(float(max(gaps)), 9)


def _previous(work: Workspace, table: str) -> pl.DataFrame | None:
    """A table of the previous extract's run, if the study names one and it has that table."""
    if (folder := work.study.quality.previous) is None:
        return None
    try:
        root: Path = work.user_file(f"{folder}/manifest.json").parent
        outputs = read_manifest(root).outputs
    except InputError as error:
        raise InputError(f"quality.previous: {error}") from None
    if root.resolve() in work.scratch.resolve().parents:
        raise InputError("quality.previous is the folder that this run writes to. Choose another --out.")
    if "tables/state_totals.parquet" not in outputs:
        raise InputError(
            f"quality.previous: the run in {folder} stopped before its counts, so it has nothing to compare."
        )
    if f"{table}.parquet" not in outputs:
        return None
    try:
        return pl.read_parquet(work.user_file(f"{folder}/{table}.parquet"), glob=False)
    except pl.exceptions.PolarsError:
        raise InputError(f"quality.previous: {folder}/{table}.parquet is damaged. Run that study again.") from None


def register(work: Workspace) -> None:
    """Runs even after a closed gate, on the evidence that the gate let out."""

    def counted(table: str, column: str) -> dict[str, int | None]:
        return dict(work.table(table).select("rule", column).rows()) if work.find(f"{table}.parquet") else {}

    before = _previous(work, "quality/checks")
    cases = counted("quality/rules", "rows") | counted("quality/findings", "cases")
    checks = list_checks(work.look_up("gates:"), cases, {} if before is None else dict(before["rule", "cases"].rows()))
    absent = {}
    if work.find("tables/state_totals.parquet"):
        stays, exits = stays_read(work), work.table("tables/state_totals")["to"]
        absent = {
            "no_identifier": not stays.has("id"),
            "no_deaths": not set(exits) & set(work.study.final_states),
            "no_report_date": not stays.has("reported"),
        }
    repaired = {}
    if work.find("quality/repairs.parquet"):
        repaired = dict(work.scan("quality/repairs").group_by("repair").len().collect().rows())
    work.save("quality/checks", checks)
    lacking = [name for name, lacks in absent.items() if lacks]
    work.save("quality/limitations", list_limitations(checks, lacking, repaired, work.study.quality))


STAGES = (Stage("quality", quality, needs=("counts",)), Stage("register", register, needs=("read",)))
