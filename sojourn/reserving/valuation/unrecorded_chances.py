"""Works out, on each life's own rates, the chance that its open stay has ended by an exit not yet recorded."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import exprel

from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import SEEN_FROM, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.past_rates import PastRates
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.reserving.valuation.unrecorded_exits import chance_column
from sojourn.study.sections.recording_delays import RecordingDelay

_STEPS = 60
# An exit older than so many times the mean of an exponential delay is taken as recorded, as all but 0.03% are.
_MEANS_LOOKED_BACK = 8
# Keeps the odds finite for a stay that its rates give no chance of having lasted.
_MOST_HAZARD = 300


def add_unrecorded_chances(
    stays: pl.DataFrame,
    delays: Mapping[str, RecordingDelay],
    products: Mapping[str, ContractTerms],
    basis: Basis,
    days_since_valuation: float,
) -> pl.DataFrame:
    """Add to the open stays their chance of each exit that is recorded late, if any has one.

    The extract was taken `days_since_valuation`, and has had that long to catch up.
    """
    chances: dict[str, Floats] = {}
    delayed = stays.with_row_index("_position").filter(pl.col("state").is_in(list(delays)))
    for (segment, product, state), lives in delayed.partition_by(GROUP, as_dict=True).items():
        terms, table = products.get(product), basis.get((segment, state))
        if terms is None or table is None or state not in terms.states:
            continue
        own = _exit_chances(LifeTerms(terms, lives), table, delays[state], days_since_valuation)
        for to, chance in zip(table.exits, own, strict=True):
            # An active life's unrecorded claim is a late claim, and is valued as one.
            if chance.any() and not (state in terms.active and to in terms.claim_states):
                chances.setdefault(to, np.full(stays.height, np.nan))[lives["_position"].to_numpy()] = chance
    return stays.with_columns(pl.Series(chance_column(to), chances[to], nan_to_null=True) for to in sorted(chances))


def _exit_chances(own: LifeTerms, table: StateTable, delay: RecordingDelay, days_since_valuation: float) -> Floats:
    """Return the chance of having left by each exit, given that none is recorded, shaped (exits, lives).

    Against having lasted, the odds of an exit at the time u are its rate μ(u), times exp ∫ of all the rates from u to
    the valuation, times the chance that it is not yet recorded.
    """
    duration, count = own.readings[LifeClock.DURATION], own.lives.height
    is_from_onset = own.readings[LifeClock.CLAIM_DURATION] <= duration + 1 / DAYS["month"]
    quiet = own.optional(SEEN_FROM, table.seen_from) * is_from_onset if table.seen_from else 0.0
    days = delay.days - days_since_valuation if delay.law == "fixed" else delay.days * _MEANS_LOOKED_BACK
    step = np.maximum(np.minimum(duration - quiet, days / DAYS["month"]), 0) / _STEPS
    rates, is_late = PastRates(own, table), np.array([delay.covers(to) for to in table.exits])
    odds, hazard = np.zeros((len(table.exits), count)), np.zeros(count)
    for number in range(_STEPS):
        months_ago = (number + 0.5) * step
        in_step = np.nan_to_num(rates.at(months_ago)) * step
        total = np.minimum(in_step.sum(axis=0), _MOST_HAZARD)
        unrecorded = delay.unrecorded(days_since_valuation + months_ago * DAYS["month"])
        odds += in_step * is_late[:, None] * (np.exp(hazard) * exprel(total) * unrecorded)
        hazard = np.minimum(hazard + total, _MOST_HAZARD)
    return np.asarray(odds / (1 + odds.sum(axis=0)))
