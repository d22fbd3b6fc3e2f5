"""Words the result of `sojourn compare`, as a page and as lines for the terminal."""

from pathlib import Path

import polars as pl

from sojourn.core.errors import InputError
from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.page import environment
from sojourn.reserving.analysis_of_change.run_comparison import RunComparison, compare_runs
from sojourn.runs.export import write_csv

_MAX_DIFFERENCES_PRINTED = 12


def compare(earlier: Path, later: Path, page: Path) -> list[str]:
    """Write the comparison of two runs to `page`, with the walk as CSV beside it. Return the lines to print."""
    if page.suffix != ".html":
        raise InputError(f"--out takes a page such as comparison.html, not {page}.")
    comparison = compare_runs(earlier, later)
    html = _page(comparison)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(html, encoding="utf-8")
        if comparison.steps is not None:
            write_csv(comparison.steps.lazy(), page.with_suffix(".csv"))
    except OSError as error:
        raise InputError(f"{page} cannot be written: {error.strerror}. Choose another --out.") from None
    lines = [*_walk_lines(comparison.steps), *_difference_lines(comparison.differences), *comparison.caveats]
    return [*lines, f"Comparison: {page}"]


def _page(comparison: RunComparison) -> str:
    content = {
        "earlier": comparison.earlier,
        "later": comparison.later,
        "differences": formats.tabulate_whole(
            comparison.differences, kind="Kind", name="Name", before="Before", after="After"
        ),
        "caveats": comparison.caveats,
        "steps": None,
        "figures": [],
    }
    if (steps := comparison.steps) is not None:
        content["steps"] = formats.tabulate(
            steps, step="Step", amount=("Amount", formats.amount), total=("Best estimate", formats.amount)
        )
        content["figures"] = [_waterfall(steps)]
    return environment().get_template("comparison.html").render(content)


def _waterfall(steps: pl.DataFrame) -> Figure:
    """Draw each step of the walk as a bar from the best estimate before it to the best estimate after it."""
    bars = steps.select(
        label="step",
        start=pl.col("total") - pl.col("amount"),
        value="total",
        is_total=pl.col("step").is_in(["opening", "closing"]),
    )
    return Figure("From one best estimate to the next", charts.horizontal_bars(bars, "Amount"))


def _walk_lines(steps: pl.DataFrame | None) -> list[str]:
    if steps is None:
        return ["The two runs do not both hold a reserve, so there is no best estimate to walk."]
    return [f"  {step:<22}{formats.amount(amount):>18}" for step, amount in steps.select("step", "amount").rows()]


def _difference_lines(differences: pl.DataFrame) -> list[str]:
    """Count the tables that differ, and list the first of the possible causes: settings, inputs, versions, effects."""
    if differences.is_empty():
        return ["The two runs have the same inputs, settings and tables."]
    causes = differences.filter(pl.col("kind") != "table")
    printed = causes.head(_MAX_DIFFERENCES_PRINTED)
    lines = [f"{differences.height - causes.height} tables differ."]
    lines += [f"  {kind} {name}: {before} -> {after}" for kind, name, before, after in printed.rows()]
    if causes.height > printed.height:
        lines.append(f"  and {causes.height - printed.height} more")
    return lines
