"""The semi-Markov kernel and its probabilities, and the lives simulated from the basis."""

from typing import Any

import polars as pl

from sojourn.core.graphs import reachable
from sojourn.experience.effects import columns_read, read_effects, running_effects
from sojourn.report import charts
from sojourn.report.formats import format_column, number, percent, tabulate
from sojourn.report.glossary import units
from sojourn.report.labels import Figure, axis_title, segment_suffix
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.report.sections.processes.fitted_models import MAX_CHARTS
from sojourn.study.sections.processes import Trajectories
from sojourn.tables.basis import BASIS_EFFECTS, TRAJECTORY_OCCUPANCY, TRAJECTORY_TIMES
from sojourn.tables.processes import KERNEL, SEMI_MARKOV

# A curve stops where this share of the lives has outlasted the durations observed.
_MAX_UNKNOWN_DRAWN = 0.01


def kernel(results: Results) -> dict[str, Any]:
    """Return the semi-Markov probabilities beside those of constant intensities, and the kernel behind them."""
    options, segment = results.study.kernel_options, results.segments[0]
    assert options
    probabilities, curves = results.table(SEMI_MARKOV), results.table(KERNEL)
    in_same_state = probabilities.filter(pl.col("state") == pl.col("to"))
    # The true probability is between `probability` and that plus `unknown`. The gap is the distance to that range.
    gap = pl.max_horizontal(
        pl.col("probability") - pl.col("markov"), pl.col("markov") - pl.col("probability") - pl.col("unknown")
    )
    figures, kernel_figures = [], []
    for state in list(results.study.layouts)[:MAX_CHARTS]:
        known = in_same_state.filter(pl.col("unknown") < _MAX_UNKNOWN_DRAWN, segment=segment, state=state)
        if known["time"].n_unique() < 2:
            continue
        by_duration = known.select(
            series=format_column(
                lambda duration: _("From duration %(duration)s", duration=number(duration)), known["duration"]
            ),
            x="time",
            y="probability",
        )
        markov = in_same_state.filter(segment=segment, state=state, duration=options.durations[0])
        lines = pl.concat([by_duration, markov.select(series=pl.lit(_("Constant intensities")), x="time", y="markov")])
        chart = charts.lines(
            lines, _("Time ahead (%(unit)s)", unit=units(options.unit)), _("Probability"), y_format="~%"
        )
        figures.append(
            Figure(
                _("In %(state)s later, given %(state)s now%(segment)s", state=state, segment=segment_suffix(segment)),
                chart,
            )
        )
        exits = curves.filter(segment=segment, state=state).select(
            "lower", "upper", series="to", x="time", y="probability"
        )
        chart = charts.lines(exits, axis_title("duration", options.unit), _("Probability"), y_format="~%")
        kernel_figures.append(
            Figure(
                _(
                    "Kernel: stays in %(state)s that have ended, by exit%(segment)s",
                    state=state,
                    segment=segment_suffix(segment),
                ),
                chart,
            )
        )
    truncated = curves.filter(pl.col("observed_from") > 0).unique(["segment", "state"], maintain_order=True)
    return {
        "options": options,
        "widest": in_same_state.sort(gap, descending=True, maintain_order=True).row(0, named=True),
        "unknown": probabilities["unknown"].max(),
        "figures": figures,
        "kernels": kernel_figures,
        "late": tabulate(
            truncated, segment=_("Segment"), state=_("State"), observed_from=(_("First duration observed"), number)
        ),
        "table": tabulate(
            probabilities.filter(
                pl.col("time") == pl.col("time").max(), pl.max_horizontal("probability", "markov") > 0
            ),
            segment=_("Segment"),
            state=_("From"),
            duration=(_("At duration"), number),
            to=_("To"),
            probability=(_("Semi-Markov"), percent),
            markov=(_("Constant intensities"), percent),
            unknown=(_("Unknown"), percent),
        ),
    }


def trajectories(results: Results) -> list[dict[str, Any]]:
    """Return, for each simulation, the time spent in each state and a chart for its largest segment."""
    occupancy, times = results.table(TRAJECTORY_OCCUPANCY), results.table(TRAJECTORY_TIMES)
    simulations = []
    for position, (name, options) in enumerate(results.study.trajectory_options.items()):
        time_in_states = times.filter(name=name)
        segment = next(segment for segment in results.segments if segment in time_in_states["segment"])
        lines = occupancy.filter(name=name, segment=segment).select(series="state", x="time", y="probability")
        figures = []
        if position < MAX_CHARTS:
            chart = charts.lines(
                lines, _("Time ahead (%(unit)s)", unit=units(options.unit)), _("Share of the lives"), y_format="~%"
            )
            figures.append(
                Figure(_("Where the simulated lives are%(segment)s", segment=segment_suffix(segment)), chart)
            )
        table = tabulate(
            time_in_states,
            segment=_("Segment"),
            state=_("State"),
            mean=(_("Mean time"), number),
            se=(_("Simulation error"), number),
            p05=(_("5% point"), number),
            median=(_("Median"), number),
            p95=(_("95% point"), number),
        )
        simulations.append(
            {
                "name": name,
                "options": options,
                "table": table,
                "figures": figures,
                "unknown": time_in_states["unknown"].max(),
                **_whose_rates(results, options),
            }
        )
    return simulations


def _whose_rates(results: Results, options: Trajectories) -> dict[str, Any]:
    """Say which factors the profile gives, which it leaves at the baseline, and the seniority if a rate follows it."""
    ahead = {options.state, *reachable(results.study.graph, [options.state])}
    by_table = read_effects(results.table_or_empty(BASIS_EFFECTS))
    effects = [effect for (_segment, state), own in by_table.items() if state in ahead for effect in own]
    by_default = options.duration if running_effects(effects, "seniority") else None
    return {
        "profile": ", ".join(f"{column} = {value}" for column, value in options.profile.items()),
        "at_baseline": ", ".join(column for column in columns_read(effects) if column not in options.profile),
        "seniority": by_default if options.seniority is None else options.seniority,
    }
