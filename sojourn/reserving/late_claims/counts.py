"""Counts the late and the pending claims by month of occurrence.

An array of counts has one element for each month, going back from month 0, which ends with the valuation date. They
are the calendar's months if that date ends one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import zip_longest

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.calendar_months import anniversary, calendar_months
from sojourn.core.errors import InputError
from sojourn.core.periods import month_of, span_label
from sojourn.core.units import DAYS
from sojourn.study.schema import Study
from sojourn.study.sections.late_claims import Pending
from sojourn.study.sections.triangles import TriangleKeys
from sojourn.study.values import beginning_of, end_of
from sojourn.tables.late_claims import LateKind

Counts = Mapping[str, Floats]
"""The counts of each kind of claim."""

STANDARD_DEVIATIONS = 2
"""Two counts that differ by fewer standard deviations may do so by chance."""

# Fewer late claims than this in an origin are rounding in its development factors. If they counted, every claim would
# be followed back to that origin, which may be further than the basis goes.
_NEGLIGIBLE_CLAIMS = 1e-9
# These two keep the ratio of two origins' unreported shares finite where the older is fully reported.
_LEAST_UNREPORTED, _STEEPEST_FALL = 1e-12, 1e3
# An earlier date of occurrence is a placeholder, such as 1900-01-01.
_OLDEST_CLAIM_DAYS = 100 * DAYS["year"]


@dataclass(frozen=True)
class LateCounts:
    """The late claims that a triangle gives.

    `standard_error` is that of their total, or 0 without one. `negative_share` compares the origins' negative
    figures, which count as no claims, with their positive ones.
    """

    by_month: Floats
    standard_error: float
    negative_share: float


def triangle_end(name: str, keys: TriangleKeys, frame: pl.DataFrame, origins: pl.DataFrame, valued_on: date) -> int:
    """Return the month after a triangle's last, numbered as by `month_of`. Refuse one that cannot date late claims.

    `frame` and `origins` are the triangle's rows of `triangle_frames` and `ibnr`.
    """
    first_month, latest_diagonal = frame.select("first_month", "diagonal").row(0)
    if first_month is None:
        raise InputError(f"triangles.{name}: to place late claims in time, origins must be periods such as 2024-03.")
    end: int = first_month + (latest_diagonal + 1) * keys.months
    if end <= month_of(valued_on) or end != first_month + origins.height * keys.origin_months:
        raise InputError(
            f"triangles.{name} ends with {span_label(end - 1, 1)}, and its last origin is {origins['origin'][-1]}. "
            f"For late claims both must end together, and not before the valuation on {valued_on}."
        )
    return end


def count_late(
    origins: pl.DataFrame, methods: pl.DataFrame, keys: TriangleKeys, end: int, valued_on: date, acceptance: float
) -> LateCounts:
    """Return the late claims that occurred by the valuation and will be accepted.

    `origins` and `methods` are a triangle's rows of `ibnr` and `ibnr_methods`, and `end` is its `triangle_end`.
    """
    by_month = by_months_back(origins, keys.origin_months, months_after=end - 1 - month_of(valued_on)) * acceptance
    ibnr = origins["ibnr"].to_numpy()
    positive, negative = ibnr.clip(0).sum(), -ibnr.clip(max=0).sum()
    errors = methods.filter(method=keys.error_method)["se"].drop_nulls()
    # The error is that of the whole triangle, so it is scaled to the claims that are kept.
    standard_error = errors[0] * by_month.sum() / positive if len(errors) and by_month.any() else 0
    return LateCounts(by_month, standard_error, negative_share=round(negative / max(positive, 1), 9))


def by_months_back(origins: pl.DataFrame, origin_months: int, months_after: int) -> Floats:
    """Spread each origin's late claims over its months. The triangle ends `months_after` that of the valuation.

    Within an origin of several months, late claims are more frequent towards its end. Going back, they fall
    geometrically, at the pace at which the unreported share falls from this origin to the one before. No month has more
    late claims than its share of all the origin's claims. An origin whose figure is negative has none.
    """
    newest_first = origins.reverse()
    ibnr = newest_first["ibnr"].to_numpy()
    late = np.where(ibnr > _NEGLIGIBLE_CLAIMS, ibnr, 0.0)
    unreported = (1 - newest_first["developed"].to_numpy()).clip(_LEAST_UNREPORTED)
    # The oldest origin has none before it, so its claims are spread evenly.
    fall = np.append((unreported[:-1] / unreported[1:]).clip(1, _STEEPEST_FALL), 1.0)
    weights = fall[:, None] ** (-np.arange(origin_months) / origin_months)  # Shaped (origin, month back within it).
    most = np.arange(1, origin_months + 1) / origin_months / unreported.clip(max=1)[:, None]
    so_far = np.minimum(weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True), most)
    counts = (late[:, None] * np.diff(so_far, prepend=0)).ravel()[months_after:]
    return np.asarray(np.trim_zeros(counts, "b"))


def count_pending(pending: Pending, onsets: Sequence[tuple[int, float | None]], valued_on: date) -> Floats:
    """Return the pending claims that occurred by the valuation, whether or not they will be accepted.

    They are the study's `count`, if it gives one. Otherwise `onsets` holds the data row of each, and its day of
    occurrence counted from 1970.
    """
    if pending.months is not None:
        return np.append(np.zeros(pending.months), pending.count or 0)
    now = end_of(valued_on)
    if undated := [row for row, day in onsets if day is None or not day > now - _OLDEST_CLAIM_DAYS]:
        raise InputError(f"The pending claim in data row {undated[0]} has no usable date of occurrence. Fill it in.")
    return count_by_month(np.array([day for _, day in onsets if day is not None and day < now]), valued_on)


def count_by_month(days: Floats, valued_on: date, weights: Floats | None = None) -> Floats:
    """Count the claims that began on these days since 1970, none of which is after the valuation."""
    months_back = -np.floor(calendar_months(end_of(valued_on), days)) - 1
    return np.bincount(months_back.astype(int), weights).astype(float)


def added(counts: Iterable[Floats]) -> Floats:
    """Add up arrays of counts that may differ in length."""
    return np.array([sum(in_month) for in_month in zip_longest(*counts, fillvalue=0.0)], float)


def counts_by_kind(cohorts: Sequence[Counts]) -> Counts:
    """Add up the counts of some cohorts."""
    kinds = (kind for kind in LateKind if any(kind in counts for counts in cohorts))
    return {kind.value: added(counts[kind] for counts in cohorts if kind in counts) for kind in kinds}


def counts_table(counts: Counts, valued_on: date) -> pl.DataFrame:
    """Return the table `late_counts`."""
    # A kind without any claim keeps one row, so that the tables show it as zero.
    rows = [
        (kind, span_label(month_of(valued_on) - months_back, 1), months_back, float(claims))
        for kind, by_month in counts.items()
        for months_back, claims in enumerate(by_month if len(by_month) else [0])
    ]
    return pl.DataFrame(rows, ["kind", "occurred", "months_back", "claims"], orient="row")


def cohorts_table(cohorts: Sequence[Counts], valued_on: date) -> pl.DataFrame:
    """Return the table `work/late_cohorts`."""
    tables = (counts_table(counts, valued_on).drop("occurred") for counts in cohorts)
    return pl.concat(
        table.select(pl.lit(number, pl.Int64).alias("cohort"), pl.all()) for number, table in enumerate(tables)
    )


def read_cohorts(table: pl.DataFrame) -> list[Counts]:
    """Rebuild the cohorts' counts from what `cohorts_table` gives."""
    by_kind = (cohort.partition_by("kind", as_dict=True) for cohort in table.partition_by("cohort"))
    return [{kind: rows["claims"].to_numpy() for (kind,), rows in kinds.items()} for kinds in by_kind]


