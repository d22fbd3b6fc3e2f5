"""Measures how much of a triangle's late claims lies in origins for which the chain ladder cannot speak."""

from datetime import date

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.periods import month_of
from sojourn.reserving.triangles.chain_ladder import ChainLadder
from sojourn.reserving.triangles.exposure import Exposure

# An origin is too young if it has less than this share of its ultimate, and fewer than `FEW_CLAIMS`.
YOUNG_SHARE = 0.2
FEW_CLAIMS = 10
_QUIET_MONTHS = 12


def unseen_share(fit: ChainLadder, exposure: Exposure | None, origin_months: int, valued_on: date) -> float:
    """Return the share of the late claims that belong to the latest origins if they are empty, or to any too young.

    The claims are those that each origin's exposure leads one to expect, up to the valuation. A share is of ten claims
    at least, so that a fraction of one does not count for much.
    """
    latest, developed = fit.triangle.latest, fit.developed
    is_last_empty = ~np.logical_or.accumulate(latest[::-1] != 0)[::-1]
    is_unseen = fit.still_developing & (is_last_empty | ((developed < YOUNG_SHARE) & (latest < FEW_CLAIMS)))
    by_origin = exposure.by_origin if exposure else _assumed_exposure(fit, is_last_empty, origin_months)
    counted = exposure.complete if exposure and exposure.complete.any() else by_origin > 0
    if not (seen_exposure := (by_origin * developed) @ counted):
        return 0.0
    late = max(float(latest @ counted), 1) / seen_exposure * by_origin * (1 - developed).clip(0)
    if (first_month := fit.triangle.first_month) is not None:
        late = late * (first_month + origin_months * np.arange(late.size) <= month_of(valued_on))
    return round(float(late @ is_unseen / max(late.sum(), FEW_CLAIMS)), 10)


def _assumed_exposure(fit: ChainLadder, is_last_empty: Mask, origin_months: int) -> Floats:
    """Return an even exposure. It stops where the claims do, if they have done so for a year of developed origins."""
    has_stopped = (is_last_empty & ~fit.still_developing).sum() * origin_months >= _QUIET_MONTHS
    return np.where(is_last_empty & has_stopped, 0.0, 1.0)
