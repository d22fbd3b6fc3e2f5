"""The segments for which a study needs rates."""

import polars as pl

from sojourn.study.values import end_of
from sojourn.tables.data import CHECKED_STAYS, COUNTS
from tasks.engine.stage import Workspace


def segments(work: Workspace) -> list[str]:
    """Return the segments that have exposure, or a stay still open when observation ends, as new business is."""
    last = work.study.data.observed.to
    still_open = pl.col("stop").is_infinite() if last is None else pl.col("stop") >= end_of(last)
    open_stays = work.scan(CHECKED_STAYS).filter(pl.col("rule").is_null(), still_open)
    names = pl.concat(rows.select("segment") for rows in (work.scan(COUNTS), open_stays))
    return names.unique().sort("segment").collect()["segment"].to_list()
