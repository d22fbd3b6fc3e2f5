"""A policy's own end stops its cover, and a stop that only ends the observation does not."""

from datetime import date, timedelta
from math import exp

import pytest

from sojourn.core.errors import InputError
from sojourn.reserving.valuation.open_stays import declare_valuation
from sojourn.reserving.valuation.policy_ends import find_policy_ends
from sojourn.study.load import load_closing
from tests.data.episodes.extracts import Checked
from tests.reserving.valuation.extracts import DAILY, EPISODES, TWO_FILES, by_id, value_book, write_book
from tests.small_studies import failed

CONTRACT = {"end_age": 65, "annuities": [DAILY]}


def cover(years):
    """12,000 a year for a mean of one year, to the claims that begin so soon: ∫ 0.1 (1 + 0.1 e^(-1.1 t)) / 1.1 dt."""
    return 12_000 * 0.1 / 1.1 * (years + 0.1 * (1 - exp(-1.1 * years)) / 1.1)


def test_cover_stops_with_the_policy_and_a_running_claim_goes_on(tmp_path):
    stops = {"open": "", "expiring": "2025-07-01", "ended": "2024-12-01", "distant": "2060-01-01"}
    policies = "id,birth,subscribed,stop\n" + "".join(
        f"{id},1975-01-01,2020-01-01,{day}\n" for id, day in stops.items()
    )
    ran = value_book(tmp_path, TWO_FILES, CONTRACT, policies=policies, claims="id,start,stop\nended,2024-11-01,\n")
    expected = {"open": 15_371, "distant": 15_371, "expiring": cover(181 / 365.25), "ended": 12_000}
    assert by_id(ran) == pytest.approx(expected, rel=1e-3)
    assert by_id(ran, "policy_end_months", "life_clocks")["ended"] == pytest.approx(-31 / 30.4375)
    assert ran.table("reserve_totals")["ending_early"].sum() == 2
    assert not failed(ran)


def policies_until(**stops):
    return "id,birth,subscribed,stop\n" + "".join(f"{id},1975-01-01,2020-01-01,{day}\n" for id, day in stops.items())


def test_another_lifes_later_recovery_does_not_change_how_a_stop_is_read(tmp_path):
    claims = "id,start,stop,to\nc,2024-12-01,2025-09-01,active\n"
    ran = value_book(tmp_path, TWO_FILES, CONTRACT, policies=policies_until(a="2025-07-01", b="", c=""), claims=claims)
    assert by_id(ran)["a"] == pytest.approx(582, rel=1e-3)
    assert not failed(ran)


@pytest.mark.closes_gate("shared_policy_end")
@pytest.mark.parametrize(
    ("observed", "stop", "days"),
    [({"from": "2020-01-01"}, "2025-07-01", 181), ({"to": "2024-12-31"}, "2025-04-01", 90)],
)
def test_one_stop_for_all_closes_the_gate_until_the_study_says_what_it_is(tmp_path, observed, stop, days):
    files = {"policies": policies_until(a=stop, b=stop, c=stop)}
    files["claims"] = "id,start,stop,to\nc,2024-12-01,2025-01-05,active\n"
    data = TWO_FILES | {"observed": observed}
    ran = value_book(tmp_path, data, CONTRACT, closes=True, **files)
    assert ran.closing_checks == {"shared_policy_end"}
    for meaning, value in (("end_of_cover", cover(days / 365.25)), ("end_of_observation", 15_371)):
        ran = value_book(tmp_path, data | {"stop_means": meaning}, CONTRACT, **files)
        assert by_id(ran)["a"] == pytest.approx(value, rel=2e-3)
        assert not failed(ran)


def test_a_shared_stop_that_changes_no_value_is_not_questioned(tmp_path):
    files = {"policies": policies_until(a="2026-07-01", b="2026-07-01"), "claims": "id,start,stop\nb,2024-12-01,\n"}
    assert not failed(value_book(tmp_path, TWO_FILES, CONTRACT | {"boundary": 12}, **files))


def test_without_a_window_the_stop_of_a_stay_ends_no_cover_and_a_check_says_so(tmp_path):
    stays = "id,birth,state,to,start,stop\n" + "".join(
        f"{id},1975-01-01,active,,2020-01-01,2025-01-20\n" for id in "ab"
    )
    ran = value_book(tmp_path, EPISODES | {"observed": {}}, CONTRACT, stays=stays)
    assert by_id(ran) == pytest.approx({"a": 15_371, "b": 15_371}, rel=1e-3)
    assert ran.checks["unsure_policy_end"].found == "2 (row 1 in active, row 2 in active)"
    assert not (ran.out / "tables/life_clocks.csv").exists()


