"""The study's stays as arrays, for the stages that count them again."""

from collections.abc import Sequence
from math import nan

import polars as pl

from sojourn.experience.stays import BIRTH, SUBSCRIBED, StayArrays, read_stays
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import CHECKED_STAYS, EPISODES
from tasks.engine.stage import Workspace
from tasks.inputs.extracts import extract_summary


def observed_stays(work: Workspace) -> dict[tuple[str, str], StayArrays]:
    """Return the stays of the table `episodes`, by segment and state, with what their rating factors read."""
    study = work.study
    if not any(state.factors for state in study.states.values()):
        return _read(work, work.scan(EPISODES))
    return stays_with_columns(work, episodes_with_origins(work), [*map(covariate_name, study.factor_columns)])


def stays_with_columns(
    work: Workspace, episodes: pl.LazyFrame, columns: Sequence[str]
) -> dict[tuple[str, str], StayArrays]:
    """Return rows of `episodes_with_origins` as stays, whose `lives` have these columns and the two origins."""
    return _read(work, episodes, [*columns, SUBSCRIBED, BIRTH], calendar_origin(work))


def episodes_with_origins(work: Workspace, some: pl.LazyFrame | None = None) -> pl.LazyFrame:
    """Return the episodes, or `some` of them, with their lives' times of subscription and of birth.

    A life with no date of subscription has that of its first entry, as in the valuation.
    """
    stays = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null())
    if some is not None:
        stays = stays.join(some, "id", how="semi")
    subscribed = pl.coalesce("subscribed", pl.col("entered").min().over("id"))
    origins = stays.select("row", subscribed.alias(SUBSCRIBED), pl.col("birth").alias(BIRTH))
    return (work.scan(EPISODES) if some is None else some).join(origins, "row", maintain_order="left")


def calendar_origin(work: Workspace) -> float:
    """Return the time from which effects of the calendar count: the valuation, or else the end of the experience."""
    if valuation := work.study.valuation:
        return end_of(valuation.date)
    return float(work.scan(EPISODES).select(pl.col("stop_at").max().to_physical()).collect().item())


def _read(
    work: Workspace, episodes: pl.LazyFrame, columns: Sequence[str] = (), valued_at: float = nan
) -> dict[tuple[str, str], StayArrays]:
    layouts, scale = work.study.layouts, extract_summary(work).scale
    units = {state: scale.length_of(layout.unit) for state, layout in layouts.items()}
    return read_stays(episodes, layouts, units, columns, valued_at, anniversaries=scale.anniversaries)
