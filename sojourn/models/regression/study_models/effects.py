"""Turns a model's coefficients into effects on its tables, so that each life is valued on its own covariates."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.formulas import Design, Variable
from sojourn.core.messages import Message
from sojourn.experience.effects import LifeEffect, level_labels
from sojourn.models.regression.model import FittedModel, Profile
from sojourn.models.regression.sample import Transition
from sojourn.models.regression.study_models.stays import ModelStays
from sojourn.tables.covariates import covariate_name

# The stays are in no order, so the first are a fair sample.
_SAMPLE = 20_000
_TAIL = 0.05


def own_effects(
    stays: ModelStays, model: FittedModel, transition: Transition, profiles: Sequence[Profile], columns: Sequence[str]
) -> list[LifeEffect]:
    """Return the effects of a life's own `columns` in one segment, whose bands of entry age have these `profiles`.

    The profiles agree on those columns, and a life that has their values takes the table as it is.
    """
    if not columns:
        return []
    design = model.design
    slopes = np.array([_slopes(model, transition, profile, columns) for profile in profiles])
    is_multiple = np.isclose(slopes, slopes[0]).all(axis=0)
    for column in columns:
        if column in stays.model.strata or not is_multiple[design.involving([column])].all():
            raise InputError(
                Message(
                    "Lives cannot be valued on their own '%(column)s', since its effect is not one multiple of the "
                    "rates at every time and age at entry. List it in segments.columns to make a table for each "
                    "value, give all lives one value in basis_profile, or fit a model of proportional hazards.",
                    column=column,
                )
            )
    # Terms that differ only in a level, or in a column of the segment, make one effect.
    terms: dict[frozenset[Variable], list[tuple[dict[Variable, int | None], float]]] = {}
    for parts, slope in zip(design.term_parts, slopes[0], strict=True):
        if own := {variable: level for variable, level in parts if variable.column in columns}:
            terms.setdefault(frozenset(own), []).append((own, slope))
    lives = stays.covariates.select(pl.col(name).alias(covariate_name(name)) for name in columns)
    base = pl.DataFrame({covariate_name(name): [profiles[0][name]] for name in columns})
    effects = (_effect(transition.to, design, together, lives) for together in terms.values())
    return [replace(effect, logs=effect.logs - effect.of(base)) for effect in effects]


def spread_about_profile(
    stays: ModelStays, model: FittedModel, transition: Transition, profile: Profile
) -> tuple[float, float] | None:
    """Return the ratios of a stay's own rates to those of the `basis_profile` between which nine in ten lie.

    It is None if the model states no profile, or if the ratio changes with time.
    """
    stated = list(stays.model.basis_profile)
    if not stated or not set(stated).isdisjoint(stays.model.strata):
        return None
    own = stays.covariates.filter(stays.episodes["state"] == transition.state).head(_SAMPLE)
    as_stated = own.with_columns(pl.lit(profile[column]).alias(column) for column in stated)
    design, terms = model.design, model.design.involving(stated)
    logs = (design.matrix(own) - design.matrix(as_stated))[:, terms] @ model.log_ratios(profile, transition)[terms]
    low, high = np.exp(np.quantile(logs, [_TAIL, 1 - _TAIL]))
    return (low, high) if np.isfinite(high) else None


def _slopes(model: FittedModel, transition: Transition, profile: Profile, columns: Sequence[str]) -> Floats:
    """Return each term's coefficient, times the part of the term that the segment or the `basis_profile` settles."""
    settled = [tuple(part for part in parts if part[0].column not in columns) for parts in model.design.term_parts]
    values = replace(model.design, term_parts=settled).matrix(pl.DataFrame([dict(profile)]))[0]
    return np.where(values == 0, 0.0, values * model.log_ratios(profile, transition))


def _effect(
    to: str, design: Design, terms: Sequence[tuple[dict[Variable, int | None], float]], lives: pl.DataFrame
) -> LifeEffect:
    """Add up `terms` that read the same variables. Each is given by its variables' levels, and its coefficient."""
    variables = terms[0][0]
    factors = [variable for variable, level in variables.items() if level is not None]
    labels = [level_labels(pl.Series(design.levels[factor.column], strict=False)) for factor in factors]
    slopes = np.zeros([len(levels) for levels in labels])
    for levels, slope in terms:
        slopes[tuple(levels[factor] for factor in factors)] += slope
    effect = LifeEffect(
        to,
        name=":".join(variable.as_written for variable in variables),
        logs=slopes.reshape(-1, 1),
        by=tuple(factor.column for factor in factors),
        levels=tuple(product(*labels)),
        along=tuple(variable for variable in variables if variable not in factors),
    )
    if not effect.along:
        return effect
    positions = effect.positions(lives)
    knots = np.array([positions.min(), positions.max() + (np.ptp(positions) == 0)])
    return replace(effect, logs=effect.logs * knots, knots=knots, is_line=True)
