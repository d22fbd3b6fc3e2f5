"""Published tables as the whole basis, against products of their own figures. The tables are made up."""

from math import exp, prod

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from tests.basis.studies import POLICIES, csv, death, reserves, run_to_basis, study_of, tables
from tests.small_studies import failed, run
from tests.studies import run_study, write_study

AGES = range(20, 70)
SENIORITY = {"clock": "seniority", "breaks": [0, 45], "entry_ages": [20, 65]}


def q(age, born=1985):
    return round(0.0002 * 1.09 ** (age - 20) * 0.98 ** (born - 1985), 9)


def cover(rates):
    return 1000 * (1 - prod(1 - rate for rate in rates))


def on_table(active=None, **keys):
    return study_of(death(reference="t"), active=active, references={"t": {"path": "t.csv", **keys}})


@pytest.mark.parametrize("active", [{}, SENIORITY])
def test_coarse_breaks_and_bands_do_not_flatten_a_life_table(tmp_path, active):
    table = csv(["x", "qx"], *([age, q(age)] for age in AGES))
    right = [cover(map(q, range(age, 65))) for age in (40, 48)]
    assert reserves(tmp_path, on_table(active), t=table) == pytest.approx(right, rel=1e-9)


def test_on_a_duration_clock_a_wide_band_is_read_year_by_year(tmp_path):
    study = on_table(SENIORITY | {"clock": "duration"})
    table = tables(tmp_path, study, t=csv(["x", "qx"], *([age, q(age)] for age in AGES)))["all", "active"]
    # Those who enter at 40 are 43½ to 44½ in their fourth year.
    band = table.band(np.array([40.0]))[0]
    assert exp(-2 * table.intensities[0, band, 3]) == pytest.approx((1 - q(43)) * (1 - q(44)))


@pytest.mark.parametrize("active", [{"breaks": [20, 50]}, SENIORITY | {"breaks": [0, 10], "entry_ages": [35, 45]}])
def test_a_closure_holds_the_last_rate_of_a_life_table_that_outruns_the_breaks(tmp_path, active):
    table = csv(["x", "qx"], *([age, q(age)] for age in range(20, 60)))
    right = [cover(q(min(x, 59)) for x in range(age, 65)) for age in (40, 48)]
    study = on_table(active | {"closure": {"to": 70}})
    assert reserves(tmp_path, study, t=table) == pytest.approx(right, rel=1e-9)


def test_a_select_table_runs_from_subscription_and_not_from_a_recovery(tmp_path):
    table = csv(["x", "q[x]", "q[x]+1", "qx+2"], *([age, q(age) / 4, q(age + 1) / 2, q(age + 2)] for age in AGES))
    stays = csv(
        ["id", "birth", "state", "to", "start", "stop"],
        [1, 60, "active", "ill", 100, 100.25],
        [1, 60, "ill", "active", 100.25, 100.75],
        [1, 60, "active", None, 100.75, None],
        [2, 61, "active", None, 100.5, None],
    )
    never = {"name": "constant", "unit": "year", "mu": 0}
    study = on_table(SENIORITY | {"to": ["dead", "ill"]}) | {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 101}},
        "valuation": {"date": 101, "discount": 0},
    }
    study["states"]["ill"] = {"to": "active", "clock": "duration", "unit": "year", "breaks": [0, 1]}
    study["basis"]["sources"] += [
        {"state": "active", "to": "ill", "law": never},
        {"state": "ill", "to": "active", "law": never},
    ]
    ran = run(tmp_path, study, stays, t=table)
    second = [1 - (1 - q(39) / 4) ** 0.5, q(40) / 2, *map(q, range(41, 64)), 1 - (1 - q(64)) ** 0.5]
    right = [cover([q(41) / 2, *map(q, range(42, 65))]), cover(second)]
    assert ran.table("reserves").sort("id")["best_estimate"].to_list() == pytest.approx(right, rel=1e-9)
    observed = ran.table("episodes").filter(state="active").select("start", "stop")
    assert observed.rows() == [(0, 0.25), (0.75, 1), (0, 0.5)]


