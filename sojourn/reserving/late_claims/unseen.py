"""Sizes roughly the claims that are still inside their deferred period, from how often claims were seen last year.

This needs no incidence, so it also serves an extract of claims alone. Times are days since 1970.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sojourn.basis.deferred import with_no_exit_before
from sojourn.core.frames import exact_sum
from sojourn.core.messages import Message, Numeral
from sojourn.core.units import DAYS
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import CLAIM_DURATION, WEIGHT
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.counts import STANDARD_DEVIATIONS
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.unrecorded_exits import as_recorded
from sojourn.study.schema import Study
from sojourn.study.values import end_of

# So many of a state's latest open claims say what a new one is worth.
_CLAIMS_VALUED = 300


@dataclass(frozen=True)
class Unseen:
    """The claims that began too shortly before the valuation to be seen. `claims` are the rows of `notified_claims`."""

    study: Study
    claims: pl.DataFrame

    def figures(
        self,
        stays: pl.DataFrame,
        products: Mapping[str, ContractTerms],
        basis: Basis,
        curve: DiscountCurve,
        totals: pl.DataFrame,
    ) -> dict[str, float | str]:
        """Return the share of the claims' reserve that the open `stays` lack, with a sentence on it.

        `totals` is the table `reserve_totals`.
        """
        missing = self._by_state.with_columns(missing=pl.col("expected") - pl.col("known"))
        missing = missing.filter(pl.col("missing") > STANDARD_DEVIATIONS * pl.col("known").sqrt())
        terms, value = {product: own.claims_only() for product, own in products.items()}, 0.0
        for state, claims, months in missing.select("state", "missing", "shortest").rows():
            latest = stays.filter(state=state).sort("duration", maintain_order=True).head(_CLAIMS_VALUED)
            at_onset = (
                as_recorded(latest)
                .drop(CLAIM_DURATION, WEIGHT, strict=False)
                .with_columns((pl.col("age", "seniority") - pl.col("duration")).clip(0), duration=0.0)
            )
            request = ValuationRequest(with_no_exit_before(basis, {state: months}), curve)
            reserves = (
                Portfolio(at_onset, terms, self.study.clocks).value(request).reserves["best_estimate"].drop_nulls()
            )
            value += claims * reserves.to_numpy().sum() / max(len(reserves), 1)
        found: dict[str, str | float] = {
            "claims": round(missing["missing"].sum()),
            "value": Numeral(f"{float(f'{value:.2g}'):,.0f}"),
        }
        if self.study.states_before_claims:
            line = "late_claims: {method: exposure}"
            note = Message("about %(claims)s claims, worth roughly %(value)s; add %(line)s", line=line, **found)
        else:
            line = "late_claims: {triangle: NAME}"
            note = Message(
                "about %(claims)s claims, worth roughly %(value)s; add a triangle of counts and %(line)s",
                line=line,
                **found,
            )
        if value <= 0:
            return {"unseen_claims": 0.0, "unseen_claims_rows": ""}
        known = max(totals["in_payment"].to_numpy().sum() + totals["pending"].to_numpy().sum(), 0)
        return {"unseen_claims": round(float(value / (value + known)), 10), "unseen_claims_rows": note}

    @cached_property
    def _by_state(self) -> pl.DataFrame:
        """The claims `expected` to be unseen in each state, those `known` all the same, and the `shortest` period."""
        assert self.study.valuation is not None
        now, entered = end_of(self.study.valuation.date), pl.col("entered")
        stated = (
            pl.when(pl.col("came_from") == state, pl.col("state").is_in(delay.to or self.study.graph[state])).then(
                delay.days
            )
            for state, delay in self.study.data.recording_delays.items()
        )
        days = pl.max_horizontal(pl.col("start") - entered, pl.col("period") + pl.coalesce(*stated, 0.0))
        seen = entered + days
        # A book may have been observed for less than a year.
        span = (now - seen.min()).clip(DAYS["month"], DAYS["year"])
        return (
            self.claims.filter("is_new", ~pl.col("pending"), entered < now)
            .with_columns(expected=(days * seen.is_between(now - span, now, "left") / span))
            .group_by("state")
            .agg(
                exact_sum("expected"),
                known=((pl.col("start") < now) & (entered + pl.col("period") >= now)).sum(),
                shortest=pl.col("period").min() / DAYS["month"],
            )
            .sort("state")
        )
