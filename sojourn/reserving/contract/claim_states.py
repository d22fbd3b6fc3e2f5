"""Tells the stays that are claims from the others, each under its own product."""

from collections.abc import Mapping

import polars as pl

from sojourn.reserving.contract.terms import ContractTerms


def is_in_claim(products: Mapping[str, ContractTerms]) -> pl.Expr:
    """Return whether each stay's `state` is a claim state of its `product`."""
    return pl.any_horizontal(
        (pl.col("product") == product) & pl.col("state").is_in(terms.claim_states)
        for product, terms in products.items()
    ).fill_null(False)
