"""The simulator gives a book the features that it is asked for."""

import numpy as np
import polars as pl
import pytest

from sojourn.simulation.factors import Factors, Lives, next_exit_with_factors
from sojourn.simulation.laws import Term
from sojourn.simulation.records import Records

YEAR, SIZE = 365.25, 100_000


def share_lasting(years, factors, *, job=0, benefit=1.0, seniority=0.0, until_extract=0.0):
    ones = np.ones(SIZE)
    lives = Lives(-40 * YEAR * ones, -seniority * YEAR * ones, ones < 0, ones, benefit * ones, np.full(SIZE, job))
    terms, rng = (Term("sick", 0.2), Term("dead", 0.1)), np.random.default_rng(0)
    duration, _ = next_exit_with_factors(terms, [factors, None], lives, 0 * ones, 0 * ones, until_extract * YEAR, rng)
    return (duration > years).mean()


@pytest.mark.parametrize(
    ("factors", "life", "years_at_full_rate"),
    [
        (Factors(by_job=(1, 2)), {"job": 1}, 6),
        (Factors(benefit_power=-0.5), {"benefit": 4}, 1.5),
        (Factors(selection=(0.2, 0.6)), {"seniority": 0.5}, 0.5 * 0.2 + 0.6 + 1.5),
        # The rate doubles or halves each year for two years, ends at 1, and is then held for the third.
        (Factors(trend=1.0), {"until_extract": 2}, 0.75 / np.log(2) + 1),
        (Factors(trend=-0.5), {"until_extract": 2}, 3 / np.log(2) + 1),
    ],
)
def test_factors_multiply_one_exit(factors, life, years_at_full_rate):
    assert share_lasting(3, factors, **life) == pytest.approx(np.exp(-0.2 * years_at_full_rate - 0.3), abs=0.005)


def stays(*rows):
    return pl.DataFrame(rows, ["life", "state", "to", "start", "stop"], orient="row")


def test_a_claim_that_has_not_outlasted_its_deferred_period_is_time_as_an_active_life():
    true = stays(
        (0, "active", "sick", 0, 100),
        (0, "sick", "active", 100, 190),
        (0, "active", "sick", 190, 300),
        (0, "sick", "active", 300, 391),
        (0, "active", "sick", 391, 950),
        (0, "sick", None, 950, 1000),
        (1, "active", "sick", 0, 10),
        (1, "sick", "dead", 10, 20),
    )
    assert Records(deferred_state="sick", deferred_days=90).of(true, 1000).select(*true.columns, "seen").rows() == [
        (0, "active", "sick", 0, 300, 0),
        (0, "sick", "active", 300, 391, 390),
        (0, "active", None, 391, 1000, 391),
        (1, "active", "dead", 0, 20, 0),
    ]


def test_a_claim_stays_open_until_its_recovery_is_recorded():
    true = stays(
        (0, "sick", "active", 0, 969),
        (0, "active", None, 969, 1000),
        (1, "sick", "active", 0, 970),
        (1, "active", None, 970, 1000),
        (2, "sick", "dead", 0, 990),
    )
    known = Records(late_exit=("sick", "active"), late_days=30).of(true, 1000)
    assert known.rows() == [*true.rows()[:2], (1, "sick", None, 0, 1000), true.row(4)]
