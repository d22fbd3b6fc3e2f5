"""What the treaties take, and what they leave."""

from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.results import Results

_KINDS = {
    "quota_share": "Quota share",
    "surplus": "Surplus",
    "excess_of_loss": "Excess of loss",
    "stop_loss": "Stop loss",
}
_PARTS = {
    "known claims": "Known claims",
    "future cover": "Future cover",
    "late claims": "Late claims",
    "pending claims": "Pending claims",
    "total": "Total",
}


def content(results: Results) -> dict[str, Any] | None:
    keys = results.study.reinsurance
    if keys is None or not results.has("tables/reinsurance"):
        return None
    parts = results.table("tables/reinsurance_parts")
    total = parts.sum().with_columns(part=pl.lit("total"))
    terms = pl.DataFrame(
        [
            (
                one.share,
                one.retention * (one.premium or 1) or None,
                one.limit and one.limit * (one.premium or 1),
                one.lines,
            )
            for one in keys.treaties.values()
        ],
        dict.fromkeys(("share", "retention", "limit", "lines"), pl.Float64),
        orient="row",
    )
    simulated = {
        "simulation_se": ("Simulation error", formats.amount),
        "chance_paying": ("Chance of paying", formats.percent),
        "q995": ("99.5% quantile", formats.amount),
    }
    return {
        "reinsurance": {
            "total": total.row(0, named=True),
            "draws": results.table("work/reinsurance_totals")["draws"][0],
            "parts": formats.tabulate(
                pl.concat([parts, total]).with_columns(pl.col("part").replace_strict(_PARTS)),
                part="Part",
                gross=("Gross", formats.amount),
                ceded=("Ceded", formats.amount),
                net=("Net", formats.amount),
            ),
            "treaties": formats.tabulate(
                results.table("tables/reinsurance").hstack(terms).with_columns(pl.col("kind").replace_strict(_KINDS)),
                treaty="Treaty",
                kind="Kind",
                share=("Share", formats.percent),
                retention=("Retention", formats.amount),
                limit=("Limit", formats.amount),
                lines=("Lines", formats.number),
                ceded=("Ceded", formats.amount),
                **(simulated if keys.simulated else {}),
            ),
        }
    }
