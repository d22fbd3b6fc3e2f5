"""Models declared in a study: from the extract to the tables, the gate, the basis and the report."""

import re
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl
import pytest
import yaml

import sojourn
from sojourn.models.regression.inference import NO_JOINT_TEST
from sojourn.models.regression.study_models.gate_figures import count_invalid_intensities
from sojourn.models.regression.study_models.tables import StudyExperience, model_tables
from sojourn.report.sections.regression import charts_per_model
from sojourn.study.load import load_study
from sojourn.study.sections.regression import Model
from sojourn.tables.regression import RegressionKind
from tests.models.regression.samples import rare_jobs
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow

PAGE = Path(__file__).resolve().parents[3] / "docs" / "regression.md"
CLAIM = {"state": "sick", "to": "well"}
STUDY = {
    "data": {"episodes": {"path": "stays.csv", "columns": {"state": "status"}}},
    "states": {"sick": {"to": ["well", "dead"], "clock": "duration", "unit": "year", "breaks": [0, 0.25, 0.5, 1, 2]}},
    "segments": {"columns": ["sex"], "ages": [20, 40, 60]},
    "smoothing": {"method": "whittaker_poisson", "h": 1},
}
MODELS = {
    "sexes": {"kind": "gehan", "by": "sex", "strata": "age_band", **CLAIM},
    "cox <b>": {
        "kind": "cox",
        "state": "sick",
        "formula": "sex + age_at_entry + state",
        "base_levels": {"sex": "M"},
        "basis_profile": {"state": "north"},
        "profiles": {"young": {"sex": "F", "age_at_entry": 25}},
    },
    "weibull": {"kind": "weibull", "formula": "sex + age_at_entry", **CLAIM},
    "flat": {"kind": "exponential", "formula": "sex", **CLAIM},
    "by sex": {"kind": "piecewise", "strata": "sex", "cuts": [0.5], **CLAIM},
    "shared": {"kind": "cox", "state": "sick", "formula": "sex + drift", "shared_effects": "sex"},
    "additive": {"kind": "aalen", "formula": "sex", **CLAIM},
    "markov": {"kind": "cox", "formula": "duration", "clock": "shared", **CLAIM},
    "infinite": {"kind": "cox", "state": "sick", "formula": "rare"},
    "odd": {"kind": "exponential", "formula": "age_at_entry + drift", "basis_profile": {"drift": -3}, **CLAIM},
    "odder": {"kind": "exponential", "formula": "drift", "basis_profile": {"drift": 5}, **CLAIM},
    "thin": {"kind": "exponential", "state": "sick", "to": "dead", "formula": "C(team)"},
}


