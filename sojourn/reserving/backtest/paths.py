"""Follows the lives that were open at a past valuation through the next year.

Times are in months from that valuation, the opening. A case is one life in one year, and a piece is one of its stays.
"""

from collections.abc import Collection, Sequence
from math import inf

import polars as pl

from sojourn.core.ties import snap
from sojourn.reserving.contract.terms import ContractTerms

YEAR = 12
_TIMES = pl.selectors.by_name("entered", "start", "stop", "birth", "subscribed", "policy_end", require_all=False)


def in_months_from(opening: float | pl.Expr, month: float) -> pl.Expr:
    """Return the times of some stays as months from the opening. `month` is the length of one in their unit."""
    return snap((_TIMES.as_expr() - opening) / month)


def with_lapses_on_calendar(stays: pl.DataFrame, claim_states: Collection[str], month: float) -> pl.DataFrame:
    """Move each exit that starts or ends no claim, so that it is as many days from an anniversary as on the calendar.

    The back-test's anniversaries are in months of equal length, which drift by days from the calendar's. Lives lapse on
    an anniversary, and would otherwise pay that day's premium or miss its step. Times are days, in order for each life.
    """
    subscribed, stop = pl.col("subscribed"), pl.col("stop")
    months = ((stop - subscribed) / month).round().cast(pl.Int64)
    anniversary = subscribed.floor().cast(pl.Int32).cast(pl.Date).dt.offset_by(pl.format("{}mo", months))
    moved = subscribed + months * month + (stop - anniversary.to_physical())
    is_lapse = ~pl.col("state").is_in(claim_states) & ~pl.col("to").is_in(claim_states)
    next_stop = pl.when(pl.col("id") == pl.col("id").shift(-1)).then(stop.shift(-1)).fill_null(inf)
    stays = stays.with_columns(_moved=pl.when(is_lapse, moved > pl.col("start"), moved < next_stop).then(moved))
    if "policy_end" in stays.columns:
        # Left behind, the policy's end would deny the exit its lump sum.
        moved_end = pl.when(stop == pl.col("policy_end")).then("_moved").max().over("id")
        stays = stays.with_columns(policy_end=pl.coalesce(moved_end, "policy_end"))
    follows = (pl.col("id") == pl.col("id").shift()) & (pl.col("start") == stop.shift())
    moved_start = pl.when(follows).then(pl.col("_moved").shift())
    return stays.with_columns(
        stop=pl.coalesce("_moved", stop),
        start=pl.coalesce(moved_start, "start"),
        entered=pl.coalesce(moved_start, "entered"),
    ).drop("_moved")


def yearly_pieces(stays: pl.DataFrame, openings: Sequence[float], month: float) -> pl.DataFrame:
    """Return, for each `opening`, the stays that overlap the year after it, numbered by `year` and `case`.

    `stays` are in order of life and time. A case keeps the `source` row and the product with which it opened.
    """
    by_year = (
        stays.with_columns(in_months_from(opening, month), year=pl.lit(year, pl.Int64), opening=float(opening)).filter(
            pl.col("stop") > 0, pl.col("start") < YEAR
        )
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
