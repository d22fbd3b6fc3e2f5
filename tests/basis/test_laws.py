"""Laws against their closed forms and against numerical integrals, on breaks as coarse as a user may give."""

from math import exp, log

import numpy as np
import pytest
from scipy.integrate import quad

from sojourn.core.errors import InputError
from sojourn.study.load import load_study
from tests.basis.studies import MAKEHAM, POLICIES, death, reserves, study_of, tables
from tests.small_studies import failed, run
from tests.studies import write_study

BY_ENTRY = {"breaks": [0, 45], "entry_ages": [20, 65]}


def makeham_cover(age, b=0.00004, end=65):
    return 1000 * (1 - exp(-quad(lambda x: 0.0005 + b * 1.1**x, age, end)[0]))


@pytest.mark.parametrize("active", [{}, {"clock": "seniority", **BY_ENTRY}, {"clock": "duration", **BY_ENTRY}])
def test_one_cell_for_a_whole_working_life_does_not_flatten_a_law(tmp_path, active):
    law = MAKEHAM | {"by": "age", "b": {"M": 0.00004, "F": 0.00002}}
    study = study_of(death(law=law), active=active, segments={"columns": ["sex"]})
    assert reserves(tmp_path, study) == pytest.approx([makeham_cover(40), makeham_cover(48, 0.00002)], rel=1e-6)


def test_a_weibull_law_is_followed_from_a_stay_s_first_days(tmp_path):
    law = {"name": "weibull", "unit": "week", "shape": 0.5, "scale": 30}
    stays = "id,birth,state,to,start,stop\n1,1985-01-01,active,,2024-12-29,\n"
    active = {"clock": "duration", "unit": "month", "breaks": [0, 400]}
    contract = {"annuities": [{"state": "active", "amount": 1, "max_duration": 24}]}
    staying = np.exp(-np.sqrt(np.append(3, 30.4375 * np.arange(1, 25)) / 7 / 30))
    study = study_of(death(law=law), active=active, contract=contract)
    assert reserves(tmp_path, study, stays) == pytest.approx([staying[1:].sum() / staying[0]], rel=1e-4)


@pytest.mark.parametrize(
    ("law", "per_year"),
    [
        ({"name": "constant", "unit": "month", "q": 0.01}, -12 * log(0.99)),
        ({"name": "constant", "unit": "quarter", "mu": 0.01}, 0.04),
        ({"name": "gompertz_makeham", "unit": "month", "a": 0.01, "b": 0.02, "c": 1}, 0.36),
    ],
)
def test_a_law_s_unit_need_not_be_the_state_s(tmp_path, law, per_year):
    assert tables(tmp_path, study_of(death(law=law)))["all", "active"].intensities == pytest.approx(per_year)


def test_laws_are_spliced_by_attained_age_on_another_clock(tmp_path):
    young = death(law={"name": "constant", "unit": "year", "mu": 0.01}, by="age", until=50.1)
    old = death(law=MAKEHAM | {"by": "age"}, by="age") | {"from": 50.1}
    study = study_of(young, old, active={"clock": "seniority", **BY_ENTRY})
    right = [1000 - exp(-0.01 * (50.1 - age)) * (1000 - makeham_cover(50.1)) for age in (40, 48)]
    assert reserves(tmp_path, study) == pytest.approx(right, rel=1e-6)


def test_a_law_that_explodes_is_named(tmp_path):
    with pytest.raises(InputError, match="law of active to dead gives intensities too large"):
        tables(tmp_path, study_of(death(law=MAKEHAM | {"unit": "month"})))


CONSTANT = {"name": "constant", "unit": "year", "mu": 0.01}
ON_DURATION = {"clock": "duration"}


@pytest.mark.parametrize(
    ("sources", "active", "message"),
    [
        ([{"law": {"name": "constant", "mu": 0.1}}], {}, "'unit' is missing"),
        ([{"law": CONSTANT | {"q": 0.1}}], {}, "either 'mu' or 'q'"),
        ([{"law": CONSTANT | {"shape": 2}}], {}, "has no 'shape'"),
        ([{"law": MAKEHAM | {"c": 0.095}}], {}, r"give exp\(β\)"),
        ([{"law": MAKEHAM | {"b": {"M": 0.1}}}], {}, "no segments.columns"),
        ([{"law": MAKEHAM}], ON_DURATION, "say what x measures"),
        ([{"law": MAKEHAM | {"by": "age"}}], ON_DURATION, "needs 'entry_ages'"),
        ([{"law": MAKEHAM | {"by": "seniority"}}], ON_DURATION, "give it 'clock: seniority'"),
        ([{"law": CONSTANT, "from": 30}], {}, "active to dead has no source from age 20 to 30"),
        ([{"law": CONSTANT, "until": 30}], {"closure": {"to": 90}}, "no source from age 30 to 90"),
        ([{"experience": True, "until": 30}, {"law": CONSTANT, "from": 31}], {}, "no source from age 30 to 31"),
        ([{"law": CONSTANT, "from": 29}, {"experience": True, "until": 30}], {}, "age 29 to 30 .years.: experience"),
        ([{"law": CONSTANT}, {"law": MAKEHAM}], {}, "already has a source from age 20 to 65"),
        ([{"law": CONSTANT, "until": 65}, {"law": MAKEHAM, "from": 65}], {}, "lies outside the table"),
        (
            [{"law": CONSTANT, "until": 30}, {"law": CONSTANT, "from": 30, "by": "age"}],
            ON_DURATION | {"entry_ages": [20, 60]},
            "different clocks",
        ),
        ([{"law": CONSTANT}], {"closure": {"to": 90, "exit": "gone"}}, "choose from: dead, none"),
    ],
)
def test_an_unclear_law_and_pieces_that_do_not_meet_are_refused(tmp_path, sources, active, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, study_of(*(death(**source) for source in sources), active=active)))


@pytest.mark.parametrize(("exit", "share_paid"), [("dead", 1), ("none", 1 - exp(-0.01 * 25))])
def test_the_closure_s_exit_says_what_the_survivors_get(tmp_path, exit, share_paid):
    contract = {"lump_sums": [{"state": "active", "to": "dead", "amount": 1000}]}
    study = study_of(death(law=CONSTANT), active={"closure": {"to": 65, "exit": exit}}, contract=contract)
    assert reserves(tmp_path, study)[0] == pytest.approx(1000 * share_paid)


def test_an_entry_that_names_no_segment_is_named_and_changes_nothing(tmp_path):
    law = CONSTANT | {"mu": {"M": 0.01, "sex=f": 0.02, "Smoker": 0.06}}
    references = {"t": {"path": {"M": "t.csv", "F": "t.csv", "X": "t.csv"}}}
    study = study_of(death(law=law), segments={"columns": ["sex"]}, references=references)
    ran = run(tmp_path, study, POLICIES, "basis", t="x,qx\n20,0.1\n21,0.1\n")
    assert failed(ran) == {"basis_unused_entries"}
    assert ran.checks["basis_unused_entries"].found == "2 (basis.sources[1].law.mu.Smoker, references.t.path.X)"
    assert ran.table("basis").sort("segment")["intensity"].to_list() == pytest.approx([0.02, 0.01])
