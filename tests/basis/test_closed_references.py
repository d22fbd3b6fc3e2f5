"""A closure carries a reference on from its own last rate. The tables are exact laws, so the right rates are known."""

import numpy as np
import pytest
from scipy.special import expit

from sojourn.core.errors import FitError, InputError
from sojourn.experience.closure import close
from sojourn.experience.state_table import StateTable
from sojourn.study.load import load_study
from sojourn.study.sections.states import Closure
from tests.basis.studies import POLICIES, csv, death, reserves, run_to_basis, study_of, tables
from tests.small_studies import failed, run
from tests.studies import run_study, write_study

TREND = {"to": 120, "method": "log_linear"}
BY_ENTRY = {"breaks": [0, 1, 2], "entry_ages": [35, 45]}
BY_YEAR = {"column": "mu", "holds": "mu", "per": "year", "unit": "year"}


def gompertz(age):
    return 2e-5 * 1.1**age


def life_table(ages, mu=gompertz):
    return csv(["x", "mu"], *([age, mu(age)] for age in ages))


def on_table(active, **keys):
    return study_of(death(reference="t"), active=active, references={"t": {"path": "t.csv", **keys}})


def rates_at(table, times, band=0):
    return table.intensities[0, band, np.searchsorted(table.breaks, times, side="right") - 1]


@pytest.mark.parametrize("breaks", [[20, 60, 90], [20, 30, 40], [20, 60, 110], {"from": 20, "to": 90}])
def test_a_trend_follows_each_year_of_age_whatever_the_breaks(tmp_path, breaks):
    table = tables(tmp_path, on_table({"breaks": breaks, "closure": TREND}), t=life_table(range(20, 90)))
    ages = np.arange(20, 120)
    assert rates_at(table["all", "active"], ages) == pytest.approx(gompertz(ages))


@pytest.mark.parametrize("fit_from", [{}, {"fit_from": 85}])
def test_a_state_without_experience_needs_no_breaks_for_its_trend(tmp_path, fit_from):
    def mu(age):
        return gompertz(max(age, 85 if fit_from else 80))

    study = on_table({"breaks": [20, 65], "closure": TREND | fit_from})
    study["contract"] = study["contract"] | {"end_age": 95}
    right = [1000 * -np.expm1(-sum(map(mu, range(age, 95)))) for age in (40, 48)]
    assert reserves(tmp_path, study, t=life_table(range(20, 90), mu)) == pytest.approx(right)


@pytest.mark.parametrize("keys", [{"closure": TREND}, {"breaks": [20, 40, 65], "closure": TREND | {"fit_from": 85}}])
def test_a_trend_of_experience_that_is_valued_or_exported_needs_two_cells(tmp_path, keys):
    for study in (on_table(keys | {"to": ["dead", "lapsed"]}), on_table(keys) | {"export_tables": ["active"]}):
        with pytest.raises(InputError, match="needs at least two cells"):
            load_study(write_study(tmp_path, study))


def test_a_life_table_on_another_clock_is_carried_on_by_age(tmp_path):
    study = on_table({"clock": "seniority", **BY_ENTRY, "closure": {"to": 40, "method": "log_linear"}})
    right = [1000 * -np.expm1(-gompertz(np.arange(age, 65)).sum()) for age in (40, 48)]
    # The second life subscribed at 40, after the table's last age.
    assert reserves(tmp_path, study, t=life_table(range(20, 39))) == pytest.approx(right)


def test_a_logistic_trend_levels_off_at_one(tmp_path):
    def kannisto(age):
        return 0.001 if age < 60 else expit((age - 100) / 8)

    study = on_table({"breaks": [20, 40, 65], "closure": {"to": 150, "method": "logistic"}})
    table = tables(tmp_path, study, t=life_table(range(20, 90), kannisto))["all", "active"]
    assert rates_at(table, [90, 149]) == pytest.approx([kannisto(90), kannisto(149)])


def test_a_logistic_trend_holds_a_life_table_that_ends_above_one_and_refuses_another_table(tmp_path):
    state = {"breaks": [20, 40, 65], "closure": {"to": 130, "method": "logistic"}}
    table = tables(tmp_path, on_table(state), t=life_table(range(20, 120)))["all", "active"]
    assert rates_at(table, 129) == pytest.approx(gompertz(119))
    study = on_table(state | {"clock": "duration", "breaks": [0, 1, 2]}, by={"duration": "t"}, **BY_YEAR)
    with pytest.raises(FitError, match="closure, reference t: A logistic closure needs"):
        tables(tmp_path, study, t="t,mu\n0,3\n1,2\n")


