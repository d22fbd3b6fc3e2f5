"""Lays one segment's tables out as the kernel reads them."""

from collections.abc import Mapping

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.cover import closing_exit
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.layout import Record, Tables
from sojourn.reserving.valuation.pack_effects import pack_effects

_CLOCKS = {"age": layout.AGE, "seniority": layout.SENIORITY, "duration": layout.DURATION}


def pack_tables(terms: ContractTerms, tables: Mapping[str, StateTable], first_year: Mapping[str, StateTable]) -> Tables:
    """Return the tables of `terms.states`, in that order. `first_year` holds those that differ in the first year."""
    states = np.zeros(len(terms.states), layout.STATE)
    most_exits = max((len(table.exits) for table in tables.values()), default=0)
    # A state without a table points at these first entries.
    breaks, entry_ages, band_ends = [np.zeros(1)], [np.zeros(0)], [np.zeros((0, 2))]
    rates = [np.zeros((1 + bool(first_year), 1, most_exits + 1))]
    for state, name in zip(states, terms.states, strict=True):
        state["is_active"], state["clock"] = name in terms.active, layout.DURATION
        if (table := tables.get(name)) is None:
            continue
        _describe(state, name, table, terms)
        state["first_break"], state["first_entry_age"], state["first_band"] = (
            sum(map(len, parts)) for parts in (breaks, entry_ages, band_ends)
        )
        state["first_cell"] = sum(part.shape[1] for part in rates)
        breaks.append(table.breaks * convert(1, table.unit, "month"))
        band_ends.append(breaks[-1][_first_run_of_rates(table)])
        # On the seniority clock, a life keeps one band through all its stays. It is then part of its first band.
        if table.entry_ages is not None and table.clock != "seniority":
            state["entry_bands"] = table.entry_ages.size
            entry_ages.append(table.entry_ages * 12)
        years = [table, first_year.get(name, table)] if first_year else [table]
        rates.append(np.array([_monthly_rates(year, most_exits + 1) for year in years]))
    effects = pack_effects(states, terms.states, tables, first_year)
    return Tables(
        states, np.concatenate(breaks), np.concatenate(entry_ages), np.concatenate(band_ends), np.hstack(rates), effects
    )


def _describe(state: Record, name: str, table: StateTable, terms: ContractTerms) -> None:
    """Set a state's clock and size, and what its exits lead to."""
    state["has_table"], state["clock"], state["is_closed"] = True, _CLOCKS[table.clock], table.closed
    state["cells"], state["exits"] = table.breaks.size - 1, len(table.exits)
    to = closing_exit(terms, name, table)
    unlisted = layout.CLOSURE_UNSAID if to is None else layout.CLOSURE_ENDS_CONTRACT
    state["closing_exit"] = table.exits.index(to) if to in table.exits else unlisted
    state["leads_to_claim"] = any(to in terms.claim_states for to in table.exits)
    state["leads_to_active"] = any(to in terms.states and to in terms.active for to in table.exits)
    state["pays_on_exit"] = any(item.to for item in terms.items_in(name))


def _first_run_of_rates(table: StateTable) -> np.ndarray:
    """Return the breaks at which each band's first unbroken run of rates starts and ends, shaped (bands, 2)."""
    has_rates = np.isfinite(table.intensities).all(axis=0)
    cells, first_cell = has_rates.shape[1], has_rates.argmax(axis=1)
    is_gap = ~has_rates & (np.arange(cells) >= first_cell[:, None])
    return np.column_stack([first_cell, np.where(is_gap.any(axis=1), is_gap.argmax(axis=1), cells)])


def _monthly_rates(table: StateTable, width: int) -> Floats:
    """Return a row for each band and cell: each exit's intensity per month, then their total."""
    exits = len(table.exits)
    rates = np.zeros((table.intensities[0].size, width))
    rates[:, :exits] = np.nan_to_num(table.intensities.reshape(exits, -1).T) / convert(1, table.unit, "month")
    rates[:, exits] = rates[:, :exits].sum(axis=1)
    return rates
