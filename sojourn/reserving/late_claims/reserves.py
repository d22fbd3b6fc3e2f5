"""Sums up the value of the late and the pending claims, with its standard deviation, and checks it."""

import numpy as np
import polars as pl

from sojourn.core.frames import exact_sum
from sojourn.core.gaps import relative_gap
from sojourn.reserving.late_claims.book import LateBook, LateValues
from sojourn.reserving.late_claims.counts import variance_of_count
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.study.sections.late_claims import Pending
from sojourn.tables.late_claims import PART_OF_LATE_KIND


def reserves_table(
    book: LateBook, values: LateValues, curve: DiscountCurve, late_se: float, pending: Pending | None
) -> pl.DataFrame:
    """Return the table `late_reserves`. `late_se` is the standard error of the number of late claims.

    The variance is that of a sum of N claims X: Var(N) E(X)² + E(N) Var(X), where Var(X) is of future payments only.
    """
    rows = []
    for kind, counts in book.counts.items():
        flows, stays = values.cash_flows.filter(part=PART_OF_LATE_KIND[kind]), values.stays.filter(kind=kind)
        arrears = flows.filter(arrears=True).select(exact_sum("present_value")).item()
        future = flows.filter(arrears=False).select(exact_sum("present_value")).item()
        claims = float(counts.sum())
        mean_cost = (arrears + future) / claims if claims else 0
        variance_from_number = variance_of_count(kind, claims, late_se, pending) * mean_cost**2
        sd = np.sqrt(variance_from_number + claims * book.claim_variance(stays, claims, curve))
        rows.append((kind, claims, stays["weight"].to_numpy().sum(), arrears, future, arrears + future, sd))
    figures = dict.fromkeys(("claims", "still_running", "arrears", "future", "best_estimate", "sd"), pl.Float64)
    return pl.DataFrame(rows, {"kind": pl.String, **figures}, orient="row")


def value_figures(book: LateBook, values: LateValues, reserves: pl.DataFrame, curve: DiscountCurve) -> dict[str, float]:
    """Return what the gate judges in the values. `reserves` is the table `late_reserves`."""
    return {
        "outside_basis": round(values.outside_basis, 10),
        "cash_flow_gap": _cash_flow_gap(book, values.stays, reserves, curve),
    }


def _cash_flow_gap(book: LateBook, stays: pl.DataFrame, reserves: pl.DataFrame, curve: DiscountCurve) -> float:
    """Return the relative gap between the discounted future cash flows and the reserves of the running stays."""
    # A stay outside the basis has no reserve of its own. The total, like the cash flows, keeps its valued part.
    reserve = book.portfolio(stays).total(book.basis, curve)
    future = reserves["future"].to_numpy().sum()
    return relative_gap(float(reserve - future), max(abs(float(future)), 1), decimals=8)
