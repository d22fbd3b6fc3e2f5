"""Allows for the open stays that have already ended, by an exit that is not yet recorded.

Such a stay has, under `chance_column` of the exit, the chance of having taken it. It is valued as a mixture: the stay
as recorded, and for each exit a life that enters the next state at the valuation. That counts as a later stay.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.frames import ordered_sum
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.futures import draw_stays
from sojourn.reserving.contract.lives import CLAIM_DURATION, WEIGHT, LifeTerms, weights_of
from sojourn.study.sections.contract_terms import LONGEST_TERM_MONTHS

_PREFIX = "_unrecorded_"
_FLOW_FIGURES = ("expected", "present_value")


def chance_column(to: str) -> str:
    """Return the name of the column that holds each stay's chance of having left for a state. Empty: none."""
    return _PREFIX + to


def chance_columns(stays: pl.DataFrame) -> list[str]:
    """Return the names of all such columns."""
    return [name for name in stays.columns if name.startswith(_PREFIX)]


def exit_chances(stays: pl.DataFrame) -> dict[str, Floats]:
    """Return, for each exit that has a column, each stay's chance of having taken it."""
    columns = (stays[name].cast(pl.Float64).fill_null(0) for name in chance_columns(stays))
    return {column.name.removeprefix(_PREFIX): column.to_numpy() for column in columns}


def chance_still_open(stays: pl.DataFrame) -> Floats:
    """Return each stay's chance of not having ended."""
    return np.maximum(1 - sum(exit_chances(stays).values(), np.zeros(stays.height)), 0)


def as_recorded(stays: pl.DataFrame) -> pl.DataFrame:
    """Return the stays as certain to be open."""
    return stays.drop(chance_columns(stays))


def still_open(stays: pl.DataFrame) -> pl.DataFrame:
    """Return the stays, each standing for those of its lives that are still in it."""
    if not chance_columns(stays):
        return stays
    return as_recorded(stays).with_columns(pl.Series(WEIGHT, weights_of(stays) * chance_still_open(stays)))


def _on_entering(stays: pl.DataFrame, to: str) -> pl.DataFrame:
    """Return the lives as they enter a state at the valuation."""
    since_onset = pl.coalesce(CLAIM_DURATION, "duration") if CLAIM_DURATION in stays.columns else pl.col("duration")
    return as_recorded(stays).with_columns(since_onset.alias(CLAIM_DURATION), state=pl.lit(to), duration=0.0)


class EndedStays(NamedTuple):
    """The `rows` of the stays recorded in `state` that may have left for one other, and the `lives` that they give."""

    state: str
    rows: Indices
    lives: pl.DataFrame


def ended_stays(stays: pl.DataFrame, followed: Collection[str]) -> Iterator[EndedStays]:
    """Yield the lives that may already be in one of the `followed` states."""
    for to, chance in exit_chances(stays).items():
        for state in sorted(stays["state"].filter(chance > 0).unique()) if to in followed else ():
            rows = np.flatnonzero((chance > 0) & (stays["state"] == state).to_numpy())
            weight = pl.Series(WEIGHT, weights_of(stays)[rows] * chance[rows])
            yield EndedStays(state, rows, _on_entering(stays[rows], to).with_columns(weight))


class Mixture(NamedTuple):
    """How many lives each stay stands for: in `all`, and still `open`."""

    all: Floats
    open: Floats

    @classmethod
    def of(cls, stays: pl.DataFrame) -> "Mixture | None":
        """Return the stays' mixture, or None if they are all certain to be open."""
        return cls(weights_of(stays), weights_of(still_open(stays))) if chance_columns(stays) else None

    def reserves(self, of_open: pl.DataFrame, of_ended: Sequence[tuple[EndedStays, pl.DataFrame]]) -> pl.DataFrame:
        """Add to the reserves of the stays that are still open those of the lives that have left them."""
        figures = {name: of_open[name].to_numpy().copy() for name in of_open.columns if name != "problem"}
        problem = of_open["problem"].cast(pl.String)
        squares = divide(figures["best_estimate"] ** 2, self.open)
        for name in ("outside_basis", "at_closure"):
            figures[name] *= divide(self.open, self.all, 1.0)
        for (_, rows, lives), reserves in of_ended:
            value, weight = reserves["best_estimate"].to_numpy(), weights_of(lives)
            for name in ("best_estimate", "later_stays"):
                figures[name][rows] += value
            for name in ("outside_basis", "at_closure"):
                figures[name][rows] += reserves[name].to_numpy() * divide(weight, self.all[rows])
            if "variance" in figures:
                figures["variance"][rows] += reserves["variance"].to_numpy()
                squares[rows] += divide(value**2, weight)
            problem = problem.scatter(rows, problem.gather(rows).fill_null(reserves["problem"].cast(pl.String)))
        if "variance" in figures:
            # Not knowing whether the stay has ended adds the variance between the outcomes.
            figures["variance"] += np.maximum(squares - divide(figures["best_estimate"] ** 2, self.all), 0)
        known = (pl.when(problem.is_null()).then(pl.Series(values)).alias(name) for name, values in figures.items())
        return pl.select(*known, problem.cast(pl.Categorical))


def mixed_cash_flows(of_open: pl.DataFrame, of_ended: Sequence[tuple[EndedStays, pl.DataFrame]]) -> pl.DataFrame:
    """Add the cash flows of the lives that have left, as later stays of the state in which they are recorded."""
    later = (flows.with_columns(state=pl.lit(ended.state), later=True) for ended, flows in of_ended)
    keys = [name for name in of_open.columns if name not in _FLOW_FIGURES]
    return pl.concat([of_open, *later]).group_by(keys).agg(ordered_sum(pl.col(_FLOW_FIGURES))).sort(keys)


def draw_open_stays(
    own: LifeTerms, tables: Mapping[str, StateTable], rng: np.random.Generator, *, horizon: float = LONGEST_TERM_MONTHS
) -> pl.DataFrame:
    """Return what `draw_stays` does, after drawing whether each stay has already ended."""
    chances = {to: chance for to, chance in exit_chances(own.lives).items() if chance.any()}
    if not chances:
        return draw_stays(own, tables, rng, horizon=horizon)
    outcome = (np.cumsum(list(chances.values()), axis=0) <= rng.random(own.lives.height)).sum(axis=0)
    parts = []
    for number, to in enumerate([*chances, None]):
        if not (rows := np.flatnonzero(outcome == number)).size:
            continue
        lives = own.lives[rows]
        if to is not None:
            ended = lives.select(pl.col("state").cast(pl.String), to=pl.lit(to), entered=-pl.col("duration"), stop=0.0)
            parts.append(ended.with_columns(life=rows, at_closure=False))
            lives = _on_entering(lives, to)
        if to is None or to in tables:
            drawn = draw_stays(LifeTerms(own.terms, lives), tables, rng, horizon=horizon)
            parts.append(drawn.with_columns(life=rows[drawn["life"].to_numpy()]))
    return pl.concat(parts, how="diagonal_relaxed").sort("life", maintain_order=True)
