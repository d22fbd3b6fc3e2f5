"""Crude rates and curves for every segment and state of a study, from its counts, and the figures that check them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict

import polars as pl

from sojourn.core.ties import snap
from sojourn.experience.estimators.counts import StayCounts
from sojourn.experience.estimators.curves import cumulative_hazards, survival_curve
from sojourn.experience.estimators.probabilities import transition_probabilities
from sojourn.experience.estimators.rates import rates_by_cell
from sojourn.study.experience_use import UsedExperience
from sojourn.study.schema import Estimates
from sojourn.study.sections.states import Layout

Layouts = Mapping[str, Layout]

_BAND = ("segment", "state", "entry_age")
# A probability may pass a limit of its interval by this much through rounding.
_INTERVAL_ROUNDING = 1e-12


class StateCurves(TypedDict):
    """The curves of every segment and state, by estimator."""

    kaplan_meier: pl.DataFrame
    nelson_aalen: pl.DataFrame
    aalen_johansen: pl.DataFrame


def crude_rates(counts: pl.DataFrame, layouts: Layouts, options: Estimates) -> pl.DataFrame:
    """Return a row for each segment, state, exit, entry age and cell, in that order, empty cells included."""
    tables = []
    for segment, state, layout, rows in _by_segment_and_state(counts, layouts):
        bands = [
            _with_keys(
                rates_by_cell(_state_counts(band, state, layout), state, layout.breaks, options.level, options.thin),
                segment=segment,
                entry_age=age,
            )
            for age, band in _by_entry_age(rows, layout)
        ]
        exit_order = pl.col("to").cast(pl.Enum(layout.exits))
        tables.append(pl.concat(bands).sort(exit_order, maintain_order=True))
    return pl.concat(tables)


def curves(counts: pl.DataFrame, layouts: Layouts, options: Estimates) -> StateCurves:
    """Return each state's curves on its own clock. The entry ages of a surface are pooled."""
    survival, hazards, first_exit = [], [], []
    level, thin = options.level, options.thin
    for segment, state, layout, rows in _by_segment_and_state(counts, layouts):
        for age, band in [(None, rows)] if layout.surface else _by_entry_age(rows, layout):
            if band.is_empty():
                continue
            band_counts = _state_counts(band, state, layout)
            keys: dict[str, str | float | None] = {"segment": segment, "state": state, "entry_age": age}
            hazards.append(_with_keys(cumulative_hazards(band_counts, None, level, thin), **keys))
            for start in layout.curves_from:
                staying = survival_curve(band_counts, state, start, None, level, thin)
                leaving = transition_probabilities(band_counts, start, None, level, thin)
                survival.append(_with_keys(staying, **keys, start=start))
                first_exit.append(_with_keys(leaving, **keys, start=start))
    return StateCurves(
        kaplan_meier=pl.concat(survival), nelson_aalen=pl.concat(hazards), aalen_johansen=pl.concat(first_exit)
    )


def occupancy(shared_counts: pl.DataFrame, layouts: Layouts, options: Estimates) -> pl.DataFrame:
    """Return the Aalen-Johansen probabilities over the whole state graph, on the clock that all states share."""
    graph = {state: layout.exits for state, layout in layouts.items()}
    starts: Sequence[float] = options.occupancy_from or [first_well_observed(shared_counts, options.thin)]
    tables = []
    for (segment,), rows in shared_counts.partition_by("segment", as_dict=True).items():
        counts = StayCounts.from_frame(rows, graph)
        for start in dict.fromkeys(starts):
            probabilities = transition_probabilities(counts, start, None, options.level, options.thin)
            tables.append(_with_keys(probabilities, segment=segment, start=start))
    return pl.concat(tables)


def first_well_observed(counts: pl.DataFrame, thin: int) -> float:
    """Return the first time with ten times `thin` lives at risk per segment, or else with the most lives ever at risk.

    From an earlier start, the exits of the first few lives would sway the whole curve.
    """
    changes = (
        counts.group_by(instant=snap(pl.col("time")))
        .agg(pl.col("time").min(), change=(pl.col("entries") - pl.col("exits")).sum())
        .sort("instant")
    )
    at_risk = changes["change"].cum_sum()
    enough = min(10 * thin * counts["segment"].n_unique(), at_risk.to_numpy().max())
    return float(changes["time"].filter(at_risk >= enough)[0])


def transition_events(rates: pl.DataFrame, used: UsedExperience) -> pl.DataFrame:
    """Return the events of every `used` transition in every segment, with 0 where the segment never saw the state."""
    key = ["segment", "state", "to"]
    transitions = rates.select(pl.col("segment").unique().sort()).join(
        _stretches(used).select("state", "to"), how="cross", maintain_order="left_right"
    )
    events = _used_cells(rates, used).group_by(key).agg(pl.col("events").sum())
    return transitions.join(events, key, "left", maintain_order="left").fill_null(0)


