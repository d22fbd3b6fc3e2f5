"""When the experience ends, worked by hand. Times are in days, and the window ends at 500."""

import pytest

from sojourn.core.errors import InputError
from tests.data.episodes.extracts import Checked

VALUED = {"contract": {"annuities": [{"state": "sick", "amount": 1}]}}


def check(folder, policies, claims, deferred=0, valued_at=500, **data):
    data |= {
        "policies": {"path": "p.csv", "state": "active"},
        "claims": {"path": "c.csv", "state": "sick", "deferred_days": deferred},
        "observed": {"to": 500},
    }
    study = {"data": data, **VALUED, "valuation": {"date": valued_at, "discount": 0}}
    return Checked(folder, study, p=policies.replace(" ", "\n"), c=claims.replace(" ", "\n"))


def ends(checked):
    select = "SELECT DISTINCT state, _experience_end FROM checked_stays ORDER BY ALL"
    return checked.db.rows(select)


def policies(lives):
    return "id,start " + " ".join(f"{life},0" for life in range(1, lives + 1))


def open_claims(onsets):
    return "id,start,stop,to " + " ".join(f"{life},{onset},," for life, onset in enumerate(onsets, 1))


def test_the_days_in_which_no_claim_could_be_seen_are_neither_exposure_nor_events(tmp_path):
    lives = "id,start,days 1,0,30 2,0,90 3,0,90 4,450,90 5,0,0"
    checked = check(tmp_path, lives, "id,start,stop,to 1,460,, 2,420,,", deferred="days")
    assert checked.episodes.select("id", "state", "to", "start", "stop").rows() == [
        ("1", "active", "sick", 0, 460),
        ("1", "sick", None, 30, 40),
        ("2", "active", None, 0, 410),
        ("3", "active", None, 0, 410),
        ("5", "active", None, 0, 500),
    ]
    # The stays themselves are whole, for the valuation.
    assert checked.stays(2, 'state, "to", stop')[0] == ("active", "sick", 420)


def test_a_policy_without_a_period_of_its_own_takes_the_longest(tmp_path):
    checked = check(tmp_path, policies(3), "id,start,stop,to,days 1,100,,,30 2,100,,,90", deferred="days")
    assert ends(checked) == [("active", 410), ("sick", 500)]


@pytest.mark.parametrize(
    ("onsets", "data", "active_end"),
    [
        ([100], {"extracted": 700}, 500),
        ([540, 550, 560, 570, 580], {}, 450),
        ([100, 200, 300, 400, 9_000], {}, 410),
        ([540, 550, 560, 570, 580], {"extracted": 500}, 410),
    ],
    ids=["long after", "shown by later claims", "one wrong date", "stated prevails"],
)
def test_a_later_extract_can_show_the_last_claims(tmp_path, onsets, data, active_end):
    checked = check(tmp_path, policies(5), open_claims(onsets), deferred=90, **data)
    assert ends(checked) == [("active", active_end), ("sick", 500)]


def test_a_delay_in_recording_adds_to_the_deferred_period(tmp_path):
    delays = {"active": 20, "sick": {"days": 10, "to": "active", "law": "exponential"}}
    checked = check(tmp_path, policies(1), "id,start,stop,to 1,100,480,active", deferred=90, recording_delays=delays)
    assert ends(checked) == [("active", 390), ("sick", 470)]
    assert checked.episodes.select("state", "to", "stop").rows() == [("active", "sick", 100), ("sick", None, 370)]


def test_the_window_may_end_before_the_valuation(tmp_path):
    # Without a column of exits, a stop between the two is a recovery, and not the end of the data.
    checked = check(tmp_path, policies(2), "id,start,stop 1,400,520 2,540,", valued_at=550)
    assert checked.stays(1, 'state, "to", stop')[1] == ("sick", "active", 520)
    assert checked.episodes.select("to", "stop").rows() == [("sick", 400), (None, 100), (None, 500)]


BUSY_YEAR = list(range(140, 500))


@pytest.mark.parametrize(
    ("onsets", "last"),
    [([100], 500), ([*BUSY_YEAR, 690], 500), ([*BUSY_YEAR, *range(501, 600), 690], 596)],
    ids=["no later claim", "one wrong date", "they stop early but for one wrong date"],
)
def test_a_valuation_after_the_data_ends_is_refused(tmp_path, onsets, last):
    with pytest.raises(InputError, match=rf"the data ends on {last}, .* open on 700\..*data\.extracted"):
        check(tmp_path, policies(len(onsets)), open_claims(onsets), valued_at=700)


@pytest.mark.parametrize(
    ("onsets", "data"), [([100], {"extracted": 700}), ([100, 710], {})], ids=["stated", "a claim after the valuation"]
)
def test_a_small_extract_needs_no_claim_between_the_window_and_the_valuation(tmp_path, onsets, data):
    assert check(tmp_path, policies(2), open_claims(onsets), valued_at=700, **data).summary.extracted == 700


def test_a_report_date_that_means_not_yet_does_not_date_the_extract(tmp_path):
    lives = range(1, 7)
    study = {
        "data": {
            "policies": {"path": "p.csv", "state": "active"},
            "claims": {"path": "c.csv", "state": "sick", "deferred_days": 90},
            "observed": {"to": "1970-12-31"},
        }
    }
    claims = "id,start,stop,to,reported\n" + "".join(f"{life},1970-02-01,,,9999-12-31\n" for life in lives)
    checked = Checked(tmp_path, study, p="id,start\n" + "".join(f"{life},1970-01-01\n" for life in lives), c=claims)
    assert ends(checked) == [("active", 275), ("sick", 365)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"extracted": 499}, "this is before data.observed.to"),
        ({"extracted": "2024-12-31"}, "both be dates, or both be numbers"),
        ({"recording_delays": {"sik": 30}}, "Did you mean 'sick'"),
        ({"recording_delays": {"sick": {"days": 30, "to": "lapsed"}}}, "not an exit of 'sick'"),
    ],
)
def test_mistakes_are_named(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        check(tmp_path, policies(1), "id,start,stop,to 1,100,,", **data)
