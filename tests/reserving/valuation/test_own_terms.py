"""Each life's own terms, count and past, from the extract to the reserve and the gate."""

from datetime import date
from math import exp

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sojourn import open_run
from sojourn.core.errors import InputError
from sojourn.reserving.valuation.life_columns import stored_lives
from sojourn.study.load import load_closing
from tests.reserving.valuation.extracts import BY_AGE, DAILY, EPISODES, TWO_FILES, by_id, value_book, write_book
from tests.small_studies import failed, run_path

HEADER = "id,birth,state,to,start,stop"
DYING = {"sick": {"dead": 0.5}}
GRADES = {"active": {"sick": 0.1}, "sick": {"active": 1.0, "heavy": 0.2}, "heavy": {"dead": 0.5}}
COUNTED = {"valuation": {"date": "2024-12-31", "discount": 0, "count": "lives"}}


def paid_for(years):
    """12,000 a year to a life that dies at the rate 0.5."""
    return 24_000 * (1 - exp(-0.5 * years))


def claimants(header, *rows):
    return f"{HEADER},{header}\n" + "".join(
        f"{id},1975-01-01,sick,,2024-01-01,,{row}\n" for id, row in zip("abcd", rows, strict=False)
    )


def assert_rebuilt(ran, folder):
    """The lives of the stored run are those that were valued."""
    valued = pl.read_parquet(ran.out / ".sojourn/work/open_stays.parquet").drop("row")
    stored = stored_lives(open_run(ran.out), load_closing(folder / "study.yaml"))
    assert_frame_equal(stored.select(valued.columns), valued)


def test_terms_and_counts_reach_the_reserve_the_variance_and_the_report(tmp_path):
    contract = {"end_age": "ends", "annuities": [DAILY | {"share": "part"}]}
    stays = claimants("ends,part,lives", "20260101,0.5,1", "20290101,1,1", "20290101,1,40")
    path = write_book(tmp_path, EPISODES, contract, DYING, COUNTED, stays=stays)
    ran = run_path(path, "margin", "report", report=True)
    assert by_id(ran) == pytest.approx({"a": paid_for(365 / 365.25) / 2, "b": paid_for(4), "c": 40 * paid_for(4)})
    assert by_id(ran, "ends")["a"] == date(2026, 1, 1)
    variances = by_id(ran, "variance", "reserve_variances")
    assert variances["c"] == pytest.approx(40 * variances["b"])
    assert ran.table("reserve_totals")["stays"].to_list() == [42]
    assert "for 42 open stays" in ran.report
    assert "Each life has its own terms in: ends, part." in ran.report
    assert_rebuilt(ran, tmp_path)


