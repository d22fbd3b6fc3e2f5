"""Finds the stays that are open at the valuation date, and counts those that the reserve may be missing."""

from math import inf
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sojourn.core.database import Database, identifier
from sojourn.core.ties import snap
from sojourn.data.episodes.settings import TimeScale, declare_study
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.valuation.life_columns import with_deferred_days, with_weight
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.schema import Study
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name


class UnreservedStays(NamedTuple):
    """Counts of stays without a reserve that may well be open claims. sql/valuation/unreserved_claims.sql has each."""

    open_in_quarantine: int
    censored_on_the_day: int
    claims_one_day_short: int
    running_when_the_data_ends: int


def declare_valuation(db: Database, study: Study, scale: TimeScale) -> None:
    """Give the database the variables and small tables that sql/valuation/ reads, apart from the stays themselves."""
    assert study.valuation is not None
    declare_study(db, study, scale)
    last_age = max(
        12 * end if isinstance(end := terms.end_age, float) else inf for terms in terms_by_product(study).values()
    )
    db.set(valued_at=snap(end_of(study.valuation.date)), last_age=last_age)
    db.values("valued_states", "state VARCHAR", ([state] for state in study.valued_states))
    db.values("claim_states", "state VARCHAR", ([state] for state in study.claim_states))


def find_open_stays(db: Database, study: Study, scratch: Path) -> pl.LazyFrame:
    """Return the rows of the table OPEN_STAYS, in order of identifier. They are read from a file in `scratch`."""
    figures = [covariate_name(name) for name in study.valuation_columns]
    product = [covariate_name(study.products.column)] if study.products else []
    covariates = "".join(f", {identifier(name)}" for name in dict.fromkeys([*figures, *product]))
    # Each step is stored in a file: in a single query, ten million lives outgrow DuckDB's memory limit.
    db.store("open_stays", db.text("valuation/open_stays", covariates=covariates))
    db.store("subscriptions", db.text("valuation/subscriptions"))
    db.store("open_stay_durations", db.text("valuation/open_stay_durations", covariates=covariates))
    path = scratch / "sorted_open_stays.parquet"
    db.write("FROM open_stay_durations ORDER BY length(id), id", path)
    stays = add_product(pl.scan_parquet(path, glob=False), study.products)
    stays = stays.select(list(dict.fromkeys(["row", "id", *GROUP, "duration", "age", "seniority", *figures])))
    return with_weight(with_deferred_days(stays, study), study)


def count_unreserved_stays(db: Database) -> UnreservedStays:
    """Count the stays that are not valued although they may be open claims."""
    [counts] = db.rows(db.text("valuation/unreserved_claims"))
    return UnreservedStays(*counts)