def read_ends(folder, data, **files):
    """Return the end of each policy that has one, and the lives in doubt: in capitals if they close the gate."""
    keys = {
        "data": {"observed": {"to": "2024-12-31"}} | data,
        "contract": {"annuities": [DAILY]},
        "valuation": {"date": "2024-12-31", "discount": 0, "states": ["active", "sick"]},
    }
    checked = Checked(folder, keys, **files)
    study, scale = checked.builder.study, checked.summary.scale
    declare_valuation(checked.db, study, scale)
    ends, doubtful, shared = find_policy_ends(checked.db, study, scale)
    days = {id: str(date(1970, 1, 1) + timedelta(stop)) for id, stop, _ in ends.rows()}
    return days, "".join(sorted([*doubtful["id"], *shared["id"].str.to_uppercase()]))


LATER_WINDOW = {"observed": {"to": "2025-12-31"}}


@pytest.mark.parametrize(
    ("stops", "keys", "ends", "doubtful"),
    [
        pytest.param([",", ",2025-07-01", ",2030-01-01"], {}, "bc", "", id="own ends"),
        pytest.param([",2024-12-31", ",2025-01-01", ",2025-01-01"], {}, "", "", id="the end of the window"),
        pytest.param([",", ",2026-01-01", ",2025-01-01"], {}, "b", "c", id="a renewal on that very day"),
        pytest.param(["dead,2025-03-20", ",2025-03-31", ",2025-03-31"], {}, "bc", "BC", id="a later extract"),
        pytest.param(["dead,2025-03-20", ",2025-02-01", ",", ",2026-01-01"], {}, "bd", "", id="before a later event"),
        pytest.param([",2025-12-31", ",2025-12-31"], {}, "ab", "AB", id="one distant stop for all"),
        pytest.param([",2025-01-20", ",2025-01-20", ","], {}, "ab", "ab", id="one stop for most, and one open"),
        pytest.param([",2025-01-20", ",2025-01-20", ",2026-01-01"], {}, "abc", "ab", id="and one later"),
        pytest.param([",2025-01-20"], {}, "a", "a", id="a single life"),
        pytest.param([",2025-12-31", ",2025-12-31"], {"stop_means": "end_of_observation"}, "", "", id="said not to"),
        pytest.param([",", "lapsed,2025-06-01"], LATER_WINDOW, "", "", id="a lapse seen with hindsight"),
        pytest.param([",", ",2025-06-01", ",2026-06-01"], LATER_WINDOW, "c", "b", id="a censoring with hindsight"),
        pytest.param([",", ",2025-06-01"], LATER_WINDOW | {"stop_means": "end_of_cover"}, "b", "", id="said to"),
        pytest.param([",", "lapsed,2025-06-01"], {}, "", "b", id="a lapse beyond the window"),
        pytest.param([",2025-06-01", ",2025-09-01"], {"observed": {}}, "", "ab", id="no window"),
    ],
)
def test_which_stops_are_a_policys_end(tmp_path, stops, keys, ends, doubtful):
    stays = "id,state,start,to,stop\n" + "".join(
        f"{id},active,2020-01-01,{stop}\n" for id, stop in zip("abcd", stops, strict=False)
    )
    found = read_ends(tmp_path, EPISODES | keys, stays=stays)
    assert ("".join(found[0]), found[1]) == (ends, doubtful)


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (EPISODES, "id,state,to,start,stop\na,active,,2020-01-01,2025-02-01\na,active,,2025-02-01,2026-02-01\n"),
        (
            {"lives": {"path": "stays.csv", "state": "active", "events": {"sick": "fell"}}},
            "id,start,stop,fell\na,2020-01-01,2026-02-01,2024-01-01\n",
        ),
        ({"changes": {"path": "stays.csv", "ends": "end"}}, "id,time,state\na,2020-01-01,active\na,2026-02-01,end\n"),
    ],
)
def test_the_end_is_the_lifes_last_stop_in_any_shape(tmp_path, data, text):
    assert read_ends(tmp_path, data, stays=text)[0] == {"a": "2026-02-01"}


def test_the_key_is_refused_where_no_cover_is_valued(tmp_path):
    keys = {"valuation": {"date": "2024-12-31", "discount": 0}}
    with pytest.raises(InputError, match=r"stop_means.*no effect"):
        load_closing(write_book(tmp_path, EPISODES | {"stop_means": "end_of_cover"}, CONTRACT, keys=keys))
