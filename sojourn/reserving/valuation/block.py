"""Values a block of lives: some of those of one segment and product."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.anniversaries import CALENDAR_DRIFT
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import LAST_HORIZON, PROJECTION_MONTHS
from sojourn.reserving.valuation.job import Job
from sojourn.reserving.valuation.kernel.layout import NONE
from sojourn.reserving.valuation.pack_effects import from_then_on, last_step_of_seniority
from sojourn.reserving.valuation.pack_tables import pack_tables
from sojourn.reserving.valuation.placement import Grid
from sojourn.reserving.valuation.profiles import LifeProfiles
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
# Fine enough to tell the days of a month apart.
_STEPS_PER_MONTH = 32
_KEYS_AT_ONCE = 50_000


@dataclass(frozen=True)
class ValuationBlock:
    """Lives or model `points` of one segment and product, with their total `amounts`, shaped (`terms.amounts`, points).

    They are valued quickest in their `sharing_order`. Later stays are valued on a grid of whole months, or on a wider
    one if that would need more than `most_nodes`. Unless they `keep_seniority`, model points suit no basis whose
    effects read it. If it `is_sample`, each point is one life that stands for others.
    """

    segment: str
    product: str
    terms: ContractTerms
    points: pl.DataFrame
    amounts: Floats
    most_nodes: float
    keep_seniority: bool = True
    is_sample: bool = False


class CashFlowKey(NamedTuple):
    """What tells one series of cash flows from another, within a segment and product."""

    state: str
    is_later: bool
    kind: PaymentKind
    payment: str


class PointValues:
    """The results for a block's points.

    `current` and `later` are the present values of the present stay and of the later ones, per unit of each amount and
    shaped (amounts, points). `covariances` is shaped (amounts, amounts, points), if it was asked for. `outside_basis`,
    `at_closure` and `problem` have an entry per point. `unrated` maps a sentence to the points that lack a relativity.

    `cash_flows` is for all the points together. Its values hold the expected payments and then their present values,
    by month.
    """

    def __init__(self, block: ValuationBlock, variance: bool) -> None:
        amounts, count = block.amounts.shape
        self.current, self.later = np.zeros((2, amounts, count))
        self.covariances = np.zeros((amounts, amounts, count * variance))
        self.outside_basis, self.at_closure = np.zeros((2, count))
        self.problem: Indices = np.zeros(count, np.intp)
        self.unrated: dict[str, Indices] = {}
        self.cash_flows: dict[CashFlowKey, Floats] = {}


def value_block(request: ValuationRequest, block: ValuationBlock) -> PointValues:
    """Value a block's points. Those in a state that the terms do not follow are worth nothing."""
    terms, values = block.terms, PointValues(block, request.variance)
    states = block.points["state"]
    position = np.full(states.len(), NONE, np.intp)
    for number, name in enumerate(terms.states):
        position[(states == name).to_numpy()] = number
    tables, first_year = (tables_of(block, basis) for basis in (request.basis, request.first_year))
    if not block.keep_seniority and last_step_of_seniority(tables.values()):
        raise InputError(
            "The rates depend on seniority, but the lives were grouped without it. Name `seniority` among the factors "
            "of a state, or value each life alone."
        )
    has_shocks = any(table.shocks for table in (*tables.values(), *first_year.values()))
    profiles = LifeProfiles(terms, tables, block.points, has_shocks)
    values.unrated = profiles.lacking
    for unrated in values.unrated.values():
        position[unrated] = NONE
    if not (position != NONE).any():
        return values
    rows: Indices | slice = slice(None) if position.min() != NONE else np.flatnonzero(position != NONE)
    own, position = LifeTerms(terms, block.points[rows]), position[rows]
    if not isinstance(rows, slice):
        profiles = profiles.of_rows(rows)
    packed_tables, grid = pack_tables(terms, tables, first_year), Grid(block.most_nodes, block.is_sample)
    for strand in strands_of(terms, variance=request.variance):
        columns = [terms.amounts.index(amount) for amount in strand.amounts]
        amounts = block.amounts[columns][:, rows]
        job = Job(request, strand, own, position, amounts, tables, packed_tables, profiles, grid)
        (current, later), problems = job.run()
        others = current[len(columns) :] + later[len(columns) :]
        if strand.has_variance:
            pairs = ((i, j) for place, i in enumerate(columns) for j in columns[: place + 1])
            for covariance, (i, j) in zip(others, pairs, strict=True):
                values.covariances[i, j, rows] = values.covariances[j, i, rows] = covariance
            continue
        for figure, column in enumerate(columns):
            values.current[column][rows] += current[figure]
            values.later[column][rows] += later[figure]
        if strand.tracks_basis:
            values.outside_basis[rows], values.at_closure[rows] = others if request.coverage else (np.nan, np.nan)
            values.problem[rows] = problems
        for present, is_later, item, flows in job.cash_flows() if request.cash_flows else ():
            settled = item.month_settled(np.arange(flows.shape[1]))
            key = CashFlowKey(present, is_later, item.kind, item.label)
            by_month = np.array([np.bincount(settled, series, PROJECTION_MONTHS) for series in flows])
            values.cash_flows[key] = values.cash_flows.get(key, 0.0) + by_month
    return values


def tables_of(block: ValuationBlock, basis: Basis) -> dict[str, StateTable]:
    """Return the tables of a block's states, in their order, as they stand from when it is valued."""
    terms, segment = block.terms, block.segment
    return {
        name: from_then_on(basis[segment, name], terms.elapsed) for name in terms.states if (segment, name) in basis
    }


def sharing_order(own: LifeTerms) -> Indices:
    """Return the order in which lives that can share work follow each other.

    That is by day of age, then latest end first, then by where the end falls between two anniversaries of the policy.
    """
    # One number holds the keys and then the row, since numbers are sorted far quicker than positions.
    numbers = np.arange(own.lives.height)
    for first in range(0, numbers.size, _KEYS_AT_ONCE):
        numbers[first : first + _KEYS_AT_ONCE] |= _sharing_key(own.terms, own.lives.slice(first, _KEYS_AT_ONCE)) << 32
    return np.asarray(pl.Series(numbers).sort().to_numpy().astype(np.uint32))


def _sharing_key(terms: ContractTerms, lives: pl.DataFrame) -> Indices:
    """Return the three keys of `sharing_order` in 31 bits. A life with a blank may go anywhere."""
    end = np.fmin(LifeTerms(terms, lives).contract_end, LAST_HORIZON)
    age = lives["age"].fill_null(lives["duration"]).to_numpy() * _STEPS_PER_MONTH
    after_anniversary = (lives["seniority"].to_numpy() + end + CALENDAR_DRIFT) * _STEPS_PER_MONTH
    key = np.zeros(lives.height, np.int64)
    with np.errstate(invalid="ignore"):
        for steps, bits in ((age, 15), (LAST_HORIZON - end, 11), (after_anniversary, 5)):
            key = (key << bits) | (steps.astype(np.int64) & (2**bits - 1))
    return key
