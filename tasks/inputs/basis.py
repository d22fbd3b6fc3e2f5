"""The basis that is valued, and the means to assemble it again from other experience tables."""

import polars as pl

from sojourn.basis.assembly import Assembler, build_assembler
from sojourn.basis.deferred import DeferredPeriods
from sojourn.basis.deferred_claims import (
    Onsets,
    deferral_gate_figures,
    deferrals_by_life,
    deferrals_of_all,
    onset_states,
    periods_held,
    with_exposures,
)
from sojourn.experience.state_table import Basis, read_basis
from sojourn.tables.basis import BASIS
from sojourn.tables.data import CHECKED_STAYS, ENTRY_DELAYS, EPISODES
from sojourn.tables.processes import PROCESS_INTENSITIES
from sojourn.tables.regression import MODEL_INTENSITIES
from sojourn.tables.table import Table
from tasks.engine.stage import Workspace
from tasks.inputs.references import references
from tasks.inputs.segments import segments


def valued_basis(work: Workspace) -> Basis:
    """Return the basis that the stage `basis` wrote."""
    return read_basis(work.table(BASIS))


def assembler(work: Workspace) -> Assembler:
    """Return the function that turns experience tables into a basis, with the study's sources and adjustments."""
    sources = work.study.basis.sources
    # A stage depends on whatever it reads, so nothing is read that the sources do not need.
    return build_assembler(
        work.study,
        segments=segments(work) if sources else [],
        references=references(work) if any(origin.reference for origin in sources) else None,
        model_intensities=model_tables(work, MODEL_INTENSITIES, PROCESS_INTENSITIES),
        deferrals=deferred_periods(work),
    )


def deferred_periods(work: Workspace) -> DeferredPeriods:
    """Return the deferral of each state whose claims are observed only once they outlast it."""
    study, onsets = work.study, _onsets(work)
    if study.deferred_column is None:
        return deferrals_of_all(study, onsets, work.table(ENTRY_DELAYS))
    periods = periods_held(study, work.scan(CHECKED_STAYS))
    return with_exposures(deferrals_by_life(onsets, periods), study, onsets, periods, work.scan(EPISODES))


def deferral_figures(work: Workspace) -> dict[str, float]:
    """Return the figures by which the valuation's gate judges the deferred periods."""
    study, onsets, delays = work.study, _onsets(work), work.table(ENTRY_DELAYS)
    periods = periods_held(study, work.scan(CHECKED_STAYS)) if study.deferred_column else None
    deferrals = deferrals_of_all(study, onsets, delays) if periods is None else deferrals_by_life(onsets, periods)
    return deferral_gate_figures(study, onsets, deferrals, delays, periods)


def _onsets(work: Workspace) -> Onsets:
    study, states = work.study, []
    if study.deferred_days and (state := study.sources["claims"].constants.get("state")):
        states = [state]
    elif study.deferred_days:
        claims = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null(), extract="claims")
        states = claims.select("state").unique().collect()["state"].to_list()
    return onset_states(study, states)


def model_tables(work: Workspace, *tables: Table) -> list[pl.DataFrame]:
    """Return those of the fitted models' `tables` that the run has, or none if the basis uses no model."""
    if not any(origin.model for origin in work.study.basis.sources):
        return []
    return [work.table(table) for table in tables if work.has(table)]
