"""Models with a full likelihood: a law of time for each stratum, and coefficients that the strata share.

The vector `theta` holds the parameters of each stratum's baseline in turn, and then the coefficients of the terms.
"""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.messages import Message
from sojourn.core.optimise import Point
from sojourn.models.regression.covariates import Covariates
from sojourn.models.regression.inference import (
    NO_JOINT_TEST,
    chi_square_statistic,
    chi_square_table,
    cluster_variance,
    coefficient_table,
    is_singular,
    quoted_if_reserved,
)
from sojourn.models.regression.model import MultiplicativeModel
from sojourn.models.regression.sample import RegressionSample

# A robust variance below this share of the ordinary one is zero but for rounding.
NEGLIGIBLE_SHARE_OF_VARIANCE = 1e-10


class Parametric(MultiplicativeModel):
    """A fitted parametric model, as `sojourn.parametric` returns it.

    Attributes
    ----------
    coefficients : polars.DataFrame
        `term`, `estimate`, `se` and `p_value`: the parameters of each stratum's baseline, then the formula's terms.
        The baseline's parameters have no p-value. One that rests on a single cluster has no `se` or p-value.
    covariance : numpy.ndarray
        The covariance of the estimates, in the same order. It is robust if the fit has clusters, and NaN where `se`
        is null.
    loglik, aic : float
        The log-likelihood of the observed times, and Akaike's criterion.
    tests : polars.DataFrame
        `test`, `statistic`, `df` and `p_value`. It holds `wald`, the test that no term has an effect, unless
        the variance of that test is singular.
    notes : list of str
        Why a standard error is null, or a test is left out.
    baseline_size : int
        The number of rows of `coefficients` that are the baseline's parameters.
    """

    def __init__(self, sample: RegressionSample, covariates: Covariates, parameter_names: Sequence[str]) -> None:
        super().__init__(sample, covariates)
        is_stratified = len(sample.strata) > 1
        baseline_terms = [
            f"{name} ({stratum})" if is_stratified else name
            for stratum in sample.stratum_names
            for name in parameter_names
        ]
        self._terms = [*baseline_terms, *quoted_if_reserved(covariates.terms, baseline_terms)]
        self.baseline_size, self._per_stratum = len(baseline_terms), len(parameter_names)
        self._x = covariates.x[covariates.pattern]

    def _set_results(
        self, theta: Floats, maximum: Point, to_user_units: Floats, intercepts: Floats, cluster: str | None
    ) -> None:
        """Set the public attributes, in the user's units, from the estimate `theta` on the scaled terms and clock.

        `to_user_units` converts one stratum's parameters. `intercepts` is 1 for those of them that absorb the
        centring of the terms, and 0 for the others.
        """
        sample, covariates, size = self._sample, self._covariates, self.baseline_size
        self._theta = theta
        inverse_information: Floats = np.asarray(np.linalg.inv(maximum.information))
        covariance = inverse_information
        if cluster is not None:
            score_variance = cluster_variance(self._scores_by_stay(theta), sample.groups([cluster])[1])
            covariance = inverse_information @ score_variance @ inverse_information
        conversion = np.diag(np.r_[np.ones(size), 1 / covariates.spread])
        for index, stratum in enumerate(sample.strata):
            block = slice(index * self._per_stratum, (index + 1) * self._per_stratum)
            origin = covariates.origin(sample.transitions.index(stratum.transition))
            conversion[block, block] = to_user_units
            conversion[block, size:] = np.outer(intercepts, origin)
        self.covariance: Floats = conversion @ covariance @ conversion.T
        ordinary_variance = np.diag(conversion @ inverse_information @ conversion.T)
        vanishes = np.diag(self.covariance) < NEGLIGIBLE_SHARE_OF_VARIANCE * ordinary_variance
        self.covariance[vanishes, :] = self.covariance[:, vanishes] = np.nan
        self.notes = [
            Message(
                "'%(term)s' has no standard error, because it rests on a single cluster. Group levels or strata, or "
                "remove a cut, so that it rests on several.",
                term=term,
            )
            for term in compress(self._terms, vanishes)
        ]
        table = coefficient_table(self._terms, conversion @ theta, np.sqrt(np.diag(self.covariance)))
        # Nobody asks whether a parameter of the baseline is zero, so these get no p-value.
        self.coefficients = table.with_columns(table["p_value"].scatter(np.arange(size), None))
        self.loglik, self.aic = maximum.loglik, 2 * (len(theta) - maximum.loglik)
        tests = []
        if vanishes[size:].any() or is_singular(covariance[size:, size:]):
            self.notes.append(NO_JOINT_TEST)
        else:
            tests.append(("wald", chi_square_statistic(theta[size:], covariance[size:, size:]), len(theta) - size))
        self.tests = chi_square_table("test", tests)

    @abstractmethod
    def _scores_by_stay(self, theta: Floats) -> Any:
        """Return each stay's part of the score, as a sparse matrix of stays by parameters."""

    @abstractmethod
    def _integral(self, x: Floats, stratum: Indices, start: Floats, stop: Floats) -> Floats:
        """Return the fitted intensity, integrated from `start` to `stop`."""

    def _intensities(self, x: Floats, stratum: int, breaks: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._integral(x[None], np.array([stratum]), breaks[:-1], breaks[1:]) / np.diff(breaks)

    def _log_ratios(self, stratum: int) -> Floats:
        return self._theta[self.baseline_size :]
