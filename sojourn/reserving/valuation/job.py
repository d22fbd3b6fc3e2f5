"""Values one strand of a contract for some lives of one segment, by running the kernel."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from math import ceil, inf

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.core.graphs import reachable
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.valuation.discount import LAST_HORIZON
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.forwards import carry_forwards
from sojourn.reserving.valuation.kernel.grid import BIRTH, COVER_END, END, SUBSCRIPTION, place_on_grid
from sojourn.reserving.valuation.kernel.layout import MOST_CORNERS, NONE, Model, Record, Records, Tables
from sojourn.reserving.valuation.kernel.present import value_present_stays
from sojourn.reserving.valuation.kernel.thiele import value_nodes
from sojourn.reserving.valuation.pack_contract import PackedContract, pool_that_can_run_out
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.room import new_course, new_later_stays, new_scratch
from sojourn.reserving.valuation.strands import Strand, is_dated_by_policy, shortened_seniority
from sojourn.tables.valuation import PaymentKind

_POSITION_BITS = 17
MOST_LIVES = 1 << _POSITION_BITS
# A coarse grid's months between nodes, tried in turn until there are few enough nodes.
_SPACINGS = (1, 2, 3, 6, 12)
# The nodes valued at once: as many as stay in the processor's cache, but enough for lives to share them.
_USUAL_BYTES, _MOST_BYTES, _FEWEST_NODES = 8 << 20, 512 << 20, 64
_MOST_LEVELS = 5_000


class Job:
    """The valuation of one strand, for at most `MOST_LIVES` lives.

    `state` is each life's position in the terms' states, and `amounts` is shaped (lives, the strand's amounts). With
    `most_nodes`, the grid is widened until it needs about so many.

    """

    def __init__(
        self,
        request: ValuationRequest,
        strand: Strand,
        own: LifeTerms,
        state: Indices,
        amounts: Floats,
        tables: Mapping[str, StateTable],
        packed_tables: Tables,
        most_nodes: float,
    ) -> None:
        self._request, self._strand, self._own, self._tables = request, strand, own, tables
        self._terms, self._most_nodes = own.terms, most_nodes
        self._present = np.flatnonzero(np.bincount(state)).tolist()
        present_names = {own.terms.states[number] for number in self._present}
        self._packed = PackedContract(strand, own, tables, present_names, request.variance)
        lives = self._life_records(state)
        self._order = _sharing_order(lives)
        self._lives, self._amounts = lives.take(self._order), amounts.take(self._order, axis=0)
        states = packed_tables.states.copy()
        states["first_item"], states["end_item"] = np.array(self._packed.item_ranges).T
        curve = request.curve.factors_and_forces
        self._model = Model(
            packed_tables._replace(states=states),
            self._packed.contract,
            curve,
            self._settings(len(packed_tables.rates) > 1),
        )
        self._figure_count = self._packed.contract.paid_up_power.size
        months = self._model.settings["months"]
        # By present or later stays, present state, item, amount or present value, and month.
        self._cash_flows = np.zeros(
            (2, len(self._present), len(self._packed.items), 2, (months + 1) * request.cash_flows)
        )
        self._on_entering = np.zeros((len(self._present), len(self._packed.doors), months))

    def run(self) -> tuple[Floats, Indices]:
        """Return the figures, shaped (lives, present or later stays, figures), and each life's problem."""
        model, count = self._model, self._lives.size
        figures, problems = np.zeros((count, 2, self._figure_count)), np.zeros(count, np.intp)
        course, scratch = new_course(model), new_scratch(model)
        later = new_later_stays(model, self._request.variance)
        corners, weights = np.zeros((count, MOST_CORNERS), np.intp), np.zeros((count, MOST_CORNERS))
        states = self._lives["state"]
        for first, end, nodes in self._batches(corners, weights):
            on_entry = np.zeros((nodes.size, *self._by_node(self._figure_count)))
            value_nodes(model, course, scratch, later, nodes, on_entry)
            by_node = self._by_node(self._amounts.shape[1] * self._request.cash_flows)
            entries = np.zeros((len(self._present), nodes.size, *by_node))
            for place, state in enumerate(self._present):
                rows = first + np.flatnonzero(states[first:end] == state)
                inputs = (self._lives, rows, self._amounts, corners, weights, on_entry)
                outputs = (figures, problems, entries[place], self._cash_flows[0, place])
                value_present_stays(model, course, scratch, *inputs, *outputs)
            if self._request.cash_flows:
                carry_forwards(model, course, scratch, later, nodes, entries, self._cash_flows[1])
            if self._request.capitalised:
                self._on_entering += np.einsum("sndalm,ndalm->sdm", entries, on_entry[:, :, : entries.shape[3]])
        position = np.empty_like(self._order)
        position[self._order] = np.arange(count)
        return figures.take(position, axis=0), problems.take(position)

    def cash_flows(self) -> Iterator[tuple[str, bool, CashFlowItem, Floats]]:
        """Yield a present state, whether the payments fall in later stays, their item, and their amounts and values."""
        capitalised = self._request.capitalised
        for place, state in enumerate(self._terms.states[number] for number in self._present):
            for is_later in (False, True):
                for entry, flows in zip(self._packed.items, self._cash_flows[int(is_later), place], strict=True):
                    if not (is_later and entry.item.state in capitalised):
                        yield from ((state, is_later, item, item.factor * flows) for item in entry.stands_for)
            for (to, _), values in zip(self._packed.doors, self._on_entering[place], strict=True):
                if to in capitalised:
                    item = CashFlowItem("value on entry", PaymentKind.BENEFIT, to, Amount(), 1, "at_once")
                    yield state, True, item, np.array([values, values])

    def _by_node(self, figures: int) -> tuple[int, int, int, int]:
        """Return the shape of one node's values: doors, figures, levels and months."""
        settings = self._model.settings
        return len(self._packed.doors), figures, settings["claim_levels"] * settings["pool_levels"], settings["months"]

    def _life_records(self, state: Indices) -> Records:
        """Return the lives' records. A clock that changes nothing is set to 0, so that more lives are equal."""
        own, terms, packed = self._own, self._terms, self._packed
        payments = [entry.item for entry in packed.items if entry.role == layout.PAYMENT]
        lives = np.zeros(state.size, layout.LIFE)
        lives["variant"], lives["state"], lives["end"] = packed.variant, state, own.contract_end
        lives["age"] = np.nan_to_num(own.readings[LifeClock.AGE])
        lives["seniority"] = self._seniority(payments, set(terms.states))
        reads_duration = np.array([self._reads_duration(name) for name in terms.states])[state]
        lives["duration"] = own.readings[LifeClock.DURATION] * reads_duration
        lives["claim_duration"] = own.readings[LifeClock.CLAIM_DURATION] * reads_duration
        is_dated = bool(payments) and all(map(is_dated_by_policy, payments))
        # A blank boundary is one that the life cannot reach.
        lives["cover_end"] = np.fmin(
            own.premium_end if is_dated and not self._strand.tracks_basis else own.cover_end, inf
        )
        if terms.pool:
            lives["pool"] = np.nan_to_num(pool_that_can_run_out(own), posinf=0)
        return lives

    def _seniority(self, items: list[CashFlowItem], states: set[str]) -> Floats:
        """Return each life's seniority, shortened as far as these items and these states allow."""
        if any(table.clock == "seniority" for state, table in self._tables.items() if state in states):
            return self._own.readings[LifeClock.SENIORITY]
        return shortened_seniority(self._own, items, states)

    def _reads_duration(self, state: str) -> bool:
        table, items = (
            self._tables.get(state),
            (entry.item for entry in self._packed.items if entry.item.state == state),
        )
        if state not in self._terms.active or any(LifeClock.DURATION in item.clocks for item in items):
            return True
        return table is not None and (table.clock == "duration" or table.entry_ages is not None or table.seen_from > 0)

    def _settings(self, has_first_year: bool) -> Record:
        lives, horizon = self._lives, self._request.curve.horizon
        months = int(np.clip(lives["end"].max() + _SPACINGS[-1] + 2, 1, horizon))
        claim_levels, oldest_claim = self._claim_levels(months)
        pool_levels = max(ceil(lives["pool"].max()), 1) + 1 if self._strand.is_pooled else 1
        if claim_levels * pool_levels > _MOST_LEVELS:
            raise InputError(
                f"A pool of {pool_levels - 1:,} months cannot be valued with terms that follow a claim's first "
                f"{claim_levels - 1:,} months across its states. Count those terms from each state's entry, or index "
                "from the valuation date."
            )
        settings = np.zeros(1, layout.SETTINGS)[0]
        for name, value in {
            "months": months,
            "horizon": horizon,
            "is_last_horizon": horizon >= LAST_HORIZON,
            "has_first_year": has_first_year,
            "amounts": self._amounts.shape[1],
            "tracks_basis": self._strand.tracks_basis,
            "claim_levels": claim_levels,
            "pool_levels": pool_levels,
            "elapsed": self._terms.elapsed,
            "oldest_claim": oldest_claim,
            "latest_cover_end": lives["cover_end"].max(),
            "spacing": _SPACINGS[-1] if self._most_nodes < inf else 1,
        }.items():
            settings[name] = value
        return settings

    def _claim_levels(self, months: int) -> tuple[int, float]:
        """Return how many claim levels the later stays need, and the longest claim that can still change state."""
        packed, terms = self._packed, self._terms
        moves: dict[str, list[str]] = {}
        for entry in packed.items:
            if entry.role == layout.MOVE and packed.remembers_claim(entry.door):
                moves.setdefault(entry.item.state, []).append(entry.item.to[0])
        if not moves:
            return 1, 0.0
        can_move = np.isin(self._lives["state"], [terms.states.index(state) for state in moves])
        oldest_claim = float(self._lives["claim_duration"][can_move].max(initial=0))
        before_last_move = sum(
            table.breaks[-1] * convert(1, table.unit, "month") + 2
            if table.clock == "duration" and state not in reachable(moves, [state])
            else inf
            for state, table in self._tables.items()
            if state in moves
        )
        matters_until = max(
            (self._claim_matters_until(entry.item) for entry in packed.items if entry.role == layout.PAYMENT), default=0
        )
        # With a pool, what each annuity draws follows the claim too, whether or not it is valued here.
        for annuity in terms.pool.annuities if terms.pool and self._strand.is_pooled else ():
            matters_until = max(matters_until, self._claim_matters_until(annuity))
        return ceil(min(matters_until, oldest_claim + min(before_last_move, months))) + 2, oldest_claim

    def _claim_matters_until(self, item: CashFlowItem) -> float:
        """Return the claim's duration beyond which an item pays the same, however long the claim has lasted."""
        claim, deferred, last = LifeClock.CLAIM_DURATION, 0.0, inf
        if is_counted := item.counted_on == claim:
            deferred, last = (
                float(np.nanmax(self._own.own(term), initial=0)) for term in (item.deferred, item.max_duration)
            )
        has_long_period = is_counted and item.is_instalment and item.dated_on is None and item.every > 1
        if last < inf or has_long_period or any(index.clock == claim for index in item.amount.indices):
            return last
        return max([deferred, *(limit for steps in item.schedules if steps.clock == claim for limit in steps.breaks)])

    @cached_property
    def _grid_times(self) -> Floats:
        """Each life's four times on the grid. One that no later stay reads is the same for all."""
        lives, items = self._lives, self._packed.later_items
        states = {state for state, _ in self._packed.doors}
        tables = [table for state, table in self._tables.items() if state in states]
        times = np.zeros((lives.size, 4))
        has_ages = any(
            table.clock == "age" or (table.clock == "duration" and table.entry_ages is not None) for table in tables
        )
        if has_ages or any(LifeClock.AGE in entry.item.clocks for entry in items):
            times[:, BIRTH] = -lives["age"]
        payments = [entry.item for entry in items if entry.role == layout.PAYMENT]
        times[:, SUBSCRIPTION] = -self._seniority(payments, states)[self._order]
        times[:, END] = np.where(lives["end"] > self._request.curve.horizon + 2, inf, lives["end"].clip(0))
        times[:, COVER_END] = inf
        if any(self._terms.ends_with_cover(entry.item) for entry in items):
            # A premium in advance may pay for up to a year beyond the end.
            times[:, COVER_END] = np.where(lives["cover_end"] < lives["end"] + 12, lives["cover_end"], inf)
        return times

    def _batches(self, corners: Indices, weights: Floats) -> Iterator[tuple[int, int, Records]]:
        """Yield ranges of lives with the nodes that they need, after filling their `corners` and `weights`."""
        count = self._lives.size
        if not self._packed.doors:
            yield 0, count, np.zeros(0, layout.LIFE)
            return
        node_bytes = 8 * int(np.prod(self._by_node(self._figure_count)))
        capacity = max(_USUAL_BYTES // node_bytes, min(_FEWEST_NODES, _MOST_BYTES // node_bytes), 2 * MOST_CORNERS)
        spacings, first = self._spacings(corners, weights), 0
        while first < count:
            placed, nodes = self._place(first, spacings, capacity, corners, weights)
            yield first, first + placed, nodes
            first += placed

    def _spacings(self, corners: Indices, weights: Floats) -> Floats:
        """Return the months between nodes on each axis: 1, unless the grid is to be coarse."""
        if self._most_nodes == inf:
            return np.ones(4)
        finite = np.where(np.isfinite(self._grid_times), self._grid_times, np.nan)
        spread = np.fmax.reduce(finite) - np.fmin.reduce(finite)
        for spacing in _SPACINGS:
            spacings = np.where(spread > max(spacing - 1, 1), float(spacing), 1.0)
            if self._place(0, spacings, int(self._most_nodes), corners, weights)[0] == self._lives.size:
                break
        return spacings

    def _place(
        self, first: int, spacings: Floats, capacity: int, corners: Indices, weights: Floats
    ) -> tuple[int, Records]:
        """Place the lives from `first` on, until they need `capacity` nodes. Return their number and the nodes."""
        nodes, slots = np.zeros(capacity, layout.LIFE), np.full(4 << capacity.bit_length(), NONE, np.intp)
        is_dated = any(
            is_dated_by_policy(entry.item) for entry in self._packed.later_items if entry.role == layout.PAYMENT
        )
        lives, times, keeps_order = (
            self._lives[first:],
            self._grid_times[first:],
            is_dated and bool(spacings.max() == 1),
        )
        placed, count = place_on_grid(
            lives, times, spacings, keeps_order, nodes, corners[first:], weights[first:], slots, np.zeros((3, 4))
        )
        return placed, nodes[:count]


def _sharing_order(lives: Records) -> Indices:
    """Return an order in which lives that can share work follow each other: by variant, day of age, then latest end."""
    clock = lives["age"] if lives["age"].any() else lives["duration"]
    day, months_to_end = (clock * 32).clip(0, (1 << 17) - 1), lives["end"].clip(0, (1 << 11) - 1)
    key = (lives["variant"] << 17 | day.astype(np.int64)) << 11 | (1 << 11) - 1 - months_to_end.astype(np.int64)
    # Sorting numbers that end in the life's position is several times quicker than sorting the positions.
    return np.asarray(np.sort(key << _POSITION_BITS | np.arange(lives.size)) & MOST_LIVES - 1)
