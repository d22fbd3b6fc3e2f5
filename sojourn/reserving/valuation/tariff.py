"""Prices the contract for a life that subscribes today."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf

import numpy as np
import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.frames import ordered_sum
from sojourn.core.intervals import z_score
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.clocks import LifeClock, Steps, Term
from sojourn.reserving.contract.end_ages import ages_at_dates
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import GROUP, Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock, Layout
from sojourn.study.sections.valuation import Origin, Tariff
from sojourn.study.values import expand
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind

# The events within so many years of an age are taken to bear on its rates.
_NEAR_YEARS = 5
# Terms need at least one item, so a contract that has nothing to count gets this one, which never falls due.
_NO_PAYMENT = CashFlowItem("nothing", PaymentKind.BENEFIT, "", Amount(), 0, "daily", 0)
_PREMIUM_LIMITS = ("max_duration", "max_seniority", "end_age")

ItemsOf = Callable[[LifeTerms], list[CashFlowItem]]
"""Makes a contract's items for the new lives of one segment and product, which all have the same terms."""


def new_subscribers(
    open_stays: pl.LazyFrame, tariff: Tariff, products: Mapping[str, ContractTerms], deferred_column: str | None
) -> pl.DataFrame:
    """Return a new life for each segment, product and age.

    It has the commonest terms of the lives now in that state, which `_terms` words, and those lives' mean amounts.
    """
    typical = []
    for product, terms in products.items():
        lives = open_stays.filter(state=tariff.state, product=product).collect()
        if tariff.state in terms.active and lives.height:
            typical.append(_typical_lives(LifeTerms(_as_sold(terms), lives), deferred_column))
    if not typical:
        raise InputError(
            f"No life is in '{tariff.state}' at the valuation date, so the tariff has no amounts to price."
        )
    ages = pl.DataFrame({"entry_age": expand(tariff.ages, "year")})
    groups = pl.concat(typical, how="diagonal_relaxed").sort("segment", "product")
    lives = groups.join(ages, how="cross", maintain_order="left_right")
    return lives.with_columns(age=pl.col("entry_age") * 12, duration=0.0, seniority=0.0)


def price(
    lives: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    clocks: Mapping[str, Clock],
    basis: Basis,
    curve: DiscountCurve,
) -> pl.DataFrame:
    """Add the tariff's figures to the new `lives`.

    Each figure is the value of a contract made for it. The incidence, for one, is the undiscounted value of 1 paid on
    each claim in a year's cover.
    """

    groups = [
        LifeTerms(_as_sold(products[product]), group)
        for (_, product), group in lives.partition_by("segment", "product", as_dict=True).items()
    ]
    # Each segment and product has its own terms, so it is valued as a product of its own.
    numbered = lives.with_columns(product=pl.struct("segment", "product").rle_id().cast(pl.String))

    def value(
        items_of: ItemsOf, months_covered: float, discount: DiscountCurve, variance: bool = False
    ) -> pl.DataFrame:
        contracts = {
            str(number): replace(own.terms, items=tuple(items_of(own) or [_NO_PAYMENT]), boundary=months_covered)
            for number, own in enumerate(groups)
        }
        return (
            Portfolio(numbered, contracts, clocks).value(ValuationRequest(basis, discount, variance=variance)).reserves
        )

    def count_in_first_year(items_of: ItemsOf) -> pl.Series:
        return value(items_of, 12, DiscountCurve.flat(0))["best_estimate"]

    one_year = value(lambda own: _benefits(own.terms), 12, curve, variance=True)
    lifetime = value(lambda own: _benefits(own.terms), inf, curve)
    figures = lives.with_columns(
        incidence=count_in_first_year(lambda own: _one_per_claim(own.terms, clocks)),
        pure_premium=one_year["best_estimate"],
        variance=one_year["variance"],
        # Without its items a contract has no lump sums, so only the claims that begin an annuity are counted.
        _annuity_claims=count_in_first_year(lambda own: _one_per_claim(replace(own.terms, items=()), clocks)),
        _months_in_claim=count_in_first_year(_one_per_month_in_claim),
        single_premium=lifetime["best_estimate"],
        _premium_annuity=value(lambda own: list(_unit_premium(own)), inf, curve)["best_estimate"],
        outside_basis=lifetime["outside_basis"],
        problem=lifetime["problem"].cast(pl.String),
    )
    return figures.with_columns(
        cost=pl.col("pure_premium") / pl.col("incidence"),
        mean_duration=pl.col("_months_in_claim") / pl.col("_annuity_claims"),
        level_premium=pl.col("single_premium") / pl.col("_premium_annuity"),
    ).fill_nan(None)


