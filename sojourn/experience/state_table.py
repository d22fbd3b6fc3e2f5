"""The table of intensities of one state in one segment, and a whole basis of such tables as a frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import snap
from sojourn.core.units import Unit
from sojourn.experience.effects import Effect, effects_frame, read_effects
from sojourn.experience.rate_shocks import RateShock
from sojourn.tables.basis import BASIS

BORN = "_born"
"""The column of a life axis by year of birth. The valuation works it out from the life's age."""
DEFERRED_DAYS = "_deferred_days"
"""The column of a life axis by the days that a life's claims must last to be counted."""
AXIS_HEADERS = {BORN: "born", DEFERRED_DAYS: "deferred_days"}
"""The header of each life axis in a frame of rates."""


class LifeAxis(NamedTuple):
    """A `column` of the lives by which a table's rates differ, and the rising `values` for which it has them."""

    column: str
    values: Floats


@dataclass(frozen=True)
class StateTable:
    """The intensities of a state's exits, per `unit`, constant within a cell, shaped (exits, entry ages, cells).

    `entry_ages` are the lower ends of the bands, in years. The first and the last band are open-ended. A band with no
    rates is NaN. On the clock `seniority`, the time since subscription, they are ages at subscription.

    Rates that differ between lives of one segment, as by year of birth, are given for each value of each of the
    `life_axes`. The second axis of `intensities` then runs through those values, and within each through the bands.

    Nobody stays beyond the last break of a `closed` table. Those who reach it leave for `closing_exit`, if that is one
    of the exits. Any other name says that their contract ends, and None that the study does not say.

    A life that enters from an active state is counted only once it has stayed `seen_from` months, so it has no exit
    before then.

    A life's own rates are the table's times its `effects`. Any `shocks` then apply to those, and are never stored.
    """

    clock: Literal["age", "duration", "seniority"]
    unit: Unit
    exits: tuple[str, ...]
    breaks: Floats
    entry_ages: Floats | None
    intensities: Floats
    closed: bool = False
    closing_exit: str | None = None
    seen_from: float = 0.0
    life_axes: tuple[LifeAxis, ...] = ()
    effects: tuple[Effect, ...] = ()
    shocks: tuple[RateShock, ...] = ()

    @property
    def is_generational(self) -> bool:
        """Whether the rates differ by year of birth."""
        return any(axis.column == BORN for axis in self.life_axes)

    def first_band(self, lives: pl.DataFrame) -> Indices:
        """Return where each life's own bands begin on the second axis, or -1 if the table has no rates for it."""
        position, is_known = np.zeros(lives.height, np.intp), np.ones(lives.height, bool)
        for axis in self.life_axes:
            values = lives[axis.column].cast(pl.Float64).to_numpy()
            index = np.searchsorted(axis.values[:-1], values)
            position, is_known = position * axis.values.size + index, is_known & (axis.values[index] == values)
        return np.where(is_known, position * (1 if self.entry_ages is None else self.entry_ages.size), -1)

    def band(self, entry_age: Floats) -> Indices:
        """Return the position of the band that holds each age at entry, counted from a life's first band."""
        if self.entry_ages is None:
            return np.zeros(entry_age.shape, np.intp)
        return np.maximum(np.searchsorted(self.entry_ages, snap(entry_age), side="right") - 1, 0)

    def frame(self, segment: str, state: str, **values: NDArray[np.generic]) -> pl.DataFrame:
        """Return one row for each exit, value of the life axes, entry age and cell, with each array of `values`."""
        shape = self.intensities.shape
        ages = np.full(1, np.nan) if self.entry_ages is None else self.entry_ages
        grids = np.meshgrid(*(axis.values for axis in self.life_axes), ages, indexing="ij")
        names = [*(AXIS_HEADERS[axis.column] for axis in self.life_axes), "entry_age"]
        columns = {name: grid.reshape(-1, 1) for name, grid in zip(names, grids, strict=True)}
        columns |= {"x": self.breaks[:-1], "x_end": self.breaks[1:], **values}
        to = pl.Series(self.exits, dtype=pl.String).gather(np.repeat(np.arange(shape[0]), shape[1] * shape[2]))
        flat = {name: np.broadcast_to(array, shape).flatten() for name, array in columns.items()}
        frame = pl.DataFrame({"to": to, **flat}, nan_to_null=True)
        return frame.select(pl.lit(segment).alias("segment"), pl.lit(state).alias("state"), pl.all()).cast(
            {"born": pl.Int64} if "born" in names else {}
        )


Basis = Mapping[tuple[str, str], StateTable]
"""A table for each segment and state."""


def basis_frame(basis: Basis) -> pl.DataFrame:
    """Return a basis as one row for each segment, state, exit, value of the life axes, entry age and cell.

    The life axes, `closing_exit`, `seen_from` and `has_effects` have a column only if some table uses them.
    """
    frames = []
    for key, table in basis.items():
        settings: dict[str, str | float] = {"clock": table.clock, "unit": table.unit, "closed": table.closed}
        if table.closing_exit is not None:
            settings["closing_exit"] = table.closing_exit
        if table.seen_from:
            settings["seen_from"] = float(table.seen_from)
        if table.effects:
            settings["has_effects"] = True
        constants = (pl.lit(value).alias(name) for name, value in settings.items())
        frames.append(table.frame(*key, intensity=table.intensities).with_columns(constants))
    frame = pl.concat(frames, how="diagonal_relaxed")
    return frame.select(name for name in BASIS.columns if name in frame.columns)


def basis_effects(basis: Basis) -> pl.DataFrame:
    """Return the effects of a basis, which `basis_frame` leaves out."""
    return effects_frame({key: table.effects for key, table in basis.items()})


def read_basis(frame: pl.DataFrame, effects: pl.DataFrame | None = None) -> dict[tuple[str, str], StateTable]:
    """Rebuild a basis from the frames that `basis_frame` and `basis_effects` give, with their rows in order."""
    basis, effects_of = {}, {} if effects is None else read_effects(effects)
    for (segment, state), rows in frame.partition_by("segment", "state", as_dict=True).items():
        first = rows.row(0, named=True)
        exits = tuple(rows["to"].unique(maintain_order=True))
        breaks = np.append(rows["x"].unique().sort().to_numpy(), rows["x_end"].to_numpy().max())
        ages = rows["entry_age"].drop_nulls().unique().sort().to_numpy()
        basis[segment, state] = StateTable(
            clock=first["clock"],
            unit=first["unit"],
            exits=exits,
            breaks=breaks,
            entry_ages=ages if ages.size else None,
            intensities=rows["intensity"].to_numpy().reshape(len(exits), -1, breaks.size - 1),
            closed=first["closed"],
            closing_exit=first.get("closing_exit"),
            seen_from=first.get("seen_from") or 0.0,
            life_axes=_life_axes(rows),
            effects=effects_of.get((segment, state), ()),
        )
    return basis


def _life_axes(rows: pl.DataFrame) -> tuple[LifeAxis, ...]:
    """Return the life axes of one table's rows. The axis whose first value lasts for most rows comes first."""
    used = {column: rows[name] for column, name in AXIS_HEADERS.items() if name in rows and rows[name].count()}
    return tuple(
        LifeAxis(column, used[column].unique().sort().cast(pl.Float64).to_numpy())
        for column in sorted(used, key=lambda column: -used[column].rle().struct.field("len")[0])
    )
