"""Splits a reserve into claims in payment, later stays of the same claims, and the future cover."""

import polars as pl

from sojourn.core.frames import ordered_sum
from sojourn.core.mapper import Mapper
from sojourn.reserving.contract.claim_states import is_in_claim
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.portfolio import GROUP, Portfolio, PortfolioValues
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.tables.valuation import ReservePart

PART_COLUMNS = ("in_payment", "pending", "future_cover")
_KEYS = (*GROUP, "part", "kind", "payment", "month")
_FIGURES = ("expected", "present_value")
# A difference between two cash flows is rounding when it is smaller than this share of them.
_CANCELLATION_TOLERANCE = 1e-12


def value_in_parts(portfolio: Portfolio, request: ValuationRequest, mapper: Mapper = map) -> PortfolioValues:
    """Value a portfolio, and split its reserves and cash flows into their three parts.

    A claim lasts until the life is active again. The future cover is all that comes after, or to an active life: the
    whole valuation less one that follows the claims alone.
    """
    whole = portfolio.value(request, mapper)
    claims = _claims_alone(portfolio, request, whole, mapper)
    return PortfolioValues(
        _split_reserves(whole.reserves, claims.reserves), _split_cash_flows(whole.cash_flows, claims.cash_flows)
    )


def _claims_alone(
    portfolio: Portfolio, request: ValuationRequest, whole: PortfolioValues, mapper: Mapper
) -> PortfolioValues:
    """Return the values of the claims alone, taken from those of the `whole` where they can be."""
    if not any(terms.active for terms in portfolio.products.values()):
        return whole
    for states in (terms.claim_states for terms in portfolio.products.values()):
        if any(state in states and set(table.exits) & set(states) for (_, state), table in request.basis.items()):
            claims = portfolio.changed(ContractTerms.claims_only).value(request, mapper)
            return PortfolioValues(claims.reserves.select("current_stay", "later_stays"), claims.cash_flows)
    # No claim can change state, so each is its present stay.
    return PortfolioValues(
        whole.reserves.select(
            pl.when(pl.Series(portfolio.in_claim)).then("current_stay").otherwise(0.0), later_stays=0.0
        ),
        whole.cash_flows.filter(~pl.col("later"), is_in_claim(portfolio.products)),
    )


def _split_reserves(whole: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    claim_parts = claims.select(in_payment="current_stay", pending="later_stays")
    if whole["problem"].count():
        claim_parts = claim_parts.select(
            pl.when(whole["problem"].is_null()).then(name).alias(name) for name in claim_parts.columns
        )
    return (
        whole.hstack(claim_parts)
        .with_columns(future_cover=pl.col("best_estimate") - (pl.col("in_payment") + pl.col("pending")))
        .select("best_estimate", *PART_COLUMNS, "outside_basis", "at_closure", "problem")
    )


def _split_cash_flows(whole: pl.DataFrame, claims: pl.DataFrame) -> pl.DataFrame:
    claim_part = pl.when("later").then(pl.lit(ReservePart.PENDING)).otherwise(pl.lit(ReservePart.IN_PAYMENT))
    future_cover = (
        pl.concat([whole, claims.with_columns(-pl.col(_FIGURES))])
        .with_columns(part=pl.lit(ReservePart.FUTURE_COVER))
        .group_by(_KEYS)
        .agg(*(ordered_sum(pl.col(name).sort()) for name in _FIGURES), size=pl.col("expected").abs().max())
        .filter(pl.col("expected").abs() > _CANCELLATION_TOLERANCE * pl.col("size"))
    )
    parts = (claims.with_columns(part=claim_part), future_cover)
    return pl.concat(part.select(*_KEYS, *_FIGURES) for part in parts).sort(_KEYS)
