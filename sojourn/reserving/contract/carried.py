"""Carries lives along known stays, so that they can be valued where those stays end. Times are in months."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import snap
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.cover import covered_stays
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import CLAIM_DURATION, POLICY_END, POOL_USED, LifeTerms
from sojourn.reserving.contract.payments import pool_drawn, pool_size
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.tables.covariates import covariate_name


class CarriedLives(NamedTuple):
    """The lives that a contract still follows at the end of their stays: each one's row, that `time`, and its columns.

    They are to be valued on `terms.months_later(time, indexed=True)`.
    """

    life: Indices
    time: Floats
    lives: pl.DataFrame
    terms: ContractTerms


def stays_until(stays: pl.DataFrame, time: float) -> pl.DataFrame:
    """Return the stays up to a time, of the lives that are then in the course of one."""
    is_running = (pl.col("entered") <= time) & (pl.col("stop") > time)
    return stays.filter(pl.col("entered") <= time, is_running.any().over("life")).with_columns(
        to=pl.when(~is_running).then("to"), stop=pl.col("stop").clip(upper_bound=time)
    )


def carry_forward(own: LifeTerms, stays: pl.DataFrame) -> CarriedLives:
    """Return the lives as they stand at the end of their `stays`, of which the first is the present one.

    A life whose last stay has an exit is then entering that state. Its clocks, its policy's end, its claim's duration,
    what it has drawn from its pool and what it keeps if paid up are all carried along.
    """
    terms, last = own.terms, stays.filter(pl.col("life").is_last_distinct())
    entering = last.filter(pl.col("to").is_in(terms.states)).select("life", "stop", state="to", entered="stop")
    path = pl.concat([stays, entering], how="diagonal_relaxed").sort("life", maintain_order=True)
    if "start" in path.columns:
        path = path.with_columns(pl.col("start").fill_null(pl.col("entered")))
    covered = covered_stays(own, path)
    is_last = np.diff(covered.life, append=-1) != 0
    end = np.flatnonzero(is_last & covered.to.is_null().to_numpy())
    life, time = covered.life[end], covered.stop[end]

    later_terms, columns = _with_plain_amounts(own, life, covered.kept[end])
    columns |= {
        "duration": snap(time - covered.entered[end]),
        "age": snap(own.readings[LifeClock.AGE][life] + time),
        "seniority": snap(own.readings[LifeClock.SENIORITY][life] + time),
        CLAIM_DURATION: snap(time - covered.onset[end]),
    }
    if POLICY_END in own.lives.columns:
        columns[POLICY_END] = own.optional(POLICY_END, np.nan)[life] - time
    if terms.pool:
        later_terms = replace(later_terms, pool=replace(terms.pool, used=None))
        columns[POOL_USED] = (pool_size(own) - own.pool_left + pool_drawn(own, stays))[life]
    changes = (pl.Series(name, values, nan_to_null=True) for name, values in columns.items())
    return CarriedLives(life, time, own.lives[life].with_columns(*changes, state=covered.state[end]), later_terms)


def _with_plain_amounts(own: LifeTerms, life: Indices, kept: Floats) -> tuple[ContractTerms, dict[str, Floats]]:
    """Return terms whose amounts mean the same at any time, and the columns that they read for these lives.

    An amount may hold the index that its claim or its policy had reached at the valuation, or have to be reduced by a
    share that was fixed on becoming paid up. Later clocks show neither, so both go into a further share of the amount.
    """
    terms, columns = own.terms, dict[str, Floats]()
    changes: dict[Amount, tuple[Amount, float]] = {}
    for number, amount in enumerate(terms.amounts):
        own_indices = tuple(index for index in amount.indices if index.clock != LifeClock.CALENDAR)
        if not own_indices and not amount.reduced:
            continue
        share = own.amount(Amount(reduced=amount.reduced)) / own.index_of_amount(Amount(indices=own_indices))
        share = share[life] * (kept if amount.reduced else 1.0)
        # A share is at most 1, which an index that has fallen would break.
        scale, header = float(np.nanmax(share, initial=1)), f"_carried_share_{number}"
        columns[covariate_name(header)] = share / scale
        indices = tuple(replace(index, amounts_age=inf) if index in own_indices else index for index in amount.indices)
        changes[amount] = replace(amount, net_shares=(*amount.net_shares, header), indices=indices), scale

    def restated(item: CashFlowItem) -> CashFlowItem:
        amount, scale = changes.get(item.amount, (item.amount, 1.0))
        return replace(item, amount=amount, factor=item.factor * scale)

    paid_up = replace(terms.paid_up, full_amounts=False) if terms.paid_up else None
    return replace(terms.changed(restated), paid_up=paid_up), columns
