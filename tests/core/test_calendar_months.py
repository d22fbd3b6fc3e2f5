from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from sojourn.core.calendar_months import calendar_months, day_months_before
from sojourn.core.database import Database
from sojourn.study.values import EPOCH, beginning_of
from tests.calendar_by_hand import months_between

# Every day around the ends of a leap year's February and of a short month, and some decades away on either side.
DAYS = [
    start + timedelta(days)
    for start in (date(1959, 12, 26), date(2020, 1, 26), date(2020, 2, 24), date(2023, 2, 24), date(2023, 4, 26))
    for days in range(9)
]
PAIRS = [(first, last) for first in DAYS for last in DAYS]
FIRST, LAST = np.array([[beginning_of(day) for day in pair] for pair in PAIRS], float).T


@pytest.mark.parametrize(
    ("first", "last", "months"),
    [
        (date(2013, 1, 1), date(2016, 1, 1), 36),
        (date(2014, 1, 1), date(2017, 1, 1), 36),
        (date(2023, 1, 31), date(2023, 2, 28), 1),
        (date(2023, 1, 31), date(2023, 3, 30), 1 + 30 / 31),
        (date(2020, 2, 29), date(2021, 2, 28), 12),
        (date(2020, 2, 29), date(2024, 2, 28), 47 + 30 / 31),
        (date(2025, 3, 10), date(2025, 1, 1), -3 + 22 / 31),
    ],
)
def test_months_on_paper(first, last, months):
    assert calendar_months(beginning_of(first), beginning_of(last)) == pytest.approx(months, abs=1e-12)


def test_numpy_and_the_sql_count_as_dates_do(tmp_path):
    expected = [months_between(*pair) for pair in PAIRS]
    assert calendar_months(FIRST, LAST) == pytest.approx(expected, abs=1e-12)
    db = Database(tmp_path)
    db.load_macros("macros/calendar_months")
    db.connection.register("pairs", pl.DataFrame({"a": FIRST, "b": LAST}))
    assert [months for (months,) in db.rows("SELECT calendar_months(a, b) FROM pairs")] == pytest.approx(
        expected, abs=1e-12
    )


def test_the_first_day_is_found_again_unless_the_last_ends_a_short_month():
    months = calendar_months(FIRST, LAST)
    found = day_months_before(months, LAST)
    assert calendar_months(found, LAST) == pytest.approx(months, abs=1e-12)
    assert {EPOCH + timedelta(day) for day in LAST[found != FIRST]} == {
        date(2020, 2, 29),
        date(2023, 2, 28),
        date(2023, 4, 30),
    }


def test_blanks_and_infinities_pass_through():
    assert np.array_equal(calendar_months([np.nan, np.inf, 0], 31), [np.nan, -np.inf, 1], equal_nan=True)
    assert np.array_equal(day_months_before([np.nan, -np.inf, 1], 31), [np.nan, np.inf, 0], equal_nan=True)
