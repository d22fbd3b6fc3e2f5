"""Sets a year's payments and closing reserves against what the opening valuation expected, life by life."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.experience.state_table import Basis
from sojourn.reserving.backtest.actual_payments import YEAR, closing_stays, followed_path, opening_stays, paid_in_year
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Mapper, Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind


@dataclass(frozen=True)
class RunOffTest:
    """The run-off of one product. A case is one life in one year.

    `pieces` come from `yearly_pieces`. The row of `lives` that a case's `source` names holds its segment and amounts.
    """

    pieces: pl.DataFrame
    lives: pl.DataFrame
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
        is_tested = pl.col("year") >= first_year
        openings, closings = opening_stays(self._path).filter(is_tested), closing_stays(self._path).filter(is_tested)
        expected_benefits, opening_reserve = self._value(openings, basis, 0)
        still_expected, closing_reserve = self._value_at_close(closings, basis)
        case = openings["case"].to_numpy()
        benefits, present_value = self._paid[:, case]
        return openings.select("year", "state", "duration", "age").with_columns(
            segment=self.lives["segment"].gather(openings["source"]),
            payments_actual=benefits,
            payments_expected=expected_benefits - still_expected[case],
            run_off_actual=present_value + closing_reserve[case],
            run_off_expected=opening_reserve,
        )

    @cached_property
    def _path(self) -> pl.DataFrame:
        return followed_path(self.pieces, self.terms)

    @cached_property
    def _case_count(self) -> int:
        return self._path["case"].n_unique()

    @cached_property
    def _paid(self) -> Floats:
        """The benefits as paid, then the present value of all that fell due, shaped (2, cases)."""
        lives, paid = self.lives[opening_stays(self._path)["source"]], np.zeros((2, self._case_count))
        for item in self.terms.items:
            per_unit = paid_in_year(self._path, item, self.terms, self.curve, self._case_count)
            amounts = lives[covariate_name(item.column)].cast(float).to_numpy() if item.column else 1.0
            # A blank amount matters only if something fell due.
            paid += np.where(per_unit != 0, per_unit * amounts, 0.0) * [[item.kind == PaymentKind.BENEFIT], [1]]
        return paid

    def _value_at_close(self, closings: pl.DataFrame, basis: Basis) -> tuple[Floats, Floats]:
        """Return for every case the benefits still expected in the year, and its reserve discounted to the opening."""
        still_expected, reserve = np.zeros((2, self._case_count))
        time, case = closings["time"].to_numpy(), closings["case"].to_numpy()
        # The terms move on by whole months, so a time between two months is interpolated.
        for month in range(YEAR + 1):
            weight = 1 - np.abs(time - month)
            is_near = weight > 0
            benefits, reserves = self._value(closings.filter(is_near), basis, month) * weight[is_near]
            still_expected[case[is_near]] += benefits
            reserve[case[is_near]] += reserves * self.curve(time[is_near])
        return still_expected, reserve

    def _value(self, stays: pl.DataFrame, basis: Basis, month: int) -> Floats:
        """Value stays `month` months into the year.

        Return two rows: the benefits expected from then to the end of the year, undiscounted, and the reserves.
        """
        values = np.zeros((2, stays.height))
        if stays.is_empty():
            return values
        lives = self.lives[stays["source"]].hstack(stays.select("state", "duration", "age", "seniority"))
        # Sorted by content, so that the order of the extract's rows has no effect on the last digit.
        order = lives.select(pl.arg_sort_by(lives.columns)).to_series()
        portfolio = Portfolio(lives[order], {self.product: self.terms.months_later(month, indexed=True)}, self.clocks)
        values[1, order] = self._best_estimates(portfolio, basis, self.curve.months_later(month))
        if month < YEAR:
            undiscounted = replace(DiscountCurve.flat(0.0), horizon=YEAR - month)
            values[0, order] = self._best_estimates(portfolio.changed(ContractTerms.benefits_only), basis, undiscounted)
        return values

    def _best_estimates(self, portfolio: Portfolio, basis: Basis, curve: DiscountCurve) -> Floats:
        return portfolio.value(ValuationRequest(basis, curve), self.mapper).reserves["best_estimate"].to_numpy()
