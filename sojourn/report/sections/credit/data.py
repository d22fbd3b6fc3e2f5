"""From the rows received to the buyers followed."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results
from sojourn.report.sections.credit.parts import grid, study_of, year_of

_NOTES = ("quality/reading", "quality/reading_macro", "quality/reading_exposures")


def content(results: Results) -> dict[str, Any] | None:
    if (steps := results.find("quality/reconciliation")) is None:
        return None
    rules, defaults = results.table("quality/rules"), results.find("quality/defaults")
    return {
        "rows": dict(steps.rows()),
        "rules": formats.tabulate(
            rules.filter(pl.col("rows") > 0),
            rule="Rule",
            description="What it requires",
            rows=("Rows", formats.count),
            share=("Share", formats.percent),
        ),
        "defaults": None if defaults is None else defaults.row(0, named=True),
        "notes": [note for name in _NOTES if results.has(name) for note in results.table(name)["note"]],
        "book": _book(results) if results.has("tables/book") else None,
    }


def _book(results: Results) -> dict[str, Any]:
    live, movements = study_of(results).ratings.live, results.find("tables/movements")
    closing = results.table("tables/book").group_by(row="sector", column="state").agg(pl.col("buyers").sum())
    closing = closing.sort("row").with_columns(cell=pl.col("buyers").map_elements(formats.count, pl.String))
    opening = (
        results.table("tables/migration_counts").group_by(year_of(results), series="state").agg(y=pl.col("count").sum())
    )
    opening = opening.sort(pl.col("series").cast(pl.Enum(live)), "x")
    titles = {
        "opening": "At the start",
        "entered": "Entered",
        "defaulted": "Final defaults",
        "closed": "Closed",
        "censored": "Unrated",
        "closing": "At the end",
    }
    columns = {name: (title, formats.count) for name, title in titles.items()}
    several = opening["x"].n_unique() > 1
    return {
        "closing": grid(closing, "Sector", live),
        "movements": None if movements is None else formats.tabulate(movements, period="Period to", **columns),
        "figures": [Figure("Buyers by rating", charts.lines(opening, "Year", "Buyers", y_format=",~r"))]
        if several
        else [],
    }
