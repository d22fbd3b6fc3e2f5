"""Ages are counted in months of equal length and seniority in calendar months, yet birthdays and anniversaries meet."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import sojourn

BIRTHS = pl.Series(np.datetime64("1970-01-01") + np.arange(1_461))
RATES = pl.DataFrame(
    {"state": "well", "to": "dead", "clock": "age", "unit": "year", "x": 0.0, "x_end": 120.0, "intensity": 1.0}
)


@pytest.mark.parametrize("valued_on", [date(2024, 12, 31), date(2024, 6, 30), date(2025, 2, 14), date(2025, 2, 28)])
@pytest.mark.parametrize(("days_after_birthday", "multiple"), [(-1, 1), (0, 2), (1, 2)])
def test_a_life_that_subscribes_on_its_birthday_has_reached_that_age(valued_on, days_after_birthday, multiple):
    subscribed = pl.col("birth").dt.offset_by("40y") + pl.duration(days=days_after_birthday)
    lives = pl.DataFrame({"birth": BIRTHS}).with_columns(
        state=pl.lit("well"), entered=subscribed, subscribed=subscribed
    )
    schedule = {"by": "subscription_age", "values": {0: 1, 40: 2}}
    contract = {"end_age": 110, "lump_sums": [{"state": "well", "to": "dead", "amount": 1, "schedule": schedule}]}
    valued = sojourn.value(lives, rates=RATES, contract=contract, discount=0, date=valued_on)
    # An age of exactly so many months is taken as given, as a model point's is.
    reserves = valued.reserves.filter((pl.col("age") * 12).round(9) % 1 > 0)
    assert reserves.height > 1_450
    assert reserves["best_estimate"].to_numpy() == pytest.approx(multiple)


@pytest.mark.parametrize("valued_on", [date(2024, 12, 31), date(2025, 2, 14)])
@pytest.mark.parametrize(("days_after_anniversary", "kept"), [(-1, 0.25), (0, 0.5), (1, 0.5)])
def test_a_life_that_stops_paying_on_an_anniversary_has_reached_that_seniority(valued_on, days_after_anniversary, kept):
    entered = pl.col("subscribed").dt.offset_by("10y") + pl.duration(days=days_after_anniversary)
    lives = pl.DataFrame({"subscribed": BIRTHS.dt.offset_by("32y")}).with_columns(
        state=pl.lit("stopped"), birth=date(1970, 1, 5), entered=entered
    )
    contract = {
        "end_age": 110,
        "lump_sums": [{"state": state, "to": "dead", "amount": 1} for state in ("well", "stopped")],
        "paid_up": {"state": "stopped", "values": {0: 0.25, 10: 0.5}, "amounts": "full"},
    }
    rates = pl.concat([RATES, RATES.with_columns(to=pl.lit("stopped")), RATES.with_columns(state=pl.lit("stopped"))])
    valued = sojourn.value(lives, rates=rates, contract=contract, discount=0, date=valued_on)
    assert valued.reserves["best_estimate"].to_numpy() == pytest.approx(kept)


SUBSCRIBED = pl.date_range(date(2020, 1, 1), date(2023, 12, 31), eager=True)
FROM_41 = pl.DataFrame({"clock": "age", "x": [41], "x_end": 90, "intensity": 0.01})
BY_ENTRY_AGE = pl.DataFrame({"clock": "duration", "entry_age": [30, 40], "x": 0, "x_end": 90, "intensity": [0.01, 0.1]})


@pytest.mark.parametrize(
    ("rates", "age"),
    [
        pytest.param(FROM_41, {"age": 41}, id="at the table's first age"),
        pytest.param(BY_ENTRY_AGE, {"birth": SUBSCRIBED.dt.offset_by("-40y")}, id="on the edge of a band"),
    ],
)
def test_a_premium_that_steps_by_age_keeps_the_lifes_own_rates(rates, age):
    """The step comes after the end, so it changes nothing."""
    lives = pl.DataFrame({"state": "well", "subscribed": SUBSCRIBED, "entered": SUBSCRIBED} | age)
    rates = rates.with_columns(state=pl.lit("well"), to=pl.lit("dead"), unit=pl.lit("year"))

    def reserves(**terms):
        contract = {
            "end_age": 70,
            "lump_sums": [{"state": "well", "to": "dead", "amount": 1}],
            "premiums": [{"state": "well", "amount": 100, "every": "year", **terms}],
        }
        valued = sojourn.value(lives, rates=rates, contract=contract, discount=0, date=date(2024, 12, 31))
        return valued.reserves["best_estimate"].to_numpy()

    assert reserves(schedule={"by": "age", "values": {0: 1, 100: 2}}) == pytest.approx(reserves(), rel=1e-9)
