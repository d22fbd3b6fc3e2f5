"""Works out from a life's past stays the clocks that its present stay does not show. Times are months from now.

`stays` always has the columns of sql/valuation/past_stays.sql, for lives of one product, in order of life and time.
Each function returns a row for the lives that have the clock, or whose past is `missing` where it matters.
"""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POOL_USED, LifeTerms
from sojourn.reserving.contract.payments import pool_asked, pool_size
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.tables.covariates import covariate_name

Graph = Mapping[str, Sequence[str]]

_STATE, _ENTERED = pl.col("state"), pl.col("entered")


def _before(column: str) -> pl.Expr:
    """Return a column of the life's previous stay."""
    return pl.when(pl.col("id") == pl.col("id").shift()).then(pl.col(column).shift())


# The stay takes over from the previous one with no time unaccounted for.
_FOLLOWS_ON = (
    (_before("stop") >= _ENTERED - TIME_TOLERANCE) & (pl.coalesce(_before("to"), _before("state")) == _STATE)
).fill_null(False)


def clock_by_life(clocks: pl.DataFrame, column: str, count: int) -> Floats:
    """Return a clock for each of so many lives, whose `id` counts from 0, with NaN for those that lack it."""
    values = np.full(count, np.nan)
    values[clocks["id"].to_numpy()] = clocks[column].cast(pl.Float64).to_numpy()
    return values


def claim_durations(stays: pl.DataFrame, terms: ContractTerms, graph: Graph) -> pl.DataFrame:
    """Return the time since the onset of each present claim that began before its present stay."""
    within_claim = {state: [to for to in graph[state] if to in terms.claim_states] for state in terms.claim_states}
    reading = {item.state for item in terms.items if LifeClock.CLAIM_DURATION in item.clocks}
    onset_matters = [state for state in within_claim if reading & {state, *reachable(within_claim, [state])}]
    claims = _numbered(stays, terms).group_by("id", "_claim", maintain_order=True)
    present = claims.agg(_STATE.last(), first=_STATE.first(), onset=_ENTERED.min(), now=_ENTERED.last())
    present = present.unique("id", keep="last").filter(_STATE.is_in(terms.claim_states))
    return present.select(
        "id",
        pl.when(pl.col("onset") < pl.col("now")).then(-pl.col("onset")).alias(CLAIM_DURATION),
        missing=pl.col("first").is_in(_entered_only_in_claim(terms, graph)) & _STATE.is_in(onset_matters),
    )


def paid_up_seniorities(stays: pl.DataFrame, terms: ContractTerms, graph: Graph) -> pl.DataFrame:
    """Return the seniority at which each life that is or was paid up became so."""
    assert terms.paid_up is not None
    state = terms.paid_up.state
    afterwards = reachable(graph, [state])
    # Only a stay from before the lapse, or one that a paid-up life cannot reach, shows that a life never lapsed.
    is_unexplained = _STATE.is_in(afterwards).all()
    return stays.group_by("id").agg(
        pl.col("seniority").filter(pl.col("state") == state).first().alias(PAID_UP_SENIORITY), missing=is_unexplained
    )


def pools_used(
    stays: pl.DataFrame, lives: pl.DataFrame, terms: ContractTerms, graph: Graph, observed_from: float = -inf
) -> pl.DataFrame:
    """Return what the contract owed each of the `lives` so far, in months of its largest annuity.

    Each row is paid on its own terms. A blank takes those of the claim's next row, or else the life's present ones.
    The extract need not hold the claims that ended before `observed_from`.
    """
    assert terms.pool is not None
    could_claim_before = any(
        to not in terms.claim_states and graph[to] for name in terms.claim_states for to in graph[name]
    )
    is_first = _before("stop").is_null()
    # An active life may have claimed before it was observed. An exit before the window shows that its past was kept.
    is_before_window = (observed_from - TIME_TOLERANCE > _ENTERED) & (pl.col("stop") >= observed_from)
    is_seen_late = ~_STATE.is_in(terms.claim_states) & (
        is_before_window | (pl.col("start") > _ENTERED + TIME_TOLERANCE)
    )
    # The first stay began after the subscription or was seen late, or some time is missing between two stays.
    has_gap = pl.when(is_first).then((pl.col("seniority") > TIME_TOLERANCE) | is_seen_late).otherwise(~_FOLLOWS_ON)
    starts_midway = is_first & _STATE.is_in(_entered_only_in_claim(terms, graph))
    gaps = stays.select("id", missing=(has_gap & could_claim_before) | starts_midway).group_by("id").agg(pl.all().any())

    used = _drawn_by_claims(_numbered(stays, terms), lives, terms).group_by("id").sum()
    return gaps.join(used.filter(pl.col(POOL_USED) > 0), on="id", how="left")


