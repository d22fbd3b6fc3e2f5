"""Only the experience that gives rates is judged, and it is measured on the state's own clock."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.experience.stays import read_stays
from sojourn.study.load import load_study
from tests.basis import studies
from tests.small_studies import claims, failed, run, study_of
from tests.studies import write_study

LAW = {"name": "constant", "unit": "month", "mu": 0.1}
THIN = {"thin_cells", "thin_rates", "few_events", "transitions_seen"}


@pytest.mark.parametrize(("is_spliced", "warnings"), [(True, set()), (False, THIN)])
def test_thin_data_is_not_held_against_the_pieces_that_come_from_elsewhere(tmp_path, is_spliced, warnings):
    sources = [
        {"state": "sick", "to": "well", "experience": True, "until": 4},
        {"state": "sick", "to": "well", "law": LAW, "from": 4},
        {"state": "sick", "to": "dead", "law": LAW},
    ]
    study = study_of({"breaks": {"from": 0, "to": 12}}, basis={"sources": sources if is_spliced else []})
    ran = run(tmp_path, study, claims(200, seed=3, well=0.35, dead=0), "quality", "estimates")
    assert failed(ran) & THIN == warnings
    own, valued = (ran.table(name).filter(to="well")["intensity"].to_list() for name in ("smoothed_rates", "basis"))
    assert valued == pytest.approx(own[:4] + [0.1] * 8 if is_spliced else own)


def test_lapses_by_policy_year_are_recovered_from_simulated_lives_that_were_ill_in_between(tmp_path):
    rng, lives, rates = np.random.default_rng(5), 6_000, [0.4, 0.1, 0.2]
    subscribed, age = rng.uniform(0, 5, lives), rng.uniform(20, 60, lives)
    # Every life is ill, and cannot lapse, from a quarter to half a year after its subscription.
    times = np.array([0, 0.25, 0.5, 1, 2, 3])
    cumulative = np.append(0, np.cumsum(np.diff(times) * [rates[0], 0, *rates]))
    lapse = np.interp(rng.exponential(size=lives), cumulative, times)
    base = pl.DataFrame({"id": range(lives), "birth": subscribed - age, "at": subscribed, "lapse": lapse})

    def stays(state, start, stop, to):
        ends = pl.when(pl.col("lapse") < stop).then(pl.lit("lapsed")).otherwise(pl.lit(to, pl.String))
        return base.filter(pl.col("lapse") > start).select(
            "id",
            "birth",
            state=pl.lit(state),
            to=ends,
            start=pl.col("at") + start,
            stop=pl.col("at") + pl.col("lapse").clip(upper_bound=stop),
        )

    rows = pl.concat(
        [stays("active", 0, 0.25, "ill"), stays("ill", 0.25, 0.5, "active"), stays("active", 0.5, 3, None)]
    )
    active = {"to": ["lapsed", "ill"], "clock": "seniority", "unit": "year", "breaks": [0, 1, 2, 3]}
    ill = {"to": "active", "clock": "duration", "unit": "year", "breaks": [0, 1]}
    states = {"active": active | {"entry_ages": [20, 40, 60]}, "ill": ill}
    ran = run(tmp_path, study_of(states=states, smoothing={"method": "none"}), rows)
    crude = ran.table("crude_rates").filter(to="lapsed")
    assert (np.abs(crude["intensity"] - np.tile(rates, 2)) < 3 * crude["intensity_se"]).all()
    assert ran.table("episodes").filter(state="active").group_by("id").n_unique()["entry_age"].max() == 1
    assert set(ran.table("basis").filter(state="active")["clock"]) == {"seniority"}


@pytest.mark.parametrize(
    "keys", [{"models": {"m": {"state": "sick", "kind": "cox", "formula": "job"}}}, {"processes": {"panel": {"p": {}}}}]
)
def test_models_that_need_a_duration_are_refused_on_the_seniority_clock(tmp_path, keys):
    with pytest.raises(InputError, match=r"cannot be fitted .*seniority"):
        load_study(write_study(tmp_path, study_of({"clock": "seniority"}, **keys)))


def test_with_dates_the_seniority_clock_follows_the_calendar(tmp_path):
    """Each life subscribes on its 41st birthday, and lapses on its first anniversary."""
    stays = "id,birth,state,to,start,stop\n" + "".join(
        f"{year},{year - 41}-06-01,active,lapsed,{year}-06-01,{year + 1}-06-01\n"
        for year in (2016, 2017, 2018, 2019, 2020)
    )
    active = {"to": "lapsed", "clock": "seniority", "unit": "year", "breaks": [0, 1, 2], "entry_ages": [30, 41, 50]}
    study = study_of(states={"active": active}, basis={"sources": [{"state": "active", "to": "lapsed", "law": LAW}]})
    ran = run(tmp_path, study, stays, "quality")
    assert ran.table("episodes").select("entry_age", "start", "stop").unique().rows() == [(41, 0, 1)]
    assert ran.table("crude_rates").filter(pl.col("events") > 0).select("x", "events").rows() == [(0, 5)]

    [arrays] = read_stays(
        ran.table("episodes").lazy(), load_study(tmp_path / "study.yaml").layouts, {"active": 365.25}
    ).values()
    until_last_lapse = arrays.between(0, (date(2021, 6, 1) - date(1970, 1, 1)).days)
    assert until_last_lapse.exit.tolist() == [0] * 5


def test_a_restated_history_is_flagged_in_a_study_without_experience(tmp_path):
    def extract(lives):
        rows = (f"{id},1980-01-01,active,,2020-03-01,\n" for id in range(lives))
        return "id,birth,state,to,start,stop\n" + "".join(rows)

    study = studies.study_of(studies.death(law=LAW))
    for name in ("before", "now"):
        (tmp_path / name).mkdir()
    before = run(tmp_path / "before", study, extract(20), "quality")
    ran = run(tmp_path / "now", study | {"quality": {"previous": str(before.out)}}, extract(15), "quality")
    assert "restated_history" in failed(ran)
