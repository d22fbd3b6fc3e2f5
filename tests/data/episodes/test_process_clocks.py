"""The times that the semi-Markov kernel and the non-Markov estimators read, worked out from the calendar."""

from datetime import date

import polars as pl
import pytest

from flows.pipelines import CLOSING
from sojourn.data.episodes.settings import TimeScale
from sojourn.models.frames import stays_by_duration, stays_on_shared_clock
from sojourn.study.values import beginning_of
from tests.studies import run_study, write_study

ON_CALENDAR = TimeScale(dated=True, unit="day", anniversaries=True)
# The life is first seen a month into a claim, recovers, and falls ill again after a year of 366 days.
DATES = {
    "birth": [date(1975, 1, 10)] * 2,
    "entered": [date(2015, 1, 25), date(2015, 3, 1)],
    "start": [date(2015, 2, 25), date(2015, 3, 1)],
    "stop": [date(2015, 3, 1), date(2016, 3, 1)],
}
CHECKED_STAYS = pl.LazyFrame(
    {name: [float(beginning_of(day)) for day in days] for name, days in DATES.items()}
).with_columns(row=pl.Series([1, 2]), at_risk_from=pl.lit(None, float), _experience_end=float("inf"))


def episodes(shared_start=(0.0, 0.0)):
    keys = {"row": [1, 2], "id": "1", "segment": "all", "state": ["sick", "active"], "to": ["active", "sick"]}
    return pl.LazyFrame(keys | {"start_at": DATES["start"], "shared_start": shared_start, "shared_stop": 999.0})


@pytest.mark.parametrize(
    ("scale", "months"),
    [(ON_CALENDAR, [1, 1 + 4 / 28, 0, 12]), (TimeScale(True, "day"), [days / 30.4375 for days in (31, 35, 0, 366)])],
)
def test_a_duration_runs_from_the_entry(scale, months):
    stays = stays_by_duration(episodes(), CHECKED_STAYS, "month", scale)
    assert stays["start", "stop"].to_numpy().ravel() == pytest.approx(months, abs=1e-8)


@pytest.mark.parametrize(
    ("clock", "starts", "entries"),
    [
        ("age", [481 + 15 / 28, 481 + 19 / 28], [480 + 15 / 31, 481 + 19 / 28]),
        ("time since first entry", [1.0, 1 + 4 / 28], [0, 1 + 4 / 28]),
    ],
)
def test_an_entry_is_read_on_the_shared_clock(clock, starts, entries):
    stays = stays_on_shared_clock(episodes(starts), CHECKED_STAYS, clock, "month", ON_CALENDAR)
    assert stays["entered"].to_list() == pytest.approx(entries, abs=1e-8)


def test_deaths_on_a_claims_third_monthly_anniversary_are_within_three_months(tmp_path):
    """The claims last from 89 to 92 days, over which the lives' ages move on by a little more or less than 3 months."""
    rows = [
        f"{month},active,sick,1975-01-20,2015-01-01,2016-{month:02}-05\n"
        f"{month},sick,dead,1975-01-20,2016-{month:02}-05,2016-{month + 3:02}-05\n"
        for month in range(1, 10)
    ]
    processes = {
        "kernel": {"horizon": 3, "steps": 1, "unit": "month"},
        "non_markov": {"starts": [40], "horizon": 1.75, "steps": 1, "replicates": 20, "durations": [0, 0.25, 0.5]},
    }
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "durations": "anniversaries"},
        "states": {
            "active": {"to": ["sick"], "clock": "age", "unit": "year", "breaks": [0, 65]},
            "sick": {"to": ["dead"], "clock": "duration", "unit": "month", "breaks": [0, 36]},
        },
        "processes": processes,
    }
    path = write_study(tmp_path, study, stays="id,state,to,birth,start,stop\n" + "".join(rows))
    wanted = ("read", "episodes", "counts", "kernel", "non_markov")
    ran = run_study(path, stages=[stage for stage in CLOSING if stage.name in wanted], gates=[])
    assert ran.table("kernel").filter(state="sick")["probability"].to_list() == [0, 1]
    assert ran.table("non_markov_paths")["estimate"].to_list() == [pytest.approx(1), None]
