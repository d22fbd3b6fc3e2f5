"""`sojourn.value` refuses what a run's gate would, names the rows and the column, and warns as the gate does."""

import re
from datetime import date
from math import inf, nan
from pathlib import Path

import polars as pl
import pytest
import yaml

from sojourn import InputError, SojournWarning
from sojourn.reserving.from_frames.verdict import LIMITS
from tests.reserving.from_frames.frames import ANNUITY, CONTRACT, DATE, LIVES, RATES, changed, reserves, value

DATED = LIVES.drop("duration_months").with_columns(entered=date(2024, 6, 1))
TWO_SEGMENTS = pl.concat(RATES.with_columns(segment=pl.lit(name)) for name in "FM")
YEARLY = {"premiums": [{"state": "active", "amount": 400, "every": "year"}]}

LIVES_REFUSED = {
    "lives: Expected a Polars or pandas frame": [1, 2],
    "lives: The frame has no column 'state'": LIVES.drop("state"),
    "lives, row 2 (id a), column 'state': 'sik' is not a state of the rates. Did you mean 'sick'?": changed(
        LIVES, 2, state="sik"
    ),
    "rows 1 (id c), 3 (id c), column 'id': the id is repeated": changed(LIVES, 3, id="c"),
    "rows 2 (id 2), 3 (id 2), column 'id': the id is repeated": LIVES.with_columns(id=pl.Series([1, 2, 2])),
    "row 1 (id c), column 'benefit': it is negative": changed(LIVES, 1, benefit=-1),
    "row 1 (id c), column 'benefit': it is infinite": changed(LIVES, 1, benefit=inf),
    "row 3 (id b): the life cannot be valued: its amount in column 'benefit' is blank": changed(LIVES, 3, benefit=nan),
    "column 'benefit': it must hold numbers": LIVES.cast({"benefit": pl.String}),
    "the contract reads a column 'benefit'. Did you mean 'Benefits'?": LIVES.rename({"benefit": "Benefits"}),
    "row 1 (id c), column 'age': the value depends on the age": changed(LIVES, 1, age=nan),
    "row 1 (id c), column 'age': it makes more than 150 years. It is in years": changed(LIVES, 1, age=600),
    "row 1 (id c): the life cannot be valued: it is before the first rate": changed(LIVES, 1, age=10),
    "row 2 (id a), column 'duration_months': it is negative": changed(LIVES, 2, duration_months=-1),
    "row 2 (id a), column 'duration_months': it goes back before the birth": changed(LIVES, 2, duration_months=900),
    "row 2 (id a): the value depends on the duration": LIVES.drop("duration_months"),
    "row 1 (id c): the value depends on the seniority": changed(LIVES, 1, duration_months=None),
    "column 'claim_duration_months': the claim began after": changed(LIVES, 2, claim_duration_months=1),
    "row 2 (id a), column 'subscribed': the policy began after the entry": changed(
        DATED, 2, subscribed=date(2024, 6, 2)
    ),
    "row 1 (id c), column 'seniority_months': the policy began after the entry": changed(LIVES, 1, seniority_months=3),
    "row 2 (id a), column 'subscribed': the policy began after its own end": changed(
        DATED, 2, subscribed=date(2024, 1, 1), policy_end=date(2023, 1, 1)
    ),
    "the columns 'birth' and 'age' say the same thing": LIVES.with_columns(birth=date(1970, 1, 1)),
    "row 2 (id a), column 'entered': it is after the valuation date": changed(DATED, 2, entered=date(2025, 1, 2)),
    "column 'entered': write a day of the calendar": DATED.with_columns(entered=pl.lit("01-06-24")),
    "column 'entered': it must hold dates": DATED.with_columns(entered=3),
    "rows 2 (id a), 3 (id b), column 'count': it is blank": changed(LIVES, 1, count=2),
}
RATES_REFUSED = {
    "rates, row 2, column 'intensity': it is not a finite number": changed(RATES, 2, intensity=nan),
    "rates, row 3, column 'intensity': it is negative": changed(RATES, 3, intensity=-0.1),
    "The rates stop at a blank: rates, row 2, column 'intensity'": changed(RATES, 2, intensity=None),
    "rates, row 2, column 'x': there is a gap before this cell": changed(RATES, 2, x=61),
    "rates, row 2, column 'x': the cell repeats or overlaps": changed(RATES, 2, x=59),
    "rates, row 7, column 'x': the cell repeats or overlaps": pl.concat([RATES, RATES[2]]),
    "each cell is one unit wide": RATES.drop("x_end"),
    "rates, row 2, column 'x_end': it is not above x": changed(RATES, 2, x_end=60),
    "rates, row 6, column 'clock': all the exits of a state follow one clock": changed(RATES, 6, clock="age"),
    "rates, row 6, column 'unit': it differs": changed(RATES, 6, unit="year"),
    "'years' is not a unit. Did you mean 'year'?": changed(RATES, 1, unit="years"),
    "'Sick' and 'sick' differ only in spelling": changed(RATES, 1, to="Sick"),
    "a state cannot be its own exit": changed(RATES, 3, to="active"),
    "the column 'close' would not be used. Did you mean 'closed'?": RATES.with_columns(close=True),
    "It is mu, or -log(1 - q)": RATES.rename({"intensity": "q"}),
    "rates, row 5, column 'entry_age': give it on all": changed(RATES, 4, entry_age=20),
    "column 'closing_exit': 'closed' is not True": RATES.with_columns(closing_exit=pl.lit("dead")),
    "so give the column 'segment': F, M": TWO_SEGMENTS,
    "segment 'M' has no rows from 'sick' to 'dead'": TWO_SEGMENTS[:-1],
    "the life may outlive the rates": changed(RATES, 5, x_end=24),
    "row 2 (id a): the claim has not yet lasted until": RATES.with_columns(seen_from=pl.when(state="sick").then(6)),
    "rates: there are no rows": RATES.clear(),
}
ARGUMENTS_REFUSED = {
    "discount: 2 would be 200% a year": {"discount": 2},
    "discount, data row 1: 2.5 would be 250% a year": {"discount": pl.DataFrame({"maturity": [50], "rate": [2.5]})},
    "the curve ends at 10 years": {"discount": pl.DataFrame({"maturity": [10], "rate": [0.02]})},
    "discount: give an annual rate": {"discount": "2%"},
    "date: write a day of the calendar": {"date": "31/12/2024"},
    "column 'entered': dates need a valuation date": {"lives": DATED},
    "Give either 'contract' or 'products'": {"contract": None},
    "contract['anuities']: unknown key 'anuities'. Did you mean 'annuities'?": {"contract": {"anuities": []}},
    "contract['annuities'][0]['state']: 'ill' is not a state with exits": {
        "contract": {"annuities": [ANNUITY | {"state": "ill"}]}
    },
    "'active' is left out of the argument 'states'": {"states": ["sick"]},
    "a schedule by year needs the argument 'date'": {
        "contract": {"annuities": [ANNUITY | {"schedule": {"by": "year", "values": {2025: 1}}}]}
    },
    "row 2 (id a): the life cannot be valued: its value in column 'stop_age' is not an age": {
        "lives": LIVES.with_columns(stop_age=pl.Series([65, 780, 65])),
        "contract": CONTRACT | {"end_age": "stop_age"},
    },
    "column 'until': it must hold numbers, not Date": {
        "lives": LIVES.with_columns(until=date(2030, 1, 1), plan=pl.Series(["A", "B", "A"])),
        "products": {
            "column": "plan",
            "contracts": {
                "A": CONTRACT | {"end_age": "until"},
                "B": CONTRACT | {"annuities": [ANNUITY | {"max_duration": "until"}]},
            },
        },
        "date": DATE,
    },
    "row 3 (id b), column 'plan': 'B' is not one of the products": {
        "lives": LIVES.with_columns(plan=pl.Series(["A", "a", "B"])),
        "products": {"column": "plan", "contracts": {"A": CONTRACT}},
    },
    "what has been drawn from the pool is not given": {"contract": CONTRACT | {"pool": {"months": 24}}},
    "threads: give a whole number": {"threads": 0},
}


