"""Finds each stay's product, and so its contract."""

from typing import TypeVar

import polars as pl

from sojourn.core.labels import BLANK_LEVEL
from sojourn.core.text import fold
from sojourn.study.sections.contract import Products
from sojourn.tables.covariates import covariate_name

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


def add_product(stays: Frame, products: Products | None) -> Frame:
    """Add the column `product`, spelt as the study spells it. A value that the study does not list is left as it is."""
    if products is None:
        return stays.with_columns(product=pl.lit("all"))
    column = pl.col(covariate_name(products.column))
    values = stays.lazy().select(column.drop_nulls().unique()).collect().to_series()
    # A column that was read as numbers has lost the leading zeros of codes such as 007.
    spellings = {fold(name).lstrip("0"): name for name in products.contracts}
    spellings |= {fold(name): name for name in products.contracts}
    as_text = {value: f"{value:.15g}" if isinstance(value, float) else str(value) for value in values}
    names = {value: spellings.get(fold(text), text) for value, text in as_text.items()}
    return stays.with_columns(product=column.replace_strict(names, default=BLANK_LEVEL, return_dtype=pl.String))
