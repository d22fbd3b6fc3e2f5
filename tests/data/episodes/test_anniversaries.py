"""The episodes' clocks under `data.durations: anniversaries`."""

import gzip

import numpy as np
import pytest

from sojourn.core.errors import InputError
from sojourn.experience.stays import read_stays
from sojourn.models.frames import observations_on_shared_clock
from sojourn.study.sections.states import shared_clock
from sojourn.tables.data import OBSERVATIONS
from tests.data.episodes.extracts import Checked
from tests.shared import shared
from tests.studies import run_study, write_study

SICK = {"to": ["dead"], "clock": "duration", "unit": "month", "breaks": [0, 36], "entry_ages": [20, 40, 70]}


def checked(folder, rows, header="birth,entered,start,stop", state=SICK, source=(), **data):
    episodes = {"path": "stays.csv", "state": "sick", **dict(source)}
    data = {"episodes": episodes, "observed": {"to": "2024-12-31"}, "durations": "anniversaries", **data}
    stays = "\n".join([f"to,{header}", *(f"dead,{row}" for row in rows)])
    return Checked(folder, {"data": data, "states": {"sick": state}}, stays=stays)


def test_durations_and_ages_are_whole_on_anniversaries(tmp_path):
    rows = [
        "1975-03-01,2015-03-01,2015-03-01,2018-03-01",  # 14,610 days old, and 1,096 days in claim
        "1975-03-02,2015-03-01,2015-06-01,2018-03-02",  # a day short of 40, and seen late
        "1980-02-29,2021-01-31,2021-02-28,2022-02-28",
    ]
    episodes = checked(tmp_path, rows).episodes
    assert episodes["start"].to_list() == [0, 3, 1]
    assert episodes["stop"].to_list() == [36, 36 + 1 / 31, 13]
    assert episodes["entry_age"].to_list() == [40, 20, 40]
    assert episodes["age_at_entry"][0] == 40
    assert episodes["shared_stop"].to_list() == [43, 43, 42]


def test_a_last_day_in_is_the_eve_of_the_anniversary(tmp_path):
    rows = ["1975-03-01,2015-03-01,2015-03-01,2016-02-29"]
    assert checked(tmp_path, rows, source={"last_day_counts": True}).episodes["stop"].to_list() == [12]


@pytest.mark.parametrize(("unit", "stop"), [("day", 1_096), ("week", 1_096 / 7), ("quarter", 12), ("year", 3)])
def test_days_and_weeks_keep_their_length(tmp_path, unit, stop):
    rows = ["1975-03-01,2015-03-01,2015-03-01,2018-03-01"]
    assert checked(tmp_path, rows, state=SICK | {"unit": unit}).episodes["stop", "shared_stop"].rows() == [(stop, 43)]


def test_an_age_at_entry_is_kept_and_an_impossible_one_is_quarantined(tmp_path):
    rows = [f"{age},{year}-03-01,2024-03-01" for age, year in [(41, 2020), (41, 2021), (39.5, 2022), (1e12, 2022)]]
    found = checked(tmp_path, rows, header="entry_age,start,stop")
    assert found.episodes["age_at_entry"].to_list() == [41, 41, 39.5]
    assert found.rules() == {4: "impossible_age"}


def test_a_stay_of_half_a_day_keeps_a_length(tmp_path):
    rows = ["1,1975-03-01,2015-03-31,2015-03-31"]
    found = checked(tmp_path, rows, header="id,birth,start,stop", repairs={"lengthen_same_day": True})
    assert found.episodes["start", "stop"].rows() == [(0, 0.5 / 31)]


def test_plain_numbers_are_refused(tmp_path):
    with pytest.raises(InputError, match="anniversaries needs dates"):
        checked(tmp_path, ["-480,0,0,12"], observed={"to": 24})


@pytest.mark.parametrize("clock", ["age", "seniority"])
def test_stays_are_cut_on_the_calendar_and_on_their_own_anniversaries(tmp_path, clock):
    """The life subscribes on its 41st birthday, is seen from February, and leaves a year of 366 days later."""
    state = {"to": ["dead"], "clock": clock, "unit": "year", "breaks": [0, 50]}
    found = checked(tmp_path, ["1974-03-01,2015-03-01,2016-02-01,2016-03-01"], state=state)
    layouts = found.builder.study.layouts
    [stays] = read_stays(found.episodes.lazy(), layouts, {"sick": 365.25}, anniversaries=True).values()
    assert stays.entry_age.tolist() == [41]
    whole_years = np.arange(60.0)
    assert stays.split_on_clock(whole_years)[1].tolist() == [41 if clock == "age" else 0]
    assert stays.split_by_time_since(365.25 * whole_years, stays.entered)[1].tolist() == [0]
    first_of_march = 16_861
    assert stays.between(0, first_of_march).exit.tolist() == [0]
    assert not stays.between(first_of_march, 20_000).life.size


@pytest.mark.parametrize(("bands", "years"), [({}, [1, 2, 3]), ({"entry_ages": [20, 70]}, [41, 42, 43])])
def test_snapshots_are_on_the_same_shared_clock(tmp_path, bands, years):
    """The window opens after the first snapshot, so the first entry is worked back from the episodes."""
    rows = [f"1,{year}-03-01,sick,1974-03-01" for year in (2014, 2015, 2016, 2017)]
    study = {
        "data": {"snapshots": {"path": "s.csv"}, "observed": {"from": "2015-02-01"}, "durations": "anniversaries"},
        "states": {"sick": {"to": ["dead"], "clock": "duration", "unit": "year", "breaks": [0, 9], **bands}},
    }
    found = Checked(tmp_path, study, s="\n".join(["id,time,state,birth", *rows]))
    clock, unit = shared_clock(found.builder.study, dated=True)
    snapshots = found.table(OBSERVATIONS).lazy()
    on_clock = observations_on_shared_clock(snapshots, found.episodes.lazy(), clock, unit, found.summary.scale)
    assert on_clock["time"].to_list() == years


CENSUS_SURRENDERS = [102, 160, 124, 168, 164, 152, 164, 190, 181, 152, 804, 330, 99, 62, 17]
CENSUS = {
    "state": "active",
    "columns": {"id": "pol_num", "start": "issue_date", "stop": "term_date", "to": "status"},
    "values": {"to": {"Active": None}},
    "last_day_counts": True,
}


@pytest.mark.parametrize("clock", ["duration", "seniority"])
def test_the_surrenders_of_a_public_census_fall_in_their_policy_years(tmp_path, clock):
    """The census is M. Heaphy's, from the R package actxps, and the counts are those of actxps for Python 1.1.0."""
    census = gzip.decompress(shared("data/as-saved/census_dat.csv.gz").read_bytes()).decode()
    study = {
        "data": {
            "episodes": {"path": "census.csv", **CENSUS},
            "observed": {"to": "2019-12-31"},
            "durations": "anniversaries",
        },
        "states": {
            "active": {
                "to": ["surrender", "death"],
                "clock": clock,
                "unit": "year",
                "breaks": {"from": 0, "to": 15, "step": 1},
            }
        },
    }
    ran = run_study(write_study(tmp_path, study, census=census), until="estimates", gates=[])
    assert ran.table("crude_rates").filter(to="surrender")["events"].to_list() == CENSUS_SURRENDERS
