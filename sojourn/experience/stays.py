"""The stays of one segment and state as arrays, which can be cut along age, duration or the calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Self

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.calendar_months import calendar_months, day_months_before
from sojourn.core.ties import Timeline, snap
from sojourn.core.units import DAYS, convert
from sojourn.experience.effects import RunningClock
from sojourn.experience.lives import number_lives
from sojourn.study.sections.states import Layout

CENSORED = -1
SUBSCRIBED, BIRTH = "_subscribed", "_birth"
"""The columns that hold a life's times of subscription and of birth, on the extract's scale."""
_CONTENT = ("segment", "state", "start", "stop", "to", "age_at_entry", "start_at", "entered_at")
_ARRAYS = ("life", "band", "start", "stop", "exit", "entry_age", "origin", "entered", "stretch", "row")


@dataclass(frozen=True)
class StayArrays:
    """The stays of one segment and state. Each array has an element per stay.

    `band` is the position of the stay's band of ages at entry, and `exit` that of its exit, or `CENSORED`.
    `start` and `stop` are on the state's clock. `origin`, at which that clock read 0, and `entered` are calendar times
    on the extract's scale, on which one unit of the clock measures `unit`. On the clock `seniority`, `entry_age` is
    the age at subscription.

    That clock follows the calendar, as all do with `anniversaries`. Each stay then has a `stretch`, by which its unit
    is longer, and its `origin` serves only to date the times within it.

    Stays whose rates have effects come with their `lives`, a frame of the columns that those read. `row` is each stay's
    row in it, which its pieces keep. An effect of the calendar counts from the time `valued_at`.
    """

    life: Indices
    band: Indices
    start: Floats
    stop: Floats
    exit: Indices
    entry_age: Floats
    origin: Floats
    entered: Floats
    unit: float
    timeline: Timeline
    stretch: Floats | None = None
    lives: pl.DataFrame | None = None
    row: Indices | None = None
    valued_at: float = nan
    anniversaries: bool = False

    def own(self, column: str) -> Floats:
        """Return each stay's number in a column of `lives`, or NaN for a blank."""
        assert self.lives is not None
        return np.asarray(self.lives[column].cast(pl.Float64).to_numpy()[self.row])

    @property
    def own_unit(self) -> Floats:
        """The length of one unit of the clock in each stay, on the extract's scale."""
        return np.broadcast_to(self.unit, self.start.shape) if self.stretch is None else self.unit * self.stretch

    @property
    def ends(self) -> Floats:
        """The calendar time at which each stay stops, on the extract's scale."""
        return snap(self.origin + self.stop * self.own_unit)

    def time_since(self, since: Floats) -> Floats:
        """Return a duration, an age or a seniority at each stay's start and stop, shaped (2, stays).

        It is on the extract's scale. With `anniversaries`, each of the calendar's months counts as an average one.
        """
        times = self.origin + np.array([self.start, self.stop]) * self.own_unit
        return calendar_months(since, times.round()) * DAYS["month"] if self.anniversaries else times - since

    def running_time(self, clock: RunningClock) -> Floats:
        """Return the same for the clock of an effect. The calendar's months are always of equal length."""
        if clock == "seniority":
            return self.time_since(self.own(SUBSCRIBED))
        return np.asarray(self.origin + np.array([self.start, self.stop]) * self.own_unit - self.valued_at)

    def take(self, selection: Indices | Mask | slice) -> Self:
        """Return the selected stays."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return replace(self, **{name: values[selection] for name, values in arrays.items() if values is not None})

    def split(self, cuts: Floats, since: Floats | float = 0.0) -> tuple[Self, Indices]:
        """Cut the stays at `cuts`, and return the pieces with the position of the interval in which each lies.

        The cuts are on the extract's scale, and count from the calendar time `since`. What lies outside them is left
        out. An exit exactly on a cut belongs to the piece before it.
        """
        return self._split(cuts, self.own_unit, self.origin - since)

    def split_on_clock(self, cuts: Floats) -> tuple[Self, Indices]:
        """Do the same with `cuts` on the state's own clock."""
        return self._split(cuts * self.unit, np.broadcast_to(self.unit, self.start.shape), np.zeros(self.start.shape))

    def split_by_time_since(self, cuts: Floats, since: Floats) -> tuple[Self, Indices]:
        """Do the same with `cuts` on the `time_since` an event in each life."""
        if not self.anniversaries:
            return self.split(cuts, since)
        begins, ends = self.time_since(since)
        unit = np.where(ends > begins, (ends - begins) / (self.stop - self.start), self.own_unit)
        return self._split(cuts, unit, begins - self.start * unit)

    def _split(self, cuts: Floats, unit: Floats, shift: Floats) -> tuple[Self, Indices]:
        """Cut the stays on another clock, which shows `shift` plus `unit` times their own."""
        begins, ends = (snap(times * unit + shift) for times in (self.start, self.stop))
        cuts = snap(cuts)
        first_interval = np.maximum(np.searchsorted(cuts, begins, side="right") - 1, 0)
        piece_counts = np.maximum(np.minimum(np.searchsorted(cuts, ends), cuts.size - 1) - first_interval, 0)
        stay = np.repeat(np.arange(piece_counts.size), piece_counts)
        first_piece = np.cumsum(piece_counts) - piece_counts
        interval = first_interval[stay] + np.arange(stay.size) - first_piece[stay]
        pieces, low, high = self.take(stay), cuts[interval], cuts[interval + 1]
        ends_the_stay = ends[stay] <= high
        return replace(
            pieces,
            start=np.where(begins[stay] >= low, pieces.start, snap(low - shift[stay]) / unit[stay]),
            stop=np.where(ends_the_stay, pieces.stop, snap(high - shift[stay]) / unit[stay]),
            exit=np.where(ends_the_stay, pieces.exit, CENSORED),
        ), interval

    def between(self, start: float, end: float) -> Self:
        """Return what was observed between two calendar times."""
        return self.split(np.array([start, end]))[0]