def _drawn_by_claims(numbered: pl.DataFrame, lives: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Return the `id` and the draw of each claim. A part of a claim is a run of its rows that have the same terms."""
    assert terms.pool is not None
    columns = [covariate_name(header) for header in terms.headers]
    rows = numbered.with_row_index("_stay").filter(_STATE.is_in(terms.claim_states))
    rows = rows.with_columns(pl.col(name).backward_fill().over("_claim") for name in columns)
    rows = rows.with_columns(_part=pl.struct("_claim", *columns).rle_id())
    parts = rows.unique("_part", keep="last", maintain_order=True).select("id", "_claim", "_part", *columns)
    now = parts.select("id").join(lives, on="id", how="left", maintain_order="left")
    then = LifeTerms(terms, now.with_columns(parts[name].fill_null(now[name]) for name in columns))

    # The whole claim is followed on each part's terms, so that its clocks run on. Only the part's own rows then count.
    stories = (
        parts.select("_claim", life="_part").join(_claims_stays(numbered, terms), on="_claim").sort("life", "_stay")
    )
    is_own = stories.join(rows.select("_stay", "_part"), on="_stay", how="left", maintain_order="left").select(
        pl.col("_part").eq_missing(pl.col("life"))
    )
    asked = pool_asked(then, stories) * is_own.to_series().to_numpy()
    drawn, present = np.bincount(stories["life"].to_numpy(), asked, parts.height).astype(float), LifeTerms(terms, now)
    if terms.pool.in_money:
        drawn = drawn * divide(_largest_annuity(then), _largest_annuity(present))
    by_part = parts.select("id", "_claim", pl.Series(POOL_USED, drawn), pl.Series("size", pool_size(present))).fill_nan(
        None
    )
    by_claim = by_part.group_by("id", "_claim", maintain_order=True).agg(
        pl.col(POOL_USED).sum(), pl.col("size").first()
    )
    return by_claim.select("id", pl.min_horizontal(POOL_USED, "size").alias(POOL_USED))


def _numbered(stays: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Add `_claim`, a number that the successive stays of one claim share. Any other stay has one of its own."""
    continues = _FOLLOWS_ON & _STATE.is_in(terms.claim_states) & _before("state").is_in(terms.claim_states)
    return stays.with_columns(_claim=(~continues.fill_null(False)).cum_sum())


def _claims_stays(numbered: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Return the stays of each `_claim` as `pool_asked` takes them. `_stay` is their position among those given.

    The active stay that led to a claim goes with it, since that shows whether it began in a waiting period.
    """
    is_claim = _STATE.is_in(terms.claim_states)
    leads_to_claim = ~is_claim & (is_claim & _FOLLOWS_ON).shift(-1, fill_value=False)
    # A row may take up a stay in its course. The time before the first row of a stay was paid, though not observed.
    start = pl.when(_FOLLOWS_ON).then(_before("stop")).otherwise(_ENTERED)
    stays = (
        numbered.with_row_index("_stay")
        .with_columns(start=start, _claim=pl.col("_claim") + leads_to_claim)
        .filter(is_claim | leads_to_claim)
    )
    return stays.select("state", "to", "entered", "start", "stop", "_claim", "_stay")


def _largest_annuity(own: LifeTerms) -> Floats:
    assert own.terms.pool is not None
    monthly = [own.amount(annuity.amount) * annuity.factor / annuity.every for annuity in own.terms.pool.annuities]
    return np.asarray(np.max(monthly, axis=0))


def _entered_only_in_claim(terms: ContractTerms, graph: Graph) -> list[str]:
    """Return the claim states in which no claim can begin, since only other claim states lead to them."""
    origins = {state: {name for name in graph if state in graph[name]} for state in terms.claim_states}
    return [state for state, names in origins.items() if names and names <= set(terms.claim_states)]
