"""A life is valued as its own rows show it on the valuation date, and a check names what they leave in doubt."""

import pytest

from sojourn import SojournWarning
from sojourn.core.errors import InputError
from sojourn.reserving.contract.doubts import doubtful_terms
from sojourn.reserving.valuation.open_stays import declare_valuation
from sojourn.study.load import load_closing
from sojourn.study.sections.contract import Contract
from sojourn.tables.data import OVERTAKEN_ENDS
from tests.data.episodes.extracts import Checked
from tests.reserving.from_frames import frames
from tests.reserving.valuation.extracts import DAILY, EPISODES, TWO_FILES, by_id, value_book, write_book
from tests.small_studies import claims, failed, run, study_of

BORN = "1980-05-17"
LIMITED = {"end_age": 65, "waiting": {"sick": 36}, "annuities": [DAILY | {"deferred": 3, "max_duration": 24}]}
OWN_AMOUNT = {"end_age": 65, "annuities": [DAILY | {"amount": "b"}]}
MORTAL = {"active": {"sick": 0.1, "dead": 0.01}, "sick": {"active": 1.0, "dead": 0.01}}


def rows(header, *lines):
    """Every life has the same date of birth."""
    return f"birth,{header}\n" + "".join(f"{BORN},{line}\n" for line in lines)


def test_a_subscription_on_any_row_counts_and_a_restarted_clock_is_named(tmp_path):
    stays = rows(
        "id,subscribed,state,to,entered,start,stop",
        "dated,2010-03-01,active,,,2024-06-01,",
        "blank,,active,,,2024-06-01,",
        "once,2010-03-01,sick,active,,2023-03-01,2024-06-01",
        "once,,active,,,2024-06-01,",
        "split,2010-03-01,sick,,,2023-03-01,2024-12-01",
        "split,2010-03-01,sick,,,2024-12-01,",
        "joined,2010-03-01,sick,,,2023-03-01,2024-12-01",
        "joined,2010-03-01,sick,,2023-03-01,2024-12-01,",
        "renewed,2010-03-01,active,,,2023-03-01,2024-12-01",
        "renewed,2010-03-01,active,,,2024-12-01,",
    )
    ran = value_book(tmp_path, EPISODES, LIMITED, stays=stays)
    value = by_id(ran)
    assert value["once"] == value["dated"] > value["blank"]
    assert failed(ran) == {"no_subscription", "restarted_stay"}
    assert ran.checks["no_subscription"].found == "1 (row 2 in active)"
    assert ran.checks["restarted_stay"].found == "1 (row 6 in sick)"


def test_snapshots_take_a_subscription_and_name_the_claims_that_they_show_in_part(tmp_path):
    stays = rows(
        "id,subscribed,time,state,entered",
        "active,,2024-11-30,active,",
        "active,2010-01-01,2024-12-31,active,",
        "old,2010-01-01,2024-11-30,sick,",
        "old,2010-01-01,2024-12-31,sick,",
        "dated,2010-01-01,2024-12-31,sick,2024-12-31",
        "new,2010-01-01,2024-11-30,active,",
        "new,2010-01-01,2024-12-31,sick,",
        "gone,2010-01-01,2024-11-30,sick,2024-01-01",
        "ended,2010-01-01,2024-10-31,sick,2024-01-01",
        "ended,2010-01-01,2024-11-01,out,",
    )
    ran = value_book(tmp_path, {"snapshots": {"path": "stays.csv", "ends": "out"}}, LIMITED, stays=stays)
    assert by_id(ran, "seniority_months")["active"] == 180
    assert failed(ran) == {"unknown_duration", "vanished_claims"}
    assert ran.checks["unknown_duration"].found == "1 (row 3 in sick)"
    assert ran.checks["vanished_claims"].found == "1 (row 8 in sick)"


@pytest.mark.parametrize(
    ("shape", "stays"),
    [
        ("changes", "id,time,state,subscribed\na,2020-01-01,active,\na,2021-01-01,sick,1970-01-11\n"),
        (
            "transitions",
            "id,from,to,Tstart,Tstop,status,subscribed\na,active,sick,2020-01-01,2021-01-01,1,1970-01-11\n",
        ),
    ],
)
def test_the_other_shapes_take_a_subscription(tmp_path, shape, stays):
    data = {shape: {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}}
    assert set(Checked(tmp_path, {"data": data}, stays=stays).stays("a", "subscribed")) == {(10,)}


