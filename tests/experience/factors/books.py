"""Small books of claims in plain years, and their fit without the pipeline."""

import numpy as np
import polars as pl

from sojourn.experience.factors.states import fit_factors
from sojourn.experience.fit import fit_tables
from sojourn.experience.stays import SUBSCRIBED, read_stays
from sojourn.reserving.estimation_risk.resampling import BootstrapModel, LifeSample
from sojourn.study.schema import Study

END = 6.0
JOBS = {"a": 1.0, "b": 1.5, "c": 0.7, "d": 1.2, "e": 0.9}
POWER, TREND, SELECTION = -0.5, 0.08, 0.5
BREAKS = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2]


def claims(lives, seed, dead=0.06, bend=0.0):
    """Draw claims seen from 0 to `END`, whose recovery follows job, benefit, seniority and the calendar."""
    rng = np.random.default_rng(seed)
    entered = rng.uniform(-1, END - 0.01, lives).round(3)
    start, subscribed = entered.clip(0), (entered - rng.exponential(2, lives)).round(3)
    job = rng.choice(list(JOBS), lives, p=[0.4, 0.3, 0.2, 0.09, 0.01])
    benefit, sex = rng.lognormal(7, 0.6, lives).round(), rng.choice(["F", "M"], lives)
    age = rng.integers(20, 60, lives) + 0.5
    own = np.array([JOBS[name] for name in job]) * (benefit / 1100) ** POWER * np.where(sex == "F", 1.2, 1)
    own *= np.exp(-0.01 * (age - 40) + bend * np.log(benefit / 1100) ** 2)
    step = 0.005
    times = start[:, None] + step * (np.arange(round(END / step)) + 0.5)
    well = own[:, None] * (0.5 + 2 * np.exp(-3 * (times - entered[:, None]))) * np.exp(TREND * (times - END))
    well *= np.where(times - subscribed[:, None] < 1, SELECTION, 1)
    lasts = (step * (well + dead).cumsum(axis=1) < rng.exponential(size=lives)[:, None]).sum(axis=1)
    stop = (start + step * (lasts + rng.uniform(0.2, 1, lives))).round(3)
    dies = rng.random(lives) * (well[np.arange(lives), lasts.clip(max=well.shape[1] - 1)] + dead) < dead
    to = pl.Series(["well", "dead", None]).gather(np.where(stop >= END, 2, dies))
    columns = {"sex": sex, "job": job, "benefit": benefit, "age": age, "subscribed": subscribed, "entered": entered}
    stays = pl.DataFrame(columns | {"start": start, "stop": stop.clip(max=END), "to": to})
    return stays.with_row_index("id", 1).with_columns(state=pl.lit("sick"))


def study_of(formula, segments=(), **state):
    sick = {"to": ["well", "dead"], "clock": "duration", "unit": "year", "breaks": BREAKS, "factors": formula}
    return {
        "name": "Claims",
        "data": {"episodes": {"path": "stays.csv", "columns": {"entry_age": "age"}}},
        "states": {"sick": sick | state},
        "segments": {"columns": list(segments)},
    }


def model_of(stays, formula, segments=(), reference=None, valued_at=END, others=None, **state):
    """Return the bootstrap's model of the claims, and their arrays. `others` are lives of the book without exposure."""
    study = Study.model_validate(study_of(formula, segments, **state))
    ages = np.array(study.layouts["sick"].entry_ages or [np.nan])
    episodes = stays.with_columns(
        pl.col("start", "stop").sub(pl.col("entered")).round(9),
        pl.col("subscribed").alias(SUBSCRIBED),
        segment=pl.concat_str(*segments) if segments else pl.lit("all"),
        entry_age=pl.Series(ages[np.searchsorted(ages[1:], stays["age"], side="right")], nan_to_null=True),
        age_at_entry="age",
        start_at="start",
        entered_at="entered",
    )
    arrays = read_stays(episodes.lazy(), study.layouts, {"sick": 1.0}, [*study.factor_columns, SUBSCRIBED], valued_at)
    sample = LifeSample.of(arrays, study.layouts, study.graduations)
    observed = {key: tally.observed(np.ones(sample.lives)) for key, tally in sample.tallies.items()}
    plain = fit_tables(observed, study.graduations, study.closures, lambda *_: reference)
    book = stays.with_columns(_outcome=pl.lit("used"), extract=pl.lit("episodes"), extract_row="id")
    book = book if others is None else pl.concat([book, others], how="diagonal_relaxed")
    [factors] = fit_factors(study, plain, arrays, book)
    return BootstrapModel(sample, factors.tables, seed=1, factors=[factors]), arrays


def fit(stays, formula, *arguments, **options):
    return model_of(stays, formula, *arguments, **options)[0].factors[0]
