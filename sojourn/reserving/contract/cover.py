"""Which exits a contract covers, given its waiting periods and its boundary. Times are in months.

An exit from an active state is not covered if it comes inside its waiting period, which runs from subscription, or
after the boundary. It then pays nothing and ends the contract.
"""

import numpy as np
import polars as pl

from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.terms import ContractTerms


def ends_uncovered(terms: ContractTerms, seniority_at_stop: pl.Expr, *, waiting_applies: pl.Expr) -> pl.Expr:
    """Return whether each stay ends outside the cover, for a frame with `state`, `to` and `stop` from the valuation.

    An exit exactly at the end of the waiting period, or exactly at the boundary, is covered.

    `waiting_applies` picks the stays that are held to the waiting period. The contract holds every stay to it, and so
    does the back-test, which works out what was really owed. The valuation does not know a life's seniority in its
    later stays, so it holds only the present one. The reinsurance's simulation must do the same, since it shares out
    the valuation's best estimate and its gate compares the two.
    """
    waiting = pl.col("to").replace_strict(dict(terms.waiting), default=-np.inf, return_dtype=pl.Float64)
    too_early = waiting_applies & (seniority_at_stop < waiting - TIME_TOLERANCE)
    too_late = pl.col("stop") > terms.boundary + TIME_TOLERANCE
    return pl.col("state").is_in(terms.active) & (too_early | too_late)


def closing_exit(terms: ContractTerms, state: str, table: StateTable) -> str | None:
    """Return where the lives that reach a table's closure go, or None if nothing says so.

    Unless the study names it, it is the state's only exit. The end of an active state's table starts no claim, though.
    """
    if table.closing_exit is not None or not table.closed or len(table.exits) > 1:
        return table.closing_exit
    return None if state in terms.active and table.exits[0] in terms.claim_states else table.exits[0]
