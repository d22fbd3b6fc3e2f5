"""The mix: the known claims or active lives whose segments, ages, terms and rates late and pending claims take.

A row belongs to a cohort, whose claims are spread over its rows by their shares, in the same way in every month.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from sojourn.basis.deferred import with_no_exit_before
from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.frames import exact_sum
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.experience.effects import columns_read
from sojourn.experience.state_table import DEFERRED_DAYS, Basis
from sojourn.reserving.contract.faults import term_faults
from sojourn.reserving.contract.lives import PAID_UP_SENIORITY, POOL_USED, SEEN_FROM, LifeTerms
from sojourn.reserving.contract.payments import pool_size
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.relativities import log_relativities
from sojourn.reserving.late_claims.terms import at_onset, late_terms, read_by_claims
from sojourn.reserving.valuation.life_columns import with_deferred_days
from sojourn.reserving.valuation.past_clocks import Graph, clock_by_life, paid_up_seniorities, pools_used
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.schema import Study
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name
from sojourn.tables.late_claims import WORK_LATE_MIX

COHORT, SHARE = "_cohort", "_share"

# A mean is rounded, so that it does not depend on the order in which threads add up.
_MEAN_DECIMALS = 6
_TABLE = ("segment", "state")


def as_cohort(known: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return those of some known claims whose product has a contract, with equal shares.

    `known` holds rows of sql/late_claims/known_claims.sql, with each claim's `product`.
    """
    claims = known.filter(pl.col("product").is_in(list(study.contracts)))
    return with_deferred_days(claims, study).with_columns(pl.lit(1.0).alias(SHARE), _is_claim=True)


