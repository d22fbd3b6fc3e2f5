"""Lays one strand of a contract out as the kernel reads it, with a row for each variant of the lives' own terms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, log, log1p, nan
from typing import Any, NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.graphs import reachable
from sojourn.core.ties import snap
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock, Steps
from sojourn.reserving.contract.cover import closing_exit
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import SEEN_FROM, LifeTerms
from sojourn.reserving.valuation.discount import LAST_HORIZON
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.layout import NONE, Contract, Records
from sojourn.reserving.valuation.pack_effects import last_step_of_seniority
from sojourn.reserving.valuation.situation import rates_follow_entry
from sojourn.reserving.valuation.strands import Strand, is_dated_by_policy, payment_rule, shortened_seniority
from sojourn.tables.valuation import PaymentKind

_TIMINGS = {"arrears": layout.ARREARS, "advance": layout.ADVANCE, "daily": layout.DAILY}
_STAY_CLOCKS = (LifeClock.DURATION, LifeClock.CLAIM_DURATION)


@dataclass
class KernelItem:
    """An item as the kernel sees it: at most one exit, and one of its roles. `stands_for` lists the contract's own."""

    role: int
    item: CashFlowItem
    stands_for: list[CashFlowItem] = field(default_factory=list)
    door: int = NONE
    paid_up_power: int = NONE
    closure: int = layout.WITH_CLOSURE


class Door(NamedTuple):
    """A way into a state, at a claim's onset or not. It may be for those who reach the closure of `closed_state`."""

    state: str
    at_onset: bool
    closed_state: str | None


class _OwnTerm(NamedTuple):
    """Each life's `values` of a term, which fill one `place` of the kernel's `array` or field of that name.

    `read_by` is the state whose rows depend on it, or NONE.
    """

    array: str
    place: int
    values: Any
    read_by: int


