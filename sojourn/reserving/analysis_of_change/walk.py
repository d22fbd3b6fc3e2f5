"""Walks from one closing's best estimate to the next, changing one thing at a time."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np
import polars as pl

from sojourn.basis.changes import months_later
from sojourn.core.arrays import Floats, Mask, divide
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.state_table import Basis
from sojourn.reserving.analysis_of_change.old_basis import (
    lives_without_old_rates,
    with_factors_of,
    with_old_chances,
    with_old_factors,
)
from sojourn.reserving.analysis_of_change.old_contract import on_old_contract, with_columns_of
from sojourn.reserving.contract.claim_states import is_in_claim
from sojourn.reserving.contract.clocks import LifeClock, Steps
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import CLAIM_DURATION, weights_of
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.factor_columns import factor_columns, for_basis
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest

# A stored reserve differs by less than this share from a new valuation by the same method.
_ROUNDING = 1e-9


def walk(opening: Closing, closing: Closing) -> pl.DataFrame:
    """Return each `step` from the opening best estimate to the closing one, its `amount`, and the `total` after it.

    The closing's stays are valued as the opening would have valued them, then on the new contract, the new basis and
    the new curve in turn. The reserve of a life that some step cannot value falls to the unexplained. A life to whose
    factors the opening's basis gives no relativity is on the new basis from the start.

    Both runs are valued again from their stored tables, and any change that this makes is a step of its own.
    """
    at_opening, expected_payments, expected = _as_expected(opening, closing)
    was_in_claim = opening.stays.select(is_in_claim(opening.products)).to_series().to_numpy()
    forward_curve = opening.curve.months_later(opening.months_until(closing))
    before = _at_opening(opening, closing)
    old_stays, old_products = on_old_contract(opening, closing, before)
    old_stays = with_old_factors(opening, with_factors_of(opening, old_stays, before), before)
    old_basis = months_later(opening.basis, round(opening.calendar_months_until(closing)))

    def on_old_basis(stays: pl.DataFrame, products: Mapping[str, ContractTerms], contract_of: Closing) -> Floats:
        stays = with_old_chances(opening, closing, stays, products, old_basis)
        return _reserves(stays, products, forward_curve, contract_of=contract_of, basis_of=opening, basis=old_basis)

    # Shaped (valuations, stays).
    values = np.array(
        [
            on_old_basis(old_stays, old_products, contract_of=opening),
            on_old_basis(with_factors_of(opening, closing.stays, before), closing.products, contract_of=closing),
            _reserves(closing.stays, closing.products, forward_curve, contract_of=closing, basis_of=closing),
            _reserves(closing.stays, closing.products, closing.curve, contract_of=closing, basis_of=closing),
        ]
    )
    of_opening, of_closing = _restatement(opening, at_opening), _restatement(closing, values[-1])
    of_old_claims, of_old_cover, is_new_claim = _origins(opening, closing, before)
    # The share of each row's lives that is new business. They never had the old contract.
    new_share = np.where(of_old_claims | of_old_cover | is_new_claim, _share_added(closing, before), 1.0)
    has_no_old_rates = lives_without_old_rates(opening, closing, before)
    values[1, has_no_old_rates] = values[2, has_no_old_rates]
    # A life that the opening did not hold may lack the old contract's columns.
    has_no_old_value = (np.isnan(values[0]) | has_no_old_rates) & before["state"].is_null().to_numpy()
    values[0, has_no_old_value] = values[1, has_no_old_value]
    values[:, np.isnan(values).any(axis=0)] = 0
    on_old_terms, on_new_terms = values[:2] * (1 - new_share)
    basis_change, curve_change = np.diff(values[1:].sum(axis=1))
    steps = {
        "opening": opening.gross_best_estimate,
        **({"valuation method": of_opening - of_closing} if of_opening or of_closing else {}),
        "unwinding": expected.sum() + expected_payments - np.nansum(at_opening),
        "expected payments": -expected_payments,
        "experience": on_old_terms[of_old_claims].sum() - expected[was_in_claim].sum(),
        "expected new claims": on_old_terms[of_old_cover].sum() - expected[~was_in_claim].sum(),
        "new claims": on_old_terms[is_new_claim].sum(),
        "new business": values[1] @ new_share,
        "contract and renewal": on_new_terms.sum() - on_old_terms.sum(),
        "assumptions": basis_change,
        "curve": curve_change,
        "late claims": closing.late_reserve - opening.late_reserve,
    }
    steps["unexplained"] = closing.gross_best_estimate - sum(steps.values())
    # Adding 0 turns -0.0 into 0.0.
    table = pl.DataFrame({"step": list(steps), "amount": [round(float(amount), 6) + 0.0 for amount in steps.values()]})
    last = pl.DataFrame({"step": ["closing"], "amount": [closing.gross_best_estimate]}).with_columns(total="amount")
    return pl.concat([table.with_columns(total=pl.col("amount").cum_sum()), last])


def count_without_old_rates(opening: Closing, closing: Closing) -> int:
    """Count the closing's lives that the walk values on the new basis from the start."""
    if not factor_columns(opening.basis):
        return 0
    return int(lives_without_old_rates(opening, closing, _at_opening(opening, closing)).sum())


