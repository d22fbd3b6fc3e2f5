"""Puts lives back as they stood at a past valuation, the opening. Times are in months from it."""

from dataclasses import replace
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POLICY_END, POOL_USED, LifeTerms
from sojourn.reserving.contract.payments import pool_size
from sojourn.reserving.valuation.past_clocks import (
    Graph,
    claim_durations,
    clock_by_life,
    paid_up_seniorities,
    pools_used,
)
from sojourn.tables.covariates import covariate_name

# Years of 365.25 days drift from the calendar's by less than this many months.
_LEAP_DAY_DRIFT = 2 / DAYS["month"]


def as_at_opening(own: LifeTerms, stays: pl.DataFrame, to_valuation: Floats, graph: Graph) -> LifeTerms:
    """Add what the lives' earlier stays say of them, and take back the terms that are given as of the valuation date.

    `stays` are all those of each `_life`, with their own columns. The study's valuation date is `to_valuation` months
    after a life's opening.
    """
    terms, count = own.terms, own.lives.height
    history = _until(own, stays, np.zeros(count))
    columns = {CLAIM_DURATION: clock_by_life(claim_durations(history, terms, graph), CLAIM_DURATION, count)}
    if terms.paid_up:
        columns[PAID_UP_SENIORITY] = clock_by_life(paid_up_seniorities(history, terms, graph), PAID_UP_SENIORITY, count)
    if pool := terms.pool:
        # The extract shows that its claims took place, so the end of cover at the opening does not bar the later ones.
        renewed = replace(terms, boundary=inf, pool=replace(pool, used=0.0))
        lives = own.lives.drop(POLICY_END, strict=False).with_columns(id=pl.int_range(count))

        def drawn(past: pl.DataFrame) -> Floats:
            return np.nan_to_num(clock_by_life(pools_used(past, lives, renewed, graph), POOL_USED, count))

        columns[POOL_USED] = drawn(history)
        if pool.used is not None:
            used = pool_size(own) - own.pool_left
            columns[POOL_USED] += np.maximum(used - drawn(_until(own, stays, to_valuation)), 0)
        terms = replace(terms, pool=replace(pool, used=None))
    if isinstance(terms.boundary, str):
        columns[covariate_name(terms.boundary)] = _boundary_then(own.own(terms.boundary), to_valuation)
    changes = (pl.Series(name, values, nan_to_null=True) for name, values in columns.items())
    return LifeTerms(terms, own.lives.with_columns(changes))


def _until(own: LifeTerms, stays: pl.DataFrame, time: Floats) -> pl.DataFrame:
    """Return each life's stays up to its time, as past_clocks.py reads them."""
    life = stays["_life"].to_numpy()
    until, seniority = pl.lit(pl.Series(time[life])), own.readings[LifeClock.SENIORITY][life]
    return stays.with_columns(
        id=pl.col("_life").cast(pl.Int64),
        to=pl.when(pl.col("stop") <= until).then("to"),
        stop=pl.min_horizontal("stop", until),
        seniority=(pl.col("entered") + seniority).clip(0),
    ).filter(pl.col("start") <= until)


def _boundary_then(boundary: Floats, to_valuation: Floats) -> Floats:
    """Return the months from the opening to a life's own boundary, which is so many months from the valuation date.

    It is taken to come round each year. It keeps its day in the year, and any whole years by which it was further off.
    """
    whole_months = to_valuation.round()
    to_valuation = np.where(np.abs(to_valuation - whole_months) < _LEAP_DAY_DRIFT, whole_months, to_valuation)
    whole_years = np.maximum(np.ceil(boundary / 12) - 1, 0)
    months = boundary + to_valuation
    # On the very day of a renewal, the cover has a year to run or none, as it has at the valuation date.
    return np.asarray(12 * whole_years + np.where(boundary > 0, 12 - np.mod(-months, 12), np.mod(months, 12)))
