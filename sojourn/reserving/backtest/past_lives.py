"""Puts lives back as they stood at a past valuation, the opening. Times are in months from it."""

from dataclasses import replace
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.cover import covered_stays
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POOL_USED, LifeTerms
from sojourn.reserving.contract.payments import pool_drawn, pool_size
from sojourn.tables.covariates import covariate_name

# Years of 365.25 days drift from the calendar's by less than this many months.
_CALENDAR_DRIFT = 2 / DAYS["month"]


def as_at_opening(own: LifeTerms, stays: pl.DataFrame, to_valuation: Floats) -> LifeTerms:
    """Add what the lives' earlier stays say of them, and take back the terms that are given as of the valuation date.

    `stays` are all those of each `life`, and the study's valuation date is `to_valuation` months after its opening.
    """
    terms, history = own.terms, _until(stays, np.zeros(to_valuation.size))
    # The extract shows that these stays took place, so no rule of the cover may end them.
    followed = covered_stays(LifeTerms(replace(terms, waiting={}, paid_up=None), own.lives), history, whole=True)
    columns = {CLAIM_DURATION: -followed.onset[np.diff(followed.life, append=-1) != 0]}
    if terms.paid_up:
        entries = history.filter(state=terms.paid_up.state).group_by("life").agg(pl.col("entered").min())
        became_paid_up = np.full(own.lives.height, np.nan)
        became_paid_up[entries["life"].to_numpy()] = entries["entered"].to_numpy()
        columns[PAID_UP_SENIORITY] = own.readings[LifeClock.SENIORITY] + became_paid_up
    if terms.pool:
        columns[POOL_USED] = pool_drawn(own, history, whole=True)
        if terms.pool.used is not None:
            renewed = LifeTerms(replace(terms, boundary=inf, pool=replace(terms.pool, used=0.0)), own.lives)
            on_stays = pool_drawn(renewed, _until(stays, to_valuation), whole=True)
            columns[POOL_USED] += np.maximum(pool_size(own) - own.pool_left - on_stays, 0)
        terms = replace(terms, pool=replace(terms.pool, used=None))
    if isinstance(terms.boundary, str):
        columns[covariate_name(terms.boundary)] = _boundary_then(own.own(terms.boundary), to_valuation)
    changes = (pl.Series(name, values, nan_to_null=True) for name, values in columns.items())
    return LifeTerms(terms, own.lives.with_columns(changes))


def _until(stays: pl.DataFrame, time: Floats) -> pl.DataFrame:
    """Return each life's stays up to its time. A stay counts from its entry, even if it was observed only later."""
    stays = stays.with_columns(until=time[stays["life"].to_numpy()]).filter(pl.col("start") <= pl.col("until"))
    return stays.with_columns(
        start=pl.max_horizontal("entered", pl.col("stop").shift().over("life")),
        to=pl.when(pl.col("stop") <= pl.col("until")).then("to"),
        stop=pl.min_horizontal("stop", "until"),
    )


def _boundary_then(boundary: Floats, to_valuation: Floats) -> Floats:
    """Return the months from the opening to a life's own boundary, which is so many months from the valuation date.

    It is taken to come round each year. It keeps its day in the year, and any whole years by which it was further off.
    """
    whole_months = to_valuation.round()
    to_valuation = np.where(np.abs(to_valuation - whole_months) < _CALENDAR_DRIFT, whole_months, to_valuation)
    whole_years = np.maximum(np.ceil(boundary / 12) - 1, 0)
    months = boundary + to_valuation
    # On the very day of a renewal, the cover has a year to run or none, as it has at the valuation date.
    return np.asarray(12 * whole_years + np.where(boundary > 0, 12 - np.mod(-months, 12), np.mod(months, 12)))
