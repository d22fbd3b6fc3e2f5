"""Learns from the known claims how long a claim takes to become known, beyond its deferred period. Times are days."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.database import Database, constant, identifier
from sojourn.core.text import fold
from sojourn.study.schema import Study
from sojourn.study.sections.recording_delays import RecordingDelay
from sojourn.tables.covariates import covariate_name

# The claims of a period have a delay of their own if there are so many. The other periods share that of all claims.
_FEWEST_CLAIMS_ALONE = 100
# Incidence is measured only on the days of which no larger share of the claims is still unknown.
_MOST_UNKNOWN_IN_EXPERIENCE = 0.02
# An exponential delay is followed for so many times its mean, which leaves out one claim in 20,000.
_MEANS_FOLLOWED = 10
# Delays change with the handling of claims, so only the last year's notifications count, or more if those are too few.
_RECENT_DAYS, _FEWEST_RECENT = 365, 300


@dataclass(frozen=True)
class Delay:
    """The chance that a claim is still `unknown`, on each day from the end of its deferred period.

    `claims` is the number that it was learnt from, and `mean_se` the standard error of its mean. Both are 0 if it is
    stated.
    """

    unknown: Floats
    claims: int = 0
    mean_se: float = 0.0

    @classmethod
    def stated(cls, delay: RecordingDelay) -> "Delay":
        return cls(np.trim_zeros(delay.unrecorded(np.arange(0.5, _MEANS_FOLLOWED * delay.days)), "b"))

    @classmethod
    def learnt(cls, days: Floats, longest_seen: Floats) -> "Delay":
        """Estimate it from claims that took so many `days`, each of which would be unknown beyond its `longest_seen`.

        This is the product-limit estimator in reverse time, for right-truncated data. Like a chain ladder on its last
        diagonals, it counts only the recent notifications.
        """
        if not days.size:
            return cls(np.zeros(0))
        ago = np.sort(longest_seen - days)
        span = max(_RECENT_DAYS, ago[_FEWEST_RECENT - 1] + 1) if days.size > _FEWEST_RECENT else np.inf
        recent = days[longest_seen - days < span]
        notified = np.bincount(recent.astype(int))
        day = np.arange(notified.size)
        # A claim counts for each delay that is at least its own, and that would have ended within the span.
        counts_from = np.sort(np.maximum(days, longest_seen - span + 1))
        at_risk = np.searchsorted(counts_from, day, side="right") - np.searchsorted(np.sort(longest_seen), day)
        # A few old claims that all took one long time must not say that no claim is ever quicker.
        at_risk += (at_risk == notified) & (day > days.min())
        known_before = (1 - notified / np.maximum(at_risk, 1))[::-1].cumprod()[::-1]
        return cls(1 - known_before[1:], recent.size, float(recent.std() / np.sqrt(recent.size)))

    @property
    def mean(self) -> float:
        return float(self.unknown.sum())

    @property
    def days_cut(self) -> int:
        """The days after which nearly all claims are known."""
        return int((self.unknown > _MOST_UNKNOWN_IN_EXPERIENCE).sum())

    def days_unknown(self, days: Floats) -> Floats:
        """Return the integral of the chance of being unknown, up to so many days. Before day 0 that chance is 1."""
        cumulated = np.append(0, self.unknown.cumsum())
        return np.asarray(np.minimum(days, 0) + np.interp(days, np.arange(cumulated.size), cumulated))


def notified_claims(db: Database, study: Study, stays: str, claim_rows: str | None) -> pl.DataFrame:
    """Return the rows of sql/episodes/notified_claims.sql, each with its deferred `period` and when it was `known_at`.

    `stays` and `claim_rows` are the relations that hold the checked stays and, if the extract gives any, the claims'
    rows. A claim `is_dated` unless it lacks the date of report that others have.
    """
    days, pending = study.deferred_days, study.pending_claims
    db.load_macros("macros/parsing")
    db.set(
        onset_states=list(study.onset_states),
        later_states=list(study.claim_states),
        awaited_statuses=[fold(status) for status in (pending.statuses if pending else ())],
    )
    blank = "false AS left_out, false AS continues, '' AS status, NULL::DOUBLE AS reported"
    period = identifier(covariate_name(days)) if isinstance(days, str) else constant(float(days))
    no_rows = f'(SELECT "row", segment, state, entered, {blank}, {period} FROM {stays} LIMIT 0)'
    select = db.text("episodes/notified_claims", stays=stays, claim_rows=claim_rows or no_rows, deferred_days=period)
    claims: pl.DataFrame = db.connection.sql(select).pl()
    shown = (pl.col("start") - pl.col("entered")).filter("is_new").min()
    periods = [pl.col("deferred_days")] if days else [shown.over("segment", "state"), shown.over("state")]
    return claims.with_columns(period=pl.coalesce(*periods, 0.0).cast(pl.Float64)).with_columns(
        known_at=pl.max_horizontal(pl.col("entered") + pl.col("period"), "start", "reported"),
        is_dated=pl.col("reported").is_not_null() | (pl.col("reported").count() == 0),
    )


def learnt_delay(claims: pl.DataFrame, extracted: float, period: float) -> Delay:
    """Return the delay of the claims with a deferred period, from those of `notified_claims` known by `extracted`."""
    sample = claims.filter("is_new", "is_dated", pl.col("known_at") < extracted)
    if (own := sample.filter(period=period)).height >= _FEWEST_CLAIMS_ALONE:
        sample = own
    period_end = (sample["entered"] + sample["period"]).to_numpy()
    return Delay.learnt(np.floor(sample["known_at"].to_numpy() - period_end), np.ceil(extracted - period_end) - 1)


def days_until_known(claims: pl.DataFrame, extracted: float) -> float:
    """Return the days beyond their deferred period after which nearly all claims are known, whatever that period.

    They are at most half of the time in which claims were seen to begin, so that some experience is left.
    """
    if (new := claims.filter("is_new")).is_empty():
        return 0.0
    days = max(learnt_delay(claims, extracted, period).days_cut for period in new["period"].unique())
    return float(min(days, max(extracted - (new["entered"] + new["period"]).to_numpy().min(), 0) // 2))
