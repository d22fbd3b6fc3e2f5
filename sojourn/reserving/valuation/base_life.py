"""The rating factors of a tariff, and the values that its base life has of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.experience.effects import columns_read, level_labels, life_effects
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.futures import tables_followed
from sojourn.reserving.contract.lives import weights_of
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.tables.covariates import covariate_name


class Factor(NamedTuple):
    """A column of the extract that moves the rates, by its levels or else by its value."""

    header: str
    has_levels: bool

    @property
    def column(self) -> str:
        return covariate_name(self.header)


def factors_of(basis: Basis, segment: str, terms: ContractTerms) -> list[Factor]:
    """Return the factors of a product's lives in one segment."""
    effects = [effect for table in tables_followed(basis, segment, terms).values() for effect in table.effects]
    with_levels = {header for effect in life_effects(effects) for header in effect.by}
    return [Factor(header, header in with_levels) for header in columns_read(effects)]


def base_values(insured: pl.DataFrame, factors: Sequence[Factor], settled: Mapping[str, Any]) -> dict[str, Any]:
    """Return the commonest set of levels among the `insured`, and the median of each number, by column.

    The `settled` columns keep their values. Only the lives that share those levels count, so that the set exists.
    """
    values = {factor.column: settled[factor.column] for factor in factors if factor.column in settled}
    for factor in factors:
        if not factor.has_levels and factor.column not in values:
            values[factor.column] = next(iter(quantiles(insured, factor.column, [0.5])), None)
    if levels := [factor.column for factor in factors if factor.has_levels]:
        alike = insured.with_columns(_lives=weights_of(insured)).filter(
            True, *(pl.col(column).eq_missing(settled[column]) for column in levels if column in settled)
        )
        sets = alike.group_by(levels).agg(pl.col("_lives").sort().sum()).sort(-pl.col("_lives"), *levels)
        values |= sets.drop("_lives").row(0, named=True)
    return values


def quantiles(lives: pl.DataFrame, column: str, shares: Sequence[float]) -> Floats:
    """Return the values of a column below which these shares of the lives lie, or none if no life has a value."""
    known = lives.drop_nulls(column)
    if not (weights := weights_of(known)).sum():
        return np.zeros(0)
    values = known[column].cast(pl.Float64).to_numpy()
    return np.asarray(np.quantile(values, shares, weights=weights, method="inverted_cdf"))


def in_words(life: pl.DataFrame, factors: Sequence[Factor]) -> str | None:
    """Name the factors of a frame's one life, as in `job = manual, benefit = 1500`."""

    def value(factor: Factor) -> str:
        cell = life[factor.column]
        return str(level_labels(cell)[0]) if factor.has_levels or cell.has_nulls() else f"{cell[0]:g}"

    return ", ".join(f"{factor.header} = {value(factor)}" for factor in factors) or None
