"""Measures how much of a reserve rests on future stays that begin at ages for which their table has no band."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import ceil

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.core.gaps import relative_gap
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.factor_columns import for_basis
from sojourn.reserving.valuation.gate_figures import gross_size
from sojourn.reserving.valuation.portfolio import Portfolio, PortfolioValues
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.schema import Study

EntryAges = Mapping[tuple[str, str], tuple[float, float]]
"""The youngest and the oldest age at entry that the bands cover, in each segment and state that has any."""

_LIVES_VALUED_AGAIN = 500
_DECIMALS = 6


def entry_ages_of_study(study: Study, basis: Basis) -> EntryAges:
    """Return the ends of the study's own entry ages, for each table of a basis."""
    ends = {state: (ages[0], ages[-1]) for state, clock in study.clocks.items() if (ages := clock.entry_ages)}
    return {(segment, state): ends[state] for segment, state in basis if state in ends}


def share_entering_outside(
    entry_ages: EntryAges,
    study: Study,
    stays: pl.DataFrame,
    values: PortfolioValues,
    basis: Basis,
    curve: DiscountCurve,
) -> float:
    """Return the value of those stays and of what follows them, over the gross cash flows.

    It is what the open `stays` lose of their `values` once the outer bands are closed. A large book is sampled.
    """
    entered = {to for state in study.valued_states for to in study.graph[state] if to in study.valued_states}
    products, borrowed, closed = terms_by_product(study), study.basis.borrowed, {}
    first, last = _ages_ahead(stays, products.values())
    for (segment, state), (youngest, oldest) in entry_ages.items():
        table = basis[segment, state]
        # Bands by seniority are of the age at subscription, which is before `first`.
        if state in entered and (table.clock == "seniority" or first < youngest or last > oldest):
            is_measured = any((state, to) not in borrowed for to in table.exits)
            if is_measured or _repeats_outer_bands(table, youngest, oldest):
                closed[segment, state] = _without_rates_outside(table, youngest, oldest)
    if not closed:
        return 0.0
    rows = values.reserves.select(pl.arg_where((pl.col("pending") != 0) | (pl.col("future_cover") != 0))).to_series()
    if rows.is_empty():
        return 0.0
    sample = rows.gather_every(ceil(rows.len() / _LIVES_VALUED_AGAIN))
    portfolio = Portfolio(stays[sample], for_basis(products, basis), study.clocks)
    again = portfolio.value(ValuationRequest({**basis, **closed}, curve)).reserves
    # A stay that is itself outside the entry ages now has no value. It has a check of its own.
    lost = (values.reserves["best_estimate"].gather(sample) - again["best_estimate"]).abs().fill_nan(None).sum()
    return round(relative_gap(float(lost) * rows.len() / sample.len(), gross_size(values.cash_flows)), _DECIMALS)


def _ages_ahead(stays: pl.DataFrame, products: Iterable[ContractTerms]) -> tuple[float, float]:
    """Return the youngest life's age, and the highest at which a contract ends. Every future stay begins between."""
    ages = stays["age"].to_numpy()
    last = max(np.fmax.reduce(ages + LifeTerms(terms, stays).contract_end, initial=0) for terms in products)
    return np.fmin.reduce(ages, initial=np.inf) / 12, snap(last / 12)


def _by_band(table: StateTable, youngest: float, oldest: float) -> tuple[Floats, int, int]:
    """Return the rates shaped (exits, kinds of life, bands, cells), and the first and last band between two ages."""
    assert table.entry_ages is not None
    first, last = table.band(np.array([youngest, oldest - 2 * TIME_TOLERANCE]))
    return table.intensities.reshape(len(table.exits), -1, table.entry_ages.size, table.breaks.size - 1), first, last


def _repeats_outer_bands(table: StateTable, youngest: float, oldest: float) -> bool:
    """Return whether some exit depends on the age at entry, and stops doing so beyond these ages."""
    rates, first, last = _by_band(table, youngest, oldest)

    def is_same(band: int, other: int) -> np.ndarray:
        return np.asarray(np.isclose(rates[:, :, band], rates[:, :, other], atol=0, equal_nan=True).all(axis=(1, 2)))

    return bool((~is_same(first, last) & is_same(0, first) & is_same(last, -1)).any())


def _without_rates_outside(table: StateTable, youngest: float, oldest: float) -> StateTable:
    assert table.entry_ages is not None
    rates, first, last = _by_band(table, youngest, oldest)
    rates = np.pad(rates[:, :, first : last + 1], [(0, 0), (0, 0), (1, 1), (0, 0)], constant_values=np.nan)
    ages = np.concatenate([[youngest - 1], table.entry_ages[first : last + 1], [oldest]])
    return replace(table, entry_ages=ages, intensities=rates.reshape(len(table.exits), -1, table.breaks.size - 1))