def read_stays(
    episodes: pl.LazyFrame,
    layouts: Mapping[str, Layout],
    units: Mapping[str, float],
    columns: Sequence[str] = (),
    valued_at: float = nan,
    *,
    anniversaries: bool = False,
) -> dict[tuple[str, str], StayArrays]:
    """Return the stays by segment and state, in an order that does not depend on that of the rows.

    `units` gives the length of each state's unit of time on the extract's scale. Any `columns` become the `lives`.
    """
    is_dated = episodes.collect_schema()["start_at"].is_temporal()
    has_seniority = any(layout.kind == "seniority" for layout in layouts.values())
    by_calendar = ["stop_at"] if anniversaries or (is_dated and has_seniority) else []
    selected = episodes.select("id", "entry_age", *_CONTENT, *by_calendar, *columns)
    if columns:
        # Millions of stays sort three times as fast by a hash of their content.
        selected = selected.with_columns(pl.col("id").hash(), _hash=pl.struct(*_CONTENT, *columns).hash())
    # The streaming engine reads faster, and the other sorts faster.
    rows = (
        number_lives(selected.collect(engine="streaming").lazy(), ["_hash"] if columns else _CONTENT)
        .with_columns(pl.col("start_at", "entered_at", *by_calendar).to_physical().cast(pl.Float64))
        .collect(engine="in-memory")
    )
    stays = {}
    for (segment, state), part in sorted(rows.partition_by("segment", "state", as_dict=True).items()):
        arrays = _as_arrays(part, layouts[state], units[state], anniversaries)
        if columns:
            arrays = replace(arrays, lives=part.select(columns), row=np.arange(part.height), valued_at=valued_at)
        stays[segment, state] = arrays
    return stays


def _as_arrays(rows: pl.DataFrame, layout: Layout, unit: float, anniversaries: bool) -> StayArrays:
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    timeline = Timeline([start, stop])
    exits = rows["to"].cast(pl.Enum(layout.exits)).to_physical().cast(pl.Int64).fill_null(CENSORED)
    bands = np.searchsorted(layout.entry_ages or [], rows["entry_age"].cast(pl.Float64).to_numpy())
    origin, entered = snap(rows["start_at"].to_numpy() - start * unit), rows["entered_at"].to_numpy()
    entry_age = rows["age_at_entry"].cast(pl.Float64).to_numpy()
    if layout.kind == "seniority" and anniversaries:
        subscribed = day_months_before(start * convert(1, layout.unit, "month"), rows["start_at"].to_numpy())
        entry_age = snap(calendar_months(day_months_before(12 * entry_age, entered), subscribed) / 12)
    elif layout.kind == "seniority":
        entry_age = snap(entry_age - (entered - origin) / unit * convert(1, layout.unit, "year"))
    stretch = None
    if anniversaries or (layout.kind == "seniority" and "stop_at" in rows.columns):
        # A date does not show the half day of a stay that stops as it starts.
        days = (rows["stop_at"] - rows["start_at"]).to_numpy()
        stretch = np.where(days > 0, days / ((stop - start) * unit), 1.0)
        origin = rows["start_at"].to_numpy() - start * unit * stretch
    return StayArrays(
        life=rows["life"].to_numpy().astype(np.intp),
        band=bands,
        start=timeline.merge(start),
        stop=timeline.merge(stop),
        exit=exits.to_numpy().astype(np.intp),
        entry_age=entry_age,
        origin=origin,
        entered=entered,
        unit=unit,
        timeline=timeline,
        stretch=stretch,
        anniversaries=anniversaries,
    )
