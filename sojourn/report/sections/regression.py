"""The tests between groups and the regression models: what each found, and how well it fits."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import polars as pl

from sojourn.models.regression.cox_model import ALL_TERMS
from sojourn.models.regression.study_models.profiles import TYPICAL
from sojourn.models.regression.study_models.tables import actual_to_expected
from sojourn.report import formats, model_charts
from sojourn.report.labels import axis_title
from sojourn.report.language import N_, _, translated
from sojourn.report.model_charts import ModelTables
from sojourn.report.results import Results
from sojourn.study.sections.regression import Model
from sojourn.study.sections.states import shared_clock
from sojourn.tables.regression import (
    MODEL_COEFFICIENTS,
    MODEL_CURVES,
    MODEL_EXPECTED,
    MODEL_FITS,
    MODEL_GROUPS,
    MODEL_PROBABILITIES,
    MODEL_PROFILES,
    MODEL_RATES,
    MODEL_SPREADS,
    MODEL_TESTS,
    MODELS,
    RegressionKind,
    RegressionTest,
)

# A table that no model has rows for is not written.
_TABLES = (
    MODEL_FITS,
    MODEL_COEFFICIENTS,
    MODEL_TESTS,
    MODEL_GROUPS,
    MODEL_CURVES,
    MODEL_PROFILES,
    MODEL_RATES,
    MODEL_PROBABILITIES,
    MODEL_EXPECTED,
    MODEL_SPREADS,
)
_MAX_CHARTS = 30
_MAX_EFFECTS_IN_WORDS = 3
_MATERIAL_RATIO = 1.1
# How many charts a model of each kind gets when there is room for all.
_CHARTS_BY_KIND = {RegressionKind.LOGRANK: 0, RegressionKind.GEHAN: 0, RegressionKind.COX: 8}
_CHARTS_OF_OTHER_KINDS = 4

_KINDS = {
    RegressionKind.LOGRANK: N_("Log-rank test"),
    RegressionKind.GEHAN: N_("Gehan-Wilcoxon test"),
    RegressionKind.COX: "Cox",
    RegressionKind.AALEN: N_("Aalen's additive model"),
    RegressionKind.EXPONENTIAL: N_("Exponential"),
    RegressionKind.WEIBULL: N_("Weibull, proportional hazards"),
    RegressionKind.WEIBULL_AFT: N_("Weibull, accelerated time"),
    RegressionKind.LOGNORMAL: N_("Log-normal"),
    RegressionKind.GOMPERTZ: "Gompertz",
    RegressionKind.MAKEHAM: "Makeham",
    RegressionKind.PIECEWISE: N_("Piecewise-constant Poisson"),
}
_TESTS = {
    RegressionTest.LOGRANK: N_("Equal groups (log-rank)"),
    RegressionTest.GEHAN: N_("Equal groups (Gehan-Wilcoxon)"),
    RegressionTest.LIKELIHOOD_RATIO: N_("No effect (likelihood ratio)"),
    RegressionTest.WALD: N_("No effect (Wald)"),
    RegressionTest.SCORE: N_("No effect (score)"),
    RegressionTest.PROPORTIONAL_HAZARDS: N_("Proportional hazards"),
    RegressionTest.MARKOV: N_("No effect of duration (Markov)"),
    RegressionTest.HOMOGENEITY: N_("Constant baseline"),
    RegressionTest.ADDITIVE: N_("No effect (Aalen)"),
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(MODELS):
        return None
    listed = results.table(MODELS)
    tables = {table: results.table_or_empty(table) for table in _TABLES}
    fitted = set(tables[MODEL_FITS]["model"])
    charts_wanted = [
        _CHARTS_BY_KIND.get(kind, _CHARTS_OF_OTHER_KINDS) if name in fitted else 0
        for name, kind in listed.select("model", "kind").rows()
    ]
    labelled = listed.with_columns(pl.col("kind").replace(translated(_KINDS)))
    models = []
    for row, max_charts in zip(labelled.to_dicts(), charts_per_model(charts_wanted), strict=True):
        model_tables = {table: rows.filter(model=row["model"]) for table, rows in tables.items()}
        in_basis = _in_basis(results, row["model"], model_tables[MODEL_SPREADS])
        models.append(row | in_basis | _model(results, results.study.models[row["model"]], model_tables, max_charts))
    ranked = tables[MODEL_FITS].drop_nulls("aic_rank").sort("aic_group", "aic_rank", "model")
    return {
        "models": models,
        "curves_table": MODEL_CURVES,
        "ranking": formats.tabulate(
            ranked.with_columns(
                pl.col("aic_group").rank("dense"), excess=pl.col("aic") - pl.col("aic").min().over("aic_group")
            ),
            aic_group=(_("Set"), formats.count),
            transition=_("Transition"),
            model=_("Model"),
            parameters=(_("Parameters"), formats.count),
            aic=("AIC", formats.amount),
            excess=(_("Above the best"), formats.amount),
        ),
    }


def charts_per_model(wanted: list[int]) -> Iterator[int]:
    """Yield how many charts each model gets, given how many each would fill.

    If they do not all fit, each is cut in the same proportion, but keeps one chart while there is room.
    """
    proportion, room = min(_MAX_CHARTS / max(sum(wanted), 1), 1), _MAX_CHARTS
    for charts in wanted:
        allowed = min(max(int(charts * proportion), 1), charts, room)
        room -= allowed
        yield allowed


def _in_basis(results: Results, name: str, spreads: pl.DataFrame) -> dict[str, Any]:
    """Return the columns that the basis reads life by life, and where its profile hides wide differences."""
    study = results.study
    return {
        "own_columns": study.own_columns_by_model.get(name, ()),
        "spreads": [
            spread
            for spread in spreads.to_dicts()
            if any(origin.model == name for origin in study.basis.origins(spread["state"], spread["to"]))
            and max(spread["upper"], 1 / spread["lower"]) > _MATERIAL_RATIO
        ],
    }


def _model(results: Results, model: Model, tables: ModelTables, max_charts: int) -> dict[str, Any]:
    """Return what the template says and shows of one model. `tables` holds that model's rows alone."""
    layout, level = results.study.layouts[model.state[0]], results.study.estimates.level
    clock = (layout.kind, layout.unit) if model.clock == "own" else shared_clock(results.study, results.dated)
    clock_title = axis_title(*clock)
    if not model.profiles:
        typical = pl.col("profile").replace(TYPICAL, _("typical"))
        tables = {table: rows.with_columns(typical) if "profile" in rows else rows for table, rows in tables.items()}
    tests, coefficients, fits = tables[MODEL_TESTS], tables[MODEL_COEFFICIENTS], tables[MODEL_FITS]
    accelerated, is_significant = (
        model.kind in (RegressionKind.WEIBULL_AFT, RegressionKind.LOGNORMAL),
        pl.col("p_value") < 1 - level,
    )
    # A term with a colon is an interaction or a slope in time. Its ratio cannot be read alone, so it gets no sentence.
    effects = coefficients.filter(is_significant, ~pl.col("term").str.contains(":", literal=True))
    effects = effects.with_columns(is_level=pl.col("term").str.contains("[", literal=True))
    # A Cox model keeps two thirds of its charts for its residuals.
    max_findings = max_charts // 3 if RegressionKind(model.kind) == RegressionKind.COX else max_charts
    figures = list(islice(model_charts.findings(tables, clock_title, model.kind), max_findings))
    return {
        "declared": model,
        "accelerated": accelerated,
        "has_effects": coefficients["p_value"].count() > 0,
        "any_significant": coefficients.filter(is_significant).height > 0,
        "has_interactions": coefficients["term"].str.contains(":", literal=True).any(),
        "effects": effects.sort(-(pl.col("estimate") / pl.col("se")).abs()).head(_MAX_EFFECTS_IN_WORDS).to_dicts(),
        "verdicts": tests.with_columns(
            rejected=is_significant, p=pl.Series(map(formats.p_value, tests["p_value"]), dtype=pl.String)
        )
        .filter(pl.col("term").is_null() | ~pl.col("term").is_in([ALL_TERMS, "Intercept"]))
        .to_dicts(),
        "clustered": fits["clusters"].count() > 0,
        "beside_cox": (tables[MODEL_CURVES]["series"] == "Cox").any(),
        "capped": tables[MODEL_PROBABILITIES]["capped"].any(),
        "notes": fits.drop_nulls("note").to_dicts(),
        "figures": figures,
        "diagnostics": list(islice(model_charts.diagnostics(tables, clock_title), max_charts - len(figures))),
        **_printed_tables(tables, accelerated),
    }


