"""Reads the late and the pending claims, for the stages that value them or miss them."""

from dataclasses import replace
from datetime import date

import polars as pl

from sojourn.core.database import parquet
from sojourn.core.ties import snap
from sojourn.data.episodes.notification import notified_claims
from sojourn.data.episodes.settings import declare_clocks, declare_study
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.late_claims.book import LateBook
from sojourn.reserving.late_claims.counts import read_cohorts
from sojourn.reserving.late_claims.exposure import Notification, unknown_claims
from sojourn.reserving.late_claims.exposure_counts import ExposureCounts
from sojourn.reserving.late_claims.mix import as_first_seen, recent_claims
from sojourn.reserving.late_claims.relativities import on_relativities, relativity_headers
from sojourn.reserving.late_claims.terms import late_terms
from sojourn.reserving.late_claims.unseen import Unseen
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS, CLAIM_ROWS, ENTRY_DELAYS
from sojourn.tables.late_claims import LATE_COHORTS, WORK_LATE_MIX
from tasks.engine.stage import Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.claims import attach_claim_states
from tasks.inputs.extracts import extract_summary
from tasks.inputs.valuation import products

_LONGEST_MONTH_DAYS = 31


def late_book(work: Workspace) -> LateBook:
    """Rebuild the late and pending claims from the tables of the stage late_claims."""
    mix, basis = as_first_seen(work.table(WORK_LATE_MIX), valued_basis(work))
    states = work.study.claim_states
    factors = tuple(relativity_headers(basis, states).values())
    return LateBook(
        cohorts=read_cohorts(work.table(LATE_COHORTS)),
        mix=mix,
        columns=tuple(map(covariate_name, work.study.amount_columns)),
        products={name: replace(late_terms(terms), factor_columns=factors) for name, terms in products(work).items()},
        clocks=work.study.clocks,
        basis=on_relativities(basis, states),
    )


def unseen_claims(work: Workspace) -> Unseen | None:
    """Return the claims that are too recent to be seen, or None if the study counts them or sees claims at once."""
    study = work.study
    if study.counts_from_exposure or (study.late_claims and study.late_claims.triangle):
        return None
    is_seen_late = (
        study.deferred_days
        or any(state in study.data.recording_delays for state in study.states_before_claims)
        or work.table(ENTRY_DELAYS)["state"].is_in(study.claim_states).any()
    )
    # Late claims are counted only from dates, and from rows that are one life each.
    can_be_counted = study.claim_states and study.valued_on and not study.count_column
    return Unseen(study, _claims_notified(work)) if is_seen_late and can_be_counted else None


def exposure_counts(work: Workspace, known: pl.DataFrame, valued_on: date) -> ExposureCounts:
    """Count the late claims from exposure. `known` is what `known_claims` has just returned."""
    notified = notification(work)
    lenders = notified.as_late(recent_claims(known, work.study), valued_on)
    stays = _exposed_stays(work, notified, valued_on)
    unknown = unknown_claims(stays, lenders, notified, products(work), valued_basis(work), valued_on)
    return ExposureCounts(unknown, notified, valued_on)


def notification(work: Workspace) -> Notification:
    """Return when the extract's claims became known."""
    return Notification(work.study, _claims_notified(work), extract_summary(work).extracted)


def known_claims(work: Workspace, valued_on: date) -> pl.DataFrame:
    """Return the claims of the extract that began by the valuation, each with its product."""
    attach_claim_states(work)
    declare_clocks(work.db, extract_summary(work).scale)
    work.db.set(valued_at=snap(end_of(valued_on)))
    return _read(work, "known_claims")


def _claims_notified(work: Workspace) -> pl.DataFrame:
    """Return when each accepted or pending claim began, and when it became known."""
    declare_study(work.db, work.study, extract_summary(work).scale)
    claim_rows = parquet(work.path(CLAIM_ROWS)) if work.has(CLAIM_ROWS) else None
    return notified_claims(work.db, work.study, parquet(work.path(CHECKED_STAYS)), claim_rows)


def _exposed_stays(work: Workspace, notified: Notification, valued_on: date) -> pl.DataFrame:
    """Return the active stays in which a claim may have begun that is still unknown, and those of the last month."""
    study, periods = work.study, [0.0, *notified.claims["period"].unique()]
    if header := study.deferred_column:
        stays = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null())
        periods += stays.select(pl.col(covariate_name(header)).drop_nulls().unique()).collect().to_series().to_list()
    else:
        periods.append(float(study.deferred_days))
    # A month of occurrence is counted whole.
    since = min(notified.earliest_unknown(max(periods)), end_of(valued_on)) - _LONGEST_MONTH_DAYS
    work.db.set(exposed_states=list(study.states_before_claims), exposed_since=float(since))
    return _read(work, "exposed_stays")


def _read(work: Workspace, query: str) -> pl.DataFrame:
    """Return the rows of a query of sql/late_claims/, each with its product."""
    path = work.scratch / f"{query}.parquet"
    work.db.write(work.db.text(f"late_claims/{query}"), path)
    return add_product(pl.read_parquet(path, glob=False), work.study.products)