def _as_expected(opening: Closing, closing: Closing) -> tuple[Floats, float, Floats]:
    """Return the opening's reserves, the net payments that it expected in the period, and its reserves for the rest.

    The last are each life's, and are valued on the day of the closing.
    """
    months, calendar_months = opening.months_until(closing), opening.calendar_months_until(closing)

    def value(in_period: float, afterwards: float, curve: DiscountCurve) -> Floats:
        def cut(item: CashFlowItem) -> CashFlowItem:
            # A policy's anniversaries are on the calendar, whose months are not of equal length.
            end = calendar_months if item.is_instalment and item.dated_on == LifeClock.SENIORITY else months
            return replace(
                item, schedules=(*item.schedules, Steps(LifeClock.CALENDAR, (end,), (in_period, afterwards)))
            )

        products = {product: terms.changed(cut) for product, terms in opening.products.items()}
        return np.nan_to_num(_reserves(opening.stays, products, curve, contract_of=opening, basis_of=opening))

    whole = _reserves(opening.stays, opening.products, opening.curve, contract_of=opening, basis_of=opening)
    if not months:
        return whole, 0.0, np.nan_to_num(whole)
    payments = value(1, 0, replace(DiscountCurve.flat(0), horizon=ceil(months) + 2))
    return whole, float(payments.sum()), value(0, 1, opening.curve) / opening.curve(np.array(months))


def _restatement(closing: Closing, reserves: Floats) -> float:
    """Return what a new valuation adds to a run's stored reserves, or 0 if it is only rounding."""
    stored = closing.stays["best_estimate"].to_numpy()
    difference = float(np.nansum(reserves - stored))
    return difference if abs(difference) > _ROUNDING * np.nansum(np.abs(stored)) else 0.0


def _reserves(
    stays: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    curve: DiscountCurve,
    *,
    contract_of: Closing,
    basis_of: Closing,
    basis: Basis | None = None,
) -> Floats:
    """Value the stays on one closing's contract and one closing's basis. A stay that cannot be valued gets NaN.

    `basis` is that closing's as it stands on another day.
    """
    basis = basis or basis_of.basis
    if basis_of.study.needs_age and stays["age"].has_nulls():
        return np.full(stays.height, np.nan)
    clocks = contract_of.study.clocks | basis_of.study.clocks
    # A stay in a state that neither study knows loses its product, and so its contract.
    stays = with_columns_of(stays, basis_of).with_columns(
        product=pl.when(pl.col("state").is_in(list(clocks))).then("product")
    )
    values = Portfolio(stays, for_basis(products, basis), clocks).value(ValuationRequest(basis, curve))
    return values.reserves["best_estimate"].to_numpy()


def _at_opening(opening: Closing, closing: Closing) -> pl.DataFrame:
    """Return the opening's row for the life of each of the closing's stays, or an empty row if it had none."""
    now, months = closing.stays, closing.months_since(opening)
    before = now.select("id").join(opening.stays, "id", "left", maintain_order="left")
    # Where ids are row numbers, they mean another life in each extract. So the ages must agree too, within a month, or
    # without them the seniorities.
    time_passed = (now["age"] - before["age"]).fill_null(now["seniority"] - before["seniority"])
    return before.select(pl.when((time_passed - months).abs() < 1).then(pl.all()))


def _share_added(closing: Closing, before: pl.DataFrame) -> Floats:
    """Return the share of each active row's lives by which its count has risen since the opening.

    A fall is lives that have left, as the opening expected some to. More lives in a claim are claims like any other.
    """
    now, then = weights_of(closing.stays), weights_of(before)
    is_active = ~closing.stays.select(is_in_claim(closing.products)).to_series()
    return np.where(is_active & before["state"].is_not_null(), divide((now - then).clip(0), now), 0.0)


def _origins(opening: Closing, closing: Closing, before: pl.DataFrame) -> tuple[Mask, Mask, Mask]:
    """Return which of the closing's stays stem from the opening's claims, which from its cover, and the new claims.

    A claimant's reserve holds its cover after a recovery. So whatever becomes of it stays with the old claims, unless
    the opening stopped following it on recovery.
    """
    now, months = closing.stays, closing.months_since(opening)
    in_claim = now.select(is_in_claim(closing.products)).to_series()
    was_in_claim = before.select(is_in_claim(opening.products)).to_series()
    if CLAIM_DURATION in now.columns:
        is_unbroken = now[CLAIM_DURATION].fill_null(now["duration"]) > months + TIME_TOLERANCE
    else:
        is_unbroken = (now["duration"] > months + TIME_TOLERANCE) | (
            was_in_claim & in_claim & (now["state"] != before["state"])
        )
    is_unbroken |= months == 0
    was_followed = before["product"].is_in([product for product, terms in opening.products.items() if terms.active])
    of_old_claims = (in_claim & is_unbroken) | (was_in_claim & was_followed)
    of_old_cover = ~of_old_claims & ~in_claim & (is_unbroken | before["state"].is_not_null())
    return of_old_claims.to_numpy(), of_old_cover.to_numpy(), (in_claim & ~of_old_claims).to_numpy()
