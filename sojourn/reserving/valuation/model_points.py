"""Gathers the stays of a large book into model points, for the figures that need no value life by life.

A reserve is never valued so. Shocks and sensitivities are differences of two values, in which grouping's error cancels.
"""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.ties import TIME_DECIMALS, snap
from sojourn.experience.effects import level_labels
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import (
    CLAIM_DURATION,
    PAID_UP_SENIORITY,
    POLICY_END,
    POOL_USED,
    LifeTerms,
    weights_of,
)
from sojourn.reserving.valuation.pack_contract import distinct_rows
from sojourn.reserving.valuation.representatives import Trait, choose_representatives
from sojourn.reserving.valuation.strands import shortened_seniority
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name


class _GroupingLevel(NamedTuple):
    """How finely stays are told apart.

    That is by so many months of age at entry, so many steps in a month of duration, and so many bands of a term that
    takes many values.
    """

    entry_age_months: int
    steps_per_month: float
    term_bands: int


# Tried in turn until there are few enough points. The last two are for active lives alone, since they would blur the
# number of an annuity's payments.
_CLAIM_LEVELS = (_GroupingLevel(1, 32, 512), _GroupingLevel(1, 4, 128), _GroupingLevel(1, 1, 32))
_ACTIVE_LEVELS = (*_CLAIM_LEVELS, _GroupingLevel(3, 1, 32))
_LEVEL_FOR_OWN_TERMS = _GroupingLevel(12, 1 / 3, 16)
# A term with no more values than this, such as a year of birth, keeps each apart.
_FEW_VALUES = 150
# The limit on points is for stays paid this long. Shorter ones cost less to value, so they may have more.
_USUAL_MONTHS_PAID = 300
# Removes the noise of a mean or a subtraction, while staying well inside the tolerance on times.
_POINT_DECIMALS = TIME_DECIMALS + 2
# A factor with no more numbers than this may have a level for each.
_FEW_NUMBERS = 12
# How much a factor is taken to matter beside a life's clocks and terms, and one that is also an amount.
_IMPORTANCE_OF_FACTOR, _IMPORTANCE_OF_SIZE = 0.5, 1.5


def gather_model_points(
    own: LifeTerms, state: str, clocks: Mapping[str, Clock], limit: float
) -> tuple[pl.DataFrame, Indices]:
    """Return about `limit` model points for the lives of one state, and each life's point.

    A point stands at its members' mean. They share their month of age at entry, hence their band and last payment.
    """
    last_months = (item.max_duration for item in own.terms.items_in(state))
    months_paid = max((inf if isinstance(months, str) else months for months in last_months), default=inf)
    limit *= _USUAL_MONTHS_PAID / np.clip(months_paid, _USUAL_MONTHS_PAID / 8, _USUAL_MONTHS_PAID)
    if own.lives.height <= limit:
        return own.lives, np.arange(own.lives.height)
    times = _clocks_that_matter(own, state, clocks)
    keys = times | {"age": _ages_to_group_by(own, state, clocks[state])}
    terms = [values for values in _own_terms(own) if pl.Series(values).n_unique() > 1]
    levels = [*_ACTIVE_LEVELS, *[_LEVEL_FOR_OWN_TERMS] * bool(terms)] if state in own.terms.active else _CLAIM_LEVELS
    # A sample is often enough to show that a level gives too many points.
    sample, everyone = slice(int(4 * limit)), slice(None)
    for level in levels:
        if level == levels[-1] or _point_numbers(keys, terms, sample, level).max() < limit:
            point = _point_numbers(keys, terms, everyone, level)
            if point.max() < limit:
                break
    return _means(own.lives.with_columns(**times, **_optional_clocks(own)), point), point


def gather_representatives(
    own: LifeTerms, state: str, clocks: Mapping[str, Clock], limit: float
) -> tuple[pl.DataFrame, Indices]:
    """Like `gather_model_points`, for lives whose rates may differ by their factors. A point is one of its members."""
    lives = own.lives
    if lives.height <= limit:
        return lives, np.arange(lives.height)
    numbers = (header for header, column in _factors(own) if column.dtype.is_numeric())
    # A blank, or a number without a logarithm, may have no relativity.
    apart = distinct_rows([np.nan_to_num(np.sign(own.own(header)), nan=2) for header in numbers], lives.height)
    shares = np.reshape([own.amount(amount) for amount in own.terms.amounts], (-1, lives.height)) * weights_of(lives)
    shares = np.abs(np.nan_to_num(shares))
    shares = divide(shares, shares.sum(axis=1, keepdims=True))
    rows, point = choose_representatives(_traits(own, state, clocks), shares, apart, int(limit))
    return lives[rows], point


