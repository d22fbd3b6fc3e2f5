"""Prepares the episodes for the process models, and assembles the tables of their results."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import polars as pl

from sojourn.core.calendar_months import calendar_months, day_months_before
from sojourn.core.ties import snap
from sojourn.core.units import Unit, convert
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.sections.states import Clock
from sojourn.tables.table import Table

TablePart = tuple[Table, pl.DataFrame]
"""Some rows of a table, such as those of one segment or one model."""

# The first entry is worked back from a shared time that was already rounded, so it is rounded more coarsely.
_FIRST_ENTRY_DECIMALS = 6


def by_segment(stays: pl.LazyFrame) -> list[tuple[str, pl.DataFrame]]:
    """Return each segment's name and stays, in order of name."""
    segments = stays.collect().partition_by("segment", as_dict=True)
    return [(segment, segments[segment,]) for (segment,) in sorted(segments)]


def with_labels(parts: Iterable[TablePart], **labels: str) -> list[TablePart]:
    """Put a constant column for each of `labels` in front of every part."""
    columns = [pl.lit(value).alias(name) for name, value in labels.items()]
    return [(table, rows.select(*columns, pl.all())) for table, rows in parts]


def stack_parts(parts: Iterable[TablePart]) -> dict[Table, pl.DataFrame]:
    """Return each table whole, with its parts in the order given."""
    rows_by_table = defaultdict(list)
    for table, rows in parts:
        rows_by_table[table].append(rows)
    return {table: pl.concat(rows) for table, rows in rows_by_table.items()}


def duration_at(end: str, clocks: Mapping[str, Clock], unit: Unit) -> pl.Expr:
    """Return the time spent in the state at a stay's `start` or `stop`, in `unit`, whatever the state's own clock."""
    units = {state: convert(1.0, clock.unit, unit) for state, clock in clocks.items()}
    by_age = pl.col("state").is_in([state for state, clock in clocks.items() if clock.kind == "age"])
    clock_at_entry = pl.when(by_age).then(pl.col("age_at_entry") * convert(1.0, "year", unit)).otherwise(0.0)
    return snap(pl.col(end) * pl.col("state").replace_strict(units) - clock_at_entry).clip(lower_bound=0)


def stays_by_duration(episodes: pl.LazyFrame, clocks: Mapping[str, Clock], unit: Unit) -> pl.LazyFrame:
    """Return `segment`, `state` and `to`, with `start` and `stop` as durations in the state."""
    return episodes.select(
        "segment", "state", "to", **{end: duration_at(end, clocks, unit) for end in ("start", "stop")}
    )


def stays_on_shared_clock(episodes: pl.LazyFrame, clocks: Mapping[str, Clock], unit: Unit) -> pl.LazyFrame:
    """Return `segment`, `id`, `state` and `to`, with `entered`, `start` and `stop` on the clock that states share."""
    entered = pl.col("shared_start") - duration_at("start", clocks, unit)
    return episodes.select("segment", "id", "state", "to", entered=entered, start="shared_start", stop="shared_stop")


def observations_on_shared_clock(
    observations: pl.LazyFrame, episodes: pl.LazyFrame, clock: str, unit: Unit, scale: TimeScale
) -> pl.DataFrame:
    """Convert the `time` of each snapshot from the extract's `scale` to the shared `clock`, in `unit`."""
    origin = pl.col("birth") if clock == "age" else pl.lit(0.0)
    if clock == "time since first entry":
        observations = observations.join(_first_entries(episodes, unit, scale), "id", "left", maintain_order="left")
        origin = pl.coalesce("_first_entry", pl.col("time").min().over("id"))
    rows = observations.collect()
    if not scale.counts_on_calendar(unit):
        return rows.with_columns(time=snap((pl.col("time") - origin) / scale.length_of(unit)))
    months = calendar_months(rows.select(origin).to_series().to_numpy(), rows["time"].to_numpy())
    return rows.with_columns(time=snap(months * convert(1, "month", unit)))


def _first_entries(episodes: pl.LazyFrame, unit: Unit, scale: TimeScale) -> pl.LazyFrame:
    """Return each `id` with the day at which its shared clock began."""
    start_at = pl.col("start_at").to_physical()
    if not scale.counts_on_calendar(unit):
        first_entry = (start_at - pl.col("shared_start") * scale.length_of(unit)).max()
        return episodes.group_by("id").agg(_first_entry=first_entry.round(_FIRST_ENTRY_DECIMALS))
    first = episodes.group_by("id").agg(start_at.min(), pl.col("shared_start").min()).collect()
    months = first["shared_start"].to_numpy() * convert(1, unit, "month")
    return first.select("id", _first_entry=day_months_before(months, first["start_at"].to_numpy())).lazy()
