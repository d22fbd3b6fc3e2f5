"""Follows the lives that were open at a past valuation through the next year, and adds up what fell due.

Times are in months from that valuation, the opening. A case is one life in one year, and a piece is one of its stays.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.reserving.contract.cover import ends_uncovered
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.payment_dates import PaymentDates, month_of_projection, payment_dates
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve

YEAR = 12
_TIMES = ("entered", "start", "stop", "birth", "subscribed")


def yearly_pieces(stays: pl.DataFrame, openings: Sequence[float], month: float) -> pl.DataFrame:
    """Return, for each opening, the stays that overlap the year after it, numbered by `year` and `case`.

    `stays` are in order of life and time, and `month` is the length of a month in their unit. A case keeps the `source`
    row and the product with which it opened.
    """
    by_year = (
        stays.with_columns(snap((pl.col(_TIMES) - opening) / month), year=pl.lit(year, pl.Int64)).filter(
            pl.col("stop") > 0, pl.col("start") < YEAR
        )
        for year, opening in enumerate(openings)
    )
    pieces = pl.concat(by_year).with_columns(case=pl.struct("year", "id").rle_id())
    return pieces.with_columns(pl.col("source", "product").first().over("case")).drop("id")


def followed_path(pieces: pl.DataFrame, terms: ContractTerms) -> pl.DataFrame:
    """Return the unbroken path of each case that is open at time 0, for as long as the contract follows it.

    It adds whether a piece `leaves` within the year, whether that exit is `covered`, and the `next_state` in which the
    life is followed, if any. Cases are numbered again from 0.
    """
    state, to, stop = pl.col("state"), pl.col("to"), pl.col("stop")
    leaves = to.is_not_null() & (stop <= YEAR)
    covered = leaves & ~ends_uncovered(
        terms, seniority_at_stop=stop - pl.col("subscribed"), waiting_applies=pl.lit(True)
    )
    next_state = pl.when(~leaves).then(state).when(covered & to.is_in(terms.states)).then(to)
    pieces = pieces.with_columns(leaves=leaves, covered=covered, next_state=next_state)

    is_open = (pl.col("start") <= 0) & state.is_in(terms.states)
    continues = (pl.col("start") == stop.shift()) & (state == pl.col("next_state").shift())
    breaks_path = ~pl.when(pl.col("case").is_first_distinct()).then(is_open).otherwise(continues).fill_null(False)
    path = pieces.with_columns(broken=breaks_path).filter(pl.col("broken").cum_sum().over("case") == 0)
    return path.with_columns(pl.col("case").rle_id())


def opening_stays(path: pl.DataFrame) -> pl.DataFrame:
    """Return each case's state and clocks at the opening."""
    return _clocks(path.filter(pl.col("case").is_first_distinct()).with_columns(time=0.0))


def closing_stays(path: pl.DataFrame) -> pl.DataFrame:
    """Return the state and clocks of each case still followed when last seen: at the year's end, or when censored."""
    last = path.filter(pl.col("case").is_last_distinct(), pl.col("next_state").is_not_null())
    entered = pl.when("leaves").then("stop").otherwise("entered")
    return _clocks(last.with_columns(time=pl.col("stop").clip(upper_bound=YEAR), state="next_state", entered=entered))


def paid_in_year(
    path: pl.DataFrame, item: CashFlowItem, terms: ContractTerms, curve: DiscountCurve, cases: int
) -> Floats:
    """Return what an item paid to each case per unit of its amount, then its present value, shaped (2, cases)."""
    pieces, (piece, time, units) = _payments(path.filter(state=item.state), item, terms)
    case, time = pieces["case"].to_numpy()[piece], np.clip(time, 0, YEAR)
    figures = units * np.array((time, curve(month_of_projection(time) + 0.5)))
    # Adds the first payment of every piece, then the second, and so on. Another order would move the last digits.
    paid, place_in_piece = np.zeros((2, cases)), np.arange(piece.size) - np.searchsorted(piece, piece)
    for place in range(place_in_piece.max(initial=-1) + 1):
        is_next = place_in_piece == place
        paid += [np.bincount(case[is_next], figure[is_next], cases) for figure in figures]
    return paid


def _payments(pieces: pl.DataFrame, item: CashFlowItem, terms: ContractTerms) -> tuple[pl.DataFrame, PaymentDates]:
    """Return the pieces in which an item can fall due, and its payments in them within the year."""
    # This minimum passes over an unknown date of birth.
    cover_ends = pl.min_horizontal(pl.col("birth") + terms.last_age, min(YEAR, terms.months_payable(item)))
    if item.to:
        pieces = pieces.filter("covered", pl.col("to").is_in(item.to), pl.col("stop") <= cover_ends + TIME_TOLERANCE)
    else:
        pieces = pieces.with_columns(stop=pl.min_horizontal("stop", cover_ends))
    entered, start, stop, _, subscribed = (pieces[name].to_numpy() for name in _TIMES)
    return pieces, payment_dates(item, entered, stop, np.maximum(start, 0), subscribed=subscribed, by_month=False)


def _clocks(pieces: pl.DataFrame) -> pl.DataFrame:
    """Return each piece's duration, age and seniority at its `time`."""
    origins = {"duration": "entered", "age": "birth", "seniority": "subscribed"}
    clocks = (snap(pl.col("time") - pl.col(origin)).alias(clock) for clock, origin in origins.items())
    return pieces.select("case", "year", "source", "state", "time", *clocks)
