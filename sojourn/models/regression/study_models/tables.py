"""Runs every model that the study declares. One that fails is named with its cause, and the others go on."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from sojourn.core.errors import FitError, InputError
from sojourn.core.frames import ordered_sum
from sojourn.core.labels import distinct_labels
from sojourn.core.messages import Message, about, joined, message_of
from sojourn.core.units import Unit
from sojourn.experience.effects import effects_frame
from sojourn.models.regression.groups import GroupTest
from sojourn.models.regression.sample import Transition
from sojourn.models.regression.study_models.curves import diagnostic_curves
from sojourn.models.regression.study_models.effects import own_effects, spread_about_profile
from sojourn.models.regression.study_models.findings import TableRows, fit_summary, with_aic_ranks
from sojourn.models.regression.study_models.fits import Regression, fit_model
from sojourn.models.regression.study_models.intensities import (
    basis_intensities,
    basis_profiles,
    expected_events,
    segment_values,
)
from sojourn.models.regression.study_models.profiles import profile_predictions
from sojourn.models.regression.study_models.stays import ModelStays
from sojourn.study.sections.regression import Model
from sojourn.study.sections.states import Layout
from sojourn.tables.columns import Code, Column, Count, Flag, Label, Text
from sojourn.tables.regression import (
    MODEL_COEFFICIENTS,
    MODEL_CURVES,
    MODEL_EFFECTS,
    MODEL_EXPECTED,
    MODEL_FITS,
    MODEL_GROUPS,
    MODEL_INTENSITIES,
    MODEL_PROBABILITIES,
    MODEL_PROFILES,
    MODEL_RATES,
    MODEL_SPREADS,
    MODEL_TESTS,
    MODELS,
)
from sojourn.tables.table import Table

RESULT_TABLES = (
    MODELS,
    MODEL_FITS,
    MODEL_COEFFICIENTS,
    MODEL_TESTS,
    MODEL_GROUPS,
    MODEL_CURVES,
    MODEL_PROFILES,
    MODEL_RATES,
    MODEL_PROBABILITIES,
    MODEL_INTENSITIES,
    MODEL_EFFECTS,
    MODEL_SPREADS,
    MODEL_EXPECTED,
)
_COUNTS_STORED_AS_FLOATS = ("observed", "expected")


@dataclass(frozen=True)
class StudyExperience:
    """What the models are fitted on. `shared_unit` is the unit of the clock on which all of a life's stays line up."""

    episodes: pl.DataFrame
    crude_rates: pl.DataFrame
    layouts: Mapping[str, Layout]
    segment_columns: tuple[str, ...]
    shared_unit: Unit
    deferred_states: tuple[str, ...] = ()
    """The states whose claims are seen only from the end of a deferred period."""


def model_tables(
    models: dict[str, Model], experience: StudyExperience, level: float
) -> tuple[dict[Table, pl.DataFrame], list[Message]]:
    """Fit `models`, and return every one of `RESULT_TABLES`, even if it has no rows, and the messages in them.

    `level` is for the intervals.
    """
    messages: list[Message] = []
    parts = {table: [pl.DataFrame(schema=_schema(table))] for table in RESULT_TABLES}
    for name, model in models.items():
        for table, rows in _run_model(model, experience, level, messages):
            parts[table].append(rows.with_columns(model=pl.lit(name)))
    tables = {
        table: pl.concat(frames, how="diagonal_relaxed").select(*table.columns).cast(_schema(table))
        for table, frames in parts.items()
    }
    return tables | {MODEL_FITS: with_aic_ranks(tables[MODEL_FITS], models)}, messages


def actual_to_expected(cells: pl.DataFrame) -> pl.DataFrame:
    """Total the rows of `MODEL_EXPECTED` by model and transition, and add the ratio of observed to expected events."""
    sums = ordered_sum(pl.col("events", "expected"))
    totals = cells.group_by("model", "state", "to", maintain_order=True).agg(sums)
    return totals.with_columns(actual_to_expected=(pl.col("events") / pl.col("expected")).fill_nan(None))


