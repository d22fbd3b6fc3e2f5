"""manifest.json: what a run read, did, checked and wrote."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from sojourn.core.errors import InputError

FORMAT_VERSION = 1
METHOD_VERSION = 5
"""Rises with each release that corrects a figure. docs/upgrading.md lists the corrections."""
MANIFEST = "manifest.json"
PRIVATE = ".sojourn"  # the subfolder for the stages' records, the working tables and the lock

Status = Literal["ran", "reused", "failed", "skipped"]


class CheckResult(BaseModel):
    """The outcome of one check.

    `found` says in words what the check found, and `examples` holds the first rows at fault.
    """

    name: str
    description: str
    severity: Literal["critical", "warning", "info"]
    outcome: Literal["passed", "failed", "waived"]
    found: str
    limit: str = ""
    advice: str = ""
    waiver: str | None = None
    examples: list[dict[str, str]] = []

    @property
    def closes_gate(self) -> bool:
        return self.outcome == "failed" and self.severity == "critical"

    @property
    def explanation(self) -> str:
        """What was checked, what was found against which limit, and what to do."""
        limit = f", against a limit of {self.limit}" if self.limit else ""
        return f"{self.description} Found {self.found}{limit}. {self.advice}".strip()


class GateResult(BaseModel):
    """The checks of one gate. It is closed if a critical check failed without a waiver."""

    name: str
    status: Literal["open", "closed"]
    checks: list[CheckResult]


class StageResult(BaseModel):
    """What happened to one stage in a run, and why."""

    name: str
    status: Status
    seconds: float = 0.0
    reason: str = ""


class Input(BaseModel):
    """A user's file that the run read. `relative` is its path from the run's folder, so a project can be moved."""

    name: str
    path: str
    relative: str | None
    sha256: str

    def locate(self, folder: Path) -> Path:
        """Return the file's path: relative to the run's folder if it is there, or else as it was recorded."""
        moved = folder / self.relative if self.relative else None
        return moved if moved and moved.is_file() else Path(self.path)


class Manifest(BaseModel):
    """The record of a run. `inputs` starts with the study file, and `outputs` gives each file's SHA-256."""

    format_version: int = FORMAT_VERSION
    method_version: int = 1  # what a manifest without this key was written by
    name: str
    status: Literal["done", "gate closed", "failed"]
    period: str | None = None
    finished_at: str
    versions: dict[str, str]
    seeds: dict[str, int]
    inputs: list[Input]
    outputs: dict[str, str]
    stages: list[StageResult]
    gates: list[GateResult]
    study: dict[str, Any]


def write_atomically(path: Path, content: BaseModel) -> None:
    """Write a model as JSON atomically: after a crash, the file is either unchanged or complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(content.model_dump_json(indent=2) + "\n", encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest of a run's folder. Raise InputError if it is missing, damaged or of a later format."""
    path = folder / MANIFEST
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was written by a later release of Sojourn. Upgrade to open it.")
        return Manifest.model_validate(content)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} has no {MANIFEST}. It is not a run's folder, or the run did not finish.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError):
        raise InputError(f"{path} is not a Sojourn manifest, or it is damaged.") from None