def estimates_totals(
    rates: pl.DataFrame, state_curves: StateCurves, state_totals: pl.DataFrame, used: UsedExperience
) -> dict[str, float]:
    """Return the figures that the gate judges. `state_totals` holds all the exposure, inside the breaks or not.

    The amount of data is judged only where the experience is `used`.
    """
    first_exits = state_curves["aalen_johansen"]
    sums = first_exits.group_by(*_BAND, "start", "time").agg(pl.col("probability").sum())
    totals = {
        "probability_gap": sums.select((pl.col("probability") - 1).abs().max().round(12)).item() or 0,
        "out_of_range": _out_of_range(state_curves["kaplan_meier"], "lower", "survival", "upper")
        + _out_of_range(first_exits, "lower", "probability", "upper")
        + _out_of_range(rates, "q_lower", "q", "q_upper"),
    }
    if not used:
        return totals
    in_used_state, exposed = pl.col("state").is_in(list(used)), rates.filter(pl.col("exposure") > 0)
    # Every exit of a cell repeats its exposure and its flag.
    in_tables = float(exposed.filter(in_used_state).unique([*_BAND, "x"])["exposure"].sum())
    exposure = float(state_totals.filter(in_used_state)["exposure"].sum())
    cells = _used_cells(exposed, used).unique([*_BAND, "x"])
    return totals | {
        "exposure_in_tables": round(in_tables / exposure, 9) if exposure else 0,
        "thin_cells": cells["flag"].count() / max(cells.height, 1),
    }


def used_rows(rows: pl.DataFrame, used: UsedExperience) -> pl.DataFrame:
    """Return the rows whose `state` and `to` are a transition whose experience is used."""
    return rows.join(_stretches(used), ["state", "to"], "semi", maintain_order="left")


def _stretches(used: UsedExperience) -> pl.DataFrame:
    rows = [(state, to, *stretch) for state, exits in used.items() for to, stretch in exits.items()]
    return pl.DataFrame(rows, {"state": pl.String, "to": pl.String, "low": float, "high": float}, orient="row")


def _used_cells(rates: pl.DataFrame, used: UsedExperience) -> pl.DataFrame:
    cells = rates.join(_stretches(used), ["state", "to"], maintain_order="left")
    return cells.filter(pl.col("x_end") > pl.col("low"), pl.col("x") < pl.col("high"))


def _out_of_range(table: pl.DataFrame, lower: str, estimate: str, upper: str) -> int:
    """Count the estimates for which 0 ≤ lower ≤ estimate ≤ upper ≤ 1 does not hold."""
    low, value, high = pl.col(lower), pl.col(estimate), pl.col(upper)
    ordered = (low >= 0) & (low <= value + _INTERVAL_ROUNDING) & (value <= high + _INTERVAL_ROUNDING) & (high <= 1)
    return table.filter(value.is_not_null() & ~ordered.fill_null(False)).height


def _by_segment_and_state(counts: pl.DataFrame, layouts: Layouts) -> Iterator[tuple[str, str, Layout, pl.DataFrame]]:
    """Yield each segment and state that has stays, with its layout and counts. States come in the study's order."""
    parts = counts.partition_by("segment", "state", as_dict=True)
    for segment in counts["segment"].unique().sort():
        for state, layout in layouts.items():
            if (segment, state) in parts:
                yield segment, state, layout, parts[segment, state]


def _by_entry_age(rows: pl.DataFrame, layout: Layout) -> list[tuple[float | None, pl.DataFrame]]:
    """Return the lower end and the counts of every band of entry age, empty bands included."""
    if layout.entry_ages is None:
        return [(None, rows)]
    parts = rows.partition_by("entry_age", as_dict=True)
    return [(age, parts.get((age,), rows.clear())) for age in layout.entry_ages[:-1]]


def _state_counts(rows: pl.DataFrame, state: str, layout: Layout) -> StayCounts:
    return StayCounts.from_frame(rows, {state: layout.exits})


def _with_keys(frame: pl.DataFrame, **keys: str | float | None) -> pl.DataFrame:
    """Add constant columns to a frame, and put its key columns first."""
    frame = frame.with_columns(
        pl.lit(value, pl.String if isinstance(value, str) else pl.Float64).alias(name) for name, value in keys.items()
    )
    first = [name for name in ("segment", "state", "to", "entry_age", "start") if name in frame.columns]
    return frame.select(*first, pl.exclude(first))
