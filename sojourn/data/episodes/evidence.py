"""Shows what became of the rows in a study of lives, and works out the figures for the gate `episodes`.

The database has what `settle_outcomes` made.
"""

from collections.abc import Iterable, Mapping

import polars as pl

from sojourn.core.database import Database, literal
from sojourn.data.episodes.builder import StayBuilder
from sojourn.data.episodes.reconciliation import RowCounts, received_cells, rows_by_rule, rows_unaccounted
from sojourn.data.episodes.stays import ExtractSummary, Received
from sojourn.data.episodes.typed import codes_named, role_column
from sojourn.study.schema import Study
from sojourn.tables.data import QUARANTINE, ReconciliationStep, StayOutcome

# Above this share of rows in quarantine, which is the gate's default limit, its message names the commonest fault.
_LARGE_QUARANTINE = 0.05
_STEP_OF_COLUMN = {
    "received": ReconciliationStep.RECEIVED,
    "quarantined": ReconciliationStep.QUARANTINED,
    "left_out": ReconciliationStep.LEFT_OUT,
    "outside": ReconciliationStep.OUTSIDE,
    "used": ReconciliationStep.USED,
}


def select_quarantine(db: Database, received: Received) -> str:
    """Return SQL for quality/quarantine, which has the columns of all the extracts."""
    parts = [
        db.text(
            "episodes/quarantine",
            received=f"received_{key}",
            extract=literal(key),
            cells=received_cells(extract.headers, QUARANTINE.columns),
        )
        for key, (extract, _) in received.items()
    ]
    all_parts = " UNION ALL BY NAME ".join(f"({part})" for part in parts)
    last_columns = "detail, extract, file, file_row"
    return f'SELECT * EXCLUDE ({last_columns}), {last_columns} FROM ({all_parts}) ORDER BY extract, "row"'


def select_extracts(db: Database, keys: Iterable[str]) -> str:
    """Return SQL for quality/extracts."""
    counts = (f"SELECT {literal(key)} AS extract, count(*) AS received FROM received_{key}" for key in keys)
    return db.text("episodes/reconciliation", received=" UNION ALL ".join(counts))


def rows_by_step(extracts: pl.DataFrame) -> RowCounts:
    """Add up the columns of quality/extracts."""
    return {step: int(extracts[column].sum()) for column, step in _STEP_OF_COLUMN.items()}


def rules_table(study: Study, summary: ExtractSummary, quarantine: pl.LazyFrame, rows: RowCounts) -> pl.DataFrame:
    """Return quality/rules. It leaves out the rules that this extract cannot break, so that none is reported as met."""

    def can_break(rule: str, needs: str | None) -> bool:
        is_shape_rule = rule in study.data.source.OWN_RULES
        is_met: Mapping[str | None, bool] = {
            None: True,
            "id": summary.has("id"),
            "age": study.needs_age or summary.has("birth") or summary.has("entry_age"),
            "amount": bool(study.amount_columns),
            "death": bool(study.final_states) and (summary.has("id") or is_shape_rule),
            "shape": is_shape_rule,
        }
        return is_met[needs]

    rules = rows_by_rule("episodes", quarantine, can_break)
    return rules.with_columns(share=pl.Series([count / rows[ReconciliationStep.RECEIVED] for count in rules["rows"]]))


def unused_codes(builder: StayBuilder) -> list[str] | None:
    """Return the statuses and causes that the study names and no row has, or None if the study names none.

    Such a code is probably misspelt in the study.
    """
    codes_by_role, shape = codes_named(builder.study), builder.study.data.shape
    if not any(codes_by_role.values()):
        return None
    # Without a column of causes, a claim's cause is its state.
    columns = {
        "status": "status",
        "cause": role_column("cause" if "cause" in builder.typed[shape].headers else "state"),
    }
    return [
        code
        for role, codes in codes_by_role.items()
        for code in codes
        if not builder.db.rows(f"SELECT 1 FROM typed_{shape} WHERE {columns[role]} = {literal(code)} LIMIT 1")
    ]


def episodes_totals(
    *,
    extracts: pl.DataFrame,
    steps: pl.DataFrame,
    rules: pl.DataFrame,
    quarantine: pl.LazyFrame,
    checked_stays: pl.LazyFrame,
    episodes: pl.LazyFrame,
    unused: list[str] | None,
) -> pl.DataFrame:
    """Return the row of figures that the gate judges, from the tables as they were written."""
    is_used = pl.col("_outcome") == StayOutcome.USED.value
    stays_used = checked_stays.select(is_used.sum()).collect(engine="streaming").item()
    episode_count = episodes.select(pl.len()).collect().item()
    # The share is of each extract by itself. Otherwise a bad file of claims would be lost among many policies.
    quarantined_share = extracts.select((pl.col("quarantined") / pl.col("received")).max()).item()
    figures = {
        "quarantined_share": quarantined_share,
        "rows_unaccounted": rows_unaccounted(steps) + abs(stays_used - episode_count),
        "rows_used": episode_count,
        "commonest_fault": _commonest_fault(quarantine) if quarantined_share > _LARGE_QUARANTINE else "",
        **dict(rules.select("rule", "share").rows()),
    }
    if unused is not None:
        figures |= {"unused_code": len(unused), "unused_code_detail": ", ".join(unused)}
    return pl.DataFrame([figures])


def _commonest_fault(quarantine: pl.LazyFrame) -> str:
    faults = quarantine.group_by("rule", "detail").len().sort("len", "rule", "detail", descending=[True, False, False])
    return "".join(f"{rule}: {detail}" for rule, detail, _ in faults.head(1).collect().rows())
