"""Follows the lives that were open at a past valuation through the next year.

Times are in months from that valuation, the opening. A case is one life in one year, and a piece is one of its stays.
"""

from collections.abc import Sequence

import polars as pl

from sojourn.core.ties import snap
from sojourn.reserving.contract.terms import ContractTerms

YEAR = 12
_TIMES = pl.selectors.by_name("entered", "start", "stop", "birth", "subscribed", "policy_end", require_all=False)


def in_months_from(opening: float | pl.Expr, month: float) -> pl.Expr:
    """Return the times of some stays as months from the opening. `month` is the length of one in their unit."""
    return snap((_TIMES.as_expr() - opening) / month)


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