@pytest.mark.parametrize("last_day", ["2024-12-31", "2025-12-31"])
def test_what_happens_after_the_valuation_changes_no_reserve(tmp_path, last_day):
    policies = rows(
        "id,subscribed,stop,death,b",
        *(f"{id},2019-03-01,,,1000" for id in ("active", "sick", "cut", "relapsed")),
        "ending,2019-03-01,2027-03-01,,1000",
        "dying,2019-03-01,2027-03-01,2025-02-10,1000",
        "lapsed,2019-03-01,2024-10-01,,1000",
    )
    claim_rows = (
        "id,start,stop,b\nsick,2024-08-13,,\ncut,2024-08-13,2025-04-01,1000\ncut,2025-04-01,,400\n"
        "relapsed,2024-08-13,2024-12-01,\nrelapsed,2025-01-20,,\nlapsed,2024-08-13,2024-12-01,\nlapsed,2025-01-20,,\n"
    )
    data = TWO_FILES | {"observed": {"to": last_day}, "repairs": {"end_at_death": True}}
    data["claims"] = data["claims"] | {"relapse_days": 60}
    ran = value_book(tmp_path, data, OWN_AMOUNT, MORTAL, policies=policies, claims=claim_rows)
    value = by_id(ran)
    assert value["cut"] == value["sick"]
    assert value["dying"] == value["ending"] < value["active"] / 5
    assert ran.table("quality/quarantine").is_empty()
    if last_day == "2024-12-31":
        assert value["relapsed"] == pytest.approx(value["active"])
        assert "lapsed" not in value
        assert not failed(ran)
    else:
        # No rate comes from the experience, so its later year is not questioned.
        assert failed(ran) == {"later_relapse"}
        assert ran.checks["later_relapse"].found == "2 (row 6 in sick, row 4 in sick)"


@pytest.mark.parametrize(
    ("source", "stays"),
    [
        (
            {"lives": {"path": "stays.csv", "state": "active", "events": {"dead": "died"}}},
            "id,start,stop,died\na,0,90,60\nb,0,90,40\n",
        ),
        (
            {"changes": {"path": "stays.csv", "ends": "end"}},
            "id,time,state\na,0,active\na,60,dead\na,90,end\nb,0,active\nb,40,dead\nb,90,end\n",
        ),
    ],
)
def test_a_later_death_hides_no_stop_in_the_other_shapes(tmp_path, source, stays):
    data = source | {"observed": {"to": 50}, "repairs": {"end_at_death": True}}
    keys = {"data": data, "contract": {"annuities": [DAILY]}, "valuation": {"date": 50, "discount": 0}}
    checked = Checked(tmp_path, keys, stays=stays)
    checked.db.view("overtaken_ends", checked.builder.extra_tables[OVERTAKEN_ENDS])
    declare_valuation(checked.db, checked.builder.study, checked.summary.scale)
    assert checked.db.rows(checked.db.text("valuation/last_stops")) == [("a", None, 90)]


def test_the_pool_is_drawn_at_the_amount_of_each_row(tmp_path):
    policies = rows("id,subscribed,b", "down,2019-03-01,250", "up,2019-03-01,1000")
    claim_rows = "id,start,stop,b\n" + "".join(
        f"{id},2023-06-01,2024-12-01,{before}\n{id},2024-12-01,,{now}\n"
        for id, before, now in (("down", 1000, 250), ("up", 250, 1000))
    )
    contract = {"end_age": 50, "annuities": [{"state": "sick", "amount": "b"}], "pool": {"amount": 20_000}}
    ran = value_book(tmp_path, TWO_FILES, contract, policies=policies, claims=claim_rows)
    # Eighteen instalments on the first row, and one on the second.
    expected = {"down": (18 * 1000 + 250) / 250, "up": (18 * 250 + 1000) / 1000}
    assert by_id(ran, "pool_used_months", "life_clocks") == pytest.approx(expected)


@pytest.mark.parametrize("ends", [["2045-05-17", "2024-01-01", "1900-01-01", "2018-01-01"], [65, 43, 20, 38]])
def test_an_end_before_the_birth_or_the_subscription_closes_the_gate(tmp_path, ends):
    lives = (f"{id},2019-03-01,active,,2019-03-01,,{end}" for id, end in enumerate(ends))
    stays = rows("id,subscribed,state,to,start,stop,end", *lives)
    ran = value_book(tmp_path, EPISODES, {"end_age": "end", "annuities": [DAILY]}, stays=stays, closes=True)
    problem = "its end in column 'end' comes before its birth or its subscription"
    found = [(int(example["row"]), example["problem"]) for example in ran.checks["all_valued"].examples]
    assert found == [(3, problem), (4, problem)]


def subscribing_at(*ages):
    """Return active lives that subscribed on 1 March 2019, at about these ages."""
    lines = (f"{id},{2019 - age}-01-01,2019-03-01,active,,2019-03-01,\n" for id, age in enumerate(ages))
    return "id,birth,subscribed,state,to,start,stop\n" + "".join(lines)


