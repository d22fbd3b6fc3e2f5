"""One run of a study: decides what each stage must do, and writes the manifest."""

import logging
import os
import platform
import shutil
import time
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import sojourn
from sojourn.database import ROOT
from sojourn.errors import GateClosed, InputError, SojournError
from sojourn.reading.extract import find_files
from sojourn.runs.hashing import hash_file, hash_value
from sojourn.runs.manifest import GateResult, Input, Manifest, StageResult
from sojourn.study.gates import built_in, suite_path
from sojourn.study.load import load_study
from tasks.engine.code import modules_behind
from tasks.engine.folder import Record, RunFolder
from tasks.engine.gate import judge
from tasks.engine.stage import Stage, Workspace

progress = logging.getLogger("sojourn.progress")

_LIBRARIES = ("prefect", "great-expectations", "duckdb", "polars", "numpy", "scipy", "statsmodels", "altair")


@cache
def versions() -> dict[str, str]:
    own = {"sojourn": sojourn.__version__, "python": platform.python_version()}
    return own | {library: version(library) for library in _LIBRARIES}


class Run:
    def __init__(self, study_path: Path, folder: RunFolder) -> None:
        self.study = load_study(study_path)
        self.study_folder = study_path.parent
        self.folder = folder
        self.files: dict[str, Path] = {}
        self.results: dict[str, StageResult] = {}
        self._records: dict[str, Record] = {}
        self._gates: dict[str, GateResult] = {}
        self._hashes: dict[str, str] = {}
        self._inputs: dict[str, list[Input]] = {}
        self._study_file = self._describe(study_path)

    def look_up(self, dependency: str) -> Any:
        """The present value of something that a stage may depend on, named as `kind:name`."""
        kind, _, name = dependency.partition(":")
        match kind:
            case "study":
                return getattr(self.study, name)
            case "checks":
                own = {check["meta"]["name"] for check in built_in(name)}
                return {check: change for check, change in self.study.gates.checks.items() if check in own}
            case "versions":
                return versions()
            case "inputs":
                return [(item.name, item.sha256) for item in self._all_inputs()]
            case "outputs":
                return [output for output in self.files if output.startswith(name)]
            case "gates":
                return list(self._gates.values())
            case "stopped":
                stopped = (result for result in self.results.values() if result.status in ("failed", "skipped"))
                return [result.model_copy(update={"seconds": 0.0}) for result in stopped]
        raise LookupError(dependency)

    def fingerprint(self, dependency: str) -> str | None:
        kind, _, name = dependency.partition(":")
        match kind:
            case "file":
                return self._hashes.get(name)
            case "source":
                return hash_file(ROOT / name)
            case "input":
                if name not in self._inputs:
                    self._inputs[name] = [self._describe(path) for path in find_files(self.study_folder / name)]
                return hash_value([(item.name, item.sha256) for item in self._inputs[name]])
        return hash_value(self.look_up(dependency))

    def blocker(self, stage: Stage) -> str | None:
        """The stage whose failure stops this one."""
        results = (self.results[name] for name in stage.needs if name in self.results)
        return next((result.name for result in results if result.status in ("failed", "skipped")), None)

    def skip(self, stage: Stage, reason: str) -> None:
        self._finish(StageResult(name=stage.name, status="skipped", reason=reason))

    def reuse(self, stage: Stage) -> str | None:
        """Takes up the stage's last results if they still hold. If not, says why."""
        began = time.perf_counter()
        if (record := self.folder.record(stage.name)) is None:
            return "no earlier result"
        for dependency, fingerprint in record.dependencies.items():
            if self._present_fingerprint(dependency) != fingerprint:
                return f"{dependency.replace(':', ' ', 1).strip()} changed"
        located = {}
        for name, sha256 in record.outputs.items():
            if (path := self.folder.locate(stage.name, name, sha256)) is None:
                return f"{name} is missing or was edited"
            located[name] = path
        self._accept(stage, record, located)
        self._finish(StageResult(name=stage.name, status="reused", seconds=time.perf_counter() - began))
        return None

    def execute(self, stage: Stage) -> None:
        """Reuses or runs a stage. A failure is recorded, then raised."""
        began = time.perf_counter()
        try:
            if reason := self.reuse(stage):
                progress.info("%s", stage.name, extra={"started": stage.name})
                self._run(stage)
                seconds = time.perf_counter() - began
                self._finish(StageResult(name=stage.name, status="ran", seconds=seconds, reason=reason))
        except Exception as error:
            seconds = time.perf_counter() - began
            self._finish(StageResult(name=stage.name, status="failed", seconds=seconds, reason=self._cause(error)))
            raise

    def publish(self) -> Manifest:
        failed = {result.name for result in self.results.values() if result.status == "failed"}
        closed = {gate.name for gate in self._gates.values() if gate.status == "closed"}
        manifest = Manifest(
            name=self.study.name,
            status="failed" if failed - closed else "gate closed" if closed else "done",
            finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=versions(),
            seeds={"study": self.study.seed},
            inputs=[self._study_file, *self._all_inputs()],
            outputs={name: self._hashes[name] for name in sorted(self.files) if not name.startswith(".")},
            stages=list(self.results.values()),
            gates=list(self._gates.values()),
            study=self.study.model_dump(mode="json", by_alias=True, exclude_unset=True),
        )
        self.folder.publish(self.files, self._records, manifest)
        return manifest

    def _run(self, stage: Stage) -> None:
        folder, scratch = self.folder.pending(stage.name), self.folder.scratch(stage.name)
        for path in (folder, scratch):
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir(parents=True)
        work = Workspace(self, folder, scratch)
        try:
            work.depend("versions:")
            for path in [*modules_behind(stage.run.__module__, judge.__module__), suite_path(stage.name)]:
                work.resource(path)
            stage.run(work)
            gate = judge(stage.name, work) if suite_path(stage.name).exists() else None
        finally:
            work.close()
        outputs = {name: hash_file(folder / name) or "" for name in work.outputs}
        if gate and gate.status == "closed":
            # Only the evidence about the data leaves a closed gate.
            self._gates[stage.name] = gate
            evidence = {name: sha256 for name, sha256 in outputs.items() if name.startswith("quality/")}
            self._hashes |= evidence
            self.files |= {name: folder / name for name in evidence}
            causes = [f"{check.name}: {check.explanation}" for check in gate.checks if check.closes_gate]
            raise GateClosed("\n".join([f"The gate on '{gate.name}' closed.", *causes]))
        record = Record(dependencies=work.dependencies, outputs=outputs, gate=gate)
        self.folder.keep(stage.name, record)
        self._accept(stage, record, {name: folder / name for name in outputs})

    def _accept(self, stage: Stage, record: Record, located: dict[str, Path]) -> None:
        self._records[stage.name] = record
        self._hashes |= record.outputs
        self.files |= located
        if record.gate:
            self._gates[stage.name] = record.gate

    def _present_fingerprint(self, dependency: str) -> str | None:
        # An old record may name an input that has gone, or a setting of another release.
        with suppress(InputError, LookupError, AttributeError):
            return self.fingerprint(dependency)
        return "gone"

    def _finish(self, result: StageResult) -> None:
        result.seconds = round(result.seconds, 3)
        self.results[result.name] = result
        progress.info(
            "%s %s", result.name, result.status, extra={"result": result, "gate": self._gates.get(result.name)}
        )

    def _cause(self, error: Exception) -> str:
        if isinstance(error, SojournError):
            return str(error)
        log = self.folder.private / "error.log"
        with suppress(OSError):
            log.write_text("".join(traceback.format_exception(error)), encoding="utf-8")
        first_line = str(error).partition("\n")[0]
        return f"{type(error).__name__}: {first_line} (details in {log.relative_to(self.folder.root).as_posix()})"

    def _all_inputs(self) -> list[Input]:
        """The files behind this run's stages. One that only an old record named is left out."""
        named = {dependency for record in self._records.values() for dependency in record.dependencies}
        return [item for written, items in self._inputs.items() if f"input:{written}" in named for item in items]

    def _describe(self, path: Path) -> Input:
        relative = None
        with suppress(ValueError):  # another drive
            relative = Path(os.path.relpath(path.resolve(), self.folder.root.resolve())).as_posix()
        try:
            sha256 = hash_file(path) or ""
        except PermissionError:
            raise InputError(f"{path} cannot be read: permission denied. Close it if it is open elsewhere.") from None
        return Input(name=path.name, path=str(path.resolve()), relative=relative, sha256=sha256)
