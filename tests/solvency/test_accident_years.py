"""Claims by accident year, and their cells in S.19.01."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.core.units import DAYS
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.solvency.accident_years import late_claim_provisions, months_since_onset, provisions_by_year, years_ago
from sojourn.solvency.qrt.claims import non_life_claims
from tests.solvency.cases import SHORT_TABLE, history
from tests.studies import run_study, write_study


def test_the_first_of_january_and_the_day_before_are_in_different_years():
    onsets = [date(2024, 1, 1), date(2023, 12, 31), date(2021, 1, 1)]
    months = pl.Series([(date(2025, 1, 1) - onset).days / DAYS["month"] for onset in onsets])
    assert years_ago(months, date(2024, 12, 31)).to_list() == [0, 1, 3]


def test_with_plain_numbers_the_year_does_not_depend_on_rounding():
    assert years_ago(pl.Series([11.9, 12 - 1e-12, 12, 12 + 1e-12]), 10.0).to_list() == [0, 1, 1, 1]


def test_a_claim_dates_from_its_first_claim_state():
    claims = pl.DataFrame({"id": ["moved on", "no history"], "product": "all", "duration": [4.0, 7.0]})
    history = pl.DataFrame({"id": "moved on", "state": ["active", "ill", "invalid"], "entered": [-90.0, -15.0, -4.0]})
    products = {"all": ContractTerms((), ("active", "ill", "invalid"), active=("active",))}
    assert months_since_onset(claims, history, products).to_list() == [15, 7]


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


@pytest.mark.slow
def test_each_row_counts_for_its_lives_from_the_onset_under_its_own_product(tmp_path):
    """Lives fall ill at 6.5 and become invalid at 8.5. Under product B only invalidity is a claim."""
    rows = [(*stay, "A", 1) for stay in (*history("ill", invalid=10), *history("invalid", dead=10))]
    for plan, lives in (("A", 3), ("B", 5)):
        rows += [(plan, "ill", "invalid", 6.5, 8.5, plan, lives), (plan, "invalid", None, 8.5, None, plan, lives)]
    rows += [("waiting", "ill", None, 9.5, None, "B", 7)]
    ill, invalid = (
        {"state": state, "amount": 1000, "every": "year", "max_duration": 36} for state in ("ill", "invalid")
    )
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 10}},
        "states": {"ill": {"to": "invalid", **SHORT_TABLE}, "invalid": {"to": "dead", **SHORT_TABLE}},
        "basis": {
            "sources": [
                {"state": state, "to": to, "law": {"name": "constant", "mu": 0.1, "unit": "year"}}
                for state, to in (("ill", "invalid"), ("invalid", "dead"))
            ]
        },
        "products": {
            "column": "plan",
            "contracts": {"A": {"annuities": [ill, invalid]}, "B": {"annuities": [invalid]}},
        },
        "valuation": {"date": 10, "discount": 0, "count": "lives", "states": ["ill", "invalid"]},
        "solvency": {
            "line": 2,
            "premiums": {"last_year": 1, "next_year": 1},
            "transitions": {"ill": {"invalid": "inception"}, "invalid": {"dead": "death"}},
        },
    }
    stays = pl.DataFrame(
        rows, ["id", "state", "to", "start", "stop", "plan", "lives"], orient="row", infer_schema_length=None
    )
    ran = run_study(write_study(tmp_path, content, stays=stays), until="templates", gates=("templates",))
    cells = dict(pl.read_csv(ran.out / "qrt/S.19.01.csv").filter(column="C0360").select("row", "value").rows())
    one_claim = 1000 * np.exp(-0.1 * np.array([0.5, 1.5])).sum()
    assert [cells["R0220"], cells["R0240"], cells["R0260"]] == pytest.approx(one_claim * np.array([3, 5, 8]), abs=0.01)
