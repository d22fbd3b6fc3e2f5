"""What every fitted regression predicts for a profile: its intensities, and the probabilities that follow.

A profile is one life, described by a value for each covariate. `x` is its row of scaled terms.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import expm

from sojourn.core.arrays import Floats, Indices, Mask, divide
from sojourn.core.errors import InputError
from sojourn.core.formulas import Design
from sojourn.experience.estimators.arguments import Times, read_breaks
from sojourn.models.regression.covariates import Covariates
from sojourn.models.regression.sample import RegressionSample, Transition

Profile = Mapping[str, Any]

# Competing laws are held constant within each of this many slices of the horizon. The error falls with its square.
SLICES = 2_000
# Exits that sum past 1 by no more than this do so by rounding, and are not reported as capped.
PROBABILITY_TOLERANCE = 1e-9


class FittedModel(ABC):
    """A regression that gives the intensities of its transitions for any profile."""

    def __init__(self, sample: RegressionSample, covariates: Covariates) -> None:
        self._sample, self._covariates = sample, covariates

    def rates(self, profile: Profile, breaks: Times) -> pl.DataFrame:
        """Return a profile's mean intensity in each cell between `breaks`.

        `profile` maps each column of the formula and of the strata to a value. The result has `state`, `to`, `x`,
        `x_end` and the `intensity` on (x, x_end]. Under Cox's and Aalen's models, it is null in a cell where too few
        were at risk to estimate a baseline.
        """
        aligned_breaks, shown_breaks = read_breaks(self._sample.timeline, breaks)
        cells = {"x": shown_breaks[:-1], "x_end": shown_breaks[1:]}
        tables = []
        for transition in self._sample.transitions:
            intensity = self._intensities(*self._encode(profile, transition), aligned_breaks)
            tables.append(
                pl.DataFrame({"state": transition.state, "to": transition.to, **cells, "intensity": intensity})
            )
        return pl.concat(tables).fill_nan(None)

    @property
    def design(self) -> Design:
        """The formula's terms, and the levels of its factors."""
        return self._covariates.design

    def log_ratios(self, profile: Profile, transition: Transition) -> Floats:
        """Return what one unit of each of the design's terms adds to the log of the intensity, in a profile's stratum.

        It is NaN for a term that does not multiply the intensity by the same number at all times.
        """
        ratios = self._log_ratios(self._encode(profile, transition)[1])
        return self._covariates.by_design_term(ratios, self._sample.transitions.index(transition))

    def _log_ratios(self, stratum: int) -> Floats:
        """Return the same for each scaled term."""
        return np.full(len(self._covariates.terms), np.nan)

    def _encode(self, profile: Profile, transition: Transition) -> tuple[Floats, int]:
        """Return the profile's scaled terms and the index of its stratum."""
        if not isinstance(profile, Mapping):
            raise InputError(f"A profile maps each column to a value. This is a {type(profile).__name__}.")
        # An empty profile still needs a frame of one row.
        frame = pl.DataFrame({name: [value] for name, value in profile.items()} or {"": [0]})
        x = self._covariates.encode(frame, self._sample.transitions.index(transition))
        return x, self._sample.stratum_of(frame, transition)

    @abstractmethod
    def _intensities(self, x: Floats, stratum: int, breaks: Floats) -> Floats:
        """Return the mean intensity in each cell, or NaN where it is not known."""

    def _intensities_from_jumps(self, times: Floats, jumps: Floats, stratum: int, breaks: Floats) -> Floats:
        """Spread the jumps of a cumulative intensity over the part of their cell in which anybody was at risk."""
        return divide(sum_by_cell(times, jumps, breaks), self._sample.time_observed(stratum, breaks), np.nan)


