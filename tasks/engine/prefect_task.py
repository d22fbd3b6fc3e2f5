"""Runs a stage as a Prefect task."""

from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State
from prefect.states import Completed

from tasks.engine.run import Run
from tasks.engine.stage import Stage


def execute_as_task(run: Run, stage: Stage) -> None:
    # Prefect's own cache sees neither a deleted output nor an edited module, so the run's records decide reuse.
    @task(name=stage.name, task_run_name=stage.name, cache_policy=NO_CACHE, persist_result=False)
    def execute() -> State[Any]:
        run.execute(stage)
        return Completed(name="Cached" if run.results[stage.name].status == "reused" else "Completed")

    execute()
