"""Values the open stays, and lays their reserves out as the valuation's tables."""

from collections.abc import Callable

import polars as pl

from sojourn.core.frames import exact_sum, ordered_sum
from sojourn.core.mapper import Mapper
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import SEEN_FROM, WEIGHT, weights_of
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.life_columns import PUBLISHED, PUBLISHED_CLOCKS
from sojourn.reserving.valuation.portfolio import GROUP, Portfolio, PortfolioValues
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import PART_COLUMNS, value_in_parts
from sojourn.reserving.valuation.unrecorded_exits import as_recorded, chance_still_open
from sojourn.tables.valuation import CASH_FLOWS

AT_CLOSURE = "_at_closure"
"""The name of a valuation's `at_closure` beside the covariates."""
_LIVES_AT_ONCE = 2_000_000
_GROUP_AS_TEXT = pl.col(GROUP).cast(pl.String)


def value_open_stays(
    stays: pl.DataFrame,
    portfolio: Portfolio,
    basis: Basis,
    curve: DiscountCurve,
    locked_in: DiscountCurve | None,
    mapper: Mapper = map,
    count: str | None = None,
) -> PortfolioValues:
    """Value the `portfolio` of these `stays`. The reserves come beside the stays' own columns, with ages in years.

    `count` is the header of the column that the stays' weights come from.
    """
    values = value_in_parts(portfolio, ValuationRequest(basis, curve, cash_flows=True), mapper)
    reserves = values.reserves.rename({"at_closure": AT_CLOSURE}).with_columns(grouped=False)
    if locked_in is not None:
        at_locked_in = portfolio.value(ValuationRequest(basis, locked_in), mapper).reserves
        reserves = reserves.with_columns(locked_in=at_locked_in["best_estimate"])
    if WEIGHT in stays.columns:
        reserves = _with_count_problems(reserves, stays[WEIGHT], count or WEIGHT)
    stays = stays.with_columns(pl.col("age") / 12)
    stays = stays.rename({"duration": "duration_months", "seniority": "seniority_months"})
    return PortfolioValues(stays.hstack(reserves), values.cash_flows)


def value_in_slices(stays: pl.DataFrame, value: Callable[[pl.DataFrame], PortfolioValues]) -> PortfolioValues:
    """Apply `value` to so many stays at a time, which bounds the memory and changes no life's value."""
    if stays.height <= _LIVES_AT_ONCE:
        return value(stays)
    slices = [value(rows) for rows in stays.iter_slices(_LIVES_AT_ONCE)]
    keys = CASH_FLOWS.key or ()
    flows = pl.concat(part.cash_flows for part in slices).group_by(keys).agg(ordered_sum(pl.exclude(keys)))
    return PortfolioValues(pl.concat((part.reserves for part in slices), rechunk=False), flows.sort(keys))


def _with_count_problems(reserves: pl.DataFrame, weight: pl.Series, header: str) -> pl.DataFrame:
    """Empty the reserves of the rows that do not say how many lives they stand for, and name that as their problem."""
    is_faulty = ~(weight.cast(pl.Float64).fill_nan(None) >= 0).fill_null(False)
    if not is_faulty.any():
        return reserves
    sentence = pl.lit(f"its count in column '{header}' is blank or negative")
    problem = pl.when(is_faulty).then(sentence).otherwise(pl.col("problem").cast(pl.String))
    figures = [pl.when(~is_faulty).then(name).alias(name) for name in reserves.select(pl.col(pl.Float64)).columns]
    return reserves.with_columns(*figures, problem=problem.cast(pl.Categorical))


def published_clocks(reserves: pl.DataFrame) -> pl.DataFrame | None:
    """Return the rows of the table LIFE_CLOCKS, or None if no life has an optional clock."""
    names = {clock: name for clock, name in PUBLISHED_CLOCKS.items() if clock in reserves.columns}
    if not names:
        return None
    return reserves.select("id", *names).filter(pl.any_horizontal(pl.col(list(names)).is_not_null())).rename(names)


def published_reserves(reserves: pl.DataFrame) -> pl.LazyFrame:
    """Return the rows of the table RESERVES."""
    others = pl.exclude("row", "id", "best_estimate", "problem", AT_CLOSURE, SEEN_FROM)
    return (
        reserves.lazy()
        .select("id", "best_estimate", others)
        .with_columns(_GROUP_AS_TEXT)
        .rename(PUBLISHED, strict=False)
    )


def unrecorded_exits(
    stays: pl.DataFrame, reserves: pl.DataFrame, value: Callable[[pl.DataFrame], PortfolioValues]
) -> pl.DataFrame:
    """Return the rows of the table UNRECORDED_EXITS. `value` gave the `reserves` of these `stays`."""
    weights, ended = weights_of(stays), 1 - chance_still_open(stays)
    figures = stays.select(
        pl.col("state").cast(pl.String), stays=weights, ended=weights * ended, best_estimate=reserves["best_estimate"]
    ).filter(ended > 0)
    recorded = value_in_slices(as_recorded(stays.filter(ended > 0)), value).reserves["best_estimate"]
    names = ("stays", "ended", "as_recorded", "best_estimate")
    totals = figures.with_columns(as_recorded=recorded).group_by("state").agg(map(exact_sum, names)).sort("state")
    allowance = pl.col("best_estimate") - pl.col("as_recorded")
    return totals.select(pl.exclude("best_estimate"), allowance=allowance, best_estimate="best_estimate")


def reserve_totals(reserves: pl.DataFrame, ending_early: pl.DataFrame | None = None) -> pl.DataFrame:
    """Return the reserves summed by segment, product and state. `ending_early` lists the policies that do, by `id`.

    The reserves are in order of identifier, so the order of the extract's rows changes no digit.
    """
    figures = [name for name in ("best_estimate", *PART_COLUMNS, "locked_in") if name in reserves.columns]
    is_counted = WEIGHT in reserves.columns
    counts = {"stays": exact_sum(WEIGHT) if is_counted else pl.len()}
    if ending_early is not None and ending_early.height:
        lives = pl.col("id").is_in(ending_early["id"].implode()) * (pl.col(WEIGHT) if is_counted else 1.0)
        reserves, counts["ending_early"] = reserves.with_columns(_ending_early=lives), exact_sum("_ending_early")
    sums = [ordered_sum(pl.col(name).fill_null(0.0)) for name in figures]
    named_counts = [lives.alias(name) for name, lives in counts.items()]
    # Grouping millions of rows at once would take several copies of them.
    slices = (
        rows.group_by(GROUP).agg(*named_counts, *sums, pl.col("grouped").any())
        for rows in (reserves.iter_slices(_LIVES_AT_ONCE) if reserves.height else [reserves])
    )
    totals = pl.concat(slices).group_by(GROUP).agg(ordered_sum(pl.col(*counts, *figures)), pl.col("grouped").any())
    if not is_counted or (reserves[WEIGHT] % 1 == 0).all():
        totals = totals.cast(dict.fromkeys(counts, pl.Int64), strict=False)
    return totals.with_columns(_GROUP_AS_TEXT).sort(GROUP)
