"""The new lives that a tariff prices: each segment and product's typical terms, amounts and factors, at each age."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.frames import ordered_sum
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.end_ages import ages_at_dates
from sojourn.reserving.contract.items import Amount
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.base_life import base_values, factors_of, in_words
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.sections.valuation import Tariff
from sojourn.study.values import expand
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind


def new_subscribers(
    open_stays: pl.LazyFrame,
    tariff: Tariff,
    products: Mapping[str, ContractTerms],
    basis: Basis,
    deferred_column: str | None,
) -> pl.DataFrame:
    """Return a new life for each segment, product and age.

    It has the mean amounts of the lives now in that state, and their commonest terms. `_terms` words these, and
    `_held_by` is the share of the lives that have them. `_base_life` words its rating factors.
    """
    typical = []
    for product, terms in products.items():
        lives = open_stays.filter(state=tariff.state, product=product).collect()
        if tariff.state in terms.active and lives.height:
            insured = LifeTerms(as_sold(terms), lives)
            by_segment = _typical_lives(insured, deferred_column).iter_slices(1)
            typical += [_with_base_factors(life, insured, basis) for life in by_segment]
    if not typical:
        raise InputError(
            f"No life is in '{tariff.state}' at the valuation date, so the tariff has no amounts to price."
        )
    ages = pl.DataFrame({"entry_age": expand(tariff.ages, "year")})
    groups = pl.concat(typical, how="diagonal_relaxed").sort("segment", "product")
    lives = groups.join(ages, how="cross", maintain_order="left_right")
    return lives.with_columns(age=pl.col("entry_age") * 12, duration=0.0, seniority=0.0)


def as_sold(terms: ContractTerms) -> ContractTerms:
    """Return the benefits and premiums of a new policy, which has no boundary and has drawn nothing from its pool."""
    items = tuple(item for item in terms.items if item.kind != PaymentKind.EXPENSE)
    return replace(terms, items=items, boundary=inf, pool=terms.pool and replace(terms.pool, used=0.0))


def money_columns(terms: ContractTerms) -> list[str]:
    """Return the headers of the columns that hold a life's amounts, its offsets and its pool in money."""
    money = [term for amount in terms.amounts for term in (amount.column, amount.less)]
    money += [terms.pool.size] if terms.pool and terms.pool.in_money else []
    return [header for header in dict.fromkeys(money) if isinstance(header, str)]


def _with_base_factors(life: pl.DataFrame, insured: LifeTerms, basis: Basis) -> pl.DataFrame:
    """Give one segment's typical life the rating factors that its terms and amounts have not settled."""
    segment, terms = life["segment"][0], insured.terms
    factors, lives = factors_of(basis, segment, terms), insured.lives.filter(segment=segment)
    # A mean amount would be none of its levels.
    amounts_by_level = {
        factor.column for factor in factors if factor.has_levels and factor.header in money_columns(terms)
    }
    values = base_values(lives, factors, life.drop(amounts_by_level).row(0, named=True))
    unread = (name for name in map(covariate_name, terms.factor_columns) if name not in life.columns)
    life = life.with_columns(pl.lit(None, lives.schema[name]).alias(name) for name in unread).with_columns(
        pl.lit(values[factor.column], lives.schema[factor.column] if factor.has_levels else pl.Float64).alias(
            factor.column
        )
        for factor in factors
    )
    return life.with_columns(_base_life=pl.lit(in_words(life, factors), pl.String))


def _typical_lives(own: LifeTerms, deferred_column: str | None) -> pl.DataFrame:
    """Return, for each segment of one product's lives, the commonest set of terms and the mean amounts."""
    terms, lives = own.terms, own.lives.with_columns(pl.Series(WEIGHT, own.optional(WEIGHT, 1.0)))
    money = money_columns(terms)
    # The size of the premiums has no bearing on a level premium, so it must not tell two sets of terms apart.
    sizeless = terms.changed(lambda item: replace(item, amount=Amount()) if item.follows_premiums else item)
    read = dict.fromkeys([*sizeless.headers, *filter(None, [deferred_column])])
    headers = [header for header in read if header not in money]
    for header in filter(own.holds_dates, headers):
        lives = lives.with_columns(pl.Series(covariate_name(header), ages_at_dates(own, header), nan_to_null=True))
    names, weight = list(map(covariate_name, headers)), pl.col(WEIGHT)
    mean_amounts = (
        ordered_sum((pl.col(name) * weight).drop_nulls().sort()) / weight.filter(pl.col(name).is_not_null()).sum()
        for name in map(covariate_name, money)
    )
    held = pl.col("_held_by")
    sets = lives.group_by(*GROUP, *names).agg(_held_by=weight.sort().sum()).sort(*GROUP, *names, nulls_last=True)
    # Where every life has terms of its own, the middle set is more typical than the first.
    commonest = (
        sets.filter(held == held.max().over(GROUP))
        .filter(pl.int_range(pl.len()).over(GROUP) == (pl.len().over(GROUP) - 1) // 2)
        .join(lives.group_by(GROUP).agg(*mean_amounts, _lives=weight.sort().sum()), GROUP, maintain_order="left")
        .with_columns((held / pl.col("_lives")).fill_nan(1))
    )
    words = [
        ", ".join(
            f"{header} = {life[covariate_name(header)]:g}"
            for header in headers
            if life[covariate_name(header)] is not None
        )
        or None
        for life in commonest.iter_rows(named=True)
    ]
    return commonest.drop("_lives").with_columns(_terms=pl.Series(words, dtype=pl.String))
