"""Picks a run's few main figures, for the report's conclusion, the terminal and Prefect's artifacts."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sojourn.report import formats
from sojourn.report.credit_headlines import stress_test_headlines
from sojourn.report.language import _
from sojourn.reserving.valuation.best_estimate import gross_best_estimate, total_best_estimate
from sojourn.runs.manifest import read_manifest
from sojourn.tables.credit_projection import STRESS_TESTS
from sojourn.tables.data import RECONCILIATION
from sojourn.tables.late_claims import LATE_RESERVES
from sojourn.tables.reinsurance import REINSURANCE_PARTS, STATEMENT
from sojourn.tables.solvency import CAPITAL, TECHNICAL_PROVISIONS, CapitalModule
from sojourn.tables.table import Table
from sojourn.tables.triangles import IBNR
from sojourn.tables.unmodelled import UNMODELLED_EFFECTS, UNMODELLED_REMEDIES, UNMODELLED_TESTS
from sojourn.tables.valuation import RESERVE_TOTALS

# The checks that count open claims without a reserve, and why those claims have none.
_NOT_VALUED = {"open_in_quarantine": "open, but in quarantine", "one_day_short": "censored on the valuation date"}

APPLIED_REGIME = pl.col("regime") == pl.col("regime").first()
"""Selects the rows of the Solvency II regime that applies. The stages write it before the one shown for comparison."""

FindTable = Callable[[Table], pl.DataFrame | None]
"""Returns a table of the run, or None if the run does not have it."""


@dataclass(frozen=True)
class Headline:
    """One main figure. `key` names it in the report's links, and `tables` are those that it is read from."""

    key: str
    label: str
    value: float
    tables: tuple[Table, ...]


def main_figures(find: FindTable) -> dict[str, Headline]:
    """Return the main figures that a run of lives or of triangles has, by key, in the order in which they are shown."""
    return {headline.key: headline for headline in _main_figures(find)}


def _main_figures(find: FindTable) -> Iterator[Headline]:
    def column_sum(key: str, label: str, table: Table, column: str, where: pl.Expr | bool = True) -> Iterator[Headline]:
        """Yield the sum of a column over the rows `where`, unless the run has no value for it."""
        rows = find(table)
        if rows is not None and (values := rows.filter(where)[column].drop_nulls()).len():
            yield Headline(key, label, float(values.sum()), (table,))

    if (reserve_totals := find(RESERVE_TOTALS)) is not None:
        open_stays = total_best_estimate(reserve_totals)
        yield Headline("reserve", _("Reserve of the open stays"), open_stays, (RESERVE_TOTALS,))
        if (late_reserves := find(LATE_RESERVES)) is not None and late_reserves.height:
            yield Headline("late", _("Late and pending claims"), total_best_estimate(late_reserves), (LATE_RESERVES,))
            gross = gross_best_estimate(reserve_totals, late_reserves)
            yield Headline("whole", _("Gross best estimate"), gross, (RESERVE_TOTALS, LATE_RESERVES))
    # Several triangles may hold different things, such as counts and amounts, so they have no total.
    elif (origins := find(IBNR)) is not None and origins["triangle"].n_unique() == 1:
        title = _("Still to come") if "exposure" in origins.columns else _("Still to come, by the chain ladder")
        yield from column_sum("ibnr", title, IBNR, "ibnr")

    yield from column_sum("ceded", _("Ceded to the reinsurer"), REINSURANCE_PARTS, "ceded")
    last_line = pl.col("line") == pl.col("line").last()
    yield from column_sum("surplus", _("Surplus of the cedant's account"), STATEMENT, "surplus", last_line)
    yield from column_sum("risk_margin", _("Risk margin"), TECHNICAL_PROVISIONS, "risk_margin", APPLIED_REGIME)
    yield from column_sum(
        "provisions", _("Technical provisions"), TECHNICAL_PROVISIONS, "technical_provisions", APPLIED_REGIME
    )
    underwriting = APPLIED_REGIME & (pl.col("module") == CapitalModule.UNDERWRITING)
    yield from column_sum("capital", _("Underwriting capital (not the SCR)"), CAPITAL, "charge", underwriting)


def headlines(out: Path) -> list[tuple[str, str]]:
    """Return a label and a line of text for each main figure of the run in the folder `out`, whatever its kind."""
    manifest = read_manifest(out)
    unmet = {check.name: check.found for gate in manifest.gates for check in gate.checks if check.outcome != "passed"}

    def find(table: Table) -> pl.DataFrame | None:
        file = f"{table.name}.parquet"
        return pl.read_parquet(out / file, glob=False) if file in manifest.outputs else None

    lines = []
    if (steps := find(RECONCILIATION)) is not None:
        lines.append(("Rows", ", ".join(f"{rows:,} {step}" for step, rows in steps.select("step", "rows").rows())))
    for headline in _main_figures(find):
        if headline.key == "reserve" and (totals := find(RESERVE_TOTALS)) is not None:
            lines.append(("Reserve", f"{formats.amount(headline.value)} for {totals['stays'].sum():,} open stays"))
            lines += [("Not valued", f"{unmet[name]} {why}") for name, why in _NOT_VALUED.items() if name in unmet]
        else:
            lines.append((headline.label, formats.amount(headline.value)))
    failed = {check.name for gate in manifest.gates for check in gate.checks if check.outcome == "failed"}
    lines += _left_out(find, failed)
    if (stress_tests := find(STRESS_TESTS)) is not None:
        lines += stress_test_headlines(stress_tests)
    return lines


def _left_out(find: FindTable, failed: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the lines of each warning on what the rates leave out: its findings, its effect, and what to write."""
    effects, tests, remedies = map(find, (UNMODELLED_EFFECTS, UNMODELLED_TESTS, UNMODELLED_REMEDIES))
    if effects is None or tests is None or remedies is None:
        return
    for check, summary in effects.filter(pl.col("check").is_in(failed)).select("check", "summary").rows():
        yield "Warning", " ".join([f"{check}.", *tests.filter("significant", check=check)["finding"]])
        yield "  Effect", summary
        for under, line, note in remedies.filter(check=check).select("under", "line", "note").rows():
            written = line and f"{f'Under {under}' if under else 'At the top level'}, write:  {line}"
            yield "  Remedy", " ".join(filter(None, (note, written)))
