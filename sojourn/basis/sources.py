"""Lists where each transition's rates come from, and whether those sources can be used."""

from collections.abc import Iterator, Mapping, Sequence
from math import expm1
from pathlib import PurePath

import numpy as np
import polars as pl

from sojourn.basis.shortfalls import Shortfall
from sojourn.basis.trends import is_trend, projected_transitions, yearly_slope
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis
from sojourn.study.by_segment import for_segment
from sojourn.study.schema import Study, effects_key
from sojourn.study.sections.laws import Law
from sojourn.study.sections.references import Reference
from sojourn.study.sections.smoothing import Smoothing
from sojourn.study.sections.states import Clock, Closure
from sojourn.study.sections.trends import Trend
from sojourn.study.sections.valuation import Assumptions, Origin
from sojourn.tables.basis import ASSUMPTIONS, BASIS_SOURCES, AssumptionSource

_NUMBERS = ("factor", "x", "x_end")


def list_assumptions(study: Study, basis: Basis, shortfalls: Sequence[Shortfall]) -> pl.DataFrame:
    """Return the table `assumptions`: each transition's sources, its closure, its adjustments and its trends."""
    assumptions, clocks, closures = study.basis, study.clocks, study.closures
    rows = [
        {"state": state, "to": to, **row}
        for state, exits in study.graduations.items()
        for to, smoothing in exits.items()
        for row in (
            *_sources(state, to, smoothing, clocks[state], assumptions, _effects_in_words(study, basis, state, to)),
            *_closed_references(assumptions.origins(state, to), clocks[state], closures.get(state), shortfalls),
            *_adjustments(state, to, clocks[state], assumptions),
            *_trends(state, to, assumptions.trends, basis),
        )
    ]
    schema = {name: pl.Float64 if name in _NUMBERS else pl.String for name in ASSUMPTIONS.columns}
    return ASSUMPTIONS.without_unused(pl.DataFrame(rows, schema))


