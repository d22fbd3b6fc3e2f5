"""Spreads the late and the pending claims over the mix of known ones, and values them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.frames import exact_sum
from sojourn.core.ties import snap
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.decrements import Decrements
from sojourn.reserving.late_claims.onset import ClaimCourse, follow_claim
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import EXACT, GROUP, ROUGH, Portfolio, Precision
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.late_claims import PART_OF_LATE_KIND

_CASH_FLOW_KEYS = (*GROUP, "part", "kind", "payment", "month", "arrears")
_CASH_FLOW_SCHEMA = {
    **dict.fromkeys((*GROUP, "part", "kind", "payment"), pl.String),
    **{"month": pl.Int64, "expected": pl.Float64, "present_value": pl.Float64, "arrears": pl.Boolean},
}
_WHOLE_AGES = range(131)

ModelPoint = dict[str, Any]
"""A row of `LateBook.model_points`."""


@dataclass(frozen=True)
class LateValues:
    """The value of a `LateBook`.

    `stays` and `cash_flows` are the tables `late_stays` and `late_cash_flows`. `outside_basis` is the share of the
    claims that outlast the basis with something still due.
    """

    stays: pl.DataFrame
    cash_flows: pl.DataFrame
    outside_basis: float


@dataclass(frozen=True)
class LateBook:
    """The late and the pending claims, and all that is needed to value them.

    `counts` gives the claims of each kind by month of occurrence, going back from the month of the valuation. `mix`
    has a row for each known claim that they resemble: `segment`, `product`, `state`, `came_from`, `age` in months at
    onset, and the amounts named in `columns`.
    """

    counts: Mapping[str, Floats]
    mix: pl.DataFrame
    columns: tuple[str, ...]
    products: Mapping[str, ContractTerms]
    clocks: Mapping[str, Clock]
    basis: Basis

    @property
    def total_claims(self) -> float:
        """The expected number of claims of both kinds."""
        return float(sum(counts.sum() for counts in self.counts.values()))

    @property
    def claim_terms(self) -> dict[str, ContractTerms]:
        """Each product's terms up to recovery. A recovered life is an active one, whose cover is already valued."""
        return {product: terms.claims_only() for product, terms in self.products.items()}

    def portfolio(self, stays: pl.DataFrame, precision: Precision = EXACT) -> Portfolio:
        """Return the portfolio of these running claims, followed up to their recovery."""
        return Portfolio(stays, self.claim_terms, self.clocks, precision)

    def value(self, curve: DiscountCurve, shares: Floats | float = 1.0) -> LateValues:
        """Value the arrears and the future payments. `shares` is the part of each claim in the mix that is valued."""
        stays, arrears, outside_basis = self._up_to_valuation(shares)
        flows = [arrears]
        for (kind,), running in stays.partition_by("kind", as_dict=True).items():
            valued = self.portfolio(running).value(ValuationRequest(self.basis, curve, cash_flows=True))
            # A stay that could not be valued is wholly outside the basis.
            claims_outside = (running["weight"] * valued.reserves["outside_basis"].fill_null(1)).to_numpy().sum()
            outside_basis = max(outside_basis, claims_outside / self.counts[kind].sum())
            future = valued.cash_flows.with_columns(part=pl.lit(PART_OF_LATE_KIND[kind]), arrears=False)
            flows.append(future.select(*_CASH_FLOW_SCHEMA))
        totals = pl.concat(flows).group_by(_CASH_FLOW_KEYS).agg(exact_sum("expected"), exact_sum("present_value"))
        return LateValues(stays, totals.select(*_CASH_FLOW_SCHEMA).sort(_CASH_FLOW_KEYS), outside_basis)

    def claim_variance(self, stays: pl.DataFrame, claims: float, curve: DiscountCurve) -> float:
        """Return the variance of one claim's discounted future payments, which are nil if it has already ended.

        `stays` are the model points of those among the `claims` that are still running.
        """
        if not claims:
            return 0
        reserves = self.portfolio(stays, ROUGH).value(ValuationRequest(self.basis, curve, variance=True)).reserves
        # Both figures are totals over the `weight` claims of a model point.
        mean, variance = (np.nan_to_num(reserves[name].to_numpy()) for name in ("best_estimate", "variance"))
        second_moment = variance + divide(mean**2, stays["weight"].to_numpy())
        return max(float(second_moment.sum() / claims - (mean.sum() / claims) ** 2), 0)

    def model_points(self, shares: Floats | float = 1.0) -> pl.DataFrame:
        """Group the mix by year of age, within the bands of the basis, and return each group's means and `weight`.

        `shares` weight the amounts but not the ages, so that values are linear in them.
        """
        band_edges = [age for clock in self.clocks.values() for age in clock.entry_ages or ()]
        edges = np.unique([*_WHOLE_AGES, *band_edges])
        age_group = np.searchsorted(edges, snap(self.mix["age"].to_numpy() / 12), side="right")
        keys = (*GROUP, "came_from", "_age_group")
        return (
            self.mix.with_columns(
                _age_group=age_group, weight=np.broadcast_to(shares, self.mix.height) / self.mix.height
            )
            .with_columns(pl.col(name) * pl.col("weight") for name in self.columns)
            .group_by(keys)
            .agg(*map(exact_sum, ("age", "weight", *self.columns)), _claims=pl.len())
            .with_columns((pl.col(name) / pl.col("weight")).fill_nan(0) for name in self.columns)
            .with_columns(pl.col("age") / pl.col("_claims"))
            .sort(keys)
        )

    def _up_to_valuation(self, shares: Floats | float) -> tuple[pl.DataFrame, pl.DataFrame, float]:
        """Follow the claims from onset to the valuation date.

        Return the stays that are still running, the cash flows of the arrears, and the share outside the basis.
        """
        months = max(1, *map(len, self.counts.values()))
        decrements, claim_terms = {key: Decrements(table) for key, table in self.basis.items()}, self.claim_terms
        numbers = dict.fromkeys(("duration", "age", "seniority", *self.columns, "weight"), pl.Float64)
        stay_schema = dict.fromkeys(("kind", *GROUP), pl.String) | numbers
        stays, arrears, outside_basis = [pl.DataFrame(schema=stay_schema)], [], 0.0
        for point in self.model_points(shares).iter_rows(named=True):
            segment, terms = point["segment"], claim_terms[point["product"]]
            tables = {state: decrements[segment, state] for state in terms.states if (segment, state) in decrements}
            course = follow_claim(tables, terms, point["state"], point["age"], months)
            outside_basis += point["weight"] * course.outside_basis
            for kind, counts in self.counts.items():
                for columns in self._running_stays(point, course, counts):
                    stays.append(pl.DataFrame({"kind": kind} | columns, stay_schema))
                for item, amount in _arrears(point, terms, course, counts):
                    # Arrears are paid at once: in month 1, undiscounted.
                    names = (*(point[name] for name in GROUP), PART_OF_LATE_KIND[kind], item.kind, item.label)
                    arrears.append((*names, 1, amount, amount, True))
        return pl.concat(stays, rechunk=True), pl.DataFrame(arrears, _CASH_FLOW_SCHEMA, orient="row"), outside_basis

    def _running_stays(self, point: ModelPoint, course: ClaimCourse, counts: Floats) -> Iterator[dict[str, Any]]:
        """Yield, for each state, the columns of a model point's stays that are running at the valuation date."""
        for state, in_stay in course.in_stay.items():
            claims = in_stay[:, : len(counts)] * counts  # Shaped (month of entry, months from onset to valuation).
            entry_month, months_back = np.nonzero(claims)
            if len(months_back):
                duration = months_back - entry_month + 0.5
                yield {
                    "segment": point["segment"],
                    "product": point["product"],
                    "state": state,
                    "duration": duration,
                    "age": point["age"] + months_back + 0.5,
                    "seniority": duration,
                    **{name: point[name] for name in self.columns},
                    "weight": claims[entry_month, months_back] * point["weight"],
                }


def _arrears(
    point: ModelPoint, terms: ContractTerms, course: ClaimCourse, counts: Floats
) -> Iterator[tuple[CashFlowItem, float]]:
    """Yield each item of the contract that fell due before the valuation, with the amount owed for it.

    Any lump sum on onset is included, and premiums are not. An indexed amount is taken back to the day it fell due.
    """
    if not len(counts):
        return
    month = np.arange(len(counts))
    on_onset = [
        (item, month == 0) for item in terms.items if item.state == point["came_from"] and point["state"] in item.to
    ]
    for item, units in (*on_onset, *course.payments):
        if item.from_subscription:
            continue
        # A claim of k months back owes Σⱼ units[j] × index[k − j], where index[n] is the level n + ½ months ago.
        index = item.indexed(np.ones(len(month)), -(month.astype(np.float64) + 0.5))
        units_by_months_back = np.convolve(units[: len(counts)], index)[month]
        amount = point[covariate_name(item.column)] if item.column else 1.0
        if owed := float((counts * units_by_months_back).sum()) * item.factor * amount * point["weight"]:
            yield item, owed
