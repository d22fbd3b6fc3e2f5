"""Takes a study through its stages, in order."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from sojourn.errors import GateClosed, InputError, SojournError
from sojourn.runs.manifest import Manifest
from tasks.engine.folder import RunFolder
from tasks.engine.run import Run
from tasks.engine.stage import Stage

Executor = Callable[[Run, Stage], None]


def run_stages(
    study: Path, out: Path, stages: Sequence[Stage], execute: Executor = Run.execute, only: Collection[str] = ()
) -> Manifest:
    """Publishes what passed, then raises the failure if there was one.

    With `only`, the other stages are never run; their earlier results are kept if they still hold.
    An input that cannot be read stops the run at once, and leaves the folder's previous results as they were.
    """
    folder = RunFolder(out)
    run = Run(study, folder)
    failures: list[SojournError] = []
    with folder.opened():
        for stage in (stage for stage in stages if stage.applies(run.study)):
            blocker = run.blocker(stage)
            if only and stage.name not in only:
                if not blocker and all(name in run.results for name in _applying(stage.needs, stages, run)):
                    run.reuse(stage)
            elif blocker:
                run.skip(stage, f"needs '{blocker}'")
            else:
                try:
                    execute(run, stage)
                except InputError:
                    raise
                except SojournError as error:
                    failures.append(error)
                except Exception as error:
                    cause = run.results[stage.name].reason if stage.name in run.results else repr(error)
                    failures.append(SojournError(f"The stage '{stage.name}' failed. {cause}"))
                    failures[-1].__cause__ = error
        manifest = run.publish()
    if failures:
        raise min(failures, key=lambda failure: isinstance(failure, GateClosed))
    return manifest


def _applying(names: Collection[str], stages: Sequence[Stage], run: Run) -> list[str]:
    return [stage.name for stage in stages if stage.name in names and stage.applies(run.study)]
