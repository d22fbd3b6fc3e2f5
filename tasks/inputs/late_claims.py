"""Reads the late and the pending claims, for the stages that value them."""

from sojourn.reserving.late_claims.book import LateBook
from sojourn.reserving.late_claims.mix import as_first_seen
from sojourn.reserving.late_claims.terms import late_terms
from sojourn.tables.covariates import covariate_name
from sojourn.tables.late_claims import LATE_COUNTS, WORK_LATE_MIX
from tasks.engine.stage import Workspace
from tasks.inputs.basis import valued_basis
from tasks.inputs.valuation import products


def late_book(work: Workspace) -> LateBook:
    """Rebuild the late and pending claims from the tables of the stage late_claims."""
    mix, basis = as_first_seen(work.table(WORK_LATE_MIX), valued_basis(work))
    counts = work.table(LATE_COUNTS).partition_by("kind", as_dict=True)
    return LateBook(
        counts={kind: rows["claims"].to_numpy() for (kind,), rows in counts.items()},
        mix=mix,
        columns=tuple(map(covariate_name, work.study.amount_columns)),
        products={product: late_terms(terms) for product, terms in products(work).items()},
        clocks=work.study.clocks,
        basis=basis,
    )
