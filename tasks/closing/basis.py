"""Assembles the basis that is valued, and lists where each assumption comes from."""

from math import inf

import polars as pl

from sojourn.basis.shortfalls import early_stops, gap_notes
from sojourn.basis.sources import fitted_changes, keys_by_segment, largest_misfit, list_assumptions, source_problems
from sojourn.experience.state_table import basis_effects, basis_frame
from sojourn.study.by_segment import unmatched
from sojourn.tables.basis import ASSUMPTIONS, BASIS, BASIS_EFFECTS, BASIS_GAPS, BASIS_SOURCES, BASIS_TOTALS
from sojourn.tables.experience import EXPERIENCE_BASIS
from sojourn.tables.processes import PROCESS_MODELS
from sojourn.tables.regression import MODELS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import assembler, model_tables
from tasks.inputs.graduations import experience_basis
from tasks.inputs.scales import save_scales
from tasks.inputs.segments import segments


def basis(work: Workspace) -> None:
    study, sources = work.study, work.study.basis.sources
    experience = experience_basis(work) if work.has(EXPERIENCE_BASIS) else {}
    save_scales(work)
    assemble = assembler(work)
    tables, shortfalls = assemble(experience), assemble.shortfalls
    cells = basis_frame(tables)
    work.save(BASIS, cells)
    if (effects := basis_effects(tables)).height:
        work.save(BASIS_EFFECTS, effects)
    work.save(ASSUMPTIONS, list_assumptions(study, tables, shortfalls))
    notes = gap_notes(shortfalls)
    work.keep_messages(notes.values())
    gaps = [(*key, str(note)) for key, note in notes.items()]
    work.save(BASIS_GAPS, pl.DataFrame(gaps, dict.fromkeys(BASIS_GAPS.columns, pl.String), orient="row"))
    figures: dict[str, float | str] = {"misfit": largest_misfit(sources, model_tables(work, PROCESS_MODELS))}
    if assemble.age_step:
        figures["age_step"] = float(assemble.age_step)
    if changes := fitted_changes(study.basis.trends, tables):
        figures["fitted_trend"] = max(map(abs, changes))
    if shortfalls:
        # A stage depends on whatever it reads, and only a life table that ends early needs the contracts.
        contracts = study.contracts.values() if any(found.closed_from_age < inf for found in shortfalls) else ()
        figures |= _counted("short_references", early_stops(shortfalls, contracts))
    if keys := keys_by_segment(study.basis, study.references):
        held = segments(work)
        unused = [f"{key}.{label}" for key, labels in keys.items() for label in unmatched(labels, held)]
        figures |= _counted("unused_entries", unused)
    work.save(BASIS_TOTALS, pl.DataFrame([figures]))
    work.save(BASIS_SOURCES, source_problems(sources, cells, model_tables(work, MODELS, PROCESS_MODELS)))


def _counted(check: str, names: list[str]) -> dict[str, float | str]:
    return {check: float(len(names)), f"{check}_names": ", ".join(names)}


STAGE = Stage("basis", basis, needs=("smoothing", "references", "regression", "processes"))
