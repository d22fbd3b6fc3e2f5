"""What the opening's basis reads of the closing's lives: their rating factors, and their chances of having left."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from sojourn.core.arrays import Mask
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.effects import level_labels, life_logs
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.factor_columns import factor_columns
from sojourn.reserving.valuation.situation import Situation, lives_where
from sojourn.reserving.valuation.unrecorded_chances import add_unrecorded_chances
from sojourn.reserving.valuation.unrecorded_exits import as_recorded
from sojourn.study.values import end_of
from sojourn.tables.covariates import covariate_name
from sojourn.tables.data import EXPERIENCE_ENDS


def with_old_chances(
    opening: Closing, closing: Closing, stays: pl.DataFrame, products: Mapping[str, ContractTerms], basis: Basis
) -> pl.DataFrame:
    """Give the stays the chances of having already ended that follow from the opening's delays and its `basis`."""
    if not (delays := opening.study.data.recording_delays):
        return as_recorded(stays)
    # A run notes when its extract was taken only if some delay reaches back before its valuation.
    dated = closing if closing.study.data.recording_delays else opening
    if EXPERIENCE_ENDS.name not in dated.run:
        return stays
    extracted, valued_on = dated.run[EXPERIENCE_ENDS.name]["extracted"][0], dated.valuation_date
    scale = TimeScale.of(dated.study, isinstance(valued_on, date))
    days = (end_of(extracted) - end_of(valued_on)) / scale.length_of("day")
    return add_unrecorded_chances(as_recorded(stays), delays, products, basis, max(days, 0))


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
