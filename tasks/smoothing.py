"""Smooths the crude rates into experience tables."""

import polars as pl

from sojourn.basis.table import basis_frame
from sojourn.experience.fit import Fit, fit_tables
from sojourn.experience.observed import read_observed
from sojourn.experience.smoothed import criteria, graduations, smoothed_rates
from tasks.engine.stage import Stage, Workspace
from tasks.references import references


def fitted(work: Workspace) -> list[Fit]:
    study = work.study
    observed = read_observed(work.table("tables/crude_rates"), study.layouts)
    return fit_tables(observed, study.graduations, study.closures, references(work).intensities)


def smoothing(work: Workspace) -> None:
    fits = fitted(work)
    rates = pl.concat(smoothed_rates(fit, work.study.estimates.level) for fit in fits)
    work.save("tables/smoothed_rates", rates)
    work.save("tables/graduations", graduations(fits))
    work.save("tables/smoothing_criteria", criteria(fits))
    work.save("work/experience_basis", basis_frame({(fit.segment, fit.state): fit.table for fit in fits}))
    leaving = rates.group_by("segment", "state", "entry_age", "x").agg(pl.col("q").sum())
    work.totals(
        "smoothing_totals",
        exits_sum=leaving.select(pl.col("q").max().round(12)).item(),
        invalid_rates=rates.filter(~pl.col("intensity").is_finite() | (pl.col("intensity") < 0)).height,
        repaired_cells=rates["repaired"].sum(),
    )


SMOOTHING = Stage("smoothing", smoothing, needs=("estimates", "references"))
