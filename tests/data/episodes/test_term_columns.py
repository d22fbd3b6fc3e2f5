"""A contract's terms, read from each shape of extract as numbers or as dates."""

from datetime import date

import pytest

from sojourn.core.errors import InputError
from sojourn.study.schema import Study
from tests.data.episodes.extracts import STATES, Checked

VALUATION = {"valuation": {"date": "2024-12-31", "discount": 0}}
CONTRACT = {"contract": {"end_age": "ends", "annuities": [{"state": "sick", "amount": 10, "deferred": "wait"}]}}
WINDOW = {"observed": {"to": "2024-12-31"}}
TWO_FILES = {"policies": {"path": "policies.csv", "state": "active"}, "claims": {"path": "claims.csv", "state": "sick"}}
SHAPES = {
    "episodes": ({}, "state,to,start,stop", ["sick,,2024-01-20,"]),
    "lives": ({"state": "active", "events": {"sick": "fell"}}, "start,fell", ["2020-01-01,2024-01-20"]),
    "changes": ({}, "time,state", ["2020-01-01,active", "2024-01-20,sick"]),
    "snapshots": ({}, "time,state", ["2024-01-20,sick", "2024-12-31,sick"]),
    "transitions": ({}, "from,to,Tstart,Tstop,status", ["sick,dead,2024-01-20,,0"]),
}


def episodes_with(folder, *ends, start="20/01/2024", **keys):
    rows = "".join(f"{life},1980-01-01,sick,,{start},,3,{end}\n" for life, end in enumerate(ends))
    study = {"data": {"episodes": {"path": "stays.csv"} | keys} | WINDOW} | CONTRACT | VALUATION
    return Checked(folder, study, stays="id,birth,state,to,start,stop,wait,ends\n" + rows)


def two_files(folder, policies, claims, deferred_days=0):
    data = TWO_FILES | WINDOW | {"claims": TWO_FILES["claims"] | {"deferred_days": deferred_days}}
    return Checked(folder, {"data": data} | CONTRACT | VALUATION, policies=policies, claims=claims)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_carries_numbers_and_dates(tmp_path, shape):
    keys, headers, rows = SHAPES[shape]
    text = f"id,birth,wait,ends,{headers}\n" + "".join(f"a,1980-01-01,3,2040-05-01,{row}\n" for row in rows)
    study = {"data": {shape: {"path": "file.csv"} | keys} | WINDOW} | CONTRACT | VALUATION
    assert Checked(tmp_path, study, file=text).stays("a", "state, wait, ends")[-1] == ("sick", 3, date(2040, 5, 1))


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("65", 65),
        ("62.5", 62.5),
        ("20250701", date(2025, 7, 1)),
        ("45839", date(2025, 7, 1)),
        ("1 July 2025", date(2025, 7, 1)),
        # The stay's start shows that the day comes first.
        ("01/07/2025", date(2025, 7, 1)),
        ("9999-12-31", date(9999, 12, 31)),
        ("", None),
    ],
)
def test_an_end_is_a_date_or_a_number_as_it_is_written(tmp_path, written, read):
    assert episodes_with(tmp_path, written).stays("0", "ends") == [(read,)]


@pytest.mark.parametrize("ends", [("2040-01-01", "2041-01-01", "65"), ("60", "65", "2040-01-01"), ("60", "65", "life")])
def test_the_odd_one_out_of_a_column_is_quarantined(tmp_path, ends):
    checked = episodes_with(tmp_path, *ends)
    assert checked.rules() == {3: "unreadable_value"}
    assert checked.db.rows("SELECT detail FROM defects") == [("the value in column ends cannot be read",)]


def test_a_word_for_a_term_can_be_recoded(tmp_path):
    assert episodes_with(tmp_path, "life", values={"ends": {"life": "120"}}).stays("0", "ends") == [(120,)]


@pytest.mark.parametrize("written", ["2040-01-01", "20400101", "45839"])
def test_dates_are_refused_in_a_study_of_plain_numbers(tmp_path, written):
    study = {"data": {"episodes": {"path": "stays.csv"}}, "valuation": {"date": 5, "discount": 0}} | CONTRACT
    with pytest.raises(InputError, match=f"data row 1, column .ends.: .{written}. is a date, but the study's times"):
        Checked(tmp_path, study, stays=f"entry_age,state,to,start,stop,wait,ends\n40,sick,,0,9,3,{written}\n")


def test_a_claim_takes_its_own_terms_and_else_those_of_its_policy(tmp_path):
    policies = "id,birth,start,wait,ends\na,1980-01-01,2020-01-01,3,2040-01-01\n"
    checked = two_files(tmp_path, policies, "id,start,stop,wait,ends\na,2024-01-20,,6,\n")
    assert checked.stays("a", "state, wait, ends") == [("active", 3, date(2040, 1, 1)), ("sick", 6, date(2040, 1, 1))]
    with pytest.raises(InputError, match=r"'ends' holds dates in policies.csv, and numbers in claims.csv"):
        two_files(tmp_path, policies, "id,start,stop,ends\na,2024-01-20,,65\n")


def test_each_claim_is_seen_from_the_end_of_its_own_deferred_days(tmp_path):
    days = {"a": 30, "b": 90, "c": "", "d": -1}
    policies = "".join(f"{life},1980-01-01,2020-01-01,0,65,{own}\n" for life, own in days.items())
    claims = "id,start,stop\na,2024-01-01,2024-03-01\nb,2024-01-01,2024-03-01\n"
    checked = two_files(tmp_path, "id,birth,start,wait,ends,days\n" + policies, claims, deferred_days="days")
    assert checked.stays("a", "state, at_risk_from - entered")[1] == ("sick", 30)
    assert checked.left_out == {2: "deferred period"}
    assert checked.rules("policies") == {3: "missing_value", 4: "unreadable_value"}


def test_a_term_names_its_segment_as_it_is_written(tmp_path):
    study = {"data": {"episodes": {"path": "stays.csv"}} | WINDOW, "segments": {"columns": ["wait"]}}
    stays = "id,birth,state,to,start,stop,wait,ends\na,1980-01-01,sick,,2024-01-20,,30,65\n"
    assert Checked(tmp_path, study | CONTRACT | VALUATION, stays=stays).stays("a", "segment") == [("wait=30",)]


def test_only_offsets_and_pools_in_money_are_money_among_the_terms():
    annuity = {"state": "sick", "amount": "benefit", "less": "pension", "share": "part"}
    contract = {"annuities": [annuity], "end_age": "ends", "pool": {"amount": "limit", "used": "drawn"}}
    keys = {"name": "Terms", "data": {"episodes": {"path": "stays.csv"}}, "states": STATES, "contract": contract}
    study = Study.model_validate(keys | VALUATION)
    assert (study.amount_columns, study.money_columns) == (("benefit",), ("benefit", "drawn", "limit", "pension"))
