"""Gathers the public tables that passed their gates into tables.xlsx."""

from sojourn.report.workbook import write_workbook
from sojourn.tables.catalogue import CATALOGUE
from sojourn.tables.covariates import covariate_name
from sojourn.tables.credit_models import MIGRATION_MATRICES
from sojourn.tables.credit_projection import STRESS_TESTS
from sojourn.tables.experience import CRUDE_RATES, SMOOTHED_RATES
from sojourn.tables.valuation import CASH_FLOWS, RESERVE_TOTALS, RESERVES
from tasks.engine.stage import Stage, Workspace

# The tables that readers look for first. The others follow in the order of their names.
_FIRST_SHEETS = (RESERVE_TOTALS, RESERVES, CASH_FLOWS, SMOOTHED_RATES, CRUDE_RATES, STRESS_TESTS, MIGRATION_MATRICES)


def workbook(work: Workspace) -> None:
    files = [*work.look_up("outputs:tables/"), *work.look_up("outputs:quality/")]
    names = sorted(file.removesuffix(".parquet") for file in files if file.endswith(".parquet"))
    written = [CATALOGUE[name] for name in names]
    first = [table for table in _FIRST_SHEETS if table in written]
    others = [table for table in written if table not in first]
    sheets = {table: work.scan(table) for table in first + others}
    amounts = [covariate_name(header) for header in work.study.money_columns]
    write_workbook(work.output("tables.xlsx"), work.study.name, sheets, amounts)


STAGE = Stage("workbook", workbook)
