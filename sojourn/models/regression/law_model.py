"""Fits a parametric law by maximum likelihood, and refuses a fit that lies on the boundary of the law.

Makeham's law tends to Gompertz's as its constant goes to 0. With late entry, the Weibull and log-normal laws tend to
an intensity proportional to 1/t as their log-time spreads without limit. Near such a boundary the derivatives are
lost in rounding, so whether Newton's method stops says nothing. The verdict comes from the likelihood instead: the
fit must be better than the laws on the boundary beside it.

Each law has its own limit: level × risk / t, with a level for each stratum and the law's `risk_in_the_limit`. Under an
accelerated law, a term acts through its coefficient divided by the scale (by its square, if log-normal). So it keeps an
effect in the limit only if its coefficient runs away too, which needs every stratum in which it varies to run away.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.errors import FitError, InputError
from sojourn.core.messages import Message
from sojourn.core.optimise import NotConverged, Point, maximise, require_information
from sojourn.models.regression.covariates import Covariates
from sojourn.models.regression.law_likelihood import LawLikelihood
from sojourn.models.regression.laws import LAWS, GompertzLaw, LogTimeLaw, MakehamLaw
from sojourn.models.regression.parametric_model import Parametric
from sojourn.models.regression.sample import RegressionSample
from sojourn.models.regression.separation import refuse_separation

# A fit whose log-likelihood beats the boundary's by less than this lies within a twentieth of a standard error of it.
LEAST_RISE_OVER_BOUNDARY = 1e-3
# Makeham's constant starts at exp(−2) times Gompertz's intensity at the centre of the data.
INITIAL_LOG_CONSTANT = -2.0
# A term, scaled to its range, that stays this close to its mean in a stratum is constant there but for rounding.
NEGLIGIBLE_DEVIATION = 1e-9


class LawModel(Parametric):
    """A fitted exponential, Weibull, log-normal, Gompertz or Makeham law. See `Parametric` for its attributes."""

    def __init__(self, sample: RegressionSample, covariates: Covariates, law: str, cluster: str | None = None) -> None:
        super().__init__(sample, covariates, LAWS[law].parameter_names)
        self._law = LAWS[law](float(sample.stop.mean()), float(sample.stop.std()) or 1.0)
        if isinstance(self._law, LogTimeLaw) and sample.start.min() < 0:
            raise InputError(f"The law '{law}' starts at time 0, but a stay starts at {sample.start.min():g}.")
        events = np.bincount(sample.stratum, sample.event).astype(float)
        if not events.all():
            raise FitError(
                Message(
                    "The stratum '%(stratum)s' has no events. Merge it with another.",
                    stratum=sample.stratum_names[events.argmin()],
                )
            )
        self._likelihood = LawLikelihood(self._law, sample, self._x)
        stratum_means = self._likelihood.sum_by_stratum @ self._x / np.bincount(sample.stratum)[:, None]
        deviations = self._x - stratum_means[sample.stratum]
        require_information(deviations.T @ deviations, covariates.terms, len(deviations))

        theta, maximum = self._fit_makeham() if isinstance(self._law, MakehamLaw) else self._fit(law, events)
        to_user_units = self._law.to_user_units()
        self._set_results(theta, maximum, to_user_units, to_user_units[:, 0], cluster)

    def _fit(self, law: str, events: Floats) -> tuple[Floats, Point]:
        """Maximise the likelihood, starting from each stratum's crude rate."""
        sample = self._sample
        crude_rates = events / np.bincount(sample.stratum, sample.stop - sample.start)
        baseline = np.ravel([self._law.initial(rate) for rate in crude_rates])
        try:
            theta, maximum = maximise(self._likelihood, np.r_[baseline, np.zeros(self._x.shape[1])], self._terms)
        except FitError as error:
            self._refuse_reciprocal_limit(law, self._likelihood.highest)
            if isinstance(error, NotConverged):
                self._refuse_separation()
            raise
        self._refuse_reciprocal_limit(law, theta)
        self._refuse_separation()
        return theta, maximum

    def _refuse_separation(self) -> None:
        """Raise `FitError` if the data let a coefficient run to infinity, as a level without events does."""
        sample = self._sample
        exposed = np.flatnonzero(sample.stop > sample.start)
        at_risk = exposed, sample.stratum[exposed]
        origin, terms = self._covariates.origin(0), self._terms[self.baseline_size :]
        refuse_separation(self._x, origin, sample.event, sample.stratum, at_risk, terms)

    def _refuse_reciprocal_limit(self, law: str, theta: Floats | None) -> None:
        """Raise `FitError` if, in some strata, the law's limit in 1/t fits as well as `theta` does."""
        if theta is None or not isinstance(self._law, LogTimeLaw):
            return
        with np.errstate(all="ignore"):
            rises = list(self._rises_over_limits(self._law, theta))
        if any(rise < LEAST_RISE_OVER_BOUNDARY for rise in rises):
            raise FitError(
                Message(
                    "The law '%(law)s' has no finite estimate on these data: the intensity falls as fast as 1/t, "
                    "or faster. Use 'gompertz' or 'piecewise'.",
                    law=law,
                )
            ) from None

    def _rises_over_limits(self, law: LogTimeLaw, theta: Floats) -> Iterator[float]:
        """Yield the log-likelihood that is lost when a set of strata goes from `theta` to the limit in 1/t.

        The sets are each stratum alone, all the strata, and those in which one term varies.
        """
        sample, likelihood = self._sample, self._likelihood
        by_stratum, coefficients = likelihood.sum_by_stratum, theta[self.baseline_size :]
        # Risks are relative to the mean terms of the stratum's events, where the intensity cannot tend to zero.
        typical_x = (by_stratum @ (sample.event[:, None] * self._x) / (by_stratum @ sample.event)[:, None])[
            sample.stratum
        ]
        typical, deviations = likelihood.parameters(theta, typical_x, sample.stratum), self._x - typical_x
        varies: Mask = by_stratum @ (np.abs(deviations) > NEGLIGIBLE_DEVIATION) > 0  # by stratum and term
        fitted = likelihood.loglik_by_stratum(theta)
        alone, together = np.eye(len(fitted), dtype=bool), np.ones(len(fitted), dtype=bool)
        limits: dict[bytes, Floats] = {}
        for runs_away in np.unique(np.vstack([alone, together, varies.T]), axis=0):
            keeps_effect = ~varies[~runs_away].any(axis=0) | law.has_proportional_hazards
            if (key := keeps_effect.tobytes()) not in limits:
                risk = law.risk_in_the_limit(typical, deviations @ (coefficients * keeps_effect))
                limits[key] = self._reciprocal_loglik_by_stratum(risk)
            yield float((fitted - limits[key])[runs_away].sum())

    def _reciprocal_loglik_by_stratum(self, risk: Floats) -> Floats:
        """Return each stratum's log-likelihood under the intensity level × `risk` / t, at its best level.

        That level is events / exposure. A stay from time 0 has infinite exposure, and rules the limit out.
        """
        sample, by_stratum = self._sample, self._likelihood.sum_by_stratum
        events, exposure = by_stratum @ sample.event, by_stratum @ (risk * np.log(sample.stop / sample.start))
        at_events = by_stratum @ np.where(sample.event, np.log(risk / sample.stop), 0)
        return np.asarray(at_events + events * (np.log(events / exposure) - 1))

    def _fit_makeham(self) -> tuple[Floats, Point]:
        """Maximise the likelihood, starting from Gompertz's law, which it must beat as a whole and in each stratum."""
        refusal = FitError(Message("Makeham's constant has no positive estimate on these data. Use 'gompertz'."))
        gompertz = LawModel(self._sample, self._covariates, "gompertz")
        baseline, coefficients = np.split(gompertz._theta, [gompertz.baseline_size])
        initial = np.c_[baseline.reshape(-1, 2), np.full(len(self._sample.strata), INITIAL_LOG_CONSTANT)]
        try:
            theta, maximum = maximise(self._likelihood, np.r_[initial.ravel(), coefficients], self._terms)
            rises = [maximum.loglik - gompertz.loglik]
            if len(self._sample.strata) > 1:
                without_constants = self._gompertz_by_stratum(baseline, theta[self.baseline_size :])
                rises.extend(self._likelihood.loglik_by_stratum(theta) - without_constants)
        except FitError as error:
            raise refusal from error
        if min(rises) < LEAST_RISE_OVER_BOUNDARY:
            raise refusal
        return theta, maximum

    def _gompertz_by_stratum(self, initial: Floats, coefficients: Floats) -> Floats:
        """Return each stratum's highest log-likelihood under Gompertz's law, with the terms' `coefficients` held."""
        likelihood = LawLikelihood(GompertzLaw(self._law.centre, self._law.scale), self._sample, self._x)
        size = likelihood.baseline_size

        def evaluate(baseline: Floats) -> Point:
            point = likelihood(np.r_[baseline, coefficients])
            return Point(point.loglik, point.score[:size], point.information[:size, :size])

        baseline, _ = maximise(evaluate, initial, GompertzLaw.parameter_names * len(self._sample.strata))
        return likelihood.loglik_by_stratum(np.r_[baseline, coefficients])

    def _scores_by_stay(self, theta: Floats) -> Any:
        return self._likelihood.scores_by_stay(theta)

    def _integral(self, x: Floats, stratum: Indices, start: Floats, stop: Floats) -> Floats:
        if isinstance(self._law, LogTimeLaw):
            start, stop = np.maximum(start, 0), np.maximum(stop, 0)
        return self._law.integral(self._likelihood.parameters(self._theta, x, stratum), start, stop)

    def _log_ratios(self, stratum: int) -> Floats:
        baseline = self._theta[: self.baseline_size].reshape(-1, self._per_stratum)[stratum]
        return super()._log_ratios(stratum) * self._law.log_ratio(baseline)
