"""No use of the valuation depends on what the user's columns are called."""

from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import sojourn
from sojourn.reserving.analysis_of_change.run_comparison import compare_runs
from sojourn.reserving.one_life.explanation import explain
from tests.studies import run_study, write_study

# The names of the columns that the valuation's users work with.
WORDS = """
    life case source opening broken claim earlier missing first onset now policy_end known_in_advance at_closure later
    current_stay later_stays variance count stays incidence cost events terms held_by months_of_cover position item
"""
EXITS = {"well": ["ill", "free"], "ill": ["well"], "free": ["frail"], "frail": ["dead"]}
NATURES = {"ill": "inception", "frail": "inception", "free": "lapse", "well": "recovery", "dead": "death"}
TABLES = ("reserves", "late_reserves", "tariff", "backtest_amounts", "reinsurance", "capital", "capital_paths")


def stays_of(names):
    rows = []
    for life, path in enumerate([["well", "ill", "well", "ill"], ["well", "free", "frail"], ["well"], ["well", "ill"]]):
        days = [date(2020, 1, 1), *(date(2024, 6, 1) - timedelta(400 * back) for back in range(len(path) - 1)[::-1])]
        for state, to, start, stop in zip(path, [*path[1:], None], days, [*days[1:], None], strict=True):
            rows.append({"id": life, "birth": date(1970, 1, 1), "state": state, "to": to, "start": start, "stop": stop})
    return pl.DataFrame(rows).with_columns((10.0 + pl.col("id") + n).alias(name) for n, name in enumerate(names))


def figures(folder, names):
    """Return all the figures of a study that reads an amount from each of these columns."""
    law, (benefit, *others) = {"name": "constant", "mu": 0.03, "unit": "month"}, names
    contract = {
        "end_age": 58,
        "annuities": [{"state": state, "amount": benefit} for state in ("ill", "frail")],
        "lump_sums": [{"state": "well", "to": "ill", "amount": name} for name in others],
        "premiums": [{"state": "well", "amount": 5}],
        "pool": {"months": 30},
        "paid_up": {"state": "free", "values": {0: 0.5}, "amounts": "full"},
    }
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {
            state: {"to": to, "clock": "duration", "unit": "month", "breaks": [0, 240]} for state, to in EXITS.items()
        },
        "smoothing": {"method": "none"},
        "basis": {"sources": [{"state": state, "to": to, "law": law} for state in EXITS for to in EXITS[state]]},
        "contract": contract,
        "valuation": {"date": "2024-12-31", "discount": 0.02},
        "late_claims": {"pending": {"count": 2, "months": 3, "acceptance": 1}},
        "tariff": {"state": "well", "ages": [50, 55]},
        "backtest": {"run_off_from": "2023-12-31"},
        "reinsurance": {"treaties": {"layer": {"kind": "excess_of_loss", "retention": 100}}, "draws": 200},
        "solvency": {
            "line": 29,
            "counterparties": {"layer": {"default_probability": 0.001}},
            "transitions": {state: {to: NATURES[to] for to in exits} for state, exits in EXITS.items()},
            "orsa": {"repricing": [12], "years": 1},
        },
    }
    ran = run_study(write_study(folder, study, stays=stays_of(names)), gates=())
    run = sojourn.open_run(ran.out)
    again = sojourn.value(run["reserves"], rates=run["basis"], contract=contract, discount=0.02, date="2024-12-31")
    assert again.best_estimate == pytest.approx(run["reserves"]["best_estimate"].sum())
    assert explain(run, "0").caveats == []
    tables = [run[name].drop(names, strict=False) for name in TABLES[:1]] + [run[name] for name in TABLES[1:]]
    return [*tables, compare_runs(ran.out, ran.out).steps]


@pytest.mark.slow
def test_columns_named_like_those_of_the_code_change_no_figure(tmp_path, monkeypatch):
    monkeypatch.setattr("sojourn.solvency.orsa.SIMULATED_LIVES", 20)
    words = WORDS.split()
    named, plain = figures(tmp_path / "named", words), figures(tmp_path / "plain", [f"{word}_x" for word in words])
    for found, expected in zip(named, plain, strict=True):
        assert_frame_equal(found, expected)
