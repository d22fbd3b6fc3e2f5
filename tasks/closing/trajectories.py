"""Simulates lives' futures from the basis."""

from sojourn.basis.futures import plan_simulations, run_simulation
from sojourn.models.frames import stack_parts
from tasks.engine.parallel import map_blocks
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.basis import valued_basis


def trajectories(work: Workspace) -> None:
    study = work.study
    simulations = plan_simulations(
        valued_basis(work), list(study.graph), study.claim_states, study.trajectory_options, study.seed
    )
    results = map_blocks(run_simulation, simulations)
    for table, rows in stack_parts(part for parts in results for part in parts).items():
        work.save(table, rows)


STAGE = Stage("trajectories", trajectories, needs=("basis",), applies=lambda study: bool(study.trajectory_options))
