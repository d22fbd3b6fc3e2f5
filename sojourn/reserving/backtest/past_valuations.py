"""Values the portfolio at past anniversaries, on each basis, and tabulates how those reserves ran off."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.mapper import Mapper
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.effects import running_effects
from sojourn.experience.reference_tables.library import References
from sojourn.experience.state_table import Basis
from sojourn.reserving.backtest.amounts import amount_rows
from sojourn.reserving.backtest.axes import Axis, anniversary_axis
from sojourn.reserving.backtest.expected_bases import ExpectedBasis, with_reference_rates
from sojourn.reserving.backtest.paths import with_lapses_on_calendar, yearly_pieces
from sojourn.reserving.backtest.run_off import Extract, RunOffTest
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.life_columns import life_columns, with_deferred_days
from sojourn.study.schema import Study
from sojourn.study.values import EPOCH, beginning_of, end_of
from sojourn.tables.backtest import Against
from sojourn.tables.covariates import covariate_name


class RunOffBasis(NamedTuple):
    """A basis on which past reserves are valued, and the number of the first year that it is tested on."""

    against: Against
    basis: Basis
    first_year: int = 0


def run_off_years(since: date | float, observed: tuple[float, float], scale: TimeScale) -> Axis:
    """Return the whole years from the end of the day `since` that lie in the span of time `observed`."""
    first_observed, last_observed = observed
    years = anniversary_axis(end_of(since), last_observed, scale)
    if end_of(since) < first_observed or not years.labels:
        raise InputError(f"backtest.run_off_from: the data must be observed on {since}, and for a year after it.")
    return years


def run_off_tests(
    study: Study,
    checked_stays: pl.LazyFrame,
    policy_ends: pl.DataFrame,
    valued: Basis,
    years: Axis,
    last_observed: float,
    scale: TimeScale,
    curve: DiscountCurve,
    mapper: Mapper = map,
) -> list[RunOffTest]:
    """Return the run-off tests of each product, on the valid stays up to the last time observed.

    Where the contract or the `valued` basis reads the calendar, each year is tested on the terms of its own opening.
    """
    assert study.valuation is not None
    valid = checked_stays.filter(pl.col("rule").is_null(), pl.col("start") < last_observed)
    rows = add_product(valid.sort("id", "start").collect(), study.products)
    first_entry = pl.col("entered").min().over("id")
    stays = rows.select(
        "id",
        "product",
        "state",
        "entered",
        "start",
        source=pl.int_range(pl.len()),
        to=pl.when(pl.col("stop") <= last_observed + TIME_TOLERANCE).then("to"),
        stop=pl.col("stop").clip(upper_bound=last_observed),
        birth=pl.col("birth").cast(pl.Float64),
        subscribed=pl.coalesce("subscribed", first_entry) if "subscribed" in rows.columns else first_entry,
    )
    if policy_ends.height:
        stays = stays.join(policy_ends.rename({"stop": "policy_end"}), on="id", how="left", maintain_order="left")
    valued_at, openings = end_of(study.valuation.date), years.cuts[:-1].tolist()
    if scale.dated and not scale.anniversaries:
        stays = with_lapses_on_calendar(stays, study.claim_states)
    pieces = yearly_pieces(stays, openings, scale, study.claim_states)
    lives = with_deferred_days(rows.select("segment", "product", *life_columns(study)), study)
    basis_by_year = any(
        table.is_generational or running_effects(table.effects, "calendar") for table in valued.values()
    )
    tests = []
    for product, contract in study.contracts.items():
        extract = Extract(stays, _with_boundary_in_months(lives, contract.boundary, valued_at, scale), valued_at, scale)
        has_dates = any(extract.lives.schema[covariate_name(header)].is_temporal() for header in contract.time_columns)
        by_year = basis_by_year or has_dates or any(schedule.by == "year" for schedule in contract.schedules)
        for year, opening in enumerate(openings if by_year else openings[:1]):
            day = EPOCH + timedelta(days=round(opening) - 1) if scale.dated else None
            terms = terms_by_product(study, day)[product]
            if not scale.anniversaries:
                # So that an end meets the same anniversary at the opening as at the close.
                terms = terms.in_equal_months()
            tested = pieces.filter(product=product, year=year) if by_year else pieces.filter(product=product)
            tests.append(RunOffTest(tested, extract, product, terms, study.clocks, curve, mapper))
    return tests


def _with_boundary_in_months(
    lives: pl.DataFrame, boundary: int | str | None, valued_at: float, scale: TimeScale
) -> pl.DataFrame:
    """Turn a column of renewal dates into months from the valuation."""
    if not isinstance(boundary, str) or not lives.schema[name := covariate_name(boundary)].is_temporal():
        return lives
    months = scale.months_from(valued_at, lives[name].to_physical().cast(pl.Float64).to_numpy())
    return lives.with_columns(pl.Series(name, months, nan_to_null=True))


def run_off_bases(
    study: Study,
    valued: Basis,
    expected: Mapping[Against, ExpectedBasis],
    assemble: Callable[[Basis], Basis],
    library: References,
    years: Axis,
    scale: TimeScale,
) -> Iterator[RunOffBasis]:
    """Yield the `valued` basis, that assembled from the held-out tables, and that with the references' rates."""
    options = study.backtest
    assert options is not None
    yield RunOffBasis(Against.IN_SAMPLE, valued)
    if options.held_out_from is not None:
        # Years of 365.25 days may open up to a day before the calendar's anniversary.
        earliest_opening = beginning_of(options.held_out_from) - scale.length_of("day") * (not scale.anniversaries)
        first_year = int(np.searchsorted(years.cuts, earliest_opening))
        if first_year >= len(years.labels):
            raise InputError("backtest: no whole year of run-off begins after held_out_from. Move one of the two.")
        yield RunOffBasis(Against.HELD_OUT, assemble(expected[Against.HELD_OUT].tables), first_year)
    replaced = {
        (segment, state): with_reference_rates(table, library, options.references[state], segment, study.layouts[state])
        for (segment, state), table in valued.items()
        if state in options.references and state in study.valued_states
    }
    if replaced:
        yield RunOffBasis(Against.REFERENCE, {**valued, **replaced})


def amounts_table(
    tests: list[RunOffTest], bases: Iterable[RunOffBasis], years: Axis, age_step: int, level: float
) -> pl.DataFrame:
    """Return the rows of BACKTEST_AMOUNTS."""
    frames: list[pl.DataFrame] = []
    for against, basis, first_year in bases:
        cases = pl.concat(test.cases(basis, first_year) for test in tests)
        if cases.is_empty():
            raise InputError(
                f"backtest.run_off_from: no stay is open in a valued state from {years.labels[first_year]}."
            )
        frames += amount_rows(against, cases, years, age_step, level)
    return pl.concat(frames)
