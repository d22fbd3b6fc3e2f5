"""Assembles the basis that is valued, and lists where each assumption comes from."""

from sojourn.basis.sources import largest_misfit, list_assumptions, source_problems
from sojourn.experience.state_table import basis_frame, read_basis
from sojourn.tables.basis import ASSUMPTIONS, BASIS, BASIS_SOURCES, BASIS_TOTALS
from sojourn.tables.experience import EXPERIENCE_BASIS
from sojourn.tables.processes import PROCESS_MODELS
from sojourn.tables.regression import MODELS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import assembler, model_tables


def basis(work: Workspace) -> None:
    study, sources = work.study, work.study.basis.sources
    experience = read_basis(work.table(EXPERIENCE_BASIS)) if work.has(EXPERIENCE_BASIS) else {}
    assemble = assembler(work)
    cells = basis_frame(assemble(experience))
    work.save(BASIS, cells)
    work.save(ASSUMPTIONS, list_assumptions(study.graduations, study.clocks, study.basis))
    rounding = {"age_step": assemble.age_step} if assemble.age_step else {}
    work.totals(BASIS_TOTALS, misfit=largest_misfit(sources, model_tables(work, PROCESS_MODELS)), **rounding)
    work.save(BASIS_SOURCES, source_problems(sources, cells, model_tables(work, MODELS, PROCESS_MODELS)))


STAGE = Stage("basis", basis, needs=("smoothing", "references", "regression", "processes"))
