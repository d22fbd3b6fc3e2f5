"""The yardstick of benchmarks/seriatim.py: a compiled projection, policy by policy and month by month, on every core.

It knows one contract, works on whole months and gives no cash flows, so its total is near Sojourn's and no reference.
"""

from collections.abc import Callable
from datetime import date

import numba
import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.units import DAYS

# Recovery no longer changes after so many months of claim.
_SELECT_MONTHS = 36
_ACTIVE = -1


@numba.njit(parallel=True)
def _project(
    months: Indices, amounts: Floats, by_age: Floats, recovering: Floats, monthly_discount: float, reserves: Floats
) -> None:
    for policy in numba.prange(reserves.size):
        age, end, duration = months[policy]
        benefit, premium = amounts[policy]
        claims, active = np.zeros(_SELECT_MONTHS + 1), 1.0 * (duration == _ACTIVE)
        claims[max(duration, 0)] = 1 - active
        reserve, factor = 0.0, 1.0
        for month in range(age, end):
            surviving, falling_ill, lapsing = by_age[0, month // 12], by_age[1, month // 12], by_age[2, month // 12]
            reserve -= factor * premium * active
            # Each month of claim takes the survivors of the one before, and the first takes the new claims.
            arriving = active * surviving * falling_ill
            active, in_claim = (active * surviving - arriving) * (1 - lapsing), 0.0
            for spent in range(_SELECT_MONTHS + 1):
                alive = claims[spent] * surviving
                recovered = alive * recovering[spent]
                claims[spent], arriving = arriving, alive - recovered
                active, in_claim = active + recovered, in_claim + arriving
            claims[_SELECT_MONTHS] += arriving
            factor *= monthly_discount
            reserve += factor * benefit * in_claim
        reserves[policy] = reserve


def plain_loop(lives: pl.DataFrame, rates: pl.DataFrame, valued_on: date, discount: float) -> Callable[[], float]:
    """Return a job that gives the lives' total reserve on the `rates` of a run. Its arrays are made beforehand."""

    def months_since(column: str) -> pl.Expr:
        return (((pl.lit(valued_on) - pl.col(column)).dt.total_days() + 1) // DAYS["month"]).cast(pl.Int64)

    def intensities(state: str, to: str, at: np.ndarray) -> Floats:
        cells = rates.filter(state=state, to=to).unique("x", keep="first").sort("x")
        cell = (np.searchsorted(cells["x"].to_numpy(), at, side="right") - 1).clip(0)
        return cells["intensity"].gather(cell).to_numpy()

    duration = pl.when(state="sick").then(months_since("entered").clip(0, _SELECT_MONTHS)).otherwise(_ACTIVE)
    months = lives.select(age=months_since("birth"), end=12 * pl.col("end_age"), duration=duration).to_numpy(order="c")
    amounts = lives.select("benefit", "premium").cast(pl.Float64).to_numpy(order="c")
    ages = np.arange(months[:, 1].max() // 12 + 1)
    dying, falling_ill, lapsing = (
        -np.expm1(-intensities("active", to, ages) / 12) for to in ("dead", "sick", "lapsed")
    )
    recovering = -np.expm1(-intensities("sick", "active", np.arange(_SELECT_MONTHS + 1)))

    def total() -> float:
        reserves, by_age = np.empty(lives.height), np.array([1 - dying, falling_ill, lapsing])
        _project(months, amounts, by_age, recovering, (1 + discount) ** (-1 / 12), reserves)
        return float(reserves.sum())

    return total
