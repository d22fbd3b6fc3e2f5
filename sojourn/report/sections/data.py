"""What became of the rows received: which were used, set aside or repaired."""

from typing import Any

import polars as pl

from sojourn.report import checks, formats
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.tables.audit import BALANCE, BalanceStep
from sojourn.tables.data import (
    CONTROL_TOTALS,
    EXPERIENCE_ENDS,
    EXTRACTS,
    LEFT_OUT,
    QUARANTINE,
    READING,
    REPAIRS,
    RULES,
    LeftOutReason,
)
from sojourn.tables.table import Table

_STEPS = {
    BalanceStep.AS_READ: N_("As read"),
    BalanceStep.QUARANTINED: N_("In quarantine"),
    BalanceStep.OUTSIDE: N_("Wholly outside the window"),
    BalanceStep.CUT_OFF: N_("Cut off by the window, or not yet at risk"),
    BalanceStep.IN_EPISODES: N_("In the table of episodes"),
    BalanceStep.IN_COUNTS: N_("In the counts behind every estimate"),
}
_REASONS = {
    LeftOutReason.STATUS: N_("Its status is left out"),
    LeftOutReason.WAITING_PERIOD: N_("It began in the waiting period"),
    LeftOutReason.DEFERRED_PERIOD: N_("It ended in the deferred period"),
    LeftOutReason.AFTER_DEATH: N_("It comes after the death"),
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(EXTRACTS):
        return None
    extracts = results.table(EXTRACTS)
    quarantined = results.lazy(QUARANTINE).group_by("extract", "rule").agg(rows=pl.len(), first=pl.min("row"))
    broken_rules = results.table(RULES).drop("rows").join(quarantined.collect(), on="rule")
    broken_rules = broken_rules.with_columns(
        formats.format_column(checks.translate_check_text, broken_rules["description"])
    )
    return {
        "totals": extracts.drop("extract").sum().row(0, named=True),
        "extracts": formats.tabulate(
            extracts.with_columns(pl.col("left_out").replace(0, None)),
            extract=_("Extract"),
            received=(_("Received"), formats.count),
            quarantined=(_("In quarantine"), formats.count),
            left_out=(_("Left out"), formats.count),
            outside=(_("Outside the window"), formats.count),
            used=(_("Used"), formats.count),
        ),
        "rules": formats.tabulate(
            broken_rules.sort("rows", "rule", "extract", descending=[True, False, False]),
            rule=_("Rule"),
            description=_("What it requires"),
            extract=_("Extract"),
            rows=(_("Rows"), formats.count),
            first=(_("First row"), formats.count),
        ),
        "quarantine_table": QUARANTINE,
        "repairs_table": REPAIRS,
        "left_out_table": LEFT_OUT,
        "balance": _balance(results),
        "experience_ends": _experience_ends(results),
        "repairs": _row_counts(results, REPAIRS, pl.col("repair"), _("Repair")),
        "left_out": _row_counts(
            results, LEFT_OUT, pl.col("reason").replace(translated(_REASONS)), _("Why a row is left out")
        ),
        "control_totals": _control_totals(results),
        "notes": [results.translate(note) for note in results.table(READING)["note"]],
    }


def _balance(results: Results) -> formats.PrintedTable | None:
    """Tabulate the lives, stays, events and exposure at each step from the extract to the counts."""
    if not results.has(BALANCE):
        return None
    # Adding zero keeps a small negative exposure from being printed as -0.
    exposure = pl.col("exposure").round() + 0.0
    return formats.tabulate(
        results.table(BALANCE).with_columns(pl.col("step").replace(translated(_STEPS)), exposure),
        step=_("Step"),
        lives=(_("Lives"), formats.count),
        stays=(_("Stays"), formats.count),
        events=(_("Events"), formats.count),
        exposure=(_("Exposure (years)"), formats.count),
    )


def _experience_ends(results: Results) -> formats.PrintedTable | None:
    """Tabulate when each state's experience ends, and what is cut."""
    if not results.has(EXPERIENCE_ENDS):
        return None
    ends = results.table(EXPERIENCE_ENDS)
    differ = (ends["latest_end"] != ends["earliest_end"]).any()
    return formats.tabulate(
        ends.with_columns(pl.col("exposure_cut").round(), latest_end=pl.when(differ).then("latest_end")),
        state=_("State"),
        extracted=(_("Extract recorded until"), formats.day),
        earliest_end=(_("Experience ends"), formats.day),
        latest_end=(_("With the shortest deferred period"), formats.day),
        events_cut=(_("Events cut"), formats.count),
        exposure_cut=(_("Exposure cut (years)"), formats.count),
    )


def _row_counts(results: Results, table: Table, cause: pl.Expr, title: str) -> formats.PrintedTable | None:
    """Tabulate how many rows of `table` each extract has for each value of `cause`, headed by `title`."""
    if not results.has(table):
        return None
    counts = results.lazy(table).group_by("extract", cause=cause).agg(rows=pl.len()).sort("extract", "cause").collect()
    return formats.tabulate(counts, cause=title, extract=_("Extract"), rows=(_("Rows"), formats.count))


def _control_totals(results: Results) -> formats.PrintedTable | None:
    """Tabulate each control total that the study gives, beside the total found in the extract."""
    if not results.has(CONTROL_TOTALS):
        return None
    return formats.tabulate(
        results.table(CONTROL_TOTALS).with_columns(difference=pl.col("found") - pl.col("given")),
        total=_("Control total"),
        extract=_("Extract"),
        given=(_("Given"), formats.exact),
        found=(_("Found"), formats.exact),
        difference=(_("Difference"), formats.signed),
    )
