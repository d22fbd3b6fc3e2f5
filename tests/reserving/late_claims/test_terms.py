"""Late claims under every term of a contract: worked by hand, and against one valuation from their onset."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.reserving.late_claims.model_points import model_points
from sojourn.reserving.valuation.discount import DiscountCurve
from tests.reserving.late_claims.books import ANNUITY, FOUR_STATES, ONE_STATE, book, table

FLAT, INSTALMENTS = DiscountCurve.flat(0), np.arange(1, 25)
SURVIVAL = np.exp(-0.05 * INSTALMENTS)
THREE_MONTHS_BACK = {"late": [0, 0, 0, 1]}


def annuity(**keys):
    return {"annuities": [ANNUITY["annuities"][0] | keys]}


def arrears_and_future(late):
    flows = late.value(FLAT).cash_flows
    return [flows.filter(arrears=past)["expected"].sum() for past in (True, False)]


def test_each_known_claim_keeps_its_own_deferred_period():
    """On the mean deferred period of 6 months, nothing would be due yet."""
    late = book(THREE_MONTHS_BACK, ONE_STATE, annuity(deferred="wait"), (100.0, 300.0), wait=[0.0, 12.0])
    future = 50 * SURVIVAL[3:].sum() + 150 * SURVIVAL[12:].sum()
    assert arrears_and_future(late) == pytest.approx([50 * SURVIVAL[:3].sum(), future])


def test_amounts_with_an_offset_are_not_averaged():
    late = book(THREE_MONTHS_BACK, ONE_STATE, annuity(less=200), (100.0, 300.0))
    assert sum(arrears_and_future(late)) == pytest.approx(50 * SURVIVAL.sum())


def test_a_schedule_by_year_follows_each_claims_own_date():
    """The benefit doubles in 2025, so it is 100 in all that is due and 200 in all that is to come."""
    contract = annuity(schedule={"by": "year", "values": {2024: 1, 2025: 2}})
    late = book({"late": [0, 1, 0, 1]}, ONE_STATE, contract)
    arrears, future = SURVIVAL[:1].sum() + SURVIVAL[:3].sum(), SURVIVAL[1:].sum() + SURVIVAL[3:].sum()
    assert arrears_and_future(late) == pytest.approx([100 * arrears, 200 * future])


def test_seniority_is_each_known_claims_own():
    contract = annuity(schedule={"by": "seniority", "values": {0: 0.5, 5: 1}})
    late = book(THREE_MONTHS_BACK, ONE_STATE, contract, (100.0, 100.0), seniority=[0.0, 200.0])
    assert sum(arrears_and_future(late)) == pytest.approx(75 * SURVIVAL.sum())


def test_the_arrears_draw_on_what_earlier_claims_left_of_the_pool():
    late = book(THREE_MONTHS_BACK, ONE_STATE, ANNUITY | {"pool": {"months": 10}}, (100.0, 100.0), _pool_used=[2.0, 8.0])
    arrears = SURVIVAL[:3].sum() + SURVIVAL[:2].sum()
    assert arrears_and_future(late) == pytest.approx([50 * arrears, 50 * SURVIVAL[3:8].sum()])


def test_a_generational_table_is_read_at_each_claims_year_of_birth():
    """Claims at age 50 in December 2023 and 2024 are of lives born in 1973 and 1974. Only the first can die."""
    axis, rates = LifeAxis(BORN, np.array([1973.0, 1974.0])), np.array([0.05, 0]).reshape(1, 2, 1)
    tables = {"ill": replace(ONE_STATE["ill"], intensities=rates, life_axes=(axis,))}
    late = book({"late": [1, *[0] * 11, 1]}, tables, ANNUITY)
    assert arrears_and_future(late) == pytest.approx([100 * SURVIVAL[:12].sum(), 100 * (SURVIVAL[12:].sum() + 24)])


def test_a_product_that_pays_only_a_lump_sum_is_owed_it_and_has_no_running_claim():
    contract = {
        "lump_sums": [{"state": "active", "to": "ill", "amount": "benefit", "share": 12}],
        "waiting": {"ill": 6},
    }
    late = book(THREE_MONTHS_BACK, FOUR_STATES, contract)
    assert arrears_and_future(late) == [1200, 0]
    assert late.value(FLAT).stays.is_empty()


def grades(contract=None, **keys):
    light, heavy = {"state": "ill", "amount": "benefit", "share": 0.5}, {"state": "invalid", "amount": "benefit"}
    return {"annuities": [light | keys, heavy | keys], "end_age": 60} | (contract or {})


BY_AGE = StateTable("age", "year", ("dead",), np.array([40, 51, 70.0]), None, np.array([[[0.1, 0.4]]]))
ONSET_INDEX = {"rate": 0.1, "from": "onset", "amount_at": "start", "steps": True}


@pytest.mark.parametrize(
    ("contract", "tables"),
    [
        (grades(paid="daily"), {}),
        (grades(paid="advance", every="quarter"), {"invalid": BY_AGE}),
        (grades(counted_from="onset", deferred=3, max_duration=30), {}),
        (grades(indexation=ONSET_INDEX, paid="daily"), {}),
        (grades(schedule={"by": "claim_duration", "values": {0: 1, 12: 0.5}}), {}),
        (grades({"pool": {"months": 12}}, paid="daily"), {"invalid": BY_AGE}),
        (grades(), {"ill": replace(FOUR_STATES["ill"], seen_from=3.0), "invalid": BY_AGE}),
    ],
)
def test_without_interest_a_late_claim_is_worth_what_it_was_at_its_onset(contract, tables):
    """However the valuation date splits it into arrears and stays that are still running."""
    counts = np.array([5, 4, 3, 2, *[1] * 14], float)
    late = book({"late": counts}, FOUR_STATES | tables, contract)
    at_onset = late.portfolio(late.mix).total(late.basis, FLAT)
    assert sum(arrears_and_future(late)) == pytest.approx(counts.sum() * at_onset, rel=1e-3)


def test_the_claims_that_reach_a_closure_go_on_in_its_exit():
    """Each is paid 50 for six months, and then 100 in the next state. The older claim is already there."""
    closed = replace(table({"dead": 0, "invalid": 0}, months=6), closed=True, closing_exit="invalid")
    late = book(
        {"late": [0, 0, 0, 1, *[0] * 5, 1]}, {"ill": closed, "invalid": ONE_STATE["ill"]}, grades(max_duration=24)
    )
    arrears = 50 * (3 + 6) + 100 * SURVIVAL[:3].sum()
    assert arrears_and_future(late) == pytest.approx([arrears, 2 * (300 + 100 * SURVIVAL.sum()) - arrears])


def test_a_great_many_sets_of_terms_are_represented_by_real_ones():
    rng = np.random.default_rng(1)
    ends, amounts = rng.uniform(52, 67, 5_000), rng.lognormal(5, 0.5, 5_000)
    late = book(THREE_MONTHS_BACK, ONE_STATE, annuity(max_duration=110) | {"end_age": "end"}, amounts, end=ends)
    points = model_points(late.mix.with_columns(weight=pl.lit(1.0)), late.columns, late.products["all"], late.basis)
    assert points.height == 1_000
    assert set(points["end"]) < set(ends)
    assert sum(arrears_and_future(late)) == pytest.approx(
        late.portfolio(late.mix).total(late.basis, FLAT) / 5_000, rel=1e-4
    )
