"""Makes incidence and continuance agree on who is a claim, when claims are seen only after a deferred period.

Incidence then counts only the claims that outlast the period, so none of those can end inside it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.basis.deferred_incidence import ExposureByPeriod, split_incidence
from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis, StateTable

SAME_PERIOD_DAYS = 3.5
"""Periods that differ by no more than this are the same, as 90 days and three months of the calendar are."""


@dataclass(frozen=True)
class Deferral:
    """How long the claims that begin in one state must last to be counted.

    That is `days`, unless `by_segment` gives a segment's own. With `fills_table`, all the state's stays begin so and
    have that one period. `exposures` holds, by segment and active state, the incidence that pools several periods.
    """

    days: float
    fills_table: bool = False
    by_segment: Mapping[str, float] = field(default_factory=dict)
    exposures: Mapping[tuple[str, str], ExposureByPeriod] = field(default_factory=dict)

    def months_in(self, segment: str) -> float:
        """Return the period of a segment's lives that have none of their own."""
        return convert(self.by_segment.get(segment, self.days), "day", "month")


DeferredPeriods = Mapping[str, Deferral]
"""The deferral of each state that has one."""


def with_deferred_periods(
    basis: Basis, deferrals: DeferredPeriods, borrowed_shares: Mapping[tuple[str, str], Floats] | None = None
) -> Basis:
    """Return a basis in which a new claim has no exit inside its deferred period, and each period has its incidence.

    `borrowed_shares` gives, for the spliced tables, the share of each rate that comes from laws and references.
    """
    tables = dict(basis)
    for (segment, state), table in basis.items():
        if deferral := deferrals.get(state):
            tables[segment, state] = _seen_from(table, deferral.months_in(segment), deferral.fills_table)
    for state, deferral in deferrals.items():
        for (segment, active), exposure in deferral.exposures.items():
            if (segment, active) in tables and (segment, state) in tables:
                tables[segment, active] = split_incidence(
                    tables[segment, active],
                    state,
                    tables[segment, state],
                    exposure,
                    (borrowed_shares or {}).get((segment, active)),
                )
    return tables


def with_no_exit_before(basis: Basis, months: Mapping[str, float]) -> Basis:
    """Return a basis in which a claim that begins in one of these states has no exit for at least so many months."""
    return {
        (segment, state): _seen_from(table, months[state]) if months.get(state, 0) > table.seen_from else table
        for (segment, state), table in basis.items()
    }


def _seen_from(table: StateTable, months: float, fills_table: bool = False) -> StateTable:
    table = replace(table, seen_from=months)
    if table.clock != "duration" or months <= 0:
        return table
    period = convert(months, "month", table.unit)
    table = _rates_from(table, period)
    return _without_early_exits(table, period) if fills_table else table


def _rates_from(table: StateTable, duration: float) -> StateTable:
    """Bring a table's first rates forward to `duration`, if they begin only a day or two later."""
    first_cell = int(np.isfinite(table.intensities).all(axis=0).any(axis=0).argmax())
    if not TIME_TOLERANCE < table.breaks[first_cell] - duration <= convert(SAME_PERIOD_DAYS, "day", table.unit):
        return table
    breaks = np.append(duration, table.breaks[first_cell + 1 :])
    return replace(table, breaks=breaks, intensities=table.intensities[..., first_cell:])


def _without_early_exits(table: StateTable, until: float) -> StateTable:
    """Replace the start of a table by duration with one cell whose intensities are 0, if the table goes on from it."""
    # A period that ends on a break can miss it by rounding, once converted to months and back.
    until = next(iter(table.breaks[np.abs(table.breaks - until) <= TIME_TOLERANCE]), until)
    if not table.breaks[0] <= until < table.breaks[-1]:
        return table
    breaks = np.union1d([0, until], table.breaks[table.breaks > until])
    cells = (np.searchsorted(table.breaks, breaks[:-1], side="right") - 1).clip(0)
    return replace(table, breaks=breaks, intensities=np.where(breaks[:-1] < until, 0, table.intensities[..., cells]))
