"""Counts the simulated books on which each check of the stage `unmodelled` warns.

python -m benchmarks.false_alarms [--books 100] [--lives 3000 10000 30000] [FEATURE ...]

The books take the numbers of lives in turn, and a new seed each. On plain books, every warning is a false alarm.
"""

import argparse
from collections import Counter
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import polars as pl

from benchmarks.features import write_book
from flows.pipelines import CLOSING
from sojourn.study.gates import check_catalogue
from sojourn.tables.unmodelled import UNMODELLED_TESTS, UNMODELLED_TOTALS, Omission
from tasks.engine.pipeline import run_stages

_STAGES = ("read", "episodes", "counts", "estimates", "references", "smoothing", "basis", "curve", "valuation")


def outcomes(feature: str, lives: int, seed: int) -> tuple[list[str], list[str]]:
    """Return the checks that find something significant in one book, and those of them that warn."""
    # The gates would take most of the time, so the limits are applied here.
    with TemporaryDirectory() as name, patch("tasks.engine.run.judge", lambda gate, work: None):
        folder = Path(name)
        write_book(feature, folder, lives, seed)
        stages = [stage for stage in CLOSING if stage.name in (*_STAGES, "unmodelled")]
        run_stages(folder / "study.yaml", folder / "run", stages)
        [figures] = pl.read_parquet(folder / "run" / ".sojourn" / f"{UNMODELLED_TOTALS.name}.parquet").to_dicts()
        if figures["failures"]:
            raise RuntimeError(figures["failure"])
        tests = pl.read_parquet(folder / "run" / f"{UNMODELLED_TESTS.name}.parquet")
    significant, checks = tests.filter("significant")["check"].unique().to_list(), check_catalogue()
    return significant, [check for check in significant if figures[check] > checks[check]["kwargs"]["max_value"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", nargs="*", default=["plain"])
    parser.add_argument("--books", type=int, default=100)
    parser.add_argument("--lives", type=int, nargs="+", default=[3_000, 10_000, 30_000])
    options = parser.parse_args()
    for feature in options.features:
        significant, warned = Counter[str](), Counter[str]()
        for seed, lives in zip(range(1, options.books + 1), cycle(options.lives)):
            found, raised = outcomes(feature, lives, seed)
            significant.update(found)
            warned.update(raised)
        print(f"{feature}: {options.books} books")
        for check in Omission:
            print(f"  {check:<22}{significant[check]:>4} significant{warned[check]:>4} warn")


if __name__ == "__main__":
    main()
