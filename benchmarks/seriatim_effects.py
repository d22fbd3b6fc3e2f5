"""The rating factors with which benchmarks/seriatim.py values its book. They are stated, since the book has no past."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from sojourn.core.formulas import Variable
from sojourn.experience.effects import Effect, LifeEffect, RunningEffect
from sojourn.experience.state_table import Basis

_LEVELS = {"job": (0.0, 0.2, -0.3, 0.5, 0.8), "region": (0.0, 0.1, -0.2, 0.25)}
# How far each exit follows an effect, beside incidence.
_MULTIPLES = {"sick": 1.0, "active": -0.7, "dead": 0.3, "lapsed": -0.5}
_SENIORITIES = np.r_[0:24:3, 24:180:12].astype(float)
_MONTHS_AHEAD = np.r_[0:12:3, 12:361:12].astype(float)


def _by_benefit(to: str) -> Effect:
    logs, knots = _MULTIPLES[to] * np.array([[0, 0.3]]), np.log(1_500) + np.arange(2)
    return LifeEffect(to, "log(benefit)", logs, along=(Variable("benefit", "log"),), knots=knots, is_line=True)


def _by_level(column: str, to: str) -> Effect:
    levels = tuple((f"{column} {number}",) for number in range(len(_LEVELS[column])))
    return LifeEffect(to, column, _MULTIPLES[to] * np.array(_LEVELS[column])[:, None], (column,), levels)


def _selection(to: str) -> Effect:
    logs = _MULTIPLES[to] * -0.5 * np.exp(-_SENIORITIES / 30)
    return RunningEffect(to, "smooth(seniority)", "seniority", _SENIORITIES, logs[None])


def _trend(to: str) -> Effect:
    return RunningEffect(to, "calendar", "calendar", _MONTHS_AHEAD, _MULTIPLES[to] * 0.01 * _MONTHS_AHEAD[None] / 12)


def with_one_factor(basis: Basis) -> Basis:
    """Return the basis with the logarithm of the benefit acting on incidence and on recovery."""
    return _with_effects(basis, [_by_benefit], ("sick", "active"))


def with_five_factors(basis: Basis) -> Basis:
    """Return the basis with two sets of levels, the benefit, selection and a trend of 30 years acting on every exit."""
    by_level = (partial(_by_level, column) for column in _LEVELS)
    return _with_effects(basis, [*by_level, _by_benefit, _selection, _trend], tuple(_MULTIPLES))


def _with_effects(basis: Basis, kinds: Sequence[Callable[[str], Effect]], exits: Sequence[str]) -> Basis:
    return {
        key: replace(table, effects=tuple(kind(to) for to in table.exits if to in exits for kind in kinds))
        for key, table in basis.items()
    }


def with_factor_columns(lives: pl.DataFrame) -> pl.DataFrame:
    """Return the lives with the columns that the five factors read."""
    rng = np.random.default_rng(16)
    days_before = pl.Series(rng.integers(30, 1_500, lives.height))
    return lives.with_columns(
        *(
            pl.format(f"{column} {{}}", pl.Series(rng.integers(len(logs), size=lives.height))).alias(column)
            for column, logs in _LEVELS.items()
        ),
        subscribed=pl.col("entered") - pl.duration(days=(pl.col("state") == "sick") * days_before),
    )