def _schema(table: Table) -> pl.Schema:
    return pl.Schema({name: _dtype(name, column) for name, column in table.columns.items()})


def _dtype(name: str, column: Column) -> pl.DataType:
    if isinstance(column, Text | Code):
        return pl.String()
    if isinstance(column, Flag):
        return pl.Boolean()
    return pl.Int64() if isinstance(column, Count | Label) and name not in _COUNTS_STORED_AS_FLOATS else pl.Float64()


def _run_model(model: Model, experience: StudyExperience, level: float, messages: list[Message]) -> TableRows:
    """Yield one model's rows of each table, ending with its verdict. Add its notes and problems to `messages`."""
    stays = ModelStays.of(model, experience.episodes, experience.layouts, experience.shared_unit)
    pairs = model.transitions({state: layout.exits for state, layout in experience.layouts.items()})
    regressions: dict[tuple[str, str], Regression] = {}
    problems = []
    pairs_by_fit = [pairs] if model.shared_effects else [[pair] for pair in pairs]
    labels = distinct_labels([", ".join(str(Transition(*pair)) for pair in together) for together in pairs_by_fit])
    for label, fitted_together in zip(labels, pairs_by_fit, strict=True):
        try:
            fit = fit_model(stays, fitted_together)
            results = list(fit_summary(model, fit, level, messages))
            results += [(MODEL_CURVES, curve) for curve in diagnostic_curves(stays, fit, level)]
        except (FitError, InputError) as error:
            problems.append(about(label, message_of(error)) if len(fitted_together) < len(pairs) else message_of(error))
            continue
        yield from ((table, rows.with_columns(transition=pl.lit(label))) for table, rows in results)
        if not isinstance(fit.result, GroupTest):
            regressions |= dict.fromkeys(fitted_together, fit.result)
    if model.has_rates and not problems:
        distinct_regressions = list(dict.fromkeys(regressions.values()))
        yield from _all_or_none(profile_predictions(stays, distinct_regressions, pairs), problems)
    is_fitted = not problems
    if is_fitted and model.has_tables:
        yield from _all_or_none(_basis_tables(stays, regressions, experience), problems)
    is_usable, problem = model.has_tables and not problems, joined(problems) or None
    if problem:
        messages.append(problem)
    yield MODELS, pl.DataFrame([{"kind": model.kind, "fitted": is_fitted, "usable": is_usable, "problem": problem}])


def _basis_tables(
    stays: ModelStays, regressions: Mapping[tuple[str, str], Regression], experience: StudyExperience
) -> TableRows:
    segments = segment_values(experience.episodes, experience.segment_columns)
    own_columns, tables = stays.model.own_columns(experience.segment_columns), []
    for (state, to), model in regressions.items():
        transition = Transition(state, to)
        profiles = basis_profiles(stays, state, segments, own_columns, experience.episodes)
        by_segment = {segment: list(bands.values()) for segment, bands in profiles.items()}
        effects = {name: own_effects(stays, model, transition, own, own_columns) for name, own in by_segment.items()}
        tables.append(basis_intensities(stays, model, transition, profiles, state in experience.deferred_states))
        yield MODEL_EFFECTS, effects_frame({(segment, state): own for segment, own in effects.items()})
        yield MODEL_EXPECTED, expected_events(tables[-1], effects, experience.crude_rates, experience.episodes)
        if spread := spread_about_profile(stays, model, transition, next(iter(by_segment.values()))[0]):
            yield MODEL_SPREADS, pl.DataFrame([(state, to, *spread)], ["state", "to", "lower", "upper"], orient="row")
    yield MODEL_INTENSITIES, pl.concat(tables).sort("segment", maintain_order=True)


def _all_or_none(rows: TableRows, problems: list[Message]) -> TableRows:
    """Yield all of `rows`. If computing them fails, yield none and add the cause to `problems`."""
    try:
        yield from list(rows)
    except (FitError, InputError) as error:
        problems.append(message_of(error))
