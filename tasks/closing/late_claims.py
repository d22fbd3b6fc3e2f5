"""Counts the late and the pending claims, and values them on the basis of the known ones."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.core.periods import Calendar
from sojourn.core.ties import snap
from sojourn.data.episodes.builder import after_commas
from sojourn.reserving.late_claims.counts import (
    Counts,
    LateCounts,
    added,
    cohorts_table,
    count_by_month,
    count_late,
    count_pending,
    counts_by_kind,
    counts_table,
    missing_from_incidence,
    triangle_end,
)
from sojourn.reserving.late_claims.exposure_counts import ExposureCounts
from sojourn.reserving.late_claims.mix import as_cohort, mix_of, mix_table, recent_claims
from sojourn.reserving.late_claims.overlap import cover_while_in_claim
from sojourn.reserving.late_claims.reserves import reserves_table, value_figures
from sojourn.reserving.valuation.life_columns import life_columns
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.late_claims import LateClaims, Pending
from sojourn.study.values import beginning_of, end_of
from sojourn.tables.data import CHECKED_STAYS
from sojourn.tables.late_claims import (
    LATE_CASH_FLOWS,
    LATE_COHORTS,
    LATE_COUNTS,
    LATE_DELAYS,
    LATE_EXPOSURE,
    LATE_MIX,
    LATE_RESERVES,
    LATE_STAYS,
    LATE_TOTALS,
    WORK_LATE_MIX,
    LateKind,
)
from sojourn.tables.triangles import IBNR, IBNR_METHODS, TRIANGLE_FRAMES
from sojourn.tables.valuation import OPEN_STAYS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.claims import attach_onsets
from tasks.inputs.extracts import extract_summary
from tasks.inputs.late_claims import exposure_counts, known_claims, late_book, notification
from tasks.inputs.valuation import discount_curve, portfolio, products

# These are 0 where their kind of claim is not valued.
_USUAL_FIGURES = ("late_se", "negative_late", "counted_twice", "pending_reported")


@dataclass
class _Counted:
    """The claims counted so far: each cohort's counts and its rows of the mix, and the figures of LATE_TOTALS."""

    cohorts: list[Counts] = field(default_factory=list)
    rows: list[pl.DataFrame] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_USUAL_FIGURES, 0.0))

    def add(self, counts: Counts, rows: pl.DataFrame) -> None:
        self.cohorts.append(counts)
        self.rows.append(rows)


def late_claims(work: Workspace) -> None:
    study, options, valued_on = work.study, work.study.late_claims, work.study.valued_on
    assert options is not None
    assert valued_on is not None
    known, counted = known_claims(work, valued_on), _Counted()
    if options.triangle or options.pending:
        _count_like_known_claims(work, options, known, counted, valued_on)
    from_exposure = _count_from_exposure(work, known, counted, valued_on) if options.method == "exposure" else None
    mix = mix_of(counted.rows, _past_stays(work, counted.rows), study, products(work), valued_basis(work))
    work.save(WORK_LATE_MIX, mix)
    work.save(LATE_COHORTS, cohorts_table(counted.cohorts, valued_on))

    book, curve = late_book(work), discount_curve(work)
    values = book.value(curve)
    reserves = reserves_table(book, values, curve, counted.figures["late_se"], options.pending)
    work.save(LATE_COUNTS, counts_table(book.counts, valued_on))
    work.save(LATE_STAYS, values.stays)
    work.save(LATE_CASH_FLOWS, values.cash_flows)
    work.save(LATE_RESERVES, reserves)
    work.save(LATE_MIX, mix_table(book.mix, book.clocks, book.shares_of_mix, book.total_claims))
    figures = counted.figures | value_figures(book, values, reserves, curve)
    if from_exposure:
        running = reserves.filter(kind=LateKind.LATE)["still_running"].item()
        lives = pl.concat(cohort.lives for cohort in from_exposure.unknown)
        request = ValuationRequest(valued_basis(work), curve)
        figures["active_overlap"] = running * cover_while_in_claim(
            lives, work.scan(OPEN_STAYS), partial(portfolio, work), request
        )
    else:
        figures["incidence_missing"] = missing_from_incidence(
            study, known["entered"], added(book.counts.values()), work.scan(CHECKED_STAYS), valued_on
        )
    work.totals(LATE_TOTALS, **figures)


