"""What each kind of term pays along stays that are known, worked by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.payment_dates import month_of_projection
from sojourn.reserving.contract.payments import payments_along, pool_drawn
from sojourn.study.sections.contract import Contract
from tests.reserving.valuation.cases import stays


def story(rows, seniority=100.0, age=480.0, columns=(), **contract):
    """Return one life, and its stays. Each row gives a state, its exit, and when it began and ended."""
    contract = Contract.model_validate(contract)
    terms = terms_of(contract, sorted({"well", *contract.states}), date(2024, 12, 31))
    state, _, entered, _ = [row for row in rows if row[2] <= 0][-1]
    own = LifeTerms(terms, stays(state, -entered, age, seniority, **dict(columns)))
    schema = {"state": pl.String, "to": pl.String, "entered": pl.Float64, "stop": pl.Float64}
    return own, pl.DataFrame(rows, schema, orient="row").with_columns(life=0)


def paid(rows, whole=False, **keys):
    """Return the time and the amount of each payment that is not zero, in order of time."""
    payments = payments_along(*story(rows, **keys), whole=whole)
    return sorted((round(t, 6), round(a, 6)) for t, a in zip(payments.time, payments.amount, strict=True) if a)


def ill(entered, stop, whole=False, columns=(), **keys):
    return paid([("ill", None, entered, stop)], whole, columns=columns, annuities=[annuity(**keys)])


def annuity(state="ill", amount=1, **keys):
    return {"state": state, "amount": amount, **keys}


@pytest.mark.parametrize("rounding", [-1e-12, 0, 1e-12])
@pytest.mark.parametrize(("timing", "times"), [("arrears", [1, 2, 3]), ("advance", [0, 1, 2])])
def test_a_payment_at_the_valuation_is_owed_in_advance_and_one_at_the_exit_in_arrears(timing, times, rounding):
    assert ill(-2 + rounding, 3, paid=timing) == [(time, 1) for time in times]


def test_quarters_count_from_the_end_of_the_deferred_period_up_to_the_maximum_duration():
    terms = {"every": "quarter", "deferred": "wait", "max_duration": 12, "columns": {"wait": [2.0]}}
    assert ill(-5.5, 40, **terms) == [(2.5, 1), (5.5, 1)]
    assert ill(-5.5, 40, whole=True, **terms) == [(-0.5, 1), (2.5, 1), (5.5, 1)]
    assert ill(-0.5, 1, **terms) == []


def test_what_accrues_by_the_day_is_paid_month_by_month_and_cut_where_its_amount_steps():
    assert ill(-0.75, 2.5, paid="daily", deferred=1) == [(0.625, 0.75), (1.5, 1), (2.25, 0.5)]
    halved = {"by": "duration", "values": {0: 1, 1: 0.5}}
    assert ill(-0.5, 1, paid="daily", schedule=halved) == [(0.25, 0.5), (0.75, 0.25)]


def test_a_payment_on_a_step_has_the_size_of_the_period_that_it_pays_for():
    schedule = {"by": "year", "values": {2025: 1, 2026: 2}}
    assert ill(0, 13, schedule=schedule)[-2:] == [(12, 1), (13, 2)]
    assert ill(0, 13, schedule=schedule, paid="advance")[-2:] == [(11, 1), (12, 2)]


@pytest.mark.parametrize(
    ("valued_on", "months"), [(date(2024, 12, 31), 12), (date(2024, 2, 29), 22), (date(2025, 11, 15), 1.5)]
)
def test_a_schedule_by_year_steps_on_the_first_of_january(valued_on, months):
    contract = Contract.model_validate({"annuities": [annuity(schedule={"by": "year", "values": {2025: 1, 2026: 2}})]})
    [item] = terms_of(contract, ["ill"], valued_on).items
    assert item.schedules[0].breaks == (months,)


def test_an_offset_is_taken_after_the_schedule_and_before_the_index():
    terms = {"amount": 100, "less": "pension", "every": "year", "indexation": 0.1, "columns": {"pension": [60.0]}}
    assert ill(0, 36, schedule={"by": "duration", "values": {0: 1, 24: 0.5}}, **terms) == [(12, 44), (24, 48.4)]


@pytest.mark.parametrize(("amount_at", "amounts"), [("start", [110, 121, 125]), ("valuation", [100, 110, 113.636364])])
def test_an_index_from_the_onset_rises_in_steps_up_to_its_cap(amount_at, amounts):
    index = {"rate": 0.2, "max_rate": 0.1, "from": "onset", "steps": True, "max_multiple": 1.25, "amount_at": amount_at}
    assert ill(-18, 30, amount=100, every="year", indexation=index) == list(zip([6, 18, 30], amounts, strict=True))


def test_a_rate_in_a_column_takes_an_amount_back_as_a_number_does():
    by_column = ill(-24, 0, whole=True, amount=110, every="year", indexation="rate", columns={"rate": [0.1]})
    assert by_column == ill(-24, 0, whole=True, amount=110, every="year", indexation=0.1) == [(-12, 100), (0, 110)]


def test_terms_counted_from_the_onset_run_across_states_and_start_again_after_a_recovery():
    rows = [("ill", "bad", -0.5, 1.5), ("bad", "well", 1.5, 9), ("well", "bad", 9, 10), ("bad", None, 10, 13)]
    limits = {"counted_from": "onset", "deferred": 2, "max_duration": 5}
    annuities = [annuity(**limits), annuity("bad", 2, **limits)]
    assert paid(rows, columns={"_claim_duration": [2.0]}, annuities=annuities) == [(1, 1), (2, 2), (3, 2), (13, 2)]


def test_an_annuity_on_policy_anniversaries_stops_at_its_own_end_age():
    assert ill(-1, 99, every="year", on_policy_anniversaries=True, end_age=42) == [(8, 1), (20, 1)]


def test_premiums_keep_their_anniversaries_after_a_recovery_and_the_last_pays_only_for_the_cover_left():
    rows = [("well", "ill", -4, 1), ("ill", "well", 1, 2.5), ("well", None, 2.5, 20)]
    premiums = [{"state": "well", "amount": 3, "every": "quarter"}]
    assert paid(rows, seniority=4, premiums=premiums, boundary=10) == [(5, -3), (8, -2)]
    assert paid(rows, seniority=4, premiums=premiums, columns={"_policy_end": [6.0]}) == [(5, -1)]
    assert paid(rows, seniority=4, premiums=[premiums[0] | {"max_seniority": 12}]) == [(5, -3)]


def test_a_pool_is_drawn_by_every_claim_and_stops_the_handling_costs_too():
    """Of 3 months of 100, half a month is used. Two payments of 50 leave a month and a half."""
    rows = [("ill", "well", 0, 2), ("well", "bad", 2, 5), ("bad", None, 5, 20)]
    contract = {
        "annuities": [annuity(amount=50), annuity("bad", 100)],
        "expenses": [{"share": 0.1, "of": "benefits"}],
        "pool": {"amount": 300, "used": 50},
    }
    assert paid(rows, **contract) == [(1, 5), (1, 50), (2, 5), (2, 50), (6, 10), (6, 100), (7, 5), (7, 50)]
    assert pool_drawn(*story(rows, **contract)).item() == 2.5
    assert pool_drawn(*story(rows, **contract), whole=True).item() == 3


@pytest.mark.parametrize(("seniority", "expected"), [(90, [(3, 7)]), (93, [(3, 7), (6, 25), (7, 25)])])
def test_a_life_that_stops_paying_keeps_the_share_of_its_seniority_on_that_day(seniority, expected):
    rows = [("well", "stopped", -1, 3), ("stopped", "ill", 3, 5), ("ill", None, 5, 7)]
    contract = {
        "annuities": [annuity(amount=100)],
        "lump_sums": [{"state": "well", "to": "stopped", "amount": 7}],
        "paid_up": {"state": "stopped", "values": {0: 0, 8: 0.25, 8.1: 1}, "amounts": "full"},
    }
    assert paid(rows, seniority=seniority, **contract) == expected


@pytest.mark.parametrize(("onset", "expected"), [(2.0, [(2, 40)]), (3.0, [(3, 5), (4, 1)]), (7.0, [])])
def test_an_exit_in_the_waiting_period_brings_only_the_refund(onset, expected):
    lump_sum = {"state": "well", "to": "ill", "amount": 5}
    contract = {"annuities": [annuity()], "lump_sums": [lump_sum, lump_sum | {"amount": 40, "during_waiting": True}]}
    rows = [("well", "ill", -3, onset), ("ill", None, onset, onset + 1)]
    assert paid(rows, seniority=3, waiting={"ill": 6}, boundary=6, **contract) == expected


def test_a_lump_sum_at_the_end_of_the_year():
    lump_sums = [{"state": "well", "to": "dead", "amount": 100, "paid": "year_end"}]
    assert paid([("well", "dead", 0, 13.5)], lump_sums=lump_sums) == [(24, 100)]
    assert paid([("well", "dead", 0, 13.5)], lump_sums=lump_sums, end_age=41) == []


def test_a_month_of_projection_includes_its_end():
    assert month_of_projection(np.array([-3, 0, 0.5, 1 + 1e-12, 1.001])).tolist() == [0, 0, 0, 0, 1]
