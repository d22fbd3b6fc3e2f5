"""Fits the study's panel Markov and Weibull models."""

import polars as pl

from sojourn.models.frames import observations_on_shared_clock
from sojourn.models.study_models import DeclaredProcess, fit_declared, process_tables, stored_as, typical_entry_ages
from sojourn.study.sections.processes import Weibull
from sojourn.study.sections.states import shared_clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import EPISODES, OBSERVATIONS
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import extract_summary


def processes(work: Workspace) -> None:
    study, episodes, scale = work.study, work.scan(EPISODES), extract_summary(work).scale
    layouts, (clock, unit) = study.layouts, shared_clock(study, scale.dated)
    segment_columns = map(covariate_name, study.segments.columns)
    segments = episodes.select("segment", *segment_columns).unique().sort("segment").collect()
    entry_ages = typical_entry_ages(episodes, layouts)
    declared = []
    for name, model in study.process_models.items():
        if isinstance(model, Weibull):
            stays = episodes.filter(pl.col("state") == model.state)
            rows = stays.select("to", "start", "stop", *map(stored_as, model.columns)).collect()
        else:
            rows = observations_on_shared_clock(work.scan(OBSERVATIONS), episodes, clock, unit, scale)
        declared.append(DeclaredProcess(name, model, rows, unit, layouts, segments, entry_ages, study.estimates.level))
    outcomes = map_blocks(fit_declared, declared)
    work.keep_messages(outcome.problem for outcome in outcomes)
    for table, rows in process_tables(outcomes).items():
        work.save(table, rows)


STAGE = Stage("processes", processes, needs=("counts", "quality"), applies=lambda study: bool(study.process_models))
