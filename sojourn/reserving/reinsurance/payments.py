"""The benefits paid along lives' trajectories, claim by claim. Times are months from the valuation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.reserving.contract.cover import JUST_AFTER
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.payments import payments_along
from sojourn.tables.valuation import PaymentKind

# More months than any stay spans, so that stay × this + time sorts by stay and then by time.
_STAY_STRIDE = 8_192.0


class BenefitPayments(NamedTuple):
    """Payments in order of life and time. `claim` counts the life's active stays, so 0 is the claim that was open."""

    life: Indices
    claim: Indices
    time: Floats
    amount: Floats


def benefit_payments(own: LifeTerms, stays: pl.DataFrame, *, whole: bool = False) -> BenefitPayments:
    """Return the benefits among the payments that `payments_along` lists."""
    benefits = tuple(item for item in own.terms.items if item.kind == PaymentKind.BENEFIT)
    life, stay, item, time, amount = payments_along(
        LifeTerms(replace(own.terms, items=benefits), own.lives), stays, whole=whole
    )
    if (in_advance := np.array([benefit.paid == "advance" for benefit in benefits])).any():
        # A payment in advance belongs to the month that it opens.
        time = time + JUST_AFTER * in_advance[item]
    if len(benefits) > 1:
        order = np.argsort(stay * _STAY_STRIDE + time, kind="stable")
        life, stay, time, amount = life[order], stay[order], time[order], amount[order]
    claim = _running_count(stays["life"].to_numpy(), stays["state"].is_in(own.terms.active).to_numpy())
    # The valuation's gate has shown that nothing is due on a blank amount.
    return BenefitPayments(life, claim[stay], time, np.nan_to_num(amount))


def paid_on_open_claims(own: LifeTerms, history: pl.DataFrame) -> Floats:
    """Return the benefits that each life's open claim has brought so far. `history` holds its stays up to now."""
    paid = benefit_payments(own, history, whole=True)
    life, is_active = history["life"].to_numpy(), history["state"].is_in(own.terms.active).to_numpy()
    is_open = paid.claim == np.bincount(life, is_active, own.lives.height)[paid.life]
    return np.bincount(paid.life, paid.amount * is_open, own.lives.height).astype(float)


def earlier_in_claim(payments: BenefitPayments, amount: Floats) -> Floats:
    """Return, for each payment, the sum of `amount` over the payments before it in its claim."""
    opens_claim = (np.diff(payments.life, prepend=-1) != 0) | (np.diff(payments.claim, prepend=-1) != 0)
    before = amount.cumsum() - amount
    return np.asarray(before - before[opens_claim][opens_claim.cumsum() - 1])


def _running_count(life: Indices, flags: Mask) -> Indices:
    """Return how many of its life's stays, up to and including each stay, are flagged."""
    counts = flags.cumsum()
    opens_life = np.diff(life, prepend=-1) != 0
    return np.asarray(counts - (counts - flags)[opens_life][opens_life.cumsum() - 1])
