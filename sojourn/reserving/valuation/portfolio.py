"""The reserve of each open stay, its variance, and the expected cash flows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import ceil, inf
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices
from sojourn.core.mapper import Mapper
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.faults import term_faults
from sojourn.reserving.contract.items import Amount
from sojourn.reserving.contract.lives import WEIGHT, LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.block import (
    PROBLEMS,
    CashFlowKey,
    PointValues,
    ValuationBlock,
    sharing_order,
    tables_of,
    value_block,
)
from sojourn.reserving.valuation.discount import PROJECTION_MONTHS, DiscountCurve
from sojourn.reserving.valuation.model_points import gather_model_points, gather_representatives
from sojourn.reserving.valuation.profiles import LifeProfiles
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.unrecorded_exits import Mixture, ended_stays, mixed_cash_flows, still_open
from sojourn.study.sections.states import Clock
from sojourn.tables.covariates import covariate_name

GROUP = ("segment", "product", "state")
"""The columns that choose a stay's table and contract."""

_CASH_FLOW_KEYS = {**dict.fromkeys(GROUP, pl.String), "later": pl.Boolean, "kind": pl.String, "payment": pl.String}
# A segment and product with enough lives is cut into a few blocks, for several cores. The cuts do not depend on the
# machine, so neither does the order of the sums.
_FEW_BLOCKS, _FEWEST_LIVES_IN_BLOCK = 4, 2_000
_MOST_LIVES_IN_BLOCK = 125_000
# So many blocks' values per unit are held at once.
_BLOCKS_AT_ONCE = 8


@dataclass(frozen=True)
class Precision:
    """The most model points of one state, and the most nodes of the grid, in a segment and product.

    Where the rates may have effects, `representatives` takes the place of `points`.
    """

    points: float
    nodes: float
    representatives: float = inf


EXACT = Precision(points=inf, nodes=inf)
"""For the reserve itself: each life alone."""
FINE = Precision(points=20_000, nodes=inf, representatives=3_000)
"""For shocks. It is exact unless a book is large."""
ROUGH = Precision(points=1_500, nodes=200, representatives=3_000)
"""For variances."""
QUICK = Precision(points=300, nodes=200, representatives=300)
"""For many differences in the total alone."""


@dataclass(frozen=True)
class _Members:
    """The stays behind some blocks: their `rows` in the portfolio, and their amounts for one life, blank as NaN.

    `point` is each one's position among the points of those `blocks`, if the points are not the stays themselves.
    A basis may then lack a stay's level and not its point's, so `factors` has those of the whole portfolio, uncopied.
    """

    blocks: int
    rows: Indices
    amounts: Floats
    weight: Floats | float
    point: NDArray[np.int32] | None = None
    factors: pl.DataFrame | None = None


@dataclass(frozen=True)
class PortfolioValues:
    """The results of a valuation.

    `reserves` has a row for each stay, in their order. A stay with a `problem` has an empty reserve, never a zero.
    `cash_flows` is by segment, product, present state, payment and month, and is empty unless it was asked for.
    """

    reserves: pl.DataFrame
    cash_flows: pl.DataFrame


