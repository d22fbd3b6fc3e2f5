"""Finds the lives whose reserve rests on something that the extract leaves unsaid, or on a doubtful term."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import polars as pl

from sojourn.core.database import Database
from sojourn.core.messages import about, joined
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.doubts import DoubtfulTerm, doubtful_terms
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.early_ends import EarlyEnd, doubtful_ends
from sojourn.reserving.valuation.gate_figures import first_rows
from sojourn.reserving.valuation.situation import Situation, lives_where
from sojourn.study.schema import Study

_TERMS_NAMED = 3


def doubtful_rows(
    db: Database, study: Study, stays: pl.DataFrame, basis: Basis, *, has_subscriptions: bool
) -> dict[str, float | str]:
    """Return more figures of VALUATION_TOTALS, each with its first rows. `find_open_stays` has given the `stays`."""
    products, lives = terms_by_product(study), stays.select("row", "id", "product", "state")

    def among(select: str | None, matters: Callable[[Situation], bool]) -> pl.DataFrame:
        """Return the lives to which something matters, among those of a query if there is one."""
        is_concerned = lives_where(matters, products, basis)
        if select is None or not lives.select(is_concerned.any()).item():
            return lives.filter(is_concerned)
        return lives.filter(is_concerned & pl.col("id").is_in(db.connection.sql(select).pl()["id"].implode()))

    nobody, data = lives.clear(), study.data
    by_term = list(lives_on_doubtful_terms(study, stays, products, basis))
    by_check = {
        "no_subscription": among("FROM undated_lives" if has_subscriptions else None, Situation.turns_on_seniority),
        "restarted_stay": among(db.text("valuation/restarted_stays"), Situation.turns_on_duration),
        "unknown_duration": (
            among(db.text("valuation/unknown_entries"), Situation.turns_on_time_in_claim) if data.snapshots else nobody
        ),
        "vanished_claims": db.connection.sql(db.text("valuation/vanished_claims")).pl() if data.snapshots else nobody,
        "later_relapse": among(db.text("valuation/later_relapses"), lambda _: True) if data.claims else nobody,
    }
    figures: dict[str, float | str] = {check: named.height for check, named in by_check.items()}
    figures |= {f"{check}_rows": first_rows(named) for check, named in by_check.items()}
    doubts = [about(first_rows(lives.filter(has_it)), term.doubt) for term, has_it in by_term[:_TERMS_NAMED]]
    figures["doubtful_terms"] = lives.filter(pl.any_horizontal(False, *(has_it for _, has_it in by_term))).height
    return figures | {"doubtful_terms_rows": joined(doubts, "; ") if doubts else ""}


def lives_on_doubtful_terms(
    study: Study, stays: pl.DataFrame, products: Mapping[str, ContractTerms], basis: Basis
) -> Iterator[tuple[DoubtfulTerm | EarlyEnd, pl.Series]]:
    """Yield each term that looks like a slip of unit, with the stays to which it may come to apply."""
    for product, terms in products.items():
        for term in doubtful_terms(study.contracts[product], terms.active):
            can_reach = lives_where(partial(Situation.can_reach, states=term.states), {product: terms}, basis)
            is_above = pl.Series(term.concerns(LifeTerms(terms, stays)))
            if (has_it := stays.select(can_reach & is_above).to_series()).any():
                yield term, has_it
        yield from doubtful_ends(stays, product, terms, basis)
