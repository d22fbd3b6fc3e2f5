"""Turns a tidy frame of rates into a basis. The frame has the columns of tables/basis, in any order of rows."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError, nearest
from sojourn.core.text import fold
from sojourn.core.ties import snap
from sojourn.core.units import DAYS
from sojourn.experience.state_table import AXIS_HEADERS, LifeAxis, StateTable
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.study.sections.states import NO_EXIT, ClockKind
from sojourn.tables.basis import BASIS

ONE_SEGMENT = "all"
_REQUIRED = ("state", "to", "clock", "unit", "x", "intensity")
_LIFE_AXES = {header: column for column, header in AXIS_HEADERS.items()}
_AXES = (*_LIFE_AXES, "entry_age")
_TABLE, _TRANSITION = ("segment", "state"), ("segment", "state", "to")
# An open-ended cell lasts so long, which is beyond any projection.
_OPEN_ENDED_YEARS = 300


def given_rates(table: Any) -> GivenFrame:
    """Take the user's frame of rates. A column that is not one of tables/basis would be ignored, and is refused."""
    rates = GivenFrame.of("rates", table, ())
    if "intensity" not in rates and ("q" in rates or "mu" in rates):
        raise InputError("rates: give the column 'intensity', per unit of the clock. It is mu, or -log(1 - q).")
    for column in rates.frame.columns:
        if column not in BASIS.columns:
            raise InputError(f"rates: the column '{column}' would not be used. {nearest(column, BASIS.columns)}")
    if rates.frame.is_empty():
        raise InputError("rates: there are no rows.")
    return GivenFrame.of("rates", rates.frame, _REQUIRED)


def basis_of(rates: GivenFrame) -> dict[tuple[str, str], StateTable]:
    """Return a table for each segment and state, after checking the rates."""
    cells = _typed(rates)
    _check_states(rates, cells)
    _check_tables(rates, cells)
    _check_cells(rates, cells)
    if "closing_exit" in rates:
        _check_closures(rates, cells)
    return {key: _table(rows) for key, rows in cells.partition_by(_TABLE, as_dict=True).items()}


def _typed(rates: GivenFrame) -> pl.DataFrame:
    """Return the rates with every column, in the user's order of rows."""
    intensity = rates.numbers("intensity", nan_is_blank=False)
    rates.refuse(~intensity.is_finite(), "intensity", "it is not a finite number.")
    rates.refuse(intensity < 0, "intensity", "it is negative.")
    x = rates.refuse_blanks(rates.not_negative("x"))
    if "closed" in rates and rates.frame["closed"].dtype not in (pl.Boolean, pl.Null):
        raise InputError("rates, column 'closed': it must hold True or False.")
    cells = pl.DataFrame(
        [
            *(rates.refuse_blanks(rates.text(column)) for column in _TRANSITION if column in rates),
            rates.codes("clock", get_args(ClockKind), "a clock").cast(pl.String),
            rates.codes("unit", DAYS, "a unit").cast(pl.String),
            *map(rates.not_negative, _AXES),
            x,
            rates.numbers("x_end").fill_null(x + 1),
            intensity,
            rates.text("closing_exit"),
            rates.not_negative("seen_from").fill_null(0.0),
        ]
    )
    never = pl.col("x").max() + _OPEN_ENDED_YEARS * DAYS["year"] / pl.col("unit").replace_strict(DAYS)
    return cells.with_columns(
        segment=pl.col("segment") if "segment" in rates else pl.lit(ONE_SEGMENT),
        x_end=pl.when(pl.col("x_end") == np.inf).then(never).otherwise("x_end"),
        closed=rates.frame["closed"].cast(pl.Boolean).fill_null(False) if "closed" in rates else False,
    )


def _where(cells: pl.DataFrame, condition: pl.Expr) -> pl.Series:
    return cells.select(condition).to_series()


def _check_states(rates: GivenFrame, cells: pl.DataFrame) -> None:
    """Check the states' names, and that a state has the same exits in every segment."""
    rates.refuse(cells["state"] == cells["to"], "to", "a state cannot be its own exit.")
    spellings: dict[str, str] = {}
    for column in ("state", "to"):
        for name in cells[column].unique(maintain_order=True):
            if (other := spellings.setdefault(fold(name), name)) != name:
                reason = f"'{name}' and '{other}' differ only in spelling. Write it one way."
                rates.refuse(cells[column] == name, column, reason)
    transitions = cells.select(_TRANSITION).unique(maintain_order=True)
    expected = transitions.select(_TABLE).unique().join(transitions.select("state", "to").unique(), on="state")
    for segment, state, to in expected.join(transitions, on=_TRANSITION, how="anti").sort(pl.all()).rows():
        raise InputError(
            f"rates: segment '{segment}' has no rows from '{state}' to '{to}', and other segments do. Add them, with "
            "an intensity of 0 if nobody takes that exit."
        )


