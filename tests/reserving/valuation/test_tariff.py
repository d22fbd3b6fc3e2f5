"""The tariff of contracts whose lives have their own terms. Claims come at 1% a month and end at 5%."""

import numpy as np
import polars as pl
import pytest

from flows.pipelines import CLOSING
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.contract.lives import POLICY_END, POOL_USED
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.new_subscribers import new_subscribers
from sojourn.reserving.valuation.tariff import Pricer
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock
from sojourn.study.sections.valuation import Tariff
from tests.reserving.late_claims.books import table
from tests.small_studies import failed, run_path
from tests.studies import run_study, write_study

STAGES = (
    "read",
    "episodes",
    "counts",
    "estimates",
    "smoothing",
    "regression",
    "basis",
    "curve",
    "valuation",
    "tariff",
    "report",
)
TABLES = {"well": table({"ill": 0.01}, months=1200), "ill": table({"dead": 0.05}, months=1200)}
ANNUITY, PREMIUM = {"state": "ill", "amount": "benefit", "max_duration": 24}, {"state": "well", "amount": 1}
SURVIVAL = np.exp(-0.05 * np.arange(1, 25))


def priced(contract, tables=TABLES, **columns):
    """Return the tariff at age 40, for lives with these columns."""
    stays = pl.DataFrame(columns).with_columns(segment=pl.lit("all"), product=pl.lit("all"), state=pl.lit("well"))
    products = {"all": terms_of(Contract(**contract), list(tables))}
    clocks = {
        name: Clock(exits=rates.exits, kind="duration", unit="month", entry_ages=None) for name, rates in tables.items()
    }
    basis = {("all", name): rates for name, rates in tables.items()}
    lives = new_subscribers(stays.lazy(), Tariff(state="well", ages=[40, 41]), products, basis, None)
    return Pricer(products, clocks, basis, DiscountCurve.flat(0)).figures(lives).row(0, named=True)


def test_the_commonest_terms_are_priced_on_the_mean_amount_of_all():
    contract = {"annuities": [ANNUITY | {"deferred": "wait"}]}
    row = priced(contract, wait=[1.0, 1, 1, 12, 12], benefit=[9.0, 9, 9, 100, 200], weight=[1.0, 1, 1, 3, 1])
    assert (row["_terms"], row["_held_by"]) == ("wait = 12", pytest.approx(4 / 7))
    assert row["cost"] == pytest.approx(527 / 7 * SURVIVAL[12:].sum())


def test_where_each_life_has_terms_of_its_own_the_middle_ones_are_priced():
    contract = {"annuities": [ANNUITY], "end_age": "ends"}
    row = priced(contract, ends=[67.0, 45, 60, 55, 64], benefit=[100.0, 10, 20, 70, 300])
    assert (row["_terms"], row["_held_by"]) == ("ends = 60", 0.2)
    assert row["cost"] == pytest.approx(100 * SURVIVAL.sum())


@pytest.mark.parametrize(("paid", "deferred"), [("arrears", 0), ("advance", 0), ("daily", 0), ("arrears", 2)])
def test_a_pool_cuts_the_mean_duration_as_a_max_duration_does(paid, deferred):
    annuity = ANNUITY | {"paid": paid, "deferred": deferred}
    pooled = priced({"annuities": [annuity], "pool": {"months": 12}}, benefit=[100.0])
    assert pooled["mean_duration"] == pytest.approx(-np.expm1(-0.05 * (deferred + 12)) / 0.05, rel=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        {"annuities": [ANNUITY], "end_age": 40},
        {"annuities": [ANNUITY | {"end_age": 39}]},
        {"annuities": [ANNUITY], "end_age": "ends"},
    ],
)
def test_an_age_past_the_end_has_no_price(contract):
    row = priced(contract, benefit=[100.0], ends=[25.0])
    assert [row[name] for name in ("pure_premium", "single_premium", "level_premium", "cost")] == [None] * 4
    assert row["problem"] is None


def test_a_new_life_has_a_full_pool_and_none_of_the_present_lives_ends():
    contract = {"annuities": [ANNUITY], "boundary": "renewal", "pool": {"months": 10, "used": "drawn"}}
    row = priced(contract, benefit=[100.0], renewal=[2.0], drawn=[9.0], **{POLICY_END: [1.0], POOL_USED: [9.0]})
    assert row["incidence"] == pytest.approx(-np.expm1(-0.12))
    assert row["cost"] == pytest.approx(100 * SURVIVAL[:10].sum())
    assert row["_terms"] is None


