"""Lists what a contract pays along known stays, observed or simulated. Times are months from the valuation.

This shares no code with the valuation's kernel, so that each checks the other. cover.py describes a frame of stays.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.clocks import Index, LifeClock
from sojourn.reserving.contract.cover import CoveredStays, covered_stays
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.payment_dates import PaymentDates, accrual_dates, instalment_dates, month_of_projection
from sojourn.study.sections.contract_terms import LONGEST_TERM_MONTHS

_ANNIVERSARIES = np.arange(12.0, 2 * LONGEST_TERM_MONTHS, 12)


class Payments(NamedTuple):
    """One entry per payment, in order of item, stay and time. `stay` is a row of the stays, and `item` of the items.

    `time` is when the money changes hands. `amount` is for one life, whatever its row's weight. It is negative for a
    premium, and NaN where the life's amount is blank.
    """

    life: Indices
    stay: Indices
    item: Indices
    time: Floats
    amount: Floats


def payments_along(own: LifeTerms, stays: pl.DataFrame, *, whole: bool = False) -> Payments:
    """Return all that falls due along the lives' stays, under each life's own terms.

    A life's first stay is its present one, and payments are listed from time 0. With `whole`, the stays are the whole
    story, such as a history or a claim from its onset: all their payments are listed, and the pool starts full.
    """
    covered, items = covered_stays(own, stays, whole=whole), own.terms.items
    dates = {number: _dates(own, covered, item) for number, item in enumerate(items) if item.factor}
    if pooled := [number for number in dates if items[number].pooled]:
        shares = _paid_by_pool(own, covered, [dates[number] for number in pooled], whole)
        for number, share in zip(pooled, shares, strict=True):
            stay, time, units = (column[share != 0] for column in dates[number])
            dates[number] = PaymentDates(stay, time, units * share[share != 0])
    nothing = np.zeros(0, np.intp)
    by_item = [(nothing, nothing, np.zeros(0), np.zeros(0))]
    for number, (stay, time, units) in dates.items():
        item = items[number]
        amount = units * _sizes(own, covered, item, stay, time)
        if item.paid == "year_end":
            time = np.where(time > 0, item.settled_at(time, month_of_projection(time)), time)
        by_item.append((stay, np.full(stay.size, number), time, amount))
    stay, numbers, time, amount = map(np.concatenate, zip(*by_item, strict=True))
    return Payments(covered.life[stay], covered.row[stay], numbers, time, amount)


def pool_drawn(own: LifeTerms, stays: pl.DataFrame, *, whole: bool = False) -> Floats:
    """Return what each life draws from its pool along its stays, in months of its largest annuity."""
    covered = covered_stays(own, stays, whole=whole)
    stay, _, draw = _draws(own, covered)
    asked = np.bincount(covered.life[stay], draw, own.lives.height)
    return np.asarray(np.minimum(asked, pool_size(own) if whole else own.pool_left))


def pool_asked(own: LifeTerms, stays: pl.DataFrame) -> Floats:
    """Return what each stay of some whole stories asks of the pool, in months of its life's largest annuity."""
    covered = covered_stays(own, stays, whole=True)
    stay, _, draw = _draws(own, covered)
    return np.bincount(covered.row[stay], draw, stays.height).astype(float)


def pool_size(own: LifeTerms) -> Floats:
    """Return each life's whole pool, in months of its largest annuity."""
    pool = own.terms.pool
    return LifeTerms(replace(own.terms, pool=pool and replace(pool, used=0.0)), own.lives).pool_left


def _origin(own: LifeTerms, stays: CoveredStays, clock: LifeClock) -> Floats:
    """Return, for each stay, the time at which a clock shows 0."""
    if clock in (LifeClock.DURATION, LifeClock.CLAIM_DURATION):
        return stays.entered if clock == LifeClock.DURATION else stays.onset
    return -own.readings[clock][stays.life]


def _last_time(own: LifeTerms, item: CashFlowItem) -> Floats:
    """Return the time after which an item is no longer due to each life, in whatever stay."""
    if item.is_instalment and item.dated_on is not None:
        ends, cover_end = [own.last_due_date, own.until_end_on_calendar(item.end_age)], own.premium_end
    else:
        ends, cover_end = [own.contract_end, own.until_end_age(item.end_age)], own.cover_end
    if item.max_seniority != inf:
        ends.append(own.own(item.max_seniority) - own.readings[LifeClock.SENIORITY])
    if own.terms.ends_with_cover(item):
        ends.append(cover_end)
    return np.asarray(np.min(ends, axis=0))


