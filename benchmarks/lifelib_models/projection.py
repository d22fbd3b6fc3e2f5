"""Projects a model point in plain steps, under lifelib's conventions, Sojourn's, or any mixture.

It shares no code with Sojourn's valuation. A life changes state at the end of a step. With one step a month that is
lifelib's model, and as the steps shrink it tends to continuous time.
"""

from collections.abc import Callable, Collection
from enum import Enum

import numpy as np

from benchmarks.lifelib_models.inputs import Inputs, Point, force, months_between_premiums
from benchmarks.lifelib_models.record import DISCOUNT
from sojourn.core.arrays import Floats

FIGURES = ("benefits", "premiums", "expenses")
_STEPS_A_MONTH = 2


class Convention(Enum):
    """Where Sojourn's conventions differ from lifelib's, in the order of the bridge. docs/validation.md has each."""

    ACQUISITION = "Acquisition"
    REVALUATION = "Revaluation"
    ORDER = "Order"
    TIMING = "Timing"
    ACCRUAL = "Accrual"


Projection = Callable[[Inputs, Point, Collection[Convention], int], Floats]


def present_values(project: Projection, inputs: Inputs, point: Point, ours: Collection[Convention]) -> Floats:
    """Return the FIGURES under Sojourn's side of the conventions `ours`, and lifelib's side of the others."""
    if Convention.TIMING not in ours:
        return project(inputs, point, ours, 1)
    # The error is proportional to the step, so two sizes of step give the limit.
    return 2 * project(inputs, point, ours, 2 * _STEPS_A_MONTH) - project(inputs, point, ours, _STEPS_A_MONTH)


def _exits(ours: Collection[Convention], per_month: int, *turns: list[Floats]) -> list[Floats]:
    """Return each exit's probability in a step, from yearly intensities. In lifelib the exits take `turns`."""
    hazards = [np.array(turn) / (12 * per_month) for turn in turns]
    if Convention.ORDER in ours:
        together = np.concatenate(hazards)
        return list(together / together.sum(axis=0) * -np.expm1(-together.sum(axis=0)))
    probabilities, left = list[Floats](), 1.0
    for turn in hazards:
        probabilities += list(left * -np.expm1(-turn))
        left = 1 - np.sum(probabilities, axis=0)
    return probabilities


def _discount(years: int, per_month: int) -> Floats:
    """Return the discount factor to the start of each step, and to the end of the last."""
    return np.asarray((1 + DISCOUNT) ** -np.linspace(0, years, 12 * years * per_month + 1))


def _months_charged(ours: Collection[Convention], step: int, per_month: int) -> float:
    """Return how many months of running costs fall due at the start of a step."""
    return 1 / per_month if Convention.ACCRUAL in ours else float(step % per_month == 0)


def income_protection(inputs: Inputs, point: Point, ours: Collection[Convention], per_month: int) -> Floats:
    """Project a model point of `uklib`, with so many steps a month."""
    given, per_year = inputs.constants, 12 * per_month
    ages = np.arange(point["entry_age"], point["expiry_age"])
    steps, elapsed = ages.size * per_year, point["claim_duration_months"] * per_month
    leaving = (
        inputs.mortality(point, ages),
        inputs.by_year("lapse", "lapse_rate", ages.size),
        inputs.inception(point, ages),
    )
    dies, lapses, claims = _exits(ours, per_month, *([force(q)] for q in leaving))
    claim_year = np.arange(elapsed + steps) // per_year
    ending = (inputs.by_year("termination", name, claim_year[-1] + 1) for name in ("recovery_rate", "mort_rate_sick"))
    recovers, dies_sick = _exits(ours, per_month, *([force(q)[claim_year]] for q in ending))
    escalation = given["rpi_rate"] * (point["escalation"] == "RPI")
    discount = _discount(ages.size, per_month)

    # The sick are counted by the steps that their claim has lasted.
    active, sick = float(point["status"] == "active"), np.zeros(elapsed + steps + 1)
    sick[elapsed] = 1 - active
    benefits = premiums = expenses = 0.0
    for step in range(steps):
        year = step // per_year
        if step % per_month == 0:
            premium = point["premium_mth"] * (1 + given["esc_prem_mult"] * escalation) ** year
            premiums += discount[step] * active * premium
        costs = given["expense_maint"] * active + (given["expense_maint"] + given["expense_claim"]) * sick.sum()
        costs *= (1 + given["inflation_rate"]) ** year / 12
        expenses += discount[step] * costs * _months_charged(ours, step, per_month)

        back = sick[:-1] @ recovers * (point["recovery_basis"] == "return_to_h")
        sick = np.append(active * claims[year], sick[:-1] * (1 - recovers - dies_sick))
        active = active * (1 - dies[year] - lapses[year] - claims[year]) + back
        benefit = point["benefit_mth"] * (1 + escalation) ** year
        benefits += discount[step + 1] * benefit * sick[per_month::per_month].sum()
    return np.array([benefits, premiums, expenses])


