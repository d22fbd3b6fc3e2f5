"""Each triangle: what is still to come, its standard error, and whether the chain ladder's assumptions hold."""

from typing import Any

import polars as pl

from sojourn.report import formats, triangle_charts
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.tables.triangles import (
    DEVELOPMENT_FACTORS,
    IBNR,
    IBNR_DISTRIBUTION,
    IBNR_METHODS,
    TRIANGLE_CHECKS,
    TRIANGLES,
    IbnrMethod,
)

_MAX_TRIANGLES_DRAWN = 3
METHODS = {
    IbnrMethod.CHAIN_LADDER: N_("Chain ladder"),
    IbnrMethod.MACK: N_("Mack, to run-off"),
    IbnrMethod.MERZ_WUTHRICH: N_("Merz-Wüthrich, over one year"),
    IbnrMethod.BOOTSTRAP: N_("Over-dispersed Poisson bootstrap"),
    IbnrMethod.BORNHUETTER_FERGUSON: N_("Bornhuetter-Ferguson"),
    IbnrMethod.CAPE_COD: N_("Cape Cod"),
}
_TESTS = {
    "calendar_p": N_("No calendar effect (Mack's test)"),
    "linearity_p": N_("Each development is proportional to the one before"),
    "residual_calendar_p": N_("Pearson residuals are alike in every calendar period"),
    "residual_spread_p": N_("Pearson residuals keep one spread"),
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(IBNR):
        return None
    return {
        "triangles": [
            {"name": name, "options": options} | _triangle(results, name, with_charts=index < _MAX_TRIANGLES_DRAWN)
            for index, (name, options) in enumerate(results.study.triangles.items())
        ]
    }


def _triangle(results: Results, name: str, with_charts: bool) -> dict[str, Any]:
    """Return what the template says and shows of one triangle."""
    origins, methods, distribution, factors, cells, checks = (
        results.lazy(table).filter(triangle=name).collect()
        for table in (IBNR, IBNR_METHODS, IBNR_DISTRIBUTION, DEVELOPMENT_FACTORS, TRIANGLES, TRIANGLE_CHECKS)
    )
    by_method = {row["method"]: row for row in methods.to_dicts()}
    options, facts = results.study.triangles[name], checks.row(0, named=True)
    tests = pl.DataFrame(
        {"test": list(translated(_TESTS).values()), "p": pl.Series([facts[test] for test in _TESTS], dtype=pl.Float64)}
    )
    return {
        "method": translated(METHODS)[IbnrMethod(options.method)],
        "ibnr": by_method[options.method]["ibnr"],
        "ratio": by_method[options.method].get("ratio"),
        "se": by_method.get(options.error_method, {}).get("se"),
        "latest": origins["latest"].sum(),
        "size": {"origins": origins.height, "developments": factors.height},
        "first": origins["origin"][0],
        "last": origins["origin"][-1],
        "facts": facts,
        "tail_error": distribution["simulation_se"][-1] if distribution.height else None,
        "methods": formats.tabulate(
            methods.with_columns(
                pl.col("method").replace_strict(translated(METHODS)),
                cv=pl.when(pl.col("ibnr") > 0).then(pl.col("se") / pl.col("ibnr")),
            ),
            method=_("Method"),
            ibnr=(_("Still to come"), formats.amount),
            se=(_("Standard error"), formats.amount),
            cv=(_("Over the mean"), formats.percent),
            q75=(formats.level(0.75), formats.amount),
            q95=(formats.level(0.95), formats.amount),
            q995=(formats.level(0.995), formats.amount),
            **({"ratio": (_("Per unit of exposure"), formats.number)} if "ratio" in methods.columns else {}),
        ),
        "origins": formats.tabulate(
            origins.reverse(),
            origin=_("Origin"),
            **({"exposure": (_("Exposure"), formats.amount)} if "exposure" in origins.columns else {}),
            latest=(_("To date"), formats.amount),
            developed=(_("Developed"), formats.percent),
            ibnr=(_("Still to come"), formats.amount),
            ultimate=(_("Ultimate"), formats.amount),
            se=(
                _("Mack's error") if options.method == "chain_ladder" else _("Standard error"),
                formats.amount,
            ),
            one_year_se=(_("One-year error"), formats.amount),
            bootstrap_se=(_("Bootstrap error"), formats.amount),
        ),
        "factors": formats.tabulate(
            factors,
            development=(_("From development"), formats.count),
            links=(_("Links used"), formats.count),
            estimated=(_("Estimated"), formats.factor),
            factor=(_("Applied"), formats.factor),
            to_ultimate=(_("To ultimate"), formats.factor),
            sigma=("Sigma", formats.number),
            intercept_p=(_("Zero intercept (p-value)"), formats.p_value),
        ),
        "tests": formats.tabulate(tests.drop_nulls(), test=_("Assumption"), p=(_("p-value"), formats.p_value)),
        "figures": triangle_charts.findings(origins, distribution) if with_charts else [],
        "diagnostics": triangle_charts.diagnostics(cells, factors) if with_charts else [],
    }
