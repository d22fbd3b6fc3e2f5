"""A future stay is valued at its own age where the rates follow age, and a check says where they stop."""

import numpy as np
import pytest

from tests.basis.studies import csv, study_of
from tests.reserving.valuation.extracts import by_id
from tests.small_studies import failed, run

LIFE = "id,birth,state,to,start,stop\na,1950-01-01,active,,2020-01-01,\n"
GOMPERTZ = {"law": {"name": "gompertz_makeham", "by": "age", "unit": "year", "b": 1e-4, "c": 1.1}}
FILES = {
    "life": csv(("x", "mu"), *((age, 1e-4 * 1.1 ** (age + 0.5)) for age in range(40, 121))),
    "select": csv(("x", "t", "mu"), *((age, t, age / 1000) for age in range(50, 65) for t in (0, 25))),
}
REFERENCES = {
    "life": {"path": "life.csv"},
    "select": {"path": "select.csv", "column": "mu", "holds": "mu", "per": "year", "unit": "year"}
    | {"by": {"entry_age": "x", "duration": "t"}},
}


def constant(mu):
    return {"law": {"name": "constant", "unit": "year", "mu": mu}}


def value(folder, exits, oldest=65, stays=LIFE, table=None, **contract):
    rates = {"active": {"ill": constant(0.03), "dead": constant(0.02)}, "ill": exits}
    ill = {"to": list(exits), "clock": "duration", "unit": "year", "breaks": [0, 50], "entry_ages": [50, oldest]}
    study = study_of(
        *({"state": state, "to": to} | source for state in rates for to, source in rates[state].items()),
        states={
            "active": {"to": ["ill", "dead"], "clock": "age", "unit": "year", "breaks": [20, 100]},
            "ill": ill | (table or {}),
        },
        references=REFERENCES,
        contract={"end_age": 99, "annuities": [{"state": "ill", "amount": 1000, "paid": "daily"}]} | contract,
        valuation={"date": "2024-12-31", "discount": 0, "states": ["active", "ill"]},
    )
    return run(folder, study, stays, "valuation", **FILES)


def by_quadrature(other_exits=0.0):
    """Return the value of a life of 75 that falls ill at the rate 0.03, and is paid until 99."""
    ages = np.linspace(75, 99, 2401)
    hazard = 1e-4 * 1.1**ages / np.log(1.1) + other_exits * ages
    years_paid = [np.trapezoid(np.exp(hazard[i] - hazard[i:]), ages[i:]) for i in range(ages.size)]
    return 12_000 * np.trapezoid(0.03 * np.exp(-0.05 * (ages - 75)) * years_paid, ages)


@pytest.mark.parametrize(
    ("source", "table"),
    [(GOMPERTZ, {}), ({"reference": "life"}, {}), ({"reference": "life"}, {"breaks": [0, 40], "closure": {"to": 90}})],
)
def test_rates_by_attained_age_do_not_stop_at_the_last_entry_age(tmp_path, source, table):
    ran = value(tmp_path, {"dead": source}, table=table)
    # The life table holds each year's intensity level where the law rises, so a stay is shorter by about μ log(c) / 12.
    assert by_id(ran)["a"] == pytest.approx(by_quadrature(), rel=1e-3 if source == GOMPERTZ else 5e-3)
    assert not failed(ran)


def test_a_table_by_entry_age_keeps_its_last_band_beside_them_and_a_check_says_so(tmp_path):
    ran = value(tmp_path, {"dead": GOMPERTZ, "cured": {"reference": "select"}})
    assert by_id(ran)["a"] == pytest.approx(by_quadrature(0.064), rel=1e-3)
    assert failed(ran) == {"future_entry_ages"}
    assert ran.checks["future_entry_ages"].found == "100%"


def test_the_check_passes_if_the_cover_ends_within_the_entry_ages(tmp_path):
    ran = value(tmp_path, {"dead": {"reference": "select"}}, stays=LIFE.replace("1950", "1970"), boundary=60)
    assert ran.checks["future_entry_ages"].found == "0%"


def test_the_check_still_speaks_if_the_file_has_a_few_more_rows_than_the_state(tmp_path):
    ran = value(tmp_path, {"dead": {"reference": "select"}}, oldest=60)
    assert ran.checks["future_entry_ages"].found == "100%"
