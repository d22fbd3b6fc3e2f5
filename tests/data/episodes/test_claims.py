"""Policies and claims, worked by hand. Times are in days."""

import pytest

from sojourn.tables.data import CLAIM_ROWS
from tests.data.episodes.extracts import INF, Checked


def check(folder, policies, claims, repairs=None, more=None, **keys):
    data = {"policies": {"path": "p.csv", "state": "active"}, "claims": {"path": "c.csv", **keys}}
    study = {"data": data | {"observed": {"to": 500}, "repairs": repairs or {}}} | (more or {})
    return Checked(folder, study, p=policies.replace(" ", "\n"), c=claims.replace(" ", "\n"))


def test_active_stays_lie_between_claims_whose_exits_are_not_given(tmp_path):
    checked = check(
        tmp_path,
        "id,start,stop,death 1,0,,90 2,0,30, 3,0,, 4,0,,",
        "id,state,start,stop 1,sick,10,20 1,sick,40,50 1,sick,50,60 1,disabled,60,90 2,sick,20,30 3,sick,480,500",
    )
    assert checked.rules() == {}
    assert checked.stays(1) == [
        ("active", "sick", 0, 0, 10),
        ("sick", "active", 10, 10, 20),
        ("active", "sick", 20, 20, 40),
        ("sick", "disabled", 40, 40, 60),
        ("disabled", "dead", 60, 60, 90),
    ]
    # Neither the end of cover nor the date of the extract is a recovery.
    assert [checked.stays(life)[1:] for life in (2, 3)] == [
        [("sick", None, 20, 20, 30)],
        [("sick", None, 480, 480, 500)],
    ]
    assert checked.stays(4) == [("active", None, 0, 0, INF)]


def test_relapses_waiting_and_deferred_periods(tmp_path):
    claims = """id,to,start,stop,cause,benefit
1,active,100,104,illness,10 1,active,107,130,illness,12 1,active,130,140,illness,15 1,active,146,160,illness,20
2,active,20,60,Illness,1 3,active,20,60,accident,1 4,active,100,110,illness,1 5,dead,100,105,illness,1
6,active,20,60,war,1"""
    checked = check(
        tmp_path,
        "id,start " + " ".join(f"{life},0" for life in range(1, 7)),
        claims,
        more={
            "contract": {"annuities": [{"state": "sick", "amount": "benefit"}]},
            "valuation": {"date": 500, "discount": 0},
        },
        state="sick",
        relapse_days=5,
        deferred_days=10,
        waiting_days={"illness": 30, "accident": 0},
    )
    assert checked.stays(1, "state, start, stop, benefit") == [
        ("active", 0, 100, None),
        ("sick", 100, 140, 15),
        ("active", 140, 146, None),
        ("sick", 146, 160, 20),
        ("active", 160, INF, None),
    ]
    assert checked.left_out == {5: "waiting period", 7: "deferred period", 8: "deferred period"}
    assert checked.stays(2) == checked.stays(4) == [("active", None, 0, 0, INF)]
    assert checked.stays(5) == [("active", "dead", 0, 0, 105)]
    assert checked.rules("claims") == {9: "unknown_code"}
    at_risk = checked.episodes.select("id", "state", "start", "stop").rows()
    assert at_risk[:2] == [("1", "active", 30, 100), ("1", "sick", 10, 40)]
    assert [stay[1:] for stay in at_risk if stay[0] == "3"] == [("sick", 10, 40), ("active", 0, 430)]
    rows = checked.table(CLAIM_ROWS)
    assert rows.filter("continues")["row"].to_list() == [2, 3]
    assert rows.filter("left_out")["row"].to_list() == [5, 7, 8]


def test_a_quarantined_claim_quarantines_only_the_stays_that_depend_on_it(tmp_path):
    checked = check(
        tmp_path,
        "id,start,stop,death 1,0,, 2,0,, 2,5,, 3,0,50, 4,0,,50 5,0,, 5,0,, 6,0,, 7,0,-1,",
        """id,to,start,stop 1,active,10,20 1,healed,40,50 1,active,52,60 1,,100,
2,active,10,20 3,active,60,70 4,,40, 5,active,10,20 5,active,10,20 9,active,10,20 6,active,10,30 6,active,20,40""",
        state="sick",
        relapse_days=5,
    )
    assert checked.rules("claims") == {
        **{2: "unknown_code", 3: "same_life", 5: "same_life", 6: "outside_cover", 7: "after_death"},
        **{9: "duplicate", 10: "orphan_claim", 11: "overlap", 12: "overlap"},
    }
    assert checked.rules("policies") == {
        **dict.fromkeys([1, 4, 5, 8], "same_life"),
        **{2: "repeated_id", 3: "repeated_id", 7: "duplicate", 9: "stop_before_start"},
    }
    assert checked.stays(1) == [("sick", "active", 10, 10, 20), ("sick", None, 100, 100, INF)]
    assert len(checked.stays(5)) == 3


def test_a_claim_that_is_cut_short_or_begins_at_the_death_is_kept(tmp_path):
    policies, claims = "id,start,death 1,0, 2,0,50", "id,to,start,stop 1,,495,500 2,dead,50,50"
    assert check(tmp_path, policies, claims, state="sick", deferred_days=10).left_out == {}
    repaired = check(tmp_path, policies, claims, {"lengthen_same_day": True}, state="sick")
    assert repaired.stays(2) == [("active", "sick", 0, 0, 50), ("sick", "dead", 50, 50, 50.5)]


def test_repairs_are_made_and_logged(tmp_path):
    checked = check(
        tmp_path,
        "id,subscribed,start,stop,death 1,3,,, 2,0,5,80,50 3,0,0,,",
        "id,to,start,stop,status 2,,40,,open 3,active,10,20,Refused",
        {"start_from_subscription": True, "end_at_death": True, "leave_out": ["refused"]},
        state="sick",
    )
    assert checked.stays(1) == [("active", None, 3, 3, INF)]
    assert checked.stays(2) == [("active", "sick", 0, 5, 40), ("sick", "dead", 40, 40, 50)]
    assert checked.stays(3) == [("active", None, 0, 0, INF)]
    assert checked.repairs == [
        ("claims", 1, "end_at_death", None, "50.0"),
        ("claims", 2, "leave_out", "refused", None),
        ("policies", 1, "start_from_subscription", None, "3.0"),
        ("policies", 2, "end_at_death", "80.0", "50.0"),
    ]


@pytest.mark.parametrize("last_day_counts", [True, False])
def test_a_claim_may_end_on_the_day_of_death_however_days_are_counted(tmp_path, last_day_counts):
    data = {
        "policies": {"path": "p.csv", "state": "active"},
        "claims": {"path": "c.csv", "state": "sick", "last_day_counts": last_day_counts},
    }
    files = {"p": "id,start,death\n1,2020-01-01,2020-03-15\n", "c": "id,start,stop\n1,2020-03-05,2020-03-15\n"}
    used = Checked(tmp_path, {"data": data}, **files).episodes
    assert used.select("to", "stop").rows() == [("sick", 64), ("dead", 10 + last_day_counts)]
