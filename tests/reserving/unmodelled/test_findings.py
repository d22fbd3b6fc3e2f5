"""Which effect is blamed, and the line that models it, on lives simulated from known rates."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import yaml

from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.expected import expected_exits
from sojourn.experience.state_table import StateTable
from sojourn.experience.stays import BIRTH, SUBSCRIBED, read_stays
from sojourn.reserving.unmodelled.findings import Experience, find_omissions
from sojourn.reserving.unmodelled.mended_basis import mended_basis, own_effects
from sojourn.reserving.unmodelled.remedies import remedies
from sojourn.study.schema import Study
from sojourn.tables.unmodelled import Omission

END, RATE, HIGHEST, KEY = 120.0, 0.03, 4, ("all", "sick")
BENEFIT = "benefit: #1"
TABLE = StateTable("duration", "month", ("well",), np.array([0.0, 12, 120]), None, np.full((1, 1, 2), RATE))
BY_MODEL = {"sources": [{"state": "sick", "to": "well", "model": "cox"}]}


def study(state=None, **keys):
    sick = {"to": ["well"], "clock": "duration", "unit": "month", "breaks": [0, 12, 120]} | (state or {})
    return Study.model_validate(
        {
            "name": "Known rates",
            "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": END}},
            "states": {"sick": sick},
            "contract": {"annuities": [{"state": "sick", "amount": BENEFIT}]},
            "valuation": {"date": END, "discount": 0.0},
            "models": {"cox": {"kind": "cox", "state": "sick", "formula": "job"}},
        }
        | keys
    )


def experience(relativity, of=None, lives=4_000, has_subscriptions=True):
    """Simulate claims over ten years. Policies are sold from the start, so seniority rises with the calendar."""
    rng, of = np.random.default_rng(2), of or study()
    entered = rng.uniform(0, END, lives)
    own = {
        SUBSCRIBED: entered * rng.random(lives),
        BENEFIT: rng.lognormal(0, 0.5, lives),
        "age": rng.uniform(0, 20, lives),
    }
    own |= {"job": rng.choice(["desk", "site"], lives), BIRTH: np.full(lives, np.nan)}
    own["age"] += 30 + (entered - own[SUBSCRIBED]) / 6
    tries = entered + rng.exponential(1 / (HIGHEST * RATE), (40, lives)).cumsum(axis=0)
    kept = rng.random(tries.shape) * HIGHEST < relativity(own | {"time": tries, "seniority": tries - own[SUBSCRIBED]})
    stop = np.where(kept, tries, END).min(axis=0).clip(max=END)
    episodes = pl.DataFrame(own | {"stop": stop - entered, "entered_at": entered, "start_at": entered}).with_columns(
        id=pl.int_range(lives),
        segment=pl.lit("all"),
        state=pl.lit("sick"),
        to=pl.when(pl.Series(stop < END)).then(pl.lit("well")),
        start=0.0,
        entry_age=None,
        age_at_entry="age",
    )
    stays = read_stays(episodes.lazy(), of.layouts, {"sick": 1.0}, [BENEFIT, "job", SUBSCRIBED, BIRTH], END)
    return Experience(of, {KEY: TABLE}, stays, {}, TimeScale(dated=False, unit="month"), has_subscriptions, END)


def trend(own):
    return np.exp(0.08 * (own["time"] - END) / 12)


def selection(own):
    return np.where(own["seniority"] < 24, 0.55, 1)


def by_amount(own):
    return own[BENEFIT] ** -0.4


def by_job(own):
    return np.where(own["job"] == "site", 0.7, 1)


def significant(book):
    return [finding for finding in find_omissions(book) if finding.is_significant]


def lines(book):
    return next(iter(remedies(book, significant(book)).values()))


@pytest.mark.parametrize(
    ("relativity", "blamed"),
    [
        (lambda own: 1, set()),
        (lambda own: np.exp(-0.04 * (own["age"] - 40)), set()),
        (trend, {"calendar"}),
        (lambda own: np.exp(-(((own["time"] - 70) / 70) ** 2)), {"calendar"}),
        (selection, {"seniority"}),
        (by_amount, {BENEFIT}),
        (by_job, {"job"}),
        (lambda own: trend(own) * selection(own), {"calendar", "seniority"}),
    ],
    ids=["plain", "age", "trend", "hump", "selection", "amount", "job", "both"],
)
def test_only_the_true_effect_is_blamed(relativity, blamed):
    assert {finding.candidate.name for finding in significant(experience(relativity))} == blamed


def test_the_mended_basis_has_the_true_effect_and_expects_the_same_exits():
    book = experience(by_amount)
    found, stays = significant(book), book.stays[KEY]
    [logs] = own_effects(found, stays.lives)
    assert np.polyfit(np.log(stays.lives[BENEFIT]), logs, 1)[0] == pytest.approx(-0.4, abs=0.08)
    with_effect = replace(stays, lives=stays.lives.with_columns(logs))
    mended = expected_exits(mended_basis(book, found)[KEY], with_effect)[0].sum()
    assert mended == pytest.approx(expected_exits(TABLE, stays)[0].sum(), rel=0.005)


def test_a_trend_is_carried_from_the_crude_rates_to_the_valuation_date():
    book = experience(trend)
    pieces, cell = book.stays[KEY].split_on_clock(TABLE.breaks)
    crude = np.bincount(cell, pieces.exit == 0) / np.bincount(cell, pieces.stop - pieces.start)
    book = replace(book, basis={KEY: replace(TABLE, intensities=crude[None, None])})
    assert (crude < 0.8 * RATE).all()
    assert mended_basis(book, significant(book))[KEY].intensities[0, 0] == pytest.approx([RATE, RATE], rel=0.1)


def test_a_model_held_at_one_profile_is_mended_to_the_level_of_each_life():
    cox = {"kind": "cox", "state": "sick", "formula": "job", "basis_profile": {"job": "desk"}}
    book = experience(by_job, study(models={"cox": cox}, basis=BY_MODEL))
    found = significant(book)
    [logs] = own_effects(found, pl.DataFrame({"job": ["desk", "site"]}))
    rates = mended_basis(book, found)[KEY].intensities[0, 0, 0] * np.exp(logs.to_numpy())
    assert rates == pytest.approx([RATE, 0.7 * RATE], rel=0.07)


@pytest.mark.parametrize(
    ("factors", "relativity", "formula"),
    [
        (None, by_amount, f"log(`{BENEFIT}`)"),
        ("job", lambda own: trend(own) * by_amount(own), f"job + calendar + log(`{BENEFIT}`)"),
        ("seniority + job", selection, "job + smooth(seniority)"),
    ],
)
def test_the_line_is_yaml_that_keeps_the_other_factors(factors, relativity, formula):
    [(under, line, note)] = lines(experience(relativity, study({"factors": factors})))
    assert (under, yaml.safe_load(line), note) == ("states.sick", {"factors": formula}, None)


LAW = {"state": "sick", "to": "well", "from": 12, "law": {"name": "constant", "unit": "month", "mu": RATE}}
AT_DESK = {"cox": {"kind": "cox", "state": "sick", "formula": "job", "basis_profile": {"job": "desk"}}}
SHARED_LAW = "{state: sick, to: [well], law: {name: constant, unit: month, mu: 0.03}, from: 12.0, shares_effects: true}"


@pytest.mark.parametrize(
    ("relativity", "state", "keys", "expected"),
    [
        (by_amount, {}, {"basis": BY_MODEL}, [f"formula: 'job + log(`{BENEFIT}`)'"]),
        (by_job, {}, {"basis": BY_MODEL, "models": AT_DESK}, ["formula: job", "basis_profile: {}"]),
        (
            by_job,
            {},
            {"basis": BY_MODEL, "models": {"cox": AT_DESK["cox"] | {"formula": "1", "strata": "job"}}},
            ["factors: job", "sources: []"],
        ),
        (
            lambda own: trend(own) * by_job(own),
            {"smoothing": {"method": "loess", "cliffs": [12]}},
            {"basis": BY_MODEL, "models": AT_DESK},
            ["factors: calendar + job", "smoothing: {method: whittaker_poisson, cliffs: [12.0]}", "sources: []"],
        ),
        (
            trend,
            {"smoothing_by_exit": {"well": {"criterion": "gcv"}}},
            {},
            ["factors: calendar", "smoothing_by_exit: {well: {method: whittaker_poisson}}"],
        ),
        (
            trend,
            {},
            {"basis": {"sources": [BY_MODEL["sources"][0] | {"until": 12}, LAW | {"shares_effects": True}]}},
            [
                "factors: job + calendar",
                f"sources: [{{state: sick, to: [well], experience: true, until: 12.0}}, {SHARED_LAW}]",
            ],
        ),
        (
            trend,
            {},
            {"basis": {"sources": [{"state": "sick", "to": "well", "experience": True, "until": 12}, LAW]}},
            [
                "factors: calendar",
                f"sources: [{{state: sick, to: [well], experience: true, until: 12.0}}, {SHARED_LAW}]",
            ],
        ),
    ],
    ids=["model", "profile", "strata", "model left", "criterion", "model in a splice", "splice"],
)
def test_every_key_that_must_change_with_the_formula_has_its_line(relativity, state, keys, expected):
    assert [line for _, line, _ in lines(experience(relativity, study(state, **keys)))] == expected


def test_a_curve_of_the_calendar_comes_with_the_fitted_trend_as_a_stated_one():
    projected = {"state": "sick", "to": "well", "fitted": True, "horizon": 5}
    fitted = study({"factors": "calendar"}, basis={"trends": [projected]})
    book = experience(lambda own: np.exp(-(((own["time"] - 70) / 70) ** 2)), fitted)
    [factors, trends] = lines(book)
    assert (factors.line, trends.under) == ("factors: smooth(calendar)", "basis")
    assert "yearly_change" in trends.line


def test_no_line_is_given_that_could_not_run():
    book = experience(lambda own: trend(own) * by_amount(own))
    stays = book.stays[KEY]
    blank = replace(stays, lives=stays.lives.with_columns(pl.when(pl.int_range(pl.len()) > 0).then(pl.col(BENEFIT))))
    book = replace(book, stays={KEY: blank})
    assert remedies(book, significant(book)) == {
        Omission.CALENDAR: [("states.sick", "factors: calendar", None)],
        Omission.AMOUNT: [(None, None, f"First fill the blanks of '{BENEFIT}'.")],
    }
    contract = {
        "annuities": [{"state": "sick", "amount": 1}],
        "lump_sums": [{"state": "sick", "to": "well", "amount": 1}],
    }
    [(_, line, note)] = lines(experience(lambda own: own["time"] < END - 3, study(contract=contract)))
    assert line is None
    assert "a lump sum is paid on the exit to 'well'" in note


def test_what_is_not_tested_says_why():
    without_window = study({"factors": "job"}, data={"episodes": {"path": "stays.csv"}})
    findings = find_omissions(experience(trend, without_window, lives=500, has_subscriptions=False))
    assert {finding.candidate.check: finding.reason for finding in findings} == {
        Omission.DELAY: "the extract's times are no calendar",
        Omission.CALENDAR: "the extract's times are no calendar",
        Omission.SENIORITY: "the extract has no date of subscription",
        Omission.AMOUNT: None,
        Omission.COLUMN: "already in the basis",
    }
