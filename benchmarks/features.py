"""Values simulated books that each have one feature of a real book, and sets the reserves beside the truth.

python -m benchmarks.features [--seeds 3] [FEATURE ...]
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import yaml

from sojourn.core.arrays import Floats
from sojourn.core.units import DAYS
from sojourn.simulation.books import FEATURES
from sojourn.simulation.factors import Lives
from sojourn.simulation.portfolio import SimulatedPortfolio, follow, true_histories, write_stays
from sojourn.study.values import end_of

DISCOUNT, END_AGE = 0.02, 62
# Claims are few, so each is followed into more futures than an active life.
_FUTURES = {"sick": 200, "active": 6}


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
