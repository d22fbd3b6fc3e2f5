"""Projects stays month by month to their end: what falls due in them, and how they are left."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.core.arrays import Floats, Indices, Mask, divide
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.decrements import ClockPoints, Decrements
from sojourn.tables.valuation import PaymentKind


@dataclass(frozen=True)
class Flow:
    """How many payments one item of the contract makes in each month, shaped (stays, months).

    `expected` is their expected number, and `if_staying` their number for a life that stays the whole month. They fall
    due at `time`, in months from the start of the projection.
    """

    item: CashFlowItem
    expected: Floats
    if_staying: Floats
    time: Floats


@dataclass(frozen=True)
class StayProjection:
    """The future of some stays in one state, with a row per stay and a column per month.

    `staying` is the probability of still being in the state at each month's start, and at the last month's end.
    `exits` holds the probability of each covered exit in each month.
    `outside_basis` is the probability of reaching the end of the rates while something can still fall due. The rates
    end in the month `outside_basis_month`.
    """

    staying: Floats
    exits: dict[str, Floats]
    flows: list[Flow]
    outside_basis: Floats
    outside_basis_month: Floats

    @property
    def months(self) -> int:
        return int(self.staying.shape[1]) - 1

    def select(self, rows: Indices) -> "StayProjection":
        """Return the projection of some rows. It is for later stays, whose payments all fall at the same times."""
        flows = [replace(flow, expected=flow.expected[rows], if_staying=flow.if_staying[rows]) for flow in self.flows]
        exits = {to: probabilities[rows] for to, probabilities in self.exits.items()}
        return StayProjection(
            self.staying[rows], exits, flows, self.outside_basis[rows], self.outside_basis_month[rows]
        )

    def with_first_months(self, first: "StayProjection", months: int) -> "StayProjection":
        """Return a projection of the same stays that follows `first` for so many months, and this one afterwards."""
        months = min(months, first.months)
        survivors_ratio = divide(first.staying[:, months], self.staying[:, months])

        def joined(early: Floats, late: Floats) -> Floats:
            return np.hstack([early[:, :months], late[:, months:] * survivors_ratio[:, None]])

        return StayProjection(
            joined(first.staying, self.staying),
            {to: joined(first.exits[to], probabilities) for to, probabilities in self.exits.items()},
            [
                replace(late, expected=joined(early.expected, late.expected))
                for early, late in zip(first.flows, self.flows, strict=True)
            ],
            np.where(self.outside_basis_month < months, first.outside_basis, self.outside_basis * survivors_ratio),
            self.outside_basis_month,
        )


def can_fall_due(terms: ContractTerms, state: str, duration: Floats, age: Floats) -> Mask:
    """Return whether anything can still fall due to a life in `state`. In a claim, only the benefits count."""
    benefits = [item for item in terms.items_in(state) if item.kind == PaymentKind.BENEFIT]
    if not benefits or any(item.to for item in benefits):
        return age < terms.last_age - TIME_TOLERANCE
    is_owed = np.zeros(age.shape, bool)
    for annuity in benefits:
        last_duration = np.minimum(annuity.max_duration, duration + terms.last_age - age)
        periods_run = np.maximum(duration - annuity.deferred, 0) / annuity.every
        is_owed |= annuity.is_owed(annuity.deferred + annuity.next_payment(periods_run) * annuity.every, last_duration)
    return is_owed


class StayProjector:
    """Projects stays in one state, each to the end of its rates or of the contract, whichever comes first.

    `seniority` holds the months since subscription. None stands for later stays, which begin in the middle of a month,
    and whose dates of subscription are not known.

    For each stay, `band` is its band of entry age, `x` its position on the table's clock, and `followed` the months for
    which it is projected. `without_rates`, `before_rates` and `after_rates` flag those that the table does not cover.
    """

    def __init__(
        self,
        state: str,
        decrements: Decrements,
        terms: ContractTerms,
        duration: Floats,
        age: Floats,
        seniority: Floats | None,
    ) -> None:
        self._state, self._decrements, self._terms = state, decrements, terms
        self._duration, self._age, self._seniority = duration, age, seniority
        self._start_in_month = 0.5 if seniority is None else 0.0
        self.band = decrements.table.band((age - duration) / 12)
        starts, ends = decrements.starts[self.band], decrements.ends[self.band]
        clock = age if decrements.table.clock == "age" else duration
        self.without_rates = ends <= starts
        self.before_rates = clock < starts - TIME_TOLERANCE
        self.after_rates = clock >= ends - TIME_TOLERANCE
        self.x = np.clip(clock, starts, ends)
        months_of_rates = np.where(self.before_rates, 0.0, ends - self.x)
        self.followed = np.clip(terms.last_age - age, 0, months_of_rates)

    def project(self, horizon: float) -> StayProjection:
        """Return the projection over at most `horizon` months."""
        longest = np.ceil(self.followed.max(initial=0) + self._start_in_month) + 1
        months = int(min(longest, max(horizon, 1)))
        edges = np.maximum(np.arange(months + 1.0) - self._start_in_month, 0)
        middles = (edges[:-1] + edges[1:]) / 2
        points, staying = self._survival(edges)
        items = self._terms.items_in(self._state)
        relevant = {*self._terms.states, *(to for item in items for to in item.to)}
        exits = {
            to: _by_month(staying, points.exit_probability(to)) * self._covered_share(to, edges[1:])
            for to in self._decrements.table.exits
            if to in relevant
        }
        flows = []
        for item in items:
            if item.to:
                leaving = np.sum([exits[to] for to in item.to], axis=0)
                flows.append(Flow(item, leaving, np.broadcast_to(0.0, leaving.shape), middles))
            # A later stay's premium dates are not known, so its premiums accrue by the day.
            elif item.paid == "daily" or (item.from_subscription and self._seniority is None):
                accruals = self._accruals(item, edges, points, staying)
                flows.append(Flow(replace(item, paid="daily"), *accruals, middles))
            else:
                flows.append(self._instalments(item, months))
        last_month = np.floor(snap(self.followed + self._start_in_month))
        return StayProjection(staying, exits, flows, self._outside_basis(), last_month)

    def has_future_payments(self, ahead: Floats | float) -> Mask:
        """Return whether anything can still fall due, here or in a later stay, to a life that stays `ahead` months."""
        terms, table = self._terms, self._decrements.table
        in_this_stay = can_fall_due(terms, self._state, self._duration + ahead, self._age + ahead)
        if table.closed or not any(to in terms.states and terms.months_followed(to) == np.inf for to in table.exits):
            return in_this_stay
        return in_this_stay | (self._age + ahead < terms.last_age - TIME_TOLERANCE)

    @cached_property
    def _hazard_now(self) -> Floats:
        return ClockPoints(self._decrements, self.band, self.x).hazard[:, None]

    def _survival(self, ahead: Floats) -> tuple[ClockPoints, Floats]:
        """Return where each stay is on its clock `ahead` months from now, and the probability that it lasts so long."""
        x = self.x[:, None] + np.clip(ahead, 0, self.followed[:, None])
        points = ClockPoints(self._decrements, self.band[:, None], x)
        return points, np.exp(self._hazard_now - points.hazard)

    def _covered_share(self, to: str, month_ends: Floats) -> Floats | float:
        """Return the share of each month in which an exit is covered. Later stays are taken to be past any waiting."""
        if self._seniority is None:
            return 1.0
        return 1.0

    def _accruals(
        self, item: CashFlowItem, edges: Floats, points: ClockPoints, staying: Floats
    ) -> tuple[Floats, Floats]:
        """Return the payments that accrue by the day in each month: expected, and for a life that stays throughout."""
        begins, ends = ((limit - self._duration)[:, None] for limit in (item.deferred, item.max_duration))
        paid_edges = np.clip(np.clip(edges, begins, ends), 0, self.followed[:, None])
        if item.deferred > 0 or item.max_duration < np.inf:
            points, staying = self._survival(paid_edges)
        return _by_month(staying, points.expected_months()) / item.every, np.diff(paid_edges) / item.every

    def _instalments(self, item: CashFlowItem, months: int) -> Flow:
        """Return the payments in arrears or in advance.

        Each month of projection holds one monthly anniversary of the item's first period. A payment falls on it if its
        number is a multiple of the item's period.
        """
        if self._seniority is None:
            clock = self._duration[:1]  # Later stays all begin at duration 0, so one row serves them all.
        else:
            clock = self._seniority if item.from_subscription else self._duration
        months_run = clock[:, None] - item.deferred
        anniversary = item.next_payment(months_run + np.arange(months) - self._start_in_month)
        time = anniversary - months_run
        end = np.minimum(self.followed, item.max_duration - self._duration)[:, None]
        falls_due = item.is_owed(time, end) & (anniversary >= item.next_payment(np.zeros(1)))
        if item.every > 1:
            falls_due &= anniversary % item.every == 0
        if_staying = falls_due.astype(float)
        return Flow(item, if_staying * self._survival(time)[1], if_staying, np.maximum(time, 0))

    def _outside_basis(self) -> Floats:
        """Return the probability of reaching the end of the rates while something can still fall due."""
        is_cut_short = self.has_future_payments(self.followed)
        if self._decrements.table.closed:
            # Every life leaves at a closed table's last break, so only a gap before it cuts a stay short.
            is_cut_short &= self.x + self.followed < self._decrements.breaks[-1] - TIME_TOLERANCE
        _, staying = self._survival(self.followed[:, None])
        return np.asarray(is_cut_short * staying[:, 0])


def _by_month(staying: Floats, still_to_come: Floats) -> Floats:
    """Return what is expected in each month, from the survival to each month's edge and what is expected after it."""
    return np.maximum(-np.diff(staying * still_to_come), 0.0)
