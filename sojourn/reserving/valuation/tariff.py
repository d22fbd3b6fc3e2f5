"""Prices the contract for a life that subscribes today."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.intervals import z_score
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.effects import read_effects
from sojourn.experience.state_table import Basis, basis_effects
from sojourn.reserving.contract.clocks import LifeClock, Steps, Term
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.new_subscribers import as_sold, money_columns
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.schema import Study
from sojourn.study.sections.contract_terms import LONGEST_TERM_MONTHS
from sojourn.study.sections.states import Clock, Layout
from sojourn.tables.basis import EffectKind
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind

# The events within so many years of an age are taken to bear on its rates.
_NEAR_YEARS = 5
# Terms need at least one item, so a contract that has nothing to count gets this one, which never falls due.
_NO_PAYMENT = CashFlowItem("nothing", PaymentKind.BENEFIT, "", Amount(), 0, "daily", 0)

ItemsOf = Callable[[LifeTerms], list[CashFlowItem]]
"""Makes a contract's items for some new lives of one segment and product, which all have the same terms."""


@dataclass(frozen=True)
class Pricer:
    """Prices new lives, each on its own rates.

    Each figure is the value of a contract made for it. The incidence, for one, is the undiscounted value of 1 paid on
    each claim in a year's cover.
    """

    products: Mapping[str, ContractTerms]
    clocks: Mapping[str, Clock]
    basis: Basis
    curve: DiscountCurve

    def premiums(self, lives: pl.DataFrame, variance: bool = False) -> pl.DataFrame:
        """Add the premiums to the new `lives`, with what says whether they can be relied on."""
        groups = self._groups(lives)
        one_year = self._value(groups, _own_benefits, 12, self.curve, variance)
        lifetime = self._value(groups, _own_benefits, inf, self.curve)
        annuity = self._value(groups, lambda own: list(_unit_premium(own)), inf, self.curve)["best_estimate"]
        figures = lives.with_columns(
            *(one_year.select("variance") if variance else ()),
            pure_premium=one_year["best_estimate"],
            single_premium=lifetime["best_estimate"],
            outside_basis=lifetime["outside_basis"],
            problem=lifetime["problem"].cast(pl.String),
            months_of_cover=np.concatenate([_months_of_cover(own) for own in groups]),
        ).with_columns(map(_if_covered, ("pure_premium", "single_premium", "problem")))
        return figures.with_columns(level_premium=(pl.col("single_premium") / annuity).fill_nan(None))

    def figures(self, lives: pl.DataFrame) -> pl.DataFrame:
        """Add all the tariff's figures to the new `lives`."""
        groups, clocks = self._groups(lives), self.clocks

        def count_in_first_year(items_of: ItemsOf, groups: Sequence[LifeTerms] = groups) -> pl.Series:
            return self._value(groups, items_of, 12, DiscountCurve.flat(0))["best_estimate"]

        # Without its items a contract has no lump sums, so only the claims that begin an annuity are counted.
        annuity_claims = count_in_first_year(lambda own: _one_per_claim(replace(own.terms, items=()), clocks))
        months_in_claim = count_in_first_year(_one_per_month_in_claim, list(map(_drawing_daily, groups)))
        return (
            self.premiums(lives, variance=True)
            .with_columns(incidence=count_in_first_year(lambda own: _one_per_claim(own.terms, clocks)))
            .with_columns(_if_covered("incidence"))
            .with_columns(
                cost=pl.col("pure_premium") / pl.col("incidence"), mean_duration=months_in_claim / annuity_claims
            )
            .fill_nan(None)
        )

    def factor_variance(self, lives: pl.DataFrame, errors: pl.DataFrame) -> pl.Series:
        """Return the variance that the error in the fitted relativities gives the log of each pure premium.

        `errors` is the table FACTOR_EFFECTS. Each effect in turn is made stronger by its standard error, which for a
        straight line is a change of slope. The effects' errors are taken to be independent.
        """
        groups, names = self._groups(lives), ["state", "to", "effect"]
        key, log = [*names, "level", "at"], pl.col("log_relativity")
        effects = basis_effects(self.basis).join(
            errors.select(*key, "log_se"), key, "left", nulls_equal=True, maintain_order="left"
        )

        def pure_premiums(rows: pl.DataFrame) -> pl.Series:
            by_table = read_effects(rows)
            basis = {key: replace(table, effects=by_table.get(key, ())) for key, table in self.basis.items()}
            return replace(self, basis=basis)._value(groups, _own_benefits, 12, self.curve)["best_estimate"]

        central, variance = pure_premiums(effects), pl.zeros(lives.height, eager=True)
        stronger = log + pl.col("log_se").fill_null(0) * pl.when(log < 0).then(-1).otherwise(1)
        # The calendar's effect is 0 from the valuation on, so its error there is that of the past's mean level.
        past_error = pl.col("log_se").filter(pl.col("at") < 0).mean().over(names)
        stronger = pl.when(kind=EffectKind.CALENDAR.value).then(log + past_error).otherwise(stronger)
        for effect in effects.filter(pl.col("log_se") > 0).select(names).unique(maintain_order=True).to_dicts():
            moved = effects.with_columns(log_relativity=pl.when(**effect).then(stronger).otherwise(log))
            variance += (pure_premiums(moved) / central).log() ** 2
        return variance

    def _groups(self, lives: pl.DataFrame) -> list[LifeTerms]:
        """Cut the lives, in their order, into runs that have the same terms. Each is a product of its own."""
        sold = {product: as_sold(terms) for product, terms in self.products.items()}
        headers = {header for terms in sold.values() for header in terms.headers if header not in money_columns(terms)}
        columns = [name for name in map(covariate_name, sorted(headers)) if name in lives.columns]
        run = pl.struct(*dict.fromkeys(["segment", "product", *columns])).rle_id()
        return [
            LifeTerms(sold[group["product"][0]], group.with_columns(product=pl.lit(str(number))).drop("_run"))
            for number, group in enumerate(lives.with_columns(_run=run).partition_by("_run"))
        ]

    def _value(
        self,
        groups: Sequence[LifeTerms],
        items_of: ItemsOf,
        months_covered: float,
        curve: DiscountCurve,
        variance: bool = False,
    ) -> pl.DataFrame:
        contracts = {
            str(number): replace(own.terms, items=tuple(items_of(own) or [_NO_PAYMENT]), boundary=months_covered)
            for number, own in enumerate(groups)
        }
        portfolio = Portfolio(pl.concat(own.lives for own in groups), contracts, self.clocks)
        return portfolio.value(ValuationRequest(self.basis, curve, variance=variance)).reserves


