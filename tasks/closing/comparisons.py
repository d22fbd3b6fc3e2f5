"""Sets other graduations, and the marginal method, beside the study's tables."""

from collections.abc import Mapping

import polars as pl

from sojourn.experience.observed import Observed, read_observed
from sojourn.experience.state_table import Basis
from sojourn.reserving.estimation_risk.marginal import count_outside_bounds, marginal_rates, ranked_table
from sojourn.reserving.estimation_risk.methods import experience_of, fit_methods, method_rates, method_tests
from sojourn.reserving.estimation_risk.resampling import SegmentState
from sojourn.reserving.estimation_risk.reserves import alternative_reserves, with_absolute_gap
from sojourn.study.sections.states import factor_exits
from sojourn.tables.estimation_risk import (
    MARGINAL_RATES,
    MARGINAL_RESERVES,
    MARGINAL_TOTALS,
    METHOD_RATES,
    METHOD_RESERVES,
    METHOD_TESTS,
    WORK_MARGINAL_RESERVES,
    WORK_METHOD_RESERVES,
)
from sojourn.tables.experience import CRUDE_RATES
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.experience_valuer import experience_valuer
from tasks.inputs.graduations import experience_basis, graduated_tables
from tasks.inputs.references import references


def comparisons(work: Workspace) -> None:
    observed = read_observed(work.table(CRUDE_RATES), work.study.layouts)
    smoothed = experience_basis(work)
    if work.study.comparisons.methods:
        _compare_methods(work, observed, smoothed)
    if work.study.comparisons.marginal:
        _compare_orders(work, observed, smoothed)


def _compare_methods(work: Workspace, observed: Mapping[SegmentState, Observed], smoothed: Basis) -> None:
    """Save the tests, the rates and the reserve of each method of graduation."""
    has_factors = work.study.comparisons.methods.keys() & factor_exits(work.study)
    factors = graduated_tables(work)[1] if has_factors else ()
    methods = list(fit_methods(work.study, observed, references(work).intensities, factors))
    work.save(METHOD_TESTS, method_tests(methods))
    work.save(METHOD_RATES, method_rates(methods, work.study.estimates.level))
    if valuer := experience_valuer(work):
        alternatives = {(method.state, method.name): method.tables for method in methods}
        reserves = alternative_reserves(valuer, smoothed, alternatives, label="name")
        work.save(METHOD_RESERVES, reserves)
        work.save(WORK_METHOD_RESERVES, with_absolute_gap(reserves))


def _compare_orders(work: Workspace, observed: Mapping[SegmentState, Observed], smoothed: Basis) -> None:
    """Save the rates and the reserve of the marginal method, under each order of priority."""
    orders_by_state = work.study.comparisons.marginal
    rates = pl.concat(
        marginal_rates(key, smoothed[key], crude, orders)
        for state, orders in orders_by_state.items()
        for key, crude in experience_of(state, observed).items()
    )
    work.save(MARGINAL_RATES, rates)
    work.totals(MARGINAL_TOTALS, outside_bounds=count_outside_bounds(rates))
    if valuer := experience_valuer(work):
        alternatives = {
            (state, name): {key: ranked_table(smoothed[key], order) for key in experience_of(state, observed)}
            for state, orders in orders_by_state.items()
            for name, order in orders.items()
        }
        reserves = alternative_reserves(valuer, smoothed, alternatives, label="order")
        work.save(MARGINAL_RESERVES, reserves)
        work.save(WORK_MARGINAL_RESERVES, with_absolute_gap(reserves))


STAGE = Stage(
    "comparisons",
    comparisons,
    needs=("basis", "valuation"),
    applies=lambda study: bool(study.comparisons.methods or study.comparisons.marginal),
)
