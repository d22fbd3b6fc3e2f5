"""Works out the variance of each life's cash flows, the portfolio's intervals, and the margin for adverse deviation."""

from sojourn.reserving.valuation.adverse_deviation import margin_gate_figures, margin_table, stay_variances
from sojourn.reserving.valuation.portfolio import ROUGH
from sojourn.tables.estimation_risk import RESERVE_DISTRIBUTION
from sojourn.tables.valuation import CASH_FLOWS, MARGIN, MARGIN_TOTALS, OPEN_STAYS, RESERVE_VARIANCES
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.valuation import best_estimate, discount_curve, portfolio, valuation_options


def margin(work: Workspace) -> None:
    variances = stay_variances(portfolio(work, precision=ROUGH), valued_basis(work), discount_curve(work), map_blocks)
    work.save(RESERVE_VARIANCES, work.scan(OPEN_STAYS).select("id").collect().hstack(variances.drop("best_estimate")))

    cash_flows, reserve = work.table(CASH_FLOWS), best_estimate(work)
    replicates = work.table(RESERVE_DISTRIBUTION) if work.has(RESERVE_DISTRIBUTION) else None
    level, margin_level = work.study.estimates.level, valuation_options(work).margin
    margins = margin_table(variances, cash_flows, reserve, replicates, level, margin_level)
    work.save(MARGIN, margins)
    work.totals(MARGIN_TOTALS, **margin_gate_figures(variances, work.scan(OPEN_STAYS), cash_flows, reserve, margins))


STAGE = Stage("margin", margin, needs=("valuation", "bootstrap"), applies=lambda study: study.valuation is not None)
