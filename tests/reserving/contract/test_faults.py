"""A life whose own terms are blank or impossible is named, and has no reserve."""

from datetime import date

import polars as pl
import pytest

from tests.reserving.valuation.cases import VALUED_ON, constant, stays, value

TABLES = {"well": constant(ill=0.01), "ill": constant(dead=0.05)}
MONTHS = "a number of months from 0 to 1,560"
AGE = "an age from 1 to 130, or a date"
RATE = "a yearly rate written as a fraction, such as 0.02"
NOT_NEGATIVE = "a number, zero or more"


def contract(annuity=(), premium=(), **keys):
    return {
        "end_age": 43,
        "annuities": [{"state": "ill", "amount": 1, **dict(annuity)}],
        "premiums": [{"state": "well", "amount": 1, **dict(premium)}],
    } | keys


def problems(terms, lives):
    reserves = value(TABLES, terms, lives, valued_on=VALUED_ON).reserves
    assert (reserves["best_estimate"].is_null() == reserves["problem"].is_not_null()).all()
    assert reserves["best_estimate"].drop_nulls().is_finite().all()
    return reserves["problem"].to_list()


@pytest.mark.parametrize(
    ("terms", "good", "bad", "words"),
    [
        (contract(end_age="x"), 43, 780, AGE),
        (contract({"end_age": "x"}), 43, 0, AGE),
        (contract(boundary="x"), 0, -1, MONTHS),
        (contract(waiting={"ill": "x"}), 3, 1_561, MONTHS),
        (contract({"deferred": "x"}), 0, -3, MONTHS),
        (contract({"max_duration": "x"}), 12, 0, "a number of months above 0"),
        (contract({"share": "x"}), 0.5, 50, "a share written as a fraction, such as 0.5"),
        (contract({"less": "x"}), 0, -1, NOT_NEGATIVE),
        (contract({"indexation": "x"}), 0.02, 2, RATE),
        (contract(premium={"share": "x"}), 50, -1, NOT_NEGATIVE),
        (contract(premium={"max_seniority": "x"}), 12, -1, MONTHS),
        (contract(premium={"waived_after": {"ill": "x"}}), 0, -1, MONTHS),
        (contract(expenses=[{"share": "x", "of": "premiums"}]), 0.08, 8, "a share from 0 to 1"),
        (contract(expenses=[{"share": 0.1, "of": "benefits", "inflation": "x"}]), 0.02, 2, RATE),
        (contract(pool={"months": "x"}), 0, -1, NOT_NEGATIVE),
        (contract(pool={"amount": 9, "used": "x"}), 20, -1, NOT_NEGATIVE),
        (contract({"amount": "x"}, pool={"months": 9}), 0, -1, NOT_NEGATIVE),
    ],
)
def test_a_blank_or_impossible_term_is_named(terms, good, bad, words):
    lives = stays("well", [0] * 4, x=[float(good), None, float("nan"), float(bad)])
    blank = "its value in column 'x' is blank"
    assert problems(terms, lives) == [None, blank, blank, f"its value in column 'x' is not {words}"]


@pytest.mark.parametrize("terms", [contract({"max_duration": "x"}), contract(pool={"months": "x"}, end_age=None)])
def test_a_very_long_term_is_no_limit(terms):
    plain = value(TABLES, contract(end_age=terms["end_age"]), stays("ill")).reserves["best_estimate"].item()
    assert value(TABLES, terms, stays("ill", x=1e9)).reserves["best_estimate"].item() == pytest.approx(plain)


@pytest.mark.parametrize(
    "terms",
    [
        contract(boundary="x"),
        contract(waiting={"ill": "x"}),
        contract(premium={"share": "x", "max_seniority": "x", "end_age": "x", "indexation": "x"}),
    ],
)
def test_a_claim_that_cannot_recover_needs_no_term_of_the_active_lives(terms):
    claim = stays("ill", x=pl.Series([None], dtype=pl.Float64))
    plain = value(TABLES, contract(), claim).reserves["best_estimate"].item()
    for lives in (claim, pl.concat([claim, stays("well", x=1.0)])):
        assert value(TABLES, terms, lives).reserves["best_estimate"][0] == pytest.approx(plain)


@pytest.mark.parametrize("pool", [{"months": 12}, {"amount": 1_200}])
@pytest.mark.parametrize("key", ["amount", "share", "less"])
def test_a_pool_needs_the_size_of_every_annuity_even_in_a_state_that_the_life_has_left(pool, key):
    tables = {"mild": constant(ill=0.05), "ill": constant(dead=0.0)}
    annuities = [{"state": "mild", "amount": 100, key: "x"}, {"state": "ill", "amount": 100}]
    lives = stays("ill", [0, 0], x=[1.0, None])
    reserves = value(tables, {"end_age": 60, "annuities": annuities, "pool": pool}, lives).reserves
    assert reserves["best_estimate"].to_list() == [pytest.approx(1_200), None]
    assert reserves["problem"].to_list() == [None, "its value in column 'x' is blank"]


def test_a_benefit_period_must_outlast_the_deferred_period():
    lives = stays("ill", [0, 0], x=[11.0, 12.0])
    assert problems(contract({"deferred": "x", "max_duration": 12}), lives) == [
        None,
        "its max_duration is not above its deferred period",
    ]


def test_a_column_of_end_dates_is_not_also_read_as_months():
    lives = stays("ill", x=[date(2030, 1, 1)])
    assert problems(contract({"deferred": "x"}, end_age="x"), lives) == [f"its value in column 'x' is not {MONTHS}"]


def test_a_renewal_date_that_has_passed_is_a_fault_only_for_a_policy_in_force():
    past, today = date(2024, 9, 30), date(2024, 10, 1)
    lives = pl.concat(
        stays(state, x=pl.Series([day], dtype=pl.Date), _policy_end=end)
        for state, day, end in [
            ("well", past, 9.0),
            ("well", today, 9.0),
            ("well", past, -1.0),
            ("ill", past, 9.0),
            ("well", None, 9.0),
        ]
    )
    assert problems(contract(boundary="x"), lives) == [
        "its renewal date in column 'x' has passed",
        *[None] * 3,
        "its value in column 'x' is blank",
    ]


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        (contract(), "its age is not known"),
        (contract({"end_age": 43}, end_age=None), "its age is not known"),
        (contract({"schedule": {"by": "age", "values": {0: 1, 50: 2}}}, end_age=None), "its age is not known"),
        (contract({"schedule": {"by": "subscription_age", "values": {0: 1}}}, end_age=None), "its age is not known"),
        (contract(end_age=None), None),
        (contract(end_age="x"), None),
    ],
)
def test_an_age_is_needed_only_where_a_term_reads_it(terms, problem):
    assert problems(terms, stays("ill", age=float("nan"), x=[date(2026, 1, 1)])) == [problem]
