"""The parametric laws of the time to an exit. Covariates are added to the first parameter of each.

A law is fitted on a clock that is centred and scaled to the data, so that its parameters are all of order 1.
`to_user_units` takes them back to the user's clock, on which the docstrings state each law.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import erfcx, exprel, log_ndtr

from sojourn.core.arrays import Floats

Parameters = Sequence[Floats]
"""An array for each of a law's parameters, with a value for each stay."""

# Beyond this scale of the log-time, which is 1 / shape for Weibull's law, the parameters are no longer of order 1.
WIDE_SPREAD = 4.0


@dataclass(frozen=True)
class SurvivalLaw(ABC):
    """A law whose clock is centred on `centre` and divided by `scale`."""

    centre: float
    scale: float
    parameter_names: ClassVar[tuple[str, ...]]

    @abstractmethod
    def initial(self, rate: float) -> list[float]:
        """Return the parameters that come nearest to the constant intensity `rate`."""

    @abstractmethod
    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        """Return the logarithm of each stay's intensity at its `time`."""

    @abstractmethod
    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        """Return each stay's intensity, integrated from its `start` to its `stop`."""

    def log_ratio(self, baseline: Floats) -> float:
        """Return what a rise of 1 in the first parameter adds to the log of the intensity, or NaN if that varies."""
        return 1.0

    def to_user_units(self) -> Floats:
        """Return the matrix that turns the fitted parameters into those on the user's clock."""
        return np.eye(len(self.parameter_names))

    def parameter_scales(self, parameters: Parameters) -> Sequence[Floats | float]:
        """Return the size of a change that matters in each parameter, which sets the step of numerical derivatives."""
        return [1.0] * len(self.parameter_names)


class LogTimeLaw(SurvivalLaw):
    """A law that starts at time 0. As its log-time spreads without limit, its intensity tends to a multiple of 1/t."""

    has_proportional_hazards: ClassVar[bool] = False
    """Whether a coefficient has the same effect on the intensity, however widely the log-time is spread."""

    @abstractmethod
    def risk_in_the_limit(self, parameters: Parameters, shift: Floats) -> Floats:
        """Return the factor on the limit in 1/t of stays whose terms add `shift` to the first of `parameters`.

        Of the limits that the law can reach, this is the one whose terms have the same effects as at `parameters`.
        """


class ExponentialLaw(SurvivalLaw):
    """The intensity is exp(Intercept)."""

    parameter_names = ("Intercept",)

    def initial(self, rate: float) -> list[float]:
        return [np.log(rate)]

    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        return parameters[0]

    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        return np.exp(parameters[0]) * (stop - start)


class WeibullLaw(LogTimeLaw):
    """The cumulative intensity is exp(Intercept) t^shape."""

    parameter_names = ("Intercept", "shape")
    has_proportional_hazards = True

    def initial(self, rate: float) -> list[float]:
        return [np.log(rate * self.centre), 1.0]

    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        level, shape = parameters
        return np.asarray(level + np.log(shape / time) + shape * np.log(time / self.centre))

    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        level, shape = parameters
        return np.asarray(np.exp(level) * ((stop / self.centre) ** shape - (start / self.centre) ** shape))

    def to_user_units(self) -> Floats:
        return np.array([[1, -np.log(self.centre)], [0, 1]])

    def parameter_scales(self, parameters: Parameters) -> Sequence[Floats | float]:
        return [1.0, np.minimum(WIDE_SPREAD * parameters[1], 1.0)]

    def risk_in_the_limit(self, parameters: Parameters, shift: Floats) -> Floats:
        return np.exp(shift)


class GompertzLaw(SurvivalLaw):
    """The intensity is exp(Intercept + slope t)."""

    parameter_names: ClassVar[tuple[str, ...]] = ("Intercept", "slope")

    def initial(self, rate: float) -> list[float]:
        return [np.log(rate), 0.0]

    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        level, slope = parameters[:2]
        return level + slope * (time - self.centre) / self.scale

    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        at_start, slope = np.exp(GompertzLaw.log_intensity(self, parameters, start)), parameters[1]
        return np.asarray(at_start * (stop - start) * exprel(slope * (stop - start) / self.scale))

    def to_user_units(self) -> Floats:
        return np.array([[1, -self.centre / self.scale], [0, 1 / self.scale]])


