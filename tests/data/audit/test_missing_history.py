"""A book from which the lives that have left were dropped."""

from datetime import date, timedelta

import polars as pl
import pytest

from tests.studies import run_study, write_study

FIRST = date(2015, 1, 1)


def audit(folder, exit_days, in_force=200, exits=("lapsed", "dead"), gates=()):
    """Ten years in which a life falls ill for a week every 100 days, and another lapses on each of `exit_days`."""
    lives = [(None, None)] * in_force + [(FIRST + timedelta(day), "lapsed") for day in exit_days]
    policies = pl.DataFrame(lives, {"stop": pl.Date, "to": pl.String}, orient="row").with_columns(start=FIRST)
    onsets = pl.Series([FIRST + timedelta(day) for day in range(10, 3_600, 100)])
    claims = pl.DataFrame({"start": onsets, "stop": onsets + timedelta(7)})
    table = {"clock": "duration", "unit": "year", "breaks": [0, 10]}
    study = {
        "data": {
            "policies": {"path": "policies.csv", "state": "active"},
            "claims": {"path": "claims.csv", "state": "sick"},
            "observed": {"from": FIRST, "to": date(2024, 12, 31)},
        },
        "states": {"active": {"to": ["sick", *exits], **table}, "sick": {"to": ["active"], **table}},
    }
    path = write_study(folder, study, policies=policies.with_row_index("id"), claims=claims.with_row_index("id"))
    return run_study(path, until="quality", gates=gates)


def found(ran):
    return ran.table("quality/findings").filter(rule="in_force_only")["value", "detail"].row(0)


def test_a_list_of_the_policies_in_force_is_named(tmp_path):
    check = audit(tmp_path, [], gates=["quality"]).checks["in_force_only"]
    assert check.outcome == "failed"
    assert "active → lapsed: 0, active → dead: 0" in check.found


def test_exits_that_were_kept_only_lately_give_the_day_to_start_from(tmp_path):
    assert found(audit(tmp_path, range(2_922, 3_650, 20))) == (1, "the first exits are on 2023-01-01")


@pytest.mark.parametrize(
    ("exit_days", "exits"),
    [(range(400, 3_650, 20), ["lapsed", "dead"]), ([], ["dead"])],
    ids=["no lapse in the first year, and no death", "too few lives to be sure of a death"],
)
def test_a_sound_book_passes(tmp_path, exit_days, exits):
    assert found(audit(tmp_path, exit_days, exits=exits)) == (0, "")