def _if_covered(name: str) -> pl.Expr:
    """Blank a figure at an age with nothing to sell, which a price of 0 would not say. Nor is that a problem."""
    return pl.when(pl.col("months_of_cover") > 0).then(name).alias(name)


def claims_near_each_age(
    lives: pl.DataFrame,
    crude_rates: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    layout: Layout,
    borrowed: Collection[tuple[str, str]],
) -> pl.Series:
    """Count the claims observed near each new life's age. It is None where a reference or a law gives incidence."""
    state = lives["state"][0]
    cells = crude_rates.filter(state=state)
    if layout.kind == "age":
        cell_age = (pl.col("x") + pl.col("x_end")) / 2 * convert(1, layout.unit, "year")
    else:
        cell_age = pl.col("entry_age")
    counts = []
    for segment, product, entry_age in lives.select("segment", "product", "entry_age").rows():
        exits = _claim_exits(products[product], state, layout.exits)
        # A table without ages applies at every age.
        is_near = (snap((cell_age - entry_age).abs()) <= _NEAR_YEARS).fill_null(True)
        near = cells.filter(pl.col("to").is_in(exits), is_near, segment=segment)
        counts.append(None if any((state, to) in borrowed for to in exits) else near["events"].sum())
    return pl.Series(counts, dtype=pl.Int64)


def with_interval(tariff: pl.DataFrame, level: float, factor_variance: pl.Series | float = 0.0) -> pl.DataFrame:
    """Add the confidence interval of the pure premium, formed on the log scale.

    For a Poisson number of claims of cost C, with n observed, their total has relative variance E[C²] / (n E[C]²).
    That is the baseline's error, to which the `factor_variance` adds that of the life's own relativities.
    """
    premium = pl.col("pure_premium")
    relative_variance = (pl.col("variance") + premium**2) * pl.col("incidence") / (pl.col("events") * premium**2)
    relative_variance += factor_variance
    multiple = pl.when(pl.col("events") > 0, premium > 0).then((z_score(level) * relative_variance.sqrt()).exp())
    return tariff.with_columns(lower=premium / multiple, upper=premium * multiple)


