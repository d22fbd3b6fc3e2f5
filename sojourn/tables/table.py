"""The declaration of a table, and the check that what is written matches it."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field

import polars as pl

from sojourn.tables.columns import Code, Column, Storage


class DeclarationError(Exception):
    """A stage wrote a table that differs from its declaration. This is a fault in Sojourn, not in the data."""


@dataclass(frozen=True)
class Table:
    """A table that a run writes.

    `name` is its path in the run's folder, without a suffix. Tables under `work/` are internal.
    `row` says what one row is. No two rows have the same values in the columns of `key`. An empty key declares a
    table of at most one row, and None a list whose rows may repeat.
    `other_columns` describes the columns that are named by the study or the extract, if the table has any.
    """

    name: str
    _: KW_ONLY
    # Tables are equal by name alone, so that one that comes back pickled from a cluster is still the same key.
    row: str = field(compare=False)
    key: tuple[str, ...] | None = field(compare=False)
    columns: Mapping[str, Column] = field(compare=False)
    other_columns: Column | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if unknown := [name for name in self.key or () if name not in self.columns]:
            raise DeclarationError(f"The key of {self.name} has undeclared columns: {', '.join(unknown)}.")

    @property
    def stem(self) -> str:
        """The name without its folder."""
        return self.name.rpartition("/")[2]

    @property
    def is_public(self) -> bool:
        return not self.name.startswith("work/")

    def column(self, name: str) -> Column | None:
        return self.columns.get(name, self.other_columns)

    def without_unused(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows without the empty columns that only some runs have."""
        return rows.drop(name for name, column in self.columns.items() if column.only and not rows[name].count())

    def with_unused(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows with an empty column for each declared one that they lack."""
        return rows.with_columns(pl.lit(None, pl.String).alias(name) for name in self.columns if name not in rows)

    def check(self, rows: pl.LazyFrame) -> None:
        """Raise `DeclarationError` unless `rows` has the declared columns, types and codes."""
        if faults := [*self._schema_faults(rows.collect_schema())] or [*self._unknown_codes(rows)]:
            raise DeclarationError(f"{self.name} differs from its declaration: {'; '.join(faults)}.")

    def _schema_faults(self, schema: pl.Schema) -> Iterator[str]:
        for name, declared in self.columns.items():
            if name not in schema and declared.only is None:
                yield f"the column '{name}' is missing"
        for name, dtype in schema.items():
            if (column := self.column(name)) is None:
                yield f"the column '{name}' is not declared"
            # Polars gives a column of empty cells no type.
            elif dtype != pl.Null and _storage(dtype) not in column.stored_as:
                yield f"the column '{name}' holds {dtype}, not {' or '.join(column.stored_as)}"

    def _unknown_codes(self, rows: pl.LazyFrame) -> Iterator[str]:
        for name in rows.collect_schema():
            if isinstance(column := self.column(name), Code):
                written = rows.select(pl.col(name).drop_nulls().unique()).collect(engine="streaming").to_series()
                if unknown := sorted(set(written) - set(column.codes)):
                    yield f"the column '{name}' holds the unknown code '{unknown[0]}'"


def _storage(dtype: pl.DataType) -> Storage | None:
    kinds: dict[Storage, bool] = {
        "text": dtype == pl.String or isinstance(dtype, pl.Categorical | pl.Enum),
        "boolean": dtype == pl.Boolean,
        "integer": dtype.is_integer(),
        "number": dtype.is_float() or dtype.is_decimal(),
        "date": dtype == pl.Date,
        "list": isinstance(dtype, pl.List),
    }
    return next((kind for kind, matches in kinds.items() if matches), None)
