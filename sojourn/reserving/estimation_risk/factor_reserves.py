"""What the rating factors add to the reserve of the open stays."""

from collections.abc import Callable

import polars as pl

from sojourn.core.mapper import Mapper
from sojourn.experience.state_table import Basis, read_basis


def reserves_without_factors(
    value: Callable[[Basis], float],
    experience: Basis,
    rates: pl.DataFrame,
    effects: pl.DataFrame,
    reserve: float,
    mapper: Mapper = map,
) -> pl.DataFrame:
    """Value the book on plain tables, then without each state's factors, and without each term.

    `rates` and `effects` hold the other tables, by state and by the term that they are `without`.
    """
    others = {
        (state, term): read_basis(rows, effects.filter(pl.col("without").eq_missing(term), state=state))
        for (state, term), rows in rates.partition_by("state", "without", as_dict=True).items()
    }
    plain = {key: table for (_, term), tables in others.items() if term is None for key, table in tables.items()}
    if rates["state"].n_unique() == 1:
        others = {key: tables for key, tables in others.items() if key[1] is not None}
    alternatives = {(None, None): plain} | others
    totals = mapper(value, [{**experience, **tables} for tables in alternatives.values()])
    rows = [(*key, total, reserve - total) for key, total in zip(alternatives, totals, strict=True)]
    schema = {"state": pl.String, "effect": pl.String, "best_estimate": pl.Float64, "change": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")