class Portfolio:
    """Open stays, made ready to be valued on any basis. A stay's value depends on no other stay.

    `stays` has `segment`, `product` and `state`, and the columns that contract/lives.py describes. `in_claim` says
    which of them are in one of their product's claim states. unrecorded_exits.py describes those that may have ended.
    """

    def __init__(
        self,
        stays: pl.DataFrame,
        products: Mapping[str, ContractTerms],
        clocks: Mapping[str, Clock],
        precision: Precision = EXACT,
    ) -> None:
        self._ended = [(own, Portfolio(own.lives, products, clocks, precision)) for own in ended_stays(stays, clocks)]
        self._mixture, stays = Mixture.of(stays), still_open(stays)
        self.blocks: list[ValuationBlock] = []
        self._members: list[_Members] = []
        self._sentences: list[str | None] = [*PROBLEMS, "its product has no contract"]
        self._problem = np.full(stays.height, len(self._sentences) - 1, np.int16)
        self.in_claim = np.zeros(stays.height, bool)
        groups = stays.select(GROUP[:2]).with_row_index("position").group_by(GROUP[:2]).agg("position")
        rows_of = {
            key: groups["position"][index].to_numpy() for index, key in enumerate(groups.select(GROUP[:2]).rows())
        }
        for segment, product in sorted(key for key in rows_of if key[1] in products):
            terms = products[product]
            lives = stays.select(_columns_read(stays, terms))
            rows = self._without_faults(lives, rows_of[segment, product], terms, clocks)
            self.in_claim[rows] = _rows_of(lives.select("state"), rows)["state"].is_in(terms.claim_states).to_numpy()
            for members, points, amounts in _gather(lives, rows, terms, clocks, precision):
                self._members.append(members)
                is_grouped = points.height < members.rows.size
                kind = (terms.seniority_is_factor or not is_grouped, is_grouped and _has_factors(terms))
                for first in range(0, points.height, _MOST_LIVES_IN_BLOCK):
                    part = (points.slice(first, _MOST_LIVES_IN_BLOCK), amounts[:, first:][:, :_MOST_LIVES_IN_BLOCK])
                    self.blocks.append(ValuationBlock(segment, product, terms, *part, precision.nodes, *kind))

    @property
    def products(self) -> dict[str, ContractTerms]:
        """The terms of each product that has a stay to value."""
        return {block.product: block.terms for block in self.blocks}

    def changed(self, change: Callable[[ContractTerms], ContractTerms]) -> "Portfolio":
        """Return the same stays under other terms, which must keep the items' amounts and read no other column."""
        other = copy(self)
        other.blocks = [replace(block, terms=change(block.terms)) for block in self.blocks]
        other._ended = [(own, portfolio.changed(change)) for own, portfolio in self._ended]
        return other

    def summarised(self) -> "Portfolio":
        """Return the points without their stays. This gives only totals and cash flows."""
        other = copy(self)
        other._members, other._problem, other.in_claim = [], self._problem[:0].copy(), self.in_claim[:0].copy()
        other._mixture, other._ended = None, [(own, portfolio.summarised()) for own, portfolio in self._ended]
        return other

    def total(self, basis: Basis, curve: DiscountCurve, first_year: Basis | None = None) -> float:
        """Return the reserve of all the stays together."""
        request = ValuationRequest(basis, curve, first_year or {}, coverage=False)
        by_block = ((block.amounts, value_block(request, block)) for block in self.blocks)
        total = sum(float((amounts * (values.current + values.later)).sum()) for amounts, values in by_block)
        return total + sum(portfolio.total(basis, curve, first_year) for _, portfolio in self._ended)

    def value(self, request: ValuationRequest, mapper: Mapper = map) -> PortfolioValues:
        """Return each stay's reserve, with the variances and the cash flows if the request asks for them."""
        values = self._value_if_open(request, mapper)
        ended = [(own, portfolio.value(request, mapper)) for own, portfolio in self._ended]
        reserves, flows = values.reserves, values.cash_flows
        if self._mixture:
            reserves = self._mixture.reserves(reserves, [(own, value.reserves) for own, value in ended])
        if ended:
            flows = mixed_cash_flows(flows, [(own, value.cash_flows) for own, value in ended])
        return PortfolioValues(reserves, flows)

    def _value_if_open(self, request: ValuationRequest, mapper: Mapper) -> PortfolioValues:
        names = ("current_stay", "later_stays", "outside_basis", "at_closure", *["variance"] * request.variance)
        figures = {name: np.zeros(self._problem.size) for name in names}
        problem, sentences = self._problem.copy(), list(self._sentences)
        flows: dict[tuple[str, str, CashFlowKey], Floats] = {}

        def valued_blocks() -> Iterator[tuple[ValuationBlock, PointValues]]:
            for first in range(0, len(self.blocks), _BLOCKS_AT_ONCE):
                blocks = self.blocks[first : first + _BLOCKS_AT_ONCE]
                for block, values in zip(blocks, mapper(partial(value_block, request), blocks), strict=True):
                    for key, by_month in values.cash_flows.items():
                        flows[block.segment, block.product, key] = (
                            flows.get((block.segment, block.product, key), 0) + by_month
                        )
                    yield block, values

        valued = valued_blocks()
        for members in self._members:
            blocks, values = zip(*(next(valued) for _ in range(members.blocks)), strict=True)
            _set_figures(members, values, figures)
            problem[members.rows] = _problems(members, values, blocks[0].terms, sentences)
            for sentence, unrated in _unrated(members, blocks[0], values, request.basis):
                sentences += [sentence] * (sentence not in sentences)
                problem[members.rows[unrated]] = sentences.index(sentence)
        # A summarised portfolio has blocks and no members.
        list(valued)
        problems = pl.Series(sentences, dtype=pl.String).cast(pl.Categorical).gather(problem)
        reserves = pl.DataFrame({**figures, "problem": problems})
        if problem.any():
            reserves = reserves.with_columns(
                pl.when(pl.col("problem").is_null()).then(name).alias(name) for name in names
            )
        best_estimate = (pl.col("current_stay") + pl.col("later_stays")).alias("best_estimate")
        return PortfolioValues(reserves.select(best_estimate, pl.all()), _cash_flow_frame(flows))

    def _without_faults(
        self, lives: pl.DataFrame, rows: Indices, terms: ContractTerms, clocks: Mapping[str, Clock]
    ) -> Indices:
        """Note the problem of each of these rows whose own terms are faulty, and return the others."""
        problem = np.zeros(rows.size, np.int16)
        own = LifeTerms(terms, _rows_of(lives, rows))
        for sentence, has_fault in term_faults(own, {state: clock.exits for state, clock in clocks.items()}):
            if has_fault.any():
                problem[has_fault & (problem == 0)] = len(self._sentences)
                self._sentences.append(sentence)
        self._problem[rows] = problem
        return np.asarray(rows[problem == 0]) if problem.any() else rows


