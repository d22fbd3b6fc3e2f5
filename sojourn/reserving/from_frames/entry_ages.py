"""Finds the ages at entry that a frame of rates covers, and the stays that began outside them.

A study says between which ages its bands lie. A frame gives only their lower ends, so an exit's last band is taken to
be as wide as its widest.
"""

import polars as pl

from sojourn.core.units import convert
from sojourn.experience.state_table import Basis
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.valuation.future_entries import EntryAges
from sojourn.reserving.valuation.gate_figures import entered_outside
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE
from sojourn.study.sections.states import ClockKind


def entry_ages_of_rates(rates: GivenFrame, basis: Basis) -> EntryAges:
    """Return the ages that all the banded exits of a table cover."""
    bands = pl.DataFrame([*map(rates.text, ("segment", "state", "to")), rates.numbers("entry_age")])
    ages = pl.col("entry_age").unique().sort()
    by_exit = (
        bands.drop_nulls("entry_age")
        .group_by("segment", "state", "to")
        .agg(youngest=ages.first(), oldest=(ages.last() + ages.diff().max()).fill_null(HIGHEST_END_AGE))
    )
    youngest = pl.col("youngest").max()
    # The exits may have no age in common, but a band must have some width.
    oldest = pl.max_horizontal(pl.col("oldest").min(), youngest + convert(1, "day", "year"))
    by_table = by_exit.group_by("segment", "state").agg(youngest=youngest, oldest=oldest)
    covered = by_table.rows_by_key(["segment", "state"], unique=True)
    # Rates without segments are those of every segment.
    return {key: ends for key in basis if (ends := covered.get(key) or covered.get((None, key[1])))}


def has_entered_outside(entry_ages: EntryAges, reserves: pl.DataFrame, basis: Basis) -> pl.Series:
    """Find the lives with a reserve whose present stay began outside the bands."""
    segments_of: dict[tuple[str, ClockKind, tuple[float, float]], list[str]] = {}
    for (segment, state), ends in entry_ages.items():
        segments_of.setdefault((state, basis[segment, state].clock, ends), []).append(segment)
    outside = (
        pl.col("segment").is_in(segments) & (pl.col("state") == state) & entered_outside(clock, *ends)
        for (state, clock, ends), segments in segments_of.items()
    )
    return reserves.select(pl.any_horizontal(False, *outside) & (pl.col("best_estimate") != 0)).to_series()
