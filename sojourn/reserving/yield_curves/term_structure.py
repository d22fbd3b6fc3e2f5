"""The interface of a discount curve, and the curves with piecewise constant or converging forward rates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.frames import as_frame
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.study.sections.curve import HIGHEST_RATE, LOWEST_RATE

LONGEST_MATURITY = 150


class TermStructure(ABC):
    """A discount curve, defined by the logarithms of its discount factors."""

    @abstractmethod
    def log_factors(self, years: Floats) -> Floats:
        """Return the logarithm of the discount factor at each maturity, or NaN beyond the end of the curve."""

    def spot(self, maturities: ArrayLike) -> pl.DataFrame:
        """Return a frame with each `maturity`, in years, and its spot `rate`, compounded annually."""
        try:
            years = np.asarray(maturities, dtype=float).reshape(-1)
        except (TypeError, ValueError):
            raise InputError("Give the maturities as a list of years.") from None
        if not (np.isfinite(years) & (years > 0)).all():
            raise InputError("Every maturity must be a number of years above zero.")
        return pl.DataFrame({"maturity": years, "rate": np.expm1(-self.log_factors(years) / years)}, nan_to_null=True)

    def forward(self, start: float, end: float) -> float:
        """Return the continuously compounded forward rate between two maturities, in years."""
        at_start, at_end = self.log_factors(np.array([start, end], dtype=float))
        return float((at_start - at_end) / (end - start))


@dataclass(frozen=True)
class SpotRates(TermStructure):
    """Spot rates, with constant forward rates between them and before the first."""

    maturities: Floats
    rates: Floats

    @classmethod
    def of(cls, table: Any, name: str = "The rates") -> "SpotRates":
        """Read a frame of `maturity` and `rate`, and raise `InputError` on a bad row. Messages call it `name`."""
        columns = as_frame(table, ("maturity", "rate")).select("maturity", "rate")
        values = columns.cast(pl.Float64, strict=False).to_numpy(writable=True)
        # A maturity that is a whole number of months but for rounding must reach that month, and match that year.
        whole_months = np.round(12 * values[:, 0]) / 12
        is_whole = np.isclose(values[:, 0], whole_months, rtol=0, atol=TIME_TOLERANCE)
        values[is_whole, 0] = whole_months[is_whole]
        if not len(values):
            raise InputError(f"{name}: there are no rows.")
        seen = set()
        for row, (maturity, rate) in enumerate(values, 1):
            where = f"{name}, data row {row}"
            if np.isnan(maturity) or np.isnan(rate):
                column = "maturity" if np.isnan(maturity) else "rate"
                raise InputError(f"{where}: the {column} is blank or not a number. Write 10 years at 2% as 10, 0.02.")
            if not 0 < maturity <= LONGEST_MATURITY:
                raise InputError(
                    f"{where}: maturities are in years, above 0 and up to {LONGEST_MATURITY}, not {maturity:g}."
                )
            if not LOWEST_RATE < rate < HIGHEST_RATE:
                raise InputError(f"{where}: {rate:g} would be {rate:.0%} a year; write 2% as 0.02.")
            if maturity in seen:
                raise InputError(f"{where}: maturity {maturity:g} is given twice. Keep one curve in the table.")
            seen.add(maturity)
        order = np.argsort(values[:, 0])
        return cls(values[order, 0], values[order, 1])

    def up_to(self, maturity: float) -> "SpotRates":
        """Return the rates whose maturities are at most `maturity`."""
        kept = self.maturities <= maturity
        return SpotRates(self.maturities[kept], self.rates[kept])

    def log_factors(self, years: Floats) -> Floats:
        at_maturities = -self.maturities * np.log1p(self.rates)
        return np.interp(years, np.r_[0, self.maturities], np.r_[0, at_maturities], right=np.nan)


@dataclass(frozen=True)
class ConvergingCurve(TermStructure):
    """A curve extrapolated by the method of 2027, whose forward rates go from `llfr` to the ultimate forward rate.

    Up to the first smoothing point S it is `liquid`. Over the h years beyond, its continuous forward rate is
    ω + (llfr − ω) (1 − exp(−αh)) / (αh), where ω = ln(1 + ufr). `llfr` is continuous too.
    """

    liquid: TermStructure
    smoothing_point: float
    llfr: float
    ufr: float
    alpha: float

    def log_factors(self, years: Floats) -> Floats:
        omega, beyond = np.log1p(self.ufr), np.maximum(years - self.smoothing_point, 0)
        accrued = omega * beyond - (self.llfr - omega) * np.expm1(-self.alpha * beyond) / self.alpha
        return np.asarray(self.liquid.log_factors(np.minimum(years, self.smoothing_point)) - accrued)


@dataclass(frozen=True)
class RolledCurve(TermStructure):
    """The forward curve that an `earlier` curve implies so many `months` after its date: P(s + t) / P(s)."""

    earlier: TermStructure
    months: float

    def log_factors(self, years: Floats) -> Floats:
        # Added in months, so that rounding does not carry the curve's last maturity beyond its end.
        later = self.earlier.log_factors((snap(12 * np.append(0, years)) + self.months) / 12)
        return np.asarray(later[1:] - later[0])


def last_liquid_forward(curve: TermStructure, smoothing_point: float, weights: Mapping[int, float]) -> float:
    """Return the last liquid forward rate: a weighted mean of continuous forward rates.

    The weight of the first smoothing point applies to the year before it. That of each later maturity applies to the
    period from the smoothing point to that maturity.
    """
    return sum(
        weight * curve.forward(smoothing_point - 1 if maturity == smoothing_point else smoothing_point, maturity)
        for maturity, weight in sorted(weights.items())
    )