@pytest.mark.parametrize(
    ("premiums", "months_due"),
    [
        ([{"max_seniority": "paying"}], range(60)),
        ([{"end_age": 50, "schedule": {"by": "age", "values": {30: 1, 45: 3}}}], range(120)),
        ([{"schedule": {"by": "seniority", "values": {0: 2, 3: 0}}}], range(36)),
        ([{"max_seniority": 24}, {"max_seniority": "paying"}, {"max_seniority": 12}], range(60)),
        (
            [{"max_seniority": 12}, {"end_age": 43, "schedule": {"by": "age", "values": {30: 0, 42: 1}}}],
            [*range(12), *range(24, 36)],
        ),
    ],
)
def test_the_level_premium_is_paid_whenever_a_premium_is_due(premiums, months_due):
    row = priced(
        {"annuities": [ANNUITY], "premiums": [PREMIUM | keys for keys in premiums]}, benefit=[100.0], paying=[60.0]
    )
    assert row["level_premium"] == pytest.approx(
        12 * row["single_premium"] / np.exp(-0.01 * np.array(months_due)).sum()
    )


def test_paid_up_lives_keep_their_share_and_pay_no_more():
    tables = TABLES | {"well": table({"ill": 0.01, "free": 0.01}, months=1200), "free": TABLES["well"]}
    paid_up = {"state": "free", "values": {0: 0.5}, "amounts": "full"}
    row = priced({"annuities": [ANNUITY], "premiums": [PREMIUM], "paid_up": paid_up}, tables, benefit=[100.0])
    assert row["single_premium"] == pytest.approx(75 * SURVIVAL.sum(), rel=1e-4)
    assert row["level_premium"] == pytest.approx(-12 * row["single_premium"] * np.expm1(-0.02))


@pytest.mark.slow
def test_the_table_and_the_report_name_the_terms_of_each_segment(tmp_path, monkeypatch):
    """The contracts end on a birthday: the 60th for the women, and the 65th for two of the three men."""
    stays = "id,sex,birth,state,to,start,stop,ends\n"
    for number, (sex, age) in enumerate([("F", 60), ("M", 65), ("M", 65), ("M", 55)]):
        born = 1970 + number
        stays += f"{number},{sex},{born}-03-01,well,,2020-01-01,,{born + age}-03-01\n"
        stays += f"x{number},{sex},{born}-03-01,well,ill,2020-01-01,2021-01-01,2040-01-01\n"
        stays += f"x{number},{sex},{born}-03-01,ill,dead,2021-01-01,2022-01-01,2040-01-01\n"
    cells = {"clock": "duration", "unit": "month", "breaks": [0, 600]}
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {"well": {"to": "ill", **cells}, "ill": {"to": "dead", **cells}},
        "segments": {"columns": ["sex"]},
        "smoothing": {"method": "none"},
        "contract": {"end_age": "ends", "annuities": [ANNUITY | {"amount": 100}], "premiums": [PREMIUM]},
        "valuation": {"date": "2024-12-31", "discount": 0},
        "tariff": {"state": "well", "ages": [40, 62]},
        "models": {"claims": {"kind": "exponential", "state": "ill"}},
        "basis": {"sources": [{"state": "ill", "to": "dead", "model": "claims"}]},
    }
    monkeypatch.setattr("sojourn.report.sections.regression._MAX_CHARTS", 0)
    stages = [stage for stage in CLOSING if stage.name in STAGES]
    ran = run_study(write_study(tmp_path, content, stays=stays), stages=stages, gates=["tariff"], report=True)
    assert set(ran.table("tariff")["errors_left_out"]) == {"models.claims"}
    assert "leaves out the errors in the coefficients of models.claims" in ran.report
    assert ran.table("tariff").filter(entry_age=62).select("terms", pl.col("single_premium") > 0).rows() == [
        ("ends = 60", None),
        ("ends = 65", True),
    ]
    assert "ends = 65" in ran.report
    assert ran.table("tariff").filter(entry_age=62)["held_by"].to_list() == pytest.approx([1, 2 / 3])
    assert failed(ran) == {"priced_before_end"}


@pytest.mark.slow
def test_terms_that_few_lives_have_are_warned_of(tmp_path):
    stays = "id,birth,state,to,start,stop,ends\nx,-480,well,ill,0,5,60\nx,-480,ill,dead,5,9,60\n"
    stays += "".join(f"{ends},-480,well,,0,,{ends}\n" for ends in range(50, 70))
    cells = {"clock": "duration", "unit": "month", "breaks": [0, 600]}
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 12}},
        "states": {"well": {"to": "ill", **cells}, "ill": {"to": "dead", **cells}},
        "smoothing": {"method": "none"},
        "contract": {"end_age": "ends", "annuities": [ANNUITY | {"amount": 100}], "premiums": [PREMIUM]},
        "valuation": {"date": 12, "discount": 0},
        "tariff": {"state": "well", "ages": [40, 45]},
    }
    ran = run_path(write_study(tmp_path, content, stays=stays), "tariff")
    assert failed(ran) == {"priced_terms_typical"}
    assert ran.table("tariff").select("terms", "held_by").row(0) == ("ends = 59", 0.05)