class MultiplicativeModel(FittedModel):
    """A model whose intensities cannot be negative, so that they give probabilities."""

    def probabilities(
        self,
        profile: Profile,
        times: Times,
        start: float = 0.0,
        others: Sequence["MultiplicativeModel"] = (),
        state: str | None = None,
    ) -> pl.DataFrame:
        """Return a profile's probability of being in each state at `times`, given its state at `start`.

        Parameters
        ----------
        profile : mapping
            A value for each column of the formulas and of the strata.
        times : sequence of float
            Rising times after `start`, on the clock of the episodes.
        start : float
            The time at which the state is known.
        others : sequence of fitted models
            Models of the other exits, on the same clock. Together with this one they must cover every exit of
            their states. A state that no model leaves is final.
        state : str, optional
            Follow only the first exit from this state. This is needed when each stay has its own clock of duration.

        Returns
        -------
        polars.DataFrame
            `state` (at `start`), `to`, `time`, `probability` and `capped`. The probability is null from the first
            interval of `times` in which a baseline has nobody at risk. `capped` is true after a time at which the
            profile's exits summed to more than 1 and were scaled back.
        """
        models = {pair: model for pair, model in _by_transition([self, *others]).items() if state in (None, pair.state)}
        if not models:
            raise InputError(f"No model is for an exit from '{state}'.")
        origins = list(dict.fromkeys(pair.state for pair in models))
        states = list(dict.fromkeys([*origins, *(pair.to for pair in models)]))
        ends, shown_ends = read_breaks(self._sample.timeline, [start, *np.atleast_1d(np.asarray(times)).tolist()])
        encoded = {pair: model._encode(profile, pair) for pair, model in models.items()}
        knots = np.concatenate([ends, *(model._knots(encoded[pair][1], ends) for pair, model in models.items())])
        grid = np.unique(knots[(knots >= ends[0]) & (knots <= ends[-1])])

        continuous, jumps = np.zeros((2, len(grid) - 1, len(states), len(states)))
        has_no_baseline = np.zeros(len(ends) - 1, dtype=bool)
        for pair, model in models.items():
            cell = (slice(None), states.index(pair.state), states.index(pair.to))
            continuous[cell], jumps[cell] = model._increments(*encoded[pair], grid)
            has_no_baseline |= np.isnan(model._intensities(*encoded[pair], ends))
        matrices, capped = _product_integral(continuous, jumps, np.searchsorted(grid, ends[1:]))
        matrices[np.logical_or.accumulate(has_no_baseline)] = np.nan
        tables = [
            pl.DataFrame(
                {"state": origin, "to": to, "time": shown_ends[1:], "probability": matrices[:, i, j], "capped": capped}
            )
            for i, origin in enumerate(origins)
            for j, to in enumerate(states)
        ]
        return pl.concat(tables).fill_nan(None)

    def _knots(self, stratum: int, ends: Floats) -> Floats:
        """Return times between which the intensity may be taken as constant.

        They are closer together at first, where laws are steepest.
        """
        return np.asarray(ends[0] + np.ptp(ends) * np.linspace(0, 1, SLICES) ** 3)

    def _increments(self, x: Floats, stratum: int, grid: Floats) -> tuple[Floats | float, Floats | float]:
        """Return what the cumulative intensity gains in each step of `grid`: continuously, and by a jump at its end."""
        return self._intensities(x, stratum, grid) * np.diff(grid), 0.0


def sum_by_cell(times: Floats, values: Floats, breaks: Floats) -> Floats:
    """Return the sum of the `values` whose `times` fall in each cell (break, next break]."""
    return np.bincount(np.searchsorted(breaks, times), values, len(breaks) + 1)[1:-1].astype(float)


def _by_transition(models: Sequence[MultiplicativeModel]) -> dict[Transition, MultiplicativeModel]:
    """Return the model of each transition. Every exit of the models' states must have exactly one."""
    by_transition: dict[Transition, MultiplicativeModel] = {}
    for model in models:
        if not isinstance(model, MultiplicativeModel):
            raise InputError("`others` takes the results of cox() and parametric().")
        for pair in model._sample.transitions:
            if pair in by_transition:
                raise InputError(f"Two of the models are for {pair}. Keep one.")
            by_transition[pair] = model
    origins = {pair.state for pair in by_transition}
    exits = {pair for model in models for pair in model._sample.exits if pair.state in origins}
    if missing := sorted(exits - by_transition.keys()):
        raise InputError(f"Probabilities need every exit. Give a model of {', '.join(map(str, missing))} in `others`.")
    return by_transition


def _product_integral(continuous: Floats, jumps: Floats, step_counts: Indices) -> tuple[Floats, Mask]:
    """Return the transition matrices after `step_counts` steps, and whether a jump has been capped by then.

    The increments are by step, state left and state entered. Each step multiplies the matrix by exp(C) (I + J), where
    C and J are its continuous and jump increments, with diagonals that make their rows sum to zero.
    """
    identity = np.eye(continuous.shape[1])
    leaving = jumps.sum(axis=2, keepdims=True)
    steps = jumps / np.maximum(leaving, 1) + identity * np.maximum(1 - leaving, 0)
    if continuous.any():
        steps = expm(continuous - identity * continuous.sum(axis=2, keepdims=True)) @ steps
    matrices = np.array(list(accumulate(steps, np.matmul, initial=identity)))
    capped = np.logical_or.accumulate((leaving > 1 + PROBABILITY_TOLERANCE).any(axis=(1, 2)))
    return matrices[step_counts], capped[step_counts - 1]
