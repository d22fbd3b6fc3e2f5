"""Reads references through their stage, beside a token portfolio."""

from flows.pipelines import CLOSING
from sojourn.study.sections.states import Layout
from tasks.closing.references import STAGE
from tasks.engine.stage import Stage
from tasks.inputs.references import references
from tests.studies import run_study, write_study

STAYS = "id,sex,state,to,start,stop\n1,M,sick,well,0,2\n2,F,sick,,0,3\n"


def layout(breaks, entry_ages=None, kind="duration", unit="month"):
    ages = entry_ages and tuple(entry_ages)
    return Layout(exits=(), kind=kind, unit=unit, entry_ages=ages, breaks=tuple(breaks), surface=True, curves_from=())


def read(folder, files=None, **declared):
    """Run the stage `references` on the tables in `files`, declared as `declared`, and return what it read."""
    return run(folder, files, **declared)[0]


def run(folder, files=None, **declared):
    """Return what `read` does, and the checks that failed, by name."""
    study = {
        "name": "References",
        "data": {"episodes": {"path": "stays.csv"}},
        "states": {"sick": {"to": ["well"], "clock": "duration", "unit": "month", "breaks": [0, 3]}},
        "segments": {"columns": ["sex"]},
        "references": declared,
    }
    libraries = []
    stages = [stage for stage in CLOSING if stage.name in ("read", "episodes", "counts")]
    stages += [STAGE, Stage("look", lambda work: libraries.append(references(work)), needs=("references",))]
    ran = run_study(write_study(folder, study, stays=STAYS, **(files or {})), gates=["references"], stages=stages)
    return libraries[0], {name: check for name, check in ran.checks.items() if check.outcome == "failed"}
