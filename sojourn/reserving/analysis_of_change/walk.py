"""Walks from one closing's best estimate to the next, changing one thing at a time."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Mask
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.reserving.analysis_of_change.closing import Closing
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import ReservePart


def walk(opening: Closing, closing: Closing) -> pl.DataFrame:
    """Return each `step` from the opening best estimate to the closing one, its `amount`, and the `total` after it.

    The closing's stays are valued as the opening would have valued them, then on the new contract, the new basis and
    the new curve in turn. The reserve of a life that some step cannot value falls to the unexplained.
    """
    months = opening.months_until(closing)
    expected_payments, expected_for_claims, expected_for_cover = _rolled_forward(opening, months)
    forward_curve = opening.curve.months_later(months)
    # The closing's amounts already hold the period's indexation.
    old_terms = {
        product: terms.months_later(round(snap(months)), indexed=False) for product, terms in opening.products.items()
    }
    # Shaped (valuations, stays).
    values = np.array(
        [
            _reserves(closing.stays, old_terms, forward_curve, contract_of=opening, basis_of=opening),
            _reserves(closing.stays, closing.products, forward_curve, contract_of=closing, basis_of=opening),
            _reserves(closing.stays, closing.products, forward_curve, contract_of=closing, basis_of=closing),
            closing.stays["best_estimate"].to_numpy(),
        ]
    )
    values[:, np.isnan(values).any(axis=0)] = 0
    as_at_opening, on_new_contract = values[:2]
    in_claim = closing.stays["state"].is_in(closing.study.claim_states).to_numpy()
    claim_was_running, was_insured = _known_to_opening(opening, closing, months)
    # A new life never had the old contract.
    is_new_business = ~in_claim & ~was_insured
    as_at_opening[is_new_business] = on_new_contract[is_new_business]
    contract_change, basis_change, curve_change = np.diff(values.sum(axis=1))
    steps = {
        "opening": opening.gross_best_estimate,
        "unwinding": expected_for_claims + expected_for_cover + expected_payments - opening.open_stay_reserve,
        "expected payments": -expected_payments,
        "experience": as_at_opening[in_claim & claim_was_running].sum() - expected_for_claims,
        "expected new claims": as_at_opening[~in_claim & was_insured].sum() - expected_for_cover,
        "new claims": as_at_opening[in_claim & ~claim_was_running].sum(),
        "new business": as_at_opening[is_new_business].sum(),
        "contract and renewal": contract_change,
        "assumptions": basis_change,
        "curve": curve_change,
        "late claims": closing.late_reserve - opening.late_reserve,
    }
    steps["unexplained"] = closing.gross_best_estimate - sum(steps.values())
    # Adding 0 turns -0.0 into 0.0.
    table = pl.DataFrame({"step": list(steps), "amount": [round(float(amount), 6) + 0.0 for amount in steps.values()]})
    last = pl.DataFrame({"step": ["closing"], "amount": [closing.gross_best_estimate]}).with_columns(total="amount")
    return pl.concat([table.with_columns(total=pl.col("amount").cum_sum()), last])


def _rolled_forward(opening: Closing, months: float) -> tuple[float, float, float]:
    """Return the net payments that the opening expected in the period, and the reserves that it expected at its end.

    The reserves are that of the claims then running, and that of the future cover.
    """
    flows = opening.cash_flows
    share_past = np.clip(months - (flows["month"].to_numpy() - 1), 0, 1)
    remaining = flows["present_value"].to_numpy() * (1 - share_past) / opening.curve(np.array(months))
    is_cover = (flows["part"] == ReservePart.FUTURE_COVER).to_numpy()
    payments = flows["expected"].to_numpy() @ share_past
    return float(payments), float(remaining[~is_cover].sum()), float(remaining[is_cover].sum())


def _reserves(
    stays: pl.DataFrame,
    products: Mapping[str, ContractTerms],
    curve: DiscountCurve,
    *,
    contract_of: Closing,
    basis_of: Closing,
) -> Floats:
    """Value the stays on one closing's contract and one closing's basis. A stay that cannot be valued gets NaN."""
    if basis_of.study.needs_age and stays["age"].has_nulls():
        return np.full(stays.height, np.nan)
    clocks = contract_of.study.clocks | basis_of.study.clocks
    absent = [name for name in map(covariate_name, contract_of.study.amount_columns) if name not in stays.columns]
    stays = stays.with_columns(
        *(pl.lit(None, pl.Float64).alias(name) for name in absent),
        # A stay in a state that neither study knows loses its product, and so its contract.
        product=pl.when(pl.col("state").is_in(list(clocks))).then("product"),
    )
    values = Portfolio(stays, products, clocks).value(ValuationRequest(basis_of.basis, curve))
    return values.reserves["best_estimate"].to_numpy()


def _known_to_opening(opening: Closing, closing: Closing, months: float) -> tuple[Mask, Mask]:
    """Return, for each of the closing's stays, whether its claim was running at the opening, and its life valued."""
    graph, claim_states = opening.study.graph, opening.study.claim_states
    within_claim = {state: [to for to in graph[state] if to in claim_states] for state in claim_states}
    later_states = {state: sorted(reachable(within_claim, [state])) for state in claim_states}
    at_opening = opening.stays.select(
        "id",
        _age="age",
        _later_states=pl.col("state").replace_strict(later_states, default=None, return_dtype=pl.List(pl.String)),
        _valued=True,
    )
    # Where ids are row numbers, they mean another life in each extract, so the ages must agree too, within a month.
    is_same_life = pl.col("_valued") & ((pl.col("age") - pl.col("_age") - months).abs() < 1).fill_null(True)
    is_same_stay = (pl.col("duration") > months + TIME_TOLERANCE) | (months == 0)
    is_same_claim = is_same_life & pl.col("_later_states").list.contains(pl.col("state"))
    known = closing.stays.join(at_opening, "id", "left", maintain_order="left").select(
        running=is_same_stay | is_same_claim.fill_null(False), insured=is_same_stay | is_same_life.fill_null(False)
    )
    return known["running"].to_numpy(), known["insured"].to_numpy()