def _printed_tables(tables: ModelTables, accelerated: bool) -> dict[str, formats.PrintedTable]:
    """Tabulate one model's results. The ratios of an `accelerated` model multiply time, not the intensity."""
    count, number, p_value = formats.count, formats.number, (_("p-value"), formats.p_value)
    return {
        "coefficients": formats.tabulate(
            tables[MODEL_COEFFICIENTS],
            transition=_("Transition"),
            term=_("Term"),
            estimate=(_("Estimate"), number),
            se=(_("Standard error"), number),
            ratio=(_("Time ratio") if accelerated else _("Hazard ratio"), number),
            lower=(_("Lower"), number),
            upper=(_("Upper"), number),
            p_value=p_value,
        ),
        "groups": formats.tabulate(
            tables[MODEL_GROUPS].with_columns(ratio=(pl.col("observed") / pl.col("expected")).fill_nan(None)),
            transition=_("Transition"),
            group=_("Group"),
            observed=(_("Events"), count),
            expected=(_("Expected if equal"), count),
            ratio=(_("Actual over expected"), formats.percent),
        ),
        "fits": formats.tabulate(
            tables[MODEL_FITS],
            transition=_("Transition"),
            stays=(_("Stays"), count),
            clusters=(_("Clusters"), count),
            events=(_("Events"), count),
            events_left_out=(_("Events left out"), count),
            loglik=(_("Log-likelihood"), formats.amount),
            aic=("AIC", formats.amount),
            concordance=(_("Concordance"), number),
        ),
        "tests": formats.tabulate(
            tables[MODEL_TESTS].with_columns(
                pl.col("test").replace(translated(_TESTS)), pl.col("term").replace(ALL_TERMS, _("All terms"))
            ),
            transition=_("Transition"),
            test=_("Hypothesis"),
            term=_("Term"),
            statistic=(_("Chi-square"), number),
            df=(_("Degrees of freedom"), count),
            p_value=p_value,
        ),
        "totals": formats.tabulate(
            actual_to_expected(tables[MODEL_EXPECTED]),
            state=_("State"),
            to=_("Exit"),
            events=(_("Events"), count),
            expected=(_("Expected by the model's tables"), count),
            actual_to_expected=(_("Actual over expected"), formats.percent),
        ),
        "profiles": formats.tabulate(
            tables[MODEL_PROFILES], profile=_("Profile"), covariate=_("Covariate"), value=_("Value")
        ),
    }
