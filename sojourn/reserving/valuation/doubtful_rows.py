"""Finds the lives whose reserve rests on something that the extract leaves unsaid, or on a doubtful term."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import polars as pl

from sojourn.core.database import Database
from sojourn.core.messages import COMMA, Message, Numeral, about, joined
from sojourn.core.text import quoted
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.doubts import DoubtfulTerm, doubtful_terms
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.early_ends import EarlyEnd, doubtful_ends
from sojourn.reserving.valuation.gate_figures import NEGLIGIBLE_PROBABILITY
from sojourn.reserving.valuation.own_clocks import OwnClocks
from sojourn.reserving.valuation.reserve_tables import AT_CLOSURE
from sojourn.reserving.valuation.situation import Situation, lives_where
from sojourn.study.schema import Study

Figures = dict[str, float | str]
"""Some figures of the table VALUATION_TOTALS, each with its first rows."""

_ROWS_NAMED = _TERMS_NAMED = 3


def doubts_on_reserves(study: Study, reserves: pl.DataFrame, clocks: OwnClocks) -> Figures:
    """Return the doubts that come from the lives' own clocks, or that only their `reserves` show."""

    def listed(lives: pl.DataFrame) -> pl.DataFrame:
        return reserves.join(lives, on="id", maintain_order="left") if lives.height else reserves.clear()

    # Every open stay is in a state that some product values.
    left_out = (
        (pl.col("product") == product) & ~pl.col("state").is_in(states)
        for product, states in study.product_states.items()
        if states != study.valued_states
    )
    by_check = {
        "unvalued_state": reserves.filter(pl.any_horizontal(False, *left_out)),
        "unsure_policy_end": listed(clocks.unsure_end),
        "shared_policy_end": listed(clocks.shared_end),
        "missing_past": listed(clocks.missing_past),
        "claim_terms": listed(clocks.other_terms).filter(pl.col("future_cover") != 0),
    }
    at_closure = reserves.select("row", "state", at_closure=AT_CLOSURE)
    at_closure = at_closure.filter(pl.col("at_closure") > NEGLIGIBLE_PROBABILITY)
    likeliest = at_closure.top_k(_ROWS_NAMED, by=["at_closure", "row"], reverse=[False, True])
    return _counted(by_check) | {
        "at_closure": round(float(likeliest["at_closure"].to_numpy().max(initial=0)), 10),
        "at_closure_rows": _first_rows(likeliest.sort("at_closure", "row", descending=[True, False])),
    }


def doubts_on_extract(
    db: Database, study: Study, stays: pl.DataFrame, basis: Basis, *, has_subscriptions: bool
) -> Figures:
    """Return the doubts that the extract's rows and the terms raise. `find_open_stays` has given the `stays`."""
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
    doubts = [about(_first_rows(lives.filter(has_it)), term.doubt) for term, has_it in by_term[:_TERMS_NAMED]]
    return _counted(by_check) | {
        "doubtful_terms": lives.filter(pl.any_horizontal(False, *(has_it for _, has_it in by_term))).height,
        "doubtful_terms_rows": joined(doubts, "; ") if doubts else "",
    }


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


def _counted(lives_by_check: Mapping[str, pl.DataFrame]) -> Figures:
    counts: Figures = {check: lives.height for check, lives in lives_by_check.items()}
    return counts | {f"{check}_rows": _first_rows(lives) for check, lives in lives_by_check.items()}


def _first_rows(lives: pl.DataFrame) -> str:
    """Return a message that names the first of some lives by their row and state, and by any column at fault."""
    named = (
        Message("row %(row)s in %(state)s", row=Numeral(str(life["row"])), state=life["state"])
        if "_column" not in life
        else Message("row %(row)s, column %(column)s", row=Numeral(str(life["row"])), column=quoted(life["_column"]))
        for life in lives.head(_ROWS_NAMED).rows(named=True)
    )
    return joined(named, COMMA) if lives.height else ""
