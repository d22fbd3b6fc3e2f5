"""Random contracts that mix the terms, and random lives that hold them."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from tests.reserving.valuation.cases import VALUED_ON, by_age, by_duration, two_grades
from tests.reserving.valuation.features import (
    END_AGE,
    FROM_ONSET,
    INDICES,
    SCHEDULES,
    Case,
    cut,
    on_seniority,
    steps,
    with_table,
)


def random_case(seed):
    """Return a contract on care in two grades, whose tables may allow recoveries and paid-up lives."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def some_of(*options):
        return {key: term for option in options if rng.random() < 0.3 for key, term in option.items()}

    def schedule(*clocks):
        by = one_of(*clocks)
        return steps(by, SCHEDULES.get(by, SCHEDULES["duration"]))

    def timing():
        return {"every": one_of("month", "month", "quarter", "year"), "paid": one_of("arrears", "advance", "daily")}

    tables = two_grades(one_of(0, 0.05))
    if rng.random() < 0.2:
        tables["active"] = replace(on_seniority()["active"], exits=("light", "dead"))
    tables = one_of(
        tables,
        tables,
        with_table(tables, "heavy", seen_from=2.0),
        cut(tables, "heavy", 24, closed=True, closing_exit="dead"),
    )
    keys = some_of(
        {"boundary": one_of(18, "renewal")},
        {"waiting": {"light": one_of(36, "wait")}},
        {"pool": one_of({"months": "pool_months"}, {"amount": 900, "used": "offset"})},
    )
    annuities = []
    shared = timing() | some_of(
        {"counted_from": "onset"},
        {"deferred": one_of(3, "deferment")},
        {"max_duration": one_of(24, "period")},
        one_of(*INDICES.values(), *FROM_ONSET.values(), {"indexation": "growth"}),
        {"less": "offset"},
    )
    for state, share in (("light", one_of(0.5, "part")), ("heavy", 1)):
        own = (
            {}
            if "pool" in keys
            else some_of(schedule(*SCHEDULES, "claim_duration"), {"end_age": one_of(56, "early_end")})
        )
        annuities.append({"state": state, "amount": "benefit", "share": share} | shared | own)
    premium = timing() | some_of(
        {"waived_after": {"light": one_of(3, "deferment")}},
        {"max_seniority": one_of(48, "wait")},
        {"end_age": one_of(56, "early_end")},
        schedule("seniority", "year", "subscription_age"),
        one_of(*INDICES.values()),
    )
    contract = keys | {
        "end_age": one_of(END_AGE, "last_age", "last_day"),
        "annuities": annuities,
        "premiums": [{"state": "active", "amount": "price"} | premium],
        "lump_sums": [
            {
                "state": one_of("active", "light", "heavy"),
                "to": "dead",
                "amount": 1_000,
                "paid": one_of("at_once", "year_end"),
            }
            | some_of(schedule(*SCHEDULES), one_of(*INDICES.values()))
        ],
        "expenses": [
            one_of(
                {"share": "part", "of": one_of("premiums", "benefits")},
                {"state": ["active", "heavy"], "amount": 3, "every": "month", "inflation": "growth"},
                {"state": "active", "to": ["light", "heavy"], "amount": 50},
            )
        ],
    }
    if "pool" not in keys and rng.random() < 0.2:
        tables |= {"paid_up": by_age(reduced=0.5, dead=0.05), "reduced": by_duration(dead=0.025)}
        tables["active"] = by_age(light=0.3, heavy=0.1, paid_up=0.3, dead=0.05)
        contract["annuities"].append({"state": "reduced", "amount": "benefit"} | shared)
        contract["paid_up"] = {"state": "paid_up", "values": {0: 0, 3: 0.4, 4: 0.9}, "amounts": "full"}
    return Case(tables, contract, random_lives(seed, list(tables), 3).to_dicts())


def random_lives(seed, states, count):
    """Return lives with every column that a random contract may read. A third of the times are whole months."""
    rng = np.random.default_rng([seed, count])

    def months(low, high):
        times = rng.uniform(low, high, count)
        return np.where(rng.random(count) < 1 / 3, times.round(), times)

    def days(low, high):
        return [VALUED_ON + timedelta(int(day)) for day in rng.integers(low, high, count)]

    state, duration = np.resize(states, count), months(0, 15)
    claim_duration = duration + months(0, 8) * (state == "heavy") * (rng.random(count) < 0.5)
    columns = {
        "state": state,
        "duration": duration,
        "age": months(644, 662),
        "seniority": np.ceil(claim_duration) + months(0, 40),
        "_claim_duration": claim_duration,
        "_policy_end": np.where(rng.random(count) < 0.3, months(6, 40).round() + 0.5, np.nan),
        "benefit": rng.choice([80.0, 100, 150], count),
        "price": rng.uniform(5, 20, count),
        "offset": rng.choice([0.0, 20], count),
        "part": rng.choice([0.4, 0.7], count),
        "growth": rng.choice([0.0, 0.1], count),
        "deferment": rng.choice([0, 1, 2.96], count),
        "period": rng.choice([12.0, 30], count),
        "wait": rng.choice([12.0, 36, 60], count),
        "pool_months": rng.choice([6.0, 10.5, 900], count),
        "last_age": rng.choice([56.5, 57], count),
        "early_end": rng.choice([55.5, 56], count),
        "last_day": days(600, 1_200),
        "renewal": days(200, 700),
    }
    return pl.DataFrame(columns, nan_to_null=True).with_columns(segment=pl.lit("all"), product=pl.lit("all"))
