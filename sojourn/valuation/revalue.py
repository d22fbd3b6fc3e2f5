"""The portfolio's reserve under another basis, quickly."""

from collections.abc import Mapping

import polars as pl

from sojourn.basis.table import Basis
from sojourn.study.states import Clock
from sojourn.valuation.cells import value_cells
from sojourn.valuation.reserves import group_stays
from sojourn.valuation.stay import Terms
from sojourn.valuation.timing import Discount


class Revaluer:
    """Values stays grouped by whole months, then scales so that the study's own basis gives its exact reserve."""

    def __init__(
        self,
        stays: pl.DataFrame,
        terms: Terms,
        clocks: Mapping[str, Clock],
        discount: Discount,
        basis: Basis,
        reserve: float,
    ) -> None:
        self._cells = [group.cells for group in group_stays(stays, terms, clocks, coarse=True)]
        self._terms, self._discount = terms, discount
        grouped = self._grouped(basis)
        self._scale = reserve / grouped if grouped else 1.0

    def total(self, basis: Basis) -> float:
        return self._scale * self._grouped(basis)

    def _grouped(self, basis: Basis) -> float:
        return sum(one.total for one in value_cells(self._cells, basis, self._terms, self._discount, cash_flows=False))
