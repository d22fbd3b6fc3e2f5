"""Trends and improvement scales: the effects that they add, against figures worked out on paper."""

import pickle
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import sojourn
from sojourn.basis.assembly import build_assembler
from sojourn.basis.sources import fitted_changes, list_assumptions
from sojourn.basis.trend_remedy import trends_to_suit
from sojourn.basis.trends import without_projection
from sojourn.experience.effects import RunningEffect
from sojourn.experience.reference_tables.improvements import Improvements
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.state_table import StateTable
from sojourn.reserving.valuation.tariff import errors_left_out
from sojourn.study.load import load_study
from tests.basis.studies import ACTIVE, MAKEHAM, csv, death, study_of
from tests.small_studies import run_path
from tests.studies import write_study

KEY = ("all", "active")
AGES = np.arange(20.0, 111)
OLD = {"breaks": {"from": 20, "to": 110}}
# q is 1% until age 100, then 40%, and all have died by 110.
Q = np.select([AGES[:-1] < 100, AGES[:-1] < 109], [0.01, 0.4], 1 - 1e-12)
TABLE = StateTable("age", "year", ("dead",), AGES, None, -np.log1p(-Q)[None, None])
FLAT = Improvements(np.array([0.0, 120]), None, np.full((2, 1), 0.02))
SCALE = {"scale": {"path": "scale.csv"}, "base_year": 2020}


def loaded(folder, *trends, date="2024-12-31", active=OLD, sources=(), **keys):
    study = study_of(active=active, valuation={"date": date, "discount": 0}, **keys)
    study["basis"] = {"sources": list(sources), "trends": [death(**trend) for trend in trends]}
    return load_study(write_study(folder, study))


def projected(study, table=TABLE, scale=FLAT):
    scales = {(1, "all"): scale} if study.basis.trends[0].scale else {}
    assemble = pickle.loads(pickle.dumps(build_assembler(study, ["all"], None, [], {}, scales=scales)))
    return assemble({KEY: table})


def ratio(basis, months, age=50.0, key=KEY):
    months = np.atleast_1d(np.asarray(months, float))
    return np.exp(sum(effect.at(months, np.full(months.shape, age)) for effect in basis[key].effects))


def q_at(basis, months, age):
    return -np.expm1(np.log1p(-Q[int(age) - 20]) * ratio(basis, months, age))


def test_a_stated_trend_runs_to_its_horizon_slows_evenly_and_is_then_held(tmp_path):
    basis = projected(loaded(tmp_path, {"yearly_change": -0.04, "horizon": 2, "fade": 4}))
    # In the fade, s years gain s - s²/8 years of the full trend.
    years_gained = [0, 0.125, 0.875, 1.5, 2 + 0.5 - 0.25 / 8, 2 + 3.5 - 3.5**2 / 8, 4, 4]
    assert ratio(basis, [-1, 0, 11, 18, 30, 66, 72, 900]) == pytest.approx(0.96 ** np.array(years_gained))
    assert basis[KEY].intensities is TABLE.intensities


def test_a_stated_trend_first_brings_the_table_from_the_middle_of_its_base_year(tmp_path):
    basis = projected(loaded(tmp_path, {"yearly_change": -0.02, "horizon": 3, "base_year": 2014}))
    assert ratio(basis, [-6, 40]) == pytest.approx([0.98**10, 0.98**13.5], rel=1e-4)
    assert ratio(without_projection(basis), [0, 40]) == pytest.approx(0.98**10.5, rel=1e-4)


