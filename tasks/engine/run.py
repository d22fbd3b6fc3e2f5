"""One run of a study: reuses or runs each stage, and ends with the manifest."""

import logging
import shutil
import time
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from sojourn.core.errors import GateClosed, SojournError
from sojourn.core.periods import Period
from sojourn.runs.hashing import hash_files
from sojourn.runs.manifest import METHOD_VERSION, Manifest, StageResult
from sojourn.study.gates import COMMON_SUITE, suite_path
from tasks.engine.code_dependencies import CodeDependencies, versions
from tasks.engine.folder import RunFolder, StageRecord
from tasks.engine.gate import judge
from tasks.engine.parallel import execution_context
from tasks.engine.run_state import RunState, change_in_words
from tasks.engine.stage import Stage, Workspace
from tasks.engine.transient_errors import is_interruption

progress = logging.getLogger("sojourn.progress")

FORCED = "asked to rerun"
FIRST = "no earlier result"


class Run(RunState):
    """Takes stages one at a time through reuse, execution and their gates, then publishes the results."""

    def __init__(self, study_path: Path, folder: RunFolder, period: Period | None = None) -> None:
        super().__init__(study_path, folder, period)
        self.forced: set[str] = set()
        self.published: Manifest | None = None
        self._records: dict[str, StageRecord] = {}
        self._code = CodeDependencies()

    def blocker(self, stage: Stage) -> str | None:
        """Return the name of a stage that this one needs and that failed or was skipped."""
        results = (self.results[name] for name in stage.needs if name in self.results)
        return next((result.name for result in results if result.status in ("failed", "skipped")), None)

    def skip(self, stage: Stage, reason: str) -> None:
        self._finish(StageResult(name=stage.name, status="skipped", reason=reason))

    def reuse(self, stage: Stage) -> str | None:
        """Reuse the stage's last results if they are still valid. Otherwise return the reason why it must run."""
        began = time.perf_counter()
        if stage.name in self.forced:
            return FORCED
        if (record := self.folder.record(stage.name)) is None:
            return FIRST
        if dependency := next(self.changed(record), None):
            return change_in_words(dependency)
        located, lost = self.folder.locate(stage.name, record)
        if lost:
            return lost
        self._accept(stage, record, located)
        self._finish(StageResult(name=stage.name, status="reused", seconds=time.perf_counter() - began))
        return None

    def execute(self, stage: Stage) -> None:
        """Reuse or run a stage. A failure is recorded, then raised."""
        began = time.perf_counter()
        self.results.pop(stage.name, None)  # The result of a try that failed.
        try:
            if reason := self.reuse(stage):
                progress.info("%s", stage.name, extra={"started": stage.name})
                self._run(stage)
                seconds = time.perf_counter() - began
                self._finish(StageResult(name=stage.name, status="ran", seconds=seconds, reason=reason))
        except Exception as error:
            if is_interruption(error):
                raise KeyboardInterrupt from None
            seconds = time.perf_counter() - began
            self._finish(StageResult(name=stage.name, status="failed", seconds=seconds, reason=self._cause(error)))
            raise

    def publish(self) -> Manifest:
        """Move the results into the run's folder, with their manifest."""
        failed = {result.name for result in self.results.values() if result.status == "failed"}
        closed = {gate.name for gate in self.gates.values() if gate.status == "closed"}
        manifest = Manifest(
            method_version=METHOD_VERSION,
            name=self.study.name,
            status="failed" if failed - closed else "gate closed" if closed else "done",
            period=str(self.period) if self.period else None,
            finished_at=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=versions(),
            seeds={"study": self.study.seed},
            inputs=[self.study_file, *self.inputs.named_in(self.read)],
            outputs={name: self.hashes[name] for name in sorted(self.files) if not name.startswith(".")},
            stages=list(self.results.values()),
            gates=list(self.gates.values()),
            # No result depends on the operations, and a webhook's address is a secret.
            study=self.study.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"operations"}),
        )
        self.folder.publish(self.files, self._records, manifest)
        self.published = manifest
        return manifest

    def _run(self, stage: Stage) -> None:
        """Run a stage in its pending folder, then its gate. Raise `GateClosed` if a critical check fails."""
        folder, scratch = self.folder.pending(stage.name), self.folder.scratch(stage.name)
        for path in (folder, scratch):
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir(parents=True)
        work = Workspace(self, folder, scratch)
        try:
            work.depend("versions:")
            for path in [*self._code.files_of(stage.module, judge.__module__), suite_path(stage.name), COMMON_SUITE]:
                work.resource(path)
            with execution_context(self.operations, scratch):
                stage.run(work)
            gate = judge(stage.name, work) if suite_path(stage.name).exists() else None
        finally:
            work.close()
            shutil.rmtree(scratch, ignore_errors=True)
        self.inputs.require_unchanged(work.dependencies)
        hashes = hash_files([folder / name for name in work.outputs])
        outputs = {name: sha256 or "" for name, sha256 in zip(work.outputs, hashes, strict=True)}
        messages = list(work.messages.values())
        record = StageRecord(dependencies=work.dependencies, outputs=outputs, gate=gate, messages=messages)
        if gate and gate.status == "closed":
            # A closed gate publishes only the quality/ tables, which show what is wrong with the data.
            self.enter(stage.name, record, {name: folder / name for name in outputs if name.startswith("quality/")})
            causes = [f"{check.name} is not met: {check.explanation}" for check in gate.checks if check.closes_gate]
            raise GateClosed("\n".join([f"The gate on '{gate.name}' closed.", *causes]))
        self.folder.keep(stage.name, record)
        self._accept(stage, record, {name: folder / name for name in outputs})

    def _accept(self, stage: Stage, record: StageRecord, located: dict[str, Path]) -> None:
        self._records[stage.name] = record
        self.enter(stage.name, record, located)

    def _finish(self, result: StageResult) -> None:
        result.seconds = round(result.seconds, 3)
        self.results[result.name] = result
        progress.info(
            "%s %s", result.name, result.status, extra={"result": result, "gate": self.gates.get(result.name)}
        )

    def _cause(self, error: Exception) -> str:
        """Word a failure for the manifest. An unexpected error's traceback goes to a log in the run's folder."""
        if isinstance(error, SojournError):
            return str(error)
        if isinstance(error, duckdb.OutOfMemoryException):
            return f"DuckDB needs more than {self.operations.memory}. Raise operations.memory, or use fewer threads."
        log = self.folder.private / "error.log"
        with suppress(OSError):
            log.write_text("".join(traceback.format_exception(error)), encoding="utf-8")
        first_line = str(error).partition("\n")[0]
        return f"{type(error).__name__}: {first_line} (details in {log.relative_to(self.folder.root).as_posix()})"
