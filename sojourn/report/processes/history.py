"""What the Markov assumption costs: its estimates beside those that do without it."""

from typing import Any

import polars as pl

from sojourn.report import charts
from sojourn.report.formats import count, number, percent, tabulate
from sojourn.report.labels import Figure, of_segment
from sojourn.report.processes.fits import INTERVAL, MAX_CHARTS
from sojourn.report.results import Results

_ESTIMATORS = {"markov": "Markov", "landmark": "Landmark", "integral": "Integral"}
_FLAGS = {"thin": "Few lives", "empty": "Not followed to the horizon"}
_MOVE: dict[str, Any] = {"segment": "Segment", "start": ("Start", number), "state": "From", "to": "To"}


def comparison(results: Results, axis: str) -> dict[str, Any]:
    cost = results.table("tables/markov_cost")
    # A state that a life can neither return to nor enter later has one estimate, so it says nothing either way.
    judged = cost.filter(pl.col("flag").is_null(), pl.col("upper") - pl.col("lower") > 1e-9)
    apart = judged.filter((pl.col("lower") > 0) | (pl.col("upper") < 0)).sort(-pl.col("gap").abs(), maintain_order=True)
    found = {
        "options": results.study.non_markov_options,
        "judged": judged.height,
        "apart": apart.height,
        "widest": apart.row(0, named=True) if apart.height else None,
        "figures": _figures(results, pl.concat([apart, judged, cost]), axis),
        "cost": tabulate(
            cost.with_columns(pl.col("flag").replace(_FLAGS)),
            **_MOVE | {"to": "Time in"},
            lives=("Lives", count),
            **{name: (title, number) for name, title in _ESTIMATORS.items()},
            gap=("Markov less landmark", number),
            **INTERVAL,
            flag="Warning",
        ),
    }
    return found | {"integrals": _integrals(results) if results.has("tables/missed_mass") else None}


def _figures(results: Results, cost: pl.DataFrame, axis: str) -> list[Figure]:
    curves, figures = results.table("tables/non_markov").drop_nulls("probability"), []
    cases = cost.filter(pl.col("lives") > 0).select("segment", "start", "state", "to").unique(maintain_order=True)
    for case in cases.head(MAX_CHARTS).to_dicts():
        banded = pl.when(pl.col("estimator") == "landmark")
        lines = curves.filter(**case).select(
            *(banded.then(end).otherwise("probability").alias(end) for end in ("lower", "upper")),
            series=pl.col("estimator").replace(_ESTIMATORS),
            x="time",
            y="probability",
        )
        caption = f"In {case['to']}, given {case['state']} at {number(case['start'])}{of_segment(case['segment'])}"
        figures.append(Figure(caption, charts.lines(lines, axis, "Probability", y_format="~%")))
    return figures


def _integrals(results: Results) -> dict[str, Any]:
    missed = results.table("tables/missed_mass")
    found = {
        "most_missed": missed["missed"].max(),
        "late": missed["late_entries"].max(),
        "missed": tabulate(
            missed,
            segment="Segment",
            start=("Start", number),
            missed=("Mass missed", percent),
            late_entries=("Lives first seen later", count),
            late_beyond_initial=("Of which past the initial state", count),
        ),
        "odds": tabulate(
            results.table("tables/integrated_cross_odds"),
            segment="Segment",
            state="Through",
            to="To",
            estimate=("Mean cross-odds ratio", number),
            **INTERVAL,
            markov=("If Markov", number),
            covered=("Share of times covered", percent),
        ),
    }
    paths = results.table("tables/non_markov_paths") if results.has("tables/non_markov_paths") else None
    for quantity in ("direct", "deferred", "by_duration"):
        found[quantity] = None
        if paths is not None and quantity in paths["quantity"]:
            found[quantity] = tabulate(
                paths.filter(pl.col("time") == pl.col("time").max().over("start"), quantity=quantity),
                **_MOVE,
                x=("Duration from", number),
                x_end=("Duration to", number),
                estimate=("Integral", percent),
                lower=("Lower", percent),
                upper=("Upper", percent),
                markov=("Markov", percent),
            )
    return found
