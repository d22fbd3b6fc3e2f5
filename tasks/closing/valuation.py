"""Values the stays that are open at the valuation date."""

import polars as pl

from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.from_study import payment_labels
from sojourn.reserving.valuation import gate_figures, reserve_tables
from sojourn.reserving.valuation.claim_factors import claim_only_factors
from sojourn.reserving.valuation.doubtful_rows import doubts_on_extract, doubts_on_reserves
from sojourn.reserving.valuation.future_entries import entry_ages_of_study, share_entering_outside
from sojourn.reserving.valuation.open_stays import (
    SHAPES_TABLES,
    count_unreserved_stays,
    declare_valuation,
    find_open_stays,
    share_moved_while_deferred,
)
from sojourn.reserving.valuation.own_clocks import OwnClocks, add_own_clocks
from sojourn.reserving.valuation.policy_ends import find_policy_ends
from sojourn.reserving.valuation.portfolio import PortfolioValues
from sojourn.reserving.valuation.unrecorded_chances import add_unrecorded_chances
from sojourn.reserving.valuation.unrecorded_exits import chance_columns
from sojourn.study.values import end_of
from sojourn.tables.basis import BASIS_GAPS
from sojourn.tables.data import CHECKED_STAYS, EPISODES
from sojourn.tables.valuation import (
    CASH_FLOWS,
    LIFE_CLOCKS,
    OPEN_STAYS,
    POLICY_ENDS,
    RESERVE_TOTALS,
    RESERVES,
    UNRECORDED_EXITS,
    VALUATION_TOTALS,
    VALUED,
)
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import deferral_figures, valued_basis
from tasks.inputs.extracts import extract_summary
from tasks.inputs.late_claims import exposure_counts, known_claims, unseen_claims
from tasks.inputs.valuation import discount_curve, open_stays, portfolio, products, valuation_options


def valuation(work: Workspace) -> None:
    study, basis = work.study, valued_basis(work)
    deferred_months = gate_figures.deferred_states(basis)
    clocks = _save_open_stays(work, basis, {state for _, state in deferred_months})

    stays, curve = open_stays(work, named=True), discount_curve(work)
    locked_in = None if valuation_options(work).locked_in is None else discount_curve(work, "locked_in")

    def value(lives: pl.DataFrame) -> PortfolioValues:
        book = portfolio(work, lives)
        return reserve_tables.value_open_stays(lives, book, basis, curve, locked_in, map_blocks, study.count_column)

    values = reserve_tables.value_in_slices(stays, value)
    work.save(RESERVES, reserve_tables.published_reserves(values.reserves))
    if (life_clocks := reserve_tables.published_clocks(values.reserves)) is not None:
        work.save(LIFE_CLOCKS, life_clocks)
    work.save(CASH_FLOWS, values.cash_flows)
    work.keep_messages(payment_labels(study))
    work.save(RESERVE_TOTALS, reserve_tables.reserve_totals(values.reserves, clocks.ending_early))
    if chance_columns(stays):
        work.save(UNRECORDED_EXITS, reserve_tables.unrecorded_exits(stays, values.reserves, value))

    work.save(VALUED, gate_figures.stays_to_check(values.reserves, work.table(BASIS_GAPS)))
    figures = gate_figures.valuation_gate_figures(
        study,
        values.reserves,
        published=work.scan(RESERVES),
        cash_flows=work.table(CASH_FLOWS),
        curves=[curve] if locked_in is None else [curve, locked_in],
        deferred_months=deferred_months,
        unreserved=count_unreserved_stays(work.db, study),
    )
    figures |= deferral_figures(work) | {"moved_while_deferred": share_moved_while_deferred(work.db, study)}
    entry_ages = entry_ages_of_study(study, basis)
    figures["future_entry_ages"] = share_entering_outside(entry_ages, study, stays, values, basis, curve)
    doubts = doubts_on_reserves(study, values.reserves, clocks)
    doubts |= doubts_on_extract(work.db, study, stays, basis, has_subscriptions=extract_summary(work).has("subscribed"))
    doubts |= claim_only_factors(study, stays, work.scan(EPISODES), basis, curve)
    if study.counts_from_exposure and figures["inside_deferred"] and (day := study.valued_on):
        # The known claims inside their period are taken off the late ones, so only a surplus is overstated.
        figures["inside_deferred"] *= exposure_counts(work, known_claims(work, day), day).surplus_share
    if unseen := unseen_claims(work):
        doubts |= unseen.figures(stays, products(work), basis, curve, work.table(RESERVE_TOTALS))
    work.keep_messages(figure for figure in doubts.values() if isinstance(figure, str))
    work.save(VALUATION_TOTALS, pl.DataFrame([{name: float(figure) for name, figure in figures.items()} | doubts]))


def _save_open_stays(work: Workspace, basis: Basis, deferred_states: set[str]) -> OwnClocks:
    """Write the open stays with the clocks that their contracts need, and their chances of having ended."""
    db, study, scale = work.db, work.study, extract_summary(work).scale
    work.attach(CHECKED_STAYS)
    for table in filter(work.has, SHAPES_TABLES):
        work.attach(table)
    declare_valuation(db, study, scale)
    stays, policies = find_open_stays(db, study, work.scratch), find_policy_ends(db, study, scale)
    clocks = add_own_clocks(db, study, scale, stays, policies, deferred_states)
    work.save(POLICY_ENDS, policies.ends)
    if delays := study.data.recording_delays:
        days = (extract_summary(work).extracted - end_of(valuation_options(work).date)) / scale.length_of("day")
        stays = add_unrecorded_chances(clocks.stays.collect(), delays, products(work), basis, max(days, 0)).lazy()
    else:
        stays = clocks.stays
    work.save(OPEN_STAYS, stays)
    return clocks


STAGE = Stage("valuation", valuation, needs=("basis", "curve"), applies=lambda study: study.valuation is not None)
