"""Gives SQL that reads an extract's columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from sojourn.reading.extract import Extract


@dataclass(frozen=True)
class Times:
    dated: bool
    sql: dict[str, str]


class Columns:
    def __init__(self, connection: duckdb.DuckDBPyConnection, extract: Extract, view: str) -> None:
        self.connection, self.extract, self.view = connection, extract, view
        self.notes: list[str] = []

    def text(self, header: str) -> str:
        return f"nullif(nullif(trim(c{self.extract.require(header, key=self.extract.key)}), ''), 'NA')"

    def number(self, header: str) -> str:
        return f"try_cast({self.text(header)} AS DOUBLE)"

    def times(self, headers: Sequence[str], *, births: Sequence[str] = (), dated: bool | None = None) -> Times:
        every = [*headers, *births]
        if dated is None:
            dates = " OR ".join(f"try_cast({self.text(h)} AS DATE) IS NOT NULL" for h in every)
            dated = bool(self.connection.execute(f"SELECT 1 FROM {self.view} WHERE {dates} LIMIT 1").fetchall())
        return Times(dated, {h: f"iso_days({self.text(h)})" if dated else self.number(h) for h in every})
