"""Prepares the episodes for the process models, and assembles the tables of their results."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from sojourn.core.calendar_months import day_months_before
from sojourn.core.units import Unit, convert
from sojourn.data.episodes.settings import TimeScale
from sojourn.tables.table import Table

TablePart = tuple[Table, pl.DataFrame]
"""Some rows of a table, such as those of one segment or one model."""

# The first entry is worked back from a shared time that was already rounded, so it is rounded more coarsely.
_FIRST_ENTRY_DECIMALS = 6


def by_segment(stays: pl.DataFrame) -> list[tuple[str, pl.DataFrame]]:
    """Return each segment's name and stays, in order of name."""
    segments = stays.partition_by("segment", as_dict=True)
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


def stays_by_duration(
    episodes: pl.LazyFrame, checked_stays: pl.LazyFrame, unit: Unit, scale: TimeScale
) -> pl.DataFrame:
    """Return `segment`, `state` and `to`, with `start` and `stop` as durations, whatever the state's own clock."""
    return _with_durations(episodes, checked_stays, unit, scale).select("segment", "state", "to", "start", "stop")


def stays_on_shared_clock(
    episodes: pl.LazyFrame, checked_stays: pl.LazyFrame, clock: str, unit: Unit, scale: TimeScale
) -> pl.DataFrame:
    """Return `segment`, `id`, `state` and `to`, with `entered`, `start` and `stop` on the clock that states share.

    `lasted` is the duration at the stop. On the calendar, that can be days from `stop` less `entered`.
    """
    stays = _with_durations(episodes, checked_stays, unit, scale)
    entries = observations_on_shared_clock(
        stays.lazy().select("id", "birth", time="entered"), episodes, clock, unit, scale
    )
    entered = pl.when(pl.col("start") > 0).then(entries["time"]).otherwise("shared_start")
    return stays.select(
        "segment", "id", "state", "to", entered=entered, start="shared_start", stop="shared_stop", lasted="stop"
    )


def observations_on_shared_clock(
    observations: pl.LazyFrame, episodes: pl.LazyFrame, clock: str, unit: Unit, scale: TimeScale
) -> pl.DataFrame:
    """Convert the `time` of each row from the extract's `scale` to the shared `clock`, in `unit`."""
    origin = pl.col("birth") if clock == "age" else pl.lit(0.0)
    if clock == "time since first entry":
        observations = observations.join(_first_entries(episodes, unit, scale), "id", "left", maintain_order="left")
        origin = pl.coalesce("_first_entry", pl.col("time").min().over("id"))
    rows = observations.collect()
    return rows.with_columns(
        time=scale.elapsed(rows.select(origin).to_series().to_numpy(), rows["time"].to_numpy(), unit)
    )


def _with_durations(episodes: pl.LazyFrame, checked_stays: pl.LazyFrame, unit: Unit, scale: TimeScale) -> pl.DataFrame:
    """Return the episodes with `start` and `stop` as durations, and `entered` and `birth` on the extract's scale."""
    # The episodes' dates do not show the parts of a day, which are taken from the stays.
    times = checked_stays.select("row", "entered", "start", "stop", "birth", "at_risk_from", "_experience_end")
    stays = (
        episodes.select("row", "id", "segment", "state", "to", "shared_start", "shared_stop", "start_at")
        .join(times, "row", maintain_order="left")
        .with_columns(
            start=pl.max_horizontal("start", "at_risk_from", pl.col("start_at").to_physical()),
            stop=pl.min_horizontal("stop", "_experience_end"),
        )
        .collect()
    )
    entered = stays["entered"].to_numpy()
    return stays.with_columns(**{end: scale.elapsed(entered, stays[end].to_numpy(), unit) for end in ("start", "stop")})


def _first_entries(episodes: pl.LazyFrame, unit: Unit, scale: TimeScale) -> pl.LazyFrame:
    """Return each `id` with the day at which its shared clock began."""
    start_at = pl.col("start_at").to_physical()
    if not scale.counts_on_calendar(unit):
        first_entry = (start_at - pl.col("shared_start") * scale.length_of(unit)).max()
        return episodes.group_by("id").agg(_first_entry=first_entry.round(_FIRST_ENTRY_DECIMALS))
    first = episodes.group_by("id").agg(start_at.min(), pl.col("shared_start").min()).collect()
    months = first["shared_start"].to_numpy() * convert(1, unit, "month")
    return first.select("id", _first_entry=day_months_before(months, first["start_at"].to_numpy())).lazy()
