"""Fits the study's models, and turns those that can become a basis into tables of intensities."""

from sojourn.basis.deferred_claims import onset_states
from sojourn.models.regression.study_models.gate_figures import count_invalid_intensities, tables_for_gate
from sojourn.models.regression.study_models.tables import StudyExperience, model_tables
from sojourn.study.sections.states import shared_clock
from sojourn.tables.data import EPISODES
from sojourn.tables.experience import CRUDE_RATES
from sojourn.tables.regression import MODEL_INTENSITIES, MODELS, REGRESSION_TOTALS
from tasks.engine.stage import Stage, Workspace

# The basis reads these, so they are written even when they have no rows.
ALWAYS_WRITTEN = (MODELS, MODEL_INTENSITIES)


def regression(work: Workspace) -> None:
    study = work.study
    deferred_states = onset_states(study, ()) if study.deferred_days else ()
    experience = StudyExperience(
        episodes=work.table(EPISODES),
        crude_rates=work.table(CRUDE_RATES),
        layouts=study.layouts,
        deferred_states=tuple(state for state in deferred_states if study.clocks[state].kind == "duration"),
        segment_columns=study.segments.columns,
        shared_unit=shared_clock(study, dated=True)[1],
    )
    tables, messages = model_tables(study.models, experience, study.estimates.level)
    work.keep_messages(messages)
    for table, rows in (tables | tables_for_gate(tables)).items():
        if rows.height or table in ALWAYS_WRITTEN:
            work.save(table, rows)
    work.totals(REGRESSION_TOTALS, invalid=count_invalid_intensities(tables[MODEL_INTENSITIES]))


STAGE = Stage("regression", regression, needs=("estimates",), applies=lambda study: bool(study.models))
