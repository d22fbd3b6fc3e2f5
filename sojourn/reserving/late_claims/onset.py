"""Asks the valuation what becomes of claims between their onset and the valuation date.

A claim of k months back began k + ½ months ago. It is valued from the start of its month of onset, with a duration of
−½, so that months of projection are months of occurrence and the valuation date is the end of month k, counted from 0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.experience.effects import running_effects
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.clocks import LifeClock, Steps
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import CLAIM_DURATION, POLICY_END, POOL_USED, SEEN_FROM, WEIGHT, LifeTerms
from sojourn.reserving.contract.payments import payments_along, pool_drawn
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.terms import lump_sums_on_onset
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio, PortfolioValues
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind

_HALF_MONTH = 0.5
_FROM_ONSET = Steps(LifeClock.DURATION, (0.0,), (0.0, 1.0))
_ONE_PAYMENT = CashFlowItem("", PaymentKind.BENEFIT, "", Amount(), 1.0, "at_once")
# Cash flows are not kept life by life, so a life's chance of a move by some date is read as a reserve: 1 paid on any
# such move until then. A policy's end is such a date, but in a claim it stops only the premiums and shares of them.
_ONE_UNTIL_POLICY_END = replace(_ONE_PAYMENT, share_of=PaymentKind.PREMIUM)
# A monthly probability is the difference of two cumulative ones, so below this it is rounding.
_NEGLIGIBLE_PROBABILITY = 1e-14

Arrears = list[tuple[str, str, CashFlowItem, Floats]]
"""A segment, a state of onset, an item, and what is owed for it on one claim of each number of months back."""


@dataclass(frozen=True)
class Onsets:
    """One product's model `points` at their onset, and the numbers of `months_back`, rising, at which claims began."""

    product: str
    points: pl.DataFrame
    months_back: Indices
    terms: ContractTerms
    clocks: Mapping[str, Clock]
    basis: Basis

    def arrears(self) -> tuple[Arrears, float]:
        """Return what fell due before the valuation, premiums apart, and the weight then outside the basis."""
        items = [item for item in self.terms.items if item.state in self.terms.claim_states]
        items = [item for item in items if not item.follows_premiums]
        numbered = tuple(replace(_from_onset(item), label=str(number)) for number, item in enumerate(items))
        pool = self.terms.pool
        pool = pool and replace(pool, annuities=tuple(map(_from_onset, pool.annuities)))
        terms = replace(self.terms.claims_only(), items=numbered, boundary=inf, pool=pool)
        lives, arrears, outside_basis = _before_onset(self._annuitants), list(self._lump_sums()), 0.0
        for months_back in self._alike_months(any(map(_follows_calendar, items))):
            valued = self._value(lives, terms, months_back, cash_flows=True)
            outside = lives[WEIGHT].to_numpy() @ valued.reserves["outside_basis"].fill_null(1).to_numpy()
            outside_basis = max(outside_basis, float(outside))
            series = valued.cash_flows.partition_by("segment", "state", "payment", as_dict=True)
            for (segment, state, number), flows in series.items():
                item, owed = items[int(number)], np.zeros(self.months_back[-1] + 1)
                by_month = np.bincount(flows["month"].to_numpy() - 1, flows["expected"].to_numpy(), owed.size)
                # The projection is that of the oldest of these claims. A later one's amounts have grown for longer.
                growth = (1 + item.growth) ** ((months_back[-1] - months_back) / 12)
                owed[months_back] = by_month.cumsum()[months_back] * growth
                arrears.append((segment, state, item, owed))
        return arrears, outside_basis

    def running_stays(self) -> pl.DataFrame:
        """Return the stays that may be running at the valuation, with their `_months_back` and their `weight`.

        The weight is that of the point, times the probability of entering the stay and then of lasting in it.
        """
        points, parts = self._annuitants, []
        for months_back in self._alike_months(False):
            entries = pl.concat(
                [points.with_columns(_entered=0.0, _later=False), *self._later_entries(points, months_back)],
                how="diagonal",
            )
            stays = entries.join(pl.DataFrame({"_months_back": months_back}), how="cross", maintain_order="left_right")
            for (state,), in_state in (
                stays.filter(pl.col("_entered") <= pl.col("_months_back")).partition_by("state", as_dict=True).items()
            ):
                parts.append(in_state.with_columns(pl.col(WEIGHT) * self._lasting(in_state, state, months_back)))
        if not parts:
            return pl.DataFrame()
        ago = pl.col("_months_back") + _HALF_MONTH
        stays = pl.concat(parts, how="diagonal").filter(pl.col(WEIGHT) > 0)
        if any(LifeClock.CLAIM_DURATION in item.clocks for item in self.terms.items):
            stays = _in_half_months(stays)
        stays = stays.with_columns(
            pl.col("age", "seniority") + ago, ago.alias(CLAIM_DURATION), duration=ago - pl.col("_entered")
        )
        if self.terms.pool and stays.height:
            stays = stays.with_columns(self._pool_used(stays))
        return stays.drop("_entered", "_later", "_onset_state", "came_from")

    @property
    def _annuitants(self) -> pl.DataFrame:
        """The points whose state of onset pays an annuity. The others are owed a lump sum alone."""
        return self.points.filter(pl.col("state").is_in(self.terms.claim_states)).with_columns(_onset_state="state")

    @property
    def _tables(self) -> list[StateTable]:
        return [table for (_, state), table in self.basis.items() if state in self.terms.claim_states]

    def _alike_months(self, follows_calendar: bool) -> list[Indices]:
        """Return the months back in sets that one projection serves: all together, unless the date of onset matters."""
        rates_move = any(table.is_generational or running_effects(table.effects, "calendar") for table in self._tables)
        return list(self.months_back[:, None]) if follows_calendar or rates_move else [self.months_back]

    def _value(
        self, lives: pl.DataFrame, terms: ContractTerms, months_back: Indices, cash_flows: bool = False
    ) -> PortfolioValues:
        """Value lives without interest, from the month of onset of the oldest of these claims to the valuation date."""
        months = int(months_back[-1]) + 1
        terms = replace(terms, factor_columns=self.terms.factor_columns).months_later(-months, indexed=True)
        portfolio = Portfolio(lives, {self.product: terms}, self.clocks)
        # Without cash flows to add up, one more month holds what is due in advance at the end of the last.
        curve = replace(DiscountCurve.flat(0), horizon=months + (not cash_flows))
        return portfolio.value(ValuationRequest(self.basis, curve, cash_flows=cash_flows))

    def _lump_sums(self) -> Iterator[tuple[str, str, CashFlowItem, Floats]]:
        """Yield what is owed for the onset itself. The claims are accepted, so nothing limits their cover."""
        items = lump_sums_on_onset(self.terms, self.points["state"].unique())
        if not items:
            return
        claims = self.points.join(pl.DataFrame({"_months_back": self.months_back}), how="cross")
        ago = pl.col("_months_back") + _HALF_MONTH
        stays = claims.select(
            life=pl.int_range(pl.len()), state="came_from", to="state", entered=-ago - pl.col("seniority"), stop=-ago
        )
        lives = claims.with_columns(pl.col("age", "seniority") + ago, duration=ago)
        terms = replace(self.terms, items=tuple(items), waiting={}, boundary=inf, pool=None)
        paid = payments_along(LifeTerms(terms, lives), stays.drop_nulls("state"), whole=True)
        owed = claims[paid.life].with_columns(_item=paid.item, _owed=pl.col(WEIGHT) * paid.amount)
        for (segment, state, item), rows in owed.partition_by("segment", "state", "_item", as_dict=True).items():
            by_month = np.bincount(rows["_months_back"], rows["_owed"], self.months_back[-1] + 1)
            yield segment, state, items[item], by_month.astype(float)

    def _later_entries(self, points: pl.DataFrame, months_back: Indices) -> Iterator[pl.DataFrame]:
        """Yield the points' moves to each claim state, weighted, with the month in which it is `_entered`."""
        states, months = self.terms.claim_states, np.arange(months_back[-1] + 1.0)
        for to in states:
            moves = tuple(
                replace(_ONE_UNTIL_POLICY_END, state=state, to=(to,))
                for state in states
                if to in self.clocks[state].exits
            )
            if not moves or points.is_empty():
                continue
            # Each copy of a point counts its moves up to the end of another month, given as the end of its policy.
            entries = points.join(pl.DataFrame({"_entered": months}), how="cross", maintain_order="left_right")
            lives = _before_onset(entries).drop(WEIGHT).with_columns((pl.col("_entered") + 1).alias(POLICY_END))
            terms = ContractTerms(moves, states, valued_on=self.terms.valued_on, anniversaries=self.terms.anniversaries)
            so_far = self._value(lives, terms, months_back).reserves["best_estimate"].fill_null(0).to_numpy()
            probability = np.diff(so_far.reshape(-1, months.size), prepend=0).ravel()
            entries = entries.with_columns(pl.col(WEIGHT) * probability, state=pl.lit(to), _later=True)
            # Only the stay of onset is sure to last until claims are first seen.
            yield entries.filter(probability > _NEGLIGIBLE_PROBABILITY).with_columns(pl.lit(0.0).alias(SEEN_FROM))

    def _lasting(self, stays: pl.DataFrame, state: str, months_back: Indices) -> Floats:
        """Return the probability that each stay lasts to the valuation date, within its contract and its table."""
        duration = pl.col("_months_back") + _HALF_MONTH - pl.col("_entered")
        lives = (
            _before_onset(stays)
            .drop(WEIGHT)
            .with_columns(
                pl.col("duration") - pl.col("_entered"),
                duration.alias(covariate_name("_from")),
                (duration + _HALF_MONTH).alias(covariate_name("_until")),
            )
        )
        # Its only instalment is due at the duration that the stay has on the valuation date.
        presence = replace(_ONE_PAYMENT, state=state, paid="advance", deferred="_from", max_duration="_until")
        terms = ContractTerms(
            (presence,),
            (state,),
            end_age=self.terms.end_age,
            valued_on=self.terms.valued_on,
            anniversaries=self.terms.anniversaries,
        )
        return self._value(lives, terms, months_back).reserves["best_estimate"].fill_null(0).to_numpy()

    def _pool_used(self, stays: pl.DataFrame) -> pl.Series:
        """Return what each life has drawn. Before its present stay, its claim counts as in its state of onset."""
        numbered = stays.select(
            "state", "duration", CLAIM_DURATION, "_entered", "_onset_state", life=pl.int_range(pl.len())
        )
        first = numbered.filter(pl.col("_entered") > 0).select(
            "life", state="_onset_state", to="state", entered=-pl.col(CLAIM_DURATION), stop=-pl.col("duration")
        )
        present = numbered.select("life", "state", to=pl.lit(None, pl.String), entered=-pl.col("duration"), stop=0.0)
        own = LifeTerms(self.terms, stays)
        drawn = pool_drawn(own, pl.concat([first, present]).sort("life", "entered"), whole=True)
        return pl.Series(POOL_USED, own.optional(POOL_USED, 0.0) + drawn)


