"""Each life's own contract: the terms of its product, read on its row. Times are months from when it is valued.

A frame of lives has `duration`, `age` and `seniority` in months, and the contract's columns under their covariate
names. It may also have the columns named below.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, Mask, divide
from sojourn.core.calendar_months import calendar_months, day_months_before
from sojourn.core.units import DAYS
from sojourn.experience.state_table import BORN, StateTable
from sojourn.reserving.contract.anniversaries import on_calendar, on_same_day
from sojourn.reserving.contract.clocks import LifeClock, Readings, Term
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name

WEIGHT = "weight"
"""How many lives a row stands for. Default: 1."""
POLICY_END = "_policy_end"
"""The months until the policy's own end, negative if it has ended. Empty or absent: it has none."""
CLAIM_DURATION = "_claim_duration"
"""The months since the onset of the life's claim, through all its claim states. Empty or absent: its duration."""
POOL_USED = "_pool_used"
"""What the life has drawn from its pool, in months of its largest annuity. Read only if the contract does not say."""
PAID_UP_SENIORITY = "_paid_up_seniority"
"""The life's seniority when it became paid up. Empty or absent: on entering its present state, if that is paid up."""
SEEN_FROM = "_seen_from"
"""The life's own value of a table's `seen_from`, for the tables that have one. Empty or absent: the table's."""


def weights_of(lives: pl.DataFrame) -> Floats:
    """Return how many lives each row stands for."""
    return lives[WEIGHT].fill_null(1).to_numpy() if WEIGHT in lives.columns else np.ones(lives.height)


