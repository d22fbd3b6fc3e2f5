"""Draws the fixed samples on which a large book is tested and valued again."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

_HASHES = 2**32


class Sample(NamedTuple):
    """Some `rows` of stays, and the share of each state's stays that they are drawn from."""

    rows: pl.DataFrame
    shares: dict[str, float]


def sample_by_state(stays: pl.LazyFrame, most: int, has_ids: bool, content: Sequence[str]) -> Sample:
    """Return about `most` stays of each state, or all if there are no more. The order of the rows has no effect.

    Whole lives are drawn, by a hash of their identifier. Where that is only a row number, the `content` stands for it.
    """
    counts = stays.group_by("state").len().collect(engine="streaming")
    shares = {state: min(most / count, 1.0) for state, count in counts.rows()}
    if all(share == 1 for share in shares.values()):
        return Sample(stays.collect(), shares)
    limit = pl.col("state").replace_strict(shares, return_dtype=pl.Float64) * _HASHES
    if has_ids:
        return Sample(stays.filter(pl.col("id").hash() % _HASHES < limit).collect(engine="streaming"), shares)
    keys = stays.select("row", limit=limit, key=pl.struct(content).hash()).collect(engine="streaming").sort("key")
    # Stays that are alike are numbered, or they would all be drawn together.
    position = pl.int_range(pl.len())
    twin = position - pl.when(pl.col("key").is_first_distinct()).then(position).forward_fill()
    drawn = keys.filter(pl.struct("key", twin=twin).hash() % _HASHES < pl.col("limit")).select("row")
    return Sample(stays.join(drawn.lazy(), "row", how="semi").collect(engine="streaming"), shares)
