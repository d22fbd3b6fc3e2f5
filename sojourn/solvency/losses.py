"""What each shock adds to the best estimate, found by valuing every life again."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.frames import exact_sum
from sojourn.core.mapper import Mapper
from sojourn.core.units import Unit
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.carried import carry_forward
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms
from sojourn.reserving.contract.payments import payments_along
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.reinsurance.covers import cession_rates
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import FINE, Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.revalue import stressed
from sojourn.reserving.valuation.unrecorded_exits import still_open
from sojourn.solvency.provisions import LineOf, with_line
from sojourn.solvency.rules import MODULE_OF_LINE, Rules, in_module
from sojourn.solvency.shocks import Natures, exits_of, shocks
from sojourn.study.sections.reinsurance import Treaty
from sojourn.study.sections.states import Clock
from sojourn.study.sections.valuation import Scenario
from sojourn.tables.solvency import CapitalModule, LineOfBusiness, Risk
from sojourn.tables.valuation import PaymentKind

# The rows of an array of values shaped (2, lives).
_GROSS, _NET = 0, 1
_CEDED_SHARE_COLUMNS = {PaymentKind.BENEFIT: "ceded_benefits", PaymentKind.PREMIUM: "ceded_premiums"}


@dataclass(frozen=True)
class ShockValuer:
    """Values stays under the standard formula's shocks.

    The stays have the columns that `Portfolio` needs, `line`, and those that `with_ceded_shares` adds.
    `step` is the period of the rates that are shocked. Revision risk applies to the annuities of `revised_states`.
    For a reinsurer, both the gross and the net figure are the share that it accepts.
    """

    products: Mapping[str, ContractTerms]
    clocks: Mapping[str, Clock]
    basis: Basis
    curve: DiscountCurve
    natures: Natures
    step: Unit
    revised_states: Collection[str]
    rules: Rules
    is_reinsurer: bool

    def losses(self, stays: pl.DataFrame, by: str, mapper: Mapper = map) -> pl.DataFrame:
        """Return the `gross` and `net` loss by the whole-number column `by`, `module` and `risk`.

        A gain is a negative loss.
        """
        rows = []
        for module in sorted({MODULE_OF_LINE[line] for line in stays["line"].unique()}):
            module_stays = stays.filter(in_module(module))
            keys = module_stays[by].unique().sort().to_numpy()
            group_of_life = np.searchsorted(keys, module_stays[by].to_numpy())
            for risk, losses in self._losses_by_life(module_stays, module, mapper):
                gross, net = (np.bincount(group_of_life, side) for side in losses)
                rows += [(key, module, risk, *pair) for key, *pair in zip(keys.tolist(), gross, net, strict=True)]
        schema = {by: pl.Int64, "module": pl.String, "risk": pl.String, "gross": pl.Float64, "net": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")

    def net_values(self, stays: pl.DataFrame, mapper: Mapper = map) -> tuple[float, float]:
        """Return the net best estimate of all the stays, and the net claims provision of income protection."""
        portfolio, request = self._portfolio(stays), ValuationRequest(self.basis, self.curve)
        is_non_life = (stays["line"] == LineOfBusiness.INCOME_PROTECTION).to_numpy()
        non_life_claims = 0.0
        if is_non_life.any():
            claims = self._values(portfolio.changed(ContractTerms.claims_only), stays, request, mapper)
            non_life_claims = float(claims[_NET, is_non_life].sum())
        return float(self._values(portfolio, stays, request, mapper)[_NET].sum()), non_life_claims

    def exposed_to_disability_shock(self, stays: pl.DataFrame, mapper: Mapper = map) -> pl.DataFrame:
        """Return the cash flows of the benefits that the disability shock can still change.

        The shock cannot affect a life in a state that has no inception, recovery or later stay, such as a permanent
        invalidity. A stay in such a state therefore counts only until it begins, as one payment of its present value.
        """
        flows = []
        for product, terms in self.products.items():
            unexposed_states = tuple(state for state in terms.states if not self._is_exposed(state, terms))
            portfolio = self._portfolio(stays.filter(~pl.col("state").is_in(unexposed_states), product=product))
            request = ValuationRequest(
                self.basis, self.curve, cash_flows=True, capitalised=unexposed_states, coverage=False
            )
            benefits = portfolio.changed(partial(_only_kind, PaymentKind.BENEFIT))
            flows.append(benefits.summarised().value(request, mapper).cash_flows)
        return pl.concat(flows)

    def _is_exposed(self, state: str, terms: ContractTerms) -> bool:
        exits = self.natures[state].items()
        return any(nature in ("inception", "recovery") or to in terms.states for to, nature in exits)

    def _portfolio(self, stays: pl.DataFrame) -> Portfolio:
        # A large book is grouped, since the error of grouping cancels in a difference of two values.
        return Portfolio(stays, self.products, self.clocks, FINE)

    def _losses_by_life(
        self, stays: pl.DataFrame, module: CapitalModule, mapper: Mapper
    ) -> Iterator[tuple[Risk, Floats]]:
        """Yield each shock of the module with its losses, shaped (gross or net, life)."""
        portfolio, unshocked = self._portfolio(stays), ValuationRequest(self.basis, self.curve)

        def under_terms(change: Callable[[ContractTerms], ContractTerms]) -> Floats:
            return self._values(portfolio.changed(change), stays, unshocked, mapper)

        before = self._values(portfolio, stays, unshocked, mapper)
        yield Risk.MASS_LAPSE, self.rules["mass_lapse"] * self._losses_on_lapse(stays, before, mapper)
        if module == CapitalModule.NSLT_HEALTH:
            return

        def no_loss() -> Floats:
            # A life without a value keeps its missing value, for the gate to see. Made anew to spare memory.
            return 0 * before

        for shock in shocks(self.basis, self.natures, self.step, module, self.rules):
            if shock.tables or shock.first_year:
                shocked = ValuationRequest({**self.basis, **shock.tables}, self.curve, shock.first_year)
                losses = self._values(portfolio, stays, shocked, mapper) - before
            else:
                losses = no_loss()
            yield shock.risk, _without_gains(losses) if shock.one_sided else losses

        has_expenses = self._has_payments(PaymentKind.EXPENSE)
        yield Risk.EXPENSE, under_terms(self._with_expense_shock) - before if has_expenses else no_loss()
        revision = self.rules["revision_life" if module == CapitalModule.LIFE else "revision_health"]
        yield Risk.REVISION, revision * under_terms(self._only_revisable_annuities)

    def _values(self, portfolio: Portfolio, stays: pl.DataFrame, request: ValuationRequest, mapper: Mapper) -> Floats:
        """Return the best estimates, shaped (gross or net, life). Expenses are never ceded."""

        def best_estimates(lives: Portfolio) -> Floats:
            return lives.value(replace(request, coverage=False), mapper).reserves["best_estimate"].to_numpy()

        ceded: Floats | float = 0.0
        for kind, column in _CEDED_SHARE_COLUMNS.items():
            if stays[column].sum() and self._has_payments(kind):
                ceded = ceded + best_estimates(portfolio.changed(partial(_only_kind, kind))) * stays[column].to_numpy()
        return self._gross_and_net(best_estimates(portfolio), ceded)

    def _gross_and_net(self, whole: Floats, ceded: Floats | float) -> Floats:
        if self.is_reinsurer:
            accepted = 0 * whole + ceded  # An array like `whole`, with its missing values.
            return np.array([accepted, accepted])
        return np.array([whole, whole - ceded])

    def _has_payments(self, kind: PaymentKind) -> bool:
        return any(item.kind == kind for terms in self.products.values() for item in terms.items)

    def _with_expense_shock(self, terms: ContractTerms) -> ContractTerms:
        factor, inflation = 1 + self.rules["expense"], self.rules["expense_inflation"]
        return stressed(terms, Scenario(name="expense", expenses=factor, inflation=inflation))

    def _only_revisable_annuities(self, terms: ContractTerms) -> ContractTerms:
        """Keep only the annuities of running claims, in the states that are subject to revision."""

        def keep_if_revisable(item: CashFlowItem) -> CashFlowItem:
            return item if item.is_annuity and item.state in self.revised_states else replace(item, factor=0.0)

        return terms.claims_only().changed(keep_if_revisable)

    def _losses_on_lapse(self, stays: pl.DataFrame, before: Floats, mapper: Mapper) -> Floats:
        """Return what each life's lapse today would cost, in the way that costs most, or 0 if it is not active."""
        losses = 0 * before  # A life without a value keeps its missing value, for the gate to see.
        for product, terms in self.products.items():
            for state in terms.active:
                is_in_state = stays.select((pl.col("product") == product) & (pl.col("state") == state)).to_series()
                if not (rows := np.flatnonzero(is_in_state.to_numpy())).size:
                    continue
                for after in self._after_each_lapse(stays, rows, product, state, mapper):
                    loss = after - before[:, rows]
                    is_dearer = (loss[_GROSS] > losses[_GROSS, rows]) | np.isnan(loss[_GROSS])
                    losses[:, rows] = np.where(is_dearer, loss, losses[:, rows])
        return losses

    def _after_each_lapse(
        self, stays: pl.DataFrame, rows: Indices, product: str, state: str, mapper: Mapper
    ) -> Iterator[Floats | float]:
        """Yield what these lives would be worth after each way of lapsing. Without any, they just leave."""
        terms, exits = self.products[product], exits_of(self.natures, state, "lapse")
        if not exits:
            yield 0.0
        for to in exits:
            leaves_something = to in terms.states or any(to in item.to for item in terms.items_in(state))
            if leaves_something:
                yield self._after_lapse(LifeTerms(terms, still_open(stays[rows])), product, to, mapper)
            else:
                yield 0.0

    def _after_lapse(self, own: LifeTerms, product: str, to: str, mapper: Mapper) -> Floats:
        """Return what a lapse to this state would pay today, plus the value of any cover kept, shaped (2, lives)."""
        lapses = own.lives.select(
            "state", life=pl.int_range(pl.len()), to=pl.lit(to), entered=-pl.col("duration"), stop=0.0
        )
        lapses = lapses.cast({"state": pl.String}).filter(np.minimum(own.cover_end, own.contract_end) > 0)
        paid, count = payments_along(own, lapses), own.lives.height
        is_benefit = np.array([item.kind == PaymentKind.BENEFIT for item in own.terms.items])[paid.item]
        amount = np.nan_to_num(paid.amount) * own.optional(WEIGHT, 1.0)[paid.life]
        ceded = np.bincount(paid.life, amount * is_benefit, count) * own.lives["ceded_benefits"].to_numpy()
        values = self._gross_and_net(np.bincount(paid.life, amount, count).astype(float), ceded)
        if to in own.terms.states:
            kept = carry_forward(own, lapses)
            portfolio = Portfolio(kept.lives, {product: kept.terms}, self.clocks, FINE)
            values[:, kept.life] += self._values(
                portfolio, kept.lives, ValuationRequest(self.basis, self.curve), mapper
            )
        return values


