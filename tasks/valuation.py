"""Values the stays that are open at the valuation date."""

from typing import cast

import polars as pl

from sojourn.basis.table import read_basis
from sojourn.episodes.settings import declare
from sojourn.study.contract import Valuation
from sojourn.study.values import end_of
from sojourn.valuation.reserves import value_stays
from sojourn.valuation.revalue import Revaluer
from sojourn.valuation.stay import Terms
from sojourn.valuation.timing import flat
from tasks.engine.stage import Stage, Workspace
from tasks.episodes import stays_read


def valuation(work: Workspace) -> None:
    db, study, chosen = work.db, work.study, settings(work)
    declare(db, study, stays_read(work).scale)
    db.set(valued_at=end_of(chosen.date))
    db.values("valued_states", "state VARCHAR", ([state] for state in study.valued_states))
    work.attach("work/judged")
    work.save("work/open_stays", db.text("open_stays"))

    basis = read_basis(work.table("tables/basis"))
    stays = work.table("work/open_stays")
    reserves, cash_flows = value_stays(stays, basis, terms(work), study.clocks, flat(cast(float, chosen.discount)))
    work.save("tables/reserves", reserves.select("id", "best_estimate", pl.exclude("id", "best_estimate", "problem")))
    work.save("tables/cash_flows", cash_flows)
    work.save("work/unvalued", reserves.select("row", "problem"))
    work.save("tables/reserve_totals", _totals(reserves))

    [(in_quarantine, on_the_day)] = db.rows(db.text("doubtful_stays"))
    valued = reserves.filter(pl.col("problem").is_null())
    total, discounted = float(valued["best_estimate"].sum()), float(cash_flows["present_value"].sum())
    work.totals(
        "valuation_totals",
        open_stays=stays.height,
        open_in_quarantine=in_quarantine,
        censored_on_the_day=on_the_day / max(on_the_day + stays.height, 1),
        cash_flow_gap=round(abs(total - discounted) / max(total, 1e-9), 10) if valued.height == stays.height else 0,
    )


def settings(work: Workspace) -> Valuation:
    assert work.study.valuation is not None
    return work.study.valuation


def terms(work: Workspace) -> Terms:
    return Terms(work.study.contract, work.study.valued_states)


def revaluer(work: Workspace) -> Revaluer:
    """For the stages after this one. It can be pickled."""
    return Revaluer(
        work.table("work/open_stays"),
        terms(work),
        work.study.clocks,
        flat(cast(float, settings(work).discount)),
        read_basis(work.table("tables/basis")),
        float(work.table("tables/reserve_totals")["best_estimate"].sum()),
    )


def _totals(reserves: pl.DataFrame) -> pl.DataFrame:
    # Sorted and summed in one thread, so that the last digit depends on neither row order nor scheduling.
    parts = ("best_estimate", "current_stay", "later_stays")
    sums = (pl.col(name).sort().cum_sum().last() for name in parts)
    return (
        reserves.group_by("segment", "state")
        .agg(pl.len().cast(pl.Int64).alias("stays"), *sums)
        .sort("segment", "state")
    )


VALUATION = Stage("valuation", valuation, needs=("basis",), applies=lambda study: study.valuation is not None)
