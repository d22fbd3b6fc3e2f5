"""The back-test of a basis with rating factors."""

import numpy as np
import polars as pl
import pytest

from tests.small_studies import run, study_of

END = 60.0


def claims(lives=4_000):
    """Recoveries slow by 2% a month, and are half as frequent on site. Nobody dies."""
    rng = np.random.default_rng(1)
    start, on_site = rng.uniform(0, END - 1, lives).round(2), rng.random(lives) < 0.5
    left = 1 - 0.02 * rng.exponential(size=lives) / (np.where(on_site, 0.1, 0.2) * np.exp(-0.02 * start))
    stop = np.minimum(start + 0.01 - np.log(left.clip(1e-9)) / 0.02, END).round(2)
    to = pl.Series([None, "well"]).gather((stop < END).astype(int))
    return pl.DataFrame(
        {"state": "sick", "to": to, "start": start, "stop": stop, "job": np.where(on_site, "site", "desk")}
    )


def test_transitions_and_past_reserves_follow_each_life_and_the_calendar(tmp_path, monkeypatch):
    monkeypatch.setattr("sojourn.reserving.backtest.held_out._REPLICATES", 25)
    study = study_of(
        {"to": ["well"], "breaks": [0, 6, 12, 24, 60], "closure": {"to": 120}, "factors": "job + calendar"},
        contract={"annuities": [{"state": "sick", "amount": 10, "max_duration": 24}]},
        valuation={"date": END, "discount": 0.0},
        backtest={"held_out_from": 36, "run_off_from": 12},
    )
    ran = run(tmp_path, study, claims(), "backtest")
    transitions, amounts = ran.table("backtest_transitions"), ran.table("backtest_amounts")
    # On one rate for all the time, the first year would be at 150% and the last at 70%.
    assert transitions.filter(against="in_sample", by="period")["ratio"].to_list() == pytest.approx([1] * 5, abs=0.1)
    run_off = amounts.filter(against="in_sample", measure="run_off", by="period")
    assert run_off["ratio"].to_list() == pytest.approx([1] * 4, abs=0.12)
    assert not run_off["untested"].sum()
    # A slope that rests on 1,800 exits over 36 months has an error of 0.25% a month. It is carried for 28 months on
    # average, which gives 7%. The 1,400 later exits alone would give 2.7%.
    [held_out] = transitions.filter(against="held_out", by="all").to_dicts()
    assert held_out["lower"] < 1 < held_out["upper"]
    assert 0.05 < np.log(held_out["upper"] / held_out["lower"]) / (2 * 1.96) < 0.1
