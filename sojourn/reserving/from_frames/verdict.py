"""Refuses the results that a run's gate would close on, and warns of those that it would warn of."""

from collections.abc import Iterator, Mapping

import polars as pl

from sojourn.core.errors import InputError, SojournError
from sojourn.core.gaps import relative_gap
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.from_frames.entry_ages import has_entered_outside
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.valuation.block import PROBLEMS
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.future_entries import EntryAges, share_entering_outside
from sojourn.reserving.valuation.gate_figures import (
    deferred_states,
    gross_size,
    is_inside_deferred,
    reserve_inside_deferred,
)
from sojourn.reserving.valuation.portfolio import PortfolioValues
from sojourn.reserving.valuation.reserve_tables import AT_CLOSURE
from sojourn.study.schema import Study

LIMITS = {
    "outside_basis": 1e-4,
    "beyond_curve": 1e-6,
    "cash_flow_gap": 1e-8,
    "inside_deferred": 0.01,
    "at_closure": 0.001,
    "future_entry_ages": 0.05,
}
"""The limits of these checks in expectations/valuation.yaml."""


def require_sound(
    lives: GivenFrame, rates: GivenFrame, values: PortfolioValues, basis: Basis, curve: DiscountCurve
) -> None:
    """Raise an error unless every life is valued in full, within the rates and the curve."""
    reserves, cash_flows = values.reserves, values.cash_flows
    if (problems := reserves["problem"]).count():
        problem = problems.drop_nulls()[0]
        advice = f" Check the life's clocks, or widen the rates.{_blank_rates(rates)}" if problem in PROBLEMS else ""
        lives.refuse(problems == problem, None, f"the life cannot be valued: {problem}.{advice}")
    if (is_outside := reserves["outside_basis"] > LIMITS["outside_basis"]).any():
        raise InputError(
            f"{lives.place(is_outside)}: the life may outlive the rates while something can still fall due, with a "
            f"probability of {reserves['outside_basis'].filter(is_outside)[0]:.2%} for the first. Widen the rates, "
            f"mark them as 'closed', or limit the contract with max_duration or end_age.{_blank_rates(rates)}"
        )
    lives.refuse(~reserves["best_estimate"].is_finite(), None, "the reserve is not finite. Check the amounts.")
    size, beyond = gross_size(cash_flows), cash_flows.filter(pl.col("month") > curve.last_month)
    if relative_gap(gross_size(beyond), size) > LIMITS["beyond_curve"]:
        raise InputError(
            f"discount, column 'maturity': the curve ends at {curve.last_month / 12:.4g} years, and the cash flows run "
            f"for {beyond['month'].to_numpy().max() / 12:.4g}. Give a longer one: sojourn.smith_wilson extrapolates."
        )
    deferred = deferred_states(basis)
    if reserve_inside_deferred(reserves, deferred) > LIMITS["inside_deferred"] * size:
        is_inside = reserves.select(is_inside_deferred(reserves, deferred)).to_series()
        raise InputError(
            f"{lives.place(is_inside)}: the claim has not yet lasted until the rates' "
            "'seen_from', and would be valued as certain to. Leave such claims out, or give rates from the first day "
            "and the annuity a 'deferred'."
        )
    gap = relative_gap(float(reserves["best_estimate"].sum()) - float(cash_flows["present_value"].sum()), size)
    if gap > LIMITS["cash_flow_gap"]:
        raise SojournError(f"The discounted cash flows miss the reserve by {gap:.2g} of their size. Please report it.")


def _blank_rates(rates: GivenFrame) -> str:
    is_blank = rates.frame["intensity"].is_null()
    return f" The rates stop at a blank: {rates.place(is_blank, 'intensity')}." if is_blank.any() else ""


def caveats(lives: GivenFrame, reserves: pl.DataFrame, products: Mapping[str, ContractTerms]) -> Iterator[str]:
    """Yield a sentence for each reason not to take the reserves at face value."""
    if reserves.is_empty():
        yield "lives: there are no rows, so the reserve is zero."
    followed = ((pl.col("product") == name) & pl.col("state").is_in(terms.states) for name, terms in products.items())
    if (is_left_out := reserves.select(~pl.any_horizontal(followed)).to_series()).any():
        yield (
            f"{lives.place(is_left_out, 'state')}: the state is not valued, so the reserve is 0. To value a state in "
            "which nothing falls due, list it with the others in the argument 'states'."
        )
    if (is_unsaid := reserves[AT_CLOSURE] > LIMITS["at_closure"]).any():
        yield (
            f"{lives.place(is_unsaid)}: the life may reach the end of closed rates, and then leaves by no exit, with "
            "no lump sum and no later state. Name the exit in the rates' column 'closing_exit', or write none there."
        )


def entry_age_caveats(
    lives: GivenFrame,
    entry_ages: EntryAges,
    study: Study,
    stays: pl.DataFrame,
    values: PortfolioValues,
    basis: Basis,
    curve: DiscountCurve,
) -> Iterator[str]:
    """Yield a sentence if present stays began outside the bands of age at entry, and one if many future ones will."""
    if (is_outside := has_entered_outside(entry_ages, values.reserves, basis)).any():
        yield (
            f"{lives.place(is_outside)}: the age at entry is outside those of the rates, so the first or the last "
            "band is used. Widen the entry ages."
        )
    share = share_entering_outside(entry_ages, study, stays, values, basis, curve)
    if share > LIMITS["future_entry_ages"]:
        yield (
            f"rates, column 'entry_age': future stays that begin outside these ages are worth {share:.0%} of the gross "
            "cash flows, on the first or the last band. Widen the entry ages to those at which the lives may enter."
        )