def _factors(own: LifeTerms) -> Iterator[tuple[str, pl.Series]]:
    """Yield the header and the column of each factor that the lives have."""
    for header in own.terms.factor_columns:
        if covariate_name(header) in own.lives.columns:
            yield header, own.lives[covariate_name(header)]


def _traits(own: LifeTerms, state: str, clocks: Mapping[str, Clock]) -> Iterator[Trait]:
    """Yield what the lives' values depend on, one at a time, since each is as long as the book."""
    terms, times = own.terms, _clocks_that_matter(own, state, clocks)
    yield Trait(np.nan_to_num(times["age"]))
    yield from (Trait(_ranks(values)) for values in _own_terms(own))
    yield Trait(np.sqrt(np.fmin(own.contract_end, 12 * HIGHEST_END_AGE).clip(0)))
    # Rates change fastest early in a stay, and payments stop late in it.
    yield Trait(times["duration"])
    yield Trait(np.log1p(times["duration"].clip(0)))
    yield Trait(times["seniority"], min(float(times["seniority"].std()) / 6, 1))
    if terms.seniority_is_factor:
        yield Trait(np.log1p(own.readings[LifeClock.SENIORITY].clip(0) / 12), _IMPORTANCE_OF_FACTOR)
    for header, column in _factors(own):
        if any(header == amount.column for amount in terms.amounts):
            # One life stands for its group's premiums and its benefits, which weigh the large ones differently.
            values = own.own(header)
            yield Trait(np.log(values, out=np.zeros(values.size), where=values > 0), _IMPORTANCE_OF_SIZE)
        elif not column.dtype.is_numeric() or column.n_unique() <= _FEW_NUMBERS:
            yield Trait(_commonest_first(level_labels(column)), _IMPORTANCE_OF_FACTOR, is_level=True)
        else:
            yield Trait(_ranks(own.own(header)), _IMPORTANCE_OF_FACTOR)


