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
