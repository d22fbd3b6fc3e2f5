"""Spreads the late and the pending claims over their mix, and values them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.frames import exact_sum
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import WEIGHT
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.counts import Counts, counts_by_kind
from sojourn.reserving.late_claims.mix import COHORT, SHARE
from sojourn.reserving.late_claims.model_points import model_points
from sojourn.reserving.late_claims.onset import Onsets
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import EXACT, GROUP, ROUGH, Portfolio, Precision
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock
from sojourn.tables.late_claims import PART_OF_LATE_KIND

_CASH_FLOW_KEYS = (*GROUP, "part", "kind", "payment", "month", "arrears")
_CASH_FLOW_SCHEMA = {
    **dict.fromkeys((*GROUP, "part", "kind", "payment"), pl.String),
    **{"month": pl.Int64, "expected": pl.Float64, "present_value": pl.Float64, "arrears": pl.Boolean},
}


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

    `cohorts` holds the counts of each cohort of the `mix`. That has a row for each known claim or active life that
    they resemble: the life at its onset, with the state that it `came_from`. `columns` names its amounts.
    """

    cohorts: Sequence[Counts]
    mix: pl.DataFrame
    columns: tuple[str, ...]
    products: Mapping[str, ContractTerms]
    clocks: Mapping[str, Clock]
    basis: Basis

    @property
    def counts(self) -> Counts:
        """The claims of each kind by month of occurrence, in all the cohorts."""
        return counts_by_kind(self.cohorts)

    @property
    def shares_of_mix(self) -> Floats:
        """The share of all the claims that each row of the mix stands for, or of the rows if there is no claim."""
        claims = np.array([sum(by_month.sum() for by_month in counts.values()) for counts in self.cohorts])
        shares = self._shares_of_cohort * (claims[self.mix[COHORT].to_numpy()] if claims.any() else 1)
        return np.asarray(shares / shares.sum())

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
            claims_outside = (running[WEIGHT] * valued.reserves["outside_basis"].fill_null(1)).to_numpy().sum()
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
        second_moment = variance + divide(mean**2, stays[WEIGHT].to_numpy())
        return max(float(second_moment.sum() / claims - (mean.sum() / claims) ** 2), 0)

    @property
    def _shares_of_cohort(self) -> Floats:
        shares, cohort = self.mix[SHARE].to_numpy(), self.mix[COHORT].to_numpy()
        return np.asarray(shares / np.bincount(cohort, shares)[cohort])

    def _onsets(self, shares: Floats | float) -> Iterator[tuple[Counts, Onsets]]:
        """Yield the counts of each cohort that has claims, with the model points of each of its products."""
        mix = self.mix.with_columns(pl.Series(WEIGHT, shares * self._shares_of_cohort))
        for (number, product), rows in sorted(mix.partition_by(COHORT, "product", as_dict=True).items()):
            counts, terms = self.cohorts[number], self.products[product]
            months_back = np.unique(np.concatenate([np.flatnonzero(by_month) for by_month in counts.values()]))
            if months_back.size:
                points = model_points(rows, self.columns, terms, self.basis)
                yield counts, Onsets(product, points, months_back, terms, self.clocks, self.basis)

    def _up_to_valuation(self, shares: Floats | float) -> tuple[pl.DataFrame, pl.DataFrame, float]:
        """Follow the claims from onset to the valuation date.

        Return the stays that are still running, the cash flows of the arrears, and the share outside the basis.
        """
        no_stays = self.mix.clear().drop("came_from", "seen_from", COHORT, SHARE, strict=False)
        stays = [no_stays.select(pl.lit("").alias("kind"), pl.all(), pl.lit(0.0).alias(WEIGHT)).clear()]
        arrears, outside_basis = [], 0.0
        for cohort, onsets in self._onsets(shares):
            (owed, outside), running = onsets.arrears(), onsets.running_stays()
            outside_basis += outside * sum(by_month.sum() for by_month in cohort.values()) / self.total_claims
            for kind, by_month in cohort.items():
                counts = np.append(by_month, np.zeros(onsets.months_back[-1] + 1))
                if running.height:
                    weight = pl.col(WEIGHT) * counts[running["_months_back"].to_numpy()]
                    of_kind = running.with_columns(weight, kind=pl.lit(kind)).filter(pl.col(WEIGHT) > 0)
                    stays.append(of_kind.drop("_months_back"))
                for segment, state, item, by_months_back in owed:
                    if amount := float(by_months_back @ counts[: by_months_back.size]):
                        # Arrears are paid at once: in month 1, undiscounted.
                        names = (segment, onsets.product, state, PART_OF_LATE_KIND[kind], item.kind, item.label)
                        arrears.append((*names, 1, amount, amount, True))
        all_stays = pl.concat(stays, how="diagonal_relaxed", rechunk=True)
        return all_stays, pl.DataFrame(arrears, _CASH_FLOW_SCHEMA, orient="row"), outside_basis
