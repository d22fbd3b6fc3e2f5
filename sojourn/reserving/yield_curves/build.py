"""Turns what a study says about a curve into term structures, under each regime that it covers."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sojourn.core.errors import InputError
from sojourn.core.regulation import Regime, Topic, day_under, regime_on
from sojourn.reserving.yield_curves.files import CurveFileReader, PublishedCurve
from sojourn.reserving.yield_curves.smith_wilson_curve import SmithWilson, least_alpha
from sojourn.reserving.yield_curves.term_structure import (
    LONGEST_MATURITY,
    ConvergingCurve,
    SpotRates,
    TermStructure,
    last_liquid_forward,
)
from sojourn.study.sections.curve import Curve, Extrapolation

# The illustrative curve is made up: it rises from 2% towards 3%, and is no market's curve on any day.
_YEARS = np.arange(1.0, 21.0)
_ILLUSTRATIVE = SpotRates(_YEARS, np.round(0.03 - 0.01 * np.exp(-(_YEARS - 1) / 6), 5))
_ILLUSTRATIVE_EXTRAPOLATION = Extrapolation(ufr=0.033, last_liquid_point=20, weights={20: 1})


@dataclass(frozen=True)
class BuiltCurve:
    """A term structure, with the date and the parameters that the table `discount_curves` shows."""

    curve: TermStructure
    date: datetime.date | None = None
    last_liquid_point: float | None = None
    ufr: float | None = None
    alpha: float | None = None
    llfr: float | None = None
    volatility_adjustment: float = 0.0
    months_rolled: float | None = None


CurvesByRegime = dict[Regime | None, BuiltCurve]
"""A curve under each regime whose method extrapolates it. A curve that is not extrapolated has the one key None."""


@dataclass(frozen=True)
class CurveBuilder:
    """Builds the curve under one key of the study. `locate` finds a file that the study names."""

    reader: CurveFileReader
    locate: Callable[[str], Path]
    rules: Topic
    valued_on: datetime.date | float

    def build(self, discount: float | Curve) -> tuple[CurvesByRegime, CurvesByRegime]:
        """Return the curve as the study asks for it, and the same without the volatility adjustment."""
        if not isinstance(discount, Curve):
            flat = SpotRates(np.array([float(LONGEST_MATURITY)]), np.array([discount]))
            curves: CurvesByRegime = {None: BuiltCurve(flat)}
        elif discount.country:
            return self._from_workbook(discount, discount.country)
        elif discount.illustrative:
            curves = self._from_rates(_ILLUSTRATIVE, _ILLUSTRATIVE_EXTRAPOLATION, discount.date)
        else:
            rates = self.reader.read_table(self.locate(discount.path), discount.format)
            curves = self._from_rates(rates, discount.extrapolation, discount.date)
        return curves, curves

    def _from_rates(
        self, rates: SpotRates, options: Extrapolation | None, date: datetime.date | None
    ) -> CurvesByRegime:
        """Extrapolate a table of rates by Smith-Wilson, and by the method of 2027 too if the options allow."""
        if options is None or options.ufr is None:
            return {None: BuiltCurve(rates, date)}
        last_liquid = float(options.last_liquid_point or rates.maturities[-1])
        if last_liquid == LONGEST_MATURITY:
            raise self._error(
                f"has nothing to extrapolate, as the rates run to {LONGEST_MATURITY} years. Give a 'last_liquid_point'"
            )
        if missing := [maturity for maturity in (last_liquid, *options.weights) if maturity not in rates.maturities]:
            raise self._error(f"names the maturity {missing[0]:g}, for which the table has no rate")
        liquid = rates.up_to(last_liquid)
        alpha = options.alpha or self._regulatory_alpha(liquid, options.ufr, date)
        smith_wilson = SmithWilson.through(liquid, options.ufr, alpha)
        curves: CurvesByRegime = {"2016": BuiltCurve(smith_wilson, date, last_liquid, options.ufr, alpha)}
        if options.covers_2027:
            llfr = self._llfr(rates, last_liquid, options)
            curves["2027"] = self._extrapolate_2027(BuiltCurve(rates, date), last_liquid, llfr, options.ufr, options)
        return curves

    def _regulatory_alpha(self, liquid: SpotRates, ufr: float, date: datetime.date | None) -> float:
        """Return Smith-Wilson's alpha by the convergence rule of 2016."""
        day = day_under("2016", date or self.valued_on)
        convergence_point = max(
            float(liquid.maturities[-1]) + self.rules.number("convergence_years", day),
            self.rules.number("earliest_convergence_point", day),
        )
        tolerance, lowest = self.rules.number("convergence_tolerance", day), self.rules.number("lowest_alpha", day)
        return least_alpha(liquid, ufr, at=convergence_point, tolerance=tolerance, lowest=lowest)

    def _from_workbook(self, discount: Curve, country: str) -> tuple[CurvesByRegime, CurvesByRegime]:
        """Read EIOPA's curve as the study asks for it, and without the volatility adjustment."""
        path, qb = self.locate(discount.path), self.locate(discount.qb) if discount.qb else None
        current = basic = self.reader.read_published(path, country, qb, adjusted=False)
        if discount.volatility_adjustment:
            current = self.reader.read_published(path, country, qb, adjusted=True)
        options = discount.extrapolation
        return self._from_published(current, basic, options), self._from_published(basic, basic, options)

    def _from_published(
        self, published: PublishedCurve, basic: PublishedCurve, options: Extrapolation | None
    ) -> CurvesByRegime:
        """Take a curve as published, and add its version of 2027 if there are `options`.

        The last liquid forward rate is read on the `basic` curve, and the volatility adjustment is then added to it.
        """
        built = BuiltCurve(
            published.curve,
            published.date,
            published.last_liquid_point,
            published.ufr,
            published.alpha,
            volatility_adjustment=published.volatility_adjustment,
        )
        if options is None:
            return {regime_on(published.date): built}
        if regime_on(published.date) == "2027":
            raise self._error(f"is not needed: EIOPA's curve of {published.date} follows the method of 2027 already")
        smoothing_point = float(options.last_liquid_point or published.last_liquid_point)
        if (longest := max([smoothing_point, *options.weights])) > published.last_liquid_point:
            raise self._error(
                f"needs a market rate at {longest:g} years, but EIOPA's rates past {published.last_liquid_point:g} are "
                "extrapolated. Give 'llfr' at or before that point, or a table of market rates"
            )
        llfr = self._llfr(basic.curve, smoothing_point, options) + float(np.log1p(published.volatility_adjustment))
        ufr = published.ufr if options.ufr is None else options.ufr
        return {"2016": built, "2027": self._extrapolate_2027(built, smoothing_point, llfr, ufr, options)}

    def _llfr(self, curve: TermStructure, smoothing_point: float, options: Extrapolation) -> float:
        """Return the last liquid forward rate: as the study gives it, or from its weights on the curve's maturities."""
        if options.llfr is not None:
            return options.llfr
        if (shortest := min(options.weights)) < smoothing_point:
            raise self._error(f"weighs the maturity {shortest}, before the first smoothing point, {smoothing_point:g}")
        return last_liquid_forward(curve, smoothing_point, options.weights)

    def _extrapolate_2027(
        self, liquid: BuiltCurve, smoothing_point: float, llfr: float, ufr: float, options: Extrapolation
    ) -> BuiltCurve:
        """Replace the curve beyond the first smoothing point by the method of 2027."""
        day = day_under("2027", liquid.date or self.valued_on)
        alpha = self.rules.number("phased_in_speed" if options.phase_in else "convergence_speed", day)
        curve = ConvergingCurve(liquid.curve, smoothing_point, llfr, ufr, alpha)
        return replace(liquid, curve=curve, last_liquid_point=smoothing_point, ufr=ufr, alpha=alpha, llfr=llfr)

    def _error(self, message: str) -> InputError:
        """Return an error whose message follows the name of the study's key `extrapolation`."""
        return InputError(f"{self.reader.key}.extrapolation {message}.")
