"""Writes the simulated books of income protection that benchmarks/seriatim.py values."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

VALUED_ON = date(2024, 12, 31)
_DAY_AFTER = np.datetime64(VALUED_ON + timedelta(1))
_AGES, _MONTHS = np.arange(15, 71), np.arange(601)
_YEARLY_RATES = {
    "death": 0.0005 * np.exp(0.08 * (_AGES - 30)),
    "lapse": 0.03 + 0.0 * _AGES,
    "onset": 0.01 * np.exp(0.04 * (_AGES - 30)),
}
_MONTHLY_RECOVERY = 0.02 + 0.3 * np.exp(-_MONTHS.clip(max=36) / 5)
_SOURCES = [
    ("active", "sick", "onset"),
    ("active", "dead", "death"),
    ("active", "lapsed", "lapse"),
    ("sick", "active", "recovery"),
    ("sick", "dead", "death"),
]
_STUDY = {
    "name": "Simulated income protection",
    "data": {"episodes": {"path": "lives.csv"}, "observed": {"to": VALUED_ON}},
    "states": {
        "active": {"to": ["sick", "dead", "lapsed"], "clock": "age", "unit": "year", "breaks": {"from": 18, "to": 68}},
        "sick": {
            "to": ["active", "dead"],
            "clock": "duration",
            "unit": "month",
            "breaks": [{"from": 0, "to": 36}, {"from": 36, "to": 600, "step": 12}],
            "entry_ages": {"from": 18, "to": 68},
        },
    },
    "references": {name: {"path": f"{name}.csv"} for name in ("lapse", "onset", "recovery")}
    | {"death": {"path": "death.csv", "extend": True}},
    "basis": {"sources": [{"state": state, "to": to, "reference": name} for state, to, name in _SOURCES]},
    "contract": {
        "end_age": "end_age",
        "annuities": [{"state": "sick", "amount": "benefit"}],
        "premiums": [{"state": "active", "amount": "premium"}],
    },
    "valuation": {"date": VALUED_ON, "discount": 0.02},
}
_HARD_CONTRACT = {
    "end_age": "end_age",
    "annuities": [
        {
            "state": "sick",
            "amount": "benefit",
            "deferred": "deferred",
            "indexation": {"rate": 0.02, "from": "onset", "steps": True, "amount_at": "start"},
        }
    ],
    "premiums": [{"state": "active", "amount": "premium", "every": "year"}],
}


def write_book(folder: Path, count: int) -> None:
    """Write policies with their own end ages, 8% of them in claim, with the tables of their rates and their study."""
    rng = np.random.default_rng(14)
    is_sick = rng.random(count) < 0.08
    days_in_state = rng.integers(np.where(is_sick, 1, 30), np.where(is_sick, 900, 2_000))
    lives = pl.DataFrame(
        {
            "id": np.arange(count),
            "birth": _DAY_AFTER - rng.integers(25 * 365, 58 * 365, count),
            "state": pl.Series(["active", "sick"]).gather(is_sick.astype(int)),
            "start": _DAY_AFTER - days_in_state,
            "benefit": rng.integers(500, 3_000, count, endpoint=True),
            "premium": rng.integers(20, 90, count, endpoint=True),
            "end_age": rng.integers(60, 67, count, endpoint=True),
        }
    )
    tables = {name: pl.DataFrame({"x": _AGES, "lx": _survivors(rates)}) for name, rates in _YEARLY_RATES.items()}
    in_claim = (pl.lit(left).alias(f"NbMthSpent{month}") for month, left in enumerate(_survivors(_MONTHLY_RECOVERY)))
    tables["recovery"] = pl.DataFrame({"EntryAge": _AGES}).with_columns(in_claim)
    write_study(folder, _STUDY, lives=lives.with_columns(to=None, stop=None), **tables)


def _survivors(intensities: np.ndarray) -> np.ndarray:
    return np.asarray(100_000 * np.exp(intensities - intensities.cumsum()))


def read_book(folder: Path) -> tuple[dict[str, Any], pl.DataFrame]:
    """Return a book's study, with its tables' full paths, and its lives as `sojourn.value` takes them."""
    study = yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))
    for reference in study["references"].values():
        reference["path"] = str((folder / reference["path"]).resolve())
    lives = pl.read_csv(folder / "lives.csv", try_parse_dates=True, glob=False)
    return study, lives.drop("to", "stop").rename({"start": "entered"})


def write_plain(folder: Path, study: dict[str, Any], lives: pl.DataFrame) -> Path:
    """Write these lives as the study's extract, and return the study's path."""
    return write_study(folder, study, lives=lives.rename({"entered": "start"}).with_columns(to=None, stop=None))


def hardened(study: dict[str, Any], lives: pl.DataFrame) -> tuple[dict[str, Any], pl.DataFrame]:
    """Return the same book with own policy ends, four deferred periods, yearly premiums and indexation from onset."""
    rng, is_sick = np.random.default_rng(15), pl.col("state") == "sick"
    days_before = pl.Series(rng.integers(30, 1_500, lives.height))
    lives = lives.with_columns(
        subscribed=pl.col("entered") - pl.duration(days=is_sick * days_before),
        policy_end=pl.Series(_DAY_AFTER + rng.integers(1, 25 * 365, lives.height)),
        deferred=pl.Series(rng.choice([1, 3, 6, 12], lives.height)),
        premium=12 * pl.col("premium"),
    )
    data = {
        "policies": {"path": "policies.csv", "state": "active"},
        "claims": {"path": "claims.csv", "state": "sick"},
        "observed": study["data"]["observed"],
    }
    return study | {"data": data, "contract": _HARD_CONTRACT}, lives


def write_hard(folder: Path, study: dict[str, Any], lives: pl.DataFrame) -> Path:
    """Write the hardened lives as policies and claims, and return the study's path."""
    policies = lives.drop("state", "entered").rename({"policy_end": "stop"})
    claims = lives.filter(state="sick").select("id", start="entered", stop=None, to=None)
    return write_study(folder, study, policies=policies, claims=claims)


def write_study(folder: Path, study: dict[str, Any], **tables: pl.DataFrame) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return folder / "study.yaml"
