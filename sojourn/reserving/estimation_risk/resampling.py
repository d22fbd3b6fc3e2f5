"""The bootstrap: draws lives with replacement, then counts, smooths and values each resample as the study did."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.experience.effects import Effect
from sojourn.experience.factors.states import StateFactors
from sojourn.experience.fit import GraduatedTables
from sojourn.experience.lives import resample_lives
from sojourn.experience.state_table import Basis
from sojourn.experience.stays import StayArrays
from sojourn.experience.tally import CellTally
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.states import Layout

SegmentState = tuple[str, str]
"""A segment and a state."""

_REPLICATES_IN_A_BLOCK = 25
_GAP_DECIMALS = 9


@dataclass(frozen=True)
class LifeSample:
    """The lives of a study, ready to be counted under any weights."""

    lives: int
    tallies: Mapping[SegmentState, CellTally]

    @classmethod
    def of(
        cls,
        stays: Mapping[SegmentState, StayArrays],
        layouts: Mapping[str, Layout],
        graduations: Mapping[str, Mapping[str, Smoothing]],
    ) -> "LifeSample":
        """Prepare the counts of each segment and state, with the crude q only where a graduation smooths it."""
        lives = 1 + max(int(arrays.life.max(initial=0)) for arrays in stays.values())
        smoothed_on_q = {
            state
            for state, exits in graduations.items()
            if any(smoothing.method == "whittaker" for smoothing in exits.values())
        }
        tallies = {
            (segment, state): CellTally(arrays, layouts[state], lives, with_q=state in smoothed_on_q)
            for (segment, state), arrays in stays.items()
        }
        return cls(lives, tallies)

    def weights(self, seed: int, replicate: int) -> Floats:
        """Return how often each life is drawn. Each replicate has its own stream, whichever worker computes it."""
        return resample_lives(self.lives, np.random.default_rng([seed, replicate]))


@dataclass(frozen=True)
class Replicate:
    """The intensities, effects and reserve of one resample. One that could not be fitted has only a `problem`."""

    number: int
    intensities: Mapping[SegmentState, Floats]
    reserve: float | None = None
    problem: str | None = None
    effects: Mapping[SegmentState, tuple[Effect, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class BootstrapModel:
    """Turns weights on the lives into tables and a reserve, holding the smoothing parameters. It can be pickled."""

    sample: LifeSample
    fits: Sequence[GraduatedTables]
    seed: int
    reserve: Callable[[Basis], float] | None = None
    factors: Sequence[StateFactors] = ()

    def __call__(self, block: range) -> list[Replicate]:
        """Return the replicates whose numbers are in `block`."""
        return [self.replicate(number, self.sample.weights(self.seed, number)) for number in block]

    @property
    def study_tables(self) -> Basis:
        """The smoothed tables of the study itself."""
        return {(fit.segment, fit.state): fit.table for fit in self.fits}

    def replicate(self, number: int, weights: Floats) -> Replicate:
        """Count, smooth and value the sample in which each life counts as many times as its weight."""
        basis, factors = {}, {}
        for own in self.factors:
            try:
                factors[own.state] = own.refit(weights)
            except FitError as error:
                return Replicate(number, {}, problem=f"{own.state}: {error}")
        for fit in self.fits:
            key = fit.segment, fit.state
            observed = self.sample.tallies[key].observed(weights)
            if fit.state in factors:
                observed = factors[fit.state].with_effects(fit.segment, observed)
            try:
                basis[key] = fit.refit(observed)
            except FitError as error:
                return Replicate(number, {}, problem=f"{fit.state}, segment {fit.segment}: {error}")
        intensities = {key: table.intensities for key, table in basis.items()}
        effects = {key: table.effects for key, table in basis.items() if table.effects}
        return Replicate(number, intensities, self.reserve(basis) if self.reserve else None, effects=effects)

    def count_gap(self) -> float:
        """Return how far counting every life once is from the study's events and exposure, which SQL counted."""
        gaps = []
        for fit in self.fits:
            recounted = self.sample.tallies[fit.segment, fit.state].observed(np.ones(self.sample.lives))
            gaps.append(np.abs(recounted.events - fit.observed.events).max())
            gaps.append(np.abs(recounted.exposure - fit.observed.exposure).max() / fit.observed.exposure.max())
        return round(float(max(gaps)), _GAP_DECIMALS)


BlockMapper = Callable[[BootstrapModel, list[range]], list[list[Replicate]]]
"""Applies a model to each block of replicates, perhaps in parallel, and returns the results in order."""


def draw_replicates(model: BootstrapModel, count: int, map_blocks: BlockMapper) -> list[Replicate]:
    """Return the replicates numbered 1 to `count`, computed in blocks."""
    numbers = range(1, count + 1)
    blocks = [numbers[first : first + _REPLICATES_IN_A_BLOCK] for first in range(0, count, _REPLICATES_IN_A_BLOCK)]
    return [replicate for block in map_blocks(model, blocks) for replicate in block]


def fitted_replicates(replicates: Sequence[Replicate]) -> list[Replicate]:
    """Return the replicates that could be fitted, and raise `FitError` if they are fewer than half."""
    fitted = [replicate for replicate in replicates if not replicate.problem]
    if 2 * len(fitted) < len(replicates):
        problem = next(replicate.problem for replicate in replicates if replicate.problem)
        raise FitError(f"Most resamples of the lives cannot be fitted. The first: {problem}")
    return fitted


def replicate_problems(replicates: Sequence[Replicate]) -> pl.DataFrame:
    """Return each replicate's number, and why it could not be fitted if it could not."""
    rows = [(replicate.number, replicate.problem) for replicate in replicates]
    return pl.DataFrame(rows, {"replicate": pl.Int64, "problem": pl.String}, orient="row")


def bootstrap_totals(model: BootstrapModel, replicates: Sequence[Replicate]) -> dict[str, float]:
    """Return the figures of the table `bootstrap_totals`."""
    fitted = sum(not replicate.problem for replicate in replicates)
    return {
        "lives": model.sample.lives,
        "replicates": fitted,
        "failed": (len(replicates) - fitted) / len(replicates),
        "count_gap": model.count_gap(),
    }
