"""Finds from when each state's claims are counted: as `deferred_days` says, or as the extract shows.

`delays` is always the table ENTRY_DELAYS, and `periods` is from `periods_held`, or None unless a column gives
the deferred days.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sojourn.basis.deferred import SAME_PERIOD_DAYS, Deferral
from sojourn.basis.deferred_incidence import ExposureByPeriod
from sojourn.core.errors import InputError
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name

# Each period multiplies the size of an active state's table.
_MOST_PERIODS = 40


Onsets = dict[str, list[str]]
"""The states in which a claim can begin, each with the active states that lead to it."""


def onset_states(study: Study, states_of_claims: Collection[str]) -> Onsets:
    """Return the study's onsets. `states_of_claims` are those of the rows of its file of claims."""
    if study.deferred_days:
        [active] = (source.active_state for source in study.sources.values() if source.active_state)
        # A life that leaves for another state, as on becoming paid up, is seen there at once.
        in_claim = {*states_of_claims, *study.claim_states}
        return {state: [active] for state in study.graph[active] if study.graph[state] and state in in_claim}
    # Without `deferred_days`, only an incidence that is used can disagree with the continuance.
    graph, actives = study.graph, study.states_before_claims if study.counts_from_exposure else study.active_states
    origins = {state: [active for active in actives if state in graph[active]] for state in study.claim_states}
    return {state: origins for state, origins in origins.items() if origins}


def find_deferrals(
    study: Study, onsets: Onsets, delays: pl.DataFrame, periods: pl.DataFrame | None
) -> dict[str, Deferral]:
    """Return the deferral of each state that has one, without its exposures."""
    if periods is not None:
        return _deferrals_by_life(onsets, periods)
    deferrals = {}
    for state, actives in onsets.items():
        shown = {} if study.deferred_days else _days_by_segment(study, delays, state, actives)
        if study.deferred_days or any(shown.values()):
            has_other_way_in = any(state in exits and name not in actives for name, exits in study.graph.items())
            # A segment that has no claim takes the shortest period of the others.
            days = float(study.deferred_days) or min(shown.values())
            deferrals[state] = Deferral(days, fills_table=not has_other_way_in, by_segment=shown)
    return deferrals


def periods_held(checked_stays: pl.LazyFrame, header: str) -> pl.DataFrame:
    """Return the number of valid `stays` by `segment`, `state` and deferred `days`, which are under `header`."""
    valid, days = checked_stays.filter(pl.col("rule").is_null()), pl.col(covariate_name(header))
    return valid.group_by("segment", "state", days=days).len("stays").collect()


def with_exposures(
    deferrals: dict[str, Deferral], study: Study, onsets: Onsets, periods: pl.DataFrame, episodes: pl.LazyFrame
) -> dict[str, Deferral]:
    """Add each period's exposure, wherever the study's own incidence pools policies whose periods are known."""
    assert study.deferred_column is not None
    pooled = [state for state in deferrals if not _borrows_incidence(study, state, onsets[state])]
    if not pooled:
        return deferrals
    [active] = onsets[pooled[0]]
    columns = ("segment", "entry_age", "age_at_entry", "start", "stop")
    at_risk = episodes.filter(state=active).select(*columns, days=covariate_name(study.deferred_column))
    exposures = {}
    for (segment,), stays in at_risk.drop_nulls("days").collect().partition_by("segment", as_dict=True).items():
        days = np.unique(periods.filter(segment=segment)["days"].drop_nulls().to_numpy())
        if days.size > _MOST_PERIODS:
            raise InputError(
                f"data.claims.deferred_days: the column '{study.deferred_column}' has {days.size:,} different values, "
                f"and the limit is {_MOST_PERIODS}. Give the days that each contract states."
            )
        if days.size > 1:
            exposures[str(segment), active] = ExposureByPeriod.of(
                stays, days, study.layouts[active], study.deferred_column
            )
    return deferrals | {state: replace(deferrals[state], exposures=exposures) for state in pooled}


