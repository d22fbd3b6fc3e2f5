"""Opens a run's folder as typed frames."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sojourn.core.errors import InputError, SojournWarning, nearest
from sojourn.runs.hashing import hash_file
from sojourn.runs.manifest import MANIFEST, METHOD_VERSION, CheckResult, Manifest, read_manifest
from sojourn.runs.verify import Mismatch, Seal, read_seal


@dataclass(frozen=True, repr=False)
class OpenedRun:
    """The tables, checks and manifest of a finished run, as `open_run` returns them.

    `run["reserves"]` reads tables/reserves as a Polars frame. A table in another folder is named with its folder, as in
    `run["quality/quarantine"]`. `seal` is None unless the run is sealed.
    """

    folder: Path
    manifest: Manifest
    seal: Seal | None

    @property
    def tables(self) -> list[str]:
        """The names of the tables that passed their gates."""
        stored = (name for name in self.manifest.outputs if name.endswith(".parquet"))
        return [name.removesuffix(".parquet").removeprefix("tables/") for name in stored]

    @property
    def checks(self) -> pl.DataFrame:
        """One row per check of each gate."""
        rows = [{"gate": gate.name} | check.model_dump() for gate in self.manifest.gates for check in gate.checks]
        return pl.DataFrame(
            rows, schema={key: pl.String for key in ("gate", *CheckResult.model_fields) if key != "examples"}
        )

    def scan(self, name: str) -> pl.LazyFrame:
        """Return a table as a lazy frame, after checking its file against the hash in the manifest.

        Use it for a table that is too large to hold in memory.
        """
        if name not in self:
            raise InputError(f"{self.folder} has no table '{name}'. {nearest(name, self.tables)}")
        file = f"{name if '/' in name else 'tables/' + name}.parquet"
        if hash_file(self.folder / file) != self.manifest.outputs[file]:
            raise Mismatch(f"{self.folder / file} is missing, or has changed since the run was opened or written.")
        return pl.scan_parquet(self.folder / file, glob=False, hive_partitioning=False)

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.scan(name).collect()

    def __contains__(self, name: str) -> bool:
        return name.removeprefix("tables/") in self.tables

    def __repr__(self) -> str:
        return f"<run '{self.manifest.name}', {self.manifest.status}: {', '.join(self.tables)}>"


def open_run(folder: str | os.PathLike[str]) -> OpenedRun:
    """Open the folder of a finished run, to read its tables. Neither the study nor the extracts are needed.

    Parameters
    ----------
    folder : str or path
        The folder that `sojourn run --out` wrote, in this release or an earlier one.

    Returns
    -------
    OpenedRun
        `run["reserves"]` is a table as a Polars frame, and `run.scan("reserves")` the same as a lazy frame. `.tables`
        lists their names. `.checks` has a row per check, with the columns `gate`, `name`, `description`, `severity`,
        `outcome`, `found`, `limit`, `advice` and `waiver`. `.manifest` is the manifest, and `.seal` the seal or None.

    Raises
    ------
    InputError
        If the folder holds no run, or one in a later format.
    SojournError
        If the manifest has changed since the run was sealed.

    Warns
    -----
    SojournWarning
        If the run stopped at a closed gate or a failed stage, so that some tables are missing.

    References
    ----------
    docs/runs.md describes the folder, and docs/tables.md the columns of every table.

    Examples
    --------
    After `sojourn demo`, `sojourn.open_run("sojourn-demo/run")["reserves"]` gives the reserve of each life. A folder
    without a run is refused:

    >>> import sojourn
    >>> try:
    ...     sojourn.open_run("no-such-run")
    ... except sojourn.InputError:
    ...     print("not a run")
    not a run
    """
    path = Path(folder)
    run = OpenedRun(path, read_manifest(path), read_seal(path))
    if run.seal and run.seal.manifest_sha256 != hash_file(path / MANIFEST):
        raise Mismatch(f"{path / MANIFEST} has changed since it was sealed.")
    if run.manifest.status != "done":
        message = f"The status of {path} is '{run.manifest.status}', so some tables are missing. Its report says why."
        warnings.warn(message, SojournWarning, stacklevel=2)
    return run


def release_caveats(run: OpenedRun) -> list[str]:
    """Return the warning that any figure worked out from a run needs, if an earlier release wrote it."""
    if run.manifest.method_version >= METHOD_VERSION:
        return []
    return [
        f"{run.folder} was written by an earlier release. What it stored, such as its lives' policy ends, its basis "
        "and its late claims, cannot be restated, so its figures may hold errors that have since been corrected. "
        "Run that study again with this release."
    ]
