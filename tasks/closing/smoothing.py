"""Smooths the crude rates into experience tables, with their rating factors."""

from collections.abc import Sequence

import polars as pl

from sojourn.experience.crude import used_rows
from sojourn.experience.factors.states import StateFactors
from sojourn.experience.factors.tables import (
    factor_checks,
    factor_effects_table,
    factor_experience,
    factor_terms,
    tables_without_factors,
)
from sojourn.experience.smoothed import criteria, graduation_messages, graduations, smoothed_rates, smoothing_totals
from sojourn.experience.state_table import basis_effects, basis_frame
from sojourn.tables.experience import (
    CRUDE_RATES,
    EXPERIENCE_BASIS,
    GRADUATIONS,
    SMOOTHED_RATES,
    SMOOTHING_CRITERIA,
    SMOOTHING_TOTALS,
    USED_GRADUATIONS,
)
from sojourn.tables.factors import (
    BASIS_WITHOUT_FACTORS,
    EFFECTS_WITHOUT_FACTORS,
    EXPERIENCE_EFFECTS,
    FACTOR_CHECKS,
    FACTOR_EFFECTS,
    FACTOR_EXPERIENCE,
    FACTORS,
)
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.graduations import graduated_tables


def smoothing(work: Workspace) -> None:
    fits, factors = graduated_tables(work)
    rates = pl.concat((smoothed_rates(fit, work.study.estimates.level) for fit in fits), how="diagonal")
    work.save(SMOOTHED_RATES, rates)
    tested, used = graduations(fits), work.study.used_experience
    work.save(GRADUATIONS, tested)
    work.save(USED_GRADUATIONS, used_rows(tested, used))
    work.keep_messages(graduation_messages(fits))
    work.save(SMOOTHING_CRITERIA, criteria(fits))
    basis = {(fit.segment, fit.state): fit.table for fit in fits}
    work.save(EXPERIENCE_BASIS, basis_frame(basis))
    work.totals(SMOOTHING_TOTALS, **smoothing_totals(rates, work.table(CRUDE_RATES), used))
    if factors:
        work.save(EXPERIENCE_EFFECTS, basis_effects(basis))
        _save_factors(work, factors)


def _save_factors(work: Workspace, factors: Sequence[StateFactors]) -> None:
    terms = factor_terms(factors)
    work.save(FACTORS, terms)
    work.save(FACTOR_CHECKS, factor_checks(factors, terms))
    work.save(FACTOR_EFFECTS, factor_effects_table(factors, work.study.estimates.level))
    work.save(FACTOR_EXPERIENCE, factor_experience(factors))
    rates, effects = tables_without_factors(factors)
    work.save(BASIS_WITHOUT_FACTORS, rates)
    work.save(EFFECTS_WITHOUT_FACTORS, effects)


STAGE = Stage("smoothing", smoothing, needs=("estimates", "references"), applies=lambda study: study.needs_smoothing)
