"""The valuation's options, contracts, curve, open stays and total, for the stages that use them."""

import polars as pl

from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.best_estimate import total_best_estimate
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import EXACT, GROUP, QUICK, Portfolio, Precision
from sojourn.reserving.valuation.revalue import Revaluer
from sojourn.study.sections.valuation import Valuation
from sojourn.tables.valuation import OPEN_STAYS, RESERVE_TOTALS
from sojourn.tables.yield_curves import DISCOUNT_FACTORS
from tasks.engine.stage import Workspace
from tasks.inputs.basis import valued_basis


def valuation_options(work: Workspace) -> Valuation:
    """Return the study's `valuation` section, for a stage that applies only when there is one."""
    assert work.study.valuation is not None
    return work.study.valuation


def products(work: Workspace) -> dict[str, ContractTerms]:
    """Return the terms of each product."""
    return terms_by_product(work.study)


def discount_curve(work: Workspace, name: str = "current") -> DiscountCurve:
    """Return one of the curves that the stage `curve` wrote."""
    return DiscountCurve.read(work.table(DISCOUNT_FACTORS), name)


def open_stays(work: Workspace, named: bool = False) -> pl.DataFrame:
    """Return the open stays. Only `named` ones keep their `row` and `id`."""
    stays = work.scan(OPEN_STAYS).drop([] if named else ["row", "id"])
    # Millions of stays take a quarter of the memory with their segments, products and states as categories.
    return stays.with_columns(pl.col(GROUP).cast(pl.Categorical)).collect(engine="streaming")


def portfolio(work: Workspace, stays: pl.DataFrame | None = None, precision: Precision = EXACT) -> Portfolio:
    """Return the portfolio of the open stays, or of other `stays` with the same columns."""
    return Portfolio(open_stays(work) if stays is None else stays, products(work), work.study.clocks, precision)


def best_estimate(work: Workspace) -> float:
    """Return the reserve of the open stays, without late and pending claims."""
    return total_best_estimate(work.table(RESERVE_TOTALS))


def revaluer(work: Workspace) -> Revaluer:
    """Return the means to value the open stays again, quickly, under other assumptions."""
    return Revaluer(portfolio(work, precision=QUICK), valued_basis(work), discount_curve(work), best_estimate(work))
