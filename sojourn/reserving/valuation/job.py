"""Values one strand of a contract for some lives of one segment, by running the kernel."""

from collections.abc import Iterator, Mapping
from math import ceil, inf
from typing import Any

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.valuation.claim_levels import claim_levels
from sojourn.reserving.valuation.discount import LAST_HORIZON, PROJECTION_MONTHS
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.grid import BIRTH, COVER_END, END, SUBSCRIPTION
from sojourn.reserving.valuation.kernel.lanes import LANES, aligned_zeros
from sojourn.reserving.valuation.kernel.layout import (
    LIFE_TIMES,
    MOST_CORNERS,
    Course,
    Draws,
    Lives,
    Model,
    Record,
    Scratch,
    Tables,
)
from sojourn.reserving.valuation.kernel.present import value_present_stays
from sojourn.reserving.valuation.later_stays import LaterStays
from sojourn.reserving.valuation.pack_contract import PackedContract, pool_that_can_run_out
from sojourn.reserving.valuation.pack_effects import has_effects_by_age, last_step_of_seniority
from sojourn.reserving.valuation.placement import SPACINGS, Grid, Placement
from sojourn.reserving.valuation.profiles import LifeProfiles
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.strands import Strand, is_dated_by_policy
from sojourn.tables.valuation import PaymentKind

_MOST_LEVELS = 5_000