class PackedContract:
    """A strand's `contract` for the kernel, its `items`, and the `variant` of each life.

    `item_ranges` gives each state's items.
    """

    def __init__(self, strand: Strand, own: LifeTerms, tables: Mapping[str, StateTable], present: set[str]) -> None:
        self._strand, self._own, self._tables, self._variance = strand, own, tables, strand.has_variance
        self.doors: list[Door] = []
        self.items: list[KernelItem] = []
        self.item_ranges: list[tuple[int, int]] = []
        terms = own.terms
        graph = {state: [to for to in table.exits if to in terms.states] for state, table in tables.items()}
        visited, paying = present | reachable(graph, present), {item.state for item in strand.items}
        self._worth_entering = {
            state for state in terms.states if strand.tracks_basis or paying & {state, *reachable(graph, [state])}
        }
        for state in terms.states:
            first = len(self.items)
            if state in visited:
                self.items += [*self._payments(state), *self._moves(state), *self._benefit_dates(state)]
            self.item_ranges.append((first, len(self.items)))
        self.contract, self.variant = self._pack()

    @property
    def later_items(self) -> list[KernelItem]:
        """The items of the states in which a later stay can begin."""
        states = {door.state for door in self.doors}
        return [entry for entry in self.items if entry.item.state in states]

    @cached_property
    def seniority(self) -> Floats:
        """Each life's seniority, shortened as far as the whole strand allows."""
        return self.shortened_seniority(
            [entry.item for entry in self.items if entry.role != layout.MOVE], set(self._own.terms.states)
        )

    def shortened_seniority(self, items: Iterable[CashFlowItem], states: set[str]) -> Floats:
        """Return each life's seniority, shortened as far as these items and these states allow."""
        tables = [table for state, table in self._tables.items() if state in states]
        if any(table.clock == "seniority" for table in tables):
            return self._own.readings[LifeClock.SENIORITY]
        return shortened_seniority(self._own, items, states, last_step_of_seniority(tables))

    def ends_by_seniority(self, item: CashFlowItem) -> bool:
        """Return whether an item's own end is turned into a seniority.

        The grid keeps the order of an item's dates and the contract's end, but not of any other end.
        """
        return is_dated_by_policy(item) and item.end_age != inf

    def reads_age(self, entry: KernelItem) -> bool:
        """Return whether the kernel needs a life's age for an item."""
        item = replace(entry.item, end_age=inf) if self.ends_by_seniority(entry.item) else entry.item
        return LifeClock.AGE in item.clocks

    def remembers_claim(self, door: int) -> bool:
        """Return whether the stays that begin at a door must know how long their claim has lasted."""
        state, at_onset, _ = self.doors[door]
        return self._strand.reads_claim and not at_onset and state in self._own.terms.claim_states

    def _payments(self, state: str) -> list[KernelItem]:
        """Return a state's payments, with those that fall due together as one, and a lump sum for each exit."""
        exits = self._tables[state].exits if state in self._tables else ()
        payments: dict[object, KernelItem] = {}
        for item in (item for item in self._strand.items if item.state == state):
            for to in [to for to in item.to if to in exits] if item.to else [None]:
                single = KernelItem(layout.PAYMENT, replace(item, to=(to,) if to else ()))
                payments.setdefault(payment_rule(item, to), single).stands_for.append(item)
        return list(payments.values())

    def _moves(self, state: str) -> Iterator[KernelItem]:
        """Yield a state's moves to the states that matter, and for a variance all its exits."""
        terms = self._own.terms
        for to in self._tables[state].exits if state in self._tables else ():
            move = CashFlowItem("", PaymentKind.BENEFIT, state, Amount(), 1.0, "at_once", to=(to,))
            if self._variance:
                yield KernelItem(layout.EXIT, move)
                if any(item.in_waiting and to in item.to for item in terms.items_in(state)):
                    yield KernelItem(layout.EXIT, replace(move, in_waiting=True))
            if to not in self._worth_entering:
                continue
            if to != closing_exit(terms, state, self._tables[state]) or not self._tables[state].closed:
                yield from self._by_paid_up_share(KernelItem(layout.MOVE, move, door=self._door(state, to, None)))
                continue
            # A variance needs each move in the month of its exit.
            alone = layout.ONLY_CLOSURE if self._variance else layout.ONLY_CLOSURE_SPREAD
            for closed_state, closure in ((None, layout.WITHOUT_CLOSURE), (state, alone)):
                door = self._door(state, to, closed_state)
                yield from self._by_paid_up_share(KernelItem(layout.MOVE, move, door=door, closure=closure))

    def _by_paid_up_share(self, move: KernelItem) -> Iterator[KernelItem]:
        """Yield a move as it is or, if it makes a life paid up, once for each power of the share that is kept.

        Benefits go on times that share, their covariance times its square, and all else unless the share is 0.
        """
        paid_up = self._own.terms.paid_up
        if paid_up is None or move.item.to != (paid_up.state,):
            yield move
            return
        for power in range(3 if self._variance else 2):
            kept = replace(
                paid_up.kept, multiples=tuple(share**power if share else 0.0 for share in paid_up.kept.multiples)
            )
            yield replace(move, item=replace(move.item, schedules=(kept,)), paid_up_power=power)

    def _door(self, state: str, to: str, closed_state: str | None) -> int:
        """Return the number of the door by which a move enters `to`."""
        terms = self._own.terms
        is_seen_late = to in self._tables and self._tables[to].seen_from > 0
        has_two_doors = is_seen_late or (self._strand.reads_claim and to in terms.claim_states)
        door = Door(to, state in terms.active or not has_two_doors, closed_state)
        if door not in self.doors:
            self.doors.append(door)
        return self.doors.index(door)

    def _door_record(self, number: int) -> tuple[int, bool, bool, bool, bool, float]:
        (state, at_onset, closed_state), terms = self.doors[number], self._own.terms
        is_on_claim_anniversary, entry_age = False, 0.0
        if closed_state is not None:
            table, entry_age = self._tables[closed_state], float(np.nan_to_num(self._closure_age(closed_state)))
            follows_claim = any(
                closed_state in other.exits for name, other in self._tables.items() if name not in terms.active
            )
            is_whole_months = snap(table.breaks[-1] * convert(1, table.unit, "month")) % 1 == 0
            is_on_claim_anniversary = table.clock == "duration" and is_whole_months and not follows_claim
        flags = at_onset, self.remembers_claim(number), is_on_claim_anniversary, self._is_memoryless(number)
        return terms.states.index(state), *flags, entry_age

    def _is_memoryless(self, door: int) -> bool:
        """Return whether the rates of a stay that begins at a door are the same whenever it began."""
        state, at_onset, _ = self.doors[door]
        table = self._tables.get(state)
        return not (table is None or rates_follow_entry(table) or (table.seen_from > 0 and at_onset))

    def _closure_age(self, state: str) -> float:
        """Return the age in months at which a state's table ends, or NaN if it is not by age."""
        table = self._tables[state]
        return float(table.breaks[-1] * convert(1, table.unit, "month")) if table.clock == "age" else nan

    def _benefit_dates(self, state: str) -> list[KernelItem]:
        """Return a claim state's benefits as the contract has them, if the pool or the end of a table needs them."""
        terms = self._own.terms
        if state in terms.active or not (self._strand.tracks_basis or self._strand.is_pooled):
            return []
        benefits = [item for item in terms.items if item.kind == PaymentKind.BENEFIT and not item.pooled]
        benefits += terms.pool.annuities if terms.pool else ()
        return [KernelItem(layout.BENEFIT_DATES, item) for item in benefits if item.state == state]

    def _pack(self) -> tuple[Contract, Indices]:
        own, terms = self._own, self._own.terms
        items = np.zeros(len(self.items), layout.ITEM)
        steps: list[tuple[int, int, float, float]] = []
        indices: list[tuple[int, bool, float, float]] = []
        by_life: list[_OwnTerm] = []
        for number, (record, entry) in enumerate(zip(items, self.items, strict=True)):
            self._describe(record, entry)
            # A benefit's dates are in no row, but the draws on the pool follow them.
            state = record["state"] if entry.role != layout.BENEFIT_DATES or self._strand.is_pooled else NONE
            record["first_step"], record["first_index"] = len(steps), len(indices)
            steps += [step for schedule in entry.item.schedules for step in _step_records(schedule)]
            for index in entry.item.amount.indices if entry.role == layout.PAYMENT else ():
                force = np.log1p(np.minimum(own.own(index.rate), index.max_rate)) / 12
                by_life.append(_OwnTerm("force", len(indices), force, state if index.clock in _STAY_CLOCKS else NONE))
                indices.append((index.clock, index.steps, 0.0, log(index.max_multiple)))
            record["end_step"], record["end_index"] = len(steps), len(indices)
            for name, (values, is_on_stay) in self._own_terms(entry).items():
                by_life.append(_OwnTerm(name, number, values, state if is_on_stay else NONE))
        for state, name in enumerate(terms.states):
            if table := self._tables.get(name):
                seen_from = own.optional(SEEN_FROM, table.seen_from) if table.seen_from else own.own(0.0)
                by_life.append(_OwnTerm("first_band", state, own.first_band(table), state))
                by_life.append(_OwnTerm("seen_from", state, seen_from, state))

        # A blank term is one that the life cannot reach, or else the life would not be valued.
        by_life = [term._replace(values=_without_blanks(term.values)) for term in by_life]
        stay_variant = distinct_rows([term.values for term in by_life if term.read_by != NONE], own.lives.height)
        others = [term.values for term in by_life if term.read_by == NONE]
        if terms.pool and self._strand.tracks_basis:
            # Whether a later stay outlives its table with something due depends on the pool, which a node must know.
            others.append(np.ceil(pool_that_can_run_out(own)))
        variant = distinct_rows([stay_variant, *others], own.lives.height)
        example = np.zeros(variant.max() + 1, np.intp)
        if example.size > 1:
            example[variant] = np.arange(variant.size)
        items, index_records = (
            np.tile(items, (example.size, 1)),
            np.tile(np.array(indices, layout.INDEX), (example.size, 1)),
        )
        by_state = (example.size, len(terms.states))
        arrays = {
            "force": index_records["force"],
            "first_band": np.zeros(by_state, np.intp),
            "seen_from": np.zeros(by_state),
        }
        for name, place, values, _ in by_life:
            (arrays[name] if name in arrays else items[name])[:, place] = values[example]
        state_variant = np.zeros(by_state, np.intp)
        for state in range(len(terms.states)) if example.size > 1 else ():
            read = [term.values[example] for term in by_life if term.read_by == state]
            state_variant[:, state] = distinct_rows(read, example.size)
        doors = [self._door_record(door) for door in range(len(self.doors))]
        contract = Contract(
            items,
            index_records,
            np.array(steps, layout.STEP),
            arrays["first_band"],
            arrays["seen_from"],
            stay_variant[example],
            state_variant,
            np.array(doors, layout.DOOR),
            self._door_items(layout.PAYMENT, items[0]),
            self._door_items(layout.MOVE, items[0]),
            self._paid_up_powers(),
        )
        return contract, variant

    def _door_items(self, role: int, items: Records) -> Records:
        """Return the items of one role in the stays that begin at each door."""
        records = []
        for door, (state, *_) in enumerate(self.doors):
            first, end = self.item_ranges[self._own.terms.states.index(state)]
            for number, entry in enumerate(self.items[first:end], first):
                if entry.role == role:
                    figure = self._strand.amounts.index(entry.item.amount) if role == layout.PAYMENT else NONE
                    is_memoryless = self._is_memoryless(door) and entry.item.clocks.isdisjoint(_STAY_CLOCKS)
                    records.append(
                        (
                            door,
                            number,
                            number - first,
                            figure,
                            entry.door,
                            entry.paid_up_power,
                            entry.closure,
                            is_memoryless,
                            items["exit"][number],
                            items["timing"][number],
                        )
                    )
        return np.array(records, layout.DOOR_ITEM)

    def _describe(self, record: Records, entry: KernelItem) -> None:
        """Set what is the same in an item for every life."""
        item, terms, is_payment = entry.item, self._own.terms, entry.role == layout.PAYMENT
        has_exit = item.to and entry.role != layout.BENEFIT_DATES
        exit = self._tables[item.state].exits.index(item.to[0]) if has_exit else NONE
        fields = {
            "role": entry.role,
            "figure": self._strand.amounts.index(item.amount) if is_payment else NONE,
            "door": entry.door,
            "paid_up_power": entry.paid_up_power,
            "state": terms.states.index(item.state),
            "exit": exit,
            "outcome": 2 * exit + item.in_waiting,
            "timing": _TIMINGS.get(item.paid, layout.ON_EXIT),
            "at_year_end": item.paid == "year_end",
            "every": item.every,
            "counted_on": item.counted_on,
            "dated_on": NONE if item.dated_on is None else item.dated_on,
            "ends_with_cover": terms.ends_with_cover(item),
            "is_prorated": item.follows_premiums and item.paid == "advance",
            "reads_claim": LifeClock.CLAIM_DURATION in item.clocks,
            "closure": entry.closure,
            "closure_age": self._closure_age(item.state) if entry.closure >= layout.ONLY_CLOSURE else nan,
            "factor": sum(original.factor for original in entry.stands_for) if is_payment else 1.0,
            "growth": log1p(item.growth) / 12,
        }
        for name, value in fields.items():
            record[name] = value

    def _own_terms(self, entry: KernelItem) -> dict[str, tuple[Floats, bool]]:
        """Return each life's terms for an item, and whether a stay's clocks read them."""
        own, item, terms = self._own, entry.item, self._own.terms
        waiting = terms.waiting.get(item.to[0], -inf) if item.to and item.state in terms.active else -inf
        end_age, max_seniority = own.own(inf), own.own(item.max_seniority)
        if item.in_waiting:
            waiting, max_seniority = -inf, own.own(waiting)
        if entry.role == layout.PAYMENT and self.ends_by_seniority(item):
            end = snap(self.seniority + own.until_end_on_calendar(item.end_age))
            # Any end between the same two anniversaries leaves the same instalments.
            max_seniority = np.minimum(max_seniority, (np.floor(end) + np.ceil(end)) / 2)
        elif item.end_age != inf:
            end_age = snap(np.nan_to_num(own.readings[LifeClock.AGE]) + own.until_end_age(item.end_age))
        values = {
            "deferred": (own.own(item.deferred), True),
            "max_duration": (own.own(item.max_duration), True),
            "waiting": (own.own(waiting), False),
            "max_seniority": (max_seniority, False),
            "end_age": (end_age, False),
        }
        if item.pooled:
            can_run_out = pool_that_can_run_out(own) < inf
            if entry.role == layout.PAYMENT:
                return values | {"is_pooled": (can_run_out.astype(float), False)}
            return values | {"draw": (own.pool_draw(item).round(12) * can_run_out, True)}
        return values

    def _paid_up_powers(self) -> Indices:
        """Return, for each figure, the power to which it holds a paid-up life's share."""
        powers = [int(amount.reduced) for amount in self._strand.amounts]
        pairs = [powers[i] + powers[j] for i in range(len(powers)) for j in range(i + 1)] if self._variance else []
        return np.array([*powers, *(0, 0) * self._strand.tracks_basis, *pairs], np.intp)


