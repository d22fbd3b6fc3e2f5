"""Opens DuckDB offline and finds the project's SQL."""

from pathlib import Path

import duckdb

# sql/ and expectations/ sit beside this package, in a checkout and in an installation alike.
ROOT = Path(__file__).resolve().parent.parent


def connect(scratch: Path | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory database that downloads nothing, and spills to `scratch` if given."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": str(scratch / "spill") if scratch else "",
        }
    )
    connection.execute("SET enable_progress_bar = false")
    return connection


def sql(name: str) -> str:
    """The text of `sql/NAME.sql`."""
    return (ROOT / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def literal(text: str | Path) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
