"""Values the open stays without the rating factors: without any, and without each in turn."""

from sojourn.reserving.estimation_risk.factor_reserves import reserves_without_factors
from sojourn.study.sections.states import factor_exits
from sojourn.tables.factors import BASIS_WITHOUT_FACTORS, EFFECTS_WITHOUT_FACTORS, FACTOR_RESERVES
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.experience_valuer import experience_valuer
from tasks.inputs.graduations import experience_basis
from tasks.inputs.valuation import best_estimate


def factor_reserves(work: Workspace) -> None:
    if work.has(BASIS_WITHOUT_FACTORS) and (value := experience_valuer(work)):
        others = work.table(BASIS_WITHOUT_FACTORS), work.table(EFFECTS_WITHOUT_FACTORS)
        reserves = reserves_without_factors(value, experience_basis(work), *others, best_estimate(work), map_blocks)
        work.save(FACTOR_RESERVES, reserves)


STAGE = Stage(
    "factor_reserves",
    factor_reserves,
    needs=("basis", "valuation"),
    applies=lambda study: bool(study.valuation and factor_exits(study)),
)
