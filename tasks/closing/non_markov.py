"""Estimates transition probabilities with and without the Markov assumption."""

from sojourn.models.frames import by_segment, stack_parts, stays_on_shared_clock, with_labels
from sojourn.models.non_markov.comparison import EstimatorComparison, LandmarkOptions, replicate_blocks, resample
from sojourn.models.non_markov.comparison_tables import ComparisonTables, landmark_support, probability_gap
from sojourn.study.sections.states import shared_clock
from sojourn.tables.data import CHECKED_STAYS, EPISODES
from sojourn.tables.processes import LANDMARKS, MARKOV_COST, NON_MARKOV, NON_MARKOV_TOTALS
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.extracts import extract_summary


def non_markov(work: Workspace) -> None:
    study, options = work.study, work.study.non_markov_options
    assert options
    scale = extract_summary(work).scale
    clock, unit = shared_clock(study, scale.dated)
    segments = by_segment(stays_on_shared_clock(work.scan(EPISODES), work.scan(CHECKED_STAYS), clock, unit, scale))
    parts = []
    for number, (segment, stays) in enumerate(segments):
        comparison = EstimatorComparison(stays, study.graph, LandmarkOptions.of(options, unit))
        blocks = replicate_blocks(comparison, [study.seed, number], options.replicates)
        replicates = [replicate for block in map_blocks(resample, blocks) for replicate in block]
        segment_parts = ComparisonTables(comparison, replicates, study.estimates.level, study.estimates.thin)
        parts += with_labels(segment_parts, segment=segment)
    tables = stack_parts(parts)
    for table, rows in tables.items():
        work.save(table, rows)
    work.save(LANDMARKS, landmark_support(tables[MARKOV_COST]))
    work.totals(NON_MARKOV_TOTALS, probability_gap=probability_gap(tables[NON_MARKOV]))


STAGE = Stage(
    "non_markov", non_markov, needs=("counts", "quality"), applies=lambda study: bool(study.non_markov_options)
)
