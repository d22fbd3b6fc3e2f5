"""Fills in the reporting templates for the study's lines of business, and checks the files as written."""

import polars as pl

from sojourn.core.regulation import Regime
from sojourn.reserving.contract.claim_states import is_in_claim
from sojourn.solvency import accident_years
from sojourn.solvency.provisions import non_life_claims_provision, with_line
from sojourn.solvency.qrt.cells import CELL_SCHEMA, TemplateCells
from sojourn.solvency.qrt.pack import ClaimsByYear, ReportedTables, all_cells, fill_templates
from sojourn.solvency.qrt.reconciliation import gaps_to_tables
from sojourn.solvency.qrt.validation import validation_gaps
from sojourn.solvency.qrt.workbook import LABELS, write_templates
from sojourn.tables.late_claims import LATE_CASH_FLOWS, LATE_COUNTS
from sojourn.tables.solvency import (
    CAPITAL,
    PROVISION_CASH_FLOWS,
    PROVISIONS,
    RISK_MARGINS,
    SHOCKS,
    TECHNICAL_PROVISIONS,
    TEMPLATE_CELLS,
    TEMPLATE_FILE,
    TEMPLATE_GAPS,
    LineOfBusiness,
)
from sojourn.tables.table import Table
from sojourn.tables.triangles import TRIANGLES
from sojourn.tables.valuation import OPEN_STAYS, RESERVE_TOTALS
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.claims import claim_history
from tasks.inputs.solvency import applied_regime, has_pack, is_reinsurer, rules_under, solvency_options
from tasks.inputs.valuation import discount_curve, portfolio, products, valuation_options


def templates(work: Workspace) -> None:
    options, regime = solvency_options(work), applied_regime(work)
    rules, tables = rules_under(work, regime), _reported_tables(work, regime)
    filled = fill_templates(tables, _claims_by_year(work), options, is_reinsurer(work), rules)
    published = {code: _publish(work, code, cells) for code, cells in filled.items()}

    work.resource(LABELS)
    valued_on = valuation_options(work).date
    heading = f"{work.study.name}, at {valued_on}, under the rules of {regime}, taxonomy {rules.taxonomy}"
    write_templates(work.output("qrt/templates.xlsx"), published, heading)
    work.save(TEMPLATE_CELLS, all_cells(published))
    work.totals(
        TEMPLATE_GAPS,
        **validation_gaps(published, rules),
        **gaps_to_tables(published, tables),
        paid_missing="S.19.01" in published and options.paid is None,
    )


def _publish(work: Workspace, code: str, cells: TemplateCells) -> TemplateCells:
    """Write a template's file and read it back, so that the gate judges what the user receives."""
    rows, path = cells.to_frame(), work.output(f"qrt/{code}.csv")
    TEMPLATE_FILE.check(rows.lazy())
    rows.write_csv(path, float_precision=2)
    return TemplateCells.from_frame(pl.read_csv(path, glob=False, schema=CELL_SCHEMA))


def _reported_tables(work: Workspace, regime: Regime) -> ReportedTables:
    return ReportedTables(
        reserve_totals=work.table(RESERVE_TOTALS),
        provisions=work.table(PROVISIONS),
        cash_flows=work.table(PROVISION_CASH_FLOWS),
        losses=work.table(SHOCKS).filter(regime=regime),
        capital=work.table(CAPITAL).filter(regime=regime),
        risk_margins=work.table(RISK_MARGINS).filter(regime=regime),
        technical_provisions=work.table(TECHNICAL_PROVISIONS).filter(regime=regime),
    )


def _claims_by_year(work: Workspace) -> ClaimsByYear | None:
    """Return the claims of income protection by accident year, or None if it has no claims provision."""
    gross_provision = non_life_claims_provision(work.table(PROVISIONS), "gross")
    if not gross_provision:
        return None
    study, options, valued_on = work.study, solvency_options(work), valuation_options(work).date

    def non_life_rows(table: Table) -> pl.DataFrame:
        return with_line(work.table(table), options.line_of).filter(line=LineOfBusiness.INCOME_PROTECTION)

    claims = non_life_rows(OPEN_STAYS).filter(is_in_claim(products(work)))
    months = accident_years.months_since_onset(claims, claim_history(work, valued_on), products(work))
    years_ago = accident_years.years_ago(months, valued_on, anniversaries=study.data.durations == "anniversaries")
    basis, curve = valued_basis(work), discount_curve(work)
    provisions = [accident_years.open_claim_provisions(portfolio(work, claims), years_ago, basis, curve)]
    if study.late_claims:
        provisions.append(accident_years.late_claim_provisions(non_life_rows(LATE_CASH_FLOWS), work.table(LATE_COUNTS)))
    payments = None
    if options.paid is not None:
        payments = accident_years.payments_by_year(work.table(TRIANGLES).filter(triangle=options.paid))
    accepted = gross_provision if is_reinsurer(work) else None
    return ClaimsByYear(accident_years.provisions_by_year(provisions, accepted), payments)


STAGE = Stage("templates", templates, needs=("risk_margin", "triangles", "quality"), applies=has_pack)
