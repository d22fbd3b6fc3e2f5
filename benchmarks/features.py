"""Values simulated books that each have one feature of a real book, and sets the reserves beside the truth.

python -m benchmarks.features [--seeds 3] [FEATURE ...]
"""

import argparse
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import yaml

from flows.pipelines import CLOSING
from sojourn import open_run
from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS
from sojourn.simulation.books import FEATURES
from sojourn.simulation.factors import Lives
from sojourn.simulation.portfolio import SimulatedPortfolio, follow, true_histories, write_stays
from sojourn.study.values import end_of
from tasks.engine.pipeline import run_stages

DISCOUNT, END_AGE = 0.02, 62
LIVES = dict.fromkeys(FEATURES, 100_000) | {"recording": 30_000, "deferred": 30_000}
# Claims are few, so each is followed into more futures than an active life.
_FUTURES = {"sick": 200, "active": 6}
_STAGES_LEFT_OUT = ("margin", "sensitivities", "workbook", "report")


class Reserves(NamedTuple):
    """The value of the claims that are running and known, of those not yet notified, and of all later claims."""

    known_claims: float
    late_claims: float
    future_cover: float


def write_book(feature: str, folder: Path, lives: int, seed: int) -> dict[str, Any]:
    """Write a book's extract and a study that leaves its feature out, and return that study."""
    book = FEATURES[feature]
    folder.mkdir(parents=True, exist_ok=True)
    write_stays(book, folder, lives, seed)
    columns = {"id": "policy", "birth": "birth_date", "state": "status", "stop": "end_date", "to": "next_status"}
    columns |= (
        {"entered": "start_date", "start": "seen_date"} if book.records.deferred_days else {"start": "start_date"}
    )
    months = [{"from": 0, "to": 24, "step": 1}, {"from": 24, "to": 96, "step": 6}]
    study = {
        "name": f"Simulated book: {feature}",
        "data": {
            "episodes": {"path": "stays.csv", "columns": columns},
            "observed": {"from": book.kept_since, "to": book.extracted},
        },
        "states": {
            "active": {"to": ["sick", "dead"], "clock": "age", "unit": "year", "breaks": {"from": 25, "to": END_AGE}},
            "sick": {
                **{"to": ["active", "dead"], "clock": "duration", "unit": "month", "breaks": months},
                "closure": {"to": 480, "exit": "none"},
            },
        },
        "contract": {
            "end_age": END_AGE,
            "annuities": [{"state": "sick", "amount": "monthly_benefit", "deferred": _deferred_months(book)}],
        },
        "valuation": {"date": book.extracted, "discount": DISCOUNT, "states": ["active", "sick"]},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return study


def model_feature(feature: str, study: dict[str, Any]) -> None:
    """Add to a book's study the keys that allow for its feature."""
    active, sick = study["states"].values()
    match feature:
        case "calendar":
            active["factors"] = sick["factors"] = "calendar"
        case "amount":
            sick["factors"] = "log(monthly_benefit)"
        case "seniority":
            active["factors"] = "smooth(seniority)"
        case "recording":
            study["data"]["recording_delays"] = {"sick": {"days": FEATURES[feature].records.late_days, "to": "active"}}
        case "deferred":
            study["late_claims"] = {"method": "exposure"}


def valued(folder: Path, study: dict[str, Any]) -> tuple[Reserves, list[str]]:
    """Run a study on the extract in `folder`, and return its reserves and the names of the checks that it fails."""
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    stages = [stage for stage in CLOSING if stage.name not in _STAGES_LEFT_OUT]
    run_stages(folder / "study.yaml", folder / "run", stages)
    run = open_run(folder / "run")
    late = run["late_reserves"]["best_estimate"].sum() if "late_claims" in study else 0
    in_payment, future_cover = run["reserves"].select("in_payment", "future_cover").sum().row(0)
    failed = [check.name for gate in run.manifest.gates for check in gate.checks if check.outcome != "passed"]
    return Reserves(in_payment, float(late), future_cover), failed


def true_reserves(feature: str, lives: int, seed: int) -> Reserves:
    """Return what a book's lives are worth, by drawing futures from their true states on their true rates."""
    book, rng, totals = FEATURES[feature], np.random.default_rng(seed), np.zeros(3)
    now = end_of(book.extracted)
    for _, drawn, stays in true_histories(book, lives, seed):
        for state, futures in _FUTURES.items():
            present = stays.filter(state=state, stop=now)
            own = drawn.take(present["life"].to_numpy().repeat(futures))
            entered = present["start"].to_numpy().repeat(futures)
            codes = np.full(entered.size, book.states.index(state))
            claims = follow(book, own, codes, entered, np.full(entered.size, now), np.inf, rng).filter(state="sick")
            lasted = now - claims["start"].to_numpy()
            part = np.where(lasted <= 0, 2, lasted <= book.records.deferred_days)
            totals += np.bincount(part, _benefits(book, own, claims), 3) / futures
    return Reserves(*totals.tolist())


def _benefits(book: SimulatedPortfolio, lives: Lives, claims: pl.DataFrame) -> Floats:
    """Return the present value of what each claim pays after the valuation, at whole months of its duration."""
    own, start, now = lives.take(claims["life"].to_numpy()), claims["start"].to_numpy(), end_of(book.extracted)
    end = np.minimum(claims["stop"].to_numpy(), own.birth + END_AGE * DAYS["year"])
    first = np.maximum(np.floor((now - start) / DAYS["month"]), _deferred_months(book)) + 1
    payments = (np.floor((end - start) / DAYS["month"]) - first + 1).clip(0)
    monthly = (1 + DISCOUNT) ** (-1 / 12)
    until_first = (start - now) / DAYS["month"] + first
    return np.asarray(own.benefit * monthly**until_first * (1 - monthly**payments) / (1 - monthly))


def _deferred_months(book: SimulatedPortfolio) -> int:
    return round(book.records.deferred_days / DAYS["month"])


def main() -> None:
    """Print, for each book and seed, how far the reserves are from the truth with its feature left out and modelled."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("features", nargs="*", default=list(FEATURES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for feature, seed in product(arguments.features, range(1, arguments.seeds + 1)):
        truth = true_reserves(feature, LIVES[feature], seed)
        with TemporaryDirectory() as folder:
            study = write_book(feature, Path(folder), LIVES[feature], seed)
            _print_gaps(f"{feature}, seed {seed}, left out", *valued(Path(folder), study), truth)
            if feature != "plain":
                model_feature(feature, study)
                _print_gaps(f"{feature}, seed {seed}, modelled", *valued(Path(folder), study), truth)


def _print_gaps(title: str, found: Reserves, failed: list[str], truth: Reserves) -> None:
    claims = (found.known_claims + found.late_claims) / (truth.known_claims + truth.late_claims)
    print(
        f"{title}: known claims {found.known_claims / truth.known_claims - 1:+.1%}, with late ones {claims - 1:+.1%}, "
        f"future cover {found.future_cover / truth.future_cover - 1:+.1%}; warnings: {', '.join(failed) or 'none'}",
        flush=True,
    )


if __name__ == "__main__":
    main()
