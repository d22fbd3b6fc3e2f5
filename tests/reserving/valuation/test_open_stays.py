"""Which stays are valued, and their clocks at the valuation."""

import pytest

from sojourn.reserving.valuation import open_stays
from tests.reserving.valuation.small_study import STATE
from tests.small_studies import run_path
from tests.studies import write_study

CLAIMS = {"annuities": [{"state": state, "amount": 1, "max_duration": 24} for state in ("ill", "invalid")]}
STATES = {"ill": {"to": ["invalid", "dead"], **STATE}, "invalid": {"to": "dead", **STATE}}


def reserves(folder, day, stays):
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": day}},
        "states": STATES,
        "smoothing": {"method": "none"},
        "contract": CLAIMS,
        "valuation": {"date": day, "discount": 0},
    }
    return run_path(write_study(folder, study, stays=stays)).table("reserves")


@pytest.fixture(scope="module")
def at_month_100(tmp_path_factory):
    stays = """id,state,to,start,stop,subscribed
past,invalid,dead,0,10,
dead,ill,dead,94,100,
censored,ill,,95,100,
moved,ill,invalid,96,100,
moved,invalid,,100,,
loyal,ill,,97,,60
"""
    return reserves(tmp_path_factory.mktemp("open"), 100, stays)


def test_a_claim_that_ends_exactly_at_the_valuation_is_not_reserved_and_one_that_moves_is_valued_once(at_month_100):
    assert sorted(at_month_100.select("id", "state", "duration_months").rows()) == [
        ("censored", "ill", 5),
        ("loyal", "ill", 3),
        ("moved", "invalid", 0),
    ]


def test_a_valuation_time_with_many_decimals_meets_the_same_time_in_the_extract(tmp_path):
    stays = f"id,state,to,start,stop\npast,invalid,dead,0,0.5\ndead,ill,dead,0,{2 / 3!r}\nopen,ill,,0,\n"
    assert reserves(tmp_path, 2 / 3, stays)["id"].to_list() == ["open"]


def test_seniority_runs_from_subscription_or_else_from_the_first_stay(at_month_100):
    assert dict(at_month_100.select("id", "seniority_months").rows()) == {"loyal": 40, "censored": 5, "moved": 4}


def test_duration_and_seniority_count_the_time_before_a_life_was_first_observed(tmp_path):
    stays = """id,state,to,entered,start,stop
past,invalid,dead,0,0,10
same,ill,,80,95,
moved,ill,invalid,70,90,96
moved,invalid,,96,96,
"""
    clocks = reserves(tmp_path, 100, stays).select("id", "duration_months", "seniority_months")
    assert sorted(clocks.rows()) == [("moved", 4, 30), ("same", 20, 20)]


def test_with_dates_seniority_counts_calendar_months(tmp_path):
    """From 17 March 2021 to the end of 2024 are 45 months, and 15 of the 31 days to the next anniversary."""
    stays = """id,state,to,start,stop,subscribed
past,invalid,dead,2024-01-01,2024-06-01,
past2,ill,dead,2024-01-01,2024-06-01,
loyal,ill,,2024-12-01,,2021-03-17
"""
    assert reserves(tmp_path, "2024-12-31", stays)["seniority_months"].item() == pytest.approx(45 + 15 / 31)


def test_a_book_too_large_for_memory_has_the_same_open_stays(tmp_path, monkeypatch):
    stays = """id,state,to,start,stop,subscribed
past,invalid,dead,2024-01-01,2024-06-01,
moved,ill,invalid,2024-01-31,2024-06-01,
moved,invalid,,2024-06-01,,
loyal,ill,,2024-12-01,,2021-03-17
new,ill,,2024-12-01,,
"""
    for folder in ("memory", "files"):
        (tmp_path / folder).mkdir()
    in_memory = reserves(tmp_path / "memory", "2024-12-31", stays)
    monkeypatch.setattr(open_stays, "_STAYS_IN_MEMORY", 0)
    assert reserves(tmp_path / "files", "2024-12-31", stays).equals(in_memory)
    seniority = dict(in_memory.select("id", "seniority_months").rows())
    assert seniority == pytest.approx({"new": 1, "moved": 11 + 1 / 31, "loyal": 45 + 15 / 31})
