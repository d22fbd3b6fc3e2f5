"""Follows the lives that were open at a past valuation through the next year.

Times are in months from that valuation, the opening. A case is one life in one year, and a piece is one of its stays.
"""

from collections.abc import Collection, Sequence
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.calendar_months import anniversary, calendar_months
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.core.units import DAYS
from sojourn.data.episodes.settings import TimeScale
from sojourn.reserving.contract.terms import ContractTerms

YEAR = 12
_TIMES = pl.selectors.by_name("entered", "start", "stop", "birth", "subscribed", "policy_end", require_all=False)


def in_months_from(
    opening: Floats | float, stays: pl.DataFrame, scale: TimeScale, claim_states: Collection[str]
) -> pl.DataFrame:
    """Return stays, which are in order for each life, with their times in months from the opening."""
    months = stays.with_columns(
        pl.Series(times.name, snap(scale.months_from(opening, times.to_numpy())), nan_to_null=True)
        for times in stays.select(_TIMES)
    )
    if not scale.anniversaries:
        return months
    # On the last day of a short month, a policy or a claim that began later in its month has reached its anniversary.
    origin = pl.when(_is_lapse(claim_states)).then("subscribed").otherwise("entered")
    whole = np.floor(calendar_months(stays.select(origin).to_series().to_numpy(), stays["stop"].to_numpy()))
    reached = snap(origin + pl.Series(whole, nan_to_null=True))
    return _with_stops_moved(months, pl.when(reached > pl.col("stop") + 2 * TIME_TOLERANCE).then(reached))


def with_lapses_on_calendar(stays: pl.DataFrame, claim_states: Collection[str]) -> pl.DataFrame:
    """Move each exit that starts or ends no claim, so that it is as many days from an anniversary as on the calendar.

    This is for months of equal length, which drift by days from the calendar's. Lives lapse on an anniversary, and
    would otherwise pay that day's premium or miss its step. Times are days, in order for each life.
    """
    subscribed, stop = (stays[name].to_numpy() for name in ("subscribed", "stop"))
    months = np.round((stop - subscribed) / DAYS["month"])
    moved = subscribed + months * DAYS["month"] + (stop - anniversary(subscribed, months))
    return _with_stops_moved(stays, pl.when(_is_lapse(claim_states)).then(pl.Series(moved)))


def _is_lapse(claim_states: Collection[str]) -> pl.Expr:
    return ~pl.col("state").is_in(claim_states) & ~pl.col("to").is_in(claim_states)


def _with_stops_moved(stays: pl.DataFrame, moved: pl.Expr) -> pl.DataFrame:
    """Give the stays new stops where those are not blank and keep their order. What began or ended then moves too."""
    stop = pl.col("stop")
    next_stop = pl.when(pl.col("id") == pl.col("id").shift(-1)).then(stop.shift(-1)).fill_null(inf)
    stays = stays.with_columns(_moved=pl.when(moved > pl.col("start"), moved < next_stop).then(moved))
    if "policy_end" in stays.columns:
        # Left behind, the policy's end would deny the exit its lump sum.
        moved_end = pl.when(stop == pl.col("policy_end")).then("_moved").max().over("id")
        stays = stays.with_columns(policy_end=pl.coalesce(moved_end, "policy_end"))
    follows = (pl.col("id") == pl.col("id").shift()) & (pl.col("start") == stop.shift())
    moved_start = pl.when(follows).then(pl.col("_moved").shift())
    return stays.with_columns(
        stop=pl.coalesce("_moved", stop),
        start=pl.coalesce(moved_start, "start"),
        entered=pl.coalesce(pl.when(pl.col("entered") == pl.col("start")).then(moved_start), "entered"),
    ).drop("_moved")


def yearly_pieces(
    stays: pl.DataFrame, openings: Sequence[float], scale: TimeScale, claim_states: Collection[str] = ()
) -> pl.DataFrame:
    """Return, for each `opening`, the stays that overlap the year after it, numbered by `year` and `case`.

    `stays` are in order of life and time. A case keeps the `source` row and the product with which it opened.
    """
    by_year = (
        in_months_from(opening, stays, scale, claim_states)
        .with_columns(year=pl.lit(year, pl.Int64), opening=float(opening))
        .filter(pl.col("stop") > 0, pl.col("start") < YEAR)
        for year, opening in enumerate(openings)
    )
    pieces = pl.concat(by_year).with_columns(case=pl.struct("year", "id").rle_id())
    return pieces.with_columns(pl.col("source", "product").first().over("case"))


def followed_path(pieces: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Return the unbroken path of each case that is open at time 0, through the contract's states, for a year.

    The cases are numbered again from 0, as `life`.
    """
    state, stop = pl.col("state"), pl.col("stop")
    pieces = pieces.with_columns(to=pl.when(stop <= YEAR).then("to"), stop=stop.clip(upper_bound=YEAR))
    continues = (pl.col("start") == stop.shift()) & (state == pl.coalesce("to", "state").shift())
    is_linked = pl.when(pl.col("case").is_first_distinct()).then(pl.col("start") <= 0).otherwise(continues)
    breaks_path = ~(is_linked & state.is_in(terms.states)).fill_null(False)
    path = pieces.with_columns(broken=breaks_path).filter(pl.col("broken").cum_sum().over("case") == 0)
    return path.with_columns(life=pl.col("case").rle_id().cast(pl.Int64))