def test_a_term_or_a_count_that_cannot_be_right_is_named_by_row_and_column(tmp_path):
    stays = claimants("ends,lives", "65,", "65,-1", "650,1", "65,0")
    contract = {"end_age": "ends", "annuities": [DAILY]}
    ran = value_book(tmp_path, EPISODES, contract, DYING, COUNTED, stays=stays, closes=True)
    assert ran.closing_checks == {"all_valued"}
    assert [(int(example["row"]), example["problem"]) for example in ran.checks["all_valued"].examples] == [
        (1, "its count in column 'lives' is blank or negative"),
        (2, "its count in column 'lives' is blank or negative"),
        (3, "its value in column 'ends' is not an age from 1 to 130, or a date"),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"basis": None, "references": None}, "rates of 'sick' are estimated"),
        ({"backtest": {}}, "'backtest' takes each"),
    ],
)
def test_a_count_is_refused_where_a_figure_would_rest_on_unweighted_rows(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_closing(write_book(tmp_path, EPISODES, {"annuities": [DAILY]}, DYING, COUNTED | keys))


@pytest.mark.parametrize(("on_policies", "flagged"), [(["part", "1", "0.5"], "1"), (["note", "", ""], "2")])
def test_cover_after_recovery_on_the_claims_own_terms_is_flagged(tmp_path, on_policies, flagged):
    policies = "id,birth,start,{}\na,1975-01-01,2024-06-01,{}\nb,1975-01-01,2020-01-01,{}\n".format(*on_policies)
    claims = "id,start,stop,part\na,2024-06-01,,0.5\nb,2024-06-01,,0.5\n"
    contract = {"end_age": 65, "annuities": [DAILY | {"share": "part"}]}
    ran = value_book(tmp_path, TWO_FILES, contract, policies=policies, claims=claims)
    assert by_id(ran, "in_payment") == pytest.approx({"a": 6_000, "b": 6_000}, rel=1e-5)
    assert ran.checks["claim_terms"].found.startswith(f"{flagged} (row 1, column 'part'")


def test_so_is_a_claim_whose_terms_are_not_those_of_its_last_active_stay(tmp_path):
    stays = f"{HEADER},part\na,1975-01-01,active,sick,2020-01-01,2024-06-01,1\na,1975-01-01,sick,,2024-06-01,,0.5\n"
    ran = value_book(tmp_path, EPISODES, {"end_age": 65, "annuities": [DAILY | {"share": "part"}]}, stays=stays)
    assert ran.checks["claim_terms"].found == "1 (row 2, column 'part')"


def test_a_benefit_period_runs_from_an_onset_before_the_window_and_a_missing_one_is_flagged(tmp_path):
    stays = f"""{HEADER}
again,1975-01-01,sick,active,2020-01-01,2021-01-01
again,1975-01-01,active,sick,2021-01-01,2023-01-01
again,1975-01-01,sick,,2023-01-01,2023-06-01
again,1975-01-01,sick,heavy,2023-06-01,2024-01-01
again,1975-01-01,heavy,,2024-01-01,
unknown,1975-01-01,heavy,,2024-01-01,
"""
    annuity = DAILY | {"counted_from": "onset", "max_duration": 36}
    contract = {"end_age": 65, "annuities": [annuity, annuity | {"state": "heavy"}]}
    window = {"observed": {"from": "2024-06-01", "to": "2024-12-31"}}
    ran = value_book(tmp_path, EPISODES | window, contract, GRADES, stays=stays)
    assert by_id(ran) == pytest.approx({"again": paid_for(3 - 731 / 365.25), "unknown": paid_for(3 - 366 / 365.25)})
    assert ran.checks["missing_past"].found == "1 (row 6 in heavy)"
    assert_rebuilt(ran, tmp_path)


def test_the_pool_is_drawn_by_what_the_contract_owed_on_past_claims(tmp_path):
    """A claim in the waiting period drew nothing. The next drew 6 half months, and the present one 2 whole ones."""
    stays = f"""{HEADER},part
a,1975-01-01,active,sick,2020-01-01,2020-03-01,1
a,1975-01-01,sick,active,2020-03-01,2020-12-01,1
a,1975-01-01,active,sick,2020-12-01,2022-01-01,1
a,1975-01-01,sick,active,2022-01-01,2022-07-10,0.5
a,1975-01-01,active,sick,2022-07-10,2024-10-20,1
a,1975-01-01,sick,heavy,2024-10-20,2024-10-25,1
a,1975-01-01,heavy,,2024-10-25,,1
never,1975-01-01,active,,2020-01-01,,1
"""
    annuities = [{"state": "sick", "amount": 1000, "share": "part"}, {"state": "heavy", "amount": 1000}]
    contract = {"end_age": 65, "annuities": annuities, "pool": {"months": 8}, "waiting": {"sick": 6}}
    ran = value_book(tmp_path, EPISODES, contract, GRADES, stays=stays)
    assert by_id(ran, "pool_used_months", "life_clocks") == {"a": 5}
    months_ahead = [month - 68 / 30.4375 for month in (3, 4, 5)]
    assert by_id(ran)["a"] == pytest.approx(sum(1000 * exp(-0.5 * months / 12) for months in months_ahead))
    assert failed(ran) == {"no_subscription"}


def test_a_claimant_keeps_the_share_of_the_anniversary_on_which_it_became_paid_up(tmp_path):
    """Three years from 1 January 2021 are a day short of 3 times 365.25, and still reach the step."""
    stays = f"""{HEADER}
reduced,1975-01-01,active,paid_up,2021-01-01,2024-01-01
reduced,1975-01-01,paid_up,sick,2024-01-01,2024-06-01
reduced,1975-01-01,sick,,2024-06-01,
full,1975-01-01,active,sick,2021-01-01,2024-06-01
full,1975-01-01,sick,,2024-06-01,
unknown,1975-01-01,sick,,2024-06-01,
"""
    rates = {"active": {"sick": 0.1, "paid_up": 0.1}, "paid_up": {"sick": 0.1}} | DYING
    paid_up = {"state": "paid_up", "values": {0: 0.1, 3: 0.4}, "amounts": "full"}
    ran = value_book(tmp_path, EPISODES, {"end_age": 65, "annuities": [DAILY], "paid_up": paid_up}, rates, stays=stays)
    reserves = by_id(ran)
    assert reserves["reduced"] == pytest.approx(0.4 * reserves["full"])
    assert ran.checks["missing_past"].found == "1 (row 6 in sick)"


@pytest.mark.parametrize("exits", [{"dead": 0.05}, {"dead": 0.05, "lapsed": 0.0}])
def test_the_lives_that_reach_a_closure_are_paid_or_else_counted(tmp_path, exits):
    states = {"sick": BY_AGE | {"to": list(exits), "breaks": [45, 65], "closure": {"to": 66}}}
    contract = {"lump_sums": [{"state": "sick", "to": "dead", "amount": 10_000}]}
    ran = value_book(tmp_path, EPISODES, contract, {"sick": exits}, {"states": states}, stays=claimants("note", ""))
    dropped = exp(-0.05 * 16) if "lapsed" in exits else 0
    assert by_id(ran)["a"] == pytest.approx(10_000 * (1 - dropped), rel=1e-3)
    assert failed(ran) == ({"at_closure"} if dropped else set())
    assert ran.checks["at_closure"].found.startswith("44.9" if dropped else "0")


def test_each_product_has_its_own_valued_states_and_each_claim_its_own_end(tmp_path):
    """Row 1 is active under a product that values only claims. Of the two censored claims, one has reached its end."""
    claims_only = {"end_age": "ends", "annuities": [DAILY]}
    contracts = {"A": claims_only, "B": claims_only | {"premiums": [{"state": "active", "amount": 1}]}}
    keys = {"products": {"column": "plan", "contracts": contracts}, "valuation": {"date": "2024-12-31", "discount": 0}}
    stays = f"""{HEADER},plan,ends
a,1975-01-01,active,,2020-01-01,,A,65
b,1975-01-01,active,,2020-01-01,,B,65
c,1962-01-01,sick,,2024-01-01,2024-12-31,A,62
d,1962-01-01,sick,,2024-01-01,2024-12-31,A,65
"""
    ran = value_book(tmp_path, EPISODES, None, keys=keys, stays=stays)
    assert by_id(ran)["a"] == 0
    assert (ran.checks["unvalued_state"].found, ran.checks["one_day_short"].found) == ("1 (row 1 in active)", "1")


@pytest.mark.parametrize(("on_claim", "flagged"), [(1020, "0"), (400, "1 (row 1, column 'benefit')")])
def test_cover_after_recovery_on_an_amount_far_from_the_policys_is_flagged(tmp_path, on_claim, flagged):
    files = {"policies": "id,birth,start,benefit\na,1975-01-01,2024-06-01,1000\n"}
    files["claims"] = f"id,start,stop,benefit\na,2024-06-01,,{on_claim}\n"
    ran = value_book(tmp_path, TWO_FILES, {"end_age": 65, "annuities": [DAILY | {"amount": "benefit"}]}, **files)
    assert ran.checks["claim_terms"].found == flagged


POOLED = {"end_age": 65, "annuities": [DAILY], "pool": {"months": 24}}


@pytest.mark.parametrize(
    ("start", "window", "flagged"),
    [("2000-01-01", {}, "0"), ("2020-01-01", {}, "1"), ("2000-01-01", {"from": "2020-01-01"}, "1")],
)
def test_a_pool_may_have_been_drawn_before_the_policy_was_observed(tmp_path, start, window, flagged):
    policies = f"id,birth,subscribed,start\na,1975-01-01,2000-01-01,{start}\nb,1975-01-01,2021-01-01,2021-01-01\n"
    data = TWO_FILES | {"observed": window | {"to": "2024-12-31"}}
    ran = value_book(tmp_path, data, POOLED, policies=policies, claims="id,start,stop\nb,2022-01-01,2022-03-01\n")
    assert ran.checks["missing_past"].found.split()[0] == flagged


def test_a_users_column_may_have_the_name_of_a_working_one(tmp_path):
    names = ["claim", "at_closure", "life", "missing", "onset", "policy_end", "opening", "source", "plain"]
    values = ",".join(["100"] * len(names))
    policies = f"id,birth,start,{','.join(names)}\n" + "".join(f"{id},1975-01-01,2020-01-01,{values}\n" for id in "ab")
    files = {"policies": policies, "claims": "id,start,stop\nb,2022-01-01,2022-03-01\n"}
    keys = {"backtest": {"run_off_from": "2021-12-31"}, "smoothing": {"method": "none"}}

    def reserves(amounts):
        contract = POOLED | {"annuities": [DAILY | {"amount": amount} for amount in amounts]}
        path = write_book(tmp_path, TWO_FILES, contract, keys=keys, **files)
        return by_id(run_path(path, "valuation", "margin", "backtest"))

    assert reserves(names) == pytest.approx(reserves([100] * len(names)))