def _dates(own: LifeTerms, stays: CoveredStays, item: CashFlowItem) -> PaymentDates:
    """Return when an item falls due in the stays. Nothing does for a life that lacks one of its limits."""
    applies = (stays.state == item.state) & (stays.to.is_in(item.to).fill_null(False) if item.to else True)
    rows = np.flatnonzero(applies.to_numpy())
    life = stays.life[rows]
    last_time = _last_time(own, item)[life]
    if item.to:
        rows = rows[(stays.exit_time[rows] <= last_time + TIME_TOLERANCE) & (stays.in_waiting[rows] == item.in_waiting)]
        return PaymentDates(rows, stays.stop[rows], np.ones(rows.size))
    counted_from = _origin(own, stays, item.counted_on)[rows]
    first_period = counted_from + own.own(item.deferred)[life]
    start = np.maximum(stays.start[rows], first_period)
    end = np.min([stays.stop[rows], last_time, counted_from + own.own(item.max_duration)[life]], axis=0)
    if item.is_instalment:
        origin = first_period if item.dated_on is None else _origin(own, stays, item.dated_on)[rows]
        span, time, units = instalment_dates(item, origin, start, end)
        if item.follows_premiums and item.paid == "advance":
            # Only the part that pays for time before the end of cover counts.
            units = np.minimum((own.premium_end[life[span]] - time) / item.every, 1.0)
    else:
        breaks = [(steps.clock, np.array(steps.breaks)) for steps in item.schedules]
        breaks += [(index.clock, _ANNIVERSARIES) for index in item.amount.indices if index.steps]
        changes = [(_origin(own, stays, clock)[rows], readings) for clock, readings in breaks]
        span, time, units = accrual_dates(item, start, end, changes)
    return PaymentDates(rows[span], time, units)


def _sizes(own: LifeTerms, stays: CoveredStays, item: CashFlowItem, stay: Indices, time: Floats) -> Floats:
    """Return the size of one of an item's payments at each time. One in arrears is that of the period that it ends."""
    amounts = item.factor * own.amount(item.amount) / own.index_of_amount(item.amount)
    sizes = (amounts[stays.life] * (stays.kept if item.amount.reduced else 1.0))[stay]
    if item.growth:
        sizes *= (1 + item.growth) ** (time / 12)
    just_before = item.paid == "arrears"
    for steps in item.schedules:
        origin = _origin(own, stays, steps.clock)
        if steps.clock == LifeClock.AGE and item.reads_age_on_anniversaries:
            origin = -own.age_on_calendar[stays.life]
        sizes *= steps.at(time - origin[stay], just_before=just_before)
    for index in item.amount.indices:
        rate = own.own(index.rate)[stays.life[stay]]
        sizes *= _level(index, rate, time - _origin(own, stays, index.clock)[stay], just_before)
    return np.asarray(sizes)


def _level(index: Index, rate: Floats, reading: Floats, just_before: bool) -> Floats:
    """Return an index. Smooth growth from the valuation date also takes an amount back to an earlier day."""
    level = index.level(rate, reading, just_before=just_before)
    if index.clock != LifeClock.CALENDAR or index.steps:
        return level
    return level * (1 + np.minimum(rate, index.max_rate)) ** (np.minimum(reading, 0) / 12)


def _draws(own: LifeTerms, stays: CoveredStays) -> tuple[Indices, Floats, Floats]:
    """Return the stay and the time of each of the annuities' payments, and what it asks of the pool."""
    draws = [(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))]
    for annuity in own.terms.pool.annuities if own.terms.pool else ():
        stay, time, units = _dates(own, stays, annuity)
        draws.append((stay, time, units * np.nan_to_num(own.pool_draw(annuity))[stays.life[stay]]))
    stay, time, draw = map(np.concatenate, zip(*draws, strict=True))
    return stay, time, draw


def _paid_by_pool(own: LifeTerms, stays: CoveredStays, dates: Sequence[PaymentDates], whole: bool) -> list[Floats]:
    """Return the share of each of these payments that the pool still pays. Those due together share what is left."""
    draw_stay, draw_time, draw = _draws(own, stays)
    stay = np.concatenate([draw_stay, *(part.span for part in dates)])
    time = np.concatenate([draw_time, *(part.time for part in dates)])
    order = np.lexsort((time, stay))
    is_new = (np.diff(stay[order], prepend=-1) != 0) | (np.diff(time[order], prepend=-inf) > TIME_TOLERANCE)
    instant = np.empty_like(order)
    instant[order] = is_new.cumsum() - 1
    life = stays.life[stay[order][is_new]]
    asked = np.bincount(instant[: draw.size], draw, life.size).astype(float)
    by_instant = pl.DataFrame({"life": life, "asked": asked})
    # Summed life by life, so that no life's payments depend on the rounding of another's.
    before = by_instant.select(pl.col("asked").cum_sum().over("life")).to_series().to_numpy() - asked
    left = (pool_size(own) if whole else own.pool_left)[life] - before
    share = np.where(left > TIME_TOLERANCE, np.minimum(divide(left, asked, 1.0), 1.0), 0.0)
    return np.split(share[instant[draw.size :]], np.cumsum([part.span.size for part in dates])[:-1])
