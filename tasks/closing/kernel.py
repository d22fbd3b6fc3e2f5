"""Estimates the semi-Markov kernel, and the transition probabilities that follow from it."""

from sojourn.models.frames import by_segment, stack_parts, stays_by_duration, with_labels
from sojourn.models.semi_markov.kernel import kernel_totals, semi_markov
from sojourn.tables.data import CHECKED_STAYS, EPISODES
from sojourn.tables.processes import KERNEL, KERNEL_TOTALS, SEMI_MARKOV
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import extract_summary


def kernel(work: Workspace) -> None:
    study, options = work.study, work.study.kernel_options
    assert options
    scale, parts = extract_summary(work).scale, []
    durations = stays_by_duration(work.scan(EPISODES), work.scan(CHECKED_STAYS), options.unit, scale)
    for segment, stays in by_segment(durations):
        curves, probabilities = semi_markov(stays, study.graph, options, study.estimates.level, study.estimates.thin)
        parts += with_labels([(KERNEL, curves), (SEMI_MARKOV, probabilities)], segment=segment)
    tables = stack_parts(parts)
    for table, rows in tables.items():
        work.save(table, rows)
    work.totals(KERNEL_TOTALS, **kernel_totals(tables[SEMI_MARKOV]))


STAGE = Stage("kernel", kernel, needs=("counts", "quality"), applies=lambda study: bool(study.kernel_options))