def _check_tables(rates: GivenFrame, cells: pl.DataFrame) -> None:
    """Check what all the rows of one table must share."""

    def differs(column: pl.Expr, within: Sequence[str]) -> pl.Series:
        return _where(cells, column.ne_missing(column.first().over(within)))

    rates.refuse(
        differs(pl.col("clock"), ["state"]),
        "clock",
        "all the exits of a state follow one clock. On the clock 'duration', give a rate that depends on age by "
        "'entry_age' and duration.",
    )
    for column in (name for name in ("unit", "closed", "closing_exit", "seen_from") if name in rates):
        rates.refuse(differs(pl.col(column), _TABLE), column, "it differs from the first row of the same state.")
    for column in (name for name in _AXES if name in rates):
        rates.refuse(
            differs(pl.col(column).is_null(), _TRANSITION), column, "give it on all of an exit's rows or none."
        )
    is_by_age = (cells["clock"] == "age") & cells["entry_age"].is_not_null()
    rates.refuse(is_by_age, "entry_age", "rates by age at entry follow the clock 'duration' or 'seniority'.")


def _check_closures(rates: GivenFrame, cells: pl.DataFrame) -> None:
    closing_exit = pl.col("closing_exit")
    is_known = (closing_exit == pl.col("to")).any().over(_TABLE) | (closing_exit == NO_EXIT)
    rates.refuse(_where(cells, ~is_known), "closing_exit", f"it is neither an exit of the state nor '{NO_EXIT}'.")
    rates.refuse(_where(cells, closing_exit.is_not_null() & ~pl.col("closed")), "closing_exit", "'closed' is not True.")


def _check_cells(rates: GivenFrame, cells: pl.DataFrame) -> None:
    """Check that each exit's cells follow each other, with neither a gap nor an overlap."""
    start, end = snap(pl.col("x")), snap(pl.col("x_end"))
    rates.refuse(_where(cells, end <= start), "x_end", "it is not above x.")
    previous_end = end.shift().over([name for name in (*_TRANSITION, *_AXES) if name in rates], order_by="x")
    gaps = _where(cells, start - previous_end)
    advice = "" if "x_end" in rates else " Without the column 'x_end', each cell is one unit wide."
    rates.refuse(gaps < 0, "x", f"the cell repeats or overlaps another of its exit.{advice}")
    rates.refuse(gaps > 0, "x", f"there is a gap before this cell.{advice}")


def _table(rows: pl.DataFrame) -> StateTable:
    """Return one state's table. Its exits may have cells and bands of their own, and the table has those of all."""
    ends = np.concatenate([rows["x"].to_numpy(), rows["x_end"].to_numpy()])
    snapped, first = np.unique(snap(ends), return_index=True)
    axes = {column: _values(rows[column]) for column in _AXES if rows[column].count()}
    by_exit = rows.partition_by("to", as_dict=True)
    settings = rows.row(0, named=True)
    return StateTable(
        clock=settings["clock"],
        unit=settings["unit"],
        exits=tuple(to for (to,) in by_exit),
        breaks=ends[first],
        entry_ages=axes.get("entry_age"),
        intensities=np.array([_intensities(of_exit, snapped, axes) for of_exit in by_exit.values()]),
        closed=settings["closed"],
        closing_exit=settings["closing_exit"],
        seen_from=settings["seen_from"],
        life_axes=tuple(LifeAxis(name, axes[column]) for column, name in _LIFE_AXES.items() if column in axes),
    )


def _values(column: pl.Series) -> Floats:
    return column.drop_nulls().unique().sort().to_numpy()


def _intensities(rows: pl.DataFrame, breaks: Floats, axes: dict[str, Floats]) -> Floats:
    """Return one exit's intensities on the whole table's bands and cells, with NaN where it has none."""
    # Each row's band among the exit's own, and the exit's own band for each of the table's.
    band: Indices = np.zeros(rows.height, np.intp)
    own_band: Indices = np.zeros(1, np.intp)
    is_known, bands = np.ones(1, bool), 1
    for column, values in axes.items():
        own = _values(rows[column])
        position = np.maximum(np.searchsorted(own, values, side="right") - 1, 0)
        size = max(own.size, 1)
        band, bands = band * size + np.searchsorted(own, rows[column].to_numpy()), bands * size
        own_band = (own_band[:, None] * size + position).ravel()
        is_known = (is_known[:, None] & (np.isin(values, own) | (column == "entry_age" or not own.size))).ravel()
    first, end = (np.searchsorted(breaks, snap(rows[column].to_numpy())) for column in ("x", "x_end"))
    row = np.repeat(np.arange(rows.height), end - first)
    cell = first[row] + np.arange(row.size) - np.searchsorted(row, row)
    intensities = np.full((bands, breaks.size - 1), np.nan)
    intensities[band[row], cell] = rows["intensity"].to_numpy()[row]
    return np.where(is_known[:, None], intensities[own_band], np.nan)