class PortfolioToShock(NamedTuple):
    """Stays, with the contracts and the basis on which they are valued."""

    valuer: ShockValuer
    stays: pl.DataFrame


def with_ceded_shares(stays: pl.DataFrame, treaties: Mapping[str, Treaty]) -> pl.DataFrame:
    """Add the shares of each life's benefits and premiums that are ceded, as `ceded_benefits` and `ceded_premiums`.

    Only proportional treaties count, each on what those before it leave. Premiums are ceded net of commission.
    """
    if not treaties:
        # Polars keeps a constant column as one value, which matters with millions of stays.
        return stays.with_columns(ceded_benefits=0.0, ceded_premiums=0.0)
    retained, ceded_premiums = np.ones(stays.height), np.zeros(stays.height)
    for name, rate in cession_rates(treaties, stays).items():
        ceded_premiums += retained * rate * (1 - treaties[name].commission)
        retained *= 1 - rate
    return stays.with_columns(ceded_benefits=1 - retained, ceded_premiums=ceded_premiums)


def losses_by_line(portfolios: Sequence[PortfolioToShock], mapper: Mapper = map) -> pl.DataFrame:
    """Return the `gross` and `net` loss of all the portfolios together, by `line`, `module` and `risk`."""
    losses = pl.concat(valuer.losses(stays, "line", mapper) for valuer, stays in portfolios)
    keys = ("line", "module", "risk")
    return losses.group_by(keys).agg(exact_sum("gross"), exact_sum("net")).sort(keys)


def disability_exposure_by_line(
    portfolios: Sequence[PortfolioToShock], line_of: LineOf, mapper: Mapper = map
) -> pl.DataFrame:
    """Return the `present_value` of the benefits that the disability shock can still change, by `line` and `month`."""
    flows = pl.concat(valuer.exposed_to_disability_shock(stays, mapper) for valuer, stays in portfolios)
    return with_line(flows, line_of).group_by("line", "month").agg(exact_sum("present_value")).sort("line", "month")


def _without_gains(losses: Floats) -> Floats:
    """Set to zero the losses of the lives whose gross reserve does not rise. A treaty does not change who they are."""
    # Multiplying, unlike selecting, keeps a missing value missing.
    return np.asarray(losses * (losses[_GROSS] > 0))


def _only_kind(kind: PaymentKind, terms: ContractTerms) -> ContractTerms:
    return terms.changed(lambda item: item if item.kind == kind else replace(item, factor=0.0))
