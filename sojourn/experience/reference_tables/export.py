"""Lays graduated tables out as published ones are: survivors l(x), and counts of exits d(x)."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import InputError
from sojourn.core.ties import snap
from sojourn.core.units import Unit, convert
from sojourn.experience.reference_tables.layouts import DURATION_HEADERS
from sojourn.experience.state_table import StateTable
from sojourn.study.sections.states import Layout

ENTRANTS = {"duration": 10_000, "seniority": 10_000, "age": 100_000}
_DECIMALS = 8

ExportedFile = tuple[str | None, pl.DataFrame]
"""The exit that a file counts, or None for the survivors, and its rows."""


def exported(table: StateTable, layout: Layout) -> Iterator[ExportedFile]:
    """Yield the survivors, then each exit's counts per original entrant, at whole months or years."""
    unit: Unit = "year" if table.clock == "age" or table.unit == "year" else "month"
    breaks = snap(table.breaks * convert(1, table.unit, unit))
    x = np.arange(np.ceil(breaks[0]), np.floor(breaks[-1]) + 1)
    if x.size < 3:
        raise InputError(f"export_tables: a table that spans fewer than two whole {unit}s cannot be exported.")
    # Cut at both sets of breaks, so that every intensity is constant within a piece.
    cuts = np.union1d(x, breaks[(breaks > x[0]) & (breaks < x[-1])])
    cell = np.searchsorted(breaks, cuts[:-1], side="right") - 1
    hazards = table.intensities[..., cell] * np.diff(cuts) * convert(1, unit, table.unit)
    total = hazards.sum(axis=0)
    present = ENTRANTS[table.clock] * np.exp(-np.pad(np.cumsum(total, axis=1), [(0, 0), (1, 0)]))
    present[np.isnan(total[:, 0])] = np.nan
    whole_times = np.searchsorted(cuts, x)
    exits = np.add.reduceat(divide(hazards, total) * -np.diff(present, axis=1), whole_times[:-1], axis=-1)
    yield None, _frame(table, layout, unit, x, present[:, whole_times], "lx")
    for to, counts in zip(table.exits, exits, strict=True):
        yield to, _frame(table, layout, unit, x[:-1], counts, "dx")


def exits_gap(files: Sequence[ExportedFile], table: StateTable) -> float:
    """Return the largest gap, in lives, between a cell's exits and its fall in survivors, in one table's files."""
    # A life table runs down its rows, and a table by duration along its columns.
    survivors, *exits = (
        frame[:, 1:].to_numpy().T if table.clock == "age" else frame[:, 1:].to_numpy() for _, frame in files
    )
    return round(float(np.nanmax(np.abs(np.diff(survivors) + sum(exits)), initial=0)), 6)


def blank_rows(frame: pl.DataFrame) -> int:
    """Count the entry ages of an exported file that have no numbers."""
    return frame[:, 1].null_count()


def file_stem(segment: str, state: str, to: str | None, taken: Collection[str]) -> str:
    """Return a name such as `exits_sick_dead_sex_f` for an exported file."""
    return plain_name(["exits" if to else "survivors", state, to or "", "" if segment == "all" else segment], taken)


def plain_name(words: list[str], taken: Collection[str]) -> str:
    """Join words into a name that suits any file system, with a number at its end if it is already `taken`."""
    ascii_words = (unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower() for word in words)
    stem = "_".join(part for word in ascii_words if (part := re.sub(r"[^a-z0-9]+", "_", word)[:24].strip("_")))
    return next(name for n in range(1, len(taken) + 2) if (name := stem if n == 1 else f"{stem}_{n}") not in taken)


def _frame(table: StateTable, layout: Layout, unit: Unit, x: Floats, values: Floats, header: str) -> pl.DataFrame:
    """Lay out values shaped (entry ages, x): a row for each age of a life table, or else for each whole entry age."""
    values = values.round(_DECIMALS)
    if table.clock == "age":
        return pl.DataFrame({"x": x.astype(np.int64), header: values[0]})
    ages = pl.Series([None], dtype=pl.Int64)
    if layout.entry_ages:
        whole_ages = np.arange(np.floor(snap(layout.entry_ages[0])), np.ceil(snap(layout.entry_ages[-1])))
        ages, values = pl.Series(whole_ages.astype(np.int64)), values[table.band(whole_ages.astype(float) + 0.5)]
    columns = {f"{DURATION_HEADERS[unit]}{duration:.0f}": column for duration, column in zip(x, values.T, strict=True)}
    return pl.DataFrame({"EntryAge": ages, **columns}, nan_to_null=True)