class Job:
    """The valuation of one strand. It is quickest when like lives follow each other.

    `state` is each life's position in the terms' states, and `amounts` is shaped (the strand's amounts, lives).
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
        profiles: LifeProfiles,
        grid: Grid,
    ) -> None:
        self._request, self._strand, self._own, self._tables = request, strand, own, tables
        self._has_cash_flows = request.cash_flows and not strand.has_variance
        self._terms, self._most_nodes = own.terms, grid.most_nodes
        self._takes_age_on_calendar = any(item.reads_age_on_anniversaries for item in strand.items)
        self._present = np.flatnonzero(np.bincount(state)).tolist()
        present_names = {own.terms.states[number] for number in self._present}
        self._packed = packed = PackedContract(strand, own, tables, present_names)
        self._profiles, self._takes_one_corner = None, False
        if packed_tables.states["has_effects"][packed.contract.doors["state"]].any():
            self._takes_one_corner = grid.takes_one_corner(strand, state.size)
            later_states = {door.state for door in packed.doors}
            self._profiles = profiles.of_later_stays(later_states, strand, grid.profile_steps(strand, state.size))
        self._order = self._best_order()
        variant, state, times, amounts = map(self._ordered, (packed.variant, state, self._life_times(state), amounts))
        by_corner = (state.size, MOST_CORNERS)
        by_life = profiles.by_life if self._order is None else profiles.by_life[self._order]
        self._lives = Lives(variant, state, times, amounts, np.empty(by_corner, np.int32), np.empty(by_corner), by_life)
        self._times = dict(zip(LIFE_TIMES, times, strict=True))
        states = packed_tables.states.copy()
        states["first_item"], states["end_item"] = np.array(packed.item_ranges).T
        settings = self._settings(has_first_year=len(packed_tables.rates) > 1)
        discount = aligned_zeros(2, PROJECTION_MONTHS)
        discount[:] = request.curve.factors_and_forces[:, :PROJECTION_MONTHS]
        self._model = Model(packed_tables._replace(states=states), packed.contract, discount, settings)
        months = settings["months"]
        # By present or later stays, present state, item, amount or present value, and month.
        self._cash_flows = aligned_zeros(2, len(self._present), len(packed.items), 2, months + LANES)
        self._on_entering = np.zeros((len(self._present), len(packed.doors), months))

    def run(self) -> tuple[Floats, Indices]:
        """Return the figures, shaped (present or later stays, figures, lives), and each life's problem."""
        model, lives, request, states = self._model, self._lives, self._request, len(self._present)
        months, amounts, count = model.settings["months"], len(lives.amounts), lives.state.size
        figures, problems = np.zeros((2, model.contract.paid_up_power.size, count)), np.zeros(count, np.intp)
        course, scratch = _new_course(model), _new_scratch(model)
        later = np.empty((2 * model.tables.states["exits"].max(), amounts, months * self._strand.has_variance))
        times = self._grid_times() if self._packed.doors else np.zeros((4, 1))
        latest_reading = SPACINGS[-1] - times[[BIRTH, SUBSCRIPTION]].min()
        profiles = np.zeros((1, 0))
        if self._profiles:
            profiles, times = self._profiles.relativities, np.vstack([times, self._ordered(self._profiles.position)])
        later_stays = LaterStays(model, course, scratch, later, latest_reading, states * self._has_cash_flows, profiles)
        room = (np.empty((3, later_stays.capacity)), np.zeros((len(Draws._fields), months)), later)
        placement = Placement(self._packed, lives, times, self._most_nodes)
        if self._takes_one_corner:
            # The order depends on the basis, and a life must keep its corner under a shock.
            placement.take_one_corner(self._ordered(np.arange(count)))
        if self._profiles:
            can_move = model.tables.states["leads_to_claim"] | model.tables.states["leads_to_active"]
            placement.spare_nodes_of(can_move[lives.state] == 0)
        for first, end, nodes in placement.batches(later_stays.capacity, later_stays.variants_at_once):
            on_entry, used_figures = later_stays.value(nodes, request.coverage)
            entries = later_stays.new_entries(states, nodes.size, amounts * self._has_cash_flows)
            for place, state in enumerate(self._present):
                rows = first + np.flatnonzero(lives.state[first:end] == state)
                outputs: Any = (figures, problems, entries[place], self._cash_flows[0, place])
                value_present_stays(
                    model, course, scratch, lives, rows, on_entry, used_figures, later_stays.rises, *room, *outputs
                )
            later_stays.carry_forwards(entries, self._cash_flows[1], keeps_entries=bool(request.capitalised))
            if request.capitalised and self._has_cash_flows:
                self._on_entering += np.einsum("sndalm,ndalm->sdm", entries, on_entry[:, :, :amounts])
        if self._order is None:
            return figures, problems
        place_of = np.empty_like(self._order)
        place_of[self._order] = np.arange(count)
        return figures.take(place_of, axis=-1), problems.take(place_of)

    def cash_flows(self) -> Iterator[tuple[str, bool, CashFlowItem, Floats]]:
        """Yield a present state, whether the payments fall in later stays, their item, and their amounts and values."""
        capitalised = self._request.capitalised
        for place, state in enumerate(self._terms.states[number] for number in self._present):
            for is_later in (False, True):
                for entry, flows in zip(self._packed.items, self._cash_flows[int(is_later), place], strict=True):
                    if not (is_later and entry.item.state in capitalised):
                        yield from ((state, is_later, item, item.factor * flows) for item in entry.stands_for)
            for (to, *_), values in zip(self._packed.doors, self._on_entering[place], strict=True):
                if to in capitalised:
                    item = CashFlowItem("value on entry", PaymentKind.BENEFIT, to, Amount(), 1, "at_once")
                    yield state, True, item, np.array([values, values])

    def _best_order(self) -> Indices | None:
        """Return an order in which the lives of a variant follow each other, or None if theirs is as good."""
        variant, age = self._packed.variant, np.nan_to_num(self._own.readings[LifeClock.AGE])
        if self._profiles and len(self._profiles.relativities) > 1:
            # Lives of one day of age seldom share a profile, so those of a month are put by the nodes that they read.
            end = np.round(age + np.fmin(self._own.contract_end, LAST_HORIZON))
            keys = (key.clip(0) for key in (self._profiles.position, end, age, variant))
            # Short whole numbers are sorted several times as fast.
            return np.lexsort([key.astype(np.min_scalar_type(int(key.max()))) for key in keys])
        return np.argsort(variant, kind="stable") if len(self._packed.contract.items) > 1 else None

    def _ordered(self, by_life: Any) -> Any:
        """Return an array whose last axis is the lives, with those of each variant together."""
        return (
            np.require(by_life, requirements=["C", "W"]) if self._order is None else by_life.take(self._order, axis=-1)
        )

    def _life_times(self, state: Indices) -> Floats:
        """Return a row for each of `LIFE_TIMES`. A clock that changes nothing is 0, so that more lives are equal."""
        own, terms, readings = self._own, self._terms, self._own.readings
        payments = [entry.item for entry in self._packed.items if entry.role == layout.PAYMENT]
        reads_duration = np.array([self._reads_duration(name) for name in terms.states]).take(state)
        is_dated = any(map(is_dated_by_policy, payments))
        times = np.zeros((len(LIFE_TIMES), state.size))
        age, seniority, duration, claim_duration, end, cover_end, pool, table_age = times
        # An age is blank only if nothing reads it, and a boundary only if the life cannot reach it.
        np.fmax(readings[LifeClock.AGE], 0, out=table_age)
        np.fmax(own.age_on_calendar if self._takes_age_on_calendar else table_age, 0, out=age)
        np.fmin(own.premium_end if is_dated else own.cover_end, inf, out=cover_end)
        np.multiply(readings[LifeClock.DURATION], reads_duration, out=duration)
        np.multiply(readings[LifeClock.CLAIM_DURATION], reads_duration, out=claim_duration)
        seniority[:], end[:] = self._packed.seniority, own.last_due_date if is_dated else own.contract_end
        if terms.pool:
            pool[:] = np.nan_to_num(pool_that_can_run_out(own), posinf=0)
        if np.isnan(times.sum(axis=1)).any():
            raise ValueError("The kernel cannot take a life whose duration, seniority or end is not a number.")
        return times

    def _moves_read_seniority(self) -> bool:
        """Return whether seniority bears on how a stay ends, or on whether anything is still due at its table's end."""
        terms = self._terms
        benefits = (entry.item for entry in self._packed.items if entry.role == layout.BENEFIT_DATES)
        by_contract = terms.waiting or terms.paid_up or any(LifeClock.SENIORITY in item.clocks for item in benefits)
        by_clock = any(table.clock == "seniority" for table in self._tables.values())
        return bool(by_contract or by_clock or last_step_of_seniority(self._tables.values()))

    def _reads_duration(self, state: str) -> bool:
        table, items = (
            self._tables.get(state),
            (entry.item for entry in self._packed.items if entry.item.state == state),
        )
        if state not in self._terms.active or any(LifeClock.DURATION in item.clocks for item in items):
            return True
        return table is not None and (table.clock == "duration" or table.entry_ages is not None or table.seen_from > 0)

    def _settings(self, has_first_year: bool) -> Record:
        lives, horizon = self._times, self._request.curve.horizon
        months = int(np.clip(np.ceil((lives["end"].max() + SPACINGS[-1] + 2) / LANES) * LANES, 1, horizon))
        claim = claim_levels(self._own, self._packed, self._tables, self._strand.is_pooled, self._lives, months)
        pool_levels = max(ceil(lives["pool"].max()), 1) + 1 if self._strand.is_pooled else 1
        if claim.levels * pool_levels > _MOST_LEVELS:
            raise InputError(
                f"A pool of {pool_levels - 1:,} months cannot be valued with terms that follow a claim's first "
                f"{claim.levels - 1:,} months across its states. Count those terms from each state's entry, or index "
                "from the valuation date."
            )
        settings = np.zeros(1, layout.SETTINGS)[0]
        for name, value in {
            "months": months,
            "horizon": horizon,
            "is_last_horizon": horizon >= LAST_HORIZON,
            "has_first_year": has_first_year,
            "amounts": len(self._strand.amounts),
            "first_pair": len(self._strand.amounts) + 2 * self._strand.tracks_basis,
            "moves_read_seniority": self._strand.has_variance or self._moves_read_seniority(),
            "tracks_basis": self._strand.tracks_basis,
            "claim_levels": claim.levels,
            "claim_period": claim.period,
            "claim_rises": claim.rises,
            "pool_levels": pool_levels,
            "elapsed": self._terms.elapsed,
            "oldest_claim": claim.oldest,
            "latest_cover_end": lives["cover_end"].max(),
            "spacing": SPACINGS[-1] if self._most_nodes < inf else 1,
        }.items():
            settings[name] = value
        return settings

    def _grid_times(self) -> Floats:
        """Return a row for each of the four times on the grid. One that no later stay reads is the same for all."""
        lives, items = self._times, self._packed.later_items
        states = {door.state for door in self._packed.doors}
        tables = [table for state, table in self._tables.items() if state in states]
        times = np.zeros((4, self._lives.state.size))
        has_ages = any(
            table.clock == "age"
            or (table.clock == "duration" and table.entry_ages is not None)
            or has_effects_by_age(table)
            for table in tables
        )
        if self._takes_age_on_calendar:
            times[BIRTH] = -lives["age"]
        elif has_ages or any(map(self._packed.reads_age, items)):
            # An end that the calendar has moved by a day or two takes the birth along, to keep to the same nodes.
            birth = times[BIRTH]
            np.subtract(lives["end"], self._ordered(self._own.end_by_age), out=birth, where=lives["end"] < inf)
            np.minimum(birth - lives["age"], 0, out=birth)
        payments = [entry.item for entry in items if entry.role in (layout.PAYMENT, layout.BENEFIT_DATES)]
        # An end that is counted from the lives' seniority needs the same seniority in all their stays.
        is_shortened = not any(map(self._packed.ends_by_seniority, payments))
        times[SUBSCRIPTION] = -(
            self._ordered(self._packed.shortened_seniority(payments, states)) if is_shortened else lives["seniority"]
        )
        times[END] = np.where(lives["end"] > self._request.curve.horizon + 2, inf, np.maximum(lives["end"], 0))
        times[COVER_END] = inf
        if any(self._terms.ends_with_cover(entry.item) for entry in items):
            # A premium in advance may pay for up to a year beyond the end.
            times[COVER_END] = np.where(lives["cover_end"] < lives["end"] + 12, lives["cover_end"], inf)
        needs_end = self._strand.tracks_basis or not all(map(self._terms.ends_with_cover, payments))
        if not needs_end and self._most_nodes == inf:
            np.minimum(times[END], times[COVER_END], out=times[END])
        return times


