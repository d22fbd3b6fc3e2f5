"""The basis that is valued, and the means to assemble it again from other experience tables."""

import polars as pl

from sojourn.basis.assembly import Assembler, build_assembler
from sojourn.basis.deferred import deferred_states
from sojourn.experience.state_table import Basis, read_basis
from sojourn.tables.basis import BASIS
from sojourn.tables.data import COUNTS
from sojourn.tables.processes import PROCESS_INTENSITIES
from sojourn.tables.regression import MODEL_INTENSITIES
from sojourn.tables.table import Table
from tasks.engine.stage import Workspace
from tasks.inputs.references import references


def valued_basis(work: Workspace) -> Basis:
    """Return the basis that the stage `basis` wrote."""
    return read_basis(work.table(BASIS))


def assembler(work: Workspace) -> Assembler:
    """Return the function that turns experience tables into a basis, with the study's sources and adjustments."""
    sources = work.study.basis.sources
    # A stage depends on whatever it reads, so nothing is read that the sources do not need.
    return build_assembler(
        work.study,
        segments=work.table(COUNTS)["segment"].unique().sort().to_list() if sources else [],
        reference_rates=references(work).intensities if any(origin.reference for origin in sources) else None,
        model_intensities=model_tables(work, MODEL_INTENSITIES, PROCESS_INTENSITIES),
        deferred_months=deferred_months(work),
    )


def deferred_months(work: Workspace) -> dict[str, float]:
    """Return the deferred period, in months, of each state whose stays are observed only once they outlast it."""
    days = work.study.deferred_days
    return deferred_states(work.scan(COUNTS), work.study.clocks, days) if days else {}


def model_tables(work: Workspace, *tables: Table) -> list[pl.DataFrame]:
    """Return those of the fitted models' `tables` that the run has, or none if the basis uses no model."""
    if not any(origin.model for origin in work.study.basis.sources):
        return []
    return [work.table(table) for table in tables if work.has(table)]