def claims(count=2_400):
    """Simulate two claims a life. Recovery is Weibull: shape 0.7, 0.4 more for men, 0.02 less for each year of age."""
    rng = np.random.default_rng(2)
    life, later = np.divmod(np.arange(count), 2)
    male, age = life % 2, rng.uniform(20, 54, count // 2)[life] + 5 * later
    recovery = (rng.exponential(size=count) / np.exp(1 + 0.4 * male - 0.02 * age)) ** (1 / 0.7)
    ends = np.array([recovery, rng.exponential(12, count), rng.uniform(0.5, 4, count)])
    length, exit = ends.min(axis=0).round(4) + 0.0001, ends.argmin(axis=0)
    return pl.DataFrame(
        {
            "id": life,
            "status": "sick",
            "to": pl.Series(["well", "dead", None]).gather(exit),
            "start": age.round(4),
            "stop": (age.round(4) + length).round(4),
            "birth": 0,
            "sex": np.where(male, "M", "F"),
            "state": pl.Series(["north", "south", None]).gather(rng.integers(3, size=count)),
            "drift": ((length > 0.3) + rng.normal(size=count)).round(2),
            "rare": np.where((exit != 1) & (rng.random(count) < 0.1), "yes", "no"),
            "team": life % 13,
        }
    )


def valued(model):
    """Return the sections of a study that values claims with `model` as the basis of recovery."""
    return {
        "data": STUDY["data"] | {"observed": {"to": 70}},
        "basis": {"sources": [{"model": model, **CLAIM}]},
        "contract": {"annuities": [{"state": "sick", "amount": 1, "max_duration": 24}]},
        "valuation": {"date": 70, "discount": 0},
    }


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    study = STUDY | valued("weibull") | {"models": MODELS}
    return run_study(write_study(tmp_path_factory.mktemp("models"), study, stays=claims()), until="basis")


def rerun(ran, models, episodes=None):
    """Fit `models` on the episodes of a run, without running any stage. Return the tables by their short names."""
    study = load_study(write_study(ran.out.parent / "again", STUDY | {"models": models}))
    episodes = ran.table("episodes") if episodes is None else episodes
    experience = StudyExperience(episodes, ran.table("crude_rates"), study.layouts, ("sex",), "year")
    return {table.stem: rows for table, rows in model_tables(study.models, experience, 0.95)[0].items()}


def test_a_model_finds_the_truth_with_variances_by_life(ran):
    fitted = ran.table("model_coefficients").filter(model="weibull")
    assert ((fitted["estimate"] - pl.Series([1.0, 0.7, 0.4, -0.02])).abs() < 3 * fitted["se"]).all()
    stays = ran.table("episodes").rename({"id": "life"})
    direct = sojourn.parametric(stays, law="weibull", formula="sex + age_at_entry", to="well", cluster="life")
    assert fitted["se"].to_list() == pytest.approx(direct.coefficients["se"].to_list(), rel=1e-6)


def test_terms_are_named_as_the_study_names_them(ran):
    terms = ran.table("model_coefficients").group_by("model").agg(pl.col("term").unique(maintain_order=True))
    assert dict(terms.rows())["cox <b>"] == ["sex[F]", "age_at_entry", "state[(blank)]", "state[south]"]
    assert dict(terms.rows())["shared"] == ["sex[M]", "drift (sick → well)", "drift (sick → dead)"]


def test_the_tables_follow_the_segment_and_the_band_and_become_the_basis(ran):
    level, shape, male, slope = ran.table("model_coefficients").filter(model="weibull")["estimate"]
    age = ran.table("episodes").filter(entry_age=40)["age_at_entry"].mean()
    cell = {"segment": "sex=M", "to": "well", "entry_age": 40, "x": 1}
    expected = np.exp(level + male + slope * age) * (2**shape - 1)
    assert ran.table("model_intensities").filter(model="weibull", **cell)["intensity"].item() == pytest.approx(expected)
    assert ran.table("basis").filter(**cell)["intensity"].item() == pytest.approx(expected)


def test_only_a_fitted_model_with_tables_is_usable(ran):
    models = {row["model"]: row for row in ran.table("models").to_dicts()}
    unusable = {name for name, row in models.items() if not row["usable"]}
    assert unusable == {"sexes", "markov", "infinite"}
    assert not unusable & {*ran.table("model_intensities")["model"]}
    assert models["infinite"]["problem"].startswith("sick → dead: There is no finite estimate for 'rare[yes]'")


def test_a_failed_model_never_reaches_a_reserve(tmp_path):
    study = STUDY | valued("bad") | {"models": {"bad": MODELS["infinite"]}}
    ran = run_study(write_study(tmp_path, study, stays=claims(400)), until="valuation", closes=True)
    assert "no finite estimate for 'rare[yes]'" in ran.checks["basis_sources"].found
    assert ran.statuses["valuation"] == "skipped"


def test_aic_ranks_only_like_with_like(ran):
    ranks = ran.table("model_fits").filter(transition="sick → well").drop_nulls("aic_rank")
    sets = {frozenset(part["model"]) for part in ranks.partition_by("aic_group")}
    assert sets == {frozenset({"weibull", "flat", "odd", "odder"}), frozenset({"cox <b>", "infinite"})}
    assert ranks.filter(model="weibull")["aic_rank"].item() < ranks.filter(model="flat")["aic_rank"].item()


def test_two_forms_of_one_law_share_a_rank(ran):
    models = {kind: {"kind": kind, "formula": "sex", **CLAIM} for kind in ("weibull", "exponential", "weibull_aft")}
    assert rerun(ran, models)["model_fits"]["aic_rank"].to_list() == [1, 3, 1]


def test_the_declared_kinds_are_those_that_a_study_may_name():
    assert set(RegressionKind) == set(get_args(Model.model_fields["kind"].annotation))


def test_missing_infinite_and_negative_intensities_are_counted():
    assert (
        count_invalid_intensities(pl.DataFrame({"intensity": [0, 0.5, None, np.nan, np.inf, -1e-9]}, strict=False)) == 4
    )


def test_makeham_without_a_constant_is_not_usable(ran):
    # Recovery is made to rise with duration, as 2t, which leaves no room for a constant.
    episodes = ran.table("episodes").head(300)
    episodes = episodes.with_columns(to=pl.lit("well"), stop=np.sqrt(np.random.default_rng(0).exponential(size=300)))
    verdict = rerun(ran, {"m": {"kind": "makeham", **CLAIM}}, episodes)["models"]
    assert verdict.select("fitted", "usable").row(0) == (False, False)
    assert verdict["problem"].item().startswith("Makeham's constant has no positive estimate")


def test_duration_is_tested_as_if_rows_were_cut_at_every_event(ran):
    stays = ran.table("episodes").head(300)
    fitted = rerun(ran, {"m": MODELS["markov"] | {"cluster": "team"}}, stays)["model_coefficients"]["estimate"].item()
    times = stays.filter(to="well").select(time="shared_stop").unique()
    cut = stays.join(times, how="cross").filter(pl.col("time").is_between("shared_start", "shared_stop", "right"))
    cut = cut.select(
        "state",
        to=pl.when(pl.col("time") == pl.col("shared_stop")).then("to"),
        start=pl.col("time") - 1e-5,
        stop="time",
        spent=pl.col("time") - pl.col("shared_start"),
    )
    assert fitted == pytest.approx(sojourn.cox(cut, formula="spent", to="well").coefficients["estimate"].item())


def test_the_probabilities_of_a_profile_follow_the_truth(ran):
    fitted = ran.table("model_probabilities").filter(model="cox <b>", profile="young", time=1)
    assert fitted["probability"].sum() == pytest.approx(1)
    assert fitted.filter(to="sick")["probability"].item() == pytest.approx(np.exp(-np.exp(0.5) - 1 / 12), abs=0.04)


@pytest.mark.parametrize(
    ("check", "named"),
    [
        ("models_fitted", "infinite"),
        ("events_per_parameter", "thin"),
        ("proportional_hazards", "shared"),
        ("duration_effect", "markov"),
        ("model_not_overstated", "odd"),
        ("model_not_understated", "odder"),
    ],
)
def test_each_check_can_fail(ran, check, named):
    assert ran.checks[check].outcome == "failed"
    assert f"model {named}" in ran.checks[check].found


@pytest.mark.closes_gate("model_intensities")
def test_an_impossible_intensity_closes_the_gate(tmp_path, monkeypatch):
    monkeypatch.setattr("sojourn.models.regression.parametric_model.Parametric._intensities", lambda *_: -np.ones(4))
    monkeypatch.setattr("sojourn.models.regression.study_models.intensities._require_valid", lambda *_: None)
    monkeypatch.setattr("sojourn.models.regression.study_models.tables.profile_predictions", lambda *_: iter(()))
    study = write_study(tmp_path, STUDY | {"models": {"flat": MODELS["flat"]}}, stays=claims(400))
    assert run_study(study, until="regression", closes=True).checks["model_intensities"].outcome == "failed"


def test_the_report_gives_findings_failures_and_diagnostics(ran):
    report = run_study(ran.out.parent / "study.yaml", until="basis", report=True).report
    for words in (
        "The model infinite failed",
        "the groups differ",
        "the Markov assumption is rejected",
        "Schoenfeld residuals",
        "log-minus-log by",
        "martingale residuals by",
        "adds to the cumulative intensity",
        "The line marked Cox",
        "sick → well: the model (line)",
        "cox &lt;b&gt;",
    ):
        assert words in report
    assert "cox <b>" not in report


def test_the_last_model_still_gets_charts():
    assert list(charts_per_model([8, 4, 8, 0, 4, 8, 8, 4])) == [5, 2, 5, 0, 2, 5, 5, 2]


def test_the_order_of_rows_changes_no_digit(ran):
    models = {name: MODELS[name] for name in ("cox <b>", "weibull", "additive")}
    for name, table in rerun(ran, models, ran.table("episodes").sample(fraction=1, shuffle=True, seed=1)).items():
        if table.height and name != "model_fits":
            assert table.equals(ran.table(name).filter(pl.col("model").is_in(list(models)))), name


@pytest.mark.parametrize(
    ("model", "change", "problem"),
    [
        ({"formula": "drift"}, {"drift": pl.when(pl.col("row") != 7).then("drift")}, "'drift' is blank in row 7"),
        ({"formula": "sex", "profiles": {"p": {"sex": "X"}}}, {}, "Profile 'p': Column 'sex' holds the level 'X'"),
        ({"formula": "drift", "basis_profile": {"drift": "high"}}, {}, "holds numbers, so it cannot take"),
        ({"formula": "sex", "base_levels": {"sex": "m"}}, {}, "no level 'm'. Did you mean 'M'?"),
        ({"formula": "age_at_entry"}, {"age_at_entry": pl.lit(None, float)}, "needs the role 'birth'"),
        ({}, {"stop": pl.col("stop").clip(upper_bound=1)}, "too few stays at risk to give an intensity in 1 of"),
        ({}, {"to": pl.lit(None, str)}, "Nobody makes the transition sick → well"),
        ({}, {"state": pl.lit("other")}, "No stay is in the state 'sick'"),
        ({"kind": "aalen", "formula": "drift", "basis_profile": {"drift": 50}}, {}, "has a negative intensity"),
    ],
)
def test_problems_are_named(ran, model, change, problem):
    verdict = rerun(ran, {"m": {"kind": "cox", **CLAIM, **model}}, ran.table("episodes").with_columns(**change))[
        "models"
    ]
    assert problem in verdict["problem"].item()
    assert not verdict["usable"].item()


def test_a_segment_that_the_fit_never_saw_is_not_given_the_base_level(ran):
    episodes = ran.table("episodes")
    other = episodes.head(1).with_columns(state=pl.lit("other"), sex=pl.lit("X"), segment=pl.lit("sex=X"))
    tables = rerun(ran, {"m": MODELS["flat"]}, pl.concat([episodes, other]))
    assert "'X', which the fit never saw" in tables["models"]["problem"].item()
    assert tables["model_intensities"].is_empty()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"state": "ill"}, "'ill' is not a state with exits"),
        ({"to": "gone"}, "'gone' is not an exit of sick"),
        ({"formula": "exec(x)"}, "no function 'exec'"),
        ({"kind": "weibull", "ties": "efron"}, "has no use for 'ties'"),
        ({"kind": "logrank"}, "needs 'by'"),
        ({"kind": "piecewise"}, "needs 'cuts'"),
        ({"cuts": [1]}, "needs 'varying'"),
        ({"varying": "sex"}, "'sex' is not a column of the formula"),
        ({"formula": "sex", "shared_effects": "sex"}, "nothing to share"),
        ({"formula": "duration"}, "already this state's clock"),
        ({"formula": "log(duration)", "clock": "shared"}, "plain term of a Cox model"),
        ({"strata": "age_at_entry"}, "can only stand in a formula"),
        ({"formula": "sex", "basis_profile": {"sex": "F"}}, "has its own value"),
        ({"profiles": {"p": {"job": "clerk"}}}, "'job' is not a covariate"),
    ],
)
def test_mistakes_are_refused_when_the_study_is_read(tmp_path, model, message):
    with pytest.raises(sojourn.InputError, match=message):
        load_study(write_study(tmp_path, STUDY | {"models": {"m": {"kind": "cox", **CLAIM, **model}}}))