def _new_course(model: Model) -> Course:
    """Return room for one stay's course."""
    states, months = model.tables.states, model.settings["months"]
    # A piece for each cell and each step of an effect, the quiet time, the end of the first year, and the end's mark.
    pieces, exits = states["cells"].max() + model.tables.effects.ends.size + 3, states["exits"].max()
    is_flow_read = np.zeros((states.size, exits + 1), bool)
    for state, exit, timing in model.contract.items[0][["state", "exit", "timing"]].tolist():
        is_flow_read[state, states["exits"][state] if exit == layout.NONE else exit] |= timing >= layout.DAILY
    return Course(
        stay=np.zeros(1, layout.COURSE)[0],
        pieces=np.zeros(pieces, layout.PIECE),
        rates=np.zeros((pieces, exits + 1)),
        relativities=np.ones(exits),
        staying=aligned_zeros(months + 1),
        flows=aligned_zeros(exits + 1, months + LANES),
        is_flow_read=is_flow_read,
        forces=aligned_zeros(3, months + LANES),
    )


def _new_scratch(model: Model) -> Scratch:
    """Return room for one stay's payments."""
    contract, months, amounts = model.contract, model.settings["months"], model.settings["amounts"]
    by_item = (contract.items.shape[1], months)
    return Scratch(
        life=np.zeros(1, layout.LIFE)[0],
        segments=np.zeros(contract.steps.size + contract.indices.shape[1] * (months // 12 + 3) + 1, layout.SEGMENT),
        by_month=aligned_zeros(4, months + LANES),
        expected=aligned_zeros(*by_item),
        if_staying=aligned_zeros(*by_item),
        sums=np.empty((7, amounts * (amounts + 1))),
    )