def errors_left_out(study: Study) -> str | None:
    """Name the study's keys that fit coefficients which the prices use, and whose errors the interval leaves out."""
    valued, trends = study.valued_states, enumerate(study.basis.trends, 1)
    models = (origin.model for origin in study.basis.sources if origin.model and origin.state in valued)
    keys = [f"models.{name}" if name in study.models else name for name in dict.fromkeys(models)]
    keys += [f"basis.trends[{number}]" for number, trend in trends if trend.fitted and trend.state in valued]
    return ", ".join(keys) or None


def _claim_exits(terms: ContractTerms, state: str, exits: Sequence[str]) -> tuple[str, ...]:
    """Return the exits of an active state that begin an annuity or pay a lump sum."""
    with_lump_sum = {to for item in _benefits(terms) if item.state == state and not item.in_waiting for to in item.to}
    return tuple(to for to in exits if to in with_lump_sum or (to in terms.states and to not in terms.active))


def _benefits(terms: ContractTerms) -> list[CashFlowItem]:
    return [item for item in terms.items if item.kind == PaymentKind.BENEFIT]


def _own_benefits(own: LifeTerms) -> list[CashFlowItem]:
    return _benefits(own.terms)


def _one_per_claim(terms: ContractTerms, clocks: Mapping[str, Clock]) -> list[CashFlowItem]:
    """Return items that pay 1 on each claim."""
    return [
        CashFlowItem("claims", PaymentKind.BENEFIT, state, Amount(), 1, "at_once", 0, to=exits)
        for state in terms.active
        if (exits := _claim_exits(terms, state, clocks[state].exits))
    ]


def _one_per_month_in_claim(own: LifeTerms) -> list[CashFlowItem]:
    """Return items that pay 1 for each month in a claim state, up to the end of its longest annuity or of the pool."""
    items = []
    for state in own.terms.claim_states:
        annuities = (item for item in own.terms.items_in(state) if item.is_annuity)
        longest = max(annuities, key=lambda annuity: _number(own, annuity.max_duration))
        unit = CashFlowItem("months", PaymentKind.BENEFIT, state, Amount(), 1, "daily", pooled=longest.pooled)
        items.append(replace(unit, max_duration=longest.max_duration, counted_on=longest.counted_on))
    return items


def _drawing_daily(own: LifeTerms) -> LifeTerms:
    """Return terms whose pool lasts for all the time that it pays for, even if the annuities are paid in advance."""
    if (pool := own.terms.pool) is None:
        return own
    annuities = tuple(replace(annuity, paid="daily") for annuity in pool.annuities)
    return LifeTerms(replace(own.terms, pool=replace(pool, annuities=annuities)), own.lives)


def _months_of_cover(own: LifeTerms) -> Floats:
    """Return the months until the last age at which each life can be owed a benefit, or 0 if that has passed."""
    last_benefit = np.max([own.until_end_age(item.end_age) for item in _benefits(own.terms)], axis=0)
    return np.asarray(np.fmin(np.fmin(own.contract_end, last_benefit), LONGEST_TERM_MONTHS).round(6).clip(0))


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
            max_duration=_number(own, item.max_duration),
            max_seniority=_number(own, item.max_seniority),
            end_age=_number(own, item.end_age),
        )
        for item in own.terms.items
        if item.kind == PaymentKind.PREMIUM
    ) or {unit: None}
    for state in own.terms.states:
        in_state = [item for item in premiums if item.state == state]
        for size in range(1, len(in_state) + 1):
            for together in combinations(in_state, size):
                yield replace(reduce(_while_both_are_due, together), factor=-unit.factor * (-1) ** size)


def _while_both_are_due(one: CashFlowItem, other: CashFlowItem) -> CashFlowItem:
    """Return the first of two unit premiums, held to the limits and the schedules of the second as well."""
    return replace(
        one,
        amount=Amount(by_subscription_age=one.amount.by_subscription_age + other.amount.by_subscription_age),
        schedules=one.schedules + other.schedules,
        max_duration=min(one.max_duration, other.max_duration),
        max_seniority=min(one.max_seniority, other.max_seniority),
        end_age=min(one.end_age, other.end_age),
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
