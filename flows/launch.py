"""Starts a job's flow from the command line."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from flows.prefect_server.client import prefect_server
from sojourn.core.errors import GateClosed, SojournError
from sojourn.core.periods import Period

if TYPE_CHECKING:
    from sojourn.study.sections.operations import Job
    from tasks.engine.run_state import RunState

HISTORY_SECONDS = 10


@dataclass(frozen=True)
class JobRequest:
    """What the user asked for on the command line."""

    job: "Job"
    study: Path
    out: Path | None = None
    period: Period | None = None
    rerun_from: str | None = None


def show_plan(request: JobRequest) -> None:
    """Print what each stage would do and why, for `--dry-run`."""
    from flows.pipelines import pipeline_of
    from tasks.engine.plan import plan

    run = _load_run(request)
    pipeline = pipeline_of(run.study)
    _find_extracts(run)
    for step in plan(run, pipeline.stages, pipeline.stages_for(request.job), request.rerun_from):
        typer.echo(f"  {step.stage:<16}{step.action:<9}{step.reason}".rstrip())
    typer.echo(f"Nothing was written to {run.folder.root}")


def launch(request: JobRequest) -> None:
    """Run one job on a Prefect server started for it."""
    with launching() as start:
        start(request)


@contextmanager
def launching() -> Iterator[Callable[[JobRequest], None]]:
    """Start a Prefect server, and yield a function that runs jobs on it.

    The server starts in the background while the first job's study is checked and the libraries are imported.
    """
    with prefect_server() as wait_for_server:
        try:
            yield lambda request: _start(request, wait_for_server)
        except KeyboardInterrupt:
            raise SojournError("Interrupted. Run again to resume at the stage that was under way.") from None


def _start(request: JobRequest, wait_for_server: Callable[[], None]) -> None:
    """Check the request, run its flow, and print the summary."""
    with _importing():
        run = _load_run(request)

        from flows.pipelines import pipeline_of
        from flows.terminal import showing_progress, summary
        from sojourn.reserving.valuation.warm_up import compiling_meanwhile
        from tasks.engine.pipeline import stages_from

    pipeline, out = pipeline_of(run.study), run.folder.root
    wanted = pipeline.stages_for(request.job)
    to_do = [stage.name for stage in pipeline.stages if stage.name in wanted and stage.applies(run.study)]
    stages_from(request.rerun_from, to_do)
    # Report a missing extract without waiting for Prefect, unless the study asks for a notice, which the flow sends.
    if not run.operations.notify:
        _find_extracts(run)
        run.folder.check_free()

    with compiling_meanwhile(typer.echo) if "valuation" in to_do else nullcontext(), showing_progress():
        with _importing():
            from flows.jobs import flow_named
            from tasks.engine.prefect_task import STARTED

            # Import it while the server starts, but only on a first run: a rerun may reuse every stage.
            if run.folder.record(pipeline.stages[0].name) is None:
                import_module("great_expectations")
        wait_for_server()
        flow: Any = flow_named(pipeline.name if request.job == "run" else request.job)
        period = str(run.period) if run.period else None
        state = flow(str(request.study), str(out), period, request.rerun_from, return_state=True)
        _await_history(state.state_details.flow_run_id, STARTED.pop(str(state.state_details.flow_run_id), 0))
    try:
        state.result()
    except GateClosed:
        typer.echo(summary(out))
        raise
    typer.echo(summary(out))


def _load_run(request: JobRequest) -> "RunState":
    from sojourn.study.periodic import load_for, period_folder
    from tasks.engine.folder import RunFolder
    from tasks.engine.run_state import RunState

    out = request.out or period_folder(request.study, request.job, load_for(request.study, request.period)[1])
    return RunState(request.study, RunFolder(out), request.period)


def _find_extracts(run: "RunState") -> None:
    """Raise `InputError` if an extract is missing."""
    from sojourn.data.reading.extract import find_files

    for source in run.study.sources.values():
        find_files(run.study_folder / source.path)


@contextmanager
def _importing() -> Iterator[None]:
    """Pause garbage collection during imports. Modules live as long as the process, so it would only cost time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _await_history(flow_run_id: Any, tasks: int) -> None:
    """Wait until the server has recorded every task, which it does a moment after each ends."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    deadline = time.monotonic() + HISTORY_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            recorded = client.read_task_runs(flow_run_filter=this_run)
            if sum(bool(task.state and task.state.is_final()) for task in recorded) >= tasks:
                return
            time.sleep(0.1)
