from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.calendar_by_hand import months_after
from tests.studies import run_study, write_study

# Three of these last 1,096 days, and 36 months of equal length are 1,095.75.
THIRD_ANNIVERSARIES = [(date(year, 1, 1), date(year + 3, 1, 1)) for year in range(2013, 2017)]


def run(folder, claims, durations="days", step=12, gates=(), until="quality", **state):
    study = {
        "data": {
            "episodes": {"path": "claims.csv"},
            "observed": {"from": "2013-01-01", "to": "2024-12-31"},
            "durations": durations,
        },
        "states": {
            "sick": {
                "to": ["invalid"],
                "clock": "duration",
                "unit": "month",
                "breaks": {"from": 0, "to": 36, "step": step},
                **state,
            }
        },
    }
    rows = pl.DataFrame(claims, ["start", "stop"], orient="row").with_columns(
        state=pl.lit("sick"), to=pl.lit("invalid")
    )
    return run_study(write_study(folder, study, claims=rows), until=until, gates=gates)


def cases(ran):
    return dict(ran.table("quality/findings")["rule", "cases"].rows())


def onsets(count, rng):
    return [date(2013, 1, 1) + timedelta(int(days)) for days in rng.integers(0, 3_000, count)]


def test_exits_on_the_third_anniversary_are_in_the_third_year(tmp_path):
    ran = run(tmp_path, THIRD_ANNIVERSARIES, "anniversaries", gates=["quality"], until="estimates")
    assert ran.table("crude_rates")["x", "events", "q"].rows() == [(0, 0, 0), (12, 0, 0), (24, 4, 1)]
    assert ran.table("quality/lengths")["beyond_table"].to_list() == [0]
    assert ran.checks["exits_outside_tables"].outcome == "passed"
    assert "exits_on_anniversaries" not in ran.checks


def test_in_days_both_checks_count_the_three_that_are_lost(tmp_path):
    checks = run(tmp_path, THIRD_ANNIVERSARIES, gates=["quality"]).checks
    misplaced, outside = checks["exits_on_anniversaries"], checks["exits_outside_tables"]
    assert (misplaced.outcome, outside.outcome) == ("failed", "failed")
    assert "sick → invalid: 3" in misplaced.found
    assert "data.durations: anniversaries" in misplaced.advice
    assert "3 of 4" in outside.found


def test_exits_that_a_closure_spans_are_counted_apart(tmp_path):
    claims = [(date(2014, 1, 1), date(year, 6, 1)) for year in (2015, 2017, 2018, 2020)]
    found = cases(run(tmp_path, claims, closure={"to": 60}))
    assert (found["exits_under_closure"], found["exits_outside_tables"]) == (2, 1)


def test_a_heap_on_an_inner_break_is_counted_among_other_exits(tmp_path):
    rng = np.random.default_rng(1)
    others = [(day, day + timedelta(int(rng.integers(400, 1_000)))) for day in onsets(3_000, rng)]
    heap = [(day, months_after(day, 12)) for day in onsets(200, rng)]
    found = cases(run(tmp_path, others + heap))
    late_anniversaries = [
        stop == months_after(start, 12 * years) and (stop - start).days > 365.25 * years
        for start, stop in others + heap
        for years in (1, 2)
    ]
    assert found["exits_on_anniversaries"] == sum(late_anniversaries) > 30
    assert found["exits_outside_tables"] == 0


@pytest.mark.parametrize("days_at_a_time", [1, 7, 30])
def test_exits_that_fall_on_anniversaries_by_chance_are_not_counted(tmp_path, days_at_a_time):
    rng = np.random.default_rng(2)
    lengths = days_at_a_time * np.ceil(rng.exponential(200, 6_000) / days_at_a_time)
    claims = [(day, day + timedelta(days)) for day, days in zip(onsets(6_000, rng), lengths, strict=True)]
    found = cases(run(tmp_path, claims, step=1))
    assert found["exits_on_anniversaries"] == 0
    assert found["exits_outside_tables"] == sum(
        (stop - start).days > 1_095 and stop <= date(2025, 1, 1) for start, stop in claims
    )
