"""Makes incidence and continuance agree on who is a claim, when claims are seen only after a deferred period."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis, StateTable
from sojourn.study.sections.states import Clock

# An extract in plain numbers may give the end of the deferred period to six decimals only.
_DEFERRED_PERIOD_TOLERANCE = 1e-6


def deferred_states(counts: pl.LazyFrame, clocks: Mapping[str, Clock], deferred_days: float) -> dict[str, float]:
    """Return the deferred period, in months, for each state in which no stay is observed before that period ends."""
    first_observed = dict(counts.group_by("state").agg(pl.col("time").min()).collect().rows())
    return {
        state: convert(deferred_days, "day", "month")
        for state, clock in clocks.items()
        if first_observed.get(state, 0) >= convert(deferred_days, "day", clock.unit) - _DEFERRED_PERIOD_TOLERANCE
    }


def with_deferred_periods(basis: Basis, seen_from: Mapping[str, float]) -> Basis:
    """Return tables that start at duration 0, with no exit in the first `seen_from` months of each state named there.

    Incidence counts only the claims that outlast the deferred period, so none of those can end inside it.
    """
    return {
        (segment, state): _without_early_exits(table, seen_from.get(state)) for (segment, state), table in basis.items()
    }


def _without_early_exits(table: StateTable, months: float | None) -> StateTable:
    """Replace the first `months` of a table by duration with one cell whose intensities are 0."""
    if months is None or table.clock != "duration":
        return table
    until = float(np.clip(convert(months, "month", table.unit), table.breaks[0], table.breaks[-1]))
    # A period that ends on a break can miss it by rounding, once converted to months and back.
    until = next(iter(table.breaks[np.abs(table.breaks - until) <= TIME_TOLERANCE]), until)
    if until <= 0:
        return table
    breaks = np.union1d([0, until], table.breaks[table.breaks > until])
    cells = (np.searchsorted(table.breaks, breaks[:-1], side="right") - 1).clip(0)
    return replace(table, breaks=breaks, intensities=np.where(breaks[:-1] < until, 0, table.intensities[..., cells]))