@dataclass(frozen=True)
class LifeTerms:
    """The terms of some `lives` that hold one product. Every result has an entry per life, and is NaN where blank."""

    terms: ContractTerms
    lives: pl.DataFrame

    def own(self, term: Term) -> Floats:
        """Return each life's value of a term."""
        if isinstance(term, str):
            return self._column(covariate_name(term))
        return np.broadcast_to(float(term), self.lives.height)

    def optional(self, column: str, default: Floats | float) -> Floats:
        """Return one of the optional columns, with `default` where it is empty or absent."""
        if column not in self.lives.columns:
            return np.broadcast_to(default, self.lives.height)
        values = self._column(column)
        return np.where(np.isnan(values), default, values)

    @cached_property
    def readings(self) -> Readings:
        """What each life's clocks show now. An active life's claim duration is 0."""
        duration = self._column("duration")
        return {
            LifeClock.AGE: self._column("age"),
            LifeClock.SENIORITY: self._column("seniority"),
            LifeClock.CALENDAR: self.own(self.terms.elapsed),
            LifeClock.DURATION: duration,
            LifeClock.CLAIM_DURATION: np.where(self._is_active, 0.0, self.optional(CLAIM_DURATION, duration)),
        }

    @cached_property
    def _is_active(self) -> Mask:
        return self.lives["state"].is_in(self.terms.active).to_numpy()

    @cached_property
    def contract_end(self) -> Floats:
        """The months after which nothing falls due."""
        return self.until_end_age(self.terms.end_age)

    @cached_property
    def end_by_age(self) -> Floats:
        """The end of the contract as the life's age sees it, before it is moved to meet any instalment."""
        return self._until(self.terms.end_age)

    @cached_property
    def cover_end(self) -> Floats:
        """The months after which no premium is due and no new claim is covered.

        That is at the boundary or the policy's end, or now if the life has used up its pool.
        """
        return np.minimum(self._boundary, self._policy_end).clip(0)

    @cached_property
    def premium_end(self) -> Floats:
        """The end of cover, as the policy's anniversaries see it."""
        boundary = self.on_calendar(self._boundary) if self.holds_dates(self.terms.boundary) else self._boundary
        return np.minimum(boundary, self.on_calendar(self._policy_end)).clip(0)

    @cached_property
    def last_due_date(self) -> Floats:
        """The end of the contract, as the policy's anniversaries see it."""
        return self.until_end_on_calendar(self.terms.end_age)

    @cached_property
    def age_on_calendar(self) -> Floats:
        """The age as the policy's anniversaries see it, so that each birthday is on its true side of them."""
        return self._subscription_age + self.readings[LifeClock.SENIORITY]

    def until_end_on_calendar(self, end_age: Term) -> Floats:
        """Return `until_end_age` as the policy's anniversaries see it."""
        return self.on_calendar(self.until_end_age(end_age), is_birthday=not self.holds_dates(end_age))

    def on_calendar(self, months: Floats, *, is_birthday: bool = False, only_ahead: bool = True) -> Floats:
        """Put each time on its true side of the policy's nearest monthly anniversary.

        Instalments fall due on the calendar's anniversaries, which drift by days from months of equal length. An end on
        an anniversary must meet it exactly, or a whole instalment is won or lost.
        """
        terms = self.terms
        if terms.valued_on is None or not np.isfinite(months).any():
            return months
        today, seniority = end_of(terms.valued_on), self.readings[LifeClock.SENIORITY]
        if terms.anniversaries:
            placed = on_same_day(months, seniority, today, terms.elapsed)
        else:
            age = self.readings[LifeClock.AGE] if is_birthday else None
            placed = on_calendar(months, seniority, age, None if terms.elapsed or terms.equal_months else today)
        return np.where(months > 0, placed, months) if only_ahead and placed is not months else placed

    def until_end_age(self, end_age: Term) -> Floats:
        """Return the months until an end that is given in years of age, or as a column of dates."""
        terms = self.terms
        months = self._until(end_age)
        if end_age == inf or not terms.anniversaries or terms.valued_on is None:
            return months
        # An instalment that falls due on the very day of the end must meet it exactly.
        in_claim = np.where(self._is_active, np.nan, self._column("duration"))
        return on_same_day(months, in_claim, end_of(terms.valued_on), terms.elapsed)

    def _until(self, end_age: Term) -> Floats:
        if end_age == inf:
            return self.own(inf)
        is_date = self.holds_dates(end_age)
        return self._months_until(str(end_age)) if is_date else 12 * self.own(end_age) - self._column("age")

    def holds_dates(self, term: Term) -> bool:
        """Return whether a term is a column of dates."""
        return isinstance(term, str) and self.lives.schema[covariate_name(term)].is_temporal()

    def amount(self, amount: Amount) -> Floats:
        """Return each life's amount, for one life and before any index of `amount.indices` is applied."""
        values = self.own(amount.column or 1.0) * amount.scale
        for share in amount.shares:
            values = values * self.own(share)
        if amount.less:
            values = np.maximum(values - self.own(amount.less), 0)
        for share in amount.net_shares:
            values = values * self.own(share)
        for steps in amount.by_subscription_age:
            values = values * steps.at(self._subscription_age)
        return values * self._share_kept if amount.reduced else values

    def index_of_amount(self, amount: Amount) -> Floats:
        """Return the product of the indices that each life's amount already holds."""
        level = np.ones(self.lives.height)
        for index in amount.indices:
            level = level * index.level_of_amounts(self.own(index.rate), self.readings[index.clock])
        return level

    def first_band(self, table: StateTable) -> Indices:
        """Return where each life's bands begin in a table, or -1 if the table has no rates for it.

        On the seniority clock a life keeps one band through all its stays, and this is that band.
        """
        lives = self.lives
        if not table.life_axes and table.clock != "seniority":
            return np.broadcast_to(0, lives.height)
        if table.is_generational:
            lives = lives.with_columns(self._year_of_birth().alias(BORN))
        band = table.first_band(lives)
        if table.clock != "seniority":
            return band
        return np.where(band < 0, band, band + table.band(self._subscription_age / 12))

    @cached_property
    def _subscription_age(self) -> Floats:
        """The age at subscription. A life that subscribed on its birthday had reached it."""
        age, seniority = self.readings[LifeClock.AGE], self.readings[LifeClock.SENIORITY]
        nearest_whole_month = np.round(age - seniority)
        # The time of that birthday, which is negative, less that of subscription.
        to_birthday = self.on_calendar(nearest_whole_month - age, is_birthday=True, only_ahead=False) + seniority
        return np.asarray(nearest_whole_month - to_birthday)

    def _year_of_birth(self) -> pl.Series:
        terms = self.terms
        assert terms.valued_on is not None
        age, today = self._column("age") - terms.elapsed, end_of(terms.valued_on)
        birth = day_months_before(age, today) if terms.anniversaries else today - np.round(age * DAYS["month"])
        return pl.Series(birth).cast(pl.Int32, strict=False).cast(pl.Date).dt.year()

    def pool_draw(self, annuity: CashFlowItem) -> Floats:
        """Return what one payment of one of the pool's annuities draws from it, in months of the largest annuity."""
        return divide(self._full_annuity(annuity), self._largest_annuity)

    @cached_property
    def pool_left(self) -> Floats:
        """What is left of each life's pool, in months of its largest annuity. Infinite if the contract has none."""
        if (pool := self.terms.pool) is None:
            return self.own(inf)
        # A life without any annuity draws nothing, whatever its pool.
        months_per_unit = divide(self.own(1.0), self._largest_annuity) if pool.in_money else 1.0
        used = self.optional(POOL_USED, 0.0) if pool.used is None else self.own(pool.used) * months_per_unit
        return np.asarray(np.maximum(self.own(pool.size) * months_per_unit - used, 0))

    @cached_property
    def _largest_annuity(self) -> Floats:
        """The largest of the pool's annuities, by the month."""
        assert self.terms.pool is not None
        monthly = [self._full_annuity(annuity) / annuity.every for annuity in self.terms.pool.annuities]
        return np.asarray(np.max(monthly, axis=0))

    def _full_annuity(self, annuity: CashFlowItem) -> Floats:
        # A paid-up life's pool is reduced with its annuities, so it lasts as long.
        return self.amount(replace(annuity.amount, reduced=False)) * annuity.factor

    @cached_property
    def _share_kept(self) -> Floats:
        """The share of its benefits that each life keeps: all, unless it is paid up and its amounts are not reduced."""
        paid_up = self.terms.paid_up
        if paid_up is None or not paid_up.full_amounts:
            return self.own(1.0)
        # Lives stop paying on an anniversary, which is also where the share steps.
        entered = self.on_calendar(-self.readings[LifeClock.DURATION], only_ahead=False)
        on_entry = self.readings[LifeClock.SENIORITY] + entered
        is_in_state = (self.lives["state"] == paid_up.state).to_numpy()
        seniority = self.optional(PAID_UP_SENIORITY, np.where(is_in_state, on_entry, np.nan))
        return np.where(np.isnan(seniority), 1.0, paid_up.kept.at(seniority))

    @property
    def _policy_end(self) -> Floats:
        end = self.optional(POLICY_END, inf)
        return np.where((self.pool_left <= 0) & (self._largest_annuity > 0), 0.0, end) if self.terms.pool else end

    @property
    def _boundary(self) -> Floats:
        boundary = self.terms.boundary
        return (
            self._months_until(str(boundary)) if self.holds_dates(boundary) else self.own(boundary) - self.terms.elapsed
        )

    def _months_until(self, header: str) -> Floats:
        """Return the months until the start of each day in a column of dates."""
        assert self.terms.valued_on is not None
        days = self.lives[covariate_name(header)].cast(pl.Date).cast(pl.Int32).cast(pl.Float64).to_numpy()
        today = end_of(self.terms.valued_on)
        months = -calendar_months(days, today) if self.terms.anniversaries else (days - today) / DAYS["month"]
        return np.asarray(months - self.terms.elapsed)

    def _column(self, name: str) -> Floats:
        return self.lives[name].cast(pl.Float64).to_numpy()
