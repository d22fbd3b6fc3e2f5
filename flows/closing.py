"""The flows that take a study from its extracts to its report."""

from pathlib import Path

from prefect import flow

from flows.kinds import kind_of
from sojourn.study.load import load_study
from tasks.engine.pipeline import run_stages
from tasks.engine.prefect_task import execute_as_task


@flow(name="sojourn-closing", persist_result=False)
def closing(study: str, out: str) -> None:
    """Runs every stage of the study into the folder `out`, reusing those that still hold."""
    run_stages(Path(study), Path(out), kind_of(load_study(Path(study))).stages, execute_as_task)


@flow(name="sojourn-audit", persist_result=False)
def audit(study: str, out: str) -> None:
    """Reads the extracts and runs the gates on the data, without estimating anything."""
    kind = kind_of(load_study(Path(study)))
    run_stages(Path(study), Path(out), kind.stages, execute_as_task, only=kind.audit)