@pytest.mark.parametrize("slope", [0.03, -0.05])
def test_each_resample_projects_the_slope_that_its_own_calendar_ends_on(tmp_path, slope):
    study = loaded(tmp_path, {"fitted": True, "horizon": 5}, active=OLD | {"factors": "calendar"})
    past = RunningEffect("dead", "calendar", "calendar", np.array([-30.0, -6, 0]), np.array([[1, -slope / 4, 0]]))
    basis = projected(study, replace(TABLE, effects=(past,)))
    assert ratio(basis, [-3, 18, 100]) == pytest.approx(np.exp(slope * np.array([-0.25, 1.5, 5])))
    assert fitted_changes(study.basis.trends, basis) == pytest.approx([np.expm1(slope)])
    assert errors_left_out(study) == "basis.trends[1]"
    listed = list_assumptions(study, basis, [])
    assert listed["effects"].to_list() == ["states.active.factors: calendar", None]
    assert listed["parameters"][1] == f"yearly_change={np.expm1(slope):.4g}, horizon=5, fade=0"


@pytest.mark.parametrize(("age", "q"), [(50, 0.01), (104.5, 0.4)])
def test_a_scale_improves_q_by_calendar_year_at_any_age(tmp_path, age, q):
    basis = projected(loaded(tmp_path, SCALE))
    assert q_at(basis, [-200, -1, 0, 11, 12, 240], age) == pytest.approx(q * 0.98 ** np.array([0, 4, 5, 5, 6, 25]))


def test_a_scale_may_improve_the_intensity_instead(tmp_path):
    basis = projected(loaded(tmp_path, SCALE | {"scale": {"path": "s", "improves": "mu"}}))
    assert ratio(basis, 12, 104) == pytest.approx(0.98**6)


def test_the_end_of_life_is_not_improved_and_no_q_is_raised_past_it(tmp_path):
    assert ratio(projected(loaded(tmp_path, SCALE)), 600, 109.5) == 1
    worsening = projected(loaded(tmp_path, SCALE), scale=replace(FLAT, shares=-FLAT.shares))
    assert q_at(worsening, 1200, 104) == pytest.approx(0.9999)


def test_a_scale_by_year_takes_each_years_figure_and_then_the_last_until_it_fades(tmp_path):
    scale = Improvements(np.array([20.0, 60, 120]), 2023, np.array([[0.01, 0.02, 0.03, 0.04], [0, 0, 0.1, 0], [0] * 4]))
    study = loaded(tmp_path, SCALE | {"base_year": 2022, "horizon": 3, "fade": 2}, date="2024-06-30")
    basis = projected(study, scale=scale)
    to_2027 = 0.01 * np.cumprod([0.99 * 0.98, 0.97, 0.96, 0.96])
    expected = [*to_2027, to_2027[-1] * 0.96**0.75, to_2027[-1] * 0.96]
    assert q_at(basis, [5, 6, 18, 30, 42, 500], 59.9) == pytest.approx(expected)
    assert q_at(basis, 500, 60) == pytest.approx(0.009)


def test_on_another_clock_q_is_that_of_the_attained_age(tmp_path):
    entry_ages, months = np.arange(60.0, 100), np.arange(0.0, 121, 12)
    rates = TABLE.intensities[0, 0][(entry_ages[:, None] + np.arange(10)).astype(int) - 20] / 12
    table = StateTable("duration", "month", ("dead",), months, entry_ages, rates[None])
    basis = projected(loaded(tmp_path, SCALE), table)
    assert [q_at(basis, 0, age)[0] for age in (70, 103)] == pytest.approx([0.01 * 0.98**5, 0.4 * 0.98**5])


def test_a_trend_keeps_to_its_segments(tmp_path):
    trend = {"yearly_change": 0.1, "horizon": 1, "segment": "sex=F"}
    assemble = build_assembler(loaded(tmp_path, trend), [], None, [], {})
    basis = assemble({("sex=F", "active"): TABLE, ("sex=M", "active"): TABLE})
    assert [len(table.effects) for table in basis.values()] == [1, 0]
    with pytest.raises(sojourn.InputError, match="unknown segment 'sex=F'"):
        assemble({KEY: TABLE})


