"""The conclusion of a study of triangles alone: each triangle's totals, and whether they can be relied on."""

from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.language import _, translated
from sojourn.report.results import Results
from sojourn.report.sections.triangles import METHODS
from sojourn.report.verdict import verdict
from sojourn.tables.triangles import IBNR, IBNR_METHODS, IbnrMethod


def content(results: Results) -> dict[str, Any]:
    summary = None
    if results.has(IBNR):
        totals = (
            results.table(IBNR)
            .group_by("triangle", maintain_order=True)
            .agg(pl.col("latest", "ibnr", "ultimate").sum())
        )
        names = translated(METHODS)
        chosen = pl.DataFrame(
            [
                (name, keys.error_method, names[IbnrMethod(keys.method)])
                for name, keys in results.study.triangles.items()
            ],
            ["triangle", "method", "name"],
            orient="row",
        )
        errors = results.table(IBNR_METHODS).select("triangle", "method", "se")
        summary = formats.tabulate(
            totals.join(chosen, "triangle", maintain_order="left").join(
                errors, ["triangle", "method"], "left", maintain_order="left"
            ),
            triangle=_("Triangle"),
            name=_("Method"),
            latest=(_("To date"), formats.amount),
            ibnr=(_("Still to come"), formats.amount),
            se=(_("Standard error"), formats.amount),
            ultimate=(_("Ultimate"), formats.amount),
        )
    return {"verdict": verdict(results), "summary": summary}
