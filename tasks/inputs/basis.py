"""The basis that is valued, and the means to assemble it again from other experience tables."""

import polars as pl

from sojourn.basis.assembly import Assembler, build_assembler
from sojourn.basis.deferred import DeferredPeriods
from sojourn.basis.deferred_claims import (
    Onsets,
    deferral_gate_figures,
    find_deferrals,
    onset_states,
    periods_held,
    with_exposures,
)
from sojourn.experience.state_table import Basis, read_basis
from sojourn.tables.basis import BASIS, BASIS_EFFECTS
from sojourn.tables.data import CHECKED_STAYS, ENTRY_DELAYS, EPISODES
from sojourn.tables.processes import PROCESS_INTENSITIES
from sojourn.tables.regression import MODEL_EFFECTS, MODEL_INTENSITIES
from sojourn.tables.table import Table
from tasks.engine.stage import Workspace
from tasks.inputs.references import references
from tasks.inputs.scales import scales
from tasks.inputs.segments import segments


def valued_basis(work: Workspace) -> Basis:
    """Return the basis that the stage `basis` wrote."""
    return read_basis(work.table(BASIS), work.table(BASIS_EFFECTS) if work.has(BASIS_EFFECTS) else None)


def assembler(work: Workspace) -> Assembler:
    """Return the function that turns experience tables into a basis, with the study's sources and adjustments."""
    sources = work.study.basis.sources
    # A stage depends on whatever it reads, so nothing is read that the sources do not need.
    return build_assembler(
        work.study,
        segments=segments(work) if sources else [],
        references=references(work) if any(origin.reference for origin in sources) else None,
        model_intensities=model_tables(work, MODEL_INTENSITIES, PROCESS_INTENSITIES),
        deferrals=_deferred_periods(work),
        model_effects=model_tables(work, MODEL_EFFECTS),
        scales=scales(work),
    )


def _deferred_periods(work: Workspace) -> DeferredPeriods:
    """Return the deferral of each state whose claims are observed only once they outlast it."""
    study, onsets, periods = work.study, _onsets(work), _periods(work)
    deferrals = find_deferrals(study, onsets, work.table(ENTRY_DELAYS), periods)
    return deferrals if periods is None else with_exposures(deferrals, study, onsets, periods, work.scan(EPISODES))


def deferral_figures(work: Workspace) -> dict[str, float]:
    """Return the figures by which the valuation's gate judges the deferred periods."""
    return deferral_gate_figures(work.study, _onsets(work), work.table(ENTRY_DELAYS), _periods(work))


def _periods(work: Workspace) -> pl.DataFrame | None:
    column = work.study.deferred_column
    return periods_held(work.scan(CHECKED_STAYS), column) if column else None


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
