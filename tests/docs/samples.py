"""The simulated frames that the manual's examples take for granted."""

import numpy as np
import polars as pl

EXITS = {"well": ["ill", "dead"], "ill": ["well", "dead"]}


def frames():
    rng, lives = np.random.default_rng(0), 300
    episodes = pl.DataFrame(
        {
            "life": np.arange(lives),
            "state": "sick",
            "to": [("well", "dead", None)[k] for k in rng.choice(3, lives, p=[0.6, 0.25, 0.15])],
            "start": 0.0,
            "stop": rng.exponential(size=lives),
            "sex": rng.choice(["F", "M"], lives),
            "job": rng.choice(["office", "site"], lives),
            "age": rng.uniform(25, 60, lives),
        }
    )
    age, duration = np.divmod(np.arange(48), 6)
    events = rng.poisson(1_000 * np.exp(-2 + 0.1 * age - 0.2 * duration))
    table = pl.DataFrame({"age": age + 40, "duration": duration, "events": events, "exposure": 1_000.0})
    cells = [(2018 + i, j + 1, rng.poisson(1_000 * 0.5**j)) for i in range(7) for j in range(7 - i)]
    triangle = pl.DataFrame(cells, ["origin", "development", "value"], orient="row")
    return {
        "episodes": episodes,
        "table": table,
        "by_age": table.filter(duration=0).with_columns(q=pl.col("events") / pl.col("exposure")),
        "observations": _panel(rng, lives),
        "triangle": triangle.with_columns(pl.col("value").cum_sum().over("origin")),
    }


def _panel(rng, lives):
    moves = {"well": [0.75, 0.15, 0.1], "ill": [0.2, 0.55, 0.25]}
    rows = []
    for life in range(lives):
        state = "well"
        for time in range(6):
            rows.append((life, time, state, "FM"[life % 2]))
            if state == "dead":
                break
            state = str(rng.choice(["well", "ill", "dead"], p=moves[state]))
    return pl.DataFrame(rows, ["id", "time", "state", "sex"], orient="row")
