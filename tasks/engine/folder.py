"""The run's folder on disk.

Stages write under .sojourn/pending. What users see changes only at the end of a run, all at once, so an interrupted
run leaves the previous one whole, and its own finished stages ready for reuse.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from sojourn.errors import InputError, SojournError
from sojourn.runs.hashing import hash_file
from sojourn.runs.manifest import MANIFEST, GateResult, Manifest, read_manifest

REPORT = "report.html"
_OURS = (MANIFEST, REPORT, "tables", "tables.xlsx", "quality")


class Record(BaseModel):
    """What a stage read and wrote, each with its hash, and how its gate judged it."""

    dependencies: dict[str, str | None]
    outputs: dict[str, str]
    gate: GateResult | None = None


class RunFolder:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.private = root / ".sojourn"

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Holds the folder for one run. The lock is the system's, so it ends with the process."""
        self.check_usable()
        lock = FileLock(self.private / "lock")
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise SojournError(
                f"Another run is writing to {self.root}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(f"{self.root} cannot be written to: {error.strerror}. Choose another --out.") from None
        try:
            yield
        finally:
            shutil.rmtree(self.private / "scratch", ignore_errors=True)
            lock.release()

    def check_usable(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root} is a file. --out takes a folder.")
        if (self.root / MANIFEST).exists():
            read_manifest(self.root)
        elif not self.private.exists() and (taken := [name for name in _OURS if (self.root / name).exists()]):
            raise InputError(f"{self.root} holds a '{taken[0]}' that Sojourn did not write. Choose another --out.")

    def pending(self, stage: str) -> Path:
        return self.private / "pending" / stage

    def scratch(self, stage: str) -> Path:
        return self.private / "scratch" / stage

    def record(self, stage: str) -> Record | None:
        """The latest record of a stage, whether or not its run finished."""
        for path in (self.pending(stage) / "record.json", self._published(stage)):
            with suppress(FileNotFoundError, ValidationError):
                return Record.model_validate_json(path.read_bytes())
        return None

    def keep(self, stage: str, record: Record) -> None:
        _write(self.pending(stage) / "record.json", record)

    def locate(self, stage: str, name: str, sha256: str) -> Path | None:
        """Where an output is, if it is still exactly as it was written."""
        return next(
            (path for path in (self.pending(stage) / name, self.root / name) if hash_file(path) == sha256), None
        )

    def publish(self, files: Mapping[str, Path], records: Mapping[str, Record], manifest: Manifest) -> None:
        """The manifest goes first and comes back last: a folder that has one is whole."""
        earlier = self._earlier_outputs()
        (self.root / MANIFEST).unlink(missing_ok=True)
        outdated = [name for name in earlier if files.get(name) != self.root / name]
        for name in sorted(outdated, key=lambda name: name != REPORT):
            if (self.root / name).resolve().is_relative_to(self.root.resolve()):
                (self.root / name).unlink(missing_ok=True)
        for path in self.private.glob("stages/*.json"):
            if path.stem not in records:
                path.unlink()
        for stage, record in records.items():
            _write(self._published(stage), record)
        for name in sorted(files, key=lambda name: name == REPORT):
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            files[name].replace(self.root / name)
        for name in outdated:
            with suppress(OSError):
                (self.root / name).parent.rmdir()
        _write(self.root / MANIFEST, manifest)
        shutil.rmtree(self.private / "pending", ignore_errors=True)

    def _published(self, stage: str) -> Path:
        return self.private / "stages" / f"{stage}.json"

    def _earlier_outputs(self) -> set[str]:
        names = set(read_manifest(self.root).outputs) if (self.root / MANIFEST).exists() else set()
        for path in self.private.glob("stages/*.json"):
            with suppress(ValidationError):
                names |= set(Record.model_validate_json(path.read_bytes()).outputs)
        return names


def _write(path: Path, content: BaseModel) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(content.model_dump_json(indent=2) + "\n", encoding="utf-8")
    partial.replace(path)
