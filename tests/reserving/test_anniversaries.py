"""Valuations under `anniversaries`. With no exit and no interest, a reserve is a count of dates on the calendar."""

from datetime import date, timedelta
from itertools import product

import polars as pl
import pytest

import sojourn
from sojourn.data.audit.profile import balance_gap
from sojourn.reserving.analysis_of_change.walk import walk
from sojourn.reserving.valuation.closing import Closing
from sojourn.solvency.accident_years import years_ago
from tests.calendar_by_hand import months_after
from tests.studies import run_study, write_study

DAY = timedelta(1)
AWKWARD = [(1, 1), (2, 28), (2, 29), (3, 1), (3, 31), (4, 30), (6, 15), (12, 30), (12, 31)]
NO_EXITS = pl.DataFrame(
    {"state": ["sick", "well"], "to": "dead", "clock": "duration", "unit": "year", "x": 0, "x_end": 99, "intensity": 0}
)
ANNUITIES = [
    {"state": "sick", "amount": 1, "max_duration": 60},
    {"state": "sick", "amount": 1_000, "max_duration": 60, "paid": "advance"},
]


def days_in(*years):
    return [months_after(date(2000, *day), 12 * (year - 2000)) for year in years for day in AWKWARD]


def owed(entered, after, until):
    """What `ANNUITIES` pay from the beginning of one day to that of another."""
    due = [months_after(entered, months) for months in range(61)]
    return sum(after < day <= until for day in due[1:]) + 1_000 * sum(after <= day < until for day in due[:-1])


def reserves(lives, valued_on, **contract):
    valued = sojourn.value(
        lives, rates=NO_EXITS, contract=contract, discount=0, date=valued_on, durations="anniversaries"
    )
    return valued.reserves["best_estimate"].to_list()


@pytest.mark.parametrize("valued_on", [date(2023, 12, 31), date(2024, 2, 29), date(2023, 2, 28), date(2023, 6, 14)])
def test_instalments_birthdays_and_ends_fall_on_their_true_side_of_each_other(valued_on):
    rows = list(product(days_in(2020, 2021), days_in(1964, 1965)))
    lives = pl.DataFrame(rows, ["entered", "birth"], orient="row").with_columns(state=pl.lit("sick"))
    ends = [months_after(birth, 12 * 61) for _, birth in rows]
    expected = [owed(entered, valued_on + DAY, end) for (entered, _), end in zip(rows, ends, strict=True)]
    assert reserves(lives, valued_on, annuities=ANNUITIES, end_age=61) == pytest.approx(expected)
    dated = lives.with_columns(ends=pl.Series(ends))
    assert reserves(dated, valued_on, annuities=ANNUITIES, end_age="ends") == pytest.approx(expected)


def test_premiums_stop_at_a_birthday_and_are_set_by_the_age_at_subscription():
    rows, today = list(product(days_in(2020, 2021), days_in(1964, 1965))), date(2024, 1, 1)
    lives = pl.DataFrame(rows, ["entered", "birth"], orient="row").with_columns(
        state=pl.lit("well"), subscribed="entered"
    )
    by_age = {"by": "subscription_age", "values": {0: 1, 56: 100}}
    premium = {"state": "well", "amount": 1, "every": "month", "paid": "arrears", "schedule": [by_age]}
    expected = [
        -sum(today < months_after(subscribed, months) <= months_after(birth, 12 * 61) for months in range(99))
        * (100 if months_after(birth, 12 * 56) <= subscribed else 1)
        for subscribed, birth in rows
    ]
    assert reserves(lives, today - DAY, premiums=[premium], annuities=ANNUITIES, end_age=61) == pytest.approx(expected)


def test_a_claim_of_exactly_twelve_months_is_of_the_last_accident_year():
    months = pl.Series([0.0, 12, 12 + 1 / 31, 24])
    assert years_ago(months, date(2024, 12, 31), anniversaries=True).to_list() == [0, 0, 1, 1]


# Half the claims end on their 26th monthly anniversary, which for some is the last day of a short month.
CLAIMS = [(entered, stop) for entered in days_in(2020, 2021) for stop in (months_after(entered, 26), None)]


def run(folder, valued_on, until, **more):
    study = {
        "data": {"episodes": {"path": "s.csv"}, "observed": {"to": "2024-12-31"}, "durations": "anniversaries"},
        "states": {"sick": {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 26, 72]}},
        "smoothing": {"method": "none"},
        "basis": {"sources": [{"state": "sick", "to": "dead", "law": {"name": "constant", "unit": "year", "mu": 0}}]},
        "contract": {"annuities": ANNUITIES},
        "valuation": {"date": valued_on, "discount": 0},
    }
    stays = pl.DataFrame(CLAIMS, ["start", "stop"], orient="row").with_row_index("id")
    stays = stays.with_columns(state=pl.lit("sick"), to=pl.when(pl.col("stop").is_not_null()).then(pl.lit("dead")))
    return run_study(write_study(folder, study | more, s=stays), until=until, gates=[])


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    return run(tmp_path_factory.mktemp("run"), date(2024, 12, 31), "backtest", backtest={"run_off_from": "2021-12-31"})


def test_the_reserves_count_the_dates_to_come(ran):
    expected = [owed(entered, date(2025, 1, 1), date.max) for entered, stop in CLAIMS if stop is None]
    assert ran.table("reserves")["best_estimate"].to_list() == pytest.approx(expected)


def test_the_exposure_adds_up_on_the_calendar(ran):
    assert balance_gap(ran.table("quality/balance")) < 1e-7


def test_the_back_test_pays_each_date_in_its_year_and_keeps_each_exit_in_its_cell(ran):
    paid = ran.table("backtest_amounts").filter(by="period", measure="payments", against="in_sample")
    years = [(date(year, 1, 1), date(year + 1, 1, 1)) for year in (2022, 2023, 2024)]
    expected = [sum(owed(entered, start, min(end, stop or end)) for entered, stop in CLAIMS) for start, end in years]
    assert paid["actual"].to_list() == pytest.approx(expected)
    exits = ran.table("backtest_transitions").filter(by="duration")
    assert exits["actual"].to_list() == [len(CLAIMS) / 2, 0]


def test_the_change_between_two_closings_is_the_dates_between_them(ran, tmp_path):
    earlier = run(tmp_path, date(2024, 6, 14), "valuation")
    steps = dict(walk(*(Closing(sojourn.open_run(run.out)) for run in (earlier, ran)))["step", "amount"].rows())
    paid = sum(owed(entered, date(2024, 6, 15), date(2025, 1, 1)) for entered, stop in CLAIMS if stop is None)
    assert steps["expected payments"] == pytest.approx(-paid)
    assert [steps[name] for name in ("experience", "new claims", "unexplained")] == pytest.approx([0] * 3, abs=1e-6)
