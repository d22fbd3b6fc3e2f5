"""Gathers the rows of the mix that have one product into the model points that late claims are valued on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil

import numpy as np
import polars as pl

from sojourn.core.frames import exact_sum
from sojourn.core.ties import snap
from sojourn.experience.effects import running_effects
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import WEIGHT
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.mix import COHORT, SHARE
from sojourn.reserving.late_claims.relativities import relativity_columns
from sojourn.reserving.late_claims.terms import read_by_claims
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE
from sojourn.tables.covariates import covariate_name

_ONSET = (*GROUP, "came_from")
_CLOCKS = ("age", "seniority")
# Each point is followed for every month of onset and every later month of entry, which bounds their number.
_MOST_POINTS_IN_SEGMENT = 1_000
# Log relativities are grouped in the narrowest of these bands that keeps the points so few.
_BAND_WIDTHS = (0.05, 0.1, 0.2, 0.3)
# Claims whose annuities have no column of amounts weigh alike.
_LEAST_SIZE = 1e-9


def model_points(claims: pl.DataFrame, columns: Sequence[str], terms: ContractTerms, basis: Basis) -> pl.DataFrame:
    """Group claims that have the same terms by year of age, within the bands of the basis, and return their means.

    `columns` are the amounts. They are weighted by the claims' `weight`, and the clocks only by their shares, so that
    values are linear in the weights. Relativities are grouped in bands, and weighted by share and amount.
    """
    read = read_by_claims(terms, claims["state"].unique())
    tables = [table for (_, state), table in basis.items() if state in terms.claim_states]
    amounts = list(dict.fromkeys([*columns, *(covariate_name(a.column) for a in read.amounts if a.column)]))
    # An amount that is also a term, or in which the value is not linear, cannot be averaged either.
    not_linear = _not_linear(read)
    logs = relativity_columns(claims)
    not_terms = {*_ONSET, *_CLOCKS, "duration", "seen_from", WEIGHT, COHORT, SHARE, *logs, *amounts} - not_linear
    own_terms = [name for name in claims.columns if name not in not_terms]
    amounts = [name for name in amounts if name not in not_linear]
    rates_read_seniority = any(
        table.clock == "seniority" or running_effects(table.effects, "seniority") for table in tables
    )
    if not (rates_read_seniority or any(map(_reads_seniority, read.items))):
        claims, by_seniority = claims.with_columns(seniority=0.0), []
    else:
        by_seniority = [pl.col("seniority"), pl.col("age") - pl.col("seniority")]
    entry_ages = [age for table in tables if table.entry_ages is not None for age in table.entry_ages]
    edges = pl.Series(np.unique([*range(HIGHEST_END_AGE + 1), *entry_ages]), dtype=pl.Float64)
    groups = {"_age": pl.lit(edges).search_sorted(snap(pl.col("age") / 12), side="right")}
    groups |= {f"_years_{number}": snap(months / 12).floor() for number, months in enumerate(by_seniority)}
    bands = [f"_band_{number}" for number in range(len(logs))]
    keys = [*own_terms, *bands, *groups]
    claims = claims.with_columns(**groups)
    if by_seniority or logs or any(claims[name].n_unique() > 1 for name in own_terms):
        by_segment = (
            _in_bands(part, dict(zip(bands, logs, strict=True)), keys) for part in claims.partition_by("segment")
        )
        claims = pl.concat(_thinned(in_segment, keys) for in_segment in by_segment)
    benefits = {covariate_name(item.amount.column) for item in read.items if item.is_annuity and item.amount.column}
    size = pl.sum_horizontal(_LEAST_SIZE, *sorted(benefits)) * pl.col(SHARE)
    weights = {**dict.fromkeys(amounts, WEIGHT), **dict.fromkeys(_CLOCKS, SHARE), **dict.fromkeys(logs, "_size")}
    return (
        claims.with_columns(_size=size)
        .with_columns(pl.col(name) * pl.col(weight) for name, weight in weights.items())
        .group_by(*_ONSET, *keys)
        .agg(map(exact_sum, (*_CLOCKS, WEIGHT, *amounts, *logs, SHARE, "_size")))
        .with_columns((pl.col(name) / pl.col(weight)).fill_nan(0) for name, weight in weights.items())
        .sort(*_ONSET, *keys)
        .drop(SHARE, "_size", *bands, *groups)
    )


def _in_bands(claims: pl.DataFrame, logs: Mapping[str, str], keys: Sequence[str]) -> pl.DataFrame:
    """Add the band of each log relativity. `logs` gives the column of each band, and the bands are among the `keys`."""
    for width in _BAND_WIDTHS:
        banded = claims.with_columns((pl.col(log) / width).floor().alias(band) for band, log in logs.items())
        if not logs or banded.select(*_ONSET, *keys).n_unique() <= _MOST_POINTS_IN_SEGMENT:
            break
    return banded


def _not_linear(terms: ContractTerms) -> set[str]:
    """Return the columns of which a claim's value is no simple multiple."""
    linear = terms.changed(lambda item: replace(item, amount=replace(item.amount, column=None)))
    if terms.pool and not terms.pool.in_money and len({item.amount.column for item in terms.pool.annuities}) == 1:
        annuities = tuple(replace(item, amount=replace(item.amount, column=None)) for item in terms.pool.annuities)
        linear = replace(linear, pool=replace(terms.pool, annuities=annuities))
    with_offset = (amount.column for amount in terms.amounts if amount.less and amount.column)
    return set(map(covariate_name, (*linear.headers, *with_offset)))


def _reads_seniority(item: CashFlowItem) -> bool:
    """Return whether an item depends on more of the time since subscription than the day of the month."""
    undated = replace(item, dated_on=None) if item.every == 1 else item
    on_leaving_active = bool(item.to) and LifeClock.DURATION in item.clocks
    return LifeClock.SENIORITY in undated.clocks or bool(item.amount.by_subscription_age) or on_leaving_active


def _thinned(claims: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """If the claims would make too many points, give each run of like ones the terms and clocks of its middle one."""
    if claims.select(*_ONSET, *keys).n_unique() <= _MOST_POINTS_IN_SEGMENT:
        return claims
    run = pl.int_range(pl.len()).over(_ONSET) // ceil(claims.height / _MOST_POINTS_IN_SEGMENT)
    ordered = claims.sort(*_ONSET, *keys, *_CLOCKS).with_columns(_run=run)
    return ordered.with_columns(pl.col(*keys, *_CLOCKS).get(pl.len() // 2).over(*_ONSET, "_run")).drop("_run")
