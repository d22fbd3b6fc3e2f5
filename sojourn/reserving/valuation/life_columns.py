"""The columns that a frame of lives needs beside its clocks, whether it comes from stays or from a stored run."""

import polars as pl

from sojourn.core.units import convert
from sojourn.experience.state_table import DEFERRED_DAYS
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POLICY_END, POOL_USED, SEEN_FROM, WEIGHT
from sojourn.reserving.contract.products import Frame
from sojourn.runs.opened import OpenedRun
from sojourn.study.schema import Study
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import RESERVES

PUBLISHED_CLOCKS = {
    POLICY_END: "policy_end_months",
    CLAIM_DURATION: "claim_duration_months",
    POOL_USED: "pool_used_months",
    PAID_UP_SENIORITY: "paid_up_seniority_months",
}
"""The name that each optional clock has in the table LIFE_CLOCKS."""
PUBLISHED = {WEIGHT: "_count", DEFERRED_DAYS: DEFERRED_DAYS} | {
    clock: f"_{name}" for clock, name in PUBLISHED_CLOCKS.items()
}
"""The name that each optional column has in the table RESERVES, where no user's column begins so."""


def life_columns(study: Study) -> list[str]:
    """Return the names of the extract's columns on which a life's value depends, as the tables of stays have them."""
    return [covariate_name(header) for header in dict.fromkeys([*study.life_columns, *study.factor_columns])]


def with_deferred_days(lives: Frame, study: Study) -> Frame:
    """Add the columns by which the basis reads each life's own deferred days, if the study takes them from a column."""
    if study.deferred_column is None:
        return lives
    days = pl.col(covariate_name(study.deferred_column))
    return lives.with_columns(days.alias(DEFERRED_DAYS), (days * convert(1, "day", "month")).alias(SEEN_FROM))


def with_weight(lives: Frame, study: Study) -> Frame:
    """Add the number of lives that each row stands for, if the study counts them."""
    count = study.count_column
    return lives if count is None else lives.with_columns(pl.col(covariate_name(count)).alias(WEIGHT))


def stored_lives(run: OpenedRun, study: Study) -> pl.DataFrame:
    """Return the open stays of a run of `study` with their reserves, and with every column that `Portfolio` reads."""
    lives = run[RESERVES.name].rename({"duration_months": "duration", "seniority_months": "seniority"})
    lives = lives.rename({name: column for column, name in PUBLISHED.items()}, strict=False)
    return with_deferred_days(lives.with_columns(pl.col("age") * 12), study)
