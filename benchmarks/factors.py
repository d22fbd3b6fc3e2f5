"""Times the fit of five rating factors on every state of the simulated disability portfolio.

python -m benchmarks.factors [--lives 1000000]

The time runs from the stays on disk to the tables with their effects. A first, small fit pays for compiling.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import yaml

from flows.pipelines import CLOSING
from sojourn.simulation.starter import write_template
from sojourn.tables.data import EPISODES
from tasks.engine.pipeline import run_stages
from tasks.engine.stage import Stage, Workspace
from tasks.inputs.graduations import graduated_tables

_FORMULA = "channel + region + smooth(monthly_benefit) + smooth(seniority) + calendar"
_STAGES = ("read", "episodes", "counts", "estimates")
_LEVELS = {"channel": 5, "region": 20}


def write_study(folder: Path, lives: int) -> Path:
    """Write the template with the formula on each state. The extract gains two columns of levels."""
    path = write_template(folder, "disability", lives)
    stays = pl.read_csv(folder / "stays.csv", infer_schema=False)
    added = {name: pl.format("L{}", pl.col("policy").hash(count) % count) for name, count in _LEVELS.items()}
    stays.with_columns(**added).write_csv(folder / "stays.csv")
    template = yaml.safe_load(path.read_text(encoding="utf-8"))
    study = {key: template[key] for key in ("data", "segments")}
    study["states"] = {name: state | {"factors": _FORMULA} for name, state in template["states"].items()}
    path.write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return path


def timed_fit(work: Workspace) -> None:
    began, cpu = time.perf_counter(), time.process_time()
    _, factors = graduated_tables(work)
    exits = sum(len(state.fits) for state in factors)
    print(f"  {exits} exits: {time.perf_counter() - began:.1f} s, {time.process_time() - cpu:.1f} s of CPU")
    weights, cpu = np.random.default_rng(1).poisson(size=_lives(work)).astype(float), time.process_time()
    for state in factors:
        state.refit(weights)
    print(f"  Again for one replicate of the bootstrap: {time.process_time() - cpu:.2f} s of CPU")


def _lives(work: Workspace) -> int:
    return int(work.scan(EPISODES).select(pl.col("id").n_unique()).collect().item())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lives", type=int, default=1_000_000)
    stages = [*(stage for stage in CLOSING if stage.name in _STAGES), Stage("fit", timed_fit)]
    for lives in (10_000, parser.parse_args().lives):
        print(f"{lives:,} lives")
        with TemporaryDirectory() as folder:
            run_stages(write_study(Path(folder), lives), Path(folder) / "run", stages)


if __name__ == "__main__":
    main()
