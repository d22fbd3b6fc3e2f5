"""Expects the claims that nobody knows of yet, from the active lives' exposure and their own incidence.

A day's claims count with their chance of being unknown when the extract is taken. Times are days since 1970, and a
life's clocks are in months.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property
from itertools import count

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.calendar_months import anniversary
from sojourn.core.errors import InputError
from sojourn.core.frames import exact_sum
from sojourn.core.units import DAYS
from sojourn.data.episodes.notification import Delay, learnt_delay
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.lives import CLAIM_DURATION, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.mix import SHARE, blank_columns, with_blanks_lent
from sojourn.reserving.late_claims.terms import onset_states_under
from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.reserving.valuation.past_rates import PastRates
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.schema import Study
from sojourn.study.sections.recording_delays import RecordingDelay
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name

_MONTH = DAYS["month"]
# Beyond so many, the lives that stand for a cohort's claims are a sample.
_MOST_LIVES_IN_MIX = 50_000
# A weight is rounded, so that it does not depend on the order in which threads add up.
_WEIGHT_DECIMALS = 6
# Every claim keeps some weight, since it may be the only one that can lend to its product.
_CLAIMS_FOR_CREDIBILITY, _MOST_CREDIBILITY = 30, 0.99
_MONTH_KEYS = {"state": pl.String, "to": pl.String, "deferred_days": pl.Float64, "months_back": pl.Int64}
_MONTH_FIGURES = ("exposure", "claims", "unknown", "in_experience", "days", "unrated_days")


@dataclass(frozen=True)
class Notification:
    """When claims become known. `claims` are the rows of `notified_claims`, and the extract is taken at `extracted`."""

    study: Study
    claims: pl.DataFrame
    extracted: float

    def stated(self, active: str, to: str) -> RecordingDelay | None:
        """Return the delay that the study gives for a transition."""
        delay = self.study.data.recording_delays.get(active)
        return delay if delay and delay.covers(to) else None

    def delay(self, period: float, stated: RecordingDelay | None) -> Delay:
        """Return the delay beyond a deferred period: the stated one, or else that of the known claims."""
        return Delay.stated(stated) if stated else learnt_delay(self.claims, self.extracted, period)

    def period(self, segment: str, state: str) -> pl.Expr:
        """Select the deferred days of the lives of a segment, for the claims that begin in a state."""
        if header := self.study.deferred_column:
            return pl.col(covariate_name(header)).cast(pl.Float64)
        in_state = self.claims.filter(state=state)
        # A segment without claims takes the shortest period of the others.
        shown = [*in_state.filter(segment=segment)["period"].head(1), *in_state["period"].sort().head(1), 0.0]
        return pl.lit(float(self.study.deferred_days or shown[0]))

    def shows_delay(self, cohorts: Iterable[tuple[float, RecordingDelay | None]]) -> bool:
        """Return whether these deferred periods and stated delays, or the known claims, say anything of a delay."""
        is_evidence = pl.col("reported").is_not_null() | (pl.col("known_at") > pl.col("entered"))
        return (
            any(period or stated for period, stated in cohorts) or self.claims.filter("is_new", is_evidence).height > 0
        )

    def as_late(self, recent: pl.DataFrame, valued_on: date) -> pl.DataFrame:
        """Weight the `recent` known claims by their chance of being late, which follows the time that each was unknown.

        The weights have a mean of 1. A claim without a date of notification has 1.
        """
        assert self.study.late_claims is not None
        # Exposure counts each deferred period apart. A triangle counts all together, from the day of report.
        by_period = self.study.counts_from_exposure
        known_at = pl.col("known_at") if by_period else pl.coalesce("reported", "known_at")
        days = (known_at - pl.col("entered") - max(self.extracted - end_of(valued_on), 0)).clip(lower_bound=0)
        # The slower a claim, the fewer of the window's claims like it are known.
        window = self.study.late_claims.mix_months * _MONTH
        weight = days / (window - days).clip(lower_bound=window / 2)
        keys = ["_row", "state", "entered"]
        dated = self.claims.filter("is_new", "is_dated").join(recent, keys, "semi", maintain_order="left")
        weights = dated.select(*keys, _weight=_credible(weight).over("period") if by_period else _credible(weight))
        weighted = recent.join(weights.unique(keys), keys, "left", maintain_order="left")
        return weighted.with_columns(pl.col(SHARE) * pl.col("_weight").fill_null(1)).drop("_weight")

    def earliest_unknown(self, longest_period: float) -> float:
        """Return a time before which every claim that began is known."""
        stated, periods = self.study.data.recording_delays.values(), [np.nan, *self.claims["period"].unique()]
        delays = [*map(Delay.stated, stated), *(learnt_delay(self.claims, self.extracted, days) for days in periods)]
        return self.extracted - longest_period - max(delay.unknown.size for delay in delays)


def _credible(weight: pl.Expr) -> pl.Expr:
    """Scale weights to a mean of 1, and draw them towards 1 if a few claims would otherwise stand for all."""
    effective_claims = weight.sum() ** 2 / (weight**2).sum()
    credibility = ((effective_claims / _CLAIMS_FOR_CREDIBILITY) ** 2).clip(upper_bound=_MOST_CREDIBILITY)
    return (1 + credibility * (weight / weight.mean() - 1)).fill_nan(1).round(_WEIGHT_DECIMALS)


@dataclass(frozen=True)
class UnknownClaims:
    """The unknown claims that share a deferred `period` and a `delay`, which may be `stated`.

    `lives` has a row for each active stay and state of onset, as a claim at its mean onset, whose share is its expected
    unknown claims. `by_month` has the columns of the table `late_exposure`, and three more: the unknown claims that are
    `in_experience`, and the `days` of exposure, weighted by the chance of being unknown, with the `unrated_days`.
    Something `is_lent` if the lives lack a column that their claims read.
    """

    period: float
    stated: RecordingDelay | None
    delay: Delay
    lives: pl.DataFrame
    by_month: pl.DataFrame
    is_lent: bool = False


def unknown_claims(
    stays: pl.DataFrame,
    recent: pl.DataFrame,
    notification: Notification,
    products: Mapping[str, ContractTerms],
    basis: Basis,
    valued_on: date,
) -> list[UnknownClaims]:
    """Return the claims expected to be unknown, by deferred period and delay.

    `stays` is the result of sql/late_claims/exposed_stays.sql, with each stay's `product`. The `recent` known claims
    lend what a policy does not say of its claims.
    """
    study, delay_of = notification.study, cache(notification.delay)
    parts: dict[tuple[float, RecordingDelay | None], list[UnknownClaims]] = {}
    for (segment, product, active), lives in sorted(stays.partition_by(*GROUP, as_dict=True).items()):
        if (terms := products.get(product)) is None or active in study.contracts[product].claim_states:
            continue
        for to in (to for to in onset_states_under(terms, study.onset_states) if to in study.graph[active]):
            blank = blank_columns(lives, terms, study, basis)
            claims = with_blanks_lent(lives.with_columns(came_from="state", state=pl.lit(to)), recent, blank)
            claims = with_deferred_days(claims, study).with_columns(_period=notification.period(segment, to))
            if claims["_period"].has_nulls():
                raise InputError(
                    f"Neither the policies nor a recent claim have deferred days in '{study.deferred_column}', so "
                    "late claims cannot be counted. Put the column on the policies."
                )
            stated = notification.stated(active, to)
            for (period,), alike in claims.partition_by("_period", as_dict=True).items():
                exposed = _Exposed(LifeTerms(terms, alike), basis.get((segment, active)), to, valued_on)
                unknown = exposed.unknown_claims(period, stated, delay_of(period, stated), notification.extracted)
                parts.setdefault((period, stated), []).append(replace(unknown, is_lent=bool(blank)))
    if parts and not notification.shows_delay(parts):
        raise InputError(
            "late_claims.method: exposure needs the time that a claim takes to become known, and nothing shows one. "
            f"State it, as in data.recording_delays: {{{study.states_before_claims[0]}: 30}}, give the deferred period "
            "in data.claims.deferred_days, or name the claims' column 'reported'."
        )
    if not parts:
        raise InputError(
            "late_claims.method: exposure counts claims from the active lives, and the extract has none in the last "
            "months before the valuation. Add the policies to it, or give a late_claims.triangle."
        )
    return [_together(parts[key], study) for key in sorted(parts, key=lambda key: (key[0], str(key[1])))]


@dataclass(frozen=True)
class _Exposed:
    """Some active stays of one segment and product, with their state's `table`, exposed to the exit `to`."""

    own: LifeTerms
    table: StateTable | None
    to: str
    valued_on: date

    def unknown_claims(
        self, period: float, stated: RecordingDelay | None, delay: Delay, extracted: float
    ) -> UnknownClaims:
        """Add up, month by month, the claims that are still unknown at the time `extracted`."""
        lives, now = self.own.lives, end_of(self.valued_on)
        experience_end = lives["_experience_end"].to_numpy()

        def days_unknown(start: Floats, stop: Floats) -> Floats:
            return delay.days_unknown(extracted - period - start) - delay.days_unknown(extracted - period - stop)

        by_life, onset, rows = np.zeros(lives.height), np.zeros(lives.height), []
        for months_back, (start, stop) in enumerate(self._by_month(extracted - period - delay.unknown.size)):
            days = days_unknown(start, stop)
            # The unknown claims of a month lie towards its end.
            middle = stop - days / 2
            rates = self._daily_incidence(now - middle)
            unrated_days, rates = days[np.isnan(rates)], np.nan_to_num(rates)
            by_life, onset = by_life + rates * days, onset + rates * days * middle
            in_experience = rates * days_unknown(start, experience_end.clip(start, stop))
            figures = (
                (stop - start) / DAYS["year"],
                rates * (stop - start),
                rates * days,
                in_experience,
                days,
                unrated_days,
            )
            rows.append((lives["came_from"][0], self.to, period, months_back, *(float(own.sum()) for own in figures)))
        ago = pl.lit(pl.Series(now - divide(onset, by_life))) / _MONTH
        claims = lives.with_columns(
            (pl.col("age", "seniority") - ago).clip(0),
            pl.Series(SHARE, by_life),
            # A policy's amounts have not grown in claim.
            pl.lit(0.0).alias(CLAIM_DURATION),
            duration=ago,
            _is_claim=False,
            seen_from=pl.lit(period / _MONTH),
        )
        by_month = pl.DataFrame(rows, _MONTH_KEYS | dict.fromkeys(_MONTH_FIGURES, pl.Float64), orient="row")
        return UnknownClaims(period, stated, delay, claims.filter(pl.col(SHARE) > 0), by_month)

    def _daily_incidence(self, days_ago: Floats) -> Floats:
        """Return each life's own rate so long before the valuation, or NaN where it has none."""
        if self.table is None:
            return np.full(days_ago.size, np.nan)
        return np.asarray(self._rates.at(days_ago / _MONTH)[self.table.exits.index(self.to)] / _MONTH)

    @cached_property
    def _rates(self) -> PastRates:
        assert self.table is not None
        return PastRates(self.own, self.table)

    def _by_month(self, since: float) -> Iterator[tuple[Floats, Floats]]:
        """Yield when each stay's cover starts and stops within each month, going back from the valuation to `since`."""
        own, now = self.own, end_of(self.valued_on)
        waiting_ends = now + (own.own(own.terms.waiting.get(self.to, 0.0)) - own.lives["seniority"].to_numpy()) * _MONTH
        start = own.lives["start"].to_numpy()
        start = np.fmax(start, waiting_ends) if self.to in own.terms.waiting else start
        stop = np.maximum(np.fmin(own.lives["stop"].to_numpy(), now + own.contract_end * _MONTH), start)
        for months_back in count():
            first, end = anniversary(now, [-months_back - 1, -months_back])
            if end <= since:
                return
            yield start.clip(first, end), stop.clip(first, end)


def _together(parts: list[UnknownClaims], study: Study) -> UnknownClaims:
    """Add up unknown claims that have the same period and delay."""
    months = pl.concat(part.by_month for part in parts).group_by(list(_MONTH_KEYS)).agg(map(exact_sum, _MONTH_FIGURES))
    lives = _sampled(pl.concat(part.lives for part in parts), study)
    is_lent = any(part.is_lent for part in parts)
    return replace(parts[0], lives=lives, by_month=months.sort(list(_MONTH_KEYS)), is_lent=is_lent)


def _sampled(lives: pl.DataFrame, study: Study) -> pl.DataFrame:
    """If the lives are many, take them at even steps of their shares, in order of amount, and give each its steps."""
    if lives.height <= _MOST_LIVES_IN_MIX:
        return lives
    lives = lives.sort(*GROUP, *map(covariate_name, study.amount_columns), "age", maintain_order=True)
    cumulated = lives[SHARE].to_numpy().cumsum()
    step = cumulated[-1] / _MOST_LIVES_IN_MIX
    steps = np.diff(np.round(cumulated / step), prepend=0)
    return lives.with_columns(pl.Series(SHARE, steps * step)).filter(steps > 0)
