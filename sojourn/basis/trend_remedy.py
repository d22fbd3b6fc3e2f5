"""Rewrites a study's trends to suit the rating factors that a warning proposes, so that the two can run together."""

from collections.abc import Collection, Iterator, Mapping
from math import expm1
from typing import Any

from sojourn.basis.trends import projected_transitions, yearly_slope
from sojourn.core.formulas import SMOOTH
from sojourn.experience.state_table import Basis
from sojourn.study.schema import Study
from sojourn.study.sections.trends import STEEPEST_CHANGE, Trend, calendar_functions
from sojourn.study.values import as_written

_DECIMALS = 4


def trends_to_suit(
    study: Study, basis: Basis, formulas: Mapping[str, str], from_models: Collection[tuple[str, str]] = ()
) -> list[dict[str, Any]] | None:
    """Return the `basis.trends` to write once some states have these `formulas`, or None if they can stay as they are.

    The transitions `from_models` are to leave their model and take their rates from experience.
    """
    replaced, suited = study.basis.replaced - {*from_models}, list[Trend]()
    for trend in study.basis.trends:
        functions = calendar_functions(formulas.get(trend.state))
        if trend.fitted and SMOOTH in functions:
            suited += _as_stated(trend, basis)
        elif trend.base_year and functions:
            suited += _without_base_year(trend, [to for to in trend.to if (trend.state, to) not in replaced])
        else:
            suited.append(trend)
    if tuple(suited) == study.basis.trends:
        return None
    return [as_written(trend) for trend in suited]


def _as_stated(trend: Trend, basis: Basis) -> Iterator[Trend]:
    """Yield the changes that a fitted trend projects today, since a curve has no slope to project."""
    segments: dict[tuple[str, float], list[str]] = {}
    for _, _, segment, to in projected_transitions([trend], basis):
        change = round(expm1(yearly_slope(trend, basis[segment, trend.state], to)), _DECIMALS)
        segments.setdefault((to, min(max(change, -STEEPEST_CHANGE), STEEPEST_CHANGE)), []).append(segment)
    for (to, change), own in segments.items():
        named = tuple(own) if sum(other == to for other, _ in segments) > 1 else trend.segment
        yield trend.model_copy(update={"to": (to,), "segment": named, "fitted": False, "yearly_change": change})


def _without_base_year(trend: Trend, fitted_exits: Collection[str]) -> Iterator[Trend]:
    """Yield what is left of a trend once the calendar's effect brings the `fitted_exits` to the valuation date."""
    if fitted_exits and trend.years:
        yield trend.model_copy(update={"to": tuple(fitted_exits), "base_year": None})
    if others := tuple(to for to in trend.to if to not in fitted_exits):
        yield trend.model_copy(update={"to": others})
