"""Actual against expected transitions."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from sojourn.core.errors import InputError
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.reserving.backtest.axes import age_axis, anniversary_axis, calendar_axis
from sojourn.reserving.backtest.expected_bases import with_reference_rates
from sojourn.reserving.backtest.ratios import count_ratios
from sojourn.study.schema import Study
from sojourn.study.sections.references import Reference
from sojourn.study.values import beginning_of
from tests.small_studies import failed, run, study_of

DATED = TimeScale(dated=True, unit="day")
# 366 + 31 days, 10 days that end exactly at the new year, and 100 days that begin then.
STAYS = """id,sex,birth,state,to,start,stop
1,F,1970-07-01,sick,well,2020-01-01,2021-02-01
2,M,1990-01-01,sick,dead,2020-12-22,2021-01-01
3,M,1990-01-01,sick,well,2021-01-01,2021-04-11
"""


def daily(**keys):
    return study_of({"unit": "day", "breaks": [0, 50, 400]}, **keys)


def test_every_breakdown_on_paper(tmp_path):
    """The reference loses 1% a day. The held-out table has seen one death in 376 days, and no recovery."""
    market = f"EntryAge,0,400\n,1,{np.exp(-4)}\n"
    backtest = {"references": {"sick": "market"}, "held_out_from": "2021-01-01"}
    study = daily(references={"market": {"path": "market.csv", "unit": "day"}}, backtest=backtest)
    ran = run(tmp_path, study, STAYS, "backtest", market=market)
    table = ran.table("backtest_transitions")
    figures = {
        row[:2]: row[2:] for row in table.filter(against="reference")["by", "group", "actual", "expected"].rows()
    }
    expected = {
        ("all", "all"): (3, 5.07),
        ("segment", "all"): (3, 5.07),
        ("age", "30 to 35"): (2, 1.10),
        ("age", "45 to 50"): (1, 3.97),
        ("duration", "0 to 50"): (1, 1.10),
        ("duration", "50 to 400"): (2, 3.97),
        ("period", "2020"): (1, 3.76),
        ("period", "2021"): (2, 1.31),
    }
    assert figures == {key: pytest.approx(value) for key, value in expected.items()}
    held_out = table.filter(against="held_out", by="all")
    assert held_out["actual"].to_list() == [2, 0]
    assert held_out["expected"].to_list() == pytest.approx([0, 131 / 376])
    assert "held_out_transitions" in failed(ran)


@pytest.mark.closes_gate("backtest_adds_up")
def test_exits_beyond_the_table_are_counted_apart_and_a_lost_piece_closes_the_gate(tmp_path, monkeypatch):
    def short(start, end, period, scale):
        return calendar_axis(start, end - 365, period, scale)

    monkeypatch.setattr("sojourn.reserving.backtest.transitions.calendar_axis", short)
    ran = run(tmp_path, study_of({"unit": "day", "breaks": [0, 200]}, backtest={}), STAYS, "backtest", closes=True)
    assert {"backtest_untested", "backtest_adds_up"} <= failed(ran)


def test_a_held_out_time_outside_the_data_is_named(tmp_path):
    with pytest.raises(InputError, match=r"backtest\.held_out_from, 2030-01-01: no stay is observed after"):
        run(tmp_path, daily(backtest={"held_out_from": "2030-01-01"}), STAYS, "backtest")


def test_calendar_periods_and_anniversaries():
    start, end = beginning_of(date(2019, 12, 31)), beginning_of(date(2020, 4, 1))
    quarters = calendar_axis(start, end, "quarter", DATED)
    assert (quarters.labels, np.diff(quarters.cuts).tolist()) == (["2019-Q4", "2020-Q1"], [92, 91])
    # Three common years are three quarters of a day short.
    years = anniversary_axis(beginning_of(date(2021, 1, 1)), beginning_of(date(2024, 1, 1)), DATED)
    assert years.labels == ["2021-01-01", "2022-01-01", "2023-01-01"]
    with pytest.raises(InputError, match="Take a longer period"):
        calendar_axis(0, 1e5, "month", DATED)


@pytest.mark.parametrize("rounding", [-1e-12, 0, 1e-12])
def test_the_groups_do_not_move_with_rounding(rounding):
    assert age_axis(30 + rounding, 35 + rounding, 5).labels == ["30 to 35", "35 to 40"]
    months = calendar_axis(12 + rounding, 14 + rounding, "month", TimeScale(dated=False, unit="month"))
    assert months.labels == ["12 to 13", "13 to 14"]


def test_intervals_against_the_exact_tests():
    """Against an expected count that rests on 40 events, the test is the binomial comparison of two counts."""
    figures = count_ratios(np.array([12.0, 12, 0]), np.array([8.0, 8, 3]), np.array([0, 8 / 40**0.5, 0]), 0.95)
    assert figures["lower"][0] * 8 == pytest.approx(stats.chi2.ppf(0.025, 24) / 2)
    assert figures["p_value"][0] == pytest.approx(2 * stats.poisson.sf(11, 8))
    assert figures["p_value"][1] == pytest.approx(2 * stats.nbinom.sf(11, 40, 40 / 48))
    assert stats.nbinom.cdf(12, 40, 40 / (40 + 8 * figures["upper"][1])) == pytest.approx(0.025)
    assert (figures["lower"][2], figures["upper"][2]) == pytest.approx((0, -np.log(0.025) / 3))


def test_held_out_intervals_cover_the_truth_where_poissons_do_not():
    rng = np.random.default_rng(1)
    learnt, actual = rng.poisson(200, (2, 4_000)).astype(float)
    ours, naive = (pl.DataFrame(count_ratios(actual, learnt, se, 0.95)) for se in (np.sqrt(learnt), 0 * learnt))
    covered = ((pl.col("lower") <= 1) & (pl.col("upper") >= 1)).mean()
    assert 0.94 < ours.select(covered).item() < 0.97
    assert naive.select(covered).item() < 0.88


def test_a_state_on_the_seniority_clock_on_paper(tmp_path):
    """Times are months. The rate is 1/18 in the first year of a policy, and 1/30 in the next two.

    The first life subscribed at 30, and comes back at a seniority of 18. The second subscribed at 50.
    """
    stays = "id,birth,state,to,start,stop\n1,-360,well,sick,0,6\n1,-360,sick,well,6,18\n1,-360,well,,18,36\n"
    stays += "2,-590,well,sick,10,34\n"
    cells = {"unit": "month", "breaks": [0, 12, 36]}
    states = {
        "well": {"to": "sick", "clock": "seniority", **cells},
        "sick": {"to": "well", "clock": "duration", "unit": "month", "breaks": [0, 12]},
    }
    ran = run(tmp_path, study_of(states=states, smoothing={"method": "none"}, backtest={}), stays, "backtest")
    table = ran.table("backtest_transitions").filter(pl.col("by").is_in(["all", "age", "duration"]), state="well")
    expected = {
        ("all", "all"): (2, 2),
        ("age", "30 to 35"): (1, 6 / 18 + 18 / 30),
        ("age", "50 to 55"): (1, 12 / 18 + 12 / 30),
        ("duration", "0 to 1"): (1, 18 / 18 + 12 / 30),
        ("duration", "1 to 2"): (1, 18 / 30),
    }
    figures = {row[:2]: row[2:] for row in table["by", "group", "actual", "expected"].rows()}
    assert figures == {key: pytest.approx(value) for key, value in expected.items()}


@pytest.mark.parametrize("choice", ["market", {"dead": "market"}])
def test_a_reference_is_laid_over_each_kind_of_life_in_its_own_bands_of_age(choice):
    """The reference loses 10% a month from an entry at 30, and 20% from one at 40. The table has three generations."""
    ages = np.arange(30.0, 50)
    mu = (ages[:, None] // 10 - 2) / 10 * np.ones(12)
    market = PublishedTable("m", "duration", "month", "mu", np.arange(12.0), ages, mu, per="month")
    library = References({"market": Reference(path="m", holds="mu", per="month")}, {Source("market", "m"): market})
    study = Study.model_validate(study_of({"entry_ages": [30, 40, 50]}))
    own, born = np.arange(1, 13).reshape(2, 6, 1) / 100, LifeAxis(BORN, np.array([1970.0, 1971, 1972]))
    table = StateTable("duration", "month", ("well", "dead"), np.array([0, 12.0]), np.array([30, 40.0]), own)
    laid = with_reference_rates(replace(table, life_axes=(born,)), library, choice, "all", study.layouts["sick"])
    rates = np.array([0.1, 0.2] * 3)[:, None]
    expected = own / own.sum(axis=0) * rates if choice == "market" else np.array([own[0], rates])
    assert laid.intensities == pytest.approx(expected)
    assert laid.life_axes == (born,)