def _columns_read(stays: pl.DataFrame, terms: ContractTerms) -> list[str]:
    """Return the columns of the stays that a valuation on these terms reads."""
    # A factor is missed only by a basis that reads it.
    factors = [covariate_name(header) for header in terms.factor_columns]
    optional = [name for name in stays.columns if name == WEIGHT or name.startswith("_") or name in factors]
    return list(
        dict.fromkeys(["state", "duration", "age", "seniority", *map(covariate_name, terms.headers), *optional])
    )


def _gather(
    lives: pl.DataFrame, rows: Indices, terms: ContractTerms, clocks: Mapping[str, Clock], precision: Precision
) -> Iterator[tuple[_Members, pl.DataFrame, Floats]]:
    """Yield some of these rows at a time, with the points that stand for them and the points' total amounts."""
    if rows.size > (precision.representatives if _has_factors(terms) else precision.points):
        yield _grouped(lives, rows, terms, clocks, precision)
        return
    blocks = ceil(rows.size / _MOST_LIVES_IN_BLOCK)
    if precision.nodes == inf:
        blocks = max(blocks, min(_FEW_BLOCKS, rows.size // _FEWEST_LIVES_IN_BLOCK))
    rows = rows[sharing_order(LifeTerms(terms, _rows_of(lives, rows)))]
    lives, edges = lives[rows], np.linspace(0, rows.size, blocks + 1).astype(int)
    for first, end in pairwise(edges):
        own = LifeTerms(terms, lives[first:end])
        members = _Members(1, rows[first:end], *_amounts_and_weight(own))
        yield members, own.lives, _weighted(members.amounts, members.weight)


def _has_factors(terms: ContractTerms) -> bool:
    return bool(terms.factor_columns or terms.seniority_is_factor)


def _rows_of(lives: pl.DataFrame, rising_rows: Indices) -> pl.DataFrame:
    return lives if rising_rows.size == lives.height else lives[rising_rows]


def _grouped(
    lives: pl.DataFrame, rows: Indices, terms: ContractTerms, clocks: Mapping[str, Clock], precision: Precision
) -> tuple[_Members, pl.DataFrame, Floats]:
    """Gather the rows into model points, state by state."""
    states = lives["state"].gather(rows)
    point, frames = np.zeros(rows.size, np.int32), list[pl.DataFrame]()
    for state in sorted(states.unique()):
        in_state = np.flatnonzero((states == state).to_numpy())
        own = LifeTerms(terms, lives[rows[in_state]])
        if state not in terms.states:
            points, point_in_state = own.lives[:1], np.zeros(in_state.size, np.intp)
        elif _has_factors(terms):
            points, point_in_state = gather_representatives(own, state, clocks, precision.representatives)
        else:
            points, point_in_state = gather_model_points(own, state, clocks, precision.points)
        point[in_state] = point_in_state + sum(frame.height for frame in frames)
        frames.append(points)
    points = pl.concat(frames, how="vertical_relaxed")
    order = sharing_order(LifeTerms(terms, points))
    points, point = points[order], np.argsort(order).astype(np.int32)[point]
    amounts, weight = _amounts_and_weight(LifeTerms(terms, _rows_of(lives, rows)))
    totals = [np.bincount(point, column, points.height) for column in _weighted(amounts, weight)]
    columns = [name for name in map(covariate_name, terms.factor_columns) if name in lives.columns]
    factors = lives.select("state", "age", *columns) if columns else None
    members = _Members(ceil(points.height / _MOST_LIVES_IN_BLOCK), rows, amounts, weight, point, factors)
    return members, points, np.reshape(totals, (len(totals), points.height))


def _amounts_and_weight(own: LifeTerms) -> tuple[Floats, Floats | float]:
    """Return each life's amounts, shaped (`terms.amounts`, lives), and how many lives it stands for."""
    amounts = np.empty((len(own.terms.amounts), own.lives.height))
    for column, amount in enumerate(own.terms.amounts):
        amounts[column] = own.amount(amount) * _index_left_out(own, amount) if amount.indices else own.amount(amount)
    return amounts, own.optional(WEIGHT, 1.0) if WEIGHT in own.lives.columns else 1.0


def _index_left_out(own: LifeTerms, amount: Amount) -> Floats:
    """Return what the kernel's indices must be multiplied by. It takes an index from subscription to be 1 now."""
    level = 1 / own.index_of_amount(amount)
    for index in (index for index in amount.indices if index.clock == LifeClock.SENIORITY):
        level = level * index.level(own.own(index.rate), own.readings[index.clock], just_before=True)
    return level


def _weighted(amounts: Floats, weight: Floats | float) -> Floats:
    """Return the amounts of all the lives that each row stands for, with 0 where they are blank."""
    if np.isnan(amounts).any():
        amounts = np.nan_to_num(amounts)
    return amounts if isinstance(weight, float) else amounts * weight


def _of_members(members: _Members, by_block: Sequence[PointValues], name: str) -> Any:
    """Return one of the points' results for each member."""
    values = [getattr(values, name) for values in by_block]
    return values[0] if members.point is None else np.concatenate(values, axis=-1).take(members.point, axis=-1)


def _set_figures(members: _Members, by_block: Sequence[PointValues], figures: dict[str, Floats]) -> None:
    """Set the members' rows of `figures`: their points' values per unit, times their own amounts."""
    amounts, rows = _weighted(members.amounts, 1.0), members.rows
    for name, per_unit in (("current_stay", "current"), ("later_stays", "later")):
        figures[name][rows] = np.einsum("ks,ks->s", _of_members(members, by_block, per_unit), amounts) * members.weight
    for name in ("outside_basis", "at_closure"):
        if (probabilities := _of_members(members, by_block, name)).any():
            figures[name][rows] = probabilities
    if "variance" in figures:
        covariances = np.concatenate([values.covariances for values in by_block], axis=-1)
        point, pairs = slice(None) if members.point is None else members.point, np.ndindex(len(amounts), len(amounts))
        variance = sum(covariances[i, j, point] * amounts[i] * amounts[j] for i, j in pairs)
        figures["variance"][rows] = np.maximum(variance, 0) * members.weight


def _problems(
    members: _Members, by_block: Sequence[PointValues], terms: ContractTerms, sentences: list[str | None]
) -> Indices:
    """Return each member's problem as a position in `sentences`, to which any new ones are added."""
    problem: Indices = _of_members(members, by_block, "problem")
    if not np.isnan(members.amounts).any():
        return problem
    # A blank amount matters only if something that reads it can fall due.
    falls_due = (_of_members(members, by_block, "current") != 0) | (_of_members(members, by_block, "later") != 0)
    is_blank, first_sentence = np.isnan(members.amounts) & falls_due, len(sentences)
    sentences += [f"its amount in column '{amount.column}' is blank" for amount in terms.amounts]
    return np.where(is_blank.any(axis=0), first_sentence + is_blank.argmax(axis=0), problem)


def _unrated(
    members: _Members, block: ValuationBlock, by_block: Sequence[PointValues], basis: Basis
) -> Iterator[tuple[str, Indices]]:
    """Yield each sentence about a missing relativity, with the members of which it is said. The last one stands."""
    if members.point is None:
        yield from reversed(by_block[0].unrated.items())
        return
    for number, values in enumerate(by_block):
        for sentence, points in values.unrated.items():
            yield sentence, np.flatnonzero(np.isin(members.point, points + number * _MOST_LIVES_IN_BLOCK))
    if members.factors is None:
        return
    for first in range(0, members.rows.size, _MOST_LIVES_IN_BLOCK):
        factors = members.factors[members.rows[first : first + _MOST_LIVES_IN_BLOCK]]
        for sentence, rows in reversed(LifeProfiles(block.terms, tables_of(block, basis), factors).lacking.items()):
            yield sentence, first + rows


def _cash_flow_frame(flows: Mapping[tuple[str, str, CashFlowKey], Floats]) -> pl.DataFrame:
    """Return a row for each series of cash flows and each month in which anything is expected."""
    keys = sorted(flows)
    series = pl.DataFrame([(*group, *key) for *group, key in keys], _CASH_FLOW_KEYS, orient="row")
    expected, present_values = np.reshape([flows[key] for key in keys], (-1, 2, PROJECTION_MONTHS)).swapaxes(0, 1)
    number, month = np.nonzero(expected)
    figures = {"month": month + 1, "expected": expected[number, month], "present_value": present_values[number, month]}
    return series[number].hstack(pl.DataFrame(figures))
