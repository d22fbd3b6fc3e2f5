"""Each life's own terms, on constant intensities and without interest, so that every value can be written down."""

from dataclasses import replace
from datetime import date
from math import exp

import numpy as np
import pytest

from sojourn.reserving.valuation.discount import DiscountCurve
from tests.reserving.valuation.cases import constant, reserve, stays, value

MU = 0.05
DYING = {"ill": constant(dead=MU)}
FOR_EVER = {"ill": constant(dead=0.0)}
GRADES = {"light": constant(heavy=0.1), "heavy": constant(dead=0.0)}
NEVER_ILL = {"well": constant(ill=0.0), "ill": constant(dead=0.0)}
RELAPSES = {"well": constant(ill=0.02), "ill": constant(well=0.08)}
YEAR_END = date(2023, 12, 31)


def annuity(**terms):
    return {"annuities": [{"state": "ill", "amount": 1, **terms}]}


def graded(light=1, heavy=1, **terms):
    return {"annuities": [{"state": "light", "amount": light, **terms}, {"state": "heavy", "amount": heavy, **terms}]}


def premium(**terms):
    return annuity(amount=0) | {"premiums": [{"state": "well", "amount": 1, **terms}]}


def alive(months):
    return sum(exp(-MU * month) for month in months)


def well(month):
    """The chance that a life that is well, and may relapse, is well so many months later."""
    return 0.8 + 0.2 * exp(-0.1 * month)


def test_each_life_has_its_own_deferred_period_benefit_period_share_and_end_age():
    contract = annuity(deferred="wait", max_duration="period", share="part") | {"end_age": "last"}
    lives = stays("ill", [0, 0], wait=[3, 6], period=[12, 60], part=[1.0, 0.5], last=[65, 42])
    reserves = value(DYING, contract, lives).reserves["best_estimate"]
    assert reserves.to_list() == pytest.approx([alive(range(4, 13)), alive(range(7, 25)) / 2], rel=1e-12)


def test_a_policys_end_stops_its_premiums_and_its_cover_but_not_a_claim_begun_before():
    tables = {"well": constant(ill=0.01), "ill": constant(dead=0.0)}
    contract = premium() | annuity(max_duration=24)
    expected = 24 * (1 - exp(-0.06)) - sum(exp(-0.01 * month) for month in range(6))
    assert reserve(tables, contract, stays("well", _policy_end=6.0)) == pytest.approx(expected, rel=1e-9)
    assert reserve(tables, contract, stays("well", _policy_end=-1.0)) == 0
    assert reserve(tables, contract, stays("ill", 4, _policy_end=-1.0)) == pytest.approx(20)


@pytest.mark.parametrize(("year", "years"), [(2023, 1), (2024, 1), (2024, 4)])
@pytest.mark.parametrize("paid", ["advance", "arrears"])
@pytest.mark.parametrize("key", ["boundary", "end_age", "own end_age"])
def test_an_end_on_a_policys_anniversary_leaves_as_many_premiums_as_years(key, paid, year, years):
    """A year of 366 days is longer than twelve equal months, and one of 365 is shorter."""
    terms = {"every": "year", "paid": paid}
    contract = premium(**terms, end_age="day") if key == "own end_age" else premium(**terms) | {key: "day"}
    life = stays("well", 24, day=[date(year + 1 + years, 1, 1)])
    for variance in (False, True):
        assert reserve(NEVER_ILL, contract, life, valued_on=date(year, 12, 31), variance=variance) == pytest.approx(
            -years
        )


@pytest.mark.parametrize(
    ("terms", "total"),
    [
        ({"schedule": {"by": "duration", "values": {0: 1, 12: 0.5}}}, 6 + 18 * 0.5),
        ({"schedule": {"by": "duration", "values": {0: 1, 12: 0.5}}, "paid": "advance"}, 6 + 18 * 0.5),
        ({"schedule": {"by": "age", "values": {30: 1, 41: 2}}}, 12 + 12 * 2),
        ({"schedule": {"by": "seniority", "values": {0: 1, 3: 2}}}, 16 + 8 * 2),
        ({"schedule": {"by": "subscription_age", "values": {20: 1, 38: 2, 39: 3}}}, 24 * 2),
        ({"schedule": {"by": "year", "values": {2020: 1, 2025: 3}}}, 12 + 12 * 3),
        ({"less": 0.3, "share": 0.8}, 24 * 0.5),
        ({"less": 0.6, "schedule": {"by": "duration", "values": {0: 1, 12: 0.5}}}, 6 * 0.4),
        ({"indexation": {"rate": 0.1, "steps": True}}, 12 + 12 * 1.1),
        ({"indexation": {"rate": 0.1, "steps": True, "max_rate": 0.05}, "less": 0.5}, 6 + 6 * 1.05),
        ({"indexation": {"rate": 0.1, "steps": True, "from": "onset", "amount_at": "start"}}, 6 + 12 * 1.1 + 6 * 1.21),
        (
            {"indexation": {"rate": 0.1, "steps": True, "from": "subscription", "amount_at": "start"}},
            4 * 1.1 + 12 * 1.21 + 8 * 1.331,
        ),
        (
            {
                "indexation": {
                    "rate": 0.1,
                    "steps": True,
                    "from": "subscription",
                    "amount_at": "valuation",
                    "max_multiple": 1.25,
                }
            },
            4 + 12 * 1.1 + 8 * 1.25 / 1.1,
        ),
    ],
)
def test_the_last_24_payments_of_a_claim_follow_their_steps(terms, total):
    life = stays("ill", 6, age=480, seniority=20)
    assert reserve(FOR_EVER, annuity(max_duration=30, **terms), life, valued_on=YEAR_END) == pytest.approx(total)


