"""An open stay that began outside its state's entry ages is read at its own age, or refused."""

import numpy as np
import pytest

from sojourn.basis import cells
from tests.basis.studies import MAKEHAM, csv, death, reserves, study_of, tables
from tests.small_studies import run

NARROW = {"breaks": [0, 50], "entry_ages": [40, 45]}
# They entered four years ago, at 24, 40 and 76.
LIVES = csv(
    ["id", "birth", "state", "to", "start", "stop"],
    *([id, f"{born}-01-01", "active", None, "2021-01-01", None] for id, born in enumerate((1997, 1981, 1945))),
)
TEN_YEARS = {"lump_sums": [{"state": "active", "to": "dead", "amount": 1000}], "boundary": 120}
LAW = {"law": MAKEHAM | {"by": "age"}}
LIFE_TABLE = csv(["x", "mu"], *([age, 0.0005 + 0.00004 * 1.1**age * 0.1 / np.log(1.1)] for age in range(20, 121)))


def cover(age):
    return 1000 * -np.expm1(-0.005 - 0.00004 * 1.1**age * (1.1**10 - 1) / np.log(1.1))


def narrow(source, clock):
    references = {"references": {"t": {"path": "t.csv"}}} if "reference" in source else {}
    return study_of(death(**source), active={"clock": clock, **NARROW}, contract=TEN_YEARS, **references)


@pytest.mark.parametrize(
    ("source", "clock"), [(LAW, "duration"), (LAW, "seniority"), ({"reference": "t"}, "seniority")]
)
def test_rates_by_attained_age_are_read_at_any_entry_age(tmp_path, source, clock):
    values = reserves(tmp_path, narrow(source, clock), LIVES, t=LIFE_TABLE)
    assert values == pytest.approx([cover(28), cover(44), cover(80)], rel=1e-5)


def test_a_life_table_by_duration_is_read_at_the_middle_of_any_year_of_entry(tmp_path):
    values = reserves(tmp_path, narrow({"reference": "t"}, "duration"), LIVES, t=LIFE_TABLE)
    assert values == pytest.approx([cover(28.5), cover(44.5), cover(80.5)], rel=2e-3)


def test_a_birthday_that_the_calendar_puts_a_day_early_is_read_at_the_first_entry_age(tmp_path):
    study = narrow({"reference": "t"}, "seniority")
    study["states"]["active"]["entry_ages"] = [20, 25]
    table = tables(tmp_path, study, t=LIFE_TABLE)["all", "active"]
    early, on_time = table.intensities[0, table.band(np.array([20 - 1 / 365, 20]))]
    assert early == pytest.approx(on_time)


def test_a_life_is_refused_where_outer_bands_would_be_too_many(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "_OUTER_WIDTHS", ((1.0, 0),))
    ran = run(tmp_path, narrow(LAW, "duration"), LIVES, "valuation", closes=True)
    found = ran.checks["all_valued"].found
    assert found.startswith("2 of 3")
    assert found.count("no rates for its age at entry") == 2


def test_a_steep_law_is_not_refused_for_ages_that_nobody_attains(tmp_path):
    study = narrow({"law": MAKEHAM | {"by": "age", "b": 1e-7, "c": 1.25}}, "duration")
    assert np.isfinite(tables(tmp_path, study)["all", "active"].intensities).all()


@pytest.mark.parametrize("clock", ["duration", "seniority"])
def test_the_first_and_last_pieces_of_a_splice_by_age_go_on_beyond_the_entry_ages(tmp_path, clock):
    young, old = ({"law": {"name": "constant", "unit": "year", "mu": mu}, "by": "age"} for mu in (0.01, 0.03))
    pieces = death(**young, until=50) | {"from": 40}, death(**old, until=65) | {"from": 50}
    study = study_of(*pieces, active={"clock": clock, **NARROW, "breaks": [0, 20]}, contract=TEN_YEARS)
    assert reserves(tmp_path, study, LIVES) == pytest.approx(1000 * -np.expm1([-0.1, -0.18, -0.3]), rel=1e-4)


def select_rows(ages, mu=lambda age: age / 1000, years=20):
    return csv(["x", "t", "mu"], *([age, t, mu(age)] for age in ages for t in range(years)))


def on_select_table(clock="seniority", **state):
    study = narrow({"reference": "t"}, clock)
    study["states"]["active"] |= {"breaks": [0, 20]} | state
    study["references"]["t"] |= {"column": "mu", "holds": "mu", "per": "year", "unit": "year"}
    study["references"]["t"]["by"] = {"entry_age": "x", clock: "t"}
    return study


def covers(*rows):
    return pytest.approx(1000 * -np.expm1(-np.array(rows) / 100), rel=1e-4)


@pytest.mark.parametrize("clock", ["duration", "seniority"])
@pytest.mark.parametrize(("ages", "rows"), [(range(20, 80, 5), (20, 40, 75)), (range(30, 65, 5), (30, 40, 60))])
def test_a_table_by_entry_age_gives_each_life_its_own_row_or_the_nearest(tmp_path, clock, ages, rows):
    lives = LIVES.replace("1981-01", "1980-07")
    assert reserves(tmp_path, on_select_table(clock), lives, t=select_rows(ages)) == covers(*rows)


def test_a_blank_row_outside_the_entry_ages_leaves_its_lives_to_the_nearest_band(tmp_path):
    text = select_rows(range(20, 80, 5), lambda age: None if age == 20 else age / 1000)
    assert reserves(tmp_path, on_select_table(), LIVES, t=text) == covers(40, 40, 75)


def test_a_trend_that_fails_outside_the_entry_ages_refuses_nothing(tmp_path):
    study = on_select_table(closure={"to": 30, "method": "logistic"})
    text = select_rows(range(20, 80, 5), lambda age: 2 if age == 60 else age / 1000)
    assert reserves(tmp_path, study, LIVES, t=text) == covers(20, 40, 75)


def test_each_table_by_entry_age_stops_at_its_own_rows_beside_the_bands_of_a_law(tmp_path):
    study = on_select_table(to=["dead", "lapsed"])
    study["basis"]["sources"].append({"state": "active", "to": "lapsed", **LAW})
    table = tables(tmp_path, study, t=select_rows(range(30, 65, 5)))["all", "active"]
    bands = table.band(np.array([10, 34.99, 35, 57, 90]))
    assert table.intensities[0, bands, 0] == pytest.approx([0.03, 0.03, 0.035, 0.055, 0.06])


def test_entry_ages_that_span_the_file_get_no_more_bands(tmp_path):
    table = tables(tmp_path, on_select_table(entry_ages=[40, 50]), t=select_rows([40, 45]))["all", "active"]
    assert table.entry_ages.tolist() == [40, 45]


def test_rows_that_would_make_the_table_too_large_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "_AFFORDABLE_RATES", 0)
    assert reserves(tmp_path, on_select_table(), LIVES, t=select_rows(range(20, 80, 5))) == covers(40, 40, 40)
