"""Simulates a portfolio, as the dated extract of stays that an insurer would send."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.units import DAYS
from sojourn.simulation.factors import Factors, Lives, next_exit_with_factors
from sojourn.simulation.laws import Laws
from sojourn.simulation.records import Records
from sojourn.study.values import beginning_of, end_of

YEAR = DAYS["year"]
_BATCH_LIVES = 250_000


@dataclass(frozen=True)
class SimulatedPortfolio:
    """A portfolio to simulate.

    Lives subscribe in the first state of `laws`, evenly over the dates `sold` and the `ages`. Cover stops at the age
    `cover_ends`. The extract is taken at the end of the day `extracted`, and omits the stays that ended before
    `kept_since`. `monthly_benefit` is the median benefit, and `benefit_spread` the standard deviation of its logarithm.

    `factors` is by transition. `jobs` gives the share of the lives in each job, and `records` says what the extract
    shows late.
    """

    laws: Laws
    sold: tuple[date, date]
    ages: tuple[float, float]
    kept_since: date
    extracted: date
    cover_ends: float
    share_female: float
    monthly_benefit: float
    benefit_spread: float = 0.3
    jobs: Mapping[str, float] = field(default_factory=dict)
    factors: Mapping[tuple[str, str], Factors] = field(default_factory=dict)
    records: Records = field(default_factory=Records)

    @property
    def states(self) -> list[str]:
        """The states that have exits, then the others."""
        return list(dict.fromkeys([*self.laws, *(term.to for terms in self.laws.values() for term in terms)]))


def simulate(book: SimulatedPortfolio, lives: int, seed: int) -> Iterator[pl.DataFrame]:
    """Yield the stays in batches of lives, a row per stay.

    `end_date` is the first day out of the state, and is null for a stay that is open when the extract is taken.
    """
    for first, drawn, stays in true_histories(book, lives, seed):
        yield _extract(book, first, drawn, book.records.of(stays, end_of(book.extracted)))


def true_histories(book: SimulatedPortfolio, lives: int, seed: int) -> Iterator[tuple[int, Lives, pl.DataFrame]]:
    """Yield each batch of `simulate` as it truly was: how many lives came before it, its lives, and their stays."""
    for batch, first in enumerate(range(0, lives, _BATCH_LIVES)):
        rng = np.random.default_rng([seed, batch])
        drawn = _draw_lives(book, min(_BATCH_LIVES, lives - first), rng)
        state = np.zeros(drawn.birth.size, np.intp)
        yield first, drawn, follow(book, drawn, state, drawn.subscribed, drawn.subscribed, end_of(book.extracted), rng)


def write_stays(book: SimulatedPortfolio, folder: Path, lives: int, seed: int) -> None:
    """Simulate a portfolio into stays.csv in `folder`."""
    with (folder / "stays.csv").open("wb") as file:
        for number, batch in enumerate(simulate(book, lives, seed)):
            batch.write_csv(file, include_header=number == 0)


def _draw_lives(book: SimulatedPortfolio, size: int, rng: np.random.Generator) -> Lives:
    subscribed = rng.integers(int(beginning_of(book.sold[0])), int(end_of(book.sold[1])), size).astype(float)
    birth = subscribed - np.rint(rng.uniform(*book.ages, size) * YEAR)
    female = rng.random(size) < book.share_female
    benefit = np.round(book.monthly_benefit * rng.lognormal(0, book.benefit_spread, size), -1)
    job = rng.choice(len(book.jobs), size, p=list(book.jobs.values())) if book.jobs else np.zeros(size, np.intp)
    return Lives(birth, subscribed, female, benefit, benefit / book.monthly_benefit, job)


def follow(
    book: SimulatedPortfolio,
    lives: Lives,
    state: Indices,
    entered: Floats,
    now: Floats,
    until: float,
    rng: np.random.Generator,
) -> pl.DataFrame:
    """Draw the stays of `lives` that are `now` in a `state` of `book.states`. Times are whole days since 1970.

    A row has the `life`'s position, its `state`, `to`, `start` and `stop`. Rows are in order of life and time.
    """
    names, end = book.states, np.minimum(lives.birth + np.floor(book.cover_ends * YEAR), until)
    # A life's state is -1 once it is absorbed or censored.
    state, start, now = state.copy(), entered.copy(), now.copy()
    stays_by_step = []
    while (state >= 0).any():
        for code, (name, terms) in enumerate(book.laws.items()):
            life = np.flatnonzero(state == code)
            factors = [book.factors.get((name, term.to)) for term in terms]
            years, term = next_exit_with_factors(
                terms, factors, lives.take(life), start[life], now[life], end_of(book.extracted), rng
            )
            stop = np.maximum(start[life] + np.rint(years * YEAR), np.maximum(start[life] + 1, now[life]))
            to = np.where(stop < end[life], np.array([names.index(exit_term.to) for exit_term in terms])[term], -1)
            stop = np.minimum(stop, end[life])
            stays_by_step.append(
                pl.DataFrame({"life": life, "state": state[life], "to": to, "start": start[life], "stop": stop})
            )
            state[life], start[life], now[life] = np.where(to < len(book.laws), to, -1), stop, stop
    named = pl.col("state", "to").replace_strict(dict(enumerate(names)), default=None, return_dtype=pl.String)
    return pl.concat(stays_by_step).sort("life", "start").with_columns(named)


def _extract(book: SimulatedPortfolio, first: int, lives: Lives, stays: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the extract, for lives numbered from `first` + 1."""
    stays = stays.filter(pl.col("stop") > beginning_of(book.kept_since))
    own = lives.take(stays["life"].to_numpy())
    optional = {}
    if book.jobs:
        optional["job"] = pl.lit(pl.Series(list(book.jobs)).gather(own.job))
    if any(factors.selection for factors in book.factors.values()):
        optional["subscription_date"] = _date(pl.lit(own.subscribed))
    if "seen" in stays.columns:
        optional["seen_date"] = _date(pl.col("seen"))
    return stays.select(
        policy="P" + (pl.col("life") + first + 1).cast(pl.String).str.zfill(8),
        sex=pl.Series(["M", "F"]).gather(own.female.astype(np.intp)),
        birth_date=_date(pl.lit(own.birth)),
        monthly_benefit=pl.lit(own.benefit).cast(pl.Int64),
        **optional,
        status="state",
        start_date=_date(pl.col("start")),
        end_date=_date(pl.when(pl.col("stop") < end_of(book.extracted)).then("stop")),
        next_status="to",
    )


def _date(days: pl.Expr) -> pl.Expr:
    return days.cast(pl.Int32).cast(pl.Date)
