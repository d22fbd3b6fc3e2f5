"""The opening's basis on the day of the closing, and the rating factors that it reads of the closing's lives."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from sojourn.core.arrays import Mask
from sojourn.experience.effects import Effect, RunningEffect, level_labels, life_logs
from sojourn.experience.state_table import Basis
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.factor_columns import factor_columns
from sojourn.reserving.valuation.situation import Situation, lives_where
from sojourn.tables.covariates import covariate_name


def basis_at(opening: Closing, closing: Closing) -> Basis:
    """Return the opening's basis with its calendar counted from the closing, so that its trends have run on."""
    months = round(opening.calendar_months_until(closing))

    def moved(effect: Effect) -> Effect:
        if isinstance(effect, RunningEffect) and effect.clock == "calendar":
            return replace(effect, starts=effect.starts - months)
        return effect

    return {key: replace(table, effects=tuple(map(moved, table.effects))) for key, table in opening.basis.items()}


def with_factors_of(opening: Closing, stays: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """Give the `stays` each factor that the opening's basis reads. One that they lack is as it was `before`."""
    for column in map(covariate_name, factor_columns(opening.basis)):
        if column not in stays.columns:
            stays = stays.with_columns(before[column])
        elif stays.schema[column] == pl.String and before.schema[column].is_numeric():
            stays = stays.with_columns(pl.col(column).cast(pl.Float64, strict=False))
    return stays


def with_old_factors(opening: Closing, stays: pl.DataFrame, before: pl.DataFrame) -> pl.DataFrame:
    """Put back the factors that the lives had at the opening, but for those that are also amounts or terms.

    A life that has changed state keeps its present ones, which may be that state's, such as the cause of a claim.
    """
    has_stayed = before["state"].eq_missing(stays["state"])
    for header in set(factor_columns(opening.basis)).difference(opening.study.life_columns):
        old, now = (lives[covariate_name(header)] for lives in (before, stays))
        now = level_labels(now) if old.dtype == pl.String else now.cast(old.dtype, strict=False)
        stays = stays.with_columns(old.zip_with(has_stayed & old.is_not_null(), now))
    return stays


def lives_without_old_rates(opening: Closing, closing: Closing, before: pl.DataFrame) -> Mask:
    """Find the closing's lives that have a level which the opening never saw, or that lack one of its factors."""
    stays, found = with_factors_of(opening, closing.stays, before), np.zeros(before.height, bool)
    is_new = before["state"].is_null().to_numpy()
    for (segment, state), table in opening.basis.items():
        if columns := factor_columns({(segment, state): table}):
            can_reach = lives_where(
                partial(Situation.can_reach, states=frozenset([state])), closing.products, opening.basis
            )
            rows = stays.select(pl.arg_where(can_reach & (pl.col("segment") == segment))).to_series().to_numpy()
            is_dropped = any(covariate_name(header) not in closing.stays.columns for header in columns)
            is_unknown = np.isnan(life_logs(table.effects, table.exits, stays[rows])).any(axis=0)
            found[rows] |= is_unknown | (is_dropped & is_new[rows])
    return found
