"""Checks that each trend of the basis has something to project, and that no change is counted twice."""

from datetime import date

from sojourn.core.formulas import SMOOTH
from sojourn.study.schema import Study
from sojourn.study.sections.trends import Trend, calendar_functions
from sojourn.study.validation.contract import transition_mistakes
from sojourn.study.values import Mistakes, Place


def mistakes(study: Study) -> Mistakes:
    """Yield the mistakes in `basis.trends`."""
    for index, trend in enumerate(study.basis.trends):
        place = ("basis", "trends", index)
        unknown = list(transition_mistakes(study, place, trend.state, trend.to))
        yield from unknown or _start(study, place, trend)
        if any(_overlap(trend, earlier) for earlier in study.basis.trends[:index]):
            yield place, "an earlier trend projects the same transition in the same segment. Keep one."
        for key in ("path", "column") if trend.scale and not study.segments.columns else ():
            if isinstance(getattr(trend.scale, key), dict):
                yield (*place, "scale", key), "this differs by segment, but the study has no segments.columns."


def _start(study: Study, place: Place, trend: Trend) -> Mistakes:
    """Check the date from which a trend starts, and the date for which its transitions' rates are given."""
    if study.valuation is None:
        yield place, "a trend starts at the valuation date. Add a 'valuation', or remove it."
        return
    if (trend.scale or trend.base_year) and not isinstance(study.valuation.date, date):
        yield place, "'scale' and 'base_year' need calendar years, but the study's times are plain numbers. Use dates."
    elif trend.base_year and isinstance(study.valuation.date, date) and trend.base_year > study.valuation.date.year + 1:
        yield (*place, "base_year"), "this is after the valuation. Give the year whose rates the table holds."
    calendar = calendar_functions(study.states[trend.state].factors)
    for to in trend.to:
        transition, is_replaced = f"{trend.state} to {to}", (trend.state, to) in study.basis.replaced
        is_fitted = bool(calendar) and not is_replaced
        if trend.fitted and is_replaced:
            yield (
                (*place, "fitted"),
                f"{transition} does not come from experience. Give a 'yearly_change' or a 'scale'.",
            )
        elif trend.fitted and not calendar:
            yield (*place, "fitted"), f"no trend is fitted. Add 'calendar' to states.{trend.state}.factors."
        elif trend.fitted and SMOOTH in calendar:
            yield (
                (*place, "fitted"),
                "the slope at the end of smooth(calendar) rests on too few exits to project. "
                f"Use 'calendar' in states.{trend.state}.factors, or give a 'yearly_change'.",
            )
        elif trend.base_year and is_fitted:
            yield (
                (*place, "base_year"),
                f"the factor 'calendar' already brings {transition} to the valuation. Remove this.",
            )
        elif trend.scale and not trend.base_year and not is_fitted:
            yield place, f"give the 'base_year': the calendar year whose rates the table of {transition} holds."


def _overlap(one: Trend, other: Trend) -> bool:
    share_a_segment = not one.segment or not other.segment or bool({*one.segment} & {*other.segment})
    return one.state == other.state and bool({*one.to} & {*other.to}) and share_a_segment
