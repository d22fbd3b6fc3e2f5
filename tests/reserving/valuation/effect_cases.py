"""Each kind of effect, far stronger than in any real book, to be put on every exit of a case."""

from dataclasses import replace
from math import log

import numpy as np
import polars as pl

from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect

JOBS = (("clerk",), ("driver",), ("roofer",))
LOG_SIZE = (Variable("size", "log"),)


def levels(to, sign):
    return LifeEffect(to, "job", sign * np.array([[0.0], [-0.3], [0.6]]), ("job",), JOBS)


def line(to, sign):
    knots = np.array([log(1_000), log(1_000) + 1])
    return LifeEffect(to, "log(size)", sign * np.array([[0.0, 0.4]]), along=LOG_SIZE, knots=knots, is_line=True)


def curve_by_level(to, sign):
    logs = sign * np.array([[0, 0.1, 0.3], [0, 0, 0], [-0.2, 0.3, 0.1]])
    return LifeEffect(to, "job:smooth(score)", logs, ("job",), JOBS, (Variable("score", ""),), np.array([0.0, 4, 10]))


def seniority(to, sign):
    starts, logs = np.array([0.0, 12, 24, 33, 36, 48]), np.array([[-0.8, -0.5, -0.3, -0.1, 0.1, 0.3]])
    return RunningEffect(to, "seniority", "seniority", starts, sign * logs)


def calendar(to, sign):
    starts = np.arange(-24.0, 30, 3)
    return RunningEffect(to, "calendar", "calendar", starts, sign * 0.015 * starts[None])


def improvement(to, sign):
    starts, ages = np.arange(-9.0, 60, 12), np.array([20.0, 55, 56])
    return RunningEffect(to, "improvement", "calendar", starts, sign * np.outer([0.005, 0.01, 0.02], starts), ages)


ALL_KINDS = (levels, line, curve_by_level, seniority, calendar, improvement)
SIGNS = {"active": -1}
FACTORS = {"job": "roofer", "size": 2_345.0, "score": 2.7}


def with_effects(tables, *kinds):
    """Return the tables with these kinds of effect, which raise every exit and lower the recoveries."""
    return {
        state: replace(
            table, effects=tuple(kind(to, -1 if to == "active" else 0.7) for to in table.exits for kind in kinds)
        )
        for state, table in tables.items()
    }


def case_with_effects(case, *kinds):
    return replace(
        case,
        tables=with_effects(case.tables, *kinds),
        first_year=with_effects(case.first_year, *kinds),
        lives=[life | FACTORS for life in case.lives],
    )


def with_factors(lives, seed=0):
    rng = np.random.default_rng(seed)
    return lives.with_columns(
        job=pl.Series(rng.choice([job for (job,) in JOBS], lives.height, p=[0.6, 0.3, 0.1])),
        size=rng.lognormal(log(1_000), 0.6, lives.height),
        score=rng.uniform(-1, 11, lives.height),
    )
