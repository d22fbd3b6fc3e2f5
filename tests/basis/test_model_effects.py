"""A regression in the basis gives each life the rates that the model predicts for it."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import sojourn
from flows.pipelines import CLOSING
from sojourn.basis.assembly import build_assembler
from sojourn.basis.deferred_incidence import ExposureByPeriod, split_incidence
from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect, life_logs, read_effects
from sojourn.experience.state_table import StateTable
from sojourn.models.regression.study_models.fits import fit_model
from sojourn.models.regression.study_models.stays import ModelStays
from sojourn.models.regression.study_models.tables import StudyExperience, actual_to_expected, model_tables
from sojourn.study.load import load_study
from tests.studies import run_study, write_study

STAGES = ("read", "episodes", "counts", "estimates", "regression", "basis", "curve", "valuation", "report")
BREAKS = [0, 1, 2, 4, 12]
CLAIM = {"state": "sick", "to": "well"}
FLAT = {"kind": "exponential", "formula": "job + log(benefit)", **CLAIM}
STUDY = {
    "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 612}},
    "states": {"sick": {"to": ["well", "dead"], "clock": "duration", "unit": "month", "breaks": BREAKS}},
    "segments": {"columns": ["sex"], "ages": [20, 40, 60]},
    "models": {"m": FLAT, "fixed": FLAT | {"to": "dead", "basis_profile": {"job": "office"}}},
    "basis": {"sources": [{"model": "m", **CLAIM}, {"model": "fixed", "state": "sick", "to": "dead"}]},
    "contract": {"annuities": [{"state": "sick", "amount": "benefit", "max_duration": 12}]},
    "valuation": {"date": 612, "discount": 0},
}


def claims(count=900):
    """Manual workers recover half as fast and die twice as fast. A doubled benefit slows recovery by 2^-0.4."""
    rng = np.random.default_rng(3)
    job, benefit = rng.integers(3, size=count), rng.lognormal(7, 0.5, count).round()
    well = 0.2 * np.array([1, 0.5, 1.2])[job] * (benefit / 1000) ** -0.4
    start = rng.uniform(594, 611.9, count).round(3)
    ends = np.array([rng.exponential(1 / well), rng.exponential(np.where(job == 1, 10, 20)), 612 - start])
    exit = ends.argmin(axis=0)
    return pl.DataFrame(
        {
            "state": "sick",
            "to": pl.Series(["well", "dead", None]).gather(exit),
            "start": start,
            "stop": np.where(exit == 2, np.nan, start + ends.min(axis=0)),
            "birth": rng.uniform(0, 300, count).round(),
            "sex": rng.choice(["F", "M"], count),
            "job": pl.Series(["office", "manual", None]).gather(job),
            "grade": rng.integers(1, 3, count),
            "benefit": benefit,
        },
        nan_to_null=True,
    ).filter(pl.col("stop").is_not_null() | (pl.col("start") > 600))


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    study = STUDY | {"models": STUDY["models"] | {"graded": FLAT | {"formula": "grade"}}}
    path = write_study(tmp_path_factory.mktemp("own"), study, stays=claims())
    with pytest.MonkeyPatch.context() as patch:
        # Drawing the charts would take longer than all the rest.
        patch.setattr("sojourn.report.sections.regression._MAX_CHARTS", 0)
        return run_study(path, stages=[stage for stage in CLOSING if stage.name in STAGES], gates=[], report=True)


def fitted(ran, tmp_path, model):
    """Return the study of one model and its tables, by their short names."""
    study = load_study(write_study(tmp_path, STUDY | {"models": {"m": model}, "basis": {}}))
    experience = StudyExperience(ran.table("episodes"), ran.table("crude_rates"), study.layouts, ("sex",), "year")
    return study, {table.stem: rows for table, rows in model_tables(study.models, experience, 0.95)[0].items()}


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "cox", "formula": "job * log(benefit) + sex * C(grade) + job:C(grade) + age_band"},
        {"kind": "cox", "formula": "job + sqrt(benefit):grade", "to": ["well", "dead"], "shared_effects": "job"},
        {"kind": "cox", "formula": "sex + job", "varying": "sex", "cuts": [2]},
        {"kind": "weibull", "formula": "job * benefit", "basis_profile": {"job": "manual"}},
        {"kind": "weibull_aft", "formula": "job + log(benefit)", "strata": "sex"},
        {"kind": "gompertz", "formula": "sex:benefit + job"},
        {"kind": "piecewise", "formula": "job + square(grade)", "cuts": [2]},
    ],
)
def test_a_table_times_the_effects_is_what_the_model_predicts_for_each_life(ran, tmp_path, model):
    study, tables = fitted(ran, tmp_path, CLAIM | model)
    declared, episodes = study.models["m"], ran.table("episodes")
    pairs = declared.transitions(study.graph)
    direct = fit_model(ModelStays.of(declared, episodes, study.layouts, "year"), pairs).result
    effects = read_effects(tables["model_effects"])
    for life in episodes.filter(entry_age=40).head(8).iter_slices(1):
        own = life.row(0, named=True)
        profile = own | {"job": own["job"] or "(blank)", "age_band": "40 to 60"} | declared.basis_profile
        table = tables["model_intensities"].filter(segment=own["segment"], entry_age=40)["intensity"].to_numpy()
        logs = life_logs(effects[own["segment"], "sick"], [to for _, to in pairs], life)
        predicted = direct.rates({name: profile[name] for name in declared.covariates}, BREAKS)["intensity"].to_numpy()
        assert (table.reshape(len(pairs), -1) * np.exp(logs)).ravel() == pytest.approx(predicted, rel=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "lognormal", "formula": "job"},
        {"kind": "aalen", "formula": "job"},
        {"kind": "cox", "strata": "job"},
        {"kind": "cox", "formula": "job", "varying": "job", "cuts": [2]},
        {"kind": "cox", "formula": "job * age_at_entry"},
        {"kind": "weibull_aft", "formula": "job", "strata": "age_band"},
    ],
)
def test_an_effect_that_is_no_multiple_is_refused_with_its_remedies(ran, tmp_path, model):
    verdict = fitted(ran, tmp_path, CLAIM | model)[1]["models"].row(0, named=True)
    assert (verdict["fitted"], verdict["usable"]) == (True, False)
    assert "their own 'job'" in verdict["problem"]
    assert "basis_profile" in verdict["problem"]


def test_expected_events_count_each_stay_at_its_own_rates(ran, tmp_path):
    """An exponential model expects exactly the events that it was fitted on."""
    within = ran.table("episodes").filter(pl.col("stop") <= 12)
    study = load_study(ran.out.parent / "study.yaml")
    experience = StudyExperience(within, ran.table("crude_rates"), study.layouts, ("sex",), "year")
    tables = {table.stem: rows for table, rows in model_tables({"m": study.models["m"]}, experience, 0.95)[0].items()}
    assert actual_to_expected(tables["model_expected"])["expected"].item() == pytest.approx(
        within.filter(to="well").height
    )


def test_each_claim_is_reserved_on_its_own_coefficients_except_where_the_profile_speaks(ran):
    coefficients = {
        (model, term): value
        for model, term, value in ran.table("model_coefficients")["model", "term", "estimate"].rows()
    }
    reserves = ran.table("reserves")
    for life in reserves.head(30).to_dicts():
        well, dead = (
            np.exp(
                coefficients[model, "Intercept"]
                + coefficients.get((model, f"job[{job}]"), 0)
                + coefficients[model, "log(benefit)"] * np.log(life["benefit"])
            )
            for model, job in (("m", life["job"] or "(blank)"), ("fixed", "office"))
        )
        waits = np.arange(np.floor(life["duration_months"]) + 1, 13) - life["duration_months"]
        assert life["best_estimate"] == pytest.approx(life["benefit"] * np.exp(-(well + dead) * waits).sum(), rel=1e-6)


def test_the_assumptions_and_the_report_say_what_is_read_life_by_life(ran):
    assert ran.table("assumptions")["effects"].to_list() == [
        "models.m: job + log(benefit)",
        "models.fixed: log(benefit)",
    ]
    assert "The basis values each life on its own values of: job, benefit." in ran.report
    assert "sick → dead: every life is valued as that profile" in ran.report
    manual, office = (
        ran.table("model_coefficients").filter(model="fixed", term=f"job[{job}]")["estimate"].sum()
        for job in ("manual", "office")
    )
    assert ran.table("model_spreads")["upper"].item() == pytest.approx(np.exp(manual - office))


LAW = {"law": {"name": "constant", "mu": 0.1, "unit": "month"}}


def spliced(first, second, factors=None):
    return STUDY | {
        "states": {"sick": STUDY["states"]["sick"] | ({"factors": factors} if factors else {})},
        "models": {"m": FLAT, "other": FLAT},
        "basis": {"sources": [CLAIM | first | {"until": 4}, CLAIM | second | {"from": 4}]},
    }


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (
            spliced({"model": "m"}, LAW),
            "Add 'shares_effects: true' to it if they should, or else give the model a basis_",
        ),
        (
            spliced({"experience": True}, LAW, "job"),
            "effects of states.sick.factors multiply the whole of sick to well",
        ),
        (spliced({"model": "m"}, {"model": "other"}), "from both models.m and models.other"),
        (spliced({"model": "m"}, {"experience": True}, "job"), "from both models.m and states.sick.factors"),
        (spliced({"experience": True}, LAW | {"shares_effects": True}), "no other piece of sick to well has effects"),
    ],
)
def test_effects_reach_no_other_piece_of_a_splice_unasked(tmp_path, study, message):
    with pytest.raises(sojourn.InputError, match=message):
        load_study(write_study(tmp_path, study))


def test_a_piece_that_shares_the_effects_takes_them_once(ran, tmp_path):
    study = load_study(write_study(tmp_path, spliced({"model": "m"}, LAW | {"shares_effects": True})))
    intensities, effects = ran.table("model_intensities"), ran.table("model_effects")
    table = build_assembler(study, ["sex=F"], None, [intensities], {}, [effects])({})["sex=F", "sick"]
    assert [(effect.to, effect.name) for effect in table.effects] == [("well", "job"), ("well", "log(benefit)")]
    assert table.intensities[0, 0, -1] == pytest.approx(0.1)


# Policies of 30, 90 and 180 days have half, three tenths and a fifth of the exposure. Claims end at 1% a day.
DAYS, MIX = np.array([30.0, 90, 180]), np.array([0.5, 0.3, 0.2])
POOLED = ExposureByPeriod("wait", DAYS, np.array([20.0, 65]), np.zeros(1), MIX[:, None, None], np.ones((1, 1)), 40.0)
ACTIVE = StateTable("age", "year", ("sick",), np.array([20.0, 65]), None, np.full((1, 1, 1), 0.05))
SICK = StateTable("duration", "day", ("well", "dead"), np.array([0.0, 999]), None, np.array([[[0.008]], [[0.002]]]))
BY_WAIT = LifeEffect("well", "wait", np.log([[1.5], [0.5], [9]]), ("wait",), (("30",), ("90",), ("180",)))


@pytest.mark.parametrize(
    ("effect", "daily"),
    [
        (LifeEffect("well", "job", np.log([[1], [0.5]]), ("job",), (("office",), ("manual",))), [0.006] * 2),
        (
            LifeEffect(
                "dead",
                "size",
                np.array([[0.0, 0.1]]),
                along=(Variable("size"),),
                knots=np.array([0.0, 1]),
                is_line=True,
            ),
            [0.008 + 0.002 * np.exp(0.7)] * 2,
        ),
        (RunningEffect("well", "seniority", "seniority", np.array([0.0, 12]), np.log([[9, 2]])), [0.018] * 2),
        # From day 90 to 180, the claims seen have the relativity (0.5 × 1.5 + 0.3 × 0.5) / 0.8.
        (BY_WAIT, [0.014, 0.011]),
    ],
)
def test_a_pooled_incidence_is_split_on_the_rates_of_each_lifes_own_claims(effect, daily):
    split = split_incidence(ACTIVE, "sick", replace(SICK, effects=(effect,)), POOLED)
    lives = pl.DataFrame({"wait": DAYS, "job": "manual", "size": 7.0})
    own = split.intensities.ravel() * np.exp(life_logs(split.effects, ["sick"], lives)[0])
    outlasting = np.exp(-np.cumsum([0, 60 * daily[0], 90 * daily[1]]))
    assert own == pytest.approx(0.05 * outlasting / (MIX @ outlasting), rel=3e-3 if effect.name == "size" else 1e-9)


def test_an_incidence_with_an_effect_of_the_deferred_period_is_not_split_again():
    active = replace(ACTIVE, effects=(replace(BY_WAIT, to="sick"),))
    assert split_incidence(active, "sick", SICK, POOLED) is active
