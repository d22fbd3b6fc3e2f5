"""Lists the data's checks beside those of the previous extract, and draws up the register of limitations."""

import polars as pl

from sojourn.data.audit.register import count_repairs, list_checks, list_limitations, missing_data
from sojourn.tables.audit import CHECKS, FINDINGS, LIMITATIONS
from sojourn.tables.data import REPAIRS, RULES, STATE_TOTALS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import extract_summary, previous_table


def register(work: Workspace) -> None:
    """Write the register. It runs even after a gate has closed, so any of the earlier tables may be absent."""
    cases = _by_rule(work.table(RULES), "rows") if work.has(RULES) else {}
    cases |= _by_rule(work.table(FINDINGS), "cases") if work.has(FINDINGS) else {}
    previous = previous_table(work, CHECKS)
    checks = list_checks(work.look_up("gates:"), cases, {} if previous is None else _by_rule(previous, "cases"))
    work.save(CHECKS, checks)

    missing = []
    if work.has(STATE_TOTALS):
        uses_exits = bool(work.study.used_experience)
        missing = missing_data(extract_summary(work), work.table(STATE_TOTALS), work.study.final_states, uses_exits)
    repairs = count_repairs(work.scan(REPAIRS)) if work.has(REPAIRS) else {}
    work.save(LIMITATIONS, list_limitations(checks, missing, repairs, work.study.quality))


def _by_rule(table: pl.DataFrame, column: str) -> dict[str, int | None]:
    return dict(table.select("rule", column).rows())


STAGE = Stage("register", register, needs=("read",))
