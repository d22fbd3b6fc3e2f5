"""Times Cox's model beside PyPI's survival, checks that their answers agree, and shows how its time grows.

Usage: python -m benchmarks.regression [PATH/TO/freptftempdis.csv.gz]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from survival import coxph

import sojourn
from benchmarks.estimators import SHARED, french_claims
from benchmarks.timing import best_time

AGREEMENT = 1e-7
FORMULA = "age + male + illness"


def with_covariates(path: Path) -> pl.DataFrame:
    claims = pl.read_csv(path, try_parse_dates=True).filter(pl.col("EntryDate") >= pl.col("OccurDate"))
    covariates = claims.select(
        age="AgeAtOccurrence",
        male=(pl.col("Gender") == "M").cast(int),
        illness=(pl.col("JobStopType") == "illness").cast(int),
    )
    episodes = french_claims(path)
    return episodes.hstack(covariates[episodes["id"]])


def simulated(stays: int, whole: bool) -> pl.DataFrame:
    """A third enter late. Unless days and ages are `whole`, no two stays share a time or their covariates."""
    rng = np.random.default_rng(1)
    age, male, illness = rng.uniform(20, 65, stays), rng.integers(2, size=stays), rng.integers(2, size=stays)
    start = rng.uniform(0, 90, stays) * (rng.random(stays) < 1 / 3)
    length, end = rng.exponential(60 * np.exp(0.01 * age - 0.2 * male + 0.1 * illness)), rng.uniform(0, 1_000, stays)
    columns = {"start": start, "stop": start + 1 + np.minimum(length, end), "age": age}
    return pl.DataFrame(
        {"state": "incapacity", "to": pl.Series([None, "recovered"]).gather((length < end).astype(int))}
        | {name: values.astype(int) if whole else values for name, values in columns.items()}
        | {"male": male, "illness": illness}
    )


def compare(title: str, episodes: pl.DataFrame) -> None:
    fit = partial(sojourn.cox, episodes, formula=FORMULA, to="recovered")
    data = {name: episodes[name].to_numpy() for name in ("start", "stop", "age", "male", "illness")}
    data["event"] = episodes["to"].eq_missing("recovered").cast(int).to_numpy()
    ours, model = best_time(fit)
    in_full, _ = best_time(lambda: fit().concordance, repeats=3)
    theirs, peer = best_time(lambda: coxph(f"Surv(start, stop, event) ~ {FORMULA}", data=data), repeats=2)
    expected = np.c_[peer.coefficients, np.sqrt(np.diag(peer.var))]
    difference = np.abs(model.coefficients.select("estimate", "se").to_numpy() - expected).max()
    if not difference <= AGREEMENT:
        raise SystemExit(f"Cox differs from survival by {difference:.1e}.")
    print(
        f"{title}, {episodes.height:,} stays\n"
        f"  Cox: {ours * 1e3:.0f} ms; survival: {theirs * 1e3:.0f} ms; ratio {theirs / ours:.1f}; "
        f"largest difference {difference:.0e}\n"
        f"  with the concordance, which survival always computes: {in_full * 1e3:.0f} ms; ratio {theirs / in_full:.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("claims", nargs="?", type=Path, default=SHARED / "data/claims/freptftempdis.csv.gz")
    if (path := parser.parse_args().claims).is_file():
        compare("French disability claims", with_covariates(path))
    else:
        print(f"Skipped the French claims: {path} is absent. Pass its path, or set SOJOURN_SHARED.")
    compare("Simulated claims without ties", simulated(500_000, whole=False))
    for whole in (True, False):
        print("Simulated claims in whole days" if whole else "Simulated claims without ties")
        for stays in (625_000, 1_250_000, 2_500_000, 5_000_000):
            seconds, _ = best_time(partial(sojourn.cox, simulated(stays, whole), formula=FORMULA), repeats=1)
            print(f"  {stays:>9,} stays: {seconds:5.2f} s, {seconds / stays * 1e6:.2f} s a million")


if __name__ == "__main__":
    main()
