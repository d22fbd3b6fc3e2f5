"""What each shock adds to the best estimate, by full revaluation."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from sojourn.basis.table import Basis
from sojourn.episodes.typed import covariate_name
from sojourn.smoothing.experience import Array
from sojourn.solvency.rules import MODULES, Module, Rules
from sojourn.solvency.shocks import Natures, exits_of, shocks
from sojourn.study.states import Clock
from sojourn.study.valuation import Scenario
from sojourn.units import Unit
from sojourn.valuation.block import Request
from sojourn.valuation.discount import DiscountCurve
from sojourn.valuation.portfolio import ROUGH, Mapper, Portfolio
from sojourn.valuation.revalue import stressed
from sojourn.valuation.terms import Due, Terms

LOSSES = {"module": pl.String, "risk": pl.String, "gross": pl.Float64, "net": pl.Float64}


@dataclass(frozen=True)
class Shocker:
    products: Mapping[str, Terms]
    clocks: Mapping[str, Clock]
    basis: Basis
    curve: DiscountCurve
    natures: Natures
    step: Unit
    revised: Collection[str]
    rules: Rules

    def losses(self, stays: pl.DataFrame, by: str, mapper: Mapper = map) -> pl.DataFrame:
        """A row per value of the whole-number column `by`, module and shock. A gain is negative.

        `stays` also has each life's `line`, the shares of its value that are `borne` and `retained`, and the
        share of its expenses that is `expensed`.
        """
        rows = []
        for module in sorted({MODULES[line] for line in stays["line"].unique()}):
            own = stays.filter(pl.col("line").is_in([line for line, name in MODULES.items() if name == module]))
            keys = own[by].unique().sort().to_numpy()
            group = np.searchsorted(keys, own[by].to_numpy())
            for risk, change in self._changes(own, module, mapper):
                shares = ("expensed", "expensed") if risk == "expense" else ("borne", "retained")
                gross, net = (np.bincount(group, change * own[share].to_numpy()) for share in shares)
                rows += [(key, module, risk, *pair) for key, *pair in zip(keys.tolist(), gross, net, strict=True)]
        return pl.DataFrame(rows, {by: pl.Int64, **LOSSES}, orient="row")

    def net_values(self, stays: pl.DataFrame, mapper: Mapper = map) -> tuple[float, float]:
        """The retained value of all the stays, and that of the claims in line 2."""
        lives, request = Portfolio(stays, self.products, self.clocks, ROUGH), Request(self.basis, self.curve)
        costs = partial(Terms.changed, change=lambda due: due if due.kind == "expense" else replace(due, factor=0.0))

        def net(portfolio: Portfolio) -> Array:
            whole, expenses = (
                each.value(request, mapper).reserves["best_estimate"] for each in (portfolio, portfolio.changed(costs))
            )
            return ((whole - expenses) * stays["retained"] + expenses * stays["expensed"]).to_numpy()

        in_line_2 = (stays["line"] == 2).to_numpy()
        return float(net(lives).sum()), float(
            net(lives.changed(Terms.claims_only))[in_line_2].sum() if in_line_2.any() else 0
        )

    def _changes(self, stays: pl.DataFrame, module: Module, mapper: Mapper) -> Iterator[tuple[str, Array]]:
        lives, request = Portfolio(stays, self.products, self.clocks, ROUGH), Request(self.basis, self.curve)

        def value(asked: Request = request, change: Callable[[Terms], Terms] = lambda terms: terms) -> Array:
            return lives.changed(change).value(asked, mapper).reserves["best_estimate"].to_numpy()

        base = value()
        yield "mass_lapse", self.rules["mass_lapse"] * np.maximum(self._on_lapse(stays, base), 0)
        if module == "nslt_health":
            return
        for shock in shocks(self.basis, self.natures, self.step, module, self.rules):
            shocked = Request({**self.basis, **shock.tables}, self.curve, shock.first_year)
            change = value(shocked) - base if shock.tables or shock.first_year else 0 * base
            yield shock.risk, np.maximum(change, 0) if shock.one_sided else change
        costs = Scenario(name="expense", expenses=1 + self.rules["expense"], inflation=self.rules["expense_inflation"])
        has_expenses = any(due.kind == "expense" for terms in self.products.values() for due in terms.dues)
        yield "expense", value(change=partial(stressed, scenario=costs)) - base if has_expenses else 0 * base
        revision = self.rules["revision_life" if module == "life" else "revision_health"]
        yield "revision", revision * value(change=self._annuities_of_claims)

    def _annuities_of_claims(self, terms: Terms) -> Terms:
        def revisable(due: Due) -> Due:
            exposed = due.kind == "benefit" and not due.to and due.state in self.revised
            return due if exposed else replace(due, factor=0.0)

        return terms.claims_only().changed(revisable)

    def _on_lapse(self, stays: pl.DataFrame, reserve: Array) -> Array:
        """What an active life's lapse would cost today: any lump sum that it pays, less the reserve released."""
        cost, active = pl.lit(0.0), pl.lit(False)
        for product, terms in self.products.items():
            own = pl.col("product") == product
            active |= own & pl.col("state").is_in(terms.active)
            for due in (due for due in terms.dues if set(due.to) & set(exits_of(self.natures, due.state, "lapse"))):
                amount = pl.col(covariate_name(due.column)).fill_null(0) if due.column else pl.lit(1.0)
                cost += pl.when(own, pl.col("state") == due.state).then(amount * due.factor).otherwise(0.0)
        found = stays.select(_cost=cost * pl.col("weight"), _active=active)
        return np.where(found["_active"].to_numpy(), found["_cost"].to_numpy() - reserve, 0.0)
