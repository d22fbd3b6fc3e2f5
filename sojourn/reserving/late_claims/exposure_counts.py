"""Turns the claims that exposure expects to be unknown into late claims, so that each claim counts once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.calendar_months import anniversary
from sojourn.core.frames import exact_sum
from sojourn.core.periods import month_of, span_label
from sojourn.core.units import DAYS
from sojourn.reserving.late_claims.counts import STANDARD_DEVIATIONS, added, count_by_month
from sojourn.reserving.late_claims.exposure import Notification, UnknownClaims
from sojourn.study.values import end_of
from sojourn.tables.late_claims import LATE_EXPOSURE

# A month of which fewer claims are still unknown says little of the delay.
_LEAST_UNKNOWN_SHARE = 0.2
# The expected claims have errors of their own, so chance is given a wide margin.
_DEVIATIONS_OF_KNOWN = 3


@dataclass(frozen=True)
class ExposureCounts:
    """The late claims of each cohort of `unknown` claims."""

    unknown: Sequence[UnknownClaims]
    notification: Notification
    valued_on: date

    @cached_property
    def late(self) -> list[Floats]:
        """Each cohort's claims by month: those expected to be unknown, less those that are known all the same."""
        counts = []
        for number, cohort in enumerate(self.unknown):
            early = self._known_early.filter(cohort=number)
            known = count_by_month(early["entered"].to_numpy(), self.valued_on, early["claims"].to_numpy())
            expected = np.bincount(cohort.by_month["months_back"], cohort.by_month["unknown"]).astype(float)
            left = added([expected, -known])
            # A month with more known claims than were expected is set against the others, or chance alone would add.
            kept = left.clip(0)
            counts.append(np.trim_zeros(kept * (max(left.sum(), 0) / kept.sum()), "b") if kept.any() else np.zeros(0))
        return counts

    @property
    def standard_error(self) -> float:
        """That of their number: a Poisson count's, with the sampling errors of the incidence and of the mean delay."""
        expected, sample = self._total("unknown"), self._claims_in_experience
        from_delays = sum(
            cohort.delay.mean_se * cohort.by_month.filter(months_back=0)["claims"].to_numpy().sum() / DAYS["month"]
            for cohort in self.unknown
        )
        from_incidence = expected**2 / sample if sample and self._has_own_incidence else 0
        return float(np.sqrt(sum(counts.sum() for counts in self.late) + from_incidence + from_delays**2))

    @property
    def surplus_share(self) -> float:
        """The share of the open claims inside their period by which they clearly outnumber those that outlast it."""
        now, expected = end_of(self.valued_on), self._total("unknown")
        is_inside = (pl.col("entered") + pl.col("period") > now) & (pl.col("start") < now)
        surplus = self._known_early.filter(is_inside).height - expected
        inside = self.notification.claims.filter(is_inside).height
        return surplus / inside if surplus > STANDARD_DEVIATIONS * np.sqrt(expected) else 0.0

    def exposure_table(self) -> pl.DataFrame:
        """Return the table `late_exposure`."""
        months = [span_label(month_of(self.valued_on) - back, 1) for back in self._by_month["months_back"]]
        rows = self._by_month.with_columns(occurred=pl.Series(months, dtype=pl.String))
        return rows.select(list(LATE_EXPOSURE.columns)).sort(LATE_EXPOSURE.key)

    def delays_table(self) -> pl.DataFrame:
        """Return the table `late_delays`."""
        rows = [(own.period, own.delay.mean, None if own.stated else own.delay.claims) for own in self.unknown]
        schema = {"deferred_days": pl.Float64, "mean_delay_days": pl.Float64, "claims": pl.Int64}
        return pl.DataFrame(rows, schema, orient="row")

    def figures(self, pending: Floats) -> dict[str, float]:
        """Return what the gate and the report say of the counts. `pending` holds those that will be accepted."""
        claims = self.notification.claims.filter("is_new")
        figures = {
            "late_se": self.standard_error,
            "unrated_exposure": round(self._total("unrated_days") / (self._total("days") or 1), 10),
            "known_early": self._total("unknown") - sum(counts.sum() for counts in self.late),
            "known_against_expected": self._known_against_expected,
            "incidence_missing": self._missing_from_incidence(pending) if self._has_own_incidence else 0.0,
        }
        if learnt := [own.delay.claims for own in self.unknown if not own.stated and own.delay.mean]:
            figures |= {"delay_claims": min(learnt), "undated_claims": (~claims["is_dated"]).sum() / claims.height}
        return figures

    @property
    def _known_against_expected(self) -> float:
        """How far the known claims of the last months are from those expected, beyond chance, over the unknown ones.

        A change in the delay shows here months before it does in the dates of notification.
        """
        now, months_followed = end_of(self.valued_on), self._by_month["months_back"].to_numpy().max(initial=0) + 1
        is_recent = pl.col("entered").is_between(float(anniversary(now, -months_followed)), now, "left")
        known = self._in_cohorts("is_new", is_recent, pl.col("known_at") < self.notification.extracted)
        actual = expected = 0.0
        for number, cohort in enumerate(self.unknown):
            months = cohort.by_month.group_by("months_back").agg(exact_sum("claims"), exact_sum("unknown"))
            months = months.filter(pl.col("unknown") > _LEAST_UNKNOWN_SHARE * pl.col("claims"))
            own = known.filter(pl.col("state").is_in(cohort.by_month["to"].to_list()), cohort=number)
            by_month = count_by_month(own["entered"].to_numpy(), self.valued_on, own["claims"].to_numpy())
            actual += by_month[np.isin(np.arange(by_month.size), months["months_back"])].sum()
            expected += max(math.fsum(months["claims"] - months["unknown"]), 0)
        beyond_chance = abs(actual - expected) - _DEVIATIONS_OF_KNOWN * np.sqrt(max(actual, expected))
        return round(float(max(beyond_chance, 0) / max(self._total("unknown"), 1)), 10)

    @cached_property
    def _accepted(self) -> pl.DataFrame:
        """The accepted and the pending claims, each of which counts for so many accepted `claims`."""
        notification, now = self.notification, end_of(self.valued_on)
        pending = notification.study.pending_claims
        claims = notification.claims.with_columns(
            claims=pl.when("pending").then(pending.acceptance if pending else 1.0).otherwise(1.0)
        )
        if pending and pending.count and pending.months is not None:
            entered, period = now - (pending.months + 0.5) * DAYS["month"], self.unknown[0].period
            counted = {"entered": entered, "period": period, "known_at": entered + period, "is_new": True}
            counted["claims"] = pending.count * pending.acceptance
            claims = pl.concat([claims, pl.DataFrame([counted])], how="diagonal")
        return claims

    @cached_property
    def _known_early(self) -> pl.DataFrame:
        """The known claims that should not be: inside their period, or reported after the extract's date."""
        is_early = pl.col("known_at") >= self.notification.extracted
        return self._in_cohorts(pl.col("entered") < end_of(self.valued_on), is_early)

    def _in_cohorts(self, *conditions: pl.Expr | str) -> pl.DataFrame:
        """Return the accepted claims that meet these conditions, each with its `cohort`."""

        @cache
        def cohort(period: float, came_from: str | None, state: str) -> int:
            stated = self.notification.stated(came_from, state) if came_from else None
            gaps = [(abs(own.period - period), own.stated != stated) for own in self.unknown]
            return gaps.index(min(gaps))

        claims = self._accepted.filter(*conditions)
        cohorts = [cohort(*claim) for claim in claims.select("period", "came_from", "state").rows()]
        return claims.with_columns(cohort=pl.Series(cohorts, dtype=pl.Int64))

    @cached_property
    def _by_month(self) -> pl.DataFrame:
        return pl.concat(cohort.by_month for cohort in self.unknown)

    def _total(self, figure: str) -> float:
        return float(self._by_month[figure].to_numpy().sum())

    @property
    def _has_own_incidence(self) -> bool:
        return not set(self._by_month.select("state", "to").rows()) <= set(self.notification.study.basis.borrowed)

    @cached_property
    def _experience_end(self) -> float:
        return max(float(cohort.lives["_experience_end"].to_numpy().max(initial=-np.inf)) for cohort in self.unknown)

    @property
    def _claims_in_experience(self) -> int:
        return self.notification.claims.filter(
            "is_new", ~pl.col("pending"), pl.col("entered") <= self._experience_end
        ).height

    def _missing_from_incidence(self, pending: Floats) -> float:
        """Return the share of the claims that are unknown or pending, of those that the incidence should have seen."""
        onsets = end_of(self.valued_on) - (np.arange(pending.size) + 0.5) * DAYS["month"]
        unseen = self._total("in_experience") + pending[onsets <= self._experience_end].sum()
        return round(float(unseen / (unseen + self._claims_in_experience)), 10) if unseen else 0.0