def test_sojourn_value_warns_of_an_end_age_that_most_lives_had_passed():
    with pytest.warns(SojournWarning, match=r"end_age: 6\.5' had passed .* an end_age in years of age"):
        frames.value(contract=frames.CONTRACT | {"end_age": 6.5})


@pytest.mark.parametrize(
    ("of_contract", "of_annuity", "ages", "found"),
    [
        pytest.param(6.5, None, [39, 50], "2", id="the contract's end"),
        pytest.param(65, 6.5, [39, 50], "2", id="a payment's own end"),
        pytest.param(30, None, [25, 33, 38], "2", id="a term in years"),
        pytest.param(62, None, [39, 50, 75], "0", id="a late joiner"),
        pytest.param(90, 60, [39, 50, 75], "0", id="a rider for the young"),
    ],
)
def test_an_end_age_that_most_lives_had_passed_on_subscribing_is_named(tmp_path, of_contract, of_annuity, ages, found):
    contract = {"end_age": of_contract, "annuities": [DAILY | {"end_age": of_annuity}]}
    ran = value_book(tmp_path, EPISODES, contract, stays=subscribing_at(*ages))
    assert by_id(ran)[str(len(ages) - 1)] == 0
    assert ran.checks["doubtful_terms"].found.split()[0] == found
    assert found == "0" or f"end_age: {of_annuity or of_contract}" in ran.checks["doubtful_terms"].found


def test_a_column_holds_dates_if_most_of_its_rows_do(tmp_path):
    lives = (f"{id},sick,,2019-03-01,,{end}" for id, end in enumerate([*["2045-05-17"] * 4, 60, 62, 65]))
    keys = {
        "data": EPISODES | {"observed": {"to": "2024-12-31"}},
        "contract": {"end_age": "end", "annuities": [DAILY]},
        "valuation": {"date": "2024-12-31", "discount": 0},
    }
    checked = Checked(tmp_path, keys, stays=rows("id,state,to,start,stop,end", *lives))
    assert checked.rules() == dict.fromkeys([5, 6, 7], "unreadable_value")


def test_a_period_in_days_is_named(tmp_path):
    stays = rows("id,state,to,start,stop,wait", "a,sick,,2024-03-01,,3", "b,active,,2024-03-01,,90")
    ran = value_book(tmp_path, EPISODES, {"end_age": 65, "annuities": [DAILY | {"deferred": "wait"}]}, stays=stays)
    assert failed(ran) == {"doubtful_terms"}
    assert ran.checks["doubtful_terms"].found.startswith("1 (row 2 in active: ")
    assert "deferred: wait" in ran.checks["doubtful_terms"].found


@pytest.mark.parametrize(
    ("contract", "keys"),
    [
        ({"annuities": [DAILY | {"deferred": 36, "share": 2}], "waiting": {"sick": 120}}, []),
        (
            {"annuities": [DAILY | {"deferred": 90, "share": 80}], "waiting": {"sick": 180}},
            ["waiting", "deferred", "share"],
        ),
        ({"annuities": [DAILY | {"max_duration": 60}, DAILY | {"deferred": 60}]}, []),
        ({"annuities": [DAILY | {"schedule": {"by": "duration", "values": {0: 80, 12: 60}}}]}, ["schedule"]),
        ({"annuities": [DAILY | {"amount": 1, "schedule": {"by": "duration", "values": {0: 800}}}]}, []),
        ({"premiums": [{"state": "active", "amount": 30, "waived_after": {"sick": 90}}]}, ["waived_after"]),
    ],
)
def test_which_terms_are_doubtful(contract, keys):
    assert [term.key for term in doubtful_terms(Contract.model_validate(contract), ("active",))] == keys


def test_the_library_warns_of_the_same_terms():
    with pytest.warns(SojournWarning, match=r"rows 1 .*share: 80.* looks like a percentage"):
        frames.value(contract=frames.CONTRACT | {"annuities": [frames.ANNUITY | {"share": 80}]})


def test_one_column_cannot_be_both_days_and_months(tmp_path):
    data = TWO_FILES | {"claims": TWO_FILES["claims"] | {"deferred_days": "wait"}}
    with pytest.raises(InputError, match=r"deferred.*in months, but the column 'wait' is in days"):
        load_closing(write_book(tmp_path, data, {"annuities": [DAILY | {"deferred": "wait"}]}))


def test_later_experience_is_questioned_where_a_rate_rests_on_it(tmp_path):
    study = study_of(
        data={"episodes": {"path": "stays.csv"}, "observed": {"to": 12}},
        smoothing={"method": "none"},
        contract={"annuities": [DAILY | {"max_duration": 12}]},
        valuation={"date": 10, "discount": 0},
    )
    assert failed(run(tmp_path, study, claims(200, seed=3), "valuation")) == {"later_experience"}
