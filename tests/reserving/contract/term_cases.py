"""A small basis, and a contract for each kind of term with the lives that hold it."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.reserving.contract.from_study import terms_of
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock
from tests.reserving.valuation.cases import basis_of, constant, stays

TABLES = {
    "well": constant("age", ill=0.03, dead=0.004),
    "ill": constant(well=0.08, bad=0.04, dead=0.01),
    "bad": constant(dead=0.02),
}
CLOSED_AT_SIX = replace(constant(end=6, closed=True, well=0.08, bad=0.04), closing_exit="bad")
ILL, BAD = ({"state": state, "amount": "benefit", "share": share} for state, share in (("ill", 1), ("bad", 2)))
PREMIUM = {"state": "well", "amount": 30, "every": "quarter"}
FROM_ONSET = {"rate": 0.3, "from": "onset", "steps": True, "max_multiple": 1.8, "amount_at": "valuation"}


class Case(NamedTuple):
    """What differs from the plain contract, basis and lives. `columns` are for the active life, then the claim."""

    contract: dict
    columns: dict = {}
    tables: dict = {}

    @property
    def all_tables(self):
        return TABLES | self.tables

    @property
    def basis(self):
        return basis_of(self.all_tables)

    @property
    def clocks(self):
        return {
            state: Clock(exits=table.exits, kind=table.clock, unit="month", entry_ages=None)
            for state, table in self.all_tables.items()
        }

    @property
    def terms(self):
        contract = {"annuities": [ILL, BAD], "premiums": [PREMIUM], "end_age": 45} | self.contract
        return terms_of(Contract.model_validate(contract), list(self.all_tables), date(2024, 12, 31))

    @property
    def lives(self):
        lives = pl.concat([stays("well", 3.4, 484.3, 15.4), stays("ill", 2.6, 490.8, 30.2)])
        return lives.with_columns(pl.Series(name, values) for name, values in self.columns.items()).with_columns(
            benefit=100.0
        )


def both(**keys):
    return {"annuities": [ILL | keys, BAD | keys]}


def by_band(clock, breaks, ill, entry_ages=None, **keys):
    """Return a table of the active state, with the monthly rates of falling `ill` by band and cell."""
    rates = np.array([ill, np.full(np.shape(ill), 0.004)])
    ages = None if entry_ages is None else np.array(entry_ages, float)
    return StateTable(clock, "month", ("ill", "dead"), np.array(breaks, float), ages, rates, **keys)


CASES = {
    "columns": Case(
        both(deferred="wait", max_duration="last", indexation="rate") | {"end_age": "until", "boundary": "renewal"},
        {"wait": [3.0, 1], "last": [12.0, 20], "rate": [0.2, 0.4], "until": [43.0, 44], "renewal": [20.0, 9]},
    ),
    "dates": Case(
        {"end_age": "until", "boundary": "renewal"},
        {"until": [date(2027, 3, 9), date(2028, 1, 1)], "renewal": [date(2026, 2, 20), date(2025, 9, 1)]},
    ),
    "policy end": Case({}, {"_policy_end": [13.3, -1]}),
    "waiting": Case(
        {
            "waiting": {"ill": "wait"},
            "lump_sums": [{"state": "well", "to": "ill", "amount": 900, "during_waiting": True}],
        },
        {"wait": [24.0, 50]},
    ),
    "schedules": Case(
        {
            "annuities": [
                ILL | {"schedule": [{"by": "duration", "values": {0: 1, 6: 0.3}}], "paid": "daily"},
                BAD
                | {"schedule": [{"by": "age", "values": {0: 1, 42: 2}}, {"by": "year", "values": {2025: 3, 2026: 1}}]},
            ],
            "premiums": [PREMIUM | {"schedule": {"by": "seniority", "values": {0: 1, 2: 4}}, "max_seniority": 48}],
        }
    ),
    "offset": Case(
        both(less="pension", schedule={"by": "claim_duration", "values": {0: 1, 9: 0.5}}), {"pension": [40.0, 70]}
    ),
    "index from onset": Case(both(indexation=FROM_ONSET), {"_claim_duration": [None, 19.5]}),
    "index from subscription": Case(both(indexation=FROM_ONSET | {"from": "subscription", "rate": -0.04})),
    "index in steps": Case(both(indexation={"rate": 0.3, "steps": True}, paid="advance", every="quarter")),
    "counted from onset": Case(
        both(counted_from="onset", deferred=5, max_duration=18), {"_claim_duration": [None, 4.2]}
    ),
    "anniversaries": Case(both(on_policy_anniversaries=True, every="year", end_age=43.5)),
    "pool": Case(
        {"pool": {"months": 8, "used": "drawn"}, "expenses": [{"share": 0.2, "of": "benefits"}]}, {"drawn": [0.0, 3.3]}
    ),
    "paid up": Case(
        {
            "annuities": [ILL, BAD, {"state": "frail", "amount": "benefit", "share": 3}],
            "lump_sums": [{"state": "well", "to": "stopped", "amount": 50}],
            "expenses": [{"state": "stopped", "amount": 10, "every": "month"}],
            "paid_up": {"state": "stopped", "values": {0: 0, 2: 0.4, 3: 0.8}, "amounts": "reduced"},
        },
        tables={
            "well": constant("age", ill=0.01, stopped=0.05),
            "stopped": constant("age", frail=0.06),
            "frail": constant(dead=0.02),
        },
    ),
    "closure": Case(
        {"lump_sums": [{"state": "bad", "to": "dead", "amount": 900, "paid": "year_end"}]},
        tables={"ill": CLOSED_AT_SIX, "bad": constant(end=14, closed=True, dead=0.02)},
    ),
    "closure from onset": Case(both(counted_from="onset", max_duration=30), tables={"ill": CLOSED_AT_SIX}),
    "seen late": Case({}, {"_seen_from": [6.0, 9]}, {"ill": replace(TABLES["ill"], seen_from=3.0)}),
    "seniority clock": Case(
        {}, tables={"well": by_band("seniority", [0, 36, 600], [[0.01, 0.06], [0.05, 0.01]], [20, 39])}
    ),
    "year of birth": Case(
        {},
        tables={
            "well": by_band("age", [0, 900], [[0.005], [0.05]], life_axes=(LifeAxis(BORN, np.array([1983.0, 1984])),))
        },
    ),
}
