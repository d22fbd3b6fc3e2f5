"""Walks from one closing's best estimate to the next, changing one thing at a time."""

from dataclasses import replace

import numpy as np
import polars as pl

from sojourn.episodes.typed import covariate_name
from sojourn.movement.closing import Closing
from sojourn.smoothing.experience import Array
from sojourn.valuation.block import Request
from sojourn.valuation.discount import MONTHS, DiscountCurve
from sojourn.valuation.portfolio import Portfolio
from sojourn.valuation.terms import Terms


def walk(opening: Closing, closing: Closing) -> pl.DataFrame:
    """`step`, its `amount` and the `total` after it. A life that some step cannot value falls to the unexplained."""
    months = opening.months_until(closing)
    paid, expected = _rolled_forward(opening, months)
    forward = DiscountCurve(
        opening.curve(np.arange(MONTHS + 1, dtype=np.float64) + months) / opening.curve(np.array(months))
    )
    run_on = {name: _aged(terms, months) for name, terms in opening.products.items()}
    values = np.array(
        [
            _values(closing, opening, run_on, opening, forward),
            _values(closing, closing, closing.products, opening, forward),
            _values(closing, closing, closing.products, closing, forward),
            closing.stays["best_estimate"].to_numpy(),
        ]
    )
    values[:, np.isnan(values).any(axis=0)] = 0
    new, in_claim = (
        _is_new(opening, closing, months),
        closing.stays["state"].is_in(closing.study.claim_states).to_numpy(),
    )
    contract, assumptions, curve = np.diff(values.sum(axis=1))
    steps = {
        "opening": opening.known + opening.late,
        "unwinding": expected + paid - opening.known,
        "expected payments": -paid,
        "experience": values[0, ~new].sum() - expected,
        "new claims": values[0, new & in_claim].sum(),
        "new business": values[0, new & ~in_claim].sum(),
        "contract and renewal": contract,
        "assumptions": assumptions,
        "curve": curve,
        "late claims": closing.late - opening.late,
    }
    steps["unexplained"] = closing.known + closing.late - sum(steps.values())
    table = pl.DataFrame({"step": list(steps), "amount": [round(float(each), 6) + 0.0 for each in steps.values()]})
    last = pl.DataFrame({"step": ["closing"], "amount": [closing.known + closing.late]}).with_columns(total="amount")
    return pl.concat([table.with_columns(total=pl.col("amount").cum_sum()), last])


def _rolled_forward(opening: Closing, months: float) -> tuple[float, float]:
    """The net payments that were expected in the period, and the value at its end of those expected after it."""
    flows = opening.run["cash_flows"]
    past = np.clip(months - (flows["month"].to_numpy() - 1), 0, 1)
    left = float(flows["present_value"].to_numpy() @ (1 - past) / opening.curve(np.array(months)))
    return float(flows["expected"].to_numpy() @ past), left


def _aged(terms: Terms, months: float) -> Terms:
    """The opening's terms, with the cover that it had left."""
    return replace(terms, boundary=max(terms.boundary - round(months), 0))


def _values(
    lives: Closing, contract: Closing, products: dict[str, Terms], assumptions: Closing, curve: DiscountCurve
) -> Array:
    stays, clocks = lives.stays, contract.study.clocks | assumptions.study.clocks
    absent = [name for name in map(covariate_name, contract.study.amount_columns) if name not in stays.columns]
    stays = stays.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    if assumptions.study.needs_age and stays["age"].has_nulls():
        return np.full(stays.height, np.nan)
    stays = stays.with_columns(product=pl.when(pl.col("state").is_in(list(clocks))).then("product"))
    return (
        Portfolio(stays, products, clocks).value(Request(assumptions.basis, curve)).reserves["best_estimate"].to_numpy()
    )


def _is_new(opening: Closing, closing: Closing, months: float) -> np.ndarray:
    """A stay begun in the period is new, unless the opening followed that life on a way that leads to it."""
    study = opening.study
    followed = {state: [to for to in study.graph[state] if to in study.valued_states] for state in study.valued_states}
    for _ in followed:
        followed = {
            state: [*{*onward, *(far for to in onward for far in followed[to])}] for state, onward in followed.items()
        }
    before = opening.stays.select(
        "id", _age="age", _onward=pl.col("state").replace_strict(followed, return_dtype=pl.List(pl.String))
    )
    same_life = ((pl.col("age") - pl.col("_age") - months).abs() < 1).fill_null(True)
    foreseen = (pl.col("_onward").list.contains(pl.col("state")) & same_life).fill_null(False)
    joined = closing.stays.join(before, "id", "left", maintain_order="left")
    return joined.select((pl.col("duration") <= months + 1e-9) & ~foreseen & (months > 0)).to_series().to_numpy()