@pytest.mark.parametrize(
    ("trends", "keys", "message"),
    [
        ([{"fitted": True, "horizon": 5}], {}, "Add 'calendar' to states.active.factors"),
        ([{"fitted": True, "horizon": 5}], {"sources": [death(law=MAKEHAM)]}, "does not come from experience"),
        ([{"fitted": True, "horizon": 5}], {"active": OLD | {"factors": "smooth(calendar)"}}, "too few exits"),
        ([{"yearly_change": 2, "horizon": 5}], {}, "write a fraction"),
        ([{"yearly_change": 0.02}], {}, "give the 'horizon'"),
        ([{"yearly_change": 0.02, "horizon": 0}], {}, "changes nothing"),
        ([SCALE | {"fitted": True}], {}, "give one of"),
        ([{"scale": {"path": "s"}}], {}, "give the 'base_year'"),
        ([SCALE | {"base_year": 2030}], {}, "after the valuation"),
        ([SCALE], {"active": OLD | {"factors": "calendar"}}, "already brings active to dead"),
        ([SCALE, {"yearly_change": 0.02, "horizon": 5}], {}, "an earlier trend projects the same"),
        ([SCALE], {"date": 5, "data": {"episodes": {"path": "s"}}}, "need calendar years"),
    ],
)
def test_mistakes_are_refused_when_the_study_is_read(tmp_path, trends, keys, message):
    with pytest.raises(sojourn.InputError, match=message):
        loaded(tmp_path, *trends, **keys)


@pytest.mark.parametrize(
    ("scale", "table", "message"),
    [
        (replace(FLAT, first_year=2023), TABLE, "starts in 2023, so it cannot carry the rates on from 2020"),
        (replace(FLAT, ages=np.array([20.0, 70])), TABLE, "has the ages 20 to 70, but the table of 'active' reaches"),
        (FLAT, replace(TABLE, intensities=TABLE.intensities + 3), "improves to 'mu'"),
    ],
)
def test_a_scale_that_does_not_suit_its_table_is_refused(tmp_path, scale, table, message):
    with pytest.raises(sojourn.InputError, match=message):
        projected(loaded(tmp_path, SCALE), table, scale)


FITTED, STATED = {"fitted": True, "horizon": 5}, {"yearly_change": 0.01, "horizon": 5}


@pytest.mark.parametrize(
    ("trend", "factors", "proposed", "suited"),
    [
        (FITTED, "calendar", "calendar + job", None),
        (FITTED, "calendar", "smooth(calendar)", [STATED | {"to": ["dead"], "yearly_change": 0.0305}]),
        (STATED, None, "smooth(calendar)", None),
        (SCALE, None, "job", None),
        (SCALE, None, "calendar", [{"to": ["dead"], "scale": SCALE["scale"]}]),
        (SCALE | {"horizon": 0}, None, "calendar", []),
        (
            SCALE | {"to": ["dead", "lapsed"]},
            None,
            "calendar",
            [{"to": ["dead"], "scale": SCALE["scale"]}, SCALE | {"to": ["lapsed"]}],
        ),
    ],
)
def test_the_trends_proposed_beside_a_formula_run_with_it(tmp_path, trend, factors, proposed, suited):
    active, sources = OLD | {"to": ["dead", "lapsed"]}, [death(to="lapsed", law=MAKEHAM)]
    study = loaded(tmp_path, trend, active=active | {"factors": factors}, sources=sources)
    past = RunningEffect("dead", "calendar", "calendar", np.array([-30.0, -6, 0]), np.array([[1, -0.03 / 4, 0]]))
    trends = trends_to_suit(study, {KEY: replace(TABLE, effects=(past,))}, {"active": proposed})
    assert trends == (suited and [death(**each) for each in suited])
    loaded(tmp_path, *([trend] if trends is None else trends), active=active | {"factors": proposed}, sources=sources)


def test_a_generational_table_is_not_improved_twice(tmp_path):
    references = {"tg": {"path": "tg.csv", "born": 1960}}
    study = loaded(tmp_path, SCALE, sources=[death(reference="tg")], references=references)
    library = References(study.references, {Source("tg", "tg.csv", None, 1960): None})
    with pytest.raises(sojourn.InputError, match="'tg' is generational, so its rates already follow the calendar"):
        build_assembler(study, [], library, [], {})


