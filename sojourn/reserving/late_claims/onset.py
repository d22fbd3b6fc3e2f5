"""Follows one claim from its onset, in the middle of a month, to the end of each month after it.

Months are counted from that of the onset, which is 0. The probability e_s(m) of entering the claim state s in month m
solves the renewal equation

    e_s(m) = [s is the state of onset, and m = 0] + Σ_r Σ_{j ≤ m} e_r(j) q_rs(j, m),

where q_rs(j, m) is the probability that a stay in r, begun in month j, ends with a move to s in month m.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.decrements import Decrements
from sojourn.reserving.late_claims.projection import StayProjection, StayProjector, can_fall_due

# Further moves between claim states are no longer followed once they are less likely than this.
_NEGLIGIBLE_PROBABILITY = 1e-14


@dataclass(frozen=True)
class ClaimCourse:
    """What becomes of one claim, month by month.

    `in_stay[state][j, m]` is the probability of being, at the end of month m, in a stay that began in month j.
    `payments` holds each item of the contract, with the expected number of its units that fall due in each month.
    `outside_basis` is the probability of outlasting the basis with something still due.
    """

    in_stay: dict[str, Floats]
    payments: list[tuple[CashFlowItem, Floats]]
    outside_basis: float


def follow_claim(
    tables: Mapping[str, Decrements], terms: ContractTerms, onset_state: str, onset_age: float, months: int
) -> ClaimCourse:
    """Follow a claim for so many months. `terms.states` are the claim states, and `onset_age` is in months."""
    # A state that another leads to can be entered in any month. Otherwise only the state of onset is, in month 0.
    destinations = {to for decrements in tables.values() for to in decrements.table.exits}
    age_by_month = np.arange(months, dtype=np.float64) + onset_age
    entry_ages = {
        state: age_by_month if state in destinations else age_by_month[:1]
        for state in tables
        if state in destinations or state == onset_state
    }
    projectors = {
        state: StayProjector(state, tables[state], terms, np.zeros_like(ages), ages, None)
        for state, ages in entry_ages.items()
    }
    projections = {state: projector.project(months) for state, projector in projectors.items()}
    entries = _entry_probabilities(projections, terms, onset_state, months)

    in_stay, payments = {}, []
    outside_basis = sum(float(by_month.sum()) for state, by_month in entries.items() if state not in tables)
    for state, projection in projections.items():
        # Arrays are shaped (month of entry, months since entry) until `_by_month_since_onset` shifts them.
        entering = entries[state][: len(entry_ages[state]), None]
        staying = np.pad(projection.staying[:, 1:], [(0, 0), (0, months - projection.months)], "edge")
        has_ended = _has_ended(projectors[state], tables[state], terms, state, entry_ages[state], months)
        in_stay[state] = entering * _by_month_since_onset(np.where(has_ended, 0, staying), months)
        for flow in projection.flows:
            payments.append((flow.item, (entering * _by_month_since_onset(flow.expected, months)).sum(axis=0)))
        outside_basis += float((entering[:, 0] * projection.outside_basis).sum())
    return ClaimCourse(in_stay, payments, outside_basis)


def _entry_probabilities(
    projections: Mapping[str, StayProjection], terms: ContractTerms, onset_state: str, months: int
) -> dict[str, Floats]:
    """Solve the renewal equation, by adding up the claim's first stay, its second, and so on."""
    moves = [
        (state, to, _by_month_since_onset(exits, months))
        for state, projection in projections.items()
        for to, exits in projection.exits.items()
        if to in terms.states
    ]
    entries = {state: np.zeros(months) for state in terms.states}
    this_stay = {onset_state: np.eye(1, months)[0]}
    while sum(by_month.sum() for by_month in this_stay.values()) > _NEGLIGIBLE_PROBABILITY:
        for state, by_month in this_stay.items():
            entries[state] += by_month
        next_stay = {state: np.zeros(months) for state in terms.states}
        for state, to, moving in moves:
            if state in this_stay:
                next_stay[to] += (this_stay[state][: len(moving), None] * moving).sum(axis=0)
        this_stay = next_stay
    return entries


def _has_ended(
    projector: StayProjector, decrements: Decrements, terms: ContractTerms, state: str, entry_ages: Floats, months: int
) -> Mask:
    """Return where a stay is past the end of its contract or its table, and nothing more can fall due in it."""
    duration = np.broadcast_to(np.arange(months) + 0.5, (len(entry_ages), months))
    age = entry_ages[:, None] + duration
    is_past_end = duration >= projector.followed[:, None] - TIME_TOLERANCE
    return np.asarray(is_past_end & (decrements.table.closed | ~can_fall_due(terms, state, duration, age)))


def _by_month_since_onset(by_duration: Floats, months: int) -> Floats:
    """Shift row j, that of the stays begun in month j, right by j, so that all columns count months from the onset."""
    duration = np.arange(months) - np.arange(len(by_duration))[:, None]
    inside = (duration >= 0) & (duration < by_duration.shape[1])
    return np.where(inside, np.take_along_axis(by_duration, np.where(inside, duration, 0), axis=1), 0)