def variance_of_count(kind: str, claims: float, late_se: float, pending: Pending | None) -> float:
    """Return the variance of a number of claims whose expectation is `claims`.

    The number of pending claims accepted is binomial. That of late claims has the standard error `late_se`, but
    never varies less than a Poisson count.
    """
    if pending and kind == LateKind.PENDING:
        return claims * (1 - pending.acceptance)
    return max(claims, late_se**2)


def missing_from_incidence(
    study: Study, known_onsets: pl.Series, counts: Floats, stays: pl.LazyFrame, valued_on: date
) -> float:
    """Return the share of the experience's claims that are late or pending, and so not in the incidence rates.

    `counts` has both kinds, and `stays` is the table `checked_stays`. The share is 0 if no incidence is estimated.
    """
    active = [
        state
        for state in study.states_before_claims
        if any(to in study.onset_states and (state, to) not in study.basis.borrowed for to in study.graph[state])
    ]
    # A deferred period, a stated delay or an early window ends the experience before the claims that are late.
    ends = stays.filter(pl.col("rule").is_null(), pl.col("state").is_in(active)).select("_experience_end")
    if (end := ends.quantile(0.5, "lower").collect().item()) is None:
        return 0.0
    start = -np.inf if study.data.observed.start is None else beginning_of(study.data.observed.start)
    month_ends = anniversary(end_of(valued_on), -np.arange(counts.size))
    unseen = counts[(month_ends > start) & (month_ends <= end)].sum()
    seen = known_onsets.is_between(start, end, "left").sum()
    # Rounded, so that a share exactly at the gate's limit is within it.
    return round(float(unseen / (unseen + seen)), 10) if unseen else 0.0