def test_new_business_alone_in_its_segment_is_valued_on_rates_by_policy_year(tmp_path):
    keys = {"column": {"M": "men", "F": "women"}, "holds": "q", "per": "year", "unit": "year", "counted_from": 1}
    study = on_table({"clock": "seniority", "breaks": [0, 2]}, by={"seniority": "policy year"}, **keys) | {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 100}},
        "segments": {"columns": ["sex"]},
        "valuation": {"date": 100, "discount": 0},
    }
    stays = "id,sex,birth,state,to,start,stop\n1,M,36,active,,99,\n2,F,37,active,,100,\n"
    values = reserves(tmp_path, study, stays, t="policy year,men,women\n1,0.1,0.3\n2,0.2,0.4\n")
    assert values == pytest.approx([cover([0.2]), cover([0.3, 0.4])])


GENERATIONS = csv(
    ["x", *(f"lx{born}" for born in range(1977, 1986))],
    *([age, *(1e5 - 100 * cover(q(x, born) for x in range(20, age)) for born in range(1977, 1986))] for age in AGES),
)
YOUNGER = POLICIES + "3,M,1989-01-01,active,,2021-01-01,\n"


@pytest.mark.parametrize(
    ("active", "error"), [({}, 1e-9), (SENIORITY, 1e-9), (SENIORITY | {"clock": "duration"}, 0.05)]
)
def test_a_generational_table_is_read_life_by_life(tmp_path, active, error):
    def right(age, born):
        return cover(q(x, born) for x in range(age, 65))

    active = active and active | {"entry_ages": [30, 45]}
    values = reserves(tmp_path, on_table(active, extend=True), YOUNGER, t=GENERATIONS)
    assert values == pytest.approx([right(40, 1985), right(48, 1977), right(36, 1985)], rel=error)
    # The half-year by which a duration clock ages these lives is the same for both generations.
    assert values[1] / values[0] == pytest.approx(right(48, 1977) / right(40, 1985), rel=0.005)


def test_a_table_too_large_to_follow_each_month_of_age_says_so(tmp_path):
    ran = run(tmp_path, on_table(SENIORITY), POLICIES, "basis", t=GENERATIONS)
    assert (failed(ran), ran.checks["basis_age_step"].found) == ({"basis_age_step"}, "3")


def test_a_year_of_birth_outside_the_table_is_named(tmp_path):
    ran = run(tmp_path, on_table(), YOUNGER, "valuation", closes=True, t=GENERATIONS)
    assert "year of birth" in " ".join(ran.checks[name].found for name in ran.closing_checks)


def test_only_dates_give_a_year_of_birth(tmp_path):
    study = on_table() | {"data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 41}}}
    study["valuation"]["date"] = 41
    with pytest.raises(InputError, match="plain numbers"):
        run_to_basis(tmp_path, study, "id,state,to,start,stop\n1,active,,40,\n", t=GENERATIONS)


def test_a_study_without_experience_is_not_warned_about_it_and_its_report_shows_each_piece(tmp_path):
    study = on_table({"to": ["dead", "ill"]})
    study["states"]["ill"] = {"to": "dead", "clock": "duration", "unit": "month", "breaks": [0, 600]}
    study["contract"] = study["contract"] | {"annuities": [{"state": "ill", "amount": 10}]}
    weibull = {"name": "weibull", "unit": "year", "shape": 0.7, "scale": 4}
    study["basis"]["sources"] += [
        {"state": "active", "to": "ill", "law": {"name": "constant", "unit": "year", "q": 0.01}},
        {"state": "ill", "to": "dead", "law": weibull, "until": 24},
        {"state": "ill", "to": "dead", "law": {"name": "constant", "unit": "year", "mu": 0.1}, "from": 24},
    ]
    stays = pl.DataFrame({"id": range(40), "birth": "1985-01-01", "state": "active", "start": "2024-12-01"})
    stays = stays.with_columns(to=None, stop=None)
    ran = run_study(write_study(tmp_path, study, stays=stays, t=GENERATIONS), report=True)
    # The lives' dates bear on their reserves, wherever the rates come from.
    assert failed(ran) == {"heaped_dates"}
    assert "no_deaths" not in ran.table("quality/limitations")["limitation"]
    assert ran.table("assumptions").filter(state="ill").select("name", "x", "x_end", "unit").rows() == [
        ("weibull", None, 24, "month"),
        ("constant", 24, None, "month"),
    ]
    for words in ("duration up to 24 months", "shape=0.7, scale=4", "1977–1985", "Exits from ill as valued"):
        assert words in ran.report
    assert "Events observed" not in ran.report
    assert "Kaplan-Meier" not in ran.report
