"""The lives' columns that a basis reads, for a valuation whose basis does not come from its own study."""

from collections.abc import Mapping
from dataclasses import replace

from sojourn.experience.effects import columns_read
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.terms import ContractTerms


def factor_columns(basis: Basis) -> tuple[str, ...]:
    """Return the headers of the lives' columns that a basis reads."""
    return columns_read(effect for table in basis.values() for effect in table.effects)


def for_basis(products: Mapping[str, ContractTerms], basis: Basis) -> dict[str, ContractTerms]:
    """Return the products with the basis's factor columns in place of their own."""
    return {product: replace(terms, factor_columns=factor_columns(basis)) for product, terms in products.items()}