def test_the_examples_in_the_manual_run(tmp_path):
    blocks = dict(re.findall(r"```(yaml|python)\n(.*?)```", PAGE.read_text(encoding="utf-8"), flags=re.DOTALL))
    study = load_study(write_study(tmp_path, STUDY | valued("") | yaml.safe_load(blocks["yaml"])))
    assert study.basis_models["claims"] == {("sick", "well"), ("sick", "dead")}
    assert "markov" not in study.basis_models
    stays = claims(400).drop("state").rename({"status": "state", "id": "life"})
    names = {"episodes": stays.with_columns(age="start", start=0, stop=pl.col("stop") - pl.col("start"))}
    exec(blocks["python"], names)
    assert names["chances"].filter(time=1)["probability"].sum() == pytest.approx(1)


def test_a_model_without_a_standard_error_or_a_wald_test_passes_the_gate_with_a_note(tmp_path):
    stays = rare_jobs().rename({"life": "family"}).with_columns(id=pl.int_range(100))
    stays = pl.concat([stays, stays.tail(1).with_columns(id=pl.col("id") + 1, stop=50.0)])
    stays.write_csv(tmp_path / "stays.csv")
    model = {"state": "alive", "cluster": "family", "formula": "job", "basis_profile": {"job": "clerk"}}
    study = {
        "data": {"episodes": {"path": "stays.csv"}},
        "states": {"alive": {"to": ["dead"], "clock": "duration", "unit": "year", "breaks": [0, 5, 50]}},
        "models": {"m": {"kind": "piecewise", "cuts": [45], **model}},
    }
    run = run_study(write_study(tmp_path, study), until="regression", gates=["regression"])
    assert run.table("models")["usable"].item()
    assert NO_JOINT_TEST in run.table("model_fits")["note"].item()
    assert run.table("model_tests")["test"].to_list() == ["homogeneity"]
    assert run.table("model_coefficients")["ratio"].is_null().to_list() == [True, True, False, False, False]
