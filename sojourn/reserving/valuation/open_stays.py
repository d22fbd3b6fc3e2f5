"""Finds the stays that are open at the valuation date, and counts those that the reserve may be missing."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from sojourn.core.database import Database
from sojourn.core.ties import snap
from sojourn.data.episodes.builder import after_commas
from sojourn.data.episodes.settings import TimeScale, declare_study
from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.products import add_product
from sojourn.reserving.valuation.life_columns import with_deferred_days, with_weight
from sojourn.reserving.valuation.portfolio import GROUP
from sojourn.study.schema import Study
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CLAIM_PARTS, CLAIMANT_POLICIES, OVERTAKEN_ENDS, SNAPSHOT_EDGES, UNDATED_LIVES

SHAPES_TABLES = {
    CLAIMANT_POLICIES: 'id VARCHAR, "to" VARCHAR, stop DOUBLE',
    OVERTAKEN_ENDS: 'id VARCHAR, "to" VARCHAR, stop DOUBLE, died DOUBLE',
    UNDATED_LIVES: "id VARCHAR",
    CLAIM_PARTS: "lead_row BIGINT, start DOUBLE, stop DOUBLE, recovered DOUBLE",
    SNAPSHOT_EDGES: "id VARCHAR, assumed_entry DOUBLE, last_seen DOUBLE, last_row BIGINT",
}
"""The tables that only some extracts give, with the columns that are read. One that is absent is taken as empty."""
_STAYS_IN_MEMORY = 2_000_000


class UnreservedStays(NamedTuple):
    """Counts of stays without a reserve that may well be open claims. The queries of sql/valuation/ say which."""

    open_in_quarantine: int
    censored_on_the_day: int
    running_when_the_data_ends: int
    claims_one_day_short: int


def declare_valuation(db: Database, study: Study, scale: TimeScale) -> None:
    """Give the database the variables and small tables that sql/valuation/ reads, apart from the stays themselves."""
    assert study.valuation is not None
    declare_study(db, study, scale)
    db.set(valued_at=snap(end_of(study.valuation.date)))
    present = {name for (name,) in db.rows("SHOW TABLES")}
    for table, columns in SHAPES_TABLES.items():
        if table.stem not in present:
            db.values(table.stem, columns, ())
    db.values("valued_states", "state VARCHAR", ([state] for state in study.valued_states))
    db.values("claim_states", "state VARCHAR", ([state] for state in study.claim_states))


def find_open_stays(db: Database, study: Study, scratch: Path) -> pl.LazyFrame:
    """Return the rows of the table OPEN_STAYS, in order of identifier. Many are kept in a file in `scratch`."""
    figures = [covariate_name(name) for name in study.valuation_columns]
    factors, covariates = map(covariate_name, study.factor_columns), _covariates(study)
    # In a single query, ten million lives outgrow DuckDB's memory limit, so each of their steps is stored in a file.
    is_large = db.rows("SELECT count(*) FROM checked_stays")[0][0] > _STAYS_IN_MEMORY
    keep = db.store if is_large else db.view
    in_parts = db.text(
        "valuation/stays_in_parts", covariates=after_commas(figures, "coalesce(part.{0}, stay.{0}) AS {0}")
    )
    db.view("stays_in_parts", in_parts if db.rows("FROM claim_parts LIMIT 1") else "FROM checked_stays")
    keep("open_stays", db.text("valuation/open_stays", covariates=covariates))
    db.store("subscriptions", db.text("valuation/subscriptions"))
    db.create("seniorities", db.text("valuation/seniorities"))
    keep("open_stay_durations", db.text("valuation/open_stay_durations", covariates=covariates))
    in_order, path = "FROM open_stay_durations ORDER BY length(id), id", scratch / "sorted_open_stays.parquet"
    if is_large:
        db.write(in_order, path)
    stays = pl.scan_parquet(path, glob=False) if is_large else db.connection.sql(in_order).pl().lazy()
    stays = add_product(stays, study.products)
    stays = stays.select(list(dict.fromkeys(["row", "id", *GROUP, "duration", "age", "seniority", *figures, *factors])))
    return with_weight(with_deferred_days(stays, study), study)


def count_unreserved_stays(db: Database, study: Study) -> UnreservedStays:
    """Count the stays that are not valued although they may be open claims."""
    [(in_quarantine, censored, running)] = db.rows(db.text("valuation/unreserved_claims"))
    select = db.text("valuation/claims_one_day_short", covariates=_covariates(study))
    stays, one_day_short = add_product(db.connection.sql(select).pl(), study.products), 0
    for product, terms in terms_by_product(study).items():
        claims = stays.filter(pl.col("state").is_in(terms.claim_states), product=product)
        # A claim that has reached its end age has a reason to stop on that day.
        one_day_short += int((~(LifeTerms(terms, claims).contract_end <= 0)).sum())
    return UnreservedStays(in_quarantine, censored, running, one_day_short)


def share_moved_while_deferred(db: Database, study: Study) -> float:
    """Return the share of the claims that changed state inside `deferred_days`, if the incidence is valued."""
    if not (study.deferred_days and study.active_states):
        return 0.0
    return float(db.rows(db.text("valuation/moves_while_deferred"))[0][0])


def _covariates(study: Study) -> str:
    """Return SQL that adds to a list of columns those that the valuation reads from the extract."""
    headers = [*study.valuation_columns, *study.factor_columns, *([study.products.column] if study.products else [])]
    return after_commas(dict.fromkeys(map(covariate_name, headers)))