class MakehamLaw(GompertzLaw):
    """The intensity is exp(log_constant) + exp(Intercept + slope t). Covariates multiply the whole of it.

    For that, the third fitted parameter is the logarithm of the constant less the first parameter.
    """

    parameter_names = ("Intercept", "slope", "log_constant")

    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        log_constant = parameters[0] + parameters[2]
        return np.logaddexp(super().log_intensity(parameters, time), log_constant)

    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        constant = np.exp(parameters[0] + parameters[2])
        return np.asarray(super().integral(parameters, start, stop) + constant * (stop - start))

    def to_user_units(self) -> Floats:
        return np.array([[1, -self.centre / self.scale, 0], [0, 1 / self.scale, 0], [1, 0, 1]])


class AcceleratedWeibullLaw(LogTimeLaw):
    """The logarithm of the time is Intercept + exp(log_scale) W, where W follows the smallest extreme value law."""

    parameter_names = ("Intercept", "log_scale")

    def initial(self, rate: float) -> list[float]:
        return [-np.log(rate), 0.0]

    def log_intensity(self, parameters: Parameters, time: Floats) -> Floats:
        log_scale = parameters[1]
        return np.asarray(self._log_intensity_of_w(_w_at(parameters, time)) - log_scale - np.log(time))

    def integral(self, parameters: Parameters, start: Floats, stop: Floats) -> Floats:
        return self._cumulative_of_w(_w_at(parameters, stop)) - self._cumulative_of_w(_w_at(parameters, start))

    def log_ratio(self, baseline: Floats) -> float:
        return float(-np.exp(-baseline[1]))

    def parameter_scales(self, parameters: Parameters) -> Sequence[Floats | float]:
        return [np.maximum(np.exp(parameters[1]) / WIDE_SPREAD, 1.0), 1.0]

    def risk_in_the_limit(self, parameters: Parameters, shift: Floats) -> Floats:
        return np.asarray(np.exp(-shift / np.exp(parameters[1])))

    def _log_intensity_of_w(self, w: Floats) -> Floats:
        return w

    def _cumulative_of_w(self, w: Floats) -> Floats:
        return np.exp(w)


class LogNormalLaw(AcceleratedWeibullLaw):
    """The logarithm of the time is Intercept + exp(log_scale) W, where W is standard normal."""

    def log_ratio(self, baseline: Floats) -> float:
        return np.nan

    def risk_in_the_limit(self, parameters: Parameters, shift: Floats) -> Floats:
        # The intensity h(w) of W tends to w far above zero, and to 0 far below. So the limit is linear in the terms,
        # and cut off at zero. Its slope is that of log h, which is h(w) − w.
        w = _w_at(parameters, np.full(len(shift), self.centre))
        slope = np.sqrt(2 / np.pi) / erfcx(w / np.sqrt(2)) - w
        return np.asarray(np.maximum(1 - slope * shift / np.exp(parameters[1]), 0))

    def _log_intensity_of_w(self, w: Floats) -> Floats:
        return np.asarray(-(w**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(-w))

    def _cumulative_of_w(self, w: Floats) -> Floats:
        return np.asarray(-log_ndtr(-w))


def _w_at(parameters: Parameters, time: Floats) -> Floats:
    """Return the value of W that gives `time` under an accelerated law. It is minus infinity at time 0."""
    location, log_scale = parameters
    with np.errstate(divide="ignore"):
        return np.asarray((np.log(time) - location) / np.exp(log_scale))


LAWS: dict[str, type[SurvivalLaw]] = {
    "exponential": ExponentialLaw,
    "weibull": WeibullLaw,
    "weibull_aft": AcceleratedWeibullLaw,
    "lognormal": LogNormalLaw,
    "gompertz": GompertzLaw,
    "makeham": MakehamLaw,
}
