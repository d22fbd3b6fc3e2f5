"""The specifications of the migration model, in the sample and out of it."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results
from sojourn.report.sections.credit.parts import LABELS, grid, in_percent, year_of
from sojourn.study.credit_models import WITHOUT_FACTORS


def content(results: Results) -> dict[str, Any] | None:
    models = results.find("tables/migration_models")
    if models is None or models.height == 1:
        return None
    models = models.with_columns(
        slopes=pl.col("parallel").replace_strict({True: "Parallel", False: "Non-parallel"}),
        behind=pl.col("bic") - pl.col("bic").min(),
    )
    chosen = models.row(by_predicate=pl.col("chosen"), named=True)
    return {
        "chosen": chosen,
        "plain": chosen["model"] == WITHOUT_FACTORS,
        "models": formats.tabulate(
            models,
            model="Model",
            formula="Formula",
            link="Link",
            slopes="Slopes",
            parameters=("Parameters", formats.count),
            aic=("AIC", formats.count),
            bic=("BIC", formats.count),
            behind=("Above the lowest BIC", formats.count),
            dispersion=("Dispersion", formats.number),
        ),
        "slopes": _slopes(results.find("tables/migration_coefficients"), chosen["model"]),
        "rare": formats.tabulate(
            results.table("tables/rare_moves"), state="From", to="To", moves=("Moves", formats.count)
        ),
        "figures": _fits(results, chosen["model"]),
        "errors": _errors(results) if results.has("tables/out_of_sample") else None,
    }


def _slopes(coefficients: pl.DataFrame | None, model: str) -> formats.Table | None:
    if coefficients is None:
        return None
    slopes = coefficients.filter(pl.col("model") == model, pl.col("sector").is_null())
    cells = [f"{formats.number(each)} ({formats.number(se)})" for each, se in slopes.select("estimate", "se").rows()]
    row = pl.concat_str("state", "to", separator=" → ", ignore_nulls=True)
    return grid(slopes.select(row=row, column="term", cell=pl.Series(cells, dtype=pl.String)), "Rating")


def _fits(results: Results, model: str) -> list[Figure]:
    moves, figures = results.table("tables/fitted_moves"), []
    shown = moves.filter(pl.col("model").is_in([model, WITHOUT_FACTORS])).sort(
        pl.col("model") != model, maintain_order=True
    )
    for (move,), rows in shown.partition_by("move", as_dict=True).items():
        curves = rows.select(year_of(results), y="fitted", series="model")
        points = rows.filter(pl.col("model") == model).select(year_of(results), y="observed", series="model")
        chart = charts.lines(curves, "Year", "Share of rated buyers", points=points, y_format="~%")
        figures.append(Figure(LABELS[move], chart))
    return figures


def _errors(results: Results) -> dict[str, Any]:
    errors = results.table("tables/out_of_sample").with_columns(pl.col("move").replace(LABELS))
    ratios = [formats.number(ratio) for ratio in errors["rmse_ratio"]]
    compared = errors.select(row="model", column="move", cell=pl.Series(ratios)).filter(
        pl.col("row") != WITHOUT_FACTORS
    )
    return {
        "periods": results.table("tables/out_of_sample_periods")["period"].n_unique(),
        "ratios": grid(compared, "Model"),
        "detail": formats.tabulate(
            errors, model="Model", move="Move", mae=("MAE, points", in_percent), rmse=("RMSE, points", in_percent)
        ),
    }