def recent_claims(known: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Return the known claims of the last `mix_months`, as a cohort."""
    assert study.late_claims is not None
    return as_cohort(known.filter(pl.col("duration") <= study.late_claims.mix_months), study)


def blank_columns(lives: pl.DataFrame, terms: ContractTerms, study: Study, basis: Basis) -> list[str]:
    """Return the columns on which a claim's value depends, and that some of these lives lack."""
    effects = [effect for (_, state), table in basis.items() if state in study.claim_states for effect in table.effects]
    headers = [*read_by_claims(terms, study.onset_states).headers, *columns_read(effects), study.deferred_column]
    return [name for name in dict.fromkeys(map(covariate_name, filter(None, headers))) if lives[name].has_nulls()]


def with_blanks_lent(lives: pl.DataFrame, recent: pl.DataFrame, blank: Sequence[str]) -> pl.DataFrame:
    """Fill the `blank_columns` of some lives, which are of one segment, product and state of onset.

    The `recent` claims like them lend all their values together, each as often as its share says.
    """
    segment, product, state = lives.select(GROUP).row(0)
    alike = recent.filter(product=product, state=state)
    lenders = alike.filter(segment=segment) if segment in alike["segment"] else alike
    if not (blank and lenders.height):
        return lives
    # Each round goes through the lenders at even steps of their shares, and starts a little further on.
    per_round = min(lenders.height, lives.height)
    round_, turn = np.divmod(np.arange(lives.height), per_round)
    cumulated = lenders[SHARE].to_numpy().cumsum()
    steps = (turn + (round_ + 0.5) / (round_[-1] + 1)) / per_round
    lent = lenders.select(blank)[np.searchsorted(cumulated, steps * cumulated[-1])]
    return lives.with_columns(lives[name].fill_null(lent[name]) for name in blank)


def mix_of(
    cohorts: Sequence[pl.DataFrame],
    past_stays: pl.DataFrame,
    study: Study,
    products: Mapping[str, ContractTerms],
    basis: Basis,
) -> pl.DataFrame:
    """Return the table `work/late_mix`: the rows of these cohorts, each as a claim at its onset.

    They have the columns of `as_cohort`. `past_stays` is the result of sql/late_claims/past_stays.sql, which only a
    pool or paid-up cover reads.
    """
    numbered = (rows.with_columns(pl.lit(number, pl.Int64).alias(COHORT)) for number, rows in enumerate(cohorts))
    claims = pl.concat(numbered, how="diagonal_relaxed").with_row_index("_position")
    by_product = claims.partition_by("product", as_dict=True).items()
    parts = [_at_onset(own, past_stays, study, products[product], basis) for (product,), own in by_product]
    no_rows = claims.select("_position", *WORK_LATE_MIX.columns).clear()
    mix = pl.concat(parts or [no_rows], how="diagonal_relaxed").sort("_position").drop("_position")
    unread = (covariate_name(header) for terms in products.values() for header in late_terms(terms).headers)
    return mix.with_columns(pl.lit(None, pl.Float64).alias(name) for name in sorted({*unread} - {*mix.columns}))


def as_first_seen(mix: pl.DataFrame, basis: Basis) -> tuple[pl.DataFrame, Basis]:
    """Return the mix and the basis on which a late claim has no exit before known ones like it are first seen.

    Those are the claims of its segment, product and state. Each carries that duration, since products share tables.
    """
    groups, tables = [], dict(basis)
    for (segment, state), claims in mix.with_row_index("_position").partition_by(_TABLE, as_dict=True).items():
        deferred = basis[segment, state].seen_from if (segment, state) in basis else 0.0
        own = pl.col(SEEN_FROM).fill_null(deferred) if deferred and SEEN_FROM in mix.columns else pl.lit(deferred)
        first_seen = pl.col("seen_from").min().over("product")
        groups.append(claims.with_columns(pl.max_horizontal(own, first_seen).alias(SEEN_FROM)))
        # A life's own duration is read only in a table that has one.
        later = groups[-1].filter(pl.col(SEEN_FROM) > deferred)[SEEN_FROM].to_numpy()
        if later.size and (segment, state) in basis:
            tables |= with_no_exit_before({(segment, state): basis[segment, state]}, {state: float(later.min())})
    return pl.concat(groups).sort("_position").drop("_position") if groups else mix, tables


def mix_table(mix: pl.DataFrame, clocks: Mapping[str, Clock], shares: Floats, claims: float) -> pl.DataFrame:
    """Return the table `late_mix`: so many `claims`, of which each row of the mix has one of `shares`, in groups."""
    band_start = pl.lit(None, pl.Float64)
    for state, clock in clocks.items():
        for index, entry_age in enumerate(((clock.kind != "seniority" and clock.entry_ages) or ())[:-1]):
            # The first band also takes the younger claims. Each later band overrides the one before.
            has_reached_band = (snap(pl.col("age") / 12) >= entry_age) | (index == 0)
            band_start = pl.when(pl.col("state") == state, has_reached_band).then(entry_age).otherwise(band_start)
    keys = ("segment", "product", "state", "entry_age")
    rows = mix.with_columns(entry_age=band_start, share=shares, age=pl.col("age") * shares)
    groups = rows.group_by(keys).agg(exact_sum("age"), exact_sum("share"))
    return groups.sort(keys).select(
        *keys,
        mean_age=pl.when(pl.col("age") > 0).then(pl.col("age") / pl.col("share") / 12),
        share=pl.col("share").clip(0, 1),
        claims=pl.col("share") * claims,
    )


def _at_onset(
    claims: pl.DataFrame, past_stays: pl.DataFrame, study: Study, terms: ContractTerms, basis: Basis
) -> pl.DataFrame:
    """Return one product's claims as lives at their onset, with their amounts and the terms that a claim reads.

    Their `age` and `seniority` are those at onset, and their `duration` runs from it to the valuation.
    """
    # Where the extract does not say which state a claim came from, take the first active state that leads to it.
    usual_origin = {to: state for state in reversed(terms.active) for to in study.graph[state]}
    origin = pl.col("state").replace_strict(usual_origin, default=None, return_dtype=pl.String)
    read, amounts = read_by_claims(terms, study.onset_states), list(map(covariate_name, study.amount_columns))
    claims = _with_amounts(claims.with_columns(pl.coalesce("came_from", origin)), study, read)
    now = LifeTerms(terms, claims.with_columns(pl.col("age", "seniority") + pl.col("duration")))
    _refuse_faulty_terms(LifeTerms(read, now.lives), study)
    own_terms = map(covariate_name, read_by_claims(late_terms(terms), study.onset_states).headers)
    own_period = (name for name in (DEFERRED_DAYS, SEEN_FROM) if name in claims.columns)
    return claims.with_columns(at_onset(now)).select(
        "_position",
        *GROUP,
        "came_from",
        pl.lit(0.0).alias("duration"),
        pl.col("age").fill_null(0),
        "seniority",
        "seen_from",
        *(pl.col(name).cast(pl.Float64) for name in dict.fromkeys([*amounts, *own_terms, *own_period])),
        *_own_past(now, past_stays, study.graph),
        *_own_rates(now, basis, study),
        COHORT,
        SHARE,
    )


def _with_amounts(claims: pl.DataFrame, study: Study, read: ContractTerms) -> pl.DataFrame:
    """Fill each blank amount from the stay that the claim came from, or else with the product's mean.

    What only a lump sum on onset reads is first looked for on that stay, since it is paid on leaving it.
    """
    in_claim = replace(read, items=tuple(item for item in read.items if item.state in read.claim_states))
    of_onset = [header for header in read.headers if header not in in_claim.headers]
    amounts, earlier = list(map(covariate_name, study.amount_columns)), pl.col("_earlier").struct.field
    claims = (
        claims.with_columns(pl.coalesce(earlier(name), name).alias(name) for name in map(covariate_name, of_onset))
        .with_columns(pl.coalesce(name, earlier(name)) for name in amounts)
        .with_columns(pl.col(amounts).fill_null(pl.col(amounts).mean().round(_MEAN_DECIMALS)))
    )
    within_claim = {state: [to for to in exits if to in read.claim_states] for state, exits in study.graph.items()}
    for item in read.items:
        if item.state in read.claim_states:
            onsets = [state for state in within_claim if item.state in {state, *reachable(within_claim, [state])}]
            owed = claims if item.is_annuity else claims.filter(pl.col("state").is_in(onsets))
        else:
            owed = claims.filter(pl.col("state").is_in(item.to), came_from=item.state)
        if (header := item.amount.column) and owed[covariate_name(header)].has_nulls():
            raise InputError(
                f"No recent claim has an amount in '{header}', so late claims cannot be given one. Fill it in on the "
                "claims, or on the stays that they came from."
            )
        for header in replace(read, items=(item,)).headers:
            if header in of_onset and (blank := owed.filter(pl.col(covariate_name(header)).is_null())).height:
                raise _faulty_row(blank, f"its value in column '{header}' is blank")
    # What is still blank is a column on which nothing is due to these claims.
    return claims.with_columns(pl.col(amounts).fill_null(0))


def _faulty_row(rows: pl.DataFrame, fault: str) -> InputError:
    """Return the error that names the first of these rows of the mix."""
    row, is_claim = rows.select("_row", "_is_claim").row(0)
    if not is_claim:
        return InputError(f"Late claims take the terms of the active life in data row {row}, but {fault}. Correct it.")
    return InputError(
        f"Late claims take the terms of the claim in data row {row}, but {fault}. Correct it, or lower "
        "late_claims.mix_months."
    )


def _refuse_faulty_terms(claims: LifeTerms, study: Study) -> None:
    terms = claims.terms
    # An active life's renewal date may not have passed, but that of a claim may.
    for fault, has_fault in term_faults(LifeTerms(replace(terms, active=()), claims.lives), study.graph):
        if has_fault.any():
            raise _faulty_row(claims.lives.filter(has_fault), fault)
    end_ages = (terms.end_age, *(item.end_age for item in terms.items))
    if claims.lives["age"].has_nulls() and (dated := list(filter(claims.holds_dates, end_ages))):
        raise InputError(f"Late claims take the dates in '{dated[0]}' as end ages, so the claims need dates of birth.")


def _own_rates(claims: LifeTerms, basis: Basis, study: Study) -> Iterator[pl.Series]:
    """Yield the claims' log relativities. Refuse a claim that can reach a state whose effects cannot read it."""
    states = claims.terms.claim_states
    within_claim = {state: [to for to in study.graph[state] if to in states] for state in states}
    for (state, _), logs in log_relativities(claims.lives, basis, study.claim_states).items():
        onsets = [onset for onset in states if state in {onset, *reachable(within_claim, [onset])}]
        if (unread := claims.lives.filter(logs.is_nan(), pl.col("state").is_in(onsets))).height:
            raise _faulty_row(
                unread, f"a factor of '{state}' is blank there, or has a value for which there is no rate"
            )
        yield logs.fill_nan(0)


def _own_past(now: LifeTerms, past_stays: pl.DataFrame, graph: Graph) -> Iterator[pl.Series]:
    """Yield what each life had drawn from its pool before the onset, and its seniority on becoming paid up."""
    terms, pool, paid_up = now.terms, now.terms.pool, now.terms.paid_up
    # A life may have several claims in the mix. Each has the life's stays, under a number of its own.
    lives = now.lives.with_columns(id=pl.int_range(pl.len()))
    past = now.lives.select("id", _number=lives["id"], _onset=-pl.col("duration")).join(past_stays, "id")
    past = past.with_columns(id="_number").sort("id", "start", "entered")
    is_earlier = pl.col("entered") < pl.col("_onset") - TIME_TOLERANCE

    def drawn(stays: pl.DataFrame) -> Floats:
        unused = replace(terms, pool=pool and replace(pool, used=0.0))
        used = clock_by_life(pools_used(stays, lives, unused, graph), POOL_USED, lives.height)
        return np.fmin(np.nan_to_num(used), pool_size(now))

    if pool and pool.used is None:
        yield pl.Series(POOL_USED, drawn(past.filter(is_earlier)))
    elif pool and isinstance(pool.used, str):
        # The column also holds what this very claim has drawn.
        before_onset = pool_size(now) - now.pool_left - drawn(past.filter(~is_earlier))
        yield pl.Series(POOL_USED, np.maximum(before_onset, 0).round(_MEAN_DECIMALS))
    elif pool:
        # A number holds for the active lives too, to which a late claim has paid nothing yet.
        yield pl.Series(POOL_USED, pool_size(now) - now.pool_left)
    if paid_up and paid_up.full_amounts:
        seniorities = paid_up_seniorities(past.filter(is_earlier), terms, graph)
        seniority = clock_by_life(seniorities, PAID_UP_SENIORITY, lives.height)
        # Lives that keep the same share can then be one model point.
        starts = np.array([0, *paid_up.kept.breaks])
        step = starts[np.searchsorted(paid_up.kept.breaks, seniority + TIME_TOLERANCE)]
        yield pl.Series(PAID_UP_SENIORITY, np.where(np.isnan(seniority), np.nan, step), nan_to_null=True)
