"""The lives and claims under the treaties, in groups that can be simulated together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.futures import draw_stays, tables_followed
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms, weights_of
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.reinsurance.payments import BenefitPayments, benefit_payments, paid_on_open_claims
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.reserving.valuation.unrecorded_exits import draw_open_stays
from sojourn.tables.covariates import covariate_name

_POOL_LEFT = "_pool_left_at_onset"


@dataclass(frozen=True)
class RiskGroup:
    """The lives of one segment, product and state. A row may stand for several.

    `already_paid` is what one life of each row has been paid on its open claim, and `rates` holds its cession rate
    under each proportional treaty.
    """

    terms: ContractTerms
    tables: Mapping[str, StateTable]
    lives: pl.DataFrame
    already_paid: Floats
    rates: Mapping[str, Floats]

    @property
    def size(self) -> float:
        """The number of lives."""
        return float(self._lives_up_to_row[-1])

    @property
    def has_future(self) -> bool:
        """Whether their state has rates. If not, the valuation's gate has shown that nothing more is due to them."""
        return self.lives["state"][0] in self.tables

    def rows_of(self, numbers: Indices) -> Indices:
        """Return the row of each of the lives with these numbers, which run from 0 up to `size`."""
        return np.searchsorted(self._lives_up_to_row, numbers, side="right")

    def draw_rows(self, count: int, rng: np.random.Generator) -> Indices:
        """Draw rows, each with a chance in proportion to the lives that it stands for."""
        if np.ptp(weights := weights_of(self.lives)):
            return rng.choice(weights.size, count, p=weights / weights.sum())
        return rng.integers(weights.size, size=count)

    def ahead(self, rows: Indices, rng: np.random.Generator) -> BenefitPayments:
        """Draw a future for one life of each of these rows, which may repeat, and return its benefits."""
        own = LifeTerms(self.terms, self.lives[rows])
        return benefit_payments(own, draw_open_stays(own, self.tables, rng))

    def from_onset(self, rows: Indices, months_ago: Floats, rng: np.random.Generator) -> BenefitPayments:
        """Draw claims like these rows of `lives` that began `months_ago`, and return their benefits up to recovery."""
        lives = self.lives[rows].with_columns(pl.col("age", "seniority") + months_ago, duration=months_ago)
        # A claim that has occurred is covered.
        terms = replace(self.terms.claims_only(), waiting={}, boundary=inf)
        if terms.pool:
            lives = lives.with_columns(pl.Series(covariate_name(_POOL_LEFT), LifeTerms(terms, lives).pool_left))
            terms = replace(terms, pool=replace(terms.pool, size=_POOL_LEFT, in_money=False, used=0.0))
        own = LifeTerms(terms, lives)
        # The stay before the claim carries any lump sum that is paid on onset.
        stays = lives.select(
            life=np.arange(len(rows)),
            state=pl.col("came_from").fill_null(""),
            to="state",
            entered=-pl.col("seniority"),
            stop=-months_ago,
        )
        tables = {state: table for state, table in self.tables.items() if state in terms.states}
        if lives["state"][0] in tables:
            claims = draw_stays(own, tables, rng, months_ago=months_ago)
            stays = pl.concat([stays, claims], how="diagonal_relaxed").sort("life", maintain_order=True)
        return benefit_payments(own, stays, whole=True)

    @cached_property
    def _lives_up_to_row(self) -> Floats:
        return LifeTerms(self.terms, self.lives).optional(WEIGHT, 1.0).cumsum()


def group_risks(
    lives: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    basis: Basis,
    rates: Mapping[str, Floats],
    history: pl.DataFrame | None = None,
) -> Iterator[RiskGroup]:
    """Yield the lives by segment, product and state. `history` holds the past stays of open claims, by `id`."""
    lives = lives.with_row_index("_position")
    for (segment, product, state), group in sorted(lives.partition_by(*GROUP, as_dict=True).items()):
        terms, positions = products[product], group["_position"].to_numpy()
        tables = tables_followed(basis, segment, terms)
        already_paid = np.zeros(group.height)
        if history is not None and state in terms.claim_states:
            past = group.select("id", life=pl.int_range(pl.len())).join(history, "id").sort("life", "entered")
            already_paid = paid_on_open_claims(LifeTerms(terms, group), past)
        group_rates = {name: rate[positions] for name, rate in rates.items()}
        unread = ("id", "row", "_position", "segment", "product")
        yield RiskGroup(terms, tables, group.drop(unread, strict=False), already_paid, group_rates)


def refuse_fractions_of_lives(stays: pl.DataFrame) -> None:
    """Refuse rows that stand for no whole number of lives, since a layer's value depends on the size of each claim."""
    if WEIGHT in stays.columns and (fractions := stays.filter(pl.col(WEIGHT) % 1 != 0)).height:
        raise InputError(
            "An excess of loss or a stop loss is simulated life by life, so valuation.count must hold whole numbers. "
            f"It does not for {fractions.height:,} of the open stays, such as that of '{fractions['id'][0]}'. "
            "Round the counts, or keep only the proportional treaties."
        )
