"""What a stage is, and all that it may touch while it runs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, SupportsFloat, cast

import polars as pl

from sojourn.core.cores import cores
from sojourn.core.database import ROOT, Database, parquet
from sojourn.core.messages import Message
from sojourn.runs.export import write_csv
from sojourn.study.schema import Study
from sojourn.study.sections.operations import Operations
from sojourn.tables.table import Table

WORK = ".sojourn/work"
# With less than this for each of its threads, DuckDB runs out of memory where it could have spilled.
_BYTES_PER_THREAD = 250 * 10**6
_QUICKEST_COMPRESSION = 1


@dataclass(frozen=True)
class Stage:
    """One step of a pipeline, which turns files into files. Its gate, if it has one, is expectations/NAME.yaml.

    It is skipped if a stage that it `needs` did not pass, and left out of a study to which it does not apply.
    """

    name: str
    run: Callable[["Workspace"], None]
    needs: tuple[str, ...] = ()
    applies: Callable[[Any], bool] = lambda study: True

    @property
    def module(self) -> str:
        """The module of the stage's function, from which its code dependencies are followed."""
        return getattr(self.run, "func", self.run).__module__


class RunView(Protocol):
    """The part of a run that a stage's workspace uses."""

    study_folder: Path
    operations: Operations
    files: dict[str, Path]

    def look_up(self, dependency: str) -> Any: ...
    def fingerprint(self, dependency: str) -> str | None: ...


class Workspace:
    """A stage's access to the study, the user's files, earlier tables and DuckDB.

    It records everything that the stage reads, and those records decide whether the stage can be reused. Tables are
    those of the catalogue, `sojourn.tables`. Other files are named by their path in the run's folder.
    """

    def __init__(self, run: RunView, folder: Path, scratch: Path) -> None:
        self._run, self._folder = run, folder
        self.scratch = scratch
        self.study = cast(Study, _WatchedStudy(self))
        self.dependencies: dict[str, str | None] = {}
        self.outputs: list[str] = []
        self.saved: list[Table] = []
        self.messages: dict[str, Message] = {}

    def depend(self, dependency: str) -> None:
        """Record that the stage's results depend on `kind:name`, with its current hash."""
        if dependency not in self.dependencies:
            self.dependencies[dependency] = self._run.fingerprint(dependency)

    def look_up(self, dependency: str) -> Any:
        self.depend(dependency)
        return self._run.look_up(dependency)

    def user_file(self, written: str) -> Path:
        """Return the path of a file or a pattern that the study names, and record it as an input."""
        self.depend(f"input:{written}")
        return self._run.study_folder / written

    def resource(self, path: Path) -> Path:
        """Record that the stage reads a file that ships with Sojourn, and return its path."""
        self.depend(f"source:{path.relative_to(ROOT).as_posix()}")
        return path

    def find(self, name: str) -> Path | None:
        """Return the path of a file written by this stage, or by an earlier one that passed its gate, or else None."""
        name = _stored_path(name)
        if name in self.outputs:
            return self._folder / name
        self.depend(f"file:{name}")
        return self._run.files.get(name)

    def file(self, name: str) -> Path:
        """Like `find`, for a file that must exist."""
        if (path := self.find(name)) is None:
            raise LookupError(f"No stage has written {name}.")
        return path

    def has(self, table: Table) -> bool:
        """Return whether this stage, or an earlier one that passed its gate, wrote the table."""
        return self.find(f"{table.name}.parquet") is not None

    def path(self, table: Table) -> Path:
        """Return the path of a table's Parquet file."""
        return self.file(f"{table.name}.parquet")

    def table(self, table: Table) -> pl.DataFrame:
        return self.scan(table).collect()

    def scan(self, table: Table) -> pl.LazyFrame:
        return self.scan_named(table.name)

    def scan_named(self, name: str) -> pl.LazyFrame:
        """Scan a table that is known only by its name, as in a gate's suite."""
        return pl.scan_parquet(self.file(f"{name}.parquet"), glob=False)

    def attach(self, table: Table) -> None:
        """Show a table to the SQL, as a view named like the table without its folder."""
        self.db.view(table.stem, f"SELECT * FROM {parquet(self.path(table))}")

    def output(self, name: str) -> Path:
        """Record a file as an output of the stage, and return the path at which to write it."""
        name = _stored_path(name)
        self.outputs.append(name)
        path = self._folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def save(self, table: Table, rows: pl.DataFrame | pl.LazyFrame | str) -> None:
        """Write a frame, or the result of a SELECT, and check it against the table's declaration.

        Every table is written as Parquet. One that users see is written as CSV too.
        """
        path = self.output(f"{table.name}.parquet")
        if isinstance(rows, str):
            self.db.write(rows, path)
        elif isinstance(rows, pl.LazyFrame):
            rows.sink_parquet(path, compression_level=_QUICKEST_COMPRESSION)
        else:
            rows.write_parquet(path, compression_level=_QUICKEST_COMPRESSION)
        table.check(self.scan(table))
        self.saved.append(table)
        if table.is_public:
            write_csv(self.scan(table), self.output(f"{table.name}.csv"))

    def totals(self, table: Table, **figures: SupportsFloat) -> None:
        """Write one row of figures for the gate to judge."""
        self.save(table, pl.DataFrame({key: [float(value)] for key, value in figures.items()}))

    def keep_messages(self, texts: Iterable[str | None]) -> None:
        """Keep the templates and values of messages that the stage writes in its tables, which hold only the English.

        They go into the stage's record, where the report finds them even if the stage is reused. Plain text is ignored.
        """
        self.messages |= {str(text): text for text in texts if text and isinstance(text, Message)}

    @cached_property
    def db(self) -> Database:
        """The stage's own DuckDB database, within the study's limits on memory and threads."""
        db, operations = Database(self.scratch), self._run.operations
        threads = operations.threads or max(1, min(cores(), operations.memory_bytes // _BYTES_PER_THREAD))
        db.connection.execute(f"SET threads = {threads}; SET memory_limit = '{operations.memory_bytes}B'")
        return db

    def close(self) -> None:
        """Close the database, and record the SQL files that it ran."""
        if "db" in self.__dict__:
            self.db.connection.close()
            for name in sorted(self.db.used):
                self.depend(f"source:sql/{name}.sql")


def _stored_path(name: str) -> str:
    """Return a file's path in the run's folder. Those under work/ are kept out of the user's sight."""
    return WORK + name.removeprefix("work") if name.startswith("work/") else name


class _WatchedStudy:
    """Stands in for the study, and records each of its attributes that the stage reads."""

    def __init__(self, work: Workspace) -> None:
        self._work = work

    def __getattr__(self, name: str) -> Any:
        return self._work.look_up(f"study:{name}")
