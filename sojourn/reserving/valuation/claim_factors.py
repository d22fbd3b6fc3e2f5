"""Measures the error in the future cover where a factor of the claims, such as a diagnosis, is known only in a claim.

A life keeps its columns in every later state, so its future claims have one level where the real ones have a mix.
"""

from math import ceil

import polars as pl

from sojourn.core.gaps import relative_gap
from sojourn.core.messages import COMMA, joined
from sojourn.experience.effects import level_labels, life_effects
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.factor_columns import for_basis
from sojourn.reserving.valuation.gate_figures import gross_size
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name

# A level that is this much commoner among the active lives than among the claims stands for "no claim".
_EXCESS_SHARE = 0.5
# So many active lives are valued again, each with the levels of so many claims.
_LIVES, _CLAIMS = 20, 200
_SHARE = "_share_of_claims"


def claim_only_factors(
    study: Study, stays: pl.DataFrame, episodes: pl.LazyFrame, basis: Basis, curve: DiscountCurve
) -> dict[str, float | str]:
    """Return the gate's figures: how far the open active `stays` are from their value on the claims' mix of levels."""
    # A copy of a large book's active stays would take much memory, and is seldom needed.
    is_active = ~stays["state"].is_in(study.claim_states)
    gaps: dict[tuple[str, ...], float] = {}
    for state in study.claim_states if is_active.any() else ():
        effects = life_effects(effect for key, table in basis.items() if key[1] == state for effect in table.effects)
        headers = sorted({header for effect in effects for header in effect.by} - {*study.segments.columns})
        if not headers:
            continue
        claims = episodes.filter(state=state).select(map(covariate_name, headers)).collect(engine="streaming")
        by_header = zip(headers, claims, strict=True)
        unknown = tuple(
            header for header, column in by_header if _is_set_by_claim(stays[column.name].filter(is_active), column)
        )
        if unknown:
            gap = _gap(study, stays.filter(is_active), claims.select(map(covariate_name, unknown)), basis, curve)
            gaps[unknown] = max(gap, gaps.get(unknown, 0.0))
    if not gaps:
        return {}
    names = joined(sorted({header for headers in gaps for header in headers}), COMMA)
    return {"claim_only_factors": max(gaps.values()), "claim_only_factors_rows": names}


def _is_set_by_claim(active: pl.Series, claims: pl.Series) -> bool:
    of_lives, of_claims = level_labels(active), level_labels(claims)
    commonest = of_lives.mode().min()
    shares = [int((levels == commonest).sum()) / levels.len() for levels in (of_lives, of_claims) if levels.len()]
    return shares[0] - shares[-1] > _EXCESS_SHARE


def _gap(study: Study, active: pl.DataFrame, claims: pl.DataFrame, basis: Basis, curve: DiscountCurve) -> float:
    """Return the change in some lives' value when they take the levels of the `claims`, over their gross cash flows."""
    products, request = for_basis(terms_by_product(study), basis), ValuationRequest(basis, curve, cash_flows=True)
    step = ceil(active.height / _LIVES)
    lives = active.sort("age", "duration").gather_every(step, step // 2)
    step = ceil(claims.height / _CLAIMS)
    drawn = claims.sort(pl.all()).gather_every(step, step // 2)
    mix = drawn.group_by(pl.all(), maintain_order=True).agg((pl.len() / drawn.height).alias(_SHARE))
    mixed = lives.drop(claims.columns).join(mix, how="cross")
    own = Portfolio(lives, products, study.clocks).value(request)
    on_mix = Portfolio(mixed.select(lives.columns), products, study.clocks).value(request).reserves["best_estimate"]
    # A life that has no value closes the gate by another check.
    change = pl.concat([on_mix * mixed[_SHARE], -own.reserves["best_estimate"]]).fill_nan(None).sum()
    return relative_gap(float(change), gross_size(own.cash_flows))
