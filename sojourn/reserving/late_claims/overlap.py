"""Sizes what is valued twice because a life with an unknown claim is also an active one in the table `reserves`.

A late claim is followed up to its recovery, so the life's cover after that counts once. What counts twice is its
cover, net of premiums, while the claim lasts.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.mix import SHARE
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.unrecorded_exits import as_recorded

_LIVES_VALUED = 1_000


def cover_while_in_claim(
    lives: pl.DataFrame, stays: pl.LazyFrame, portfolio: Callable[[pl.DataFrame], Portfolio], request: ValuationRequest
) -> float:
    """Return that cover for one running late claim. `lives` are those of `UnknownClaims`, and `stays` the open ones."""
    some = lives.gather_every(lives.height // _LIVES_VALUED + 1)
    claims = some.lazy().select("id", SHARE, state="came_from", _to="state", _since_onset="duration")
    active = stays.join(claims, ["id", "state"]).sort("id", "_to", SHARE).collect()
    if active.is_empty():
        return 0.0
    shares, own = active[SHARE].to_numpy(), as_recorded(active.drop(SHARE, "_to", "_since_onset"))
    in_claim = portfolio(own.with_columns(state=active["_to"], duration=active["_since_onset"]))

    def value(book: Portfolio) -> Floats:
        return book.value(request).reserves["best_estimate"].to_numpy()

    after_recovery = value(in_claim) - value(in_claim.changed(ContractTerms.claims_only))
    # The lives whose policy has ended since are not valued as active, and count as 0.
    return float(shares @ np.nan_to_num(value(portfolio(own)) - after_recovery) / some[SHARE].to_numpy().sum())
