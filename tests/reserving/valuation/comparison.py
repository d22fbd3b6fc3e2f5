"""Values a case twice: by Sojourn, and by the independent valuation."""

import numpy as np
import polars as pl

from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from tests.reserving.valuation.cases import VALUED_ON, basis_of, clocks_of, frame_of, terms
from tests.reserving.valuation.oracle import KINDS, Oracle

RATE, MONTHS = 0.04, 43


def by_sojourn(case, lives, **wanted):
    product = terms(case.tables, case.contract, VALUED_ON).months_later(case.elapsed, indexed=case.indexed)
    request = ValuationRequest(basis_of(case.tables), DiscountCurve.flat(RATE), basis_of(case.first_year), **wanted)
    return Portfolio(frame_of(lives), {"all": product}, clocks_of(case.tables)).value(request)


def by_oracle(case, life, **options):
    return Oracle(
        case.tables,
        case.contract,
        life,
        RATE,
        MONTHS,
        first_year=case.first_year,
        valued_on=VALUED_ON,
        elapsed=case.elapsed,
        amounts_age=case.elapsed * case.indexed,
        **options,
    )


def gaps(case, life, **options):
    """Return how far the two valuations of a life are apart.

    Money is measured against the `gross` present value, in which premiums count as positive. `discounted` compares
    Sojourn's cash flows with its own reserve, and `by month` is the largest gap of one kind of payment in one month.
    """
    valued, oracle = by_sojourn(case, [life], cash_flows=True), by_oracle(case, life, **options)
    row, gross = valued.reserves.row(0, named=True), max(oracle.gross, 1e-6)
    assert row["problem"] is None
    found = {
        "reserve": row["best_estimate"] - oracle.reserve,
        "discounted": valued.cash_flows["present_value"].sum() - row["best_estimate"],
        "by month": 0.0,
    }
    for kind in KINDS:
        flows, wanted = valued.cash_flows.filter(pl.col("kind") == kind), oracle.expected[kind]
        found[kind] = flows["present_value"].sum() - oracle.present_value[kind]
        by_month = np.bincount(flows["month"].to_numpy() - 1, flows["expected"].to_numpy(), wanted.size)
        found["by month"] = max(found["by month"], np.abs(by_month[: wanted.size] - wanted).max())
    return {name: float(gap / gross) for name, gap in found.items()} | {
        "gross": gross,
        "outside_basis": row["outside_basis"] - oracle.beyond_table,
        "at_closure": row["at_closure"] - oracle.at_closure,
    }