@pytest.mark.parametrize("message", LIVES_REFUSED)
def test_lives_are_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        value(LIVES_REFUSED[message], date=DATE)


@pytest.mark.parametrize("message", RATES_REFUSED)
def test_rates_are_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        value(rates=RATES_REFUSED[message])


@pytest.mark.parametrize("message", ARGUMENTS_REFUSED)
def test_arguments_are_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        value(**ARGUMENTS_REFUSED[message])


WARNINGS = {
    "there are no rows, so the reserve is zero": {"lives": LIVES.clear()},
    "the column 'Policy end date' is not read. Did you mean 'policy_end'": {
        "lives": LIVES.with_columns(pl.lit(DATE).alias("Policy end date"))
    },
    "rows 1 (id c), 2 (id a), 3 (id b): the life may reach the end of closed rates": {
        "rates": changed(RATES, 5, x_end=24).with_columns(pl.col("x_end").replace(inf, 24), closed=True)
    },
    "the claim is taken to have begun with the present stay": {
        "rates": pl.concat(
            [RATES, RATES[5].with_columns(to=pl.lit("frail")), RATES[5].with_columns(state=pl.lit("frail"))]
        ),
        "lives": changed(LIVES, 2, state="frail"),
        "contract": CONTRACT | {"annuities": [ANNUITY, ANNUITY | {"state": "frail", "counted_from": "onset"}]},
    },
    "row 2 (id a), column 'pool_used_months': it is not used, since the pool has the key 'used'": {
        "lives": changed(LIVES, 2, pool_used_months=10),
        "contract": CONTRACT | {"pool": {"months": 12, "used": 0}},
    },
    "it is not used, since the contract has no pool": {"lives": changed(LIVES, 2, pool_used_months=10)},
    "it is not used, since the contract has no 'paid_up'": {"lives": changed(LIVES, 2, paid_up_seniority_months=10)},
    "row 3 (id b), column 'deferred_days': it is not used": {"lives": changed(LIVES, 3, deferred_days=180)},
    "the policy is taken to have begun with the present stay": {"contract": CONTRACT | YEARLY},
    "row 2 (id a): the age at entry is outside those of the rates": {
        "rates": RATES.with_columns(entry_age=pl.when(state="sick").then(58))
    },
}


