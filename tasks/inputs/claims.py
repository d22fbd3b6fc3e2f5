"""Gives the SQL the study's claims: their states, their histories, and when each occurred and was reported."""

from datetime import date

import polars as pl

from sojourn.core.database import identifier
from sojourn.core.errors import InputError
from sojourn.core.text import fold
from sojourn.core.ties import snap
from sojourn.data.episodes.settings import declare_clocks
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.late_claims.terms import onset_states_under
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS, CLAIM_ROWS
from sojourn.tables.table import Table
from sojourn.tables.valuation import OPEN_STAYS
from tasks.engine.stage import Workspace
from tasks.inputs.extracts import extract_summary
from tasks.inputs.valuation import products


def attach_claim_states(work: Workspace) -> None:
    """Give the SQL the checked stays with their `_product`, and each product's `claim_states` and `onset_states`."""
    study, contracts = work.study, products(work)
    _attach_with_product(work, CHECKED_STAYS, "product_stays")
    claim_states = {name: sorted(contract.claim_states) for name, contract in study.contracts.items()}
    onset_states = {name: onset_states_under(terms, study.onset_states) for name, terms in contracts.items()}
    # A row whose product is not known, such as a pending claim's, is a claim if it is one under any product.
    lists = {
        "claim_states": claim_states | {"": study.claim_states},
        "onset_states": onset_states | {"": study.onset_states},
    }
    for name, by_product in lists.items():
        rows = ([product, state] for product, states in by_product.items() for state in states)
        work.db.values(name, "product VARCHAR, state VARCHAR", rows)


def _attach_with_product(work: Workspace, table: Table, view: str) -> None:
    """Show a table to the SQL, and as `view` with its `_product`: the study's name for it, or an empty text."""
    work.attach(table)
    if (options := work.study.products) is None:
        work.db.view(view, f"SELECT *, '' AS _product FROM {table.stem}")
        return
    column = identifier(covariate_name(options.column))
    written = work.db.connection.sql(f"SELECT DISTINCT {column}, {column}::VARCHAR AS _written FROM {table.stem}").pl()
    names = add_product(written, options).filter(pl.col("product").is_in(list(options.contracts)))
    work.db.values(f"{view}_names", "written VARCHAR, product VARCHAR", names.select("_written", "product").rows())
    work.db.view(
        view,
        f"SELECT stay.*, coalesce(names.product, '') AS _product FROM {table.stem} AS stay "
        f"LEFT JOIN {view}_names AS names ON names.written = stay.{column}::VARCHAR",
    )


def claim_history(work: Workspace, valued_on: date | float) -> pl.DataFrame:
    """Return the stays so far of each open claim, with times in months from the valuation."""
    attach_claim_states(work)
    work.attach(OPEN_STAYS)
    declare_clocks(work.db, extract_summary(work).scale)
    work.db.set(valued_at=snap(end_of(valued_on)))
    history: pl.DataFrame = work.db.connection.sql(work.db.text("late_claims/claim_history")).pl()
    return history


def attach_onsets(work: Workspace, role: str) -> None:
    """Create the view `claim_onsets`. Refuse an extract that has no dates, or no column for `role`."""
    stays, pending = extract_summary(work), work.study.pending_claims
    if not (stays.has(role) and stays.scale.dated):
        raise InputError(f"The claims need dates, and a column '{role}'. Name its header in the extract's 'columns'.")
    attach_claim_states(work)
    _attach_with_product(work, CLAIM_ROWS, "product_claim_rows")
    work.db.load_macros("macros/parsing")
    statuses = pending.statuses if pending else ()
    work.db.values("pending_statuses", "status VARCHAR", ([fold(status)] for status in statuses))
    work.db.view("claim_onsets", work.db.text("late_claims/claim_onsets"))
    work.db.set(acceptance=pending.acceptance if pending else 0.0)