def source_problems(origins: Sequence[Origin], basis: pl.DataFrame, models: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Return a row per transition taken from a model or a reference, with the `problem` that rules it out, if any.

    `models` are the tables that list the fitted models, with `model`, `usable` and `problem`.
    """
    unusable = {
        name: problem or "it is not usable"
        for table in models
        for name, usable, problem in table.select("model", "usable", "problem").rows()
        if not usable
    }
    rows = []
    for origin in (origin for origin in origins if origin.model or origin.reference):
        for to in origin.to:
            has_rates = _rates_of(origin, to, basis).is_not_null().any()
            problem = unusable.get(origin.model, None if has_rates else "it gives no rate in the table")
            rows.append((origin.label, origin.state, to, problem))
    return pl.DataFrame(rows, dict.fromkeys(BASIS_SOURCES.columns, pl.String), orient="row")


def largest_misfit(origins: Sequence[Origin], process_models: Sequence[pl.DataFrame]) -> float:
    """Return the largest misfit of a panel or Weibull model that the basis uses, or 0 if it uses none."""
    in_basis = pl.col("model").is_in([origin.model for origin in origins if origin.model])
    misfits = [misfit for table in process_models for misfit in table.filter(in_basis)["misfit"].drop_nulls()]
    return float(np.max(misfits, initial=0))


def fitted_changes(trends: Sequence[Trend], basis: Basis) -> list[float]:
    """Return the yearly change that each fitted trend projects, in each of its segments and exits."""
    return [
        expm1(yearly_slope(trend, basis[segment, trend.state], to))
        for _, trend, segment, to in projected_transitions(trends, basis)
        if trend.fitted
    ]


def keys_by_segment(assumptions: Assumptions, references: Mapping[str, Reference]) -> dict[str, list[str]]:
    """Return the segments that each key of a law, a reference or a scale names, if it has a value for each."""
    settings: list[tuple[str, object]] = [
        (f"basis.sources[{position}].law.{name}", value)
        for position, origin in enumerate(assumptions.sources, 1)
        for name, value in (origin.law.parameters if origin.law else {}).items()
    ]
    settings += [
        (f"references.{name}.{key}", getattr(reference, key))
        for name, reference in references.items()
        for key in ("path", "column", "born")
    ]
    settings += [
        (f"basis.trends[{position}].scale.{key}", getattr(trend.scale, key, None))
        for position, trend in enumerate(assumptions.trends, 1)
        for key in ("path", "column")
    ]
    return {key: list(value) for key, value in settings if isinstance(value, dict)}


def _rates_of(origin: Origin, to: str, basis: pl.DataFrame) -> pl.Series:
    """Return the intensities of the cells whose middle lies in a source's piece of a transition."""
    cells = basis.filter(state=origin.state, to=to)
    if not origin.is_piece or cells.is_empty():
        return cells["intensity"]
    reading = (pl.col("x") + pl.col("x_end")) / 2
    if origin.by not in (None, cells["clock"][0]):
        reading = pl.col("entry_age") + reading * convert(1, cells["unit"][0], "year")
    inside = cells.filter(reading.is_between(*origin.span))
    return (inside if inside.height else cells)["intensity"]


def _origins(state: str, to: str, assumptions: Assumptions) -> list[Origin]:
    return assumptions.origins(state, to) or [Origin(state=state, to=(to,), experience=True)]


def _effects_in_words(study: Study, basis: Basis, state: str, to: str) -> str | None:
    """Return where a transition's effects come from and their names, as in "models.claims: job + log(benefit)"."""
    tables = [table for (_, name), table in basis.items() if name == state]
    effects = (effect for table in tables for effect in table.effects if effect.to == to and not is_trend(effect))
    names = dict.fromkeys(effect.name for effect in effects)
    keys = (effects_key(study, origin) for origin in _origins(state, to, study.basis))
    # An incidence that has no effects of its own may take some from its split between deferred periods.
    key = next(filter(None, keys), "data.claims.deferred_days")
    return f"{key}: {' + '.join(names)}" if names else None


def _sources(
    state: str, to: str, smoothing: Smoothing, clock: Clock, assumptions: Assumptions, effects: str | None
) -> Iterator[dict[str, object]]:
    for origin in _origins(state, to, assumptions):
        name = smoothing.method if origin.experience else origin.label
        row: dict[str, object] = {"source": _kind(origin).value, "name": name, "effects": effects}
        if origin.law:
            row["parameters"] = _law_in_words(origin.law, clock)
        if origin.is_piece:
            by = origin.by or clock.kind
            unit = clock.unit if by == clock.kind else "year"
            row |= {"x": origin.start, "x_end": origin.until, "clock": by, "unit": unit}
        yield row


def _closed_references(
    origins: Sequence[Origin], clock: Clock, closure: Closure | None, shortfalls: Sequence[Shortfall]
) -> Iterator[dict[str, object]]:
    """Yield a row for each reference that the closure carries on, from the earliest point in any segment."""
    for origin in origins:
        closed = [found for found in shortfalls if found.origin == origin and found.closed_from is not None]
        if closure and closed:
            first = min(closed, key=lambda found: found.closed_from or 0)
            yield {
                "source": AssumptionSource.CLOSURE.value,
                "name": origin.label,
                "parameters": f"method={closure.method}",
                "x": first.closed_from,
                "x_end": origin.until if first.clock == (origin.by or clock.kind) else None,
                "clock": first.clock,
                "unit": first.unit,
            }


def _adjustments(state: str, to: str, clock: Clock, assumptions: Assumptions) -> Iterator[dict[str, object]]:
    for adjustment in assumptions.adjustments:
        if adjustment.state == state and to in adjustment.to:
            low, high = adjustment.between or (None, None)
            yield {
                "source": AssumptionSource.ADJUSTMENT.value,
                "segment": "; ".join(adjustment.segment) or None,
                "factor": adjustment.factor,
                "x": low,
                "x_end": high,
                "reason": adjustment.reason,
                "by": adjustment.by,
                **({"clock": clock.kind, "unit": clock.unit} if adjustment.between else {}),
            }


def _trends(state: str, to: str, trends: Sequence[Trend], basis: Basis) -> Iterator[dict[str, object]]:
    """Yield a row for each trend of a transition, or for each of its segments if they differ."""
    segments: dict[tuple[str, str], list[str]] = {}
    for number, trend, segment, exit in projected_transitions(trends, basis):
        if (trend.state, exit) != (state, to):
            continue
        if scale := trend.scale:
            name, key = "scale", f"basis.trends[{number}].scale"
            path, column = (for_segment(setting, segment, key) for setting in (scale.path, scale.column))
            values: dict[str, object] = {
                "file": PurePath(path or "").name,
                "column": column,
                "improves": scale.improves or "q",
            }
        else:
            name = "fitted" if trend.fitted else "stated"
            values = {"yearly_change": f"{expm1(yearly_slope(trend, basis[segment, state], to)):.4g}"}
        values["base_year"] = trend.base_year
        if trend.horizon is not None:
            values |= {"horizon": f"{trend.horizon:g}", "fade": f"{trend.fade:g}"}
        parameters = ", ".join(f"{key}={value}" for key, value in values.items() if value is not None)
        segments.setdefault((name, parameters), []).append(segment)
    for (name, parameters), own in segments.items():
        segment_names = None if len(own) == sum(other == state for _, other in basis) else "; ".join(own)
        yield {"source": AssumptionSource.TREND.value, "name": name, "segment": segment_names, "parameters": parameters}


def _kind(origin: Origin) -> AssumptionSource:
    if origin.rests_on_data:
        return AssumptionSource.MODEL if origin.model else AssumptionSource.EXPERIENCE
    return AssumptionSource.LAW if origin.law else AssumptionSource.REFERENCE


def _law_in_words(law: Law, clock: Clock) -> str:
    """Return the law's keys as in "by=age, unit=year, b={M: 3e-05, F: 2e-05}, c=1.1"."""

    def written(value: float | dict[str, float]) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{segment}: {number:.12g}" for segment, number in value.items()) + "}"
        return f"{value:.12g}"

    by = [] if law.name == "constant" else [f"by={law.by or clock.kind}"]
    return ", ".join([*by, f"unit={law.unit}", *(f"{name}={written(value)}" for name, value in law.parameters.items())])
