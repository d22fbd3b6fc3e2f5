"""Values the stays that are open at the valuation date."""

from sojourn.reserving.contract.from_study import payment_labels
from sojourn.reserving.valuation.gate_figures import stays_to_check, valuation_gate_figures
from sojourn.reserving.valuation.open_stays import count_unreserved_stays, declare_valuation, find_open_stays
from sojourn.reserving.valuation.reserve_tables import published_reserves, reserve_totals, value_open_stays
from sojourn.tables.data import CHECKED_STAYS
from sojourn.tables.valuation import CASH_FLOWS, OPEN_STAYS, RESERVE_TOTALS, RESERVES, VALUATION_TOTALS, VALUED
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import deferred_months, valued_basis
from tasks.inputs.extracts import extract_summary
from tasks.inputs.valuation import discount_curve, open_stays, portfolio, valuation_options


def valuation(work: Workspace) -> None:
    work.attach(CHECKED_STAYS)
    declare_valuation(work.db, work.study, extract_summary(work).scale)
    work.save(OPEN_STAYS, find_open_stays(work.db, work.study, work.scratch))

    stays, curve = open_stays(work, named=True), discount_curve(work)
    locked_in = None if valuation_options(work).locked_in is None else discount_curve(work, "locked_in")
    values = value_open_stays(stays, portfolio(work, stays), valued_basis(work), curve, locked_in, map_blocks)
    work.save(RESERVES, published_reserves(values.reserves))
    work.save(CASH_FLOWS, values.cash_flows)
    work.keep_messages(payment_labels(work.study))
    work.save(RESERVE_TOTALS, reserve_totals(values.reserves))

    work.save(VALUED, stays_to_check(values.reserves))
    figures = valuation_gate_figures(
        work.study,
        values.reserves,
        published=work.scan(RESERVES),
        cash_flows=work.table(CASH_FLOWS),
        curves=[curve] if locked_in is None else [curve, locked_in],
        deferred_months=deferred_months(work),
        unreserved=count_unreserved_stays(work.db),
    )
    work.totals(VALUATION_TOTALS, **figures)


STAGE = Stage("valuation", valuation, needs=("basis", "curve"), applies=lambda study: study.valuation is not None)
