"""Values a block of lives: some of those of one segment and product."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import PROJECTION_MONTHS
from sojourn.reserving.valuation.job import Job
from sojourn.reserving.valuation.pack_tables import pack_tables
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.strands import strands_of
from sojourn.tables.valuation import PaymentKind

PROBLEMS = (
    None,
    "the basis has no table for its segment and state",
    "the basis has no rates for its age at entry",
    "it is before the first rate of its table",
    "it is past the end of its table with benefits still to come",
    "the basis has no rates for its year of birth or its deferred period",
)
"""Why the basis cannot value a stay, in the order of the kernel's codes."""


@dataclass(frozen=True)
class ValuationBlock:
    """Lives or model `points` of one segment and product, with their total `amounts`, shaped (points, `terms.amounts`).

    Later stays are valued on a grid of whole months, or on a wider one if that would need more than `most_nodes`.
    """

    segment: str
    product: str
    terms: ContractTerms
    points: pl.DataFrame
    amounts: Floats
    most_nodes: float


class CashFlowKey(NamedTuple):
    """What tells one series of cash flows from another, within a segment and product."""

    state: str
    is_later: bool
    kind: PaymentKind
    payment: str


class PointValues:
    """The results for a block's points.

    `current` and `later` are the present values of the present stay and of the later ones, per unit of each amount and
    shaped (points, amounts). `covariances` is shaped (points, amounts, amounts), if it was asked for. `outside_basis`,
    `at_closure` and `problem` have an entry per point.

    `cash_flows` is for all the points together. Its values hold the expected payments and then their present values,
    by month.
    """

    def __init__(self, block: ValuationBlock, variance: bool) -> None:
        count, amounts = block.amounts.shape
        self.current, self.later = np.zeros((2, count, amounts))
        self.covariances = np.zeros((count * variance, amounts, amounts))
        self.outside_basis, self.at_closure = np.zeros((2, count))
        self.problem: Indices = np.zeros(count, np.intp)
        self.cash_flows: dict[CashFlowKey, Floats] = {}


def value_block(request: ValuationRequest, block: ValuationBlock) -> PointValues:
    """Value a block's points. Those in a state that the terms do not follow are worth nothing."""
    terms, values = block.terms, PointValues(block, request.variance)
    state = block.points["state"].cast(pl.Enum(terms.states), strict=False).to_physical()
    rows = np.flatnonzero(state.is_not_null().to_numpy())
    if not rows.size:
        return values
    is_whole = rows.size == state.len()
    own, followed = (
        LifeTerms(terms, block.points if is_whole else block.points[rows]),
        slice(None) if is_whole else rows,
    )
    tables, first_year = (
        {name: basis[block.segment, name] for name in terms.states if (block.segment, name) in basis}
        for basis in (request.basis, request.first_year)
    )
    packed_tables, states = pack_tables(terms, tables, first_year), state.drop_nulls().to_numpy().astype(np.intp)
    for strand in strands_of(terms, together=request.variance):
        columns = [terms.amounts.index(amount) for amount in strand.amounts]
        amounts = block.amounts[followed].take(columns, axis=1)
        job = Job(request, strand, own, states, amounts, tables, packed_tables, block.most_nodes)
        figures, problems = job.run()
        for figure, column in enumerate(columns):
            values.current[followed, column] += figures[:, 0, figure]
            values.later[followed, column] += figures[:, 1, figure]
        if strand.tracks_basis:
            others = figures[:, 0, len(columns) :] + figures[:, 1, len(columns) :]
            values.outside_basis[followed], values.at_closure[followed] = others[:, 0], others[:, 1]
            values.problem[followed] = problems
            pairs = ((i, j) for place, i in enumerate(columns) for j in columns[: place + 1])
            for pair, (i, j) in enumerate(pairs if request.variance else ()):
                values.covariances[followed, i, j] = values.covariances[followed, j, i] = others[:, 2 + pair]
        for present, is_later, item, flows in job.cash_flows() if request.cash_flows else ():
            settled = item.month_settled(np.arange(flows.shape[1]))
            key = CashFlowKey(present, is_later, item.kind, item.label)
            by_month = np.array([np.bincount(settled, series, PROJECTION_MONTHS) for series in flows])
            values.cash_flows[key] = values.cash_flows.get(key, 0.0) + by_month
    return values