def _count_like_known_claims(
    work: Workspace, options: LateClaims, known: pl.DataFrame, counted: _Counted, valued_on: date
) -> None:
    """Add the cohorts that resemble the recent known claims: a triangle's late claims, and the pending ones."""
    recent = recent_claims(known, work.study)
    if recent.is_empty():
        raise FitError(f"No known claim began in the last {options.mix_months} months. Raise late_claims.mix_months.")
    counted.figures["mix_claims"] = recent.height
    if options.triangle:
        late, twice = _late_counts(work, options.triangle, options.acceptance, valued_on)
        counted.add({LateKind.LATE: late.by_month}, notification(work).as_late(recent, valued_on))
        counted.figures |= {
            "late_se": late.standard_error,
            "negative_late": late.negative_share,
            "counted_twice": twice,
        }
    if options.pending:
        reported = _pending_counts(work, options.pending, valued_on)
        counted.add({LateKind.PENDING: reported * options.pending.acceptance}, recent)
        counted.figures["pending_reported"] = reported.sum()


def _count_from_exposure(work: Workspace, known: pl.DataFrame, counted: _Counted, valued_on: date) -> ExposureCounts:
    """Add a cohort of active lives for each deferred period, and one of the known claims that have no reserve yet."""
    study, counts = work.study, exposure_counts(work, known, valued_on)
    counted.figures |= counts.figures(pending=counts_by_kind(counted.cohorts).get(LateKind.PENDING, np.zeros(0)))
    if any(cohort.is_lent for cohort in counts.unknown):
        counted.figures["lending_claims"] = recent_claims(known, study).height
    for cohort, late in zip(counts.unknown, counts.late, strict=True):
        counted.add({LateKind.LATE: late}, cohort.lives)
    # A claim whose observation starts after the valuation is no open stay, and its life is no longer active.
    seen_later = as_cohort(known.filter(pl.col("_start") >= end_of(valued_on)), study)
    counted.add({LateKind.LATE: count_by_month(seen_later["entered"].to_numpy(), valued_on)}, seen_later)
    counted.figures["seen_later"] = seen_later.height
    work.save(LATE_EXPOSURE, counts.exposure_table())
    work.save(LATE_DELAYS, counts.delays_table())
    return counts


def _past_stays(work: Workspace, mix: list[pl.DataFrame]) -> pl.DataFrame:
    """Return the stays of the lives in the mix, or none if no contract reads them."""
    lives = pl.concat(rows.select("id") for rows in mix)
    are_read = any(contract.pool or contract.paid_up for contract in work.study.contracts.values())
    work.db.connection.register("mix_lives", lives if are_read else lives.clear())
    covariates = after_commas(life_columns(work.study))
    stays: pl.DataFrame = work.db.connection.sql(work.db.text("late_claims/past_stays", covariates=covariates)).pl()
    return stays


def _late_counts(work: Workspace, name: str, acceptance: float, valued_on: date) -> tuple[LateCounts, int]:
    """Return the late claims of the named triangle, and how many known claims it would count again as late."""
    keys = work.study.triangles[name]
    origins, methods, frame = (
        work.table(table).filter(triangle=name) for table in (IBNR, IBNR_METHODS, TRIANGLE_FRAMES)
    )
    end = triangle_end(name, keys, frame, origins, valued_on)
    counted_twice = 0
    if extract_summary(work).has("reported"):
        attach_onsets(work, "reported")
        work.db.set(valued_at=snap(end_of(valued_on)), triangle_end=beginning_of(Calendar(months=1).first_day(end)))
        [(counted_twice,)] = work.db.rows(work.db.text("late_claims/reported_after_triangle"))
    return count_late(origins, methods, keys, end, valued_on, acceptance), counted_twice


def _pending_counts(work: Workspace, pending: Pending, valued_on: date) -> Floats:
    onsets = []
    if pending.statuses:
        attach_onsets(work, "status")
        onsets = work.db.rows(work.db.text("late_claims/pending_claims"))
    return count_pending(pending, onsets, valued_on)


STAGE = Stage(
    "late_claims", late_claims, needs=("valuation", "triangles"), applies=lambda study: study.late_claims is not None
)
