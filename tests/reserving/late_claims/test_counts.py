"""The number of late and pending claims in each month, worked by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.core.periods import month_of
from sojourn.reserving.late_claims.counts import (
    by_months_back,
    count_by_month,
    count_late,
    count_pending,
    missing_from_incidence,
)
from sojourn.study.schema import Study
from sojourn.study.sections.late_claims import Pending
from sojourn.study.sections.triangles import TriangleKeys
from sojourn.study.values import beginning_of, end_of

VALUED_ON = date(2024, 12, 31)
PENDING = Pending(acceptance=0.8, statuses="pending")


def test_late_claims_crowd_towards_the_end_of_a_long_origin():
    unreported = np.exp(-np.arange(9) / 2)
    by_quarter = unreported.reshape(3, 3).mean(axis=1)[::-1]
    origins = pl.DataFrame({"ibnr": by_quarter * 3, "developed": 1 - by_quarter})
    assert by_months_back(origins, 3, 0)[:6] == pytest.approx(unreported[:6])
    assert by_months_back(origins, 3, 2)[:4] == pytest.approx(unreported[2:6])


def test_no_month_has_more_late_claims_than_claims():
    """Each month has 80 claims, and none of the last quarter's is known yet."""
    origins = pl.DataFrame({"ibnr": [0.0, 240], "developed": [1.0, 0.0]})
    assert by_months_back(origins, 3, 1) == pytest.approx([80, 80])
    by_year = by_months_back(origins.with_columns(developed=pl.Series([1.0, 0.75])), 12, 0)
    assert (by_year[0], by_year.sum()) == pytest.approx((80, 240))


@pytest.mark.parametrize("rounding", [-1e-12, 0.0, 1e-12])
def test_rounding_in_a_fully_reported_origin_adds_no_months(rounding):
    origins = pl.DataFrame({"ibnr": [rounding, 2, 5], "developed": [1.0, 0.8, 0.5]})
    assert by_months_back(origins, 1, 0).tolist() == [5, 2]


def test_a_negative_origin_has_no_claims_and_the_error_follows_the_claims_that_are_kept():
    """The triangle ends a month after the valuation, so its last 10 claims have not occurred yet."""
    origins = pl.DataFrame({"ibnr": [4.0, -1, 6, 10], "developed": [0.9, 1.1, 0.7, 0.5]})
    methods = pl.DataFrame({"method": ["chain_ladder", "mack"], "se": [None, 8.0]})
    keys = TriangleKeys(layout="dates", holds="counts", step="month")
    late = count_late(origins, methods, keys, month_of(date(2025, 2, 1)), VALUED_ON, acceptance=0.5)
    assert late.by_month.tolist() == [3, 0, 2]
    assert (late.standard_error, late.negative_share) == (8 * 5 / 20, 1 / 20)


@pytest.mark.parametrize(("last_day", "share"), [(VALUED_ON, 30 / 130), (date(2024, 11, 15), 10 / 100)])
def test_only_the_late_claims_of_the_experience_are_missing_from_the_incidence(last_day, share):
    """Each of the last three months has 10 late claims. Of the 100 known claims, 10 began in December."""
    table = {"clock": "duration", "unit": "year", "breaks": [0, 50]}
    study = Study(
        name="Late",
        data={"episodes": {"path": "stays.csv"}},
        states={"well": {"to": "ill", **table}, "ill": {"to": "well", **table}},
        contract={"annuities": [{"state": "ill", "amount": 1}]},
    )
    known = pl.Series([beginning_of(date(2024, 6, 1))] * 90 + [beginning_of(date(2024, 12, 1))] * 10)
    stays = pl.LazyFrame({"state": ["well"], "rule": [None], "_experience_end": [end_of(last_day)]})
    assert missing_from_incidence(study, known, np.full(3, 10.0), stays, VALUED_ON) == pytest.approx(share)


def test_pending_claims_are_counted_by_calendar_month_up_to_the_valuation():
    days = [date(2024, 12, 31), date(2024, 12, 1), date(2024, 10, 31), date(2025, 1, 1)]
    assert count_pending(PENDING, list(enumerate(map(beginning_of, days))), VALUED_ON).tolist() == [2, 0, 1]


@pytest.mark.parametrize("day", [None, beginning_of(date(1900, 1, 1))])
def test_a_pending_claim_without_a_usable_date_is_refused(day):
    with pytest.raises(InputError, match="data row 7 has no usable date"):
        count_pending(PENDING, [(7, day)], VALUED_ON)


@pytest.mark.parametrize(
    ("valued_on", "first_days"),
    [
        (date(2024, 2, 29), [date(2024, 2, 1), date(2024, 1, 1)]),
        (date(2024, 12, 15), [date(2024, 11, 16), date(2024, 10, 16)]),
        (date(2024, 3, 30), [date(2024, 2, 29), date(2024, 1, 31)]),
    ],
)
def test_months_of_occurrence_are_counted_back_from_the_valuation(valued_on, first_days):
    firsts = np.array([beginning_of(day) for day in first_days])
    days = np.array([beginning_of(valued_on), *firsts, *(firsts - 1)])
    assert count_by_month(days, valued_on).tolist() == [2, 2, 1]
