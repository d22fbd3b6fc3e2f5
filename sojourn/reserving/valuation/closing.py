"""Reads from a stored run what it takes to value its lives again."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.periods import months_between_closings
from sojourn.core.units import convert
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.state_table import Basis, read_basis
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.best_estimate import gross_best_estimate, total_best_estimate
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.factor_columns import for_basis
from sojourn.reserving.valuation.life_columns import stored_lives
from sojourn.runs.opened import OpenedRun
from sojourn.study.schema import Study
from sojourn.study.values import end_of
from sojourn.tables.basis import BASIS, BASIS_EFFECTS
from sojourn.tables.late_claims import LATE_RESERVES
from sojourn.tables.valuation import RESERVE_TOTALS
from sojourn.tables.yield_curves import DISCOUNT_FACTORS


@dataclass(frozen=True)
class Closing:
    """A stored run that holds a valuation."""

    run: OpenedRun

    @cached_property
    def study(self) -> Study:
        return Study.model_validate(self.run.manifest.study)

    @property
    def valuation_date(self) -> date | float:
        assert self.study.valuation is not None
        return self.study.valuation.date

    @cached_property
    def stays(self) -> pl.DataFrame:
        """The open stays with their reserves, as `Portfolio` takes them."""
        return stored_lives(self.run, self.study)

    @cached_property
    def basis(self) -> Basis:
        return read_basis(*(self.run[table.name] for table in (BASIS, BASIS_EFFECTS) if table.name in self.run))

    @cached_property
    def curve(self) -> DiscountCurve:
        return DiscountCurve.read(self.run[DISCOUNT_FACTORS.name], "current")

    @cached_property
    def products(self) -> dict[str, ContractTerms]:
        return for_basis(terms_by_product(self.study), self.basis)

    @property
    def late_reserve(self) -> float:
        """The best estimate of the late and pending claims, or 0 if the run has none."""
        return total_best_estimate(self._late_reserves)

    @property
    def gross_best_estimate(self) -> float:
        return gross_best_estimate(self.run[RESERVE_TOTALS.name], self._late_reserves)

    def months_until(self, later: "Closing") -> float:
        """Return the months from this valuation to a later one."""
        start, end = self.valuation_date, later.valuation_date
        if isinstance(start, date) and isinstance(end, date):
            months = float(self._scale.months_from(end_of(start), end_of(end)))
        elif not isinstance(start, date) and not isinstance(end, date):
            months = convert(end - start, next(iter(self.study.clocks.values())).unit, "month")
        else:
            raise InputError("One run is valued at a date and the other at a plain number, so they cannot be compared.")
        if months < 0:
            raise InputError(f"{self.run.folder} is valued at {start}, after {end}. Give the earlier run first.")
        return months

    def months_since(self, earlier: "Closing") -> float:
        """Return the same time as this run's clocks count it: the duration of a stay begun just after `earlier`."""
        start, end = earlier.valuation_date, self.valuation_date
        if isinstance(start, date) and isinstance(end, date):
            return -float(self._scale.months_from(end_of(end), end_of(start)))
        return earlier.months_until(self)

    def calendar_months_until(self, later: "Closing") -> float:
        """Return the same time in the calendar's months, of which every year has exactly 12."""
        start, end = self.valuation_date, later.valuation_date
        if isinstance(start, date) and isinstance(end, date) and not self._scale.anniversaries:
            return months_between_closings(start, end)
        return self.months_until(later)

    @cached_property
    def _scale(self) -> TimeScale:
        return TimeScale.of(self.study, isinstance(self.valuation_date, date))

    @cached_property
    def _late_reserves(self) -> pl.DataFrame | None:
        if LATE_RESERVES.name not in self.run:
            return None
        return self.run[LATE_RESERVES.name]