def test_a_logistic_trend_holds_a_life_table_whose_last_rates_stray_about_one(tmp_path):
    study = on_table({"breaks": [20, 40, 65], "closure": {"to": 130, "method": "logistic"}})
    text = life_table(range(20, 112), lambda age: {109: 1.1, 111: 0.7}.get(age, gompertz(age)))
    assert rates_at(tables(tmp_path, study, t=text)["all", "active"], 129) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("rows", "last_rate"),
    [
        ([[x, t, 0.1 if x < 45 else 1.2] for x in (35, 40, 45) for t in range(3)], 0.1),
        ([[x, t, t / 4 or None] for x in (35, 40) for t in range(8)], 1.25),
    ],
    ids=["at another entry age", "after the closure"],
)
def test_a_logistic_trend_is_not_refused_for_rates_that_the_state_does_not_carry_on(tmp_path, rows, last_rate):
    state = {"clock": "duration", **BY_ENTRY, "closure": {"to": 6, "method": "logistic"}}
    study = on_table(state, by={"entry_age": "x", "duration": "t"}, **BY_YEAR)
    table = tables(tmp_path, study, t=csv(["x", "t", "mu"], *rows))["all", "active"]
    assert rates_at(table, 5) == pytest.approx(last_rate)


def test_a_table_that_ends_level_stays_level(tmp_path):
    study = on_table({"breaks": [20, 40, 65], "closure": TREND})
    table = tables(tmp_path, study, t=life_table(range(20, 100), lambda age: gompertz(min(age, 85))))
    assert rates_at(table["all", "active"], 119) == pytest.approx(gompertz(85))


def test_each_entry_age_goes_on_from_its_own_last_rate(tmp_path):
    rows = [[35, t, 0.8 / 2**t] for t in range(4)] + [[40, t, 0.1 * 2**t] for t in range(2)]
    state = {"clock": "duration", **BY_ENTRY, "closure": {"to": 6, "method": "log_linear"}}
    study = on_table(state, by={"entry_age": "x", "duration": "t"}, **BY_YEAR)
    table = tables(tmp_path, study, t=csv(["x", "t", "mu"], *rows))["all", "active"]
    assert table.intensities[0] == pytest.approx(np.array([0.8 / 2.0 ** np.arange(6), 0.1 * 2.0 ** np.arange(6)]))


def test_a_select_table_goes_on_along_its_ultimate_rates(tmp_path):
    rows = ([age, gompertz(age) / 4, gompertz(age + 1) / 2, gompertz(age + 2)] for age in range(25, 45))
    study = on_table({"clock": "seniority", **BY_ENTRY, "closure": {"to": 30, "method": "log_linear"}})
    table = tables(tmp_path, study, t=csv(["x", "mu[x]", "mu[x]+1", "mux+2"], *rows))["all", "active"]
    ages = np.arange(25, 45)
    assert rates_at(table, 20, table.band(ages)) == pytest.approx(gompertz(ages + 20))


def test_a_reference_that_starts_at_the_last_break_is_closed_too(tmp_path):
    study = on_table({"clock": "duration", "breaks": [0, 2], "closure": {"to": 6}}, by={"duration": "t"}, **BY_YEAR)
    study["basis"]["sources"] = [
        death(law={"name": "constant", "unit": "year", "mu": 0.5}, until=2),
        death(reference="t") | {"from": 2},
    ]
    ran = run_to_basis(tmp_path, study, t="t,mu\n2,0.3\n3,0.2\n")
    assert ran.table("basis").select("x", "intensity").rows()[-1] == pytest.approx((4, 0.2))
    assert ran.table("assumptions").filter(source="closure").select("x", "clock").rows() == [(4, "duration")]


def test_the_report_says_from_where_a_reference_is_closed_and_a_check_if_that_is_within_the_breaks(tmp_path):
    study = on_table({"closure": {"to": 110}})
    ran = run_study(write_study(tmp_path, study, stays=POLICIES, t=life_table(range(20, 55))), report=True)
    closed = ran.table("assumptions").filter(source="closure")
    assert closed.select("name", "x", "x_end", "parameters").rows() == [("t", 55, None, "method=constant")]
    assert "age from 55 years" in ran.report
    assert ran.checks["basis_short_references"].found == "1 (t)"


def test_a_reference_that_reaches_the_last_break_raises_no_warning(tmp_path):
    assert not failed(run(tmp_path, on_table({"closure": {"to": 110}}), POLICIES, "basis", t=life_table(range(20, 65))))


def short_references(folder, study, text):
    check = run_to_basis(folder, study, gates=["basis"], t=text).checks["basis_short_references"]
    return check.found.removeprefix("1 (").removesuffix(")") if check.outcome == "failed" else ""


@pytest.mark.parametrize(
    ("clock", "method"), [("age", "constant"), ("duration", "constant"), ("seniority", "log_linear")]
)
@pytest.mark.parametrize(
    ("last", "end_age", "named"), [(66, None, "t"), (66, 67, "t"), (66, 66, ""), (99, None, "t"), (100, None, "")]
)
def test_a_life_table_that_ends_before_its_contracts_is_named_on_any_clock(
    tmp_path, method, clock, last, end_age, named
):
    state = {"clock": clock, **({} if clock == "age" else BY_ENTRY)}
    study = on_table(state | {"closure": {"to": 110 if clock == "age" else 70, "method": method}})
    study["contract"] = study["contract"] | {"end_age": end_age}
    assert short_references(tmp_path, study, life_table(range(20, last))) == named


