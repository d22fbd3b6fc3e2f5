"""Values the open stays, and lays their reserves out as the valuation's tables."""

import polars as pl

from sojourn.core.frames import exact_sum
from sojourn.experience.state_table import DEFERRED_DAYS, Basis
from sojourn.reserving.contract.lives import OPTIONAL_CLOCKS, WEIGHT
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import GROUP, Mapper, Portfolio, PortfolioValues
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import PART_COLUMNS, value_in_parts

_GROUP_AS_TEXT = pl.col(GROUP).cast(pl.String)


def value_open_stays(
    stays: pl.DataFrame,
    portfolio: Portfolio,
    basis: Basis,
    curve: DiscountCurve,
    locked_in: DiscountCurve | None,
    mapper: Mapper = map,
) -> PortfolioValues:
    """Value the `portfolio` of these `stays`. The reserves come beside the stays' own columns, with ages in years."""
    values = value_in_parts(portfolio, ValuationRequest(basis, curve, cash_flows=True), mapper)
    reserves = values.reserves.with_columns(grouped=False)
    if locked_in is not None:
        at_locked_in = portfolio.value(ValuationRequest(basis, locked_in), mapper).reserves
        reserves = reserves.with_columns(locked_in=at_locked_in["best_estimate"])
    stays = stays.with_columns(pl.col("age") / 12)
    stays = stays.rename({"duration": "duration_months", "seniority": "seniority_months"})
    return PortfolioValues(stays.hstack(reserves), values.cash_flows)


def published_reserves(reserves: pl.DataFrame) -> pl.LazyFrame:
    """Return the rows of the table RESERVES."""
    others = pl.exclude("row", "id", "best_estimate", "problem", "at_closure", DEFERRED_DAYS, *OPTIONAL_CLOCKS, WEIGHT)
    return reserves.lazy().select("id", "best_estimate", others).with_columns(_GROUP_AS_TEXT)


def reserve_totals(reserves: pl.DataFrame) -> pl.DataFrame:
    """Return the reserves summed by segment, product and state."""
    figures = [name for name in ("best_estimate", *PART_COLUMNS, "locked_in") if name in reserves.columns]
    totals = reserves.group_by(GROUP).agg(
        pl.len().cast(pl.Int64).alias("stays"), *map(exact_sum, figures), pl.col("grouped").any()
    )
    return totals.with_columns(_GROUP_AS_TEXT).sort(GROUP)
