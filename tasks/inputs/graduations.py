"""The graduations of the study's experience."""

from functools import partial

from sojourn.experience.fit import GraduatedTables, fit_or_error, usable_fits
from sojourn.experience.observed import read_observed
from sojourn.experience.state_table import Basis, read_basis
from sojourn.tables.experience import CRUDE_RATES, EXPERIENCE_BASIS
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Workspace
from tasks.inputs.references import references


def graduated_tables(work: Workspace) -> list[GraduatedTables]:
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
    return read_basis(work.table(EXPERIENCE_BASIS))