def test_a_run_values_each_life_along_its_own_diagonal_of_the_scale(tmp_path):
    """A woman of 80 and a man of 92 are insured until 96, on a table of 2021 and a scale in percent for each sex."""
    q, ages = lambda age: 0.02 * 1.1 ** (age - 65), range(20, 101)
    improvement = {"M": lambda age: 3 - age / 50, "F": lambda age: 1 + age / 100}
    scale = {"path": "scale.csv", "column": {"M": "men", "F": "women"}, "out_of": 100}
    study = study_of(
        active=ACTIVE | {"breaks": [20, 100]},
        segments={"columns": "sex"},
        references={"table": {"path": "table.csv"}},
        basis={"sources": [death(reference="table")], "trends": [death(scale=scale, base_year=2021)]},
        contract={"end_age": 96, "lump_sums": [death(amount=1000)]},
    )
    path = write_study(
        tmp_path,
        study,
        stays="id,sex,birth,state,to,start,stop\n1,F,1945-01-01,active,,2021-01-01,\n2,M,1933-01-01,active,,2021-01-01,\n",
        table=csv(["age", "qx"], *([age, q(age)] for age in ages)),
        scale=csv(["age", "men", "women"], *([age, improvement["M"](age), improvement["F"](age)] for age in ages)),
    )
    ran = run_path(path, "basis", "sensitivities", "report", report=True)

    def cover(sex, first_age, projects=True):
        attained = np.arange(first_age, 96)
        years = 4 + attained - first_age if projects else 3
        return 1000 * (1 - np.prod(1 - q(attained) * (1 - improvement[sex](attained) / 100) ** years))

    assert ran.table("reserves")["best_estimate"].to_list() == pytest.approx([cover("F", 80), cover("M", 92)], rel=1e-6)
    held = ran.table("sensitivities").filter(scenario="no projected trend")["best_estimate"].item()
    assert held == pytest.approx(cover("F", 80, False) + cover("M", 92, False), rel=1e-4)
    assert ran.table("assumptions").filter(pl.col("source") == "trend")["segment", "parameters"].rows() == [
        ("sex=F", "file=scale.csv, column=women, improves=q, base_year=2021"),
        ("sex=M", "file=scale.csv, column=men, improves=q, base_year=2021"),
    ]
    assert "file=scale.csv, column=women" in ran.report


def test_a_fitted_trend_too_steep_to_last_is_warned_of(tmp_path):
    """Mortality starts at 0.1 and grows by 30% a year."""
    rng = np.random.default_rng(1)
    start, growth = rng.uniform(0, 5, 600).round(3), np.log(1.3)
    stop = np.log(np.exp(growth * start) + growth * rng.exponential(10, start.size)) / growth + 0.001
    stays = pl.DataFrame({"state": "active", "start": start, "stop": stop}).with_columns(
        to=pl.when(pl.col("stop") < 6).then(pl.lit("dead")), stop=pl.when(pl.col("stop") < 6).then("stop")
    )
    study = study_of(
        active={"clock": "duration", "breaks": [0, 1, 2, 6], "factors": "calendar"},
        data={"episodes": {"path": "stays.csv"}, "observed": {"to": 6}},
        basis={"trends": [death(fitted=True, horizon=2)]},
        contract={"lump_sums": [death(amount=1)]},
        valuation={"date": 6, "discount": 0},
    )
    ran = run_path(write_study(tmp_path, study, stays=stays), "basis", until="basis")
    assert ran.checks["basis_fitted_trend"].outcome == "failed"
    projected = ran.table("basis_effects").filter(effect="projected trend")["log_relativity"][-1]
    # With about 200 deaths, the slope's standard error is about 0.05.
    assert projected / 2 == pytest.approx(growth, abs=0.12)
