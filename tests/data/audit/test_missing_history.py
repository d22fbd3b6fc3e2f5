"""A book from which the lives that have left were dropped."""

from datetime import date, timedelta

import polars as pl
import pytest

from sojourn.data.audit.missing_history import in_force_only
from sojourn.study.load import load_closing
from tests.studies import run_study, write_study

FIRST = date(2015, 1, 1)


def study_of(exits):
    table = {"clock": "duration", "unit": "year", "breaks": [0, 10]}
    return {
        "data": {
            "policies": {"path": "policies.csv", "state": "active"},
            "claims": {"path": "claims.csv", "state": "sick"},
            "observed": {"from": FIRST, "to": date(2024, 12, 31)},
        },
        "states": {"active": {"to": ["sick", *exits], **table}, "sick": {"to": ["active"], **table}},
    }


@pytest.mark.parametrize(
    ("exits", "seen", "years", "detail"),
    [
        (["lapsed", "dead"], "sick", 2_000.0, "active → lapsed: 0, active → dead: 0"),
        (["dead"], "sick", 2_000.0, ""),
        (["dead"], "sick", 6_000.0, "active → dead: 0"),
    ],
    ids=["no lapse", "too few lives to be sure of a death", "no death"],
)
def test_a_book_that_nobody_leaves_is_named(tmp_path, exits, seen, years, detail):
    study = load_closing(write_study(tmp_path, study_of(exits)))
    totals = pl.DataFrame({"state": "active", "to": [seen, None], "exposure": years / 2})
    [finding] = in_force_only(None, study, totals, dated=False)
    assert (finding.value, finding.detail) == (bool(detail), detail)


def test_exits_that_were_kept_only_lately_give_the_day_to_start_from(tmp_path):
    """The claims go back ten years, and the lapses two."""
    lives = [(None, None)] * 200 + [(FIRST + timedelta(day), "lapsed") for day in range(2_922, 3_650, 20)]
    policies = pl.DataFrame(lives, {"stop": pl.Date, "to": pl.String}, orient="row").with_columns(start=FIRST)
    onsets = pl.Series([FIRST + timedelta(day) for day in range(10, 3_600, 100)])
    claims = pl.DataFrame({"start": onsets, "stop": onsets + timedelta(7)}).with_row_index("id")
    path = write_study(tmp_path, study_of(["lapsed"]), policies=policies.with_row_index("id"), claims=claims)
    checks = run_study(path, until="quality", gates=["quality"]).checks
    assert (checks["in_force_only"].outcome, checks["window_needed"].outcome) == ("failed", "passed")
    assert "the first exits are on 2023-01-01" in checks["in_force_only"].found


@pytest.mark.parametrize(("first_claimant", "outcome"), [(0, "failed"), (1, "passed")])
def test_a_book_that_kept_only_the_leavers_who_had_claimed_is_named(tmp_path, first_claimant, outcome):
    lives = [(FIRST + timedelta(day), "lapsed") for day in range(90, 3_650, 90)] + [(None, None)] * 200
    policies = pl.DataFrame(lives, {"stop": pl.Date, "to": pl.String}, orient="row").with_columns(start=FIRST)
    claims = pl.DataFrame({"id": range(first_claimant, 60), "start": date(2015, 2, 1), "stop": date(2015, 2, 9)})
    study = study_of(["lapsed", "dead"]) | {"contract": {"annuities": [{"state": "sick", "amount": 1}]}}
    study["valuation"] = {"date": date(2024, 12, 31), "discount": 0}
    path = write_study(tmp_path, study, policies=policies.with_row_index("id"), claims=claims)
    check = run_study(path, until="quality", gates=["quality"]).checks["in_force_only"]
    assert (check.outcome, "all 40 active lives that left" in check.found) == (outcome, outcome == "failed")
