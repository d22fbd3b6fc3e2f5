"""Fits the tables on the earlier part of the data, to test them on the rest."""

from collections.abc import Callable, Mapping

import numpy as np

from sojourn.core.errors import InputError
from sojourn.experience.factors.states import StateFactors, with_factors
from sojourn.experience.fit import GraduatedTables, ReferenceIntensities, fit_tables
from sojourn.experience.stays import StayArrays
from sojourn.reserving.backtest.expected_bases import ExpectedBasis
from sojourn.reserving.estimation_risk.resampling import (
    BootstrapModel,
    LifeSample,
    Replicate,
    SegmentState,
    fitted_replicates,
)
from sojourn.study.schema import Study
from sojourn.tables.backtest import Against

# Enough replicates to estimate the standard error of an expected count to within 5%.
_REPLICATES = 200


def held_out_basis(
    stays: Mapping[SegmentState, StayArrays],
    instant: float,
    study: Study,
    references: ReferenceIntensities,
    draw_replicates: Callable[[BootstrapModel, int], list[Replicate]],
    fit_factors: Callable[[list[GraduatedTables], Mapping[SegmentState, StayArrays]], list[StateFactors]] | None = None,
) -> ExpectedBasis:
    """Return tables fitted on the time before `instant`, with their bootstrap replicates and the stays after it.

    Everything is chosen again on that earlier time, the smoothing parameters and any factors included.
    """
    before, after = _between(stays, -np.inf, instant), _between(stays, instant, np.inf)
    if not before or not after:
        raise InputError(f"no stay is observed {'after' if before else 'before'} this time.")
    sample = LifeSample.of(before, study.layouts, study.graduations)
    observed = {key: tally.observed(np.ones(sample.lives)) for key, tally in sample.tallies.items()}
    exposed = {key: experience for key, experience in observed.items() if experience.exposure.any()}
    if not exposed.keys() & after.keys():
        raise InputError("no table fitted before this time has a stay to test after it.")
    plain = fit_tables(exposed, study.graduations, study.closures, references)
    factors = fit_factors(plain, before) if fit_factors else []
    fits = with_factors(plain, factors)
    model = BootstrapModel(sample, fits, study.seed, factors=factors)
    replicates = fitted_replicates(draw_replicates(model, _REPLICATES))
    return ExpectedBasis(Against.HELD_OUT, {(fit.segment, fit.state): fit.table for fit in fits}, after, replicates)


def _between(stays: Mapping[SegmentState, StayArrays], start: float, end: float) -> dict[SegmentState, StayArrays]:
    """Return what was observed between two calendar times, for the segments and states that have any of it."""
    return {key: part for key, whole in stays.items() if (part := whole.between(start, end)).life.size}
