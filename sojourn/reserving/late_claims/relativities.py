"""Sums a claim's fixed effects into one log relativity for each exit, so that like claims can share a model point.

Claims then need not agree on every factor to be grouped, and an amount that is also a factor can still be averaged.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, life_effects, life_logs, running_effects
from sojourn.experience.state_table import Basis, StateTable
from sojourn.tables.covariates import covariate_name

_PREFIX = "_log_relativity"


def relativity_headers(basis: Basis, states: Collection[str]) -> dict[tuple[str, str], str]:
    """Return the header of the log relativity of each exit from these states that has a fixed effect."""
    exits = {(state, effect.to) for (_, state), table in basis.items() for effect in life_effects(table.effects)}
    return {(state, to): f"{_PREFIX} {state} to {to}" for state, to in sorted(exits) if state in states}


def relativity_columns(claims: pl.DataFrame) -> list[str]:
    """Return the columns of `claims` that hold log relativities."""
    return [name for name in claims.columns if name.startswith(_PREFIX)]


def log_relativities(claims: pl.DataFrame, basis: Basis, states: Collection[str]) -> dict[tuple[str, str], pl.Series]:
    """Return each claim's log relativity on the exits of `relativity_headers`, or NaN if an effect cannot read it."""
    logs = {}
    for (state, to), header in relativity_headers(basis, states).items():
        values = np.zeros(claims.height)
        for (segment,), rows in claims.with_row_index("_claim").partition_by("segment", as_dict=True).items():
            if table := basis.get((segment, state)):
                values[rows["_claim"].to_numpy()] = life_logs(table.effects, table.exits, rows)[table.exits.index(to)]
        logs[state, to] = pl.Series(covariate_name(header), values)
    return logs


def on_relativities(basis: Basis, states: Collection[str]) -> Basis:
    """Return a basis whose tables of these states read the log relativities in place of the lives' own columns."""
    headers, zero_and_one = relativity_headers(basis, states), np.array([0.0, 1.0])

    def changed(state: str, table: StateTable) -> StateTable:
        lines = (
            LifeEffect(to, header, zero_and_one[None], along=(Variable(header),), knots=zero_and_one, is_line=True)
            for (origin, to), header in headers.items()
            if origin == state
        )
        return replace(table, effects=(*lines, *running_effects(table.effects)))

    return {key: changed(key[1], table) if key[1] in states else table for key, table in basis.items()}