def pool_that_can_run_out(own: LifeTerms) -> Floats:
    """Return what is left of each life's pool in months, or infinity if the contract ends before it can be used up."""
    annuities = len(own.terms.pool.annuities) if own.terms.pool else 1
    # An instalment in advance may pay for up to a year beyond the end.
    most_drawn = np.minimum((own.contract_end + 12) * annuities, LAST_HORIZON)
    return np.where(own.pool_left < most_drawn, own.pool_left, inf)


def _step_records(schedule: Steps) -> list[tuple[int, int, float, float]]:
    steps = zip((*schedule.breaks, inf), schedule.multiples, strict=True)
    return [(schedule.clock, len(schedule.multiples), until, multiple) for until, multiple in steps]


def _is_constant(values: Floats | Indices) -> bool:
    return not values.strides[0] or bool((values == values[0]).all())


def _without_blanks(values: Floats) -> Floats:
    return values if not values.strides[0] else np.where(np.isnan(values), 0.0, values)


def distinct_rows(columns: Sequence[Floats | Indices], size: int) -> Indices:
    """Number the distinct rows of these columns from 0, in their sorted order."""
    number = np.zeros(size, np.intp)
    for column in (column for column in columns if not _is_constant(column)):
        values, position = np.unique(column, return_inverse=True)
        number = np.unique(number * values.size + position, return_inverse=True)[1]
    return number
