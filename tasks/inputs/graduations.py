"""The graduations of the study's experience."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from sojourn.experience.factors.states import StateFactors, fit_factors, with_factors
from sojourn.experience.fit import GraduatedTables, fit_or_error, usable_fits
from sojourn.experience.observed import read_observed
from sojourn.experience.state_table import Basis, read_basis
from sojourn.experience.stays import StayArrays
from sojourn.study.sections.states import factor_exits
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS
from sojourn.tables.experience import CRUDE_RATES, EXPERIENCE_BASIS
from sojourn.tables.factors import EXPERIENCE_EFFECTS
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Workspace
from tasks.inputs.references import references
from tasks.inputs.stays import observed_stays

Stays = Mapping[tuple[str, str], StayArrays]


def graduated_tables(work: Workspace, stays: Stays | None = None) -> tuple[list[GraduatedTables], list[StateFactors]]:
    """Return the table of every segment and state, and the factors fitted with them on the study's `stays`."""
    plain = _plain_tables(work)
    factors = fitted_factors(work, plain, stays)
    return with_factors(plain, factors), factors


def fitted_factors(work: Workspace, plain: list[GraduatedTables], stays: Stays | None = None) -> list[StateFactors]:
    """Fit the study's factors, if it has any, from the `plain` tables of some `stays`. By default those are all."""
    study = work.study
    if not factor_exits(study):
        return []
    columns = ["state", "_outcome", "extract", "extract_row", *map(covariate_name, study.factor_columns)]
    book = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null()).select(columns).collect()
    return fit_factors(study, plain, stays or observed_stays(work), book, map_blocks)


def _plain_tables(work: Workspace) -> list[GraduatedTables]:
    """Graduate the crude rates of every segment and state, in parallel.

    A table that cannot be graduated is left out if the basis takes all its rates from elsewhere.
    """
    study = work.study
    observed = read_observed(work.table(CRUDE_RATES), study.layouts)
    fit = partial(
        fit_or_error, graduations=study.graduations, closures=study.closures, references=references(work).intensities
    )
    outcomes = dict(zip(observed, map_blocks(fit, list(observed.items())), strict=True))
    # Read only after a failure, so that a change to the basis does not otherwise run the smoothing again.
    failed = not all(isinstance(outcome, GraduatedTables) for outcome in outcomes.values())
    return usable_fits(outcomes, study.borrowed_states if failed else ())


def experience_basis(work: Workspace) -> Basis:
    """Return the experience tables that the stage `smoothing` wrote."""
    effects = work.table(EXPERIENCE_EFFECTS) if work.has(EXPERIENCE_EFFECTS) else None
    return read_basis(work.table(EXPERIENCE_BASIS), effects)
