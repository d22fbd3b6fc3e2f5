"""Graduates the same experience by several methods, and sets the results side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.errors import FitError, InputError
from sojourn.experience.factors.states import StateFactors
from sojourn.experience.fit import GraduatedExit, GraduatedTables, ReferenceIntensities, fit_tables
from sojourn.experience.observed import Observed
from sojourn.experience.smoothed import graduations, smoothed_rates
from sojourn.experience.smoothing.criteria import deviances
from sojourn.experience.state_table import Basis
from sojourn.reserving.estimation_risk.resampling import SegmentState
from sojourn.study.schema import Study
from sojourn.study.sections.estimation_risk import OWN_METHOD
from sojourn.tables.estimation_risk import METHOD_RATES


class MethodFit(NamedTuple):
    """One state graduated by the method called `name`. `fits` and `tables` have an entry for each segment."""

    state: str
    name: str
    fits: list[GraduatedTables]
    tables: Basis


def experience_of(state: str, observed: Mapping[SegmentState, Observed]) -> dict[SegmentState, Observed]:
    """Return one state's experience in each segment, and raise `InputError` if it has none to compare methods on."""
    if not (experience := {key: table for key, table in observed.items() if key[1] == state}):
        raise InputError(f"comparisons: no stay in '{state}' is observed between its breaks. Remove that state.")
    return experience


def fit_methods(
    study: Study,
    observed: Mapping[SegmentState, Observed],
    references: ReferenceIntensities,
    factors: Sequence[StateFactors] = (),
) -> Iterator[MethodFit]:
    """Graduate each state of `comparisons.methods` by the study's own method, and then by each of the others.

    In a state that has `factors`, each method graduates the baseline, and the effects are held.
    """
    with_factors = {own.state: own.tables for own in factors}
    observed = {**observed, **{(fit.segment, fit.state): fit.observed for own in factors for fit in own.tables}}
    for state, other_methods in study.comparisons.methods.items():
        experience, study_method = experience_of(state, observed), study.graduations[state]
        methods = {name: dict.fromkeys(study_method, smoothing) for name, smoothing in other_methods.items()}
        for name, by_exit in ({OWN_METHOD: study_method} | methods).items():
            try:
                own_fits = with_factors.get(state) if name == OWN_METHOD else None
                fits = own_fits or fit_tables(experience, {state: by_exit}, study.closures, references)
                # Reading a table closes it, which may fail too.
                tables = {(fit.segment, state): fit.table for fit in fits}
            except (FitError, InputError) as error:
                raise type(error)(f"comparisons.methods.{state}.{name}: {error}") from None
            yield MethodFit(state, name, fits, tables)


def method_tests(methods: Sequence[MethodFit]) -> pl.DataFrame:
    """Return the columns of `graduations` for each method, with a Poisson deviance and AIC that compare across them."""
    parts = []
    for method in methods:
        deviance = pl.Series([_deviance(fit, part) for fit in method.fits for part in fit.parts], dtype=pl.Float64)
        tests = graduations(method.fits).with_columns(deviance=deviance, aic=deviance + 2 * pl.col("edf"))
        parts.append(tests.select(pl.lit(method.name).alias("name"), pl.all()))
    return pl.concat(parts, how="vertical_relaxed")


def method_rates(methods: Sequence[MethodFit], level: float) -> pl.DataFrame:
    """Return each method's smoothed rates, by cell."""
    parts = (
        smoothed_rates(fit, level).with_columns(name=pl.lit(method.name)) for method in methods for fit in method.fits
    )
    rates = pl.concat(parts, how="diagonal")
    return rates.select(name for name in METHOD_RATES.columns if name in rates.columns)


def _deviance(fit: GraduatedTables, part: GraduatedExit) -> float:
    """Return the Poisson deviance of one graduation. It is infinite if an event falls where the rate is 0."""
    events = part.experience.events
    expected = fit.exits.intensities[part.exit, part.bands] * part.experience.exposure
    possible = expected > 0
    return np.inf if events[~possible].any() else float(deviances(events[possible], expected[possible]).sum())
