"""`sojourn.value` gives the figures of closed forms and of a run, however its frames are written."""

import subprocess
import sys
from datetime import date, timedelta
from math import exp, inf

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import sojourn
from tests.reserving.from_frames.frames import ANNUITY, CONTRACT, DATE, LIVES, RATES, reserves, value
from tests.studies import run_study, write_study

CLAIM = pl.DataFrame({"state": ["sick"], "duration_months": [0], "benefit": [1]})
CLOSE = {"rel_tol": 1e-10, "check_column_order": False}
FOR_A_YEAR = {"annuities": [ANNUITY | {"max_duration": 12}]}


def test_a_claim_is_worth_its_discounted_chances_of_being_paid():
    curve = pl.DataFrame({"maturity": [0.5, 1], "rate": [0.01, 0.03]})
    half, whole = 1.01**-0.5, 1 / 1.03
    factors = [half ** (m / 6) if m <= 6 else half * (whole / half) ** (m / 6 - 1) for m in range(1, 13)]
    result = value(CLAIM, contract=FOR_A_YEAR, discount=curve)
    expected = np.exp(-0.102 * np.arange(1, 13))
    assert result.best_estimate == pytest.approx(expected @ factors, rel=1e-12)
    assert result.cash_flows["expected"].to_numpy() == pytest.approx(expected, rel=1e-12)
    assert result.reserves["id"].to_list() == [1]


def test_a_policy_is_covered_until_its_own_end():
    rates = pl.DataFrame({"state": ["active", "sick"], "to": ["sick", "active"], "intensity": [0.1, 1.0]})
    rates = rates.with_columns(clock=pl.lit("age"), unit=pl.lit("year"), x=0, x_end=inf)
    lives = pl.DataFrame({"state": ["active"], "birth": "1975-01-01", "policy_end": "2025-07-01"})
    contract = {"end_age": 65, "annuities": [{"state": "sick", "amount": 1000, "paid": "daily"}]}
    years = 181 / 365.25
    onsets = 0.1 * (years + 0.1 * (1 - exp(-1.1 * years)) / 1.1) / 1.1
    found = reserves(lives, rates=rates, contract=contract, discount=0, date=DATE, states=["active", "sick"])
    assert found == pytest.approx([12_000 * onsets], rel=2e-3)


def test_the_rows_keep_their_order_and_their_own_values():
    result = value()
    assert result.reserves["id"].to_list() == ["c", "a", "b"]
    assert result.reserves["best_estimate"].to_list() == pytest.approx([reserves(LIVES[row])[0] for row in range(3)])
    assert result.cash_flows["present_value"].sum() == pytest.approx(result.best_estimate)


def test_a_count_multiplies_a_row_once():
    counted = LIVES.with_columns(count=pl.Series([2, 0, 10]))
    expected = np.array(reserves()) * [2, 0, 10]
    assert reserves(counted) == pytest.approx(expected)
    by_contract = {key: [item | {"share": "count"} for item in CONTRACT[key]] for key in ("annuities", "premiums")}
    assert reserves(counted.with_columns(count=2), contract=CONTRACT | by_contract) == pytest.approx(
        2 * np.array(reserves())
    )


def test_pandas_frames_shuffled_rates_and_one_thread_change_nothing():
    rates = RATES.sample(fraction=1, shuffle=True, seed=1)
    assert reserves(LIVES.to_pandas(), rates=rates.to_pandas(), threads=1) == pytest.approx(reserves(), rel=1e-12)


def test_a_fitted_curve_is_taken_as_its_spot_rates():
    curve = sojourn.smith_wilson(pl.DataFrame({"maturity": [1, 5], "rate": [0.01, 0.02]}), ufr=0.033, alpha=0.1)
    assert reserves(discount=curve) == pytest.approx(reserves(discount=curve.spot(np.arange(1, 241) / 12)), rel=1e-10)


def test_each_life_takes_the_rates_of_its_segment_and_the_contract_of_its_product():
    doubled = RATES.with_columns(pl.col("intensity") * 2)
    rates = pl.concat([RATES.with_columns(segment=pl.lit("F")), doubled.with_columns(segment=pl.lit("M"))])
    lives = LIVES.with_columns(segment=pl.Series(["F", "M", "M"]), plan=pl.Series([7, 7, 8]))
    short = CONTRACT | {"end_age": 62}
    found = reserves(lives, rates=rates, products={"column": "plan", "contracts": {7: CONTRACT, 8: short}})
    assert found == pytest.approx(
        [reserves()[0], reserves(rates=doubled)[1], reserves(rates=doubled, contract=short)[2]]
    )
    assert reserves(lives) == pytest.approx(reserves())


def test_exits_may_have_their_own_cells_and_bands():
    recovery = pl.DataFrame({"to": "active", "entry_age": [20, 40], "x": 0, "x_end": 12, "intensity": [0.2, 0.1]})
    death = pl.DataFrame({"to": "dead", "x": [0, 6], "x_end": [6, 24], "intensity": [0.0, 0.05]})
    rates = pl.concat([recovery, death], how="diagonal_relaxed").with_columns(
        state=pl.lit("sick"), clock=pl.lit("duration"), unit=pl.lit("month")
    )
    lives = CLAIM.join(pl.DataFrame({"age": [39.9, 40.0]}), how="cross")
    expected = [sum(exp(-rate * m - 0.05 * max(m - 6, 0)) for m in range(1, 13)) for rate in (0.2, 0.1)]
    assert reserves(lives, rates=rates, contract=FOR_A_YEAR, discount=0) == pytest.approx(expected, rel=1e-12)


