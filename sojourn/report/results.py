"""What the report is made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from sojourn.runs.lineage import Lineage
from sojourn.runs.manifest import GateResult, StageResult
from sojourn.study.schema import Study

MAX_SEGMENTS = 6


@dataclass(frozen=True)
class Results:
    """`scan` gives a table by its path without a suffix, or None if its stage did not pass.

    The sections of another kind of study cast `study` to their own, and have no segments.
    """

    study: Study
    scan: Callable[[str], pl.LazyFrame | None]
    gates: list[GateResult]
    stopped: list[StageResult]
    inputs: list[tuple[str, str]]
    versions: dict[str, str]
    dated: bool
    lineage: Callable[[str], Lineage]

    def has(self, name: str) -> bool:
        return self.scan(name) is not None

    def lazy(self, name: str) -> pl.LazyFrame:
        if (table := self.scan(name)) is None:
            raise LookupError(name)
        return table

    def find(self, name: str) -> pl.DataFrame | None:
        return self.table(name) if self.has(name) else None

    def table(self, name: str) -> pl.DataFrame:
        return self.lazy(name).collect()

    @cached_property
    def segments(self) -> list[str]:
        """Largest first."""
        sizes = self.lazy("tables/counts").group_by("segment").agg(pl.col("entries").sum()).collect()
        return sizes.sort("entries", "segment", descending=[True, False])["segment"].to_list()

    def drawn(self, name: str) -> pl.DataFrame:
        """A table's rows for the largest segments: more than a few cannot be told apart in a chart."""
        return self.lazy(name).filter(pl.col("segment").is_in(self.segments[:MAX_SEGMENTS])).collect()