def claims_near_each_age(
    lives: pl.DataFrame,
    crude_rates: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    layout: Layout,
    sources: Collection[Origin],
) -> pl.Series:
    """Count the claims observed near each new life's age. It is None where a reference or a law gives incidence."""
    state = lives["state"][0]
    cells = crude_rates.filter(state=state)
    if layout.kind == "age":
        cell_age = (pl.col("x") + pl.col("x_end")) / 2 * convert(1, layout.unit, "year")
    else:
        cell_age = pl.col("entry_age")
    given = (origin for origin in sources if origin.state == state and (origin.reference or origin.law))
    from_reference = {to for origin in given for to in origin.to}
    counts = []
    for segment, product, entry_age in lives.select("segment", "product", "entry_age").rows():
        exits = _claim_exits(products[product], state, layout.exits)
        # A table without ages applies at every age.
        is_near = (snap((cell_age - entry_age).abs()) <= _NEAR_YEARS).fill_null(True)
        near = cells.filter(pl.col("to").is_in(exits), is_near, segment=segment)
        counts.append(None if from_reference & set(exits) else near["events"].sum())
    return pl.Series(counts, dtype=pl.Int64)


def with_interval(tariff: pl.DataFrame, level: float) -> pl.DataFrame:
    """Add the confidence interval of the pure premium, formed on the log scale.

    For a Poisson number of claims of cost C, with n observed, their total has relative variance E[C²] / (n E[C]²).
    """
    premium = pl.col("pure_premium")
    relative_variance = (pl.col("variance") + premium**2) * pl.col("incidence") / (pl.col("events") * premium**2)
    multiple = pl.when(pl.col("events") > 0, premium > 0).then((z_score(level) * relative_variance.sqrt()).exp())
    return tariff.with_columns(lower=premium / multiple, upper=premium * multiple)


def _as_sold(terms: ContractTerms) -> ContractTerms:
    """Return the benefits and premiums of a new policy, which has no boundary and has drawn nothing from its pool."""
    items = tuple(item for item in terms.items if item.kind != PaymentKind.EXPENSE)
    return replace(terms, items=items, boundary=inf, pool=terms.pool and replace(terms.pool, used=0.0))


def _typical_lives(own: LifeTerms, deferred_column: str | None) -> pl.DataFrame:
    """Return, for each segment of one product's lives, the commonest set of terms and its holders' mean amounts."""
    terms, lives = own.terms, own.lives.with_columns(pl.Series(WEIGHT, own.optional(WEIGHT, 1.0)))
    money = [term for amount in terms.amounts for term in (amount.column, amount.less)]
    money += [terms.pool.size] if terms.pool and terms.pool.in_money else []
    # The size of the premiums has no bearing on a level premium, so it must not tell two sets of terms apart.
    sizeless = terms.changed(lambda item: replace(item, amount=Amount()) if item.follows_premiums else item)
    read = dict.fromkeys([*sizeless.headers, *filter(None, [deferred_column])])
    headers = [header for header in read if header not in money]
    for header in filter(own.holds_dates, headers):
        lives = lives.with_columns(pl.Series(covariate_name(header), ages_at_dates(own, header), nan_to_null=True))
    names, weight = list(map(covariate_name, headers)), pl.col(WEIGHT)
    mean_amounts = (
        ordered_sum((pl.col(name) * weight).drop_nulls().sort()) / weight.filter(pl.col(name).is_not_null()).sum()
        for name in {covariate_name(header): None for header in money if isinstance(header, str)}
    )
    sets = lives.group_by(*GROUP, *names).agg(*mean_amounts, _lives=weight.sort().sum())
    commonest = sets.sort(-pl.col("_lives"), *names, nulls_last=True).unique(GROUP, keep="first", maintain_order=True)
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


