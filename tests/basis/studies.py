"""A few policies, valued at the end of 2024 on laws and tables alone."""

from flows.pipelines import CLOSING
from sojourn.experience.state_table import read_basis
from tests.small_studies import run
from tests.studies import run_study, write_study

ACTIVE = {"to": ["dead"], "clock": "age", "unit": "year", "breaks": [20, 65]}
# Both were born, and subscribed, a whole number of four-year periods before the valuation.
POLICIES = "id,sex,birth,state,to,start,stop\n1,M,1985-01-01,active,,2021-01-01,\n2,F,1977-01-01,active,,2017-01-01,\n"
DEATH_COVER = {"end_age": 65, "lump_sums": [{"state": "active", "to": "dead", "amount": 1000}]}
MAKEHAM = {"name": "gompertz_makeham", "unit": "year", "a": 0.0005, "b": 0.00004, "c": 1.1}


def death(**source):
    return {"state": "active", "to": "dead", **source}


def study_of(*sources, active=None, **keys):
    return {
        "name": "Given",
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {"active": ACTIVE | (active or {})},
        "basis": {"sources": list(sources)},
        "contract": DEATH_COVER,
        "valuation": {"date": "2024-12-31", "discount": 0},
    } | keys


def reserves(folder, study, stays=POLICIES, **files):
    return run(folder, study, stays, **files).table("reserves").sort("id")["best_estimate"].to_list()


def run_to_basis(folder, study, stays=POLICIES, gates=(), **files):
    stages = [stage for stage in CLOSING if stage.name in ("read", "episodes", "counts", "references", "basis")]
    return run_study(write_study(folder, study, stays=stays, **files), stages=stages, gates=gates)


def tables(folder, study, stays=POLICIES, **files):
    return read_basis(run_to_basis(folder, study, stays, **files).table("basis"))


def csv(*rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
