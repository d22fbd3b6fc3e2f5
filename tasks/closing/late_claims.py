"""Counts the late and the pending claims, and values them on the basis of the known ones."""

from datetime import date

import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.periods import Calendar
from sojourn.core.ties import snap
from sojourn.data.episodes.builder import after_commas
from sojourn.data.episodes.settings import declare_clocks
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.late_claims.counts import (
    LateCounts,
    count_figures,
    count_late,
    count_pending,
    counts_table,
    missing_from_incidence,
    triangle_end,
)
from sojourn.reserving.late_claims.mix import mix_table, recent_claims
from sojourn.reserving.late_claims.reserves import reserves_table, value_figures
from sojourn.reserving.valuation.life_columns import life_columns
from sojourn.study.sections.late_claims import Pending
from sojourn.study.values import beginning_of, end_of
from sojourn.tables.late_claims import (
    LATE_CASH_FLOWS,
    LATE_COUNTS,
    LATE_MIX,
    LATE_RESERVES,
    LATE_STAYS,
    LATE_TOTALS,
    WORK_LATE_MIX,
)
from sojourn.tables.triangles import IBNR, IBNR_METHODS, TRIANGLE_FRAMES
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.claims import attach_claim_states, attach_onsets
from tasks.inputs.extracts import extract_summary
from tasks.inputs.late_claims import late_book
from tasks.inputs.valuation import discount_curve, products


def late_claims(work: Workspace) -> None:
    study, options, valued_on = work.study, work.study.late_claims, work.study.valued_on
    assert options is not None
    assert valued_on is not None
    known = _known_claims(work, valued_on)
    work.save(WORK_LATE_MIX, recent_claims(known, _past_stays(work), study, products(work)))

    late, counted_twice = None, 0
    if options.triangle:
        late, counted_twice = _late_counts(work, options.triangle, options.acceptance, valued_on)
    reported = _pending_counts(work, options.pending, valued_on) if options.pending else None
    counts, figures = counts_table(late, reported, options.pending, valued_on), count_figures(late, reported)
    work.save(LATE_COUNTS, counts)

    book, curve = late_book(work), discount_curve(work)
    values = book.value(curve)
    reserves = reserves_table(book, values, curve, figures["late_se"], options.pending)
    work.save(LATE_STAYS, values.stays)
    work.save(LATE_CASH_FLOWS, values.cash_flows)
    work.save(LATE_RESERVES, reserves)
    work.save(LATE_MIX, mix_table(book.mix, book.clocks, book.total_claims))
    work.totals(
        LATE_TOTALS,
        **figures,
        counted_twice=counted_twice,
        **value_figures(book, values, reserves, curve),
        incidence_missing=missing_from_incidence(study, known["entered"], counts, valued_on),
    )


def _known_claims(work: Workspace, valued_on: date) -> pl.DataFrame:
    """Return the claims of the extract that began by the valuation, each with its product."""
    attach_claim_states(work)
    declare_clocks(work.db, extract_summary(work).scale)
    work.db.set(valued_at=snap(end_of(valued_on)))
    path = work.scratch / "known_claims.parquet"
    work.db.write(work.db.text("late_claims/known_claims"), path)
    return add_product(pl.read_parquet(path, glob=False), work.study.products)


def _past_stays(work: Workspace) -> pl.DataFrame:
    """Return the stays of the lives that have had a claim, or none if no contract reads them."""
    covariates = after_commas(life_columns(work.study))
    stays = work.db.connection.sql(work.db.text("late_claims/past_stays", covariates=covariates))
    are_read = any(contract.pool or contract.paid_up for contract in work.study.contracts.values())
    frame: pl.DataFrame = (stays if are_read else stays.limit(0)).pl()
    return frame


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
    return count_late(origins, methods, keys.origin_months, end, valued_on, acceptance), counted_twice


def _pending_counts(work: Workspace, pending: Pending, valued_on: date) -> Floats:
    onsets = []
    if pending.statuses:
        attach_onsets(work, "status")
        onsets = work.db.rows(work.db.text("late_claims/pending_claims"))
    return count_pending(pending, onsets, valued_on)


STAGE = Stage(
    "late_claims", late_claims, needs=("valuation", "triangles"), applies=lambda study: study.late_claims is not None
)
