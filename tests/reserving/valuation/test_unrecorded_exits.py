"""Open claims that may have ended, on constant yearly rates, against algebra and against simulated records."""

from dataclasses import replace
from math import exp

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.futures import tables_followed
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.one_life.explanation import explain
from sojourn.reserving.reinsurance.payments import benefit_payments
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.portfolio import QUICK, Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.unrecorded_chances import add_unrecorded_chances
from sojourn.reserving.valuation.unrecorded_exits import as_recorded, draw_open_stays
from sojourn.runs.opened import open_run
from sojourn.study.load import load_closing
from sojourn.study.sections.recording_delays import RecordingDelay
from tests.reserving.valuation.extracts import DAILY, EPISODES, by_id, value_book, write_book

MONTH = 30.4375
TERMS = ContractTerms((), states=("active", "sick"), active=("active",))
# Monthly rates of recovery and of death, which fall after two months.
TABLE = StateTable(
    "duration", "month", ("active", "dead"), np.array([0.0, 2, 99]), None, np.array([[[0.6, 0.2]], [[0.1, 0.05]]])
)


def chances(durations, table=TABLE, days_since=0.0, columns=None, **delay):
    stays = pl.DataFrame({"duration": np.array(durations, float)} | (columns or {})).with_columns(
        segment=pl.lit("all"), product=pl.lit("all"), state=pl.lit("sick"), age=480.0, seniority=60.0
    )
    delays = {"sick": RecordingDelay(**{"days": MONTH} | delay)}
    return add_unrecorded_chances(stays, delays, {"all": TERMS}, {("all", "sick"): table}, days_since)


def test_a_claim_has_lasted_through_the_unrecorded_part_of_its_own_past():
    found = chances([0.5, 2.5, 10])
    ended = found["_unrecorded_active"] + found["_unrecorded_dead"]
    assert (1 - ended).to_list() == pytest.approx([exp(-0.35), exp(-0.35 - 0.125), exp(-0.25)])
    assert found["_unrecorded_dead"][2] == pytest.approx(ended[2] / 5)


def test_no_exit_is_unrecorded_inside_the_deferred_period_or_once_the_extract_has_caught_up():
    deferred = chances([2, 3.25], replace(TABLE, seen_from=3.0))
    assert (deferred["_unrecorded_active"] * 1.25).to_list() == pytest.approx([0, 1 - exp(-0.25 / 4)])
    assert chances([10], days_since=MONTH / 2)["_unrecorded_active"][0] == pytest.approx(0.8 * (1 - exp(-0.125)))
    assert "_unrecorded_active" not in chances([10], days_since=MONTH).columns


def test_the_chance_follows_the_lifes_own_effects():
    by_benefit = LifeEffect(
        "active",
        "benefit",
        np.array([[0.0, 1]]),
        along=(Variable("size", "log"),),
        knots=np.array([0.0, 1]),
        is_line=True,
    )
    # Recovery was three times as quick until a month ago.
    calendar = RunningEffect("active", "calendar", "calendar", np.array([-9.0, -1]), np.log([[3.0, 1]]))
    table = replace(TABLE, intensities=TABLE.intensities * [[[1]], [[0]]], effects=(by_benefit, calendar))
    found = chances([10, 10], table, columns={"size": [1.0, 0.5]}, days=2 * MONTH)
    assert found["_unrecorded_active"].to_list() == pytest.approx([1 - exp(-0.8), 1 - exp(-0.4)])


@pytest.mark.parametrize("law", ["fixed", "exponential"])
def test_the_chance_is_the_share_of_simulated_open_claims_that_have_ended(law):
    """Deaths are recorded at once, so a claim that is still open in the records has not died."""
    rng, claims, duration = np.random.default_rng(1), 400_000, 2.5
    hazard = rng.standard_exponential(claims)
    length = np.where(hazard < 1.4, hazard / 0.7, 2 + (hazard - 1.4) / 0.25)
    recovers = rng.random(claims) < np.where(length < 2, 6 / 7, 0.8)
    recorded = length + recovers * (1.0 if law == "fixed" else rng.standard_exponential(claims))
    found = chances([duration], to="active", law=law)
    assert "_unrecorded_dead" not in found.columns
    # The standard error is under 0.002.
    assert found["_unrecorded_active"][0] == pytest.approx((length < duration)[recorded > duration].mean(), abs=0.006)