@pytest.mark.parametrize(("oldest_entry", "named"), [(60, ""), (90, "t")])
def test_a_short_life_table_is_named_only_if_a_stay_can_outlast_it(tmp_path, oldest_entry, named):
    study = on_table({"to": ["ill"], "breaks": [20, oldest_entry]})
    study["states"]["ill"] = {"to": "dead", "clock": "duration", "unit": "year", **BY_ENTRY, "closure": {"to": 3}}
    study["basis"]["sources"] = [
        {"state": "active", "to": "ill", "law": {"name": "constant", "unit": "year", "mu": 0.1}},
        {"state": "ill", "to": "dead", "reference": "t"},
    ]
    study["contract"] = {"annuities": [{"state": "ill", "amount": 1}]}
    assert short_references(tmp_path, study, life_table(range(20, 66))) == named


@pytest.mark.parametrize(
    ("closure", "ages", "named"),
    [
        (TREND, range(20, 85), "t: extend"),
        (TREND, range(30, 101), ""),
        (TREND | {"to": 85}, range(30, 85), ""),
        ({"to": 120}, range(20, 85), ""),
    ],
)
def test_extend_is_named_where_it_takes_the_place_of_a_trend(tmp_path, closure, ages, named):
    assert short_references(tmp_path, on_table({"closure": closure}, extend=True), life_table(ages)) == named


def test_extend_is_named_for_a_table_by_duration_that_no_trend_would_fit(tmp_path):
    state = {"clock": "duration", "breaks": [0, 2], "closure": {"to": 6, "method": "logistic"}}
    study = on_table(state, by={"duration": "t"}, extend=True, **BY_YEAR)
    assert short_references(tmp_path, study, "t,mu\n0,3\n1,2\n") == "t: extend"


@pytest.mark.parametrize(
    ("active", "last", "gap"),
    [
        ({"closure": {"to": 110}}, 70, "from age 50 to 51"),
        ({"clock": "duration", **BY_ENTRY, "closure": {"to": 50}}, 70, "from age 50 to 51"),
        ({}, 50, "from age 50 to 65"),
    ],
)
def test_a_refusal_names_the_rates_that_a_reference_lacks_and_its_advice_works(tmp_path, active, last, gap):
    table = life_table(range(20, last), lambda age: None if age == 50 else gompertz(age))
    check = run(tmp_path, on_table(active), POLICIES, "valuation", closes=True, t=table).checks["outside_basis"]
    assert f"the reference 't' has no rate {gap})" in check.found
    assert "extend: true" in check.advice
    assert not failed(run(tmp_path, on_table(active, extend=True), POLICIES, "valuation", t=table))


@pytest.mark.parametrize(("unit", "per_year"), [("year", 1), ("month", 12)])
def test_experience_in_wide_cells_is_carried_on_year_by_year(unit, per_year):
    rates = gompertz(np.array([[[45.0, 75.0]]])) / per_year
    table = StateTable("age", unit, ("dead",), np.array([30.0, 60, 90]) * per_year, None, rates)
    closed = close(table, Closure(to=120 * per_year, method="log_linear"))
    assert closed.intensities[0, 0, 2:] * per_year == pytest.approx(gompertz(np.arange(90.5, 120)))


def test_each_generation_goes_on_from_its_own_last_rate(tmp_path):
    rows = ([age, *(-np.expm1(-factor * gompertz(age)) for factor in (2, 1))] for age in range(20, 60))
    study = on_table({"breaks": [20, 40, 60], "closure": TREND})
    table = tables(tmp_path, study, t=csv(["x", "qx1984", "qx1985"], *rows))["all", "active"]
    assert [rates_at(table, 100, band) for band in (0, 1)] == pytest.approx([2 * gompertz(100), gompertz(100)])


def test_a_share_of_a_continuance_table_is_carried_on_too(tmp_path):
    by_duration = {"by": {"duration": "t"}, **BY_YEAR}
    references = {
        "all": {"path": "t.csv", **by_duration},
        "part": {"path": "t.csv", "part_of": "all", **by_duration, "column": "dying"},
        "t": {"rest_of": "all"},
    }
    study = on_table({"clock": "duration", "breaks": [0, 1], "closure": {"to": 9}}) | {"references": references}
    table = tables(tmp_path, study, t="t,mu,dying\n0,0.9,0.1\n1,0.5,0.2\n")["all", "active"]
    assert rates_at(table, [0, 1, 8]) == pytest.approx([0.8, 0.3, 0.3])
