"""The opening's contract, and each life's own terms at the opening, as they would stand on the day of the closing."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import POLICY_END, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.tables.covariates import covariate_name

_BOUNDARY = "_boundary"


def on_old_contract(
    opening: Closing, closing: Closing, before: pl.DataFrame
) -> tuple[pl.DataFrame, dict[str, ContractTerms]]:
    """Return the closing's stays with their terms of the opening, and the products that read them.

    `before` holds each stay's row at the opening, which is empty for a life that it did not hold. Such a life keeps its
    present terms. So does a life that has changed state keep its present amounts, which may be that state's.
    """
    study, now, months = opening.study, closing.stays, opening.calendar_months_until(closing)
    is_known, has_stayed = before["state"].is_not_null(), before["state"].eq_missing(now["state"])
    used = {contract.pool.used for contract in study.contracts.values() if contract.pool}
    columns = [before["product"].fill_null(now["product"])]
    for header in set(study.life_columns) - used:
        old = before[covariate_name(header)]
        is_old = has_stayed & old.is_not_null() if header in study.amount_columns else is_known
        columns.append(old.zip_with(is_old, _like(old, now)))
    policy_end = _like(pl.Series(POLICY_END, [], pl.Float64), before) - opening.months_until(closing)
    columns.append(policy_end.zip_with(is_known, _like(policy_end, now)))
    stays, products = with_deferred_days(with_columns_of(now.with_columns(columns), opening), study), {}
    valued_on = closing.valuation_date if isinstance(closing.valuation_date, date) else None
    for number, (product, terms) in enumerate(terms_by_product(study, valued_on).items()):
        # The stays have the closing's clocks.
        own = LifeTerms(replace(terms, anniversaries=closing.study.data.durations == "anniversaries"), stays)
        items, amounts = [], dict[tuple[Amount, float], str]()
        for item in own.terms.items:
            header = amounts.setdefault((item.amount, item.growth), f"_amount_{number}_{len(amounts)}")
            # An amount of the closing already holds the period's indexation.
            growth = np.where(has_stayed.to_numpy() | (item.amount.column is None), _growth(own, item, months), 1.0)
            grown = own.amount(replace(item.amount, reduced=False)) * growth
            stays = stays.with_columns(pl.Series(covariate_name(header), grown))
            items.append(replace(item, amount=Amount(header, indices=item.amount.indices, reduced=item.amount.reduced)))
        boundary = own.terms.boundary
        if isinstance(boundary, str):
            nearer = _nearer_boundary(stays[covariate_name(boundary)], is_known, months, valued_on)
            boundary = f"{_BOUNDARY}_{number}"
            stays = stays.with_columns(nearer.alias(covariate_name(boundary)))
        else:
            boundary = max(boundary - months, 0.0)
        products[product] = replace(own.terms, items=tuple(items), boundary=boundary)
    return stays, products


def with_columns_of(stays: pl.DataFrame, closing: Closing) -> pl.DataFrame:
    """Add, empty, the columns of a closing's stays that these lack, so that its contract and basis can be read."""
    schema = closing.stays.schema
    return stays.with_columns(pl.lit(None, schema[name]).alias(name) for name in schema if name not in stays.columns)


def _like(column: pl.Series, stays: pl.DataFrame) -> pl.Series:
    """Return the stays' column of the same name, or an empty one if they have none of the same kind."""
    other = stays[column.name] if column.name in stays.columns else None
    if other is None or other.dtype.is_temporal() != column.dtype.is_temporal():
        return column.clear(stays.height)
    return other.cast(column.dtype)


def _growth(own: LifeTerms, item: CashFlowItem, months: float) -> Floats:
    """Return the multiple by which the contract has raised an item's amount over the last `months`."""
    growth = own.own((1 + item.growth) ** (months / 12))
    for index in item.amount.indices:
        rate, reading = own.own(index.rate), own.readings[index.clock]
        if index.clock == LifeClock.CALENDAR:
            growth = growth * index.level(rate, own.own(months))
        else:
            growth = growth * index.level_of_amounts(rate, reading) / index.level_of_amounts(rate, reading - months)
    return growth


def _nearer_boundary(boundary: pl.Series, is_known: pl.Series, months: float, valued_on: date | None) -> pl.Series:
    """Return a column of boundaries as seen `months` later. One that has passed is now."""
    if valued_on is not None and boundary.dtype.is_temporal():
        return boundary.clip(lower_bound=valued_on + timedelta(1))
    return (boundary - months).clip(0).zip_with(is_known, boundary)