@pytest.mark.parametrize("paid", ["arrears", "advance", "daily"])
@pytest.mark.parametrize("claim_duration", [0, 1.4, 5])
def test_periods_from_the_onset_pay_the_same_in_whichever_grade(paid, claim_duration):
    contract = graded(counted_from="onset", deferred=3, max_duration=15, paid=paid)
    left = 15 - max(claim_duration, 3)
    assert reserve(GRADES, contract, stays("light", claim_duration)) == pytest.approx(left, rel=2e-3)
    assert reserve(GRADES, contract, stays("heavy", 0, _claim_duration=float(claim_duration))) == pytest.approx(left)


@pytest.mark.parametrize("paid", ["arrears", "advance", "daily"])
@pytest.mark.parametrize(("pool", "total"), [({"months": 10}, 1_000), ({"amount": 750, "used": 120}, 630)])
def test_a_life_that_never_dies_draws_its_whole_pool_and_no_more(paid, pool, total):
    tables = {"well": constant(light=0.2), "light": constant(heavy=0.1, well=0.1), "heavy": constant(light=0.05)}
    contract = graded(40, 100, paid=paid) | {"pool": pool, "end_age": 60}
    # Each of the many moves is known only to its month, and so is what was drawn before it.
    for state in tables:
        assert reserve(tables, contract, stays(state, 0.3)) == pytest.approx(total, rel=5e-3)


def test_a_pool_counts_a_month_at_half_rate_as_half_a_month():
    contract = {
        "annuities": [{"state": "ill", "amount": 1, "share": 0.5}, {"state": "worse", "amount": 1}],
        "pool": {"months": 6},
    }
    valued = reserve(DYING | {"worse": constant(dead=MU)}, contract, stays("ill", _pool_used=1.25))
    assert valued == pytest.approx(0.5 * alive(range(1, 10)) + 0.25 * alive([10]), rel=1e-12)


def test_a_paid_up_life_keeps_the_share_of_its_seniority_on_stopping():
    tables = {"well": constant(paid_up=0.02), "paid_up": constant(dead=1.0)}
    contract = {
        "lump_sums": [{"state": "paid_up", "to": "dead", "amount": 100}],
        "paid_up": {"state": "paid_up", "values": {0: 0, 2: 0.25, 5: 0.5}, "amounts": "full"},
    }
    expected = 25 * (exp(-0.02 * 14) - exp(-0.02 * 50)) + 50 * exp(-0.02 * 50)
    assert reserve(tables, contract, stays("well", 10)) == pytest.approx(expected, rel=1e-9)
    assert reserve(tables, contract, stays("paid_up", 40, seniority=70)) == pytest.approx(25)


@pytest.mark.parametrize(("every", "months"), [("month", 1), ("quarter", 3), ("year", 12)])
@pytest.mark.parametrize("seniority", [23.9, 24, 24.1, 30.5])
def test_premiums_stay_on_their_anniversaries_after_a_recovery(every, months, seniority):
    due = np.arange(-seniority % months, 36, months)
    valued = reserve(RELAPSES, premium(every=every) | {"end_age": 43}, stays("well", seniority))
    assert valued == pytest.approx(-sum(map(well, due)), rel=3e-4)


@pytest.mark.parametrize("days", [-10, 10])
@pytest.mark.parametrize("age", [480, 480.3, 480.6])
def test_premiums_that_end_on_a_date_end_there_in_later_stays_too(age, days):
    life = stays("well", 24, age=age, day=[date.fromordinal(date(2026, 1, 1).toordinal() + days)])
    valued = reserve(RELAPSES, premium(every="year", end_age="day") | {"end_age": 45}, life, valued_on=YEAR_END)
    assert valued == pytest.approx(-1 - well(12) - well(24) * (days > 0), rel=3e-4)