def _claim_exits(terms: ContractTerms, state: str, exits: Sequence[str]) -> tuple[str, ...]:
    """Return the exits of an active state that begin an annuity or pay a lump sum."""
    with_lump_sum = {to for item in _benefits(terms) if item.state == state and not item.in_waiting for to in item.to}
    return tuple(to for to in exits if to in with_lump_sum or (to in terms.states and to not in terms.active))


def _benefits(terms: ContractTerms) -> list[CashFlowItem]:
    return [item for item in terms.items if item.kind == PaymentKind.BENEFIT]


def _one_per_claim(terms: ContractTerms, clocks: Mapping[str, Clock]) -> list[CashFlowItem]:
    """Return items that pay 1 on each claim."""
    return [
        CashFlowItem("claims", PaymentKind.BENEFIT, state, Amount(), 1, "at_once", 0, to=exits)
        for state in terms.active
        if (exits := _claim_exits(terms, state, clocks[state].exits))
    ]


def _one_per_month_in_claim(own: LifeTerms) -> list[CashFlowItem]:
    """Return items that pay 1 for each month in a claim state, up to the end of its longest annuity."""
    items = []
    for state in own.terms.claim_states:
        annuities = (item for item in own.terms.items_in(state) if item.is_annuity)
        longest = max(annuities, key=lambda annuity: _number(own, annuity.max_duration))
        unit = CashFlowItem("months", PaymentKind.BENEFIT, state, Amount(), 1, "daily")
        items.append(replace(unit, max_duration=longest.max_duration, counted_on=longest.counted_on))
    return items


def _unit_premium(own: LifeTerms) -> Iterator[CashFlowItem]:
    """Yield items that pay 1 a year, monthly in advance, whenever a premium is due, or else in the lives' state.

    Where a state has several premiums, the time in which two or more are due is counted once, by inclusion-exclusion.
    """
    unit = CashFlowItem(
        "premiums",
        PaymentKind.PREMIUM,
        own.lives["state"][0],
        Amount(),
        1 / 12,
        "advance",
        dated_on=LifeClock.SENIORITY,
    )
    premiums = dict.fromkeys(
        replace(
            unit,
            state=item.state,
            amount=Amount(by_subscription_age=_when_due(item.amount.by_subscription_age)),
            schedules=_when_due(item.schedules),
            **{limit: _number(own, getattr(item, limit)) for limit in _PREMIUM_LIMITS},
        )
        for item in own.terms.items
        if item.kind == PaymentKind.PREMIUM
    ) or {unit: None}
    for state in own.terms.states:
        in_state = [item for item in premiums if item.state == state]
        for size in range(1, len(in_state) + 1):
            for together in combinations(in_state, size):
                yield replace(
                    together[0],
                    factor=-unit.factor * (-1) ** size,
                    amount=Amount(
                        by_subscription_age=tuple(
                            steps for item in together for steps in item.amount.by_subscription_age
                        )
                    ),
                    schedules=tuple(steps for item in together for steps in item.schedules),
                    **{limit: min(getattr(item, limit) for item in together) for limit in _PREMIUM_LIMITS},
                )


def _when_due(schedules: Sequence[Steps]) -> tuple[Steps, ...]:
    """Return those of a premium's schedules that stop it for a time, as 1 where it is due and 0 where it is not."""
    stopping = (steps for steps in schedules if 0 in steps.multiples)
    return tuple(
        replace(steps, multiples=tuple(float(multiple > 0) for multiple in steps.multiples)) for steps in stopping
    )


def _number(own: LifeTerms, limit: Term) -> float:
    """Return a limit that all these lives share. A blank one is in a state that they cannot reach."""
    return float(np.fmin(own.own(limit)[0], inf))
