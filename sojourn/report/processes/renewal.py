"""The semi-Markov kernel with its probabilities, and the lives simulated from the basis."""

from typing import Any

import polars as pl

from sojourn.report import charts
from sojourn.report.formats import number, percent, tabulate
from sojourn.report.labels import Figure, of_segment
from sojourn.report.processes.fits import MAX_CHARTS
from sojourn.report.results import Results


def kernel(results: Results) -> dict[str, Any]:
    options, segment = results.study.kernel_options, results.segments[0]
    assert options
    rows, curves = results.table("tables/semi_markov"), results.table("tables/kernel")
    own = rows.filter(pl.col("state") == pl.col("to"))
    # What is unknown may be on either side of the gap.
    gap = pl.max_horizontal(
        pl.col("probability") - pl.col("markov"), pl.col("markov") - pl.col("probability") - pl.col("unknown")
    )
    figures, kernels = [], []
    for state in list(results.study.layouts)[:MAX_CHARTS]:
        drawn = own.filter(pl.col("unknown") < 0.01, segment=segment, state=state)
        if drawn["time"].n_unique() < 2:
            continue
        by_duration = drawn.select(
            series=pl.col("duration").map_elements(lambda d: f"From duration {number(d)}", pl.String),
            x="time",
            y="probability",
        )
        markov = own.filter(segment=segment, state=state, duration=options.durations[0])
        lines = pl.concat([by_duration, markov.select(series=pl.lit("Constant intensities"), x="time", y="markov")])
        chart = charts.lines(lines, f"Time ahead ({options.unit}s)", "Probability", y_format="~%")
        figures.append(Figure(f"In {state} later, given {state} now{of_segment(segment)}", chart))
        exits = curves.filter(segment=segment, state=state).select(
            "lower", "upper", series="to", x="time", y="probability"
        )
        chart = charts.lines(exits, f"Duration ({options.unit}s)", "Probability", y_format="~%")
        kernels.append(Figure(f"Kernel: stays in {state} that have ended, by exit{of_segment(segment)}", chart))
    late = curves.filter(pl.col("observed_from") > 0).unique(["segment", "state"], maintain_order=True)
    return {
        "options": options,
        "widest": own.sort(gap, descending=True, maintain_order=True).row(0, named=True),
        "unknown": rows["unknown"].max(),
        "figures": figures,
        "kernels": kernels,
        "late": tabulate(late, segment="Segment", state="State", observed_from=("First duration observed", number)),
        "table": tabulate(
            rows.filter(pl.col("time") == pl.col("time").max(), pl.max_horizontal("probability", "markov") > 0),
            segment="Segment",
            state="From",
            duration=("At duration", number),
            to="To",
            probability=("Semi-Markov", percent),
            markov=("Constant intensities", percent),
            unknown=("Unknown", percent),
        ),
    }


def trajectories(results: Results) -> list[dict[str, Any]]:
    occupancy, times = results.table("tables/trajectory_occupancy"), results.table("tables/trajectory_times")
    found = []
    for position, (name, options) in enumerate(results.study.trajectory_options.items()):
        own = times.filter(name=name)
        segment = next(segment for segment in results.segments if segment in own["segment"])
        lines = occupancy.filter(name=name, segment=segment).select(series="state", x="time", y="probability")
        figures = []
        if position < MAX_CHARTS:
            chart = charts.lines(lines, f"Time ahead ({options.unit}s)", "Share of the lives", y_format="~%")
            figures.append(Figure(f"Where the simulated lives are{of_segment(segment)}", chart))
        table = tabulate(
            own,
            segment="Segment",
            state="State",
            mean=("Mean time", number),
            se=("Simulation error", number),
            p05=("5% point", number),
            median=("Median", number),
            p95=("95% point", number),
        )
        found.append(
            {"name": name, "options": options, "table": table, "figures": figures, "unknown": own["unknown"].max()}
        )
    return found
