"""Treaties on running and late claims: worked by hand, and simulated against the valuation."""

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.reinsurance.covers import cession_rates, in_layer
from sojourn.reserving.reinsurance.parts import BENEFIT, PRESENT_VALUE
from sojourn.reserving.reinsurance.reinsured_book import ReinsuredBook
from sojourn.reserving.reinsurance.risks import group_risks
from sojourn.reserving.reinsurance.simulation import GROSS, Programme, UnseenClaims, simulate
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.study.sections.reinsurance import Treaty
from tests.reserving.late_claims.books import ANNUITY, FOUR_STATES, ONE_STATE, RICH, book

CURVE, FLAT = DiscountCurve.flat(0.04), DiscountCurve.flat(0)
INSTALMENTS = np.arange(1, 25)


def test_simulated_active_lives_agree_with_the_valuation():
    contract = RICH | {"boundary": 30, "waiting": {"ill": 9}}
    late = book({}, FOUR_STATES, contract)
    lives = late.mix.with_columns(state=pl.lit("active"), duration=2.0, seniority=2.0)
    [risks], paths = group_risks(lives, late.products, late.basis, {}), 200_000
    paid = risks.ahead(np.zeros(paths, int), np.random.default_rng(2))
    by_path = np.bincount(paid.life, paid.amount * CURVE(paid.time), paths)
    exact = Portfolio(lives, late.products, late.clocks).total(late.basis, CURVE)
    assert exact == pytest.approx(by_path.mean(), abs=3 * by_path.std() / paths**0.5)


def test_each_kind_of_treaty_on_five_policies():
    """The surplus is six lines of 5, and the stop loss 40% in excess of 90% of the premium."""
    claims, lives = np.array([7.0, 12, 8, 7, 15]), pl.DataFrame({"insured": [10.0, 15, 12, 13, 30]})
    quota = cession_rates({"t": Treaty(kind="quota_share", share=0.4)}, lives)["t"]
    surplus = cession_rates({"t": Treaty(kind="surplus", retention=5, lines=6, sum_insured="insured")}, lives)["t"]
    assert quota @ claims == pytest.approx(19.6)
    assert surplus == pytest.approx([1 / 2, 2 / 3, 7 / 12, 8 / 13, 5 / 6])
    assert surplus @ claims == pytest.approx(33.0, abs=0.05)
    assert in_layer(Treaty(kind="excess_of_loss", retention=4, limit=10), np.zeros(5), claims).sum() == 28
    stop_loss = Treaty(kind="stop_loss", retention=0.9, limit=0.4, premium=100)
    assert in_layer(stop_loss, np.zeros(3), np.array([85.0, 110, 140])) == pytest.approx([0, 20, 40])


def test_a_surplus_applies_to_the_sum_insured_that_earlier_treaties_leave():
    """The quota share leaves 8, 20 and 50. The first surplus takes 0, 10 and 20, and half of the second is placed."""
    surplus = {"kind": "surplus", "retention": 10, "lines": 2, "sum_insured": "insured"}
    treaties = {
        "quota": Treaty(kind="quota_share", share=0.5),
        "first": Treaty(**surplus),
        "second": Treaty(**surplus, share=0.5),
    }
    rates = cession_rates(treaties, pl.DataFrame({"insured": [16.0, 40, 100]}))
    assert rates["first"] == pytest.approx([0, 10 / 20, 20 / 50])
    assert rates["second"] == pytest.approx([0, 0, 0.5 * 20 / 30])