def _ranks(values: Floats) -> Floats:
    """Return each value's rank, roughly. Blanks come last."""
    return np.searchsorted(np.sort(values)[:: values.size // 512 + 1], values).astype(float)


def _commonest_first(labels: pl.Series) -> Floats:
    """Number each label's level, from the commonest."""
    labels = labels.fill_null("").alias("level")
    levels = labels.value_counts().sort("count", "level", descending=True)["level"]
    return labels.cast(pl.Enum(levels)).to_physical().to_numpy().astype(float)


def _clocks_that_matter(own: LifeTerms, state: str, clocks: Mapping[str, Clock]) -> dict[str, Floats]:
    """Return the lives' clocks less what changes nothing, so that more are alike."""
    terms, clock = own.terms, clocks[state]
    duration, seniority = own.readings[LifeClock.DURATION], own.readings[LifeClock.SENIORITY]
    has_own_clock = clock.kind == "duration" or (clock.kind == "age" and clock.entry_ages is not None)
    is_timed = has_own_clock or any(LifeClock.DURATION in item.clocks for item in terms.items_in(state))
    if state in terms.active and not is_timed:
        duration = own.own(0.0)
    if all(clocks[name].kind != "seniority" for name in terms.states):
        seniority = shortened_seniority(own, terms.items, terms.states).round(_POINT_DECIMALS)
    return {"age": own.readings[LifeClock.AGE], "duration": duration, "seniority": seniority}


def _optional_clocks(own: LifeTerms) -> dict[str, Floats]:
    """Return the optional clocks that the lives have, with what each blank stands for, since a mean would skip it."""
    clocks = {CLAIM_DURATION: own.readings[LifeClock.CLAIM_DURATION], POOL_USED: own.optional(POOL_USED, 0.0)}
    return {name: values for name, values in clocks.items() if name in own.lives.columns}


def _ages_to_group_by(own: LifeTerms, state: str, clock: Clock) -> Floats:
    """Return the lives' ages, or coarser ones where a value depends on age only through its table's bands."""
    terms, age, duration = own.terms, np.nan_to_num(own.readings[LifeClock.AGE]), own.readings[LifeClock.DURATION]
    by_contract = terms.end_age != inf or any(LifeClock.AGE in item.clocks for item in terms.items)
    if clock.kind != "duration" or by_contract or not set(clock.exits).isdisjoint(terms.states):
        return age
    # A basis from a reference or a law may have a band for each year, whatever the study's own.
    edges = 12 * np.union1d(clock.entry_ages or (), np.arange(HIGHEST_END_AGE))
    return np.asarray(duration + edges[np.searchsorted(edges, snap(age - duration), side="right").clip(1) - 1])


def _own_terms(own: LifeTerms) -> Iterator[Floats]:
    """Yield everything but its clocks and amounts on which a life's value can depend."""
    terms, readings = own.terms, own.readings
    limits = [*terms.waiting.values(), *(index.rate for amount in terms.amounts for index in amount.indices)]
    limits += [limit for item in terms.items for limit in (item.deferred, item.max_duration, item.max_seniority)]
    yield from (own.own(limit) for limit in dict.fromkeys(limits) if isinstance(limit, str))
    for end_age in dict.fromkeys([terms.end_age, *(item.end_age for item in terms.items)]):
        if isinstance(end_age, str):
            yield own.until_end_age(end_age) if own.holds_dates(end_age) else own.own(end_age)
    if isinstance(terms.boundary, str) or POLICY_END in own.lives.columns:
        yield own.cover_end
    if isinstance(terms.boundary, str) and POLICY_END in own.lives.columns:
        # The earlier of two means is the mean of the earlier ends only if the same one comes first for all.
        yield (own.optional(POLICY_END, inf) <= own.cover_end).astype(float)
    if CLAIM_DURATION in own.lives.columns:
        yield snap(readings[LifeClock.CLAIM_DURATION] - readings[LifeClock.DURATION]).clip(0)
    if terms.pool:
        yield from (own.pool_left, *(own.pool_draw(annuity).round(_POINT_DECIMALS) for annuity in terms.pool.annuities))
    covered = (POLICY_END, CLAIM_DURATION, POOL_USED, PAID_UP_SENIORITY)
    yield from (
        own.optional(name, np.nan) for name in own.lives.columns if name.startswith("_") and name not in covered
    )


def _point_numbers(times: Mapping[str, Floats], terms: list[Floats], rows: slice, level: _GroupingLevel) -> Indices:
    """Return the point of each of these rows, numbered regardless of their order."""
    age = times["age"][rows]
    number = np.zeros(age.size, np.int64)
    for is_first, clock in ((True, times["duration"][rows]), (False, times["seniority"][rows])):
        # A clock that is the same for all says nothing of their ages, so the first of the two is enough.
        age_at_start = [snap(age - clock) / level.entry_age_months] if is_first or np.ptp(clock) else []
        for position in (*age_at_start, clock * level.steps_per_month):
            # Even on an edge and odd between two, so that a position exactly on an edge has a point of its own.
            key = (np.floor(position) + np.ceil(position)).astype(np.int64)
            number = number * (np.ptp(key) + 1) + (key - key.min())
    for values in terms:
        band = _bands(values[rows], level.term_bands)
        number = _renumbered(number) * (band.max() + 1) + band
    return _renumbered(number).astype(np.int32)


def _bands(values: Floats, bands: int) -> Indices:
    """Return each value's band: its own if there are few, else one of equal width. Blank and infinite stand apart."""
    distinct, position = np.unique(values, return_inverse=True)
    finite = distinct[np.isfinite(distinct)]
    if finite.size <= _FEW_VALUES:
        return position
    band = np.floor((values - finite[0]) / np.ptp(finite) * bands)
    return np.asarray(np.nan_to_num(band, nan=bands + 1, posinf=bands + 2), np.intp)


def _renumbered(numbers: Indices) -> Indices:
    return np.searchsorted(np.sort(pl.Series(numbers).unique().to_numpy()), numbers)


def _means(lives: pl.DataFrame, point: Indices) -> pl.DataFrame:
    """Return each point's mean of every column, leaving out blanks. All its lives are in one state."""
    means = {}
    for column in lives.drop("state"):
        values = column.to_physical().cast(pl.Float64).to_numpy()
        is_known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            mean = np.bincount(point, np.where(is_known, values, 0)) / np.bincount(point, is_known)
        series = pl.Series(mean.round(0 if column.dtype.is_temporal() else _POINT_DECIMALS), nan_to_null=True)
        means[column.name] = series.cast(pl.Int64).cast(column.dtype) if column.dtype.is_temporal() else series
    return pl.DataFrame(means).select(pl.lit(lives["state"][0], lives.schema["state"]).alias("state"), pl.all())
