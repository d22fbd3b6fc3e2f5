"""Triangles from files and from dates, through the stage, its gate and the report."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from sojourn import InputError
from sojourn.core.database import Database
from sojourn.core.periods import Period
from sojourn.data.reading.extract import read_extract
from sojourn.reserving.triangles.cells import TriangleFileReader
from sojourn.reserving.triangles.dates import build_triangle, file_claims
from sojourn.reserving.triangles.files import read_triangle
from sojourn.reserving.triangles.labels import read_period
from sojourn.study.gates import DECLARED, built_in_checks
from sojourn.study.load import load_study
from tests.reserving.triangles.cases import mack_square, past
from tests.shared import shared
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow

WIDE = {"path": "t.csv", "layout": "wide", "holds": "counts", "cumulative": True, "step": "year"}
LONG = WIDE | {"layout": "long"}
DATES = {"path": "t.csv", "layout": "dates", "holds": "counts", "step": "month", "date": "2022-01-31"}
NAN = np.nan


def read(folder, text, keys):
    keys = load_study(write_study(folder, {"triangles": {"t": keys}}, t=text)).triangles["t"]
    stored, db = folder / "t.parquet", Database(folder)
    reader = TriangleFileReader(
        db, read_extract(folder / "t.csv", keys.format, into=stored, key="t", expected=keys.headers), stored
    )
    if keys.layout == "dates":
        return build_triangle(db, file_claims(reader, keys), keys, keys.date).triangle
    return read_triangle(reader, keys).triangle


def wide(rows):
    width = max(map(len, rows))
    lines = [["origin", *range(1, width + 1)], *([i, *row] + [""] * (width - len(row)) for i, row in enumerate(rows))]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("origin,1,2,3\n2020,10,15,16\n2021,0,4,\n2022,7,,\n", WIDE),
        ("Survenance;Primes;12 mois;24 mois;36 mois\n2022;9;7,0;;\n2020;9;10;15;16,0\n2021;9;0;4;NA\n", WIDE),
        (",DY0,DY1,DY2\n31/12/2020,10,5,1\n31/12/2021,0,4,\n31/12/2022,7,,\n", WIDE | {"cumulative": False}),
        ("origin,1,2,3\nAY1,10,5,1\nAY2,,4,\nAY3,7,,\n", WIDE | {"cumulative": False, "blanks": "nothing"}),
        ("origin,development,value\n1,12,10\n1,24,15\n1,36,16\n2,12,0\n2,24,4\n3,12,7\n", LONG),
        (
            "origin,development,value\n2020,2020,10\n2020,2021,2\n2020,2021,3\n2020,2022,1\n2021,2022,4\n2022,2022,7\n",
            LONG | {"cumulative": False},
        ),
    ],
)
def test_one_triangle_in_many_spellings(tmp_path, text, keys):
    np.testing.assert_array_equal(read(tmp_path, text, keys).values, [[10, 15, 16], [0, 4, NAN], [7, NAN, NAN]])


def test_names_of_periods():
    assert {read_period(label) for label in ("2020", "AY2020", "Accident year 2020.0")} == {Period.named("2020")}
    assert {read_period(label) for label in ("202003", "mars 2020", "Mar2020")} == {Period.named("2020-03")}
    assert {read_period(label) for label in ("20203", "Total", "7", "1200", "2020-03-01")} == {None}


def test_origins_and_lags_without_claims_keep_their_place(tmp_path):
    text = "origin,development,value\n2020,0,5\n2020,2,1\n2022,0,3\n"
    triangle = read(tmp_path, text, LONG | {"cumulative": False, "date": "2022-12-31"})
    assert (triangle.origins, triangle.developments) == (("2020", "2021", "2022"), (0, 1, 2))
    np.testing.assert_array_equal(triangle.increments, [[5, 0, 1], [0, 0, NAN], [3, NAN, NAN]])


def test_the_step_is_declared_and_never_guessed(tmp_path):
    triangle = read(tmp_path, "occurred,reported\n2021-01-05,2021-01-20\n2022-01-07,2022-01-31\n", DATES)
    assert (len(triangle.origins), triangle.origins[0], triangle.origins[-1]) == (13, "2021-01", "2022-01")
    assert triangle.latest.tolist() == [1, *[0] * 11, 1]


def test_dates_agree_with_a_count_claim_by_claim(tmp_path):
    rng = np.random.default_rng(1)
    occurred = [date(2019, 1, 1) + timedelta(int(days)) for days in rng.integers(0, 1_400, 400)]
    reported = [day + timedelta(int(rng.exponential(150))) for day in occurred]
    claims = pl.DataFrame({"occurred": occurred, "reported": reported, "value": rng.integers(1, 999, 400) / 4})
    keys = {"holds": "amounts", "step": "quarter", "origin_step": "year", "from": "2019-07-01", "date": "2022-06-30"}
    triangle = read(tmp_path, claims, DATES | keys)
    expected = np.zeros((3, 12))
    for start, end, value in claims.filter(pl.col("reported") <= date(2022, 6, 30)).rows():
        if (origin := (start.year * 12 + start.month - 2019 * 12 - 7) // 12) >= 0:
            expected[origin, (end.year * 12 + end.month - 2019 * 12 - 7) // 3 - 4 * origin] += value
    assert triangle.origins[0] == "2019-07 to 2020-06"
    assert triangle.known.sum(axis=1).tolist() == [12, 8, 4]
    assert np.nan_to_num(triangle.increments) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("origin,1,2\n2020,1,2\n2021,x,\n", WIDE, "data row 2, column '1': 'x' is not a number"),
        ("origin,1,2\n2020,x,2\n2021,x,\n", WIDE, "is not a number. One more row has the same fault."),
        ("origin,1\n2020,x\n2021,x\n2022,x\n", WIDE, "is not a number. 2 more rows have the same fault."),
        ("origin,1,2\n2020,1,2\nSubtotal,1,2\n2021,1,\n", WIDE, "Remove any row of totals"),
        ("origin,1,2\n2020,1,2\n2020,1,\n", WIDE, "2 times"),
        ("origin,1,2,3+\n2020,1,2,3\n", WIDE, "is the column '3+' a development?"),
        ("1,2\n1,2\n2,\n", WIDE, "has no column 'origin'"),
        ("origin,1,2,4\n2020,1,2,3\n", WIDE, "without a gap"),
        ("origin,2020,2021\n2020,1,2\n2021,,1\n", WIDE, "must count the steps"),
        ("origin,1,2\n202001,1,2\n202002,1,\n", WIDE, "fall in one origin period"),
        ("origin,1,2\n2020,1,2\n2021,1,\n", WIDE | {"step": "month"}, "lasts 12 months"),
        ("origin,1,2\n2020,1,2\n2022,1,\n", WIDE, "Nothing is known of origin 2021"),
        ("origin,1,2\n2020,1,2\n2021,1,\n", WIDE | {"date": "2020-12-31"}, "does not fit 'date'"),
        ("occurred,reported\n2021-03-05,2021-01-20\n", DATES, "is before the claim occurred"),
        (
            "occurred,reported\n2021-03-05,2021-03-20\n2021-03-05,\n",
            DATES,
            "data row 2, column 'reported': '' is blank",
        ),
        ("", DATES | {"date": "2022-01-15"}, "last day of a month"),
        ("", DATES | {"cumulative": True}, "no effect"),
        ("", WIDE | {"cumulative": None}, "running totals"),
    ],
)
def test_a_faulty_file_or_key_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text, keys)


def test_real_triangles_run_as_they_are(tmp_path):
    french = WIDE | {"path": str(shared("data/triangles/fretri1dis1418.csv")), "step": "month", "draws": 500}
    medical = french | {"path": str(shared("data/triangles/usmedclaim.csv")), "holds": "amounts", "cumulative": False}
    ran = run_study(write_study(tmp_path, {"triangles": {"french": french, "medical": medical}}))
    assert ran.table("ibnr").filter(triangle="french")["ibnr"].sum() == pytest.approx(563.8, abs=0.05)
    assert ran.table("triangle_checks")["unread_columns"].to_list() == [None, "members, month"]
    assert ran.table("triangles")["triangle"].value_counts(sort=True).rows() == [("french", 2_400), ("medical", 468)]


def test_the_example_runs_to_its_report(tmp_path):
    ran = run_study(Path(__file__).parents[3] / "examples/triangle/study.yaml", tmp_path, report=True)
    assert f"{ran.table('ibnr')['ibnr'].sum():,.2f} late claims" in ran.report
    assert {check.outcome for check in ran.checks.values()} == {"passed"}


@pytest.mark.closes_gate("triangle_adds_up", "latest_diagonal_known")
def test_every_check_can_fail(tmp_path, monkeypatch):
    rng = np.random.default_rng(5)
    increments = np.diff(mack_square(rng, 40), prepend=0)
    calendar = np.add.outer(np.arange(40), np.arange(7))
    files = {
        "stale": wide([[5, 6, 7], [5], [4]]),
        "empty": wide([[5, 9, 9], [4, 9], [0]]),
        "wild": wide([np.cumsum(row).tolist() for row in ([2, 90, -8, 1], [40, 5, 3], [1, 60], [3])]),
        "seasonal": wide(past((increments * (1 + calendar % 3 / 4)).cumsum(axis=1).round())),
        "additive": wide(past(np.add.outer(rng.uniform(50, 500, 40), rng.normal(300, 3, 7).cumsum() - 290).round())),
    }
    monkeypatch.setattr(
        "sojourn.reserving.triangles.chain_ladder.ChainLadder.ultimates", property(lambda f: f.projected[:, -1] + 1)
    )
    study = {"triangles": {name: WIDE | {"path": f"{name}.csv", "draws": 1_000} for name in files}}
    prior = {"method": "bornhuetter_ferguson", "prior_ratio": 1, "exposure": dict.fromkeys(range(40), 1)}
    study["triangles"]["prior"] = WIDE | {"path": "seasonal.csv"} | prior
    ran = run_study(write_study(tmp_path, study, **files), closes=True)
    own_checks = [check["meta"]["name"] for check in built_in_checks("triangles") if check["meta"]["table"] != DECLARED]
    # These need a reserve to feed or a faulty exposure, which test_exposure_methods.py has.
    elsewhere = ("latest_origins_mature", "exposure_in_one_unit", "exposure_follows_claims", "last_exposure_whole")
    own_checks = [name for name in own_checks if name not in elsewhere]
    assert [name for name in own_checks if ran.checks[name].outcome != "failed"] == ["report_dates"]
    assert not (ran.out / "tables/ibnr.csv").exists()