def deferral_gate_figures(
    study: Study, onsets: Onsets, delays: pl.DataFrame, periods: pl.DataFrame | None
) -> dict[str, float]:
    """Return the figures of the table VALUATION_TOTALS that say where incidence and continuance may still disagree."""
    deferrals = find_deferrals(study, onsets, delays, periods)
    shares_seen_later, borrowed = [0.0], 0
    for state, actives in onsets.items():
        if set(actives).isdisjoint(study.valued_states):
            continue
        pieces = (origin for active in actives for origin in study.basis.origins(active, state))
        borrowed += state in deferrals and not all(origin.rests_on_data for origin in pieces)
        if _borrows_incidence(study, state, actives):
            continue
        # The delays count from the end of the deferred days, where the study gives any.
        allowed = deferrals[state].by_segment if state in deferrals and not study.deferred_days else {}
        for segment, claims in _onset_delays(delays, state, actives).items():
            if claims["origin"].is_not_null().any() or (claims["days"] > 0).all():
                shares_seen_later.append(_share(claims, pl.col("days") > allowed.get(segment, 0.0) + SAME_PERIOD_DAYS))
        # Incidence cannot be split by period if only the claims give theirs.
        if periods is not None and periods.filter(pl.col("state").is_in(actives))["days"].has_nulls():
            is_longer = pl.col("days") > pl.col("days").min().over("segment") + SAME_PERIOD_DAYS
            shares_seen_later.append(_share(periods.filter(state=state), is_longer))
    return {"deferred_blend": round(max(shares_seen_later), 10), "deferred_borrowed": borrowed}


def _deferrals_by_life(onsets: Onsets, periods: pl.DataFrame) -> dict[str, Deferral]:
    """Return the deferrals of a study whose lives have their own deferred days."""
    # A table must have some period for a life's own to count, so a period of 0 is passed over.
    deferred = periods.filter(pl.col("days") > 0)
    shortest = dict(deferred.group_by("segment").agg(pl.col("days").min()).sort("segment").rows())
    return dict.fromkeys(onsets, Deferral(min(shortest.values()), by_segment=shortest)) if shortest else {}


def _days_by_segment(study: Study, delays: pl.DataFrame, state: str, actives: list[str]) -> dict[str, float]:
    """Return the period that the extract shows in each segment that has claims."""
    has_own_continuance = any((state, to) not in study.basis.borrowed for to in study.graph[state])
    by_segment = _onset_delays(delays, state, actives)
    if _borrows_incidence(study, state, actives) and not has_own_continuance:
        return dict.fromkeys(by_segment, 0.0)
    return {segment: _days_shown(claims) for segment, claims in by_segment.items()}


def _days_shown(claims: pl.DataFrame) -> float:
    """Return the days before which none of a segment's claims is seen, if that is so by design."""
    shortest = float(claims["days"].to_numpy().min())
    if claims["origin"].is_not_null().any():
        return shortest
    # No claim is seen to leave an active state, so its life may only have joined late, unless most have one delay.
    alike = claims.filter(pl.col("days") <= shortest + SAME_PERIOD_DAYS)["stays"].sum()
    return shortest if alike > max(claims["stays"].sum() / 2, 1) else 0.0


def _onset_delays(delays: pl.DataFrame, state: str, actives: list[str]) -> dict[str, pl.DataFrame]:
    """Return, by segment, the delays of the claims from an active state or, failing any, with no earlier stay."""
    by_segment = {}
    for (segment,), own in delays.filter(state=state).partition_by("segment", as_dict=True).items():
        counted = own.filter(pl.col("origin").is_in(actives))
        claims = counted if counted.height else own.filter(pl.col("origin").is_null())
        if claims.height:
            by_segment[str(segment)] = claims
    return by_segment


def _borrows_incidence(study: Study, state: str, actives: list[str]) -> bool:
    """Return whether a rate into the state is not measured on the extract, as experience and models are."""
    return any((active, state) in study.basis.borrowed for active in actives)


def _share(counts: pl.DataFrame, is_counted: pl.Expr) -> float:
    return int(counts.filter(is_counted)["stays"].sum()) / max(int(counts["stays"].sum()), 1)
