"""Gives the open stays the optional clocks that their contracts need, and names the lives for which they are unsure."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache, partial
from math import inf

import numpy as np
import polars as pl

from sojourn.core.database import Database, constant
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.data.episodes.builder import after_commas
from sojourn.data.episodes.settings import TimeScale
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import POLICY_END, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.life_columns import life_columns
from sojourn.reserving.valuation.past_clocks import claim_durations, paid_up_seniorities, pools_used
from sojourn.reserving.valuation.policy_ends import PolicyEnds
from sojourn.study.schema import Study
from sojourn.study.values import beginning_of, end_of
from sojourn.tables.covariates import covariate_name

_NO_LIVES = pl.DataFrame(schema={"id": pl.String})
# A claim's amount may differ from its policy's by this share, as after a year or two of indexation.
_SAME_AMOUNT = 0.05


@dataclass(frozen=True)
class OwnClocks:
    """The open `stays` with their optional clocks, and the `id` of the lives of which something must be said.

    The policies of `ending_early` stop before their contract's limits, and those of `unsure_end` may. Those of
    `shared_end` do, on what looks like the extract's date. The extract lacks a part of the past of `missing_past`. The
    claims of `other_terms` differ from their policy in the `_column` given.
    """

    stays: pl.LazyFrame
    ending_early: pl.DataFrame
    unsure_end: pl.DataFrame
    shared_end: pl.DataFrame
    missing_past: pl.DataFrame
    other_terms: pl.DataFrame


def add_own_clocks(
    db: Database, study: Study, scale: TimeScale, stays: pl.LazyFrame, policies: PolicyEnds, deferred: Collection[str]
) -> OwnClocks:
    """Add to the `stays` of `find_open_stays` each clock that some life has. `deferred` names the states seen late."""
    assert study.valuation is not None
    months_until, window = partial(scale.months_from, snap(end_of(study.valuation.date))), study.data.observed
    observed_from = -inf if window.start is None else float(months_until(beginning_of(window.start)))
    ends, unsure, shared = (
        stops.select("id", pl.Series(POLICY_END, months_until(stops["stop"].to_numpy()))) for stops in policies
    )
    clocks, early, unsure_early, shared_early, missing, other_terms = (list[pl.DataFrame]() for _ in range(6))
    # Products mostly share their states, and so one reading of the past.
    read_past = cache(partial(_read_past, db, study))
    for product, terms in terms_by_product(study).items():
        lives = stays.filter(product=product)
        if terms.active or any(item.follows_premiums for item in terms.items):
            clocks.append(ends.join(_among(lives.select("id"), ends), on="id"))
            early.append(_ending_early(lives, ends, terms))
            unsure_early.append(_ending_early(lives, unsure, terms))
            shared_early.append(_ending_early(lives, shared, terms))
        past = _Past(db, study, terms, lives, read_past)
        for clock in past.clocks(deferred, observed_from):
            clocks.append(clock.drop("missing"))
            missing.append(clock.filter("missing").select("id"))
        other_terms += past.claims_on_other_terms()
    by_life = pl.concat([_NO_LIVES, *clocks], how="diagonal_relaxed").group_by("id").max()
    by_life = by_life.select(column.name for column in by_life if column.count() or column.name == "id")
    if by_life.width > 1:
        stays = stays.join(by_life.lazy(), on="id", how="left", maintain_order="left")
    lists = (early, unsure_early, shared_early, missing, other_terms)
    named = (pl.concat([_NO_LIVES, *lives], how="diagonal") for lives in lists)
    return OwnClocks(stays, *(lives.unique("id", keep="first") for lives in named))


def _read_past(db: Database, study: Study, states: tuple[str, ...]) -> pl.DataFrame:
    covariates = after_commas(life_columns(study))
    select = db.text("valuation/past_stays", covariates=covariates, states=constant(list(states)))
    stays: pl.DataFrame = db.connection.sql(select).pl()
    return stays


def _among(lives: pl.LazyFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Return the lives that are among the `others`, without reading them if there are none."""
    return (lives.join(others.lazy(), on="id", how="semi") if others.height else lives.clear()).collect()


def _ending_early(lives: pl.LazyFrame, ends: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Return the lives for which these `ends` come before the end age and the boundary."""
    with_end = _among(lives, ends).join(ends, on="id")
    own = LifeTerms(terms, with_end.drop(POLICY_END))
    is_early = with_end[POLICY_END].to_numpy().clip(0) < np.fmin(own.contract_end, own.cover_end) - TIME_TOLERANCE
    return with_end.filter(is_early & with_end["state"].is_in(terms.states).to_numpy()).select("id")


@dataclass(frozen=True)
class _Past:
    """The past stays of one product's open `lives`, which are read only where its terms need them."""

    db: Database
    study: Study
    terms: ContractTerms
    lives: pl.LazyFrame
    read_past: Callable[[tuple[str, ...]], pl.DataFrame]

    def clocks(self, deferred: Collection[str], observed_from: float) -> Iterator[pl.DataFrame]:
        """Yield each clock that the terms read, with whether the life's past is `missing`."""
        terms, graph = self.terms, self.study.graph
        later_states = {to for state in terms.claim_states for to in graph[state] if to in terms.claim_states}
        reads_onset = any(LifeClock.CLAIM_DURATION in item.clocks for item in terms.items)
        if (reads_onset and terms.claim_states) or not later_states.isdisjoint(deferred):
            yield claim_durations(self._stays(terms.claim_states), terms, graph)
        if terms.paid_up and terms.paid_up.full_amounts:
            yield paid_up_seniorities(self._stays([terms.paid_up.state, *terms.claim_states]), terms, graph)
        if terms.pool and terms.pool.used is None:
            stays = self._stays(terms.states)
            claimants = _among(self.lives, stays.filter(pl.col("state").is_in(terms.claim_states)))
            yield pools_used(stays, claimants, terms, graph, observed_from)

    def claims_on_other_terms(self) -> Iterator[pl.DataFrame]:
        """Yield, for each term or amount, the claimants whose policy or last active stay has another value."""
        terms, study = self.terms, self.study
        pool_used = terms.pool.used if terms.pool else None
        deferred_days = [study.deferred_column] if study.deferred_column else []
        headers = [header for header in (*terms.headers, *deferred_days) if header != pool_used]
        if not headers or reachable(study.graph, terms.claim_states).isdisjoint(terms.active):
            return
        if study.data.claims:
            policies = self.db.connection.sql("FROM claimant_policies").pl()
        else:
            states = {"active_states": constant(list(terms.active)), "claim_states": constant(list(terms.claim_states))}
            select = self.db.text(
                "valuation/stays_before_claims", covariates=after_commas(life_columns(study)), **states
            )
            policies = self.db.connection.sql(select).pl()
        claims = _among(self.lives.filter(pl.col("state").is_in(terms.claim_states)), policies)
        policies = claims.select("id").join(policies, on="id", how="left", maintain_order="left")
        for header in headers:
            name = covariate_name(header)
            if header not in study.amount_columns:
                differs = claims[name].ne_missing(policies[name]) if name in policies else claims[name].is_not_null()
            elif name in policies:
                differs = (claims[name] - policies[name]).abs() > _SAME_AMOUNT * policies[name].abs()
            else:
                continue
            yield claims.filter(differs).select("id", _column=pl.lit(header))

    def _stays(self, states: Collection[str]) -> pl.DataFrame:
        """Return all the stays so far of the lives that have been in one of these states."""
        stays = self.read_past(tuple(states)).lazy()
        return stays.join(self.lives.select("id"), on="id", how="semi", maintain_order="left").collect()
