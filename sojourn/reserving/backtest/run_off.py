"""Sets a year's payments and closing reserves against what the opening valuation expected, life by life."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.basis.changes import months_later
from sojourn.core.arrays import Floats, Mask
from sojourn.core.mapper import Mapper
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.state_table import Basis
from sojourn.reserving.backtest.past_lives import as_at_opening
from sojourn.reserving.backtest.paths import YEAR, followed_path, in_months_from
from sojourn.reserving.contract.carried import CarriedLives, carry_forward
from sojourn.reserving.contract.lives import POLICY_END, LifeTerms
from sojourn.reserving.contract.payments import payments_along
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind

_PATH = ("life", "state", "to", "entered", "start", "stop")


class Extract(NamedTuple):
    """All the `stays`, in order of life and time, and the row of `lives` that each one's `source` names.

    That row holds its segment, product and own terms, with any boundary in months from the study's valuation. On the
    stays' `scale`, that is at `valued_at`. The stays may have their `policy_end`, and whether it was
    `known_in_advance`.
    """

    stays: pl.DataFrame
    lives: pl.DataFrame
    valued_at: float
    scale: TimeScale


@dataclass(frozen=True)
class RunOffTest:
    """The run-off of one product in some years. A case is one life in one year. `yearly_pieces` gives `pieces`."""

    pieces: pl.DataFrame
    extract: Extract
    product: str
    terms: ContractTerms
    clocks: Mapping[str, Clock]
    curve: DiscountCurve
    mapper: Mapper = map

    def cases(self, basis: Basis, first_year: int) -> pl.DataFrame:
        """Return the actual and expected payments and run-off of each case, from the year numbered `first_year` on.

        A case that cannot be valued, at the opening or at the close, has NaN among its figures.

        For a life censored within the year, the reserve at that time closes its run-off, and the payments that were
        then still expected are taken out of the expected ones. Leaving it out would favour the early exits.
        """
        basis = self._from_opening(basis)
        is_tested = (self._openings["year"] >= first_year).to_numpy()
        lives = self._at_opening.lives.filter(is_tested)
        expected_benefits, opening_reserve = self._value(lives, self._at_opening.terms, basis, 0)
        still_expected, closing_reserve = self._value_at_close(is_tested, basis)[:, is_tested]
        benefits, present_value = self._paid[:, is_tested]
        return lives.select("state", "duration", "age", "segment").with_columns(
            year=self._openings["year"].filter(is_tested),
            payments_actual=benefits,
            payments_expected=expected_benefits - still_expected,
            run_off_actual=present_value + closing_reserve,
            run_off_expected=opening_reserve,
        )

    def _from_opening(self, basis: Basis) -> Basis:
        """Return the basis with its calendar counted from the opening. Cases on such a basis share their opening."""
        if self.pieces.is_empty():
            return basis
        until_valuation = self.extract.scale.months_from(self.pieces["opening"][0], self.extract.valued_at)
        return months_later(basis, -round(float(until_valuation)))

    @cached_property
    def _path(self) -> pl.DataFrame:
        return followed_path(self.pieces, self.terms)

    @cached_property
    def _openings(self) -> pl.DataFrame:
        return self._path.filter(pl.col("life").is_first_distinct())

    @cached_property
    def _at_opening(self) -> LifeTerms:
        """Each case's life and terms at its opening."""
        openings, (stays, lives, valued_at, scale) = self._openings, self.extract
        policy_end = pl.when(pl.col("known_in_advance") | (pl.col("policy_end") <= 0)).then("policy_end")
        clocks = openings.select(
            "state",
            *([policy_end.alias(POLICY_END)] if "policy_end" in openings.columns else []),
            duration=-pl.col("entered"),
            age=-pl.col("birth"),
            seniority=-pl.col("subscribed"),
        )
        own_stays = openings.select("life", "id", "opening").join(stays, "id").sort("life", "source")
        their_terms = [lives[covariate_name(header)].gather(own_stays["source"]) for header in self.terms.headers]
        own_stays = in_months_from(own_stays["opening"].to_numpy(), own_stays, scale, self.terms.claim_states)
        own_stays = own_stays.select(_PATH).rename({"life": "_life"}).hstack(their_terms)
        own = LifeTerms(self.terms, lives[openings["source"]].hstack(clocks))
        graph: dict[str, tuple[str, ...]] = {to: () for clock in self.clocks.values() for to in clock.exits}
        graph |= {state: clock.exits for state, clock in self.clocks.items()}
        return as_at_opening(own, own_stays, scale.months_from(openings["opening"].to_numpy(), valued_at), graph)

    @cached_property
    def _at_close(self) -> CarriedLives:
        """The cases that are still followed when last seen: at the year's end, or when censored."""
        return carry_forward(self._at_opening, self._path.select(_PATH))

    @cached_property
    def _paid(self) -> Floats:
        """The benefits as paid, then the present value of all that fell due, shaped (2, cases)."""
        paid = payments_along(self._at_opening, self._path.select(_PATH))
        is_benefit = np.array([item.kind == PaymentKind.BENEFIT for item in self.terms.items])[paid.item]
        figures = (np.where(is_benefit, paid.amount, 0.0), paid.amount * self.curve(paid.time))
        return np.array([np.bincount(paid.life, figure, self._openings.height) for figure in figures], float)

    def _value_at_close(self, is_tested: Mask, basis: Basis) -> Floats:
        """Return for every case the benefits still expected in the year, and its reserve discounted to the opening."""
        figures, (case, time, lives, terms) = np.zeros((2, is_tested.size)), self._at_close
        # The lives close at times of their own. Each is valued on the terms and the curves of the two nearest months.
        for month in range(YEAR + 1):
            weight = 1 - np.abs(time - month)
            is_near = (weight > 0) & is_tested[case]
            benefits, reserves = self._value(lives.filter(is_near), terms, basis, month) * weight[is_near]
            figures[:, case[is_near]] += benefits, reserves * self.curve(time[is_near])
        return figures

    def _value(self, lives: pl.DataFrame, terms: ContractTerms, basis: Basis, month: int) -> Floats:
        """Value lives `month` months into the year.

        Return two rows: the benefits expected from then to the end of the year, undiscounted, and the reserves.
        """
        values = np.zeros((2, lives.height))
        if lives.is_empty():
            return values
        # Sorted by content, so that the order of the extract's rows has no effect on the last digit.
        order = lives.select(pl.arg_sort_by(lives.columns)).to_series()
        portfolio = Portfolio(lives[order], {self.product: terms.months_later(month, indexed=True)}, self.clocks)
        values[1, order] = self._best_estimates(portfolio, basis, self.curve.months_later(month))
        if month < YEAR:
            undiscounted = replace(DiscountCurve.flat(0.0), horizon=YEAR - month)
            values[0, order] = self._best_estimates(portfolio.changed(ContractTerms.benefits_only), basis, undiscounted)
        return values

    def _best_estimates(self, portfolio: Portfolio, basis: Basis, curve: DiscountCurve) -> Floats:
        return portfolio.value(ValuationRequest(basis, curve), self.mapper).reserves["best_estimate"].to_numpy()