def test_late_claims_are_ceded_by_their_own_sums_insured_in_the_valuation_and_in_the_simulation():
    """The surplus keeps 100 of each life: of open claims of 100, 125 and 500, and of two late ones of 200 or 400."""
    late = book({"late": [2]}, ONE_STATE, ANNUITY, amounts=(200.0, 400.0))
    stays = book({}, ONE_STATE, ANNUITY, amounts=(100.0, 125.0, 500.0)).mix
    stays = stays.with_columns(id=pl.int_range(3), duration=0.0, seniority=0.0)
    treaties = {"surplus": Treaty(kind="surplus", retention=100, lines=9, sum_insured="benefit")}
    flows = [late.value(FLAT).cash_flows]
    reinsured = ReinsuredBook(treaties, stays, late, flows, late.products, late.clocks, late.basis, FLAT)

    ceded = reinsured.cede(None).ceded["surplus"][BENEFIT, PRESENT_VALUE].sum()
    assert ceded == pytest.approx((25 + 400 + 100 + 300) * np.exp(-0.05 * INSTALMENTS).sum())
    history = stays.select("id", "state", to=pl.lit(None, pl.String), entered=0.0, stop=0.0)
    programme = reinsured.programme(history, lambda kind, claims: claims)
    assert programme.known[0].rates["surplus"] == pytest.approx([0, 0.2, 0.8])
    assert programme.mix[0].rates["surplus"] == pytest.approx([0.5, 0.75])


def simulated_cessions(treaties, lives=1, duration=0.0, draws=4_000, unseen=()):
    """Return the mean of each row of the simulation, to be compared within its simulation error."""
    late = book({}, ONE_STATE, ANNUITY)
    stays = late.mix[[0] * lives].with_columns(id=pl.int_range(lives), duration=duration, seniority=0.0)
    history = stays.select("id", "state", to=pl.lit(None, pl.String), entered=-duration, stop=0.0)
    treaties = {str(index): Treaty(**keys) for index, keys in enumerate(treaties)}
    known = list(group_risks(stays, late.products, late.basis, cession_rates(treaties, stays), history))
    mix = list(group_risks(late.mix, late.products, late.basis, cession_rates(treaties, late.mix)))
    drawn = simulate(Programme(treaties, known, mix, unseen, FLAT, 24), draws, seed=1).draws.sum(axis=2)
    return [pytest.approx(by_path.mean(), abs=3.5 * by_path.std() / draws**0.5 + 1e-9) for by_path in drawn]


def test_layers_count_what_a_claim_has_been_paid():
    """After a half share, 5 instalments of 50 are paid. The layers take the 13th to 18th, and the rest."""
    layer = {"kind": "excess_of_loss"}
    treaties = [
        {"kind": "quota_share", "share": 0.5},
        layer | {"retention": 600, "limit": 300},
        layer | {"retention": 900},
    ]
    ceded_values = simulated_cessions([*treaties, {"kind": "quota_share", "share": 0.2}], lives=20, duration=5.0)
    present_values = 20 * 50 * np.exp(-0.05 * (INSTALMENTS - 5))
    assert ceded_values[:4] == [
        0,
        present_values[12:18].sum(),
        present_values[18:].sum(),
        -0.2 * present_values[12:].sum(),
    ]


def test_stop_loss_is_valued_on_the_distribution():
    chances = -np.diff(np.append(np.exp(-0.05 * np.arange(25)), 0))
    total = np.convolve(np.convolve(chances, chances), chances)
    amounts = 100 * np.arange(len(total))
    assert total @ amounts < 4_500
    ceded_values = simulated_cessions([{"kind": "stop_loss", "retention": 4_500, "limit": 1_500}], lives=3)
    assert ceded_values[0] == total @ (amounts - 4_500).clip(0, 1_500)


def test_a_stop_loss_on_the_first_months():
    ceded_values = simulated_cessions([{"kind": "stop_loss", "retention": 200, "months": 6}])
    assert ceded_values[0] == 100 * np.exp(-0.05 * INSTALMENTS[2:6]).sum()


@pytest.mark.parametrize("variance", [8.5 * 0.15, 8.5, 30])
def test_the_number_of_unseen_claims_varies_as_stated(variance):
    unseen = UnseenClaims("late claims", np.array([8.5]), variance)
    numbers = unseen.number(40_000, np.random.default_rng(3))
    assert (numbers.mean(), numbers.var()) == pytest.approx((8.5, unseen.variance), rel=0.03)
    ceded_values = simulated_cessions([{"kind": "stop_loss", "retention": 0}], draws=1_000, unseen=[unseen])
    assert ceded_values[0] == ceded_values[GROSS].expected
    assert ceded_values[0] == 9.5 * 100 * np.exp(-0.05 * INSTALMENTS).sum()
