"""Small books of late claims on constant monthly intensities."""

from datetime import date

import numpy as np
import polars as pl

from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.late_claims.book import LateBook
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock


def table(rates, start=0, months=120):
    """Return a table with one monthly intensity for each exit, between two durations."""
    intensities = np.array(list(rates.values()), float).reshape(-1, 1, 1)
    return StateTable("duration", "month", tuple(rates), np.array([start, months], float), None, intensities)


def book(counts, tables, contract, amounts=(100.0,), **columns):
    """Return a book whose mix has a claim at age 50 for each of `amounts`, with any other `columns`."""
    mix = pl.DataFrame({"benefit": amounts}).with_columns(
        **{name: pl.lit(text) for name, text in {"segment": "all", "product": "all", "state": "ill"}.items()},
        came_from=pl.lit("active"),
        duration=0.0,
        age=600.0,
        seniority=0.0,
        _cohort=0,
        _share=1.0,
    )
    mix = mix.with_columns(pl.Series(name, values) for name, values in columns.items())
    return LateBook(
        cohorts=[{kind: np.array(by_month, float) for kind, by_month in counts.items()}],
        mix=mix,
        columns=("benefit",),
        products={"all": terms_of(Contract(**contract), list(tables), date(2024, 12, 31))},
        clocks={
            name: Clock(exits=state_table.exits, kind="duration", unit="month", entry_ages=None)
            for name, state_table in tables.items()
        },
        basis={("all", name): state_table for name, state_table in tables.items()},
    )


ONE_STATE = {"ill": table({"dead": 0.05})}
ANNUITY = {"annuities": [{"state": "ill", "amount": "benefit", "max_duration": 24}]}
FOUR_STATES = {
    "active": table({"ill": 0.02, "dead": 0.002}, months=600),
    "ill": table({"active": 0.1, "invalid": 0.06, "dead": 0.01}),
    "invalid": table({"ill": 0.01, "dead": 0.02}, months=600),
}
# A contract with most of the terms that change when a payment falls due.
RICH = {
    "end_age": 58,
    "annuities": [
        {"state": "ill", "amount": "benefit", "paid": "daily", "deferred": 1, "max_duration": 36},
        {
            "state": "invalid",
            "amount": "benefit",
            "every": "quarter",
            "paid": "advance",
            "share": 2,
            "indexation": 0.05,
        },
    ],
    "lump_sums": [
        {"state": "active", "to": "ill", "amount": 150},
        {"state": "invalid", "to": "dead", "amount": 900, "paid": "year_end"},
    ],
}
