"""Lists every declared table. A stage imports only the modules of the tables that it uses."""

from types import ModuleType

from sojourn.tables import (
    audit,
    backtest,
    basis,
    credit_data,
    credit_models,
    credit_projection,
    data,
    estimation_risk,
    experience,
    factors,
    late_claims,
    processes,
    regression,
    reinsurance,
    solvency,
    triangles,
    unmodelled,
    valuation,
    yield_curves,
)
from sojourn.tables.table import Table

STEPS = {
    "Data": data,
    "Audit": audit,
    "Experience": experience,
    "Rating factors": factors,
    "Regression": regression,
    "Panel, semi-Markov and non-Markov models": processes,
    "Basis": basis,
    "Discount curves": yield_curves,
    "Valuation": valuation,
    "Estimation risk": estimation_risk,
    "What the rates leave out": unmodelled,
    "Back-testing": backtest,
    "Triangles": triangles,
    "Late claims": late_claims,
    "Reinsurance": reinsurance,
    "Solvency II": solvency,
    "Credit data": credit_data,
    "Credit models": credit_models,
    "Credit stress tests": credit_projection,
}


def tables_of(step: ModuleType) -> list[Table]:
    """Return the tables of one step's module, in the order of their declarations."""
    return [table for table in vars(step).values() if isinstance(table, Table)]


CATALOGUE = {table.name: table for step in STEPS.values() for table in tables_of(step)}
