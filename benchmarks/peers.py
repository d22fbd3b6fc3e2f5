"""What the comparisons with peers share: finding the French claims, calling R, and printing a ratio."""

import argparse
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

SHARED = Path(os.environ.get("SOJOURN_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def french_path(description: str | None) -> Path | None:
    """From the command line, or else the folder of public data."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("claims", nargs="?", type=Path, default=SHARED / "data/claims/freptftempdis.csv.gz")
    path: Path = parser.parse_args().claims
    if path.is_file():
        return path
    print(f"Skipped the French claims, which are not redistributed: {path} is absent. Set SOJOURN_SHARED.")
    return None


@cache
def r_has(package: str) -> bool:
    if shutil.which("Rscript") is None:
        missing = "R"
    elif subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        missing = "it"
    else:
        return True
    print(f"    Skipped R's {package}: {missing} is not installed.")
    return False


def in_r(job: str, stays: pl.DataFrame) -> tuple[float, pl.DataFrame]:
    """The seconds that a job of peers.R took, without R's start or its reading of the stays, and its answer."""
    with TemporaryDirectory() as folder:
        given, answer = Path(folder, "stays.csv"), Path(folder, "answer.csv")
        stays.write_csv(given)
        command: list[str | Path] = ["Rscript", Path(__file__).with_suffix(".R"), job, given, answer]
        seconds = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        return float(seconds), pl.read_csv(answer, infer_schema_length=None)


def report(ours: float, peer: str, theirs: float, difference: float, agreement: float = 1e-9) -> None:
    if not difference <= agreement:
        raise SystemExit(f"Our answer differs from that of {peer} by {difference:.1e}.")
    print(f"    {peer:<34}{theirs * 1e3:9,.0f} ms, ratio {theirs / ours:6.1f}, largest difference {difference:.0e}")
