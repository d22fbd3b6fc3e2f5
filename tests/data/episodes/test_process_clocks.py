"""The times that the semi-Markov kernel and the non-Markov estimators read, worked out from the calendar."""

import pytest

from flows.pipelines import CLOSING
from sojourn.models.frames import stays_by_duration, stays_on_shared_clock
from sojourn.study.sections.states import shared_clock
from tests.data.episodes.extracts import Checked
from tests.studies import run_study, write_study

SICK = {"to": ["active", "dead"], "clock": "duration", "unit": "month", "breaks": [0, 36]}
# The life is first seen a month into a claim, recovers, and falls ill again after a year of 366 days.
STAYS = """id,state,to,birth,entered,start,stop
1,sick,active,1975-01-10,2015-01-25,2015-02-25,2015-03-01
1,active,sick,1975-01-10,2015-03-01,2015-03-01,2016-03-01
"""


def study_of(clock, durations="anniversaries", exits=SICK["to"]):
    active = {"to": ["sick"], "clock": clock, "unit": "year", "breaks": [0, 65]}
    return {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}, "durations": durations},
        "states": {"active": active, "sick": SICK | {"to": exits}},
    }


def frames(found):
    return found.episodes.lazy(), found.db.connection.sql("FROM checked_stays").pl().lazy()


@pytest.mark.parametrize("clock", ["age", "seniority"])
@pytest.mark.parametrize(
    ("durations", "months"),
    [("anniversaries", [1, 1 + 4 / 28, 0, 12]), ("days", [days / 30.4375 for days in (31, 35, 0, 366)])],
)
def test_a_duration_runs_from_the_entry_whatever_the_states_clock(tmp_path, clock, durations, months):
    found = Checked(tmp_path, study_of(clock, durations), stays=STAYS)
    stays = stays_by_duration(*frames(found), "month", found.summary.scale)
    assert stays["start", "stop"].to_numpy().ravel() == pytest.approx(months, abs=1e-8)


@pytest.mark.parametrize(("clock", "months"), [("age", [480 + 15 / 31, 481 + 19 / 28]), ("seniority", [0, 1 + 4 / 28])])
def test_an_entry_is_read_on_the_shared_clock(tmp_path, clock, months):
    found = Checked(tmp_path, study_of(clock), stays=STAYS)
    stays = stays_on_shared_clock(*frames(found), *shared_clock(found.builder.study, True), found.summary.scale)
    assert (12 * stays["entered"]).to_list() == pytest.approx(months, abs=1e-7)


def test_deaths_on_a_claims_third_monthly_anniversary_are_within_three_months(tmp_path):
    """The claims last from 89 to 92 days, over which the lives' ages move on by a little more or less than 3 months."""
    rows = [
        f"{month},active,sick,1975-01-20,2015-01-01,2016-{month:02}-05\n"
        f"{month},sick,dead,1975-01-20,2016-{month:02}-05,2016-{month + 3:02}-05\n"
        for month in range(1, 10)
    ]
    processes = {
        "kernel": {"horizon": 3, "steps": 1, "unit": "month"},
        "non_markov": {"starts": [40], "horizon": 1.75, "steps": 1, "replicates": 20, "durations": [0, 0.25, 0.5]},
    }
    study = study_of("age", exits=["dead"]) | {"processes": processes}
    path = write_study(tmp_path, study, stays="id,state,to,birth,start,stop\n" + "".join(rows))
    wanted = ("read", "episodes", "counts", "kernel", "non_markov")
    ran = run_study(path, stages=[stage for stage in CLOSING if stage.name in wanted], gates=[])
    assert ran.table("kernel").filter(state="sick")["probability"].to_list() == [0, 1]
    assert ran.table("non_markov_paths")["estimate"].to_list() == [pytest.approx(1), None]