@pytest.mark.parametrize("message", WARNINGS)
def test_warnings(message):
    with pytest.warns(SojournWarning, match=re.escape(message)):
        value(**WARNINGS[message])


def test_a_life_in_a_state_that_is_not_valued_keeps_its_row():
    with pytest.warns(SojournWarning, match=r"rows 1 \(id c\), 3 \(id b\), column 'state': the state is not valued"):
        found = reserves(changed(LIVES, 1, state="dead"), contract={"end_age": 65, "annuities": [ANNUITY]})
    assert found[0] == found[2] == 0 < found[1]


def test_the_limits_are_those_of_the_gate():
    suite = yaml.safe_load((Path(__file__).parents[3] / "expectations/valuation.yaml").read_text(encoding="utf-8"))
    limits = {check["meta"]["name"]: check["kwargs"].get("max_value") for check in suite["expectations"]}
    assert {name: limits[name] for name in LIMITS} == LIMITS


def constant_rates(*moves):
    return pl.DataFrame(moves, ["state", "to"], orient="row").with_columns(
        clock=pl.lit("duration"), unit=pl.lit("month"), x=0, x_end=inf, intensity=1e-12
    )


def test_a_blank_use_of_the_pool_is_refused_unless_a_run_left_it():
    lives = pl.DataFrame({"state": "sick", "duration_months": 10, "benefit": 100, "pool_used_months": [10, None]})
    arguments = {"rates": constant_rates(("sick", "dead")), "discount": 0}
    arguments["contract"] = {"annuities": [ANNUITY], "pool": {"months": 12}}
    with pytest.raises(InputError, match="lives, row 2: what has been drawn from the pool is not given"):
        value(lives, **arguments)
    of_a_run = lives.rename({"pool_used_months": "_pool_used_months"})
    assert reserves(of_a_run, **arguments) == pytest.approx([200, 1200])


@pytest.mark.parametrize(
    ("column", "terms", "message"),
    [
        (
            "claim_duration_months",
            {"annuities": [ANNUITY | {"state": state, "counted_from": "onset"} for state in ("frail", "sick")]},
            "lives, row 2: the claim is taken to have begun with the present stay",
        ),
        (
            "paid_up_seniority_months",
            {"paid_up": {"state": "free", "values": {0: 0.5}, "amounts": "full"}},
            "lives, row 2: the life is taken not to be paid up",
        ),
    ],
)
def test_a_blank_clock_is_warned_of_row_by_row_unless_a_run_left_it(column, terms, message):
    rates = constant_rates(("active", "free"), ("free", "frail"), ("frail", "sick"), ("sick", "dead"))
    lives = pl.DataFrame({"state": "sick", "age": 60, "duration_months": 2, "benefit": 100, column: [20, None]})
    with pytest.warns(SojournWarning, match=message):
        found = reserves(lives, rates=rates, contract=CONTRACT | terms)
    assert reserves(lives.rename({column: f"_{column}"}), rates=rates, contract=CONTRACT | terms) == found