def _before_onset(points: pl.DataFrame) -> pl.DataFrame:
    """Return the points at the start of their month of onset."""
    return points.with_columns(pl.col("age", "seniority") - _HALF_MONTH, duration=-_HALF_MONTH)


def _in_half_months(stays: pl.DataFrame) -> pl.DataFrame:
    """Share each later stay between the halves of its month of entry.

    Begun in the very middle, it would have all its instalments on the claim's anniversaries, where terms change.
    """
    later, entered = stays.filter("_later").with_columns(pl.col(WEIGHT) / 2), pl.col("_entered")
    halves = (later.with_columns((entered + shift).abs()) for shift in (-_HALF_MONTH / 2, _HALF_MONTH / 2))
    return pl.concat([stays.filter(~pl.col("_later")), *halves])


def _from_onset(item: CashFlowItem) -> CashFlowItem:
    """Return an item that pays nothing before the onset, and whose payments count in the month when they fall due."""
    paid = "at_once" if item.to else item.paid
    return replace(item, paid=paid, schedules=(*item.schedules, _FROM_ONSET))


def _follows_calendar(item: CashFlowItem) -> bool:
    """Return whether what an item pays depends on the date of onset, beyond its steady growth."""
    return LifeClock.CALENDAR in item.clocks or any(index.amounts_age < inf for index in item.amount.indices)
