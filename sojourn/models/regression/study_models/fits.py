"""Fits one of the study's models to one transition, or to several that share effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from sojourn.core.formulas import formula_columns
from sojourn.core.labels import BLANK_LEVEL
from sojourn.models.regression.additive import Additive
from sojourn.models.regression.covariates import Covariates
from sojourn.models.regression.cox_model import Cox
from sojourn.models.regression.groups import GroupTest, compare_groups
from sojourn.models.regression.law_model import LawModel
from sojourn.models.regression.parametric_model import Parametric
from sojourn.models.regression.piecewise import Piecewise
from sojourn.models.regression.sample import RegressionSample
from sojourn.models.regression.study_models.stays import ModelStays
from sojourn.study.sections.regression import GROUP_TESTS
from sojourn.tables.regression import RegressionKind

Regression = Cox | Additive | Parametric


@dataclass(frozen=True)
class ModelFit:
    """A `result`, with the sample behind it, the column that clusters its variances and the formula's factors."""

    sample: RegressionSample
    cluster: str | None
    result: GroupTest | Regression
    factors: tuple[str, ...] = ()


def fit_model(stays: ModelStays, pairs: Sequence[tuple[str, str]]) -> ModelFit:
    """Fit the model to the transitions `pairs`, each given as (state, to)."""
    model, sample = stays.model, stays.sample(pairs)
    cluster = stays.cluster_column(sample)
    if model.kind in GROUP_TESTS:
        return ModelFit(sample, cluster, compare_groups(sample, model.by, model.kind, cluster))
    columns = formula_columns(model.formula)
    per_transition = [column for column in columns if model.shared_effects and column not in model.shared_effects]
    base_levels = _first_levels_not_blank(sample, columns) | stays.typed_values(model.base_levels)
    covariates = Covariates(sample, model.formula, per_transition, base_levels)
    result: Regression
    match model.kind:
        case RegressionKind.COX:
            result = Cox(sample, covariates, model.ties, model.weights, cluster, model.varying, model.cuts)
        case RegressionKind.AALEN:
            result = Additive(sample, covariates, cluster)
        case RegressionKind.PIECEWISE:
            result = Piecewise(sample, covariates, model.cuts, cluster)
        case law:
            result = LawModel(sample, covariates, law, cluster)
    return ModelFit(sample, cluster, result, tuple(covariates.design.levels))


def _first_levels_not_blank(sample: RegressionSample, columns: Sequence[str]) -> dict[str, object]:
    """Return a base level for each text column that has blanks. The blank level sorts first, but makes a poor base."""
    texts = (sample.stays[column] for column in columns if sample.stays[column].dtype == pl.String)
    return {text.name: text.filter(text != BLANK_LEVEL).min() for text in texts if (text == BLANK_LEVEL).any()}
