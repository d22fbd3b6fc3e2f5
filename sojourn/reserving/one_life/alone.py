"""Values one life by itself: its expected payments and its chance of being in each state, month by month."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import InputError
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import PROJECTION_MONTHS, DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.reserving.valuation.unrecorded_exits import chance_still_open, exit_chances
from sojourn.study.sections.states import Clock
from sojourn.tables.valuation import PaymentKind, ReservePart

# A month with less interest than this does not show when its payments fall due, so another rate is asked.
_LEAST_FORCE, _OTHER_RATE = 1e-9, 0.01
_TIMING_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Payment:
    """One payment of one `part` of the reserve. The arrays start at month 0, the valuation, in which nothing is paid.

    `timing` is how far through each month the payment falls due: the time at which the curve gives its `factor`. Both
    are NaN in a month without a payment.
    """

    part: ReservePart
    label: str
    expected: Floats
    factor: Floats
    timing: Floats


@dataclass(frozen=True)
class LifeAlone:
    """One `life`, as a row that `Portfolio` takes, with all that its value depends on but the curve."""

    life: pl.DataFrame
    terms: ContractTerms
    basis: Basis
    clocks: Mapping[str, Clock]

    def payments(self, curve: DiscountCurve) -> list[Payment]:
        """Return the life's payments, all up to the last month in which any is expected."""
        flows, interest = self._cash_flows(curve), DiscountCurve.flat(_OTHER_RATE)
        months = max((int(np.flatnonzero(expected)[-1]) for expected, _ in flows.values()), default=0) + 1
        has_no_interest = np.abs(_forces(curve)) < _LEAST_FORCE
        with_interest = self._cash_flows(interest) if has_no_interest[1:months].any() else {}
        payments = []
        for (part, label), (expected, values) in flows.items():
            timing = _timing(expected, values, curve)
            if (part, label) in with_interest:
                timing = np.where(has_no_interest, _timing(*with_interest[part, label], interest), timing)
            factor = divide(values * np.sign(expected), np.abs(expected), np.nan)
            payments.append(Payment(part, label, expected[:months], factor[:months], timing[:months]))
        return payments

    def chances(self, months: int) -> dict[str, Floats]:
        """Return the chance of each state that the life can reach, at the valuation and at the end of so many months.

        A state that is not followed keeps those who entered it. What the chances lack of 1 is no longer covered.

        Presence is valued as 1 paid at each month's end, and an exit as 1 paid on it. As expenses that draw on no
        pool, these payments are reduced by nothing but the end of the cover.
        """
        terms, present = self.terms, self.life["state"][0]
        graph = {state: self.clocks[state].exits for state in terms.states}
        ahead = {present, *reachable(graph, [present])}
        followed = [state for state in terms.states if state in ahead]
        exits = [(state, to) for state in followed for to in graph[state] if to not in graph]
        unit = CashFlowItem("", PaymentKind.EXPENSE, "", Amount(), 1.0, "arrears")
        items = (
            *(replace(unit, label=state, state=state, dated_on=LifeClock.CALENDAR) for state in followed),
            *(replace(unit, label=to, state=state, to=(to,), paid="at_once") for state, to in exits),
        )
        request = ValuationRequest(self.basis, DiscountCurve.flat(0), cash_flows=True)
        flows = self._portfolio(replace(terms, items=items, pool=None)).value(request).cash_flows
        own, time, chances = LifeTerms(terms, self.life), np.arange(months + 1), {}
        at_valuation = exit_chances(self.life) | {present: chance_still_open(self.life)}
        for state in dict.fromkeys([*followed, present, *(to for _, to in exits)]):
            by_month = _by_month(flows.filter(payment=state), "expected")[: months + 1]
            by_month[0] = at_valuation[state][0] if state in at_valuation else 0
            # Later stays are interpolated between whole months, which would carry a part of them past the end.
            end = np.fmin(own.contract_end, own.cover_end if state in terms.active else np.inf)
            is_covered = (time <= end + TIME_TOLERANCE) | (time == 0)
            chances[state] = by_month * is_covered if state in followed else by_month.cumsum()
        return chances

    def _portfolio(self, terms: ContractTerms) -> Portfolio:
        return Portfolio(self.life, {self.life["product"][0]: terms}, self.clocks)

    def _cash_flows(self, curve: DiscountCurve) -> dict[tuple[ReservePart, str], tuple[Floats, Floats]]:
        """Return the expected amounts and the present values of each part and payment, in the contract's order."""
        values = value_in_parts(self._portfolio(self.terms), ValuationRequest(self.basis, curve, cash_flows=True))
        if problem := values.reserves["problem"][0]:
            raise InputError(
                f"This release cannot value the life as the run stored it: {problem}. Run the study again."
            )
        flows = values.cash_flows.partition_by("part", "payment", as_dict=True)
        return {
            (part, label): (_by_month(flows[part, label], "expected"), _by_month(flows[part, label], "present_value"))
            for part in ReservePart
            for label in dict.fromkeys(str(item.label) for item in self.terms.items)
            if (part, label) in flows
        }


def _by_month(cash_flows: pl.DataFrame, column: str) -> Floats:
    by_month = np.bincount(cash_flows["month"].to_numpy(), cash_flows[column].to_numpy(), PROJECTION_MONTHS + 1)
    return by_month.astype(np.float64)


def _forces(curve: DiscountCurve) -> Floats:
    """Return the force of interest in each month, from month 0, which has none."""
    return np.append(0.0, curve.factors_and_forces[1, :PROJECTION_MONTHS])


def _timing(expected: Floats, present_values: Floats, curve: DiscountCurve) -> Floats:
    """Return the share of each month at which the curve gives the payment's factor, or NaN if it does so nowhere."""
    at_start = curve(np.arange(-1.0, PROJECTION_MONTHS))
    with np.errstate(divide="ignore", invalid="ignore"):
        timing = np.log(at_start * expected / present_values) / _forces(curve)
    return np.where((timing > -_TIMING_TOLERANCE) & (timing < 1 + _TIMING_TOLERANCE), timing, np.nan)
