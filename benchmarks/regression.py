"""Times Cox's model beside the survival of PyPI and of R, checks that they agree, and shows how its time grows.

Usage: python -m benchmarks.regression [PATH/TO/freptftempdis.csv.gz]
"""

from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from survival import coxph

import sojourn
from benchmarks.estimators import french_claims, long_term_care
from benchmarks.peers import french_path, in_r, r_has, report
from benchmarks.timing import best_time, peak_megabytes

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


def care_with_covariates(lives: int) -> pl.DataFrame:
    """The simulated long-term care book, with the age at entry in completed years and two covariates of no effect."""
    male, illness = np.random.default_rng(3).integers(2, size=(2, lives))
    return long_term_care(lives).with_columns(age=(pl.col("start") / 365.25).cast(int), male=male, illness=illness)


def compare(title: str, episodes: pl.DataFrame, to: str) -> None:
    fit = partial(sojourn.cox, episodes, formula=FORMULA, to=to)
    stays = episodes.with_columns(event=pl.col("to").eq_missing(to).cast(int))
    data = {name: stays[name].to_numpy() for name in ("start", "stop", "event", "age", "male", "illness")}
    ours, model = best_time(fit)
    in_full, _ = best_time(lambda: fit().concordance, repeats=2)
    print(
        f"{title}, {episodes.height:,} stays\n"
        f"  Cox, three covariates: {ours * 1e3:.0f} ms, {peak_megabytes(fit):.0f} MB of arrays; "
        f"{in_full * 1e3:.0f} ms with the concordance, which the peers always compute"
    )
    found = model.coefficients.select("estimate", "se").to_numpy()
    theirs, peer = best_time(lambda: coxph(f"Surv(start, stop, event) ~ {FORMULA}", data=data), repeats=2)
    expected = np.c_[peer.coefficients, np.sqrt(np.diag(peer.var))]
    report(ours, "PyPI survival", theirs, np.abs(found - expected).max(), AGREEMENT)
    if r_has("survival"):
        theirs, answer = in_r("cox", stays)
        report(ours, "R survival", theirs, np.abs(found - answer.to_numpy()).max(), AGREEMENT)


def main() -> None:
    if path := french_path(__doc__):
        compare("French disability claims", with_covariates(path), "recovered")
    compare("Simulated long-term care with six exits", care_with_covariates(210_000), "dead")
    compare("Simulated claims without ties", simulated(500_000, whole=False), "recovered")
    for whole in (True, False):
        print("Simulated claims in whole days" if whole else "Simulated claims without ties")
        for stays in (625_000, 1_250_000, 5_000_000):
            seconds, _ = best_time(partial(sojourn.cox, simulated(stays, whole), formula=FORMULA), repeats=1)
            print(f"  {stays:>9,} stays: {seconds:5.2f} s, {seconds / stays * 1e6:.2f} s a million")


if __name__ == "__main__":
    main()
