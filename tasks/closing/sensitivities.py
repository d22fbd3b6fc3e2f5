"""Values the open stays under the usual changes of assumption, the study's own, and the errors of its closures."""

from sojourn.reserving.estimation_risk.closures import closure_errors, find_tails
from sojourn.reserving.valuation.sensitivities import USUAL_NAMES, list_sensitivities, sensitivity_table
from sojourn.tables.experience import SMOOTHED_RATES
from sojourn.tables.regression import MODEL_EXPECTED
from sojourn.tables.valuation import CLOSURE_ERRORS, SENSITIVITIES
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import model_tables
from tasks.inputs.valuation import best_estimate, revaluer


def sensitivities(work: Workspace) -> None:
    quick = revaluer(work)
    has_trends = any(trend.years for trend in work.study.basis.trends)
    table = sensitivity_table(list_sensitivities(work.study), quick, best_estimate(work), map_blocks, has_trends)
    work.save(SENSITIVITIES, table)
    work.keep_messages(USUAL_NAMES)

    smoothed = work.table(SMOOTHED_RATES) if work.study.closures and work.has(SMOOTHED_RATES) else None
    if tails := list(find_tails(work.study, smoothed, next(iter(model_tables(work, MODEL_EXPECTED)), None))):
        work.save(CLOSURE_ERRORS, closure_errors(tails, quick.portfolio, quick.basis, quick.curve, map_blocks))


STAGE = Stage("sensitivities", sensitivities, needs=("valuation",), applies=lambda study: study.valuation is not None)