def test_in_the_middle_of_a_month_a_schedule_by_year_is_out_by_at_most_half_a_step_in_later_stays():
    contract = premium(every="year", schedule={"by": "year", "values": {2024: 1, 2025: 0}}) | {"end_age": 45}
    # The policies' anniversaries are about 25 December and 7 January.
    reserves = value(RELAPSES, contract, stays("well", [23.7, 23.3]), valued_on=date(2023, 12, 15)).reserves
    assert reserves["current_stay"].to_list() == pytest.approx([-exp(-0.006) - exp(-0.246), -exp(-0.014)])
    in_later_stays = well(12.7) - exp(-0.02 * 12.7)
    on_paper = [-well(0.3) - well(12.3), -well(0.7)]
    assert reserves["best_estimate"].to_list() == pytest.approx(on_paper, abs=in_later_stays / 2)


def test_a_relapse_inside_the_waiting_period_is_not_covered():
    tables = {"ill": constant(well=0.5), "well": constant(dead=0.02)}
    contract = annuity(amount=0) | {
        "lump_sums": [{"state": "well", "to": "dead", "amount": 1}],
        "waiting": {"dead": 12},
    }
    later_than_nine_months = (0.5 * exp(-0.02 * 9) - 0.02 * exp(-0.5 * 9)) / 0.48
    assert reserve(tables, contract, stays("ill", 3)) == pytest.approx(later_than_nine_months, rel=2e-3)


def test_the_lives_at_a_closure_take_the_only_exit_or_the_named_one_or_are_counted():
    contract = {"lump_sums": [{"state": "ill", "to": "dead", "amount": 1}]} | annuity(amount=0)
    table, reaching = constant(end=24, closed=True, dead=0.03, well=0.02), exp(-MU * 20)

    def figures(table):
        return (
            value({"ill": table}, contract, stays("ill", 4))
            .reserves["best_estimate", "at_closure", "outside_basis"]
            .row(0)
        )

    before = 0.6 * (1 - reaching)
    assert figures(constant(end=24, closed=True, dead=MU)) == pytest.approx((1, 0, 0))
    assert figures(replace(table, closing_exit="dead")) == pytest.approx((before + reaching, 0, 0))
    assert figures(replace(table, closing_exit="retired")) == pytest.approx((before, 0, 0))
    assert figures(table) == pytest.approx((before, reaching, 0))
    assert figures(replace(table, closed=False)) == pytest.approx((before, 0, reaching))


@pytest.mark.parametrize("paid", ["arrears", "advance"])
@pytest.mark.parametrize("duration", [0, 1.7, 2.5])
def test_an_instalment_that_falls_on_a_closure_is_paid_once(paid, duration):
    tables = {"light": constant(end=6, closed=True, heavy=0.0), "heavy": constant(dead=0.0)}
    contract = graded(counted_from="onset", deferred=3, max_duration=15, paid=paid)
    assert reserve(tables, contract, stays("light", duration)) == pytest.approx(12, rel=1e-3)
    pooled = graded(paid=paid) | {"pool": {"months": 12}}
    assert reserve(tables, pooled, stays("light", duration)) == pytest.approx(12, rel=1e-3)


def test_only_an_entry_from_an_active_state_has_no_exit_at_first():
    tables = {
        "well": constant(light=0.3, heavy=0.1),
        "light": constant(heavy=0.5),
        "heavy": replace(constant(dead=MU), seen_from=3.0),
    }
    contract = graded(0, 1, paid="daily")
    assert reserve(tables, contract, stays("well")) == pytest.approx(20 + 3 / 4, rel=1e-6)
    assert reserve(tables, contract, stays("heavy", 1)) == pytest.approx(22)
    assert reserve(tables, contract, stays("heavy", 1, _claim_duration=2.0)) == pytest.approx(20)


def test_a_claim_is_followed_past_age_130():
    assert reserve(DYING, annuity(max_duration=120), stays("ill", age=125 * 12)) == pytest.approx(alive(range(1, 121)))


def test_a_horizon_keeps_only_what_falls_due_within_it():
    first_year = DiscountCurve(DiscountCurve.flat(0).factors, horizon=12)
    valued = reserve(RELAPSES, premium(), stays("well", 0.3), first_year)
    assert valued == pytest.approx(-sum(map(well, np.arange(0.7, 12))), rel=3e-4)


@pytest.mark.parametrize("way_in", [{}, {"heavy": 1e-9}])
def test_a_life_that_enters_a_state_after_its_closure_takes_the_closing_exit_at_once(way_in):
    by_entry_age = replace(constant(dead=0.0), entry_ages=np.array([20.0, 41]), intensities=np.zeros((1, 2, 1)))
    tables = {
        "well": constant(light=0.05, **way_in),
        "light": constant("age", end=492, closed=True, heavy=0.0),
        "heavy": by_entry_age,
    }
    valued = reserve(tables, graded(paid="daily") | {"end_age": 44}, stays("well", age=480))
    assert valued == pytest.approx(48 - (1 - exp(-0.05 * 48)) / 0.05, rel=2e-3)
