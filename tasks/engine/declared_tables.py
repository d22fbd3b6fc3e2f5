"""Counts where the tables that a stage publishes break their declared keys, or lack a value."""

import polars as pl

from sojourn.core.database import identifier, parquet
from sojourn.tables.table import Table
from tasks.engine.stage import Workspace

# Above this many rows, keys are compared in DuckDB, which can spill to disk.
_ROWS_IN_MEMORY = 1_000_000


def declared_faults(work: Workspace) -> pl.DataFrame:
    """Return the one row of figures that expectations/common/declared_tables.yaml judges."""
    tables = [table for table in dict.fromkeys(work.saved) if table.is_public]
    repeats = {table.name: count for table in tables if (count := _repeated_keys(work, table))}
    gaps = {f"{table.name}.{name}": count for table in tables for name, count in _empty_cells(work, table).items()}
    return pl.DataFrame(
        {
            "repeated_keys": [sum(repeats.values())],
            "tables_with_repeats": [", ".join(repeats)],
            "empty_cells": [sum(gaps.values())],
            "columns_with_gaps": [", ".join(gaps)],
        }
    )


def _repeated_keys(work: Workspace, table: Table) -> int:
    """Return the number of rows whose key an earlier row has."""
    if table.key is None:
        return 0
    rows = work.scan(table)
    height: int = rows.select(pl.len()).collect().item()
    key = [name for name in table.key if name in rows.collect_schema()]
    if not key:
        return max(height - 1, 0)
    if height <= _ROWS_IN_MEMORY:
        keys_read = rows.select(key).collect()
        # Keys whose hashes differ are distinct, which is quicker to see.
        return 0 if keys_read.hash_rows().n_unique() == height else height - keys_read.n_unique()
    keys = f"SELECT DISTINCT {', '.join(map(identifier, key))} FROM {parquet(work.path(table))}"
    [(distinct,)] = work.db.rows(f"SELECT count(*) FROM ({keys})")
    return height - int(distinct)


def _empty_cells(work: Workspace, table: Table) -> dict[str, int]:
    """Return the number of cells that are empty or not a number, by column, in the columns that must have a value."""
    rows = work.scan(table)
    required = [
        name for name, column in table.columns.items() if column.blank is None and name in rows.collect_schema()
    ]
    counts = rows.select(required).fill_nan(None).null_count().collect(engine="streaming")
    return {name: counts[name].item() for name in required if counts[name].item()}