RATES = {"active": {"sick": 0.2}, "sick": {"active": 3.0, "disabled": 1.0, "dead": 0.5}, "disabled": {"dead": 0.2}}
CONTRACT = {
    "end_age": 60,
    "annuities": [DAILY, DAILY | {"state": "disabled"}],
    "premiums": [{"state": "active", "amount": 100, "paid": "daily"}],
}
STAYS = "id,birth,state,to,start,stop\n" + "".join(f"{state},1975-01-01,{state},,2024-01-01,\n" for state in RATES)
ENDED = 1 - exp(-4.5 * 30 / 365.25)
OUTCOMES = {"sick": 1 - ENDED, "active": ENDED * 3 / 4.5, "disabled": ENDED / 4.5}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Three like lives, each named for its state. An active life's late claims leave its own value as it is."""
    data = EPISODES | {"recording_delays": {"sick": 30, "active": 60}}
    return value_book(tmp_path_factory.mktemp("delays"), data, CONTRACT, RATES, stays=STAYS)


@pytest.fixture(scope="module")
def closing(ran):
    return Closing(open_run(ran.out))


def valued(closing, stays, *precision, **request):
    portfolio = Portfolio(stays, closing.products, closing.study.clocks, *precision)
    return portfolio.value(ValuationRequest(closing.basis, closing.curve, **request)).reserves


def test_the_rest_of_a_claim_is_valued_in_the_state_that_its_exit_leads_to(ran, closing):
    certain = dict(zip(closing.stays["id"], valued(closing, as_recorded(closing.stays))["best_estimate"], strict=True))
    mixed = sum(chance * certain[state] for state, chance in OUTCOMES.items())
    assert by_id(ran) == pytest.approx(certain | {"sick": mixed})
    assert by_id(ran, "in_payment")["sick"] == pytest.approx((1 - ENDED) * 12_000 / 4.5, rel=1e-4)
    # A recovery ends the claim, and a disablement does not.
    disabled = OUTCOMES["disabled"] + (1 - ENDED) / 4.5
    assert by_id(ran, "pending")["sick"] == pytest.approx(disabled * certain["disabled"], rel=0.01)
    flows = ran.table("cash_flows").group_by("state").agg(pl.sum("present_value"))
    assert dict(flows.rows()) == pytest.approx(by_id(ran))
    assert ran.table("unrecorded_exits").row(0) == pytest.approx(
        ("sick", 1, ENDED, certain["sick"], mixed - certain["sick"], mixed)
    )


def test_model_points_and_the_explanation_give_the_same_reserve(ran, closing):
    grouped = Portfolio(closing.stays, closing.products, closing.study.clocks, QUICK).summarised()
    assert grouped.total(closing.basis, closing.curve) == pytest.approx(sum(by_id(ran).values()), rel=1e-3)
    explanation = explain(closing.run, "sick")
    assert explanation.best_estimate == pytest.approx(by_id(ran)["sick"])
    now = {state: by_month[0] for state, by_month in explanation.chances.items()}
    assert now == pytest.approx(OUTCOMES | {"dead": ENDED / 9})


def test_the_mean_and_the_variance_are_those_of_drawn_futures(closing):
    terms, draws = closing.products["all"].benefits_only(), 40_000
    # So high a chance makes the variance between the outcomes a large part of the whole.
    claim = closing.stays.filter(id="sick").with_columns(_unrecorded_disabled=0.3, _unrecorded_dead=0.3)
    own = LifeTerms(terms, claim[np.zeros(draws, int)])
    stays = draw_open_stays(own, tables_followed(closing.basis, "all", terms), np.random.default_rng(2))
    payments = benefit_payments(own, stays)
    totals = np.bincount(payments.life, payments.amount, draws)
    portfolio = Portfolio(claim.with_columns(weight=5.0), {"all": terms}, closing.study.clocks)
    reserves = portfolio.value(ValuationRequest(closing.basis, closing.curve, variance=True)).reserves
    assert reserves["best_estimate"][0] / 5 == pytest.approx(totals.mean(), rel=0.02)
    assert reserves["variance"][0] / 5 == pytest.approx(totals.var(), rel=0.03)


def test_a_delay_on_an_exit_that_pays_a_lump_sum_is_refused(tmp_path):
    contract = CONTRACT | {"lump_sums": [{"state": "sick", "to": "dead", "amount": 1}]}
    with pytest.raises(InputError, match="a lump sum is paid on the exit to 'dead'"):
        load_closing(write_book(tmp_path, EPISODES | {"recording_delays": {"sick": 30}}, contract, RATES))
