"""A fitted Cox model. Everything but the coefficients is worked out when it is first asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError, InputError, nearest
from sojourn.core.frames import as_frame
from sojourn.core.labels import distinct_labels
from sojourn.core.messages import Message
from sojourn.core.optimise import maximise, require_information
from sojourn.experience.estimators.arguments import Times
from sojourn.models.regression.concordance import concordance
from sojourn.models.regression.covariates import Covariates
from sojourn.models.regression.groups import log_minus_log
from sojourn.models.regression.inference import (
    NO_JOINT_TEST,
    chi_square_statistic,
    chi_square_table,
    cluster_variance,
    coefficient_table,
    is_singular,
    quoted_if_reserved,
)
from sojourn.models.regression.model import MultiplicativeModel, sum_by_cell
from sojourn.models.regression.partial_likelihood import PartialLikelihood, RiskSetSums
from sojourn.models.regression.risk_sets import RiskSets
from sojourn.models.regression.sample import RegressionSample, spelt_in_full
from sojourn.models.regression.time_varying import TimeVaryingTerms, read_cuts

TIE_RULES = ("efron", "breslow")
TIME_TRANSFORMS = ("km", "rank", "identity", "log")
ALL_TERMS = "GLOBAL"


class Cox(MultiplicativeModel):
    """A fitted Cox model, as `sojourn.cox` returns it.

    Attributes
    ----------
    coefficients : polars.DataFrame
        `term`, `estimate`, `se` and `p_value`. The estimates are log hazard ratios.
    covariance : numpy.ndarray
        The covariance of the estimates, in the same order. It is robust if the fit has weights or clusters.
    loglik : float
        The log partial likelihood.
    aic : float or None
        Akaike's criterion. None if the fit has weights.
    """

    def __init__(
        self,
        sample: RegressionSample,
        covariates: Covariates,
        ties: str = "efron",
        weights: str | None = None,
        cluster: str | None = None,
        varying: Sequence[str] = (),
        cuts: Sequence[float] | None = None,
    ) -> None:
        super().__init__(sample, covariates)
        if ties not in TIE_RULES:
            raise InputError(f"`ties` cannot be '{ties}'. {nearest(str(ties), TIE_RULES)}")
        user_weights, events = sample.weights(weights), int(sample.event.sum())
        # Events weigh 1 on average, so that tolerances mean the same whether the weights are shares or sums insured.
        weight_unit = float(user_weights[sample.event].mean())
        self._weights, self._is_weighted = user_weights / weight_unit, weights is not None
        self._cluster = sample.groups([cluster])[1] if cluster else None
        if weights and not cluster:
            self._cluster = np.unique(sample.row, return_inverse=True)[1]
        self._sets = RiskSets(sample, covariates.pattern, len(covariates.x), self._weights)
        horizon = float(np.abs(self._sets.times).max()) or 1.0
        self._terms = TimeVaryingTerms(covariates, varying, read_cuts(cuts, sample.timeline), horizon)
        self._likelihood = PartialLikelihood(self._sets, covariates.x, self._terms, ties == "efron")

        names, spread = self._terms.names, self._terms.spread
        self._at_zero = RiskSetSums(self._likelihood, np.zeros(len(names))).point
        require_information(self._at_zero.information, names, events)
        # `_beta` and the private matrices are on the scaled terms.
        self._beta, self._maximum = maximise(self._likelihood, np.zeros(len(names)), names, self._at_zero)
        self._inverse_information: Floats = np.asarray(np.linalg.inv(self._maximum.information))
        self._covariance = self._inverse_information
        if self._cluster is not None:
            influence = self._scores_by_stay(self._sums) @ self._inverse_information
            self._covariance = cluster_variance(influence, self._cluster)
        self.covariance: Floats = self._covariance / np.outer(spread, spread)
        self.coefficients = coefficient_table(names, self._beta / spread, np.sqrt(np.diag(self.covariance)))
        self.loglik = float(weight_unit * (self._maximum.loglik - events * np.log(weight_unit)))
        self.aic = None if self._is_weighted else 2 * (len(names) - self.loglik)

    @cached_property
    def tests(self) -> pl.DataFrame:
        """The likelihood ratio, Wald and score tests that no term has an effect: `test`, `statistic`, `df`, `p_value`.

        With weights or clusters, the Wald and score tests are robust. With weights there is no likelihood ratio test.
        A test whose variance is singular is left out, and `notes` says so.
        """
        score_variance, df = self._at_zero.information, len(self._beta)
        if self._cluster is not None:
            scores = self._scores_by_stay(RiskSetSums(self._likelihood, np.zeros(df)))
            score_variance = cluster_variance(scores, self._cluster)
        tests = [
            ("likelihood_ratio", 2 * (self._maximum.loglik - self._at_zero.loglik), 0 if self._is_weighted else df)
        ]
        for name, vector, variance in (
            ("wald", self._beta, self._covariance),
            ("score", self._at_zero.score, score_variance),
        ):
            if not is_singular(variance):
                tests.append((name, chi_square_statistic(vector, variance), df))
        return chi_square_table("test", tests)

    @property
    def notes(self) -> list[Message]:
        """Why a test is left out of `tests`, if one is."""
        is_complete = not len(self._beta) or {"wald", "score"} <= set(self.tests["test"])
        return [] if is_complete else [NO_JOINT_TEST]

    @cached_property
    def concordance(self) -> float | None:
        """Harrell's concordance: how often an event has a higher fitted risk than a stay that outlasts it.

        None if effects vary with time, since the order of the stays by risk then changes.
        """
        if self._terms.varies.any():
            return None
        rank = np.unique((self._covariates.x * self._beta).sum(axis=1), return_inverse=True)[1]
        return concordance(self._sets, rank[self._covariates.pattern], self._sample.event, self._weights)

    @cached_property
    def baseline(self) -> pl.DataFrame:
        """Breslow's cumulative intensity where every term is zero: `state`, `to`, `stratum`, `time` and `cumhaz`."""
        all_levels = list(dict.fromkeys(stratum.levels for stratum in self._sample.strata))
        labels = [", ".join(map(str, levels)) or "all" for levels in all_levels]
        names = dict(zip(all_levels, distinct_labels(labels, list(map(spelt_in_full, all_levels))), strict=True))
        tables = []
        for index, (pair, levels) in enumerate(self._sample.strata):
            origin = self._covariates.origin(self._sample.transitions.index(pair))
            times, jumps = self._jumps(origin, index, self._sums.breslow_jumps)
            keys = {"state": pair.state, "to": pair.to, "stratum": names[levels]}
            curve = pl.DataFrame({"time": times, "cumhaz": np.cumsum(jumps)})
            tables.append(curve.select(*(pl.lit(value).alias(name) for name, value in keys.items()), pl.all()))
        return pl.concat(tables)

    def log_minus_log(self, by: str, times: Times) -> pl.DataFrame:
        """Return log(−log) of the Kaplan-Meier curve at `times`, for each value of the column `by`.

        The result has `stratum`, `group`, `time` and `value`. Under proportional hazards, the curves of a stratum run
        parallel. They take no account of the other terms. `by` must be a column that the fit used.
        """
        as_frame(self._sample.stays, [by])
        return log_minus_log(self._sample, by, times)

    def martingale_residuals(self) -> pl.DataFrame:
        """Return each stay's events less its expected events: `row` of the episodes (from 1), `to` and `residual`."""
        sample = self._sample
        expected = self._sums.expected_events(self._covariates.pattern, sample.event)
        to = pl.Series([pair.to for pair in sample.transitions]).gather(sample.transition)
        return pl.DataFrame({"row": sample.row, "to": to, "residual": sample.event - expected})

    def schoenfeld_residuals(self) -> pl.DataFrame:
        """Return, for each term and event, the term's value less its expected value in the risk set.

        The result has `term`, `row`, `time`, `residual` and `scaled`. The scaled residuals include the coefficient, so
        their local mean estimates the coefficient at that time.
        """
        event, step, terms = self._sample.event, self._sets.event_step, self._terms
        times, term_count = self._sets.times[step], len(terms.names)
        residuals = terms.at(self._covariates.x[self._covariates.pattern[event]], times) - self._sums.expected_x[step]
        scaled = self._beta + len(step) * (self._weights[event, None] * residuals) @ self._inverse_information
        columns = {
            "term": pl.Series(terms.names, dtype=pl.String).gather(np.repeat(np.arange(term_count), len(step))),
            "row": np.tile(self._sample.row[event], term_count),
            "time": np.tile(times, term_count),
            "residual": (residuals * terms.spread).T.ravel(),
            "scaled": (scaled / terms.spread).T.ravel(),
        }
        return pl.DataFrame(columns)

    def ph_test(self, transform: str = "km") -> pl.DataFrame:
        """Test proportional hazards: the score test that each effect is constant, against a trend over time.

        `transform` is the scale of time for the trend: `km` (one less the Kaplan-Meier curve), `rank`, `identity` or
        `log`. The result has `term`, `statistic`, `df` and `p_value`, with a last row, `GLOBAL`, for all the effects
        together. Effects that already vary with time are left out. With weights, the test is robust.
        """
        trend = self._transformed_times(transform)
        if np.ptp(trend) == 0:
            raise FitError(Message("The events are too few to show a trend over time."))
        trend = (trend - np.average(trend, weights=self._sets.counts)) / trend.std()
        # The score is for new terms, x × trend. Its variance allows for the coefficients of x having been estimated.
        sums, inverse = self._sums, self._inverse_information
        score, cross_information = sums.score(trend), sums.information(trend)
        variance = sums.information(trend**2) - cross_information @ inverse @ cross_information
        constant_terms = np.flatnonzero(~self._terms.varies).tolist()
        trend_names = [f"{self._terms.names[term]}:time" for term in constant_terms]
        require_information(variance[np.ix_(constant_terms, constant_terms)], trend_names, len(trend))
        if self._is_weighted and self._cluster is not None:
            scores = self._scores_by_stay(sums, trend) - self._scores_by_stay(sums) @ inverse @ cross_information
            variance = cluster_variance(scores, self._cluster)
        effects = quoted_if_reserved(self._covariates.effects, [ALL_TERMS])
        terms_by_effect: dict[str, list[int]] = {}
        for term in constant_terms:
            terms_by_effect.setdefault(effects[self._terms.source[term]], []).append(term)
        tests = [
            (effect, chi_square_statistic(score[terms], variance[np.ix_(terms, terms)]), len(terms))
            for effect, terms in (terms_by_effect | {ALL_TERMS: constant_terms}).items()
            if terms
        ]
        return chi_square_table("term", tests)

    def _transformed_times(self, transform: str) -> Floats:
        """Return the time of each step on the scale that `transform` names."""
        times = self._sets.times
        if transform not in TIME_TRANSFORMS:
            raise InputError(f"`transform` cannot be '{transform}'. {nearest(str(transform), TIME_TRANSFORMS)}")
        if transform == "log" and times.min() <= 0:
            raise InputError(Message("The transform 'log' needs event times above zero."))
        if transform in ("identity", "log"):
            return times if transform == "identity" else np.log(times)
        stops = np.sort(self._sample.stop)
        if transform == "rank":
            return (np.searchsorted(stops, times) + np.searchsorted(stops, times, side="right") + 1) / 2
        # Kaplan-Meier of all the strata together, read just before each time.
        pooled_times, position = np.unique(times, return_inverse=True)
        at_risk = np.searchsorted(np.sort(self._sample.start), pooled_times) - np.searchsorted(stops, pooled_times)
        survival = np.cumprod(1 - np.bincount(position, self._sets.counts) / at_risk)
        return np.asarray(1 - np.r_[1.0, survival][position])

    @cached_property
    def _sums(self) -> RiskSetSums:
        return RiskSetSums(self._likelihood, self._beta)

    def _scores_by_stay(self, sums: RiskSetSums, step_weights: Floats | None = None) -> Floats:
        step_weights = np.ones(len(self._sets.times)) if step_weights is None else step_weights
        return self._weights[:, None] * sums.score_residuals(self._covariates.pattern, self._sample.event, step_weights)

    def _jumps(self, x: Floats, stratum: int, baseline_jumps: Floats) -> tuple[Floats, Floats]:
        """Return the stratum's event times, and the jumps of the cumulative intensity of a life with terms `x`."""
        block = self._sets.blocks[stratum]
        times = self._sets.times[block]
        with np.errstate(over="ignore"):
            return times, baseline_jumps[block] * np.exp(self._terms.at(x[None], times) @ self._beta)

    def _intensities(self, x: Floats, stratum: int, breaks: Floats) -> Floats:
        # Survival is exp(−intensity), and exp(−d/n) overstates 1 − d/n where ties are heavy. Efron's jumps mend that.
        return self._intensities_from_jumps(*self._jumps(x, stratum, self._sums.jumps), stratum, breaks)

    def _log_ratios(self, stratum: int) -> Floats:
        ratios, is_constant = super()._log_ratios(stratum), ~self._terms.varies
        ratios[self._terms.source[is_constant]] = self._beta[is_constant]
        return ratios

    def _knots(self, stratum: int, ends: Floats) -> Floats:
        return self._sets.times[self._sets.blocks[stratum]]

    def _increments(self, x: Floats, stratum: int, grid: Floats) -> tuple[float, Floats]:
        return 0.0, sum_by_cell(*self._jumps(x, stratum, self._sums.breslow_jumps), grid)
