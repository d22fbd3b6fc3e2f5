"""Follows known stays, observed or simulated, through a contract's cover. Times are months from the valuation.

A frame of `stays` is in order of life and time. It has `life`, a row of the lives, and `state`, `to`, `entered` and
`stop`. It may have `start`, for a row that takes up a stay in its course, and `at_closure`.

An exit from an active state is not covered if it comes inside its waiting period, which runs from subscription, or
after the end of cover. It then ends the contract, and pays nothing but a refund for the waiting period.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sojourn.basis.trajectories import exit_at_closure
from sojourn.core.arrays import Floats, Indices, Mask
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms

JUST_AFTER = 4 * TIME_TOLERANCE
"""Moves a time past the tolerance on times."""


@dataclass(frozen=True)
class CoveredStays:
    """The stays that a contract follows. Each field has an entry per stay, and `row` is its row among those given.

    Payments are listed from `start`. `exit_time` is NaN unless the stay has an exit before the end of cover, and
    `in_waiting` says whether a waiting period excludes that exit. `onset` is that of the stay's claim. `kept` is the
    share of its benefits left to a life that became paid up along these stays.
    """

    row: Indices
    life: Indices
    state: pl.Series
    to: pl.Series
    entered: Floats
    start: Floats
    stop: Floats
    exit_time: Floats
    onset: Floats
    kept: Floats
    in_waiting: Mask


def covered_stays(own: LifeTerms, stays: pl.DataFrame, *, whole: bool = False) -> CoveredStays:
    """Drop each life's stays after an exit that ends its contract, and work out what the others remember.

    A life's first stay is its present one, unless the stays are the `whole` story. An exit exactly at the end of the
    waiting period or of the cover is covered. A closure comes just after its time, so one on the end of cover is not.
    """
    terms, life = own.terms, stays["life"].to_numpy().astype(np.intp)
    entered, stop = (stays[name].cast(pl.Float64).to_numpy() for name in ("entered", "stop"))
    start = stays["start"].to_numpy() if "start" in stays.columns else entered
    is_first, is_active = np.diff(life, prepend=-1) != 0, stays["state"].is_in(terms.active).to_numpy()
    seniority = own.readings[LifeClock.SENIORITY][life] + stop

    def leaves_for(state: str) -> Mask:
        return (stays["to"] == state).fill_null(False).to_numpy()

    exit_time = np.where(stays["to"].is_not_null().to_numpy(), stop, np.nan)
    if "at_closure" in stays.columns:
        exit_time += JUST_AFTER * stays["at_closure"].fill_null(False).to_numpy()
    in_waiting = np.zeros(life.size, bool)
    for to, months in terms.waiting.items():
        in_waiting |= is_active & leaves_for(to) & (seniority < own.own(months)[life] - TIME_TOLERANCE)
    is_too_late = is_active & (exit_time > own.cover_end[life] + TIME_TOLERANCE)
    exit_time[is_too_late], ends_contract = np.nan, is_too_late | in_waiting

    kept = np.ones(life.size)
    if terms.paid_up:
        # The lives' amounts already allow for what happened before the valuation.
        stops_paying = leaves_for(terms.paid_up.state) & (stop > 0 if whole else True)
        share = np.where(stops_paying, terms.paid_up.kept.at(seniority), 1.0)
        ends_contract |= share == 0
        kept = _from_latest(np.where(is_first, 1.0, np.roll(share, 1)), is_first | np.roll(stops_paying, 1))

    is_claim = stays["state"].is_in(terms.claim_states).to_numpy()
    goes_on = ~is_first & is_claim & np.roll(is_claim, 1) & (np.abs(start - np.roll(stop, 1)) <= TIME_TOLERANCE)
    onset = entered if whole else np.where(is_first & is_claim, -own.readings[LifeClock.CLAIM_DURATION][life], entered)
    onset = _from_latest(onset, ~goes_on)

    # A whole story that goes on after an uncovered claim shows that the contract did too.
    earlier_ends = ends_contract.cumsum() - ends_contract
    row = np.flatnonzero(earlier_ends == _from_latest(earlier_ends, is_first | is_active if whole else is_first))
    times = np.array([entered, start if whole else np.maximum(start, 0), stop, exit_time, onset, kept])[:, row]
    entered, start, stop, exit_time, onset, kept = times
    state, to_state = stays["state"][row], stays["to"][row]
    return CoveredStays(row, life[row], state, to_state, entered, start, stop, exit_time, onset, kept, in_waiting[row])


def closing_exit(terms: ContractTerms, state: str, table: StateTable) -> str | None:
    """Return where a contract's lives go on reaching a table's closure, or None if nothing says so."""
    return exit_at_closure(state, table, terms.claim_states)


def _from_latest(values: Floats | Indices, is_marked: Mask) -> Floats:
    """Return, for each position, the value at the latest marked one. The first must be marked."""
    return np.asarray(values[is_marked][is_marked.cumsum() - 1])
