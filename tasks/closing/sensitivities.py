"""Values the open stays under the usual changes of assumption, and under the study's own."""

from sojourn.reserving.valuation.sensitivities import USUAL_NAMES, list_sensitivities, sensitivity_table
from sojourn.tables.valuation import SENSITIVITIES
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.valuation import best_estimate, revaluer


def sensitivities(work: Workspace) -> None:
    has_trends = any(trend.years for trend in work.study.basis.trends)
    table = sensitivity_table(
        list_sensitivities(work.study), revaluer(work), best_estimate(work), map_blocks, has_trends
    )
    work.save(SENSITIVITIES, table)
    work.keep_messages(USUAL_NAMES)


STAGE = Stage("sensitivities", sensitivities, needs=("valuation",), applies=lambda study: study.valuation is not None)