def dependency(inputs: Inputs, point: Point, ours: Collection[Convention], per_month: int) -> Floats:
    """Project a model point of `frlib`, with so many steps a month."""
    given, per_year = inputs.constants, 12 * per_month
    ages = np.arange(point["entry_age"], int(given["terminal_age"]))
    steps, elapsed = ages.size * per_year, point["claim_duration_months"] * per_month
    death, lapse = force(inputs.mortality(point, ages)), force(inputs.by_year("lapse", "lapse_rate", ages.size))
    partial_onset, total_onset = inputs.incidence(point, ages)
    dies, lapses, to_partial, to_total = _exits(ours, per_month, [death], [lapse], [partial_onset, total_onset])
    dies_paid_up, to_reduced = _exits(ours, per_month, [death], [total_onset])
    aggravation = np.full(ages.size, given["aggravation_rate"])
    dies_partial, worsens = _exits(ours, per_month, [given["mort_partial_mult"] * death], [aggravation])
    [dies_total] = _exits(ours, per_month, [given["mort_total_mult"] * death])
    guarantee, revaluation = 1 + given["reval_guarantee"], 1 + given["reval_rente"]
    premium_months, revisions = months_between_premiums(point), inputs.revisions(ages.size)
    premium = point["premium_mth"] * premium_months * (1 - given["couple_discount_rate"] * point["couple_discount"])
    kept, discount = inputs.share_kept(point, ages.size + 1), _discount(ages.size, per_month)
    covers_partial, franchise = point["cover_type"] == "total_and_partial", point["franchise_months"] * per_month

    # `uncovered` lives are partly dependent under a contract that pays only for total dependency. `frozen` is the
    # paid-up lives times their share of the first annuity.
    autonomous, uncovered, paid_up = float(point["status"] == "autonomous"), 0.0, float(point["status"] == "reduced")
    frozen = paid_up * kept[point["years_paid"]]
    # Claims are counted by the step at whose end they began, with those that are already open first. The rows are
    # partial, total, total after paying up, and the last again times their share of the first annuity.
    onset = np.arange(-elapsed - 1, steps)
    claims, onset_year = np.zeros((4, onset.size)), onset.clip(0) // per_year
    claims[:2, 0] = point["status"] == "partial", point["status"] == "total"
    benefits = premiums = paid_so_far = 0.0
    expenses = 0.0 if Convention.ACQUISITION in ours else given["expense_acq"]
    for step in range(steps):
        year, newest = step // per_year, step + elapsed + 1
        if step % (premium_months * per_month) == 0:
            due = premium * guarantee**year * revisions[year]
            premiums += discount[step] * due * (autonomous + uncovered)
            paid_so_far += due
        assisted = autonomous + uncovered + claims[:3].sum()
        costs = given["expense_maint"] * (assisted + paid_up) + given["expense_assist"] * assisted
        costs *= (1 + given["inflation_rate"]) ** year
        if Convention.ACCRUAL in ours:
            costs += given["expense_rente"] * claims[:3, : max(newest - franchise, 0)].sum()
        expenses += discount[step] * costs * _months_charged(ours, step, per_month)

        worsening = claims[0] * worsens[year]
        claims[0] *= 1 - dies_partial[year] - worsens[year]
        claims[1:] *= 1 - dies_total[year]
        claims[1] += worsening
        onsets = np.array([autonomous * to_partial[year], autonomous * to_total[year] + uncovered * worsens[year]])
        if not covers_partial:
            uncovered, onsets[0] = uncovered * (1 - dies_partial[year] - worsens[year]) + onsets[0], 0.0
        waited = step // per_month
        covered = sum(share for cause, share in inputs.causes.items() if point[f"carence_{cause}_months"] <= waited)
        claims[:, newest] = *(covered * onsets), paid_up * to_reduced[year], frozen * to_reduced[year]
        lapsing, share = autonomous * lapses[year], kept[(step + 1) // per_year]
        paid_up = paid_up * (1 - dies_paid_up[year] - to_reduced[year]) + lapsing * (share > 0)
        frozen = frozen * (1 - dies_paid_up[year] - to_reduced[year]) + lapsing * share * guarantee**year
        autonomous *= 1 - dies[year] - lapses[year] - to_partial[year] - to_total[year]

        paid = np.arange(newest - franchise - per_month, -1, -per_month)
        partial, total, reduced, reduced_shares = claims[:, paid]
        full_shares = point["partial_ratio"] * partial + total
        if Convention.ORDER not in ours:
            full_shares -= (1 - point["partial_ratio"]) * worsening[paid]
        rises = (step - onset[paid].clip(-1)) / per_year if Convention.REVALUATION in ours else year - onset_year[paid]
        annuities = full_shares * guarantee ** (year - rises) + reduced_shares
        capital = point["capital_amount"] * point["capital_option"] * guarantee**year
        on_onset = onsets.sum() * (covered * capital + (1 - covered) * paid_so_far)
        benefits += discount[step + 1] * (point["rente_total_mth"] * (annuities @ revaluation**rises) + on_onset)
        expenses += discount[step + 1] * given["expense_claim_adj"] * claims[:3, newest].sum()
        if Convention.ACCRUAL not in ours:
            expenses += discount[step + 1] * given["expense_rente"] * (partial + total + reduced).sum()
    return np.array([benefits, premiums, expenses])


PROJECTIONS: dict[str, Projection] = {"uklib": income_protection, "frlib": dependency}
