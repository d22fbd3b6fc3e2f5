"""Small bases and portfolios, in months."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from sojourn.experience.effects import columns_read, running_effects
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import EXACT, Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock

VALUED_ON = date(2024, 9, 30)


def constant(clock="duration", end=1_560, closed=False, **exits):
    rates = np.array(list(exits.values()), float).reshape(-1, 1, 1)
    return StateTable(clock, "month", tuple(exits), np.array([0.0, end]), None, rates, closed)


def stays(state, duration=0.0, age=480.0, seniority=None, **columns):
    seniority = duration if seniority is None else seniority
    duration, age, seniority = (
        np.array(months, float, ndmin=1) for months in np.broadcast_arrays(duration, age, seniority)
    )
    frame = pl.DataFrame({"duration": duration, "age": age, "seniority": seniority, **columns})
    return frame.with_columns(segment=pl.lit("all"), product=pl.lit("all"), state=pl.lit(state))


def basis_of(tables):
    return {("all", state): table for state, table in tables.items()}


def terms(tables, contract, valued_on=None):
    effects = [effect for table in tables.values() for effect in table.effects]
    return replace(
        terms_of(Contract.model_validate(contract), list(tables), valued_on),
        factor_columns=columns_read(effects),
        seniority_is_factor=bool(running_effects(effects, "seniority")),
    )


def clocks_of(tables):
    return {
        state: Clock.model_construct(
            exits=t.exits, kind=t.clock, unit=t.unit, entry_ages=None if t.entry_ages is None else (*t.entry_ages, 130)
        )
        for state, t in tables.items()
    }


def portfolio(tables, contract, lives, precision=EXACT, valued_on=None):
    return Portfolio(lives, {"all": terms(tables, contract, valued_on)}, clocks_of(tables), precision)


def value(tables, contract, lives, rate=0.0, precision=EXACT, valued_on=None, **request):
    curve = rate if isinstance(rate, DiscountCurve) else DiscountCurve.flat(rate)
    return portfolio(tables, contract, lives, precision, valued_on).value(
        ValuationRequest(basis_of(tables), curve, **request)
    )


def reserve(*arguments, **keywords):
    return value(*arguments, **keywords).reserves["best_estimate"].item()


def four_states():
    """Active, incapacity, invalidity and dead, with relapses, and rates that vary with age and duration."""
    years, months = np.arange(20.0, 70), np.arange(36.0)
    by_age = np.exp(0.04 * (years - 40))
    entry = np.array([0.8, 1.0, 1.3])[:, None]
    short = [
        (0.3 * np.exp(-months / 5) + 0.06) / entry,
        0.004 * np.exp(months / 12) * entry,
        0.002 * entry + 0 * months,
    ]
    return {
        "active": StateTable(
            "age", "year", ("incapacity", "dead"), np.arange(20.0, 71), None, np.outer([0.25, 0.004], by_age)[:, None]
        ),
        "incapacity": StateTable(
            "duration",
            "month",
            ("active", "invalidity", "dead"),
            np.arange(37.0),
            np.array([20.0, 45, 55]),
            np.array(short),
            True,
        ),
        "invalidity": StateTable("age", "year", ("dead",), np.arange(20.0, 71), None, 0.03 * by_age[None, None]),
    }


WHOLE = {
    "end_age": 62,
    "annuities": [
        {"state": "incapacity", "amount": "benefit", "deferred": 1, "max_duration": 36},
        {
            "state": "invalidity",
            "amount": "benefit",
            "share": 0.7,
            "every": "quarter",
            "paid": "advance",
            "indexation": 0.01,
        },
    ],
    "lump_sums": [{"state": "active", "to": "dead", "amount": 30}, {"state": "invalidity", "to": "dead", "amount": 10}],
    "premiums": [{"state": "active", "amount": 0.4, "paid": "daily"}],
}


def frame_of(lives):
    """Return lives given as dicts, in the one segment and product unless they name another."""
    return pl.DataFrame([{"segment": "all", "product": "all"} | life for life in lives], infer_schema_length=None)


def by_age(**exits):
    """Yearly intensities at 60, which rise by 8% with each year of age."""
    rates = np.outer(list(exits.values()), np.exp(0.08 * (np.arange(20.0, 110) - 60)))
    return StateTable("age", "year", tuple(exits), np.arange(20.0, 111), None, rates[:, None])


def by_duration(**exits):
    """Monthly intensities, which start three times as high and are higher for those who enter from 55 on."""
    breaks = np.array([0.0, 1, 2, 3, 6, 12, 24, 600])
    rates = np.multiply.outer(list(exits.values()), np.outer([1, 1.4], 1 + 2 * np.exp(-breaks[:-1] / 3)))
    return StateTable("duration", "month", tuple(exits), breaks, np.array([20.0, 55]), rates)


def two_grades(recovery=0.0):
    """Active, light care, heavy care and dead. With `recovery`, a life can also get better by one grade."""
    return {
        "active": by_age(light=0.3, heavy=0.1, dead=0.05),
        "light": by_duration(heavy=0.04, dead=0.01, **({"active": recovery} if recovery else {})),
        "heavy": by_duration(dead=0.025, **({"light": recovery / 2} if recovery else {})),
    }


def relapsing():
    """Active, sick, invalid and dead, with so many claims and recoveries that later stays hold much of the value."""
    return {
        "active": by_age(sick=0.9, dead=0.05),
        "sick": by_duration(active=0.08, invalid=0.015, dead=0.005),
        "invalid": by_age(dead=0.2),
    }
