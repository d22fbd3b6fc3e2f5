"""Turns simulated stays into those that an insurer knows of when it takes its extract."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Records:
    """What the insurer learns late. By default it knows everything at once.

    The transition `late_exit` is recorded `late_days` after it happens, with its true date. A stay in `deferred_state`
    is notified only once it has lasted more than `deferred_days`.
    """

    late_exit: tuple[str, str] | None = None
    late_days: int = 0
    deferred_state: str | None = None
    deferred_days: int = 0

    def of(self, stays: pl.DataFrame, extracted: float) -> pl.DataFrame:
        """Return the stays as they are known at the time `extracted`. `seen` is when a deferred one was notified."""
        if self.deferred_state:
            stays = self._without_short_claims(stays)
        if self.late_exit:
            stays = self._without_late_exits(stays, self.late_exit, extracted)
        return stays

    def _without_short_claims(self, stays: pl.DataFrame) -> pl.DataFrame:
        """Count a claim that was never notified as time in the state before it."""
        is_claim = pl.col("state") == self.deferred_state
        is_short = is_claim & (pl.col("stop") - pl.col("start") <= self.deferred_days)
        stays = stays.with_columns(pl.when(~is_short).then("state").forward_fill())
        run = pl.struct("life", "state").rle_id().alias("run")
        merged = stays.group_by(run, maintain_order=True).agg(pl.first("life", "state", "start"), pl.last("to", "stop"))
        return merged.drop("run").with_columns(seen=pl.col("start") + is_claim * self.deferred_days)

    def _without_late_exits(self, stays: pl.DataFrame, exit: tuple[str, str], extracted: float) -> pl.DataFrame:
        """Leave a stay open if its exit is not yet recorded, and drop the stays that follow it."""
        is_exit = (pl.col("state") == exit[0]) & pl.col("to").eq_missing(exit[1])
        is_unrecorded = is_exit & (pl.col("stop") >= extracted - self.late_days)
        known = stays.filter(is_unrecorded.cum_sum().over("life") == is_unrecorded)
        return known.with_columns(
            to=pl.when(~is_unrecorded).then("to"), stop=pl.when(is_unrecorded).then(extracted).otherwise("stop")
        )
