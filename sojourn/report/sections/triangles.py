"""Each triangle: what is still to come, how far that may be out, and whether the chain ladder suits it."""

from typing import Any

import polars as pl

from sojourn.report import formats, triangle_charts
from sojourn.report.results import Results

MAX_DRAWN = 3
_TABLES = ("ibnr", "ibnr_methods", "ibnr_distribution", "development_factors", "triangles", "triangle_checks")
_METHODS = {
    "chain_ladder": "Chain ladder",
    "mack": "Mack, to run-off",
    "merz_wuthrich": "Merz-Wüthrich, over one year",
    "bootstrap": "Over-dispersed Poisson bootstrap",
}
_TESTS = {
    "calendar_p": "No calendar effect (Mack's test)",
    "linearity_p": "Each development is proportional to the one before",
    "residual_calendar_p": "Pearson residuals are alike in every calendar period",
    "residual_spread_p": "Pearson residuals keep one spread",
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/ibnr"):
        return None
    tables = [results.table(f"tables/{name}") for name in _TABLES]
    return {
        "triangles": [
            {"name": name, "keys": keys} | _one(index < MAX_DRAWN, *(table.filter(triangle=name) for table in tables))
            for index, (name, keys) in enumerate(results.study.triangles.items())
        ]
    }


def _one(
    drawn: bool,
    origins: pl.DataFrame,
    methods: pl.DataFrame,
    distribution: pl.DataFrame,
    factors: pl.DataFrame,
    cells: pl.DataFrame,
    checks: pl.DataFrame,
) -> dict[str, Any]:
    figures = {row["method"]: row for row in methods.to_dicts()}
    facts = checks.row(0, named=True)
    tests = pl.DataFrame(
        {"test": list(_TESTS.values()), "p": pl.Series([facts[name] for name in _TESTS], dtype=pl.Float64)}
    )
    return {
        "ibnr": figures["chain_ladder"]["ibnr"],
        "se": figures.get("mack", {}).get("se"),
        "latest": origins["latest"].sum(),
        "size": {"origins": origins.height, "developments": factors.height},
        "first": origins["origin"][0],
        "last": origins["origin"][-1],
        "facts": facts,
        "tail_error": distribution["simulation_se"][-1] if distribution.height else None,
        "methods": formats.tabulate(
            methods.with_columns(
                pl.col("method").replace_strict(_METHODS),
                cv=pl.when(pl.col("ibnr") > 0).then(pl.col("se") / pl.col("ibnr")),
            ),
            method="Method",
            ibnr=("Still to come", formats.amount),
            se=("Standard error", formats.amount),
            cv=("Over the mean", formats.percent),
            q75=("75%", formats.amount),
            q95=("95%", formats.amount),
            q995=("99.5%", formats.amount),
        ),
        "origins": formats.tabulate(
            origins.reverse(),
            origin="Origin",
            latest=("To date", formats.amount),
            developed=("Developed", formats.percent),
            ibnr=("Still to come", formats.amount),
            ultimate=("Ultimate", formats.amount),
            se=("Mack's error", formats.amount),
            one_year_se=("One-year error", formats.amount),
            bootstrap_se=("Bootstrap error", formats.amount),
        ),
        "factors": formats.tabulate(
            factors,
            development=("From development", formats.count),
            links=("Links used", formats.count),
            estimated=("Estimated", _factor),
            factor=("Applied", _factor),
            to_ultimate=("To ultimate", _factor),
            sigma=("Sigma", formats.number),
            intercept_p=("Zero intercept (p-value)", formats.p_value),
        ),
        "tests": formats.tabulate(tests.drop_nulls(), test="Assumption", p=("p-value", formats.p_value)),
        "figures": triangle_charts.findings(origins, distribution) if drawn else [],
        "diagnostics": triangle_charts.diagnostics(cells, factors) if drawn else [],
    }


def _factor(value: float | None) -> str:
    return formats.BLANK if value is None else f"{value:.4f}"
