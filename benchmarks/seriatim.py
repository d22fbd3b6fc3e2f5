"""Times `sojourn.value` and the valuation stage on simulated policies with their own terms, beside a plain loop.

python -m benchmarks.seriatim [--lives 1000000 | --book DIR] [--repeats 5]
                              [--only loop value stage] [--cases plain factor hard factors renewable]

The plain case has own end ages, and `factor` adds log(benefit) on incidence and recovery. The hard one adds own policy
ends, four deferred periods, yearly premiums and indexation from the claim's onset, which the loop cannot value.
`factors` has five factors on every exit, one of them a projected trend, and `renewable` the same with a boundary of 12
months. Those two run only when named, and only through `sojourn.value`. Each time is a median, after one untimed run.
"""

import argparse
from collections.abc import Callable
from functools import partial
from math import isclose
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import polars as pl

import sojourn
from benchmarks.plain_loop import plain_loop
from benchmarks.seriatim_book import hardened, read_book, write_book, write_hard, write_plain
from benchmarks.seriatim_effects import with_factor_columns, with_five_factors, with_one_factor
from benchmarks.timing import median_time
from flows.pipelines import CLOSING
from sojourn.core.cores import cores
from sojourn.experience.state_table import basis_effects, read_basis
from sojourn.runs.manifest import Manifest
from sojourn.study.schema import Study
from tasks.engine.pipeline import run_stages
from tasks.inputs.basis import valued_basis

_JOBS, _CASES = ("loop", "value", "stage"), ("plain", "factor", "hard")
_SLOW_CASES = ("factors", "renewable")
_EFFECTS = {"factor": with_one_factor, **dict.fromkeys(_SLOW_CASES, with_five_factors)}
# The rates all come from tables, so a run of a few lives has the same basis as one of the whole book.
_LIVES_FOR_BASIS = 200


def run_until(stage: str, study: Path) -> Manifest:
    names = [stage.name for stage in CLOSING]
    return run_stages(study, study.with_name("run"), CLOSING[: names.index(stage) + 1])


def time_stage(study: Path, repeats: int) -> tuple[float, float]:
    """Return the seconds of the valuation stage, with its files and its gate, and the total reserve."""
    reserves, seconds = study.with_name("run") / "tables/reserves.parquet", []
    for _ in range(1 + repeats):
        reserves.unlink(missing_ok=True)  # so that the stage is not reused
        [stage] = (stage for stage in run_until("valuation", study).stages if stage.name == "valuation")
        if stage.status != "ran":
            raise SystemExit(f"The valuation stage was {stage.status}. {stage.reason}")
        seconds.append(stage.seconds)
    return median(seconds[1:]), float(pl.read_parquet(reserves, glob=False)["best_estimate"].sum())


def time_stage_with_factor(study: Path, repeats: int) -> tuple[float, float]:
    """Like `time_stage`, as if the study had fitted the one factor."""
    with (
        patch.object(Study, "factor_columns", ("benefit",)),
        patch("tasks.closing.valuation.valued_basis", lambda work: with_one_factor(valued_basis(work))),
    ):
        return time_stage(study, repeats)


def total_value(study: dict[str, Any], lives: pl.DataFrame, **basis: Any) -> float:
    return sojourn.value(lives, **basis, contract=study["contract"], **study["valuation"]).best_estimate


def book_of(case: str, study: dict[str, Any], lives: pl.DataFrame) -> tuple[dict[str, Any], pl.DataFrame]:
    if case == "hard":
        return hardened(study, lives)
    if case == "renewable":
        study = study | {"contract": study["contract"] | {"boundary": 12}}
    return study, with_factor_columns(lives) if case in _SLOW_CASES else lives


def time_book(book: Path, scratch: Path, options: argparse.Namespace) -> None:
    study, lives = read_book(book)
    run_until("basis", write_plain(scratch / "basis", study, lives.head(_LIVES_FOR_BASIS)))
    rates = sojourn.open_run(scratch / "basis/run")["basis"]
    print(f"{lives.height:,} simulated policies on {cores()} cores; the median of {options.repeats} runs")
    loop_seconds = None

    def report(title: str, seconds: float, total: float, case: str = "plain") -> float:
        ratio = f"{seconds / loop_seconds:6.2f} × the loop" if loop_seconds and case in ("plain", "factor") else ""
        print(f"  {title:<32}{seconds:7.2f} s{ratio:>19}   reserve {total:,.0f}", flush=True)
        return total

    if "loop" in options.only:
        loop = plain_loop(lives, rates, study["valuation"]["date"], study["valuation"]["discount"])
        seconds, total = median_time(loop, options.repeats)
        report("plain compiled loop", seconds, total)
        loop_seconds = seconds
    for case in options.cases:
        its_study, its_lives = book_of(case, study, lives)
        write: Callable[..., Path] = write_hard if case == "hard" else write_plain
        totals = []
        if "value" in options.only:
            effects = basis_effects(_EFFECTS[case](read_basis(rates))) if case in _EFFECTS else None
            job = partial(total_value, its_study, its_lives, rates=rates, effects=effects)
            totals.append(report(f"{case} case: sojourn.value", *median_time(job, options.repeats), case))
        if "stage" in options.only and case not in _SLOW_CASES:
            timed = time_stage_with_factor if case == "factor" else time_stage
            path = write(scratch / case, its_study, its_lives)
            totals.append(report(f"{case} case: valuation stage", *timed(path, options.repeats), case))
        if totals and not isclose(totals[0], totals[-1], rel_tol=1e-9):
            raise SystemExit("sojourn.value and the stage give different reserves.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--lives", type=int, default=1_000_000)
    source.add_argument(
        "--book", type=Path, help="a folder with such a book's study.yaml and lives.csv; it is only read"
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=_JOBS, default=_JOBS)
    parser.add_argument("--cases", nargs="+", choices=(*_CASES, *_SLOW_CASES), default=_CASES)
    options = parser.parse_args()
    if min(options.lives, options.repeats) < 1:
        parser.error("--lives and --repeats are 1 or more.")
    with TemporaryDirectory() as scratch:
        if options.book is None:
            write_book(Path(scratch, "book"), options.lives)
        time_book(options.book or Path(scratch, "book"), Path(scratch), options)


if __name__ == "__main__":
    main()
