"""An end or a step that is a date or a birthday leaves exactly the premiums that a calendar shows before it."""

from calendar import monthrange
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.payments import payments_along
from tests.reserving.valuation.cases import constant, stays, terms, value

DAYS_IN_MONTH = 365.25 / 12


def months_after(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def seniority(anniversaries, today):
    whole = sum(day <= today for day in anniversaries) - 1
    return whole + (today - anniversaries[whole]) / (anniversaries[whole + 1] - anniversaries[whole])


@pytest.mark.parametrize("valued_on", [date(2023, 12, 31), date(2024, 2, 29), date(2025, 2, 28), date(2025, 6, 14)])
@pytest.mark.parametrize("paid", ["advance", "arrears"])
@pytest.mark.parametrize("end", ["boundary", "end date", "end age", "own end date", "own end age"])
def test_premiums_are_counted_as_on_a_calendar(valued_on, paid, end):
    """Each end is within two days of an anniversary. Seniority cannot tell the days after the 28th apart."""
    rng, today = np.random.default_rng(1), valued_on + timedelta(1)
    columns, wanted = {"seniority": [], "age": [], "x": []}, []
    for _ in range(60):
        subscribed = date(2020, rng.integers(1, 13), rng.integers(1, 29))
        due = [months_after(subscribed, months) for months in range(132)]
        last_day = due[rng.integers(72, 120)] + timedelta(int(rng.integers(-2, 3)))
        columns["seniority"].append(seniority(due, today))
        columns["age"].append((today - months_after(last_day, -12 * 60)).days / DAYS_IN_MONTH)
        columns["x"].append(60.0 if "age" in end else last_day)
        wanted.append(sum(today <= day < last_day if paid == "advance" else today < day <= last_day for day in due))
    premium = {"state": "well", "amount": 1, "paid": paid} | ({"end_age": "x"} if "own" in end else {})
    contract = {"annuities": [{"state": "ill", "amount": 1}], "premiums": [premium]}
    contract |= {"boundary": 100} if "own" in end else {"boundary" if end == "boundary" else "end_age": "x"}
    lives = stays("well", np.zeros(60), np.array(columns["age"]), np.array(columns["seniority"]), x=columns["x"])
    tables = {"well": constant(ill=0.0), "ill": constant(dead=0.1)}
    received = -value(tables, contract, lives, valued_on=valued_on).reserves["best_estimate"].to_numpy()
    # A boundary takes only the part of a premium in advance that pays for time inside it.
    assert np.ceil(received - 1e-6).tolist() == wanted


@pytest.mark.parametrize("valued_on", [date(2023, 12, 31), date(2025, 6, 14)])
@pytest.mark.parametrize("paid", ["advance", "arrears"])
@pytest.mark.parametrize("end", [{"boundary": 120}, {"end_age": 58}])
def test_a_premium_takes_the_band_of_its_age_on_the_calendar(valued_on, paid, end):
    """Each birthday is within two days of the anniversary. The premium is due in both states, so it is certain."""
    rng, today = np.random.default_rng(2), valued_on + timedelta(1)
    ages, seniorities, wanted = [], [], []
    for _ in range(60):
        subscribed = date(2020, rng.integers(1, 13), rng.integers(3, 13))
        birth = months_after(subscribed + timedelta(int(rng.integers(-2, 3))), -12 * 45)
        monthly = [months_after(subscribed, months) for months in range(240)]
        ages.append((today - birth).days / DAYS_IN_MONTH)
        seniorities.append(seniority(monthly, today))
        step, last_day = months_after(birth, 12 * 52), months_after(birth, 12 * 56)
        due = [
            day for day in monthly[::12] if (today <= day < last_day if paid == "advance" else today < day <= last_day)
        ]
        wanted.append(sum(10 if (day >= step if paid == "advance" else day > step) else 1 for day in due))
    schedule = {"by": "age", "values": {0: 1, 52: 10, 56: 0}}
    premiums = [
        {"state": state, "amount": 1, "every": "year", "paid": paid, "schedule": schedule} for state in ("well", "away")
    ]
    lives = stays("well", np.zeros(60), np.array(ages), np.array(seniorities))
    tables = {"well": constant(away=0.02), "away": constant(well=0.02)}
    valued = value(tables, {"premiums": premiums} | end, lives, valued_on=valued_on)
    assert -valued.reserves["best_estimate"].to_numpy() == pytest.approx(wanted, rel=1e-3)
    own = LifeTerms(terms(tables, {"premiums": premiums} | end, valued_on), lives)
    stay_well = pl.DataFrame({"life": range(60), "state": "well", "to": None, "entered": 0.0, "stop": 200.0})
    listed = payments_along(own, stay_well.cast({"to": pl.String}))
    assert -np.bincount(listed.life, listed.amount) == pytest.approx(wanted)
