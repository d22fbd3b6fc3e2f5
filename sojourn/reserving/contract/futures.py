"""Draws the future stays of lives that hold a contract, as the valuation follows them. Times are in months."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from sojourn.basis.trajectories import Particulars, simulate_stays
from sojourn.core.arrays import Floats
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import SEEN_FROM, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.study.sections.contract_terms import LONGEST_TERM_MONTHS


def tables_followed(basis: Basis, segment: str, terms: ContractTerms) -> dict[str, StateTable]:
    """Return a segment's tables of the states through which a contract follows its lives."""
    return {state: basis[segment, state] for state in terms.states if (segment, state) in basis}


def draw_stays(
    own: LifeTerms,
    tables: Mapping[str, StateTable],
    rng: np.random.Generator,
    *,
    horizon: float = LONGEST_TERM_MONTHS,
    months_ago: Floats | float = 0.0,
) -> pl.DataFrame:
    """Draw one future for each life, up to its contract's end or the `horizon`. The lives are all in one state.

    With `months_ago`, the draw starts so long before the valuation, in a stay that had already begun.
    """
    age, seniority, duration, claim_duration = (
        own.readings[clock] - months_ago
        for clock in (LifeClock.AGE, LifeClock.SENIORITY, LifeClock.DURATION, LifeClock.CLAIM_DURATION)
    )
    particulars = Particulars(
        claim_states=own.terms.claim_states,
        since_onset=claim_duration,
        seniority=seniority,
        first_band={state: own.first_band(table) for state, table in tables.items()},
        seen_from={
            state: own.optional(SEEN_FROM, table.seen_from) for state, table in tables.items() if table.seen_from
        },
        columns=own.lives,
        calendar=own.readings[LifeClock.CALENDAR] - months_ago,
    )
    months = np.maximum(np.fmin(np.fmax(own.contract_end, own.last_due_date), horizon) + months_ago, 0)
    stays = simulate_stays(tables, own.lives["state"][0], duration, np.nan_to_num(age), months, rng, particulars)
    return stays.with_columns(pl.col("entered", "stop") - np.broadcast_to(months_ago, age.size)[stays["life"]])
