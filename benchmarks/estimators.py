"""Times the estimators beside lifelines and PyPI's survival, and checks that their answers agree.

Usage: python -m benchmarks.estimators [PATH/TO/freptftempdis.csv.gz]
"""

import argparse
import os
import warnings
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from lifelines import KaplanMeierFitter
from survival import Surv, SurvfitMultiStateResult, survfit

import sojourn
from benchmarks.timing import best_time, peak_megabytes

SHARED = Path(os.environ.get("SOJOURN_SHARED", Path(__file__).resolve().parents[2] / "shared"))
AGREEMENT = 1e-9


def french_claims(path: Path) -> pl.DataFrame:
    """Days since the stoppage began, observed from 2005 to 2008. The exit date is the last day in the state."""
    claims = pl.read_csv(path, try_parse_dates=True).filter(pl.col("EntryDate") >= pl.col("OccurDate"))
    episodes = claims.select(
        id=pl.int_range(pl.len()),
        state=pl.lit("incapacity"),
        to=pl.col("JobComebackType").replace("on-going", None),
        start=(pl.col("EntryDate").clip(date(2005, 1, 1)) - pl.col("OccurDate")).dt.total_days(),
        stop=(pl.col("ExitDate") - pl.col("OccurDate")).dt.total_days() + 1,
    )
    return episodes.filter(pl.col("stop") > pl.col("start"))


def long_term_care(lives: int) -> pl.DataFrame:
    """Simulated: ages in whole days, late entry, Gompertz exits of six kinds, at most 15 years observed."""
    rng = np.random.default_rng(1)
    age = rng.uniform(60, 90, lives)
    leaves = age + 10 * np.log1p(rng.exponential(size=lives) / (0.1 * np.exp((age - 60) / 10)))
    ends = age + rng.uniform(0, 15, lives)
    causes = pl.Series(["dead", "lapsed", "cancer", "dementia", "neurological", "other"])
    return pl.DataFrame(
        {
            "id": np.arange(lives),
            "state": "autonomous",
            "to": causes.gather(rng.integers(6, size=lives)).scatter(np.flatnonzero(ends < leaves), None),
            "start": np.floor(age * 365.25),
            "stop": np.ceil(np.minimum(leaves, ends) * 365.25),
        }
    )


def recurrent(lives: int) -> pl.DataFrame:
    """Simulated: three states that lead to one another and to death, with no two exits at the same time."""
    rng = np.random.default_rng(2)
    names = pl.Series(["active", "incapacity", "invalidity", "dead"])
    ids, state, start = np.arange(lives), np.arange(lives) % 3, np.zeros(lives)
    parts = []
    while ids.size:
        stop = start + 1e-6 + rng.exponential(4, ids.size)
        to = (state + rng.integers(1, 4, ids.size)) % 4
        seen = names.gather(to).scatter(np.flatnonzero(stop > 10), None)
        stays = {"id": ids, "state": names.gather(state), "to": seen, "start": start, "stop": np.minimum(stop, 10)}
        parts.append(pl.DataFrame(stays))
        goes_on = (stop < 10) & (to < 3)
        ids, state, start = ids[goes_on], to[goes_on], stop[goes_on]
    return pl.concat(parts)


def kaplan_meier_beside_lifelines(episodes: pl.DataFrame) -> None:
    start, stop = episodes["start"].to_numpy(), episodes["stop"].to_numpy()
    left = episodes["to"].is_not_null().to_numpy()
    ours, curve = best_time(lambda: sojourn.kaplan_meier(episodes))
    theirs, fit = best_time(lambda: KaplanMeierFitter().fit(stop, left, entry=start))
    difference = np.abs(fit.survival_function_at_times(curve["time"].to_numpy()) - curve["survival"].to_numpy())
    report("Kaplan-Meier with variance", ours, "lifelines", theirs, difference.max())


def aalen_johansen_beside_survival(episodes: pl.DataFrame) -> None:
    origin = episodes["state"][0]
    exits = episodes["to"].drop_nulls().unique().sort().to_list()
    event = pd.Categorical(episodes["to"].fill_null("censored").to_list(), ["censored", *exits])
    start, stop, ids = (episodes[name].to_numpy() for name in ("start", "stop", "id"))
    ours, curves = best_time(lambda: sojourn.aalen_johansen(episodes))
    theirs, fit = best_time(lambda: survfit(Surv(start, stop, event), id=ids, se_fit=False), repeats=2)
    assert isinstance(fit, SurvfitMultiStateResult)
    probabilities, differences = np.asarray(fit.pstate), []
    for column, to in enumerate([origin, *fit.states[1:]]):
        curve = curves.filter(to=to)
        rows = np.searchsorted(fit.time, curve["time"].to_numpy(), side="right") - 1
        differences.append(np.abs(probabilities[rows, column] - curve["probability"].to_numpy()).max())
    report("Aalen-Johansen with variance", ours, "survival without variance", theirs, np.max(differences))


def report(job: str, ours: float, peer: str, theirs: float, difference: float) -> None:
    if not difference <= AGREEMENT:
        raise SystemExit(f"{job} differs from {peer} by {difference:.1e}.")
    print(
        f"  {job}: {ours * 1e3:.1f} ms; {peer}: {theirs * 1e3:.1f} ms; "
        f"ratio {theirs / ours:.1f}; largest difference {difference:.0e}"
    )


def compare(title: str, episodes: pl.DataFrame) -> None:
    print(f"{title}, {episodes.height:,} stays")
    kaplan_meier_beside_lifelines(episodes)
    aalen_johansen_beside_survival(episodes)


def show_scaling() -> None:
    print("Simulated recurrent four-state model: Aalen-Johansen with variance at every exit, histories checked")
    for lives in (5_000, 10_000, 20_000, 40_000, 80_000):
        episodes = recurrent(lives)
        job = partial(sojourn.aalen_johansen, episodes)
        seconds, _ = best_time(job, repeats=2)
        print(f"  {episodes.height:>7,} stays: {seconds * 1e3:6.1f} ms, {peak_megabytes(job):4.0f} MB of arrays")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("claims", nargs="?", type=Path, default=SHARED / "data/claims/freptftempdis.csv.gz")
    path = parser.parse_args().claims
    # The longest claims are seen one at a time, and survival calls a deprecated pandas method.
    warnings.simplefilter("ignore", sojourn.SojournWarning)
    warnings.filterwarnings("ignore", category=FutureWarning, module="survival")
    if path.is_file():
        compare("French disability claims", french_claims(path))
    else:
        print(f"Skipped the French claims: {path} is absent. Pass its path, or set SOJOURN_SHARED.")
    compare("Simulated long-term care with six exits", long_term_care(210_000))
    show_scaling()


if __name__ == "__main__":
    main()
