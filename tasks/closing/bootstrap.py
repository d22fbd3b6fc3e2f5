"""Measures estimation risk by resampling the lives."""

import polars as pl

from sojourn.reserving.estimation_risk.resampling import (
    BootstrapModel,
    LifeSample,
    bootstrap_totals,
    draw_replicates,
    fitted_replicates,
    replicate_problems,
)
from sojourn.reserving.estimation_risk.reserves import reserve_distribution, reserve_quantiles, reserve_summary
from sojourn.reserving.estimation_risk.spread import dispersions, rate_bands
from sojourn.tables.estimation_risk import (
    BOOTSTRAP_RESERVE,
    BOOTSTRAP_TOTALS,
    DISPERSION,
    RATE_BANDS,
    REPLICATES,
    RESERVE_DISTRIBUTION,
    RESERVE_QUANTILES,
)
from sojourn.tables.experience import SMOOTHED_RATES
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.experience_valuer import experience_valuer
from tasks.inputs.graduations import graduated_tables
from tasks.inputs.stays import observed_stays


def bootstrap(work: Workspace) -> None:
    study, options = work.study, work.study.bootstrap
    assert options is not None
    level, stays = study.estimates.level, observed_stays(work)
    sample = LifeSample.of(stays, study.layouts, study.graduations)
    fits, factors = graduated_tables(work, stays)
    model = BootstrapModel(sample, fits, study.seed, experience_valuer(work), factors)
    all_replicates = draw_replicates(model, options.replicates, map_blocks)
    replicates = fitted_replicates(all_replicates)
    bands = pl.concat(rate_bands(fit, replicates, level) for fit in model.fits)
    work.save(RATE_BANDS, bands)
    work.save(DISPERSION, dispersions(bands, work.table(SMOOTHED_RATES)))
    work.save(REPLICATES, replicate_problems(all_replicates))
    work.totals(BOOTSTRAP_TOTALS, **bootstrap_totals(model, all_replicates))
    if model.reserve:
        estimate, distribution = model.reserve(model.study_tables), reserve_distribution(replicates)
        reserves = distribution["best_estimate"].to_numpy()
        work.save(RESERVE_DISTRIBUTION, distribution)
        work.save(RESERVE_QUANTILES, reserve_quantiles(reserves, estimate, options.quantiles, level))
        work.totals(BOOTSTRAP_RESERVE, **reserve_summary(reserves, estimate))


STAGE = Stage("bootstrap", bootstrap, needs=("basis", "valuation"), applies=lambda study: bool(study.bootstrap))
