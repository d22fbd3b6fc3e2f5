"""What a payment is worth at the valuation date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats

# How far any life is followed: 130 years. The chance that something is still due then counts as outside the basis.
LAST_HORIZON = 1_560
# With room for what is paid at the end of a year.
PROJECTION_MONTHS = LAST_HORIZON + 24


@dataclass(frozen=True)
class DiscountCurve:
    """Discount factors for months 0, 1, 2… Between them and after the last, the forward rate is constant.

    Only what falls due in the first `horizon` months is valued.
    """

    factors: Floats
    horizon: int = LAST_HORIZON

    @classmethod
    def flat(cls, rate: float) -> "DiscountCurve":
        """Return the curve of a constant annual effective rate."""
        return cls((1 + rate) ** (-np.arange(PROJECTION_MONTHS + 1) / 12))

    @classmethod
    def read(cls, discount_factors: pl.DataFrame, curve: str) -> "DiscountCurve":
        """Return one named curve of the table of discount factors."""
        return cls(discount_factors.filter(pl.col("curve") == curve)["factor"].drop_nulls().to_numpy())

    def __call__(self, months: Floats) -> Floats:
        """Return the discount factor for each time, in months from the valuation."""
        return np.asarray(np.exp(np.interp(months, np.arange(self._log_factors.size), self._log_factors)))

    @property
    def last_month(self) -> int:
        """The last month that has a factor of its own."""
        return self.factors.size - 1

    def shifted(self, by: float) -> "DiscountCurve":
        """Return the curve with `by` added to every annual spot rate."""
        years = np.arange(1, self._log_factors.size) / 12
        one_plus_spot = np.exp(-self._log_factors[1:] / years)
        return DiscountCurve(np.append(1.0, (one_plus_spot + by) ** -years), self.horizon)

    def months_later(self, months: float) -> "DiscountCurve":
        """Return the forward curve: the one that this curve implies for a valuation so many months later."""
        maturities = np.arange(PROJECTION_MONTHS + 1, dtype=np.float64) + months
        return DiscountCurve(self(maturities) / self(maturities[:1]))

    @cached_property
    def factors_and_forces(self) -> Floats:
        """The factor at the start of each month of any projection, then the force of interest in that month."""
        return np.array([np.exp(self._log_factors[:-1]), -np.diff(self._log_factors)])

    @cached_property
    def _log_factors(self) -> Floats:
        """The logarithms of the factors, carried on at the last forward rate to the end of any projection."""
        logs = np.log(self.factors)
        months_beyond = np.arange(1, max(PROJECTION_MONTHS + 2 - logs.size, 1))
        return np.append(logs, logs[-1] + (logs[-1] - logs[-2]) * months_beyond)
