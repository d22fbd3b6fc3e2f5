"""Claims by accident year, and their cells in S.19.01."""

from datetime import date

import polars as pl
import pytest

from sojourn.core.units import DAYS
from sojourn.reserving.contract.lives import CLAIM_DURATION
from sojourn.solvency.accident_years import late_claim_provisions, months_since_onset, provisions_by_year, years_ago
from sojourn.solvency.qrt.claims import non_life_claims


def test_the_first_of_january_and_the_day_before_are_in_different_years():
    onsets = [date(2024, 1, 1), date(2023, 12, 31), date(2021, 1, 1)]
    months = pl.Series([(date(2025, 1, 1) - onset).days / DAYS["month"] for onset in onsets])
    assert years_ago(months, date(2024, 12, 31)).to_list() == [0, 1, 3]


def test_with_plain_numbers_the_year_does_not_depend_on_rounding():
    assert years_ago(pl.Series([11.9, 12 - 1e-12, 12, 12 + 1e-12]), 10.0).to_list() == [0, 1, 1, 1]


def test_a_claim_dates_from_its_first_claim_state():
    claims = pl.DataFrame({"duration": [4.0, 7.0], CLAIM_DURATION: [15.0, None]})
    assert months_since_onset(claims).to_list() == [15, 7]
    assert months_since_onset(claims.drop(CLAIM_DURATION)).to_list() == [4, 7]


def test_late_claims_are_spread_by_their_number_and_only_the_pending_are_reported():
    counts = pl.DataFrame({"kind": ["late", "late", "pending"], "months_back": [11, 12, 0], "claims": [5.0, 2.0, 3.0]})
    provisions = late_claim_provisions(pl.DataFrame({"expected": [1000.0], "present_value": [900.0]}), counts)
    assert provisions_by_year([provisions], None).rows() == [pytest.approx((0, 800, 720, 300)), (1, 200, 180, 0)]
    accepted_third = provisions_by_year([provisions], accepted=300)
    assert accepted_third["discounted"].to_list() == pytest.approx([240, 60])


def test_the_prior_years_share_a_row_and_show_only_what_was_paid_in_the_current_year():
    provisions = pl.DataFrame({"years_ago": [15, 20], "undiscounted": 10.0, "discounted": 8.0, "reported": 6.0})
    payments = pl.DataFrame({"years_ago": [20, 20], "development": [3, 20], "amount": [500.0, 7.0]})
    cells = non_life_claims(provisions, payments, ceded_share=0.25, show_ceded=True)
    prior_years = {column: value for (row, column), value in cells.items() if row == 100}
    assert prior_years == {160: 7, 170: 7, 180: 7, 350: 20, 360: 16, 550: 12, 560: 12}
    assert (cells[460, 960], cells[660, 1560]) == (4, 12)
    assert (460, 960) not in non_life_claims(provisions, payments, ceded_share=0.25, show_ceded=False)
