"""Finds the stays, present or future, that begin at an age for which the rates have no band.

A study says between which ages its bands lie. A frame gives only their lower ends, so an exit's last band is taken to
be as wide as its widest.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.future_entries import share_entering_outside
from sojourn.reserving.valuation.gate_figures import entered_outside
from sojourn.reserving.valuation.portfolio import PortfolioValues
from sojourn.study.schema import Study
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE
from sojourn.study.sections.states import State


class BandedSegments(NamedTuple):
    """Some `segments` whose rates cover the same ages at entry, and a `study` that has those as its entry ages."""

    segments: list[str]
    study: Study


def banded_segments(rates: GivenFrame, study: Study, basis: Basis) -> list[BandedSegments]:
    """Return the segments that have bands, grouped by the ages that they cover."""
    covered = _ages_covered(rates)
    segments_of: dict[tuple[tuple[str, float, float], ...], list[str]] = {}
    for segment in dict.fromkeys(segment for segment, _ in basis):
        # Rates without segments are those of every segment.
        own = covered.filter(pl.col("segment").fill_null(segment) == segment)
        if ages := tuple(own.select("state", "youngest", "oldest").sort("state").rows()):
            segments_of.setdefault(ages, []).append(segment)
    return [BandedSegments(segments, _with_entry_ages(study, ages)) for ages, segments in segments_of.items()]


def _ages_covered(rates: GivenFrame) -> pl.DataFrame:
    """Return the `youngest` and the `oldest` age at entry that all the banded exits of a segment and state cover."""
    bands = pl.DataFrame([*map(rates.text, ("segment", "state", "to")), rates.numbers("entry_age")])
    ages = pl.col("entry_age").unique().sort()
    by_exit = (
        bands.drop_nulls("entry_age")
        .group_by("segment", "state", "to")
        .agg(youngest=ages.first(), oldest=(ages.last() + ages.diff().max()).fill_null(HIGHEST_END_AGE))
    )
    youngest = pl.col("youngest").max()
    # The exits may have no age in common, but a study's entry ages must rise.
    oldest = pl.max_horizontal(pl.col("oldest").min(), youngest + convert(1, "day", "year"))
    return by_exit.group_by("segment", "state").agg(youngest=youngest, oldest=oldest)


def _with_entry_ages(study: Study, ages: Iterable[tuple[str, float, float]]) -> Study:
    banded = {name: State.model_validate(dict(study.states[name]) | {"entry_ages": ends}) for name, *ends in ages}
    return study.model_copy(update={"states": study.states | banded})


def has_entered_outside(groups: Iterable[BandedSegments], reserves: pl.DataFrame) -> pl.Series:
    """Find the lives with a reserve whose present stay began outside the bands."""
    outside = (
        pl.col("segment").is_in(segments) & (pl.col("state") == state) & entered_outside(clock.kind, *clock.entry_ages)
        for segments, study in groups
        for state, clock in study.clocks.items()
        if clock.entry_ages
    )
    return reserves.select(pl.any_horizontal(False, *outside) & (pl.col("best_estimate") != 0)).to_series()


def share_yet_to_enter_outside(
    groups: Iterable[BandedSegments], stays: pl.DataFrame, values: PortfolioValues, basis: Basis, curve: DiscountCurve
) -> float:
    """Return the figure of a run's check `future_entry_ages`."""
    share = 0.0
    for segments, study in groups:
        if _may_enter_outside(study, stays):
            # Without their tables, the lives of the other segments add nothing.
            tables = {(segment, state): table for (segment, state), table in basis.items() if segment in segments}
            share += share_entering_outside(study, stays, values, tables, curve)
    return share


def _may_enter_outside(study: Study, stays: pl.DataFrame) -> bool:
    """Return False if the lives stay within the bands until their contracts end. That spares a second valuation."""
    ages = stays["age"].to_numpy()
    first = np.fmin.reduce(ages, initial=np.inf) / 12
    ends = (ages + LifeTerms(terms, stays).contract_end for terms in terms_by_product(study).values())
    last = max(np.fmax.reduce(end, initial=0) for end in ends) / 12
    # Bands by seniority are of the age at subscription, which is before `first`.
    return any(
        clock.kind == "seniority" or first < clock.entry_ages[0] or snap(last) > clock.entry_ages[-1]
        for clock in study.clocks.values()
        if clock.entry_ages
    )
