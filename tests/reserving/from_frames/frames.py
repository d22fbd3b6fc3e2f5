"""A small book of income protection as frames, on constant intensities."""

from datetime import date
from math import inf

import polars as pl

import sojourn

DATE = date(2024, 12, 31)
ANNUITY = {"state": "sick", "amount": "benefit"}
CONTRACT = {"end_age": 65, "annuities": [ANNUITY], "premiums": [{"state": "active", "amount": 40}]}
LIVES = pl.DataFrame(
    {
        "id": ["c", "a", "b"],
        "state": ["active", "sick", "active"],
        "age": [50.0, 55.5, 60.25],
        "duration_months": [30.0, 4.5, 7.0],
        "benefit": [1000, 1500, 2000],
    }
)
RATES = pl.DataFrame(
    [
        ("active", "sick", "age", "year", 18.0, 60.0, 0.02),
        ("active", "sick", "age", "year", 60.0, 70.0, 0.04),
        ("active", "dead", "age", "year", 18.0, 70.0, 0.005),
        ("sick", "active", "duration", "month", 0.0, 12.0, 0.1),
        ("sick", "active", "duration", "month", 12.0, inf, 0.01),
        ("sick", "dead", "duration", "month", 0.0, inf, 0.002),
    ],
    ["state", "to", "clock", "unit", "x", "x_end", "intensity"],
    orient="row",
)


def value(lives=LIVES, **arguments):
    usual = {"rates": RATES, "discount": 0.02} | ({} if "products" in arguments else {"contract": CONTRACT})
    return sojourn.value(lives, **usual | arguments)


def reserves(lives=LIVES, **arguments):
    return value(lives, **arguments).reserves["best_estimate"].to_list()


def changed(frame, row, **values):
    """Return the frame with other values in one row, counted from 1."""
    is_row = pl.int_range(1, pl.len() + 1) == row
    return frame.with_columns(
        pl.when(is_row).then(pl.lit(new)).otherwise(name if name in frame else None).alias(name)
        for name, new in values.items()
    )
