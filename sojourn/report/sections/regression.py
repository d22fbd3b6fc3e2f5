"""Tests between groups and regressions: what each found, and whether to believe it."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import polars as pl

from sojourn.episodes.settings import shared_clock
from sojourn.regression.declared.tables import actual_to_expected, empty_tables
from sojourn.report import formats, model_charts
from sojourn.report.results import Results
from sojourn.study.regression import Model

MAX_CHARTS, MAX_EFFECTS = 30, 3
# The charts that a kind of model would like. A parametric law takes 4.
CHARTS = {"logrank": 0, "gehan": 0, "cox": 8}

KINDS = {
    "logrank": "Log-rank test",
    "gehan": "Gehan-Wilcoxon test",
    "cox": "Cox",
    "aalen": "Aalen's additive model",
    "exponential": "Exponential",
    "weibull": "Weibull, proportional hazards",
    "weibull_aft": "Weibull, accelerated time",
    "lognormal": "Log-normal",
    "gompertz": "Gompertz",
    "makeham": "Makeham",
    "piecewise": "Piecewise-constant Poisson",
}
TESTS = {
    "logrank": "Equal groups (log-rank)",
    "gehan": "Equal groups (Gehan-Wilcoxon)",
    "likelihood_ratio": "No effect (likelihood ratio)",
    "wald": "No effect (Wald)",
    "score": "No effect (score)",
    "proportional_hazards": "Proportional hazards",
    "markov": "No effect of duration (Markov)",
    "homogeneity": "Constant baseline",
    "additive": "No effect (Aalen)",
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/models"):
        return None
    tables = {
        name: results.table(f"tables/{name}") if results.has(f"tables/{name}") else empty
        for name, empty in empty_tables().items()
    }
    listed = tables["models"].with_columns(pl.col("kind").replace(KINDS))
    fitted = set(tables["model_fits"]["model"])
    wanted = [CHARTS.get(kind, 4) * (name in fitted) for name, kind in tables["models"].select("model", "kind").rows()]
    models = []
    for row, allowed in zip(listed.to_dicts(), shared_out(wanted), strict=True):
        own = {name: table.filter(model=row["model"]) for name, table in tables.items()}
        models.append(row | _model(results, results.study.models[row["model"]], own, allowed))
    ranked = tables["model_fits"].drop_nulls("aic_rank").sort("aic_group", "aic_rank", "model")
    return {
        "models": models,
        "ranking": formats.tabulate(
            ranked.with_columns(
                pl.col("aic_group").rank("dense"), excess=pl.col("aic") - pl.col("aic").min().over("aic_group")
            ),
            aic_group=("Set", formats.count),
            transition="Transition",
            model="Model",
            parameters=("Parameters", formats.count),
            aic=("AIC", formats.amount),
            excess=("Above the best", formats.amount),
        ),
    }


def shared_out(wanted: list[int]) -> Iterator[int]:
    """How many charts each model gets."""
    share, left = min(MAX_CHARTS / max(sum(wanted), 1), 1), MAX_CHARTS
    for charts in wanted:
        yield (allowed := min(max(int(charts * share), 1), charts, left))
        left -= allowed


def _model(results: Results, model: Model, own: dict[str, pl.DataFrame], charts: int) -> dict[str, Any]:
    layout, level = results.study.layouts[model.state[0]], results.study.estimates.level
    clock = (layout.kind, layout.unit) if model.clock == "own" else shared_clock(results.study, results.dated)
    title = f"{clock[0].capitalize()} ({clock[1]}s)"
    tests, coefficients, fits = own["model_tests"], own["model_coefficients"], own["model_fits"]
    accelerated, clear = model.kind in ("weibull_aft", "lognormal"), pl.col("p_value") < 1 - level
    # A slope in time or an interaction means nothing in a sentence of its own.
    effects = coefficients.filter(clear, ~pl.col("term").str.contains(":", literal=True))
    effects = effects.with_columns(is_level=pl.col("term").str.contains("[", literal=True))
    figures = list(islice(model_charts.results(own, title, model.kind), charts // 3 if model.kind == "cox" else charts))
    return {
        "declared": model,
        "accelerated": accelerated,
        "has_effects": coefficients["p_value"].count() > 0,
        "any_clear": coefficients.filter(clear).height > 0,
        "crossed": coefficients["term"].str.contains(":", literal=True).any(),
        "effects": effects.sort(-(pl.col("estimate") / pl.col("se")).abs()).head(MAX_EFFECTS).to_dicts(),
        "verdicts": tests.with_columns(
            rejected=clear, p=pl.Series(map(formats.p_value, tests["p_value"]), dtype=pl.String)
        )
        .filter(pl.col("term").is_null() | ~pl.col("term").is_in(["GLOBAL", "Intercept"]))
        .to_dicts(),
        "clustered": fits["clusters"].count() > 0,
        "beside_cox": (own["model_curves"]["series"] == "Cox").any(),
        "capped": own["model_probabilities"]["capped"].any(),
        "notes": fits.drop_nulls("note").to_dicts(),
        "figures": figures,
        "diagnostics": list(islice(model_charts.diagnostics(own, title), charts - len(figures))),
        **_tables(own, accelerated),
    }


def _tables(own: dict[str, pl.DataFrame], accelerated: bool) -> dict[str, formats.Table]:
    count, number, p_value = formats.count, formats.number, ("p-value", formats.p_value)
    return {
        "coefficients": formats.tabulate(
            own["model_coefficients"],
            transition="Transition",
            term="Term",
            estimate=("Estimate", number),
            se=("Standard error", number),
            ratio=("Time ratio" if accelerated else "Hazard ratio", number),
            lower=("Lower", number),
            upper=("Upper", number),
            p_value=p_value,
        ),
        "groups": formats.tabulate(
            own["model_groups"].with_columns(ratio=(pl.col("observed") / pl.col("expected")).fill_nan(None)),
            transition="Transition",
            group="Group",
            observed=("Events", count),
            expected=("Expected if equal", count),
            ratio=("Actual over expected", formats.percent),
        ),
        "fits": formats.tabulate(
            own["model_fits"],
            transition="Transition",
            stays=("Stays", count),
            clusters=("Clusters", count),
            events=("Events", count),
            events_left_out=("Events left out", count),
            loglik=("Log-likelihood", formats.amount),
            aic=("AIC", formats.amount),
            concordance=("Concordance", number),
        ),
        "tests": formats.tabulate(
            own["model_tests"].with_columns(
                pl.col("test").replace(TESTS), pl.col("term").replace("GLOBAL", "All terms")
            ),
            transition="Transition",
            test="Hypothesis",
            term="Term",
            statistic=("Chi-square", number),
            df=("Degrees of freedom", count),
            p_value=p_value,
        ),
        "totals": formats.tabulate(
            actual_to_expected(own["model_expected"]),
            state="State",
            to="Exit",
            events=("Events", count),
            expected=("Expected by the model's tables", count),
            actual_to_expected=("Actual over expected", formats.percent),
        ),
        "profiles": formats.tabulate(own["model_profiles"], profile="Profile", covariate="Covariate", value="Value"),
    }