def test_rates_by_year_of_birth_are_read_life_by_life():
    rates = RATES[3].join(pl.DataFrame({"born": [1971, 1970], "by": [2, 1]}), how="cross")
    rates = rates.with_columns(pl.col("intensity") * pl.col("by")).drop("by")
    lives = CLAIM.join(pl.DataFrame({"birth": [date(1970, 12, 31), date(1971, 1, 1)]}), how="cross")
    expected = [sum(exp(-rate * month) for month in range(1, 13)) for rate in (0.1, 0.2)]
    assert reserves(lives, rates=rates, contract=FOR_A_YEAR, discount=0, date=DATE) == pytest.approx(expected)


def test_a_claim_counts_from_its_onset():
    contract = {"annuities": [ANNUITY | {"max_duration": 12, "counted_from": "onset"}]}
    found = reserves(CLAIM.with_columns(claim_duration_months=10), contract=contract, discount=0)
    assert found == pytest.approx([exp(-0.102) + exp(-0.204)])


def test_a_clock_that_changes_nothing_may_be_blank():
    with_seniority = LIVES.with_columns(seniority_months=40.5)
    blank = with_seniority.with_columns(duration_months=pl.when(state="sick").then("duration_months"))
    assert reserves(blank) == reserves(with_seniority)


class TestBesideARun:
    CONTRACT = {
        "end_age": "end_age",
        "annuities": [ANNUITY | {"deferred": "months"}],
        "premiums": [{"state": "active", "amount": 400, "every": "year"}],
    }
    PRODUCTS = {"column": "plan", "contracts": {"A": CONTRACT, "B": CONTRACT | {"boundary": 24}}}

    @pytest.fixture(scope="class")
    @classmethod
    def lives(cls):
        rng, today = np.random.default_rng(3), np.datetime64(DATE)
        subscribed = [date(2020, 1, 31), date(2020, 2, 29), date(2021, 1, 1), date(2019, 12, 31), date(2022, 8, 17)]
        lives = pl.DataFrame(
            {
                "id": range(1, 6),
                "state": ["active", "active", "active", "sick", "sick"],
                "birth": today - rng.integers(45 * 365, 58 * 365, 5),
                "subscribed": subscribed,
                "policy_end": [None, date(2026, 2, 28), None, date(2026, 1, 1), None],
                "benefit": rng.integers(500, 900, 5),
                "end_age": rng.integers(60, 66, 5),
                "months": [0, 3, 1, 6, 3],
                "plan": list("ABABA"),
                "count": [1, 2, 3, 4, 5],
            }
        )
        return lives.with_columns(entered=pl.Series([*subscribed[:3], DATE, DATE - timedelta(400)]))

    @pytest.fixture(scope="class")
    @classmethod
    def run(cls, lives, tmp_path_factory):
        by_age = {"clock": "age", "unit": "year", "breaks": {"from": 35, "to": 70, "step": 5}}
        study = {
            "data": {
                "policies": {"path": "policies.csv", "state": "active"},
                "claims": {"path": "claims.csv", "state": "sick"},
                "observed": {"to": DATE},
            },
            "states": {"active": {"to": "sick", **by_age}, "sick": {"to": "active", **by_age}},
            "references": {name: {"path": f"{name}.csv"} for name in ("onset", "recovery")},
            "basis": {
                "sources": [
                    {"state": "active", "to": "sick", "reference": "onset"},
                    {"state": "sick", "to": "active", "reference": "recovery"},
                ]
            },
            "products": cls.PRODUCTS,
            "valuation": {"date": DATE, "discount": 0.02, "count": "count"},
        }
        ages = np.arange(30, 76)
        path = write_study(
            tmp_path_factory.mktemp("run"),
            study,
            policies=lives.drop("state", "entered").rename({"policy_end": "stop"}),
            claims=lives.filter(state="sick").select("id", start="entered", stop=None, to=None),
            onset=pl.DataFrame({"x": ages, "lx": 1e5 * np.exp(-(((ages - 30) / 40) ** 2))}),
            recovery=pl.DataFrame({"x": ages, "lx": 1e5 * np.exp(-0.3 * (ages - 30))}),
        )
        return sojourn.open_run(run_study(path, until="valuation", gates=()).out)

    def test_lives_given_by_dates_have_its_tables(self, run, lives):
        result = value(lives, rates=run["basis"], products=self.PRODUCTS, date=DATE)
        assert_frame_equal(result.reserves.cast({"id": pl.String}), run["reserves"].drop("count"), **CLOSE)
        assert_frame_equal(result.cash_flows, run["cash_flows"], rel_tol=1e-9)

    def test_its_tables_are_taken_as_they_are(self, run):
        result = value(run["reserves"], rates=run["basis"], products=self.PRODUCTS, date=DATE)
        assert_frame_equal(result.reserves, run["reserves"].drop("count"), **CLOSE)


def test_only_a_valuation_loads_numba_and_it_loads_no_pipeline():
    code = """
import sys, sojourn, flows.cli
assert "numba" not in sys.modules
sojourn.value
assert not {"prefect", "great_expectations"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)
