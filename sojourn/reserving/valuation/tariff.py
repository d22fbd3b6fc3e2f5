"""Prices the contract for a life that subscribes today."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from math import inf

import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.frames import exact_sum
from sojourn.core.intervals import z_score
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import Amount, CashFlowItem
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


def new_subscribers(open_stays: pl.LazyFrame, tariff: Tariff, amount_columns: Sequence[str]) -> pl.DataFrame:
    """Return a new life for each segment, product and age, with the mean amounts of the lives now in that state."""
    mean_amounts = (exact_sum(name) / pl.col(name).count() for name in map(covariate_name, amount_columns))
    groups = (
        open_stays.filter(state=tariff.state).group_by(GROUP).agg(mean_amounts).sort("segment", "product").collect()
    )
    if groups.is_empty():
        raise InputError(
            f"No life is in '{tariff.state}' at the valuation date, so the tariff has no amounts to price."
        )
    ages = pl.DataFrame({"entry_age": expand(tariff.ages, "year")})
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

    def value(
        items_of: Callable[[ContractTerms], list[CashFlowItem]],
        months_covered: float,
        discount: DiscountCurve,
        variance: bool = False,
    ) -> pl.DataFrame:
        contracts = {
            product: replace(terms, items=tuple(items_of(terms) or [_NO_PAYMENT]), boundary=months_covered)
            for product, terms in products.items()
        }
        return Portfolio(lives, contracts, clocks).value(ValuationRequest(basis, discount, variance=variance)).reserves

    def count_in_first_year(items_of: Callable[[ContractTerms], list[CashFlowItem]]) -> pl.Series:
        return value(items_of, 12, DiscountCurve.flat(0))["best_estimate"]

    one_year, lifetime = value(_benefits, 12, curve, variance=True), value(_benefits, inf, curve)
    figures = lives.with_columns(
        incidence=count_in_first_year(lambda terms: _one_per_claim(terms, clocks)),
        pure_premium=one_year["best_estimate"],
        variance=one_year["variance"],
        # Without its items a contract has no lump sums, so only the claims that begin an annuity are counted.
        _annuity_claims=count_in_first_year(lambda terms: _one_per_claim(replace(terms, items=()), clocks)),
        _months_in_claim=count_in_first_year(_one_per_month_in_claim),
        single_premium=lifetime["best_estimate"],
        _premium_annuity=value(lambda terms: _unit_premium(terms, lives["state"][0]), inf, curve)["best_estimate"],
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
    """Count the claims observed near each new life's age. The count is None where a reference gives the incidence."""
    state = lives["state"][0]
    cells = crude_rates.filter(state=state)
    if layout.kind == "age":
        cell_age = (pl.col("x") + pl.col("x_end")) / 2 * convert(1, layout.unit, "year")
    else:
        cell_age = pl.col("entry_age")
    from_reference = {to for origin in sources if origin.state == state and origin.reference for to in origin.to}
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


def _claim_exits(terms: ContractTerms, state: str, exits: Sequence[str]) -> tuple[str, ...]:
    """Return the exits of an active state that begin an annuity or pay a lump sum."""
    with_lump_sum = {to for item in _benefits(terms) if item.state == state for to in item.to}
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


def _one_per_month_in_claim(terms: ContractTerms) -> list[CashFlowItem]:
    """Return items that pay 1 for each month in a claim state, up to the end of its longest annuity."""
    annuities = [item for item in _benefits(terms) if not item.to]
    longest = {
        state: max((annuity.max_duration for annuity in annuities if annuity.state == state), default=inf)
        for state in terms.states
        if state not in terms.active
    }
    return [
        CashFlowItem("months", PaymentKind.BENEFIT, state, Amount(), 1, "daily", 0, max_duration=months)
        for state, months in longest.items()
    ]


def _unit_premium(terms: ContractTerms, state: str) -> list[CashFlowItem]:
    """Return items that pay 1 a year, monthly in advance, wherever premiums are due, or in `state` if none are."""
    months_due = {item.state: item.max_duration for item in terms.items if item.kind == PaymentKind.PREMIUM}
    unit = CashFlowItem(
        "premiums", PaymentKind.PREMIUM, state, Amount(), 1 / 12, "advance", 0, dated_on=LifeClock.SENIORITY
    )
    return [replace(unit, state=name, max_duration=months) for name, months in (months_due or {state: inf}).items()]
