"""Walks between closings whose bases have effects. A claim pays 100 a month up to age 45, and ends at 5% a month."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.reserving.analysis_of_change.walk import count_without_old_rates, walk
from sojourn.reserving.from_frames.arguments import study_of
from sojourn.reserving.valuation.closing import Closing
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.study.sections.recording_delays import RecordingDelay
from tests.reserving.valuation.cases import basis_of, constant, stays

CONTRACT = {"end_age": 45, "annuities": [{"state": "ill", "amount": 100, "paid": "daily"}]}
YEAR = 365 / (365.25 / 12)


def job(**relativities):
    return LifeEffect("dead", "job", np.log([[*relativities.values()]]).T, ("job",), tuple(zip(relativities)))


class HeldClosing(Closing):
    """A closing whose tables are in memory."""

    gross_best_estimate = property(lambda self: self.stays["best_estimate"].sum())
    late_reserve = 0.0


def closing(year, effects, **columns):
    """Return the closing of 2021 or of 2022. Life `a` is in both."""
    basis, months = basis_of({"ill": replace(constant(dead=0.05), effects=effects)}), (year - 2021) * YEAR
    held, study = HeldClosing(None), study_of(basis, CONTRACT, None, date(year, 12, 31), (), "days")
    vars(held).update(basis=basis, study=study, curve=DiscountCurve.flat(0))
    lives = stays("ill", [months + 1 if life == "a" else 1 for life in columns["id"]], 480 + months, **columns)
    lives = lives.with_columns(product=pl.lit(next(iter(study.contracts))))
    values = Portfolio(lives, held.products, study.clocks).value(ValuationRequest(basis, held.curve))
    vars(held)["stays"] = lives.with_columns(values.reserves["best_estimate"])
    return held


def worth(multiple):
    """Return the value of a claim at the second closing."""
    return 100 * -np.expm1(-0.05 * multiple * (60 - YEAR)) / (0.05 * multiple)


def assert_steps(opening, later, expected):
    steps = dict(walk(opening, later).select("step", "amount").rows())
    expected = dict.fromkeys(("assumptions", "contract and renewal", "new claims", "unexplained"), 0) | expected
    assert {name: steps[name] for name in expected} == pytest.approx(expected, abs=0.5)


def test_a_trend_that_comes_true_is_no_change_of_assumptions():
    def halves_at(month):
        return (RunningEffect("dead", "trend", "calendar", np.array([0.0, month]), np.log([[1, 0.5]])),)

    opening = closing(2021, halves_at(24), id=["a"])
    assert_steps(opening, closing(2022, halves_at(12), id=["a"]), {})
    revised = closing(2022, (), id=["a"])
    change = worth(1) - closing(2022, halves_at(12), id=["a"]).gross_best_estimate
    assert_steps(opening, revised, {"assumptions": change})


def test_a_factor_that_the_closing_has_dropped_keeps_its_value_of_the_opening():
    opening, later = closing(2021, (job(manual=2),), id=["a"], job=["manual"]), closing(2022, (), id=["a", "b"])
    assert_steps(opening, later, {"assumptions": worth(1) - worth(2), "new claims": worth(1)})
    assert count_without_old_rates(opening, later) == 1


def test_a_level_that_the_opening_never_saw_is_on_the_new_basis_throughout():
    opening = closing(2021, (job(manual=2),), id=["a"], job=["manual"])
    later = closing(2022, (job(manual=3, pilot=4),), id=["a", "b"], job=["manual", "pilot"])
    assert_steps(opening, later, {"assumptions": worth(3) - worth(2), "new claims": worth(4)})
    assert count_without_old_rates(opening, later) == 1


def test_a_lifes_change_of_level_is_a_change_in_its_contract():
    effects = (job(desk=1, manual=2),)
    opening, later = closing(2021, effects, id=["a"], job=["manual"]), closing(2022, effects, id=["a"], job=["desk"])
    assert_steps(opening, later, {"contract and renewal": worth(1) - worth(2)})
    assert count_without_old_rates(opening, later) == 0


@pytest.mark.parametrize("level_before", ["desk", None])
def test_a_claim_begun_since_the_opening_keeps_its_own_level(level_before):
    effects = (job(desk=1, manual=2),)
    opening, later = closing(2021, effects, id=["a"], job=["desk"]), closing(2022, effects, id=["a"], job=["manual"])
    vars(opening)["stays"] = opening.stays.with_columns(
        state=pl.lit("well"), job=pl.lit(level_before, pl.String), best_estimate=0.0
    )
    vars(later)["stays"] = later.stays.with_columns(duration=1.0)
    assert_steps(opening, later, {"new claims": worth(2)})


def recorded_late(days, multiple=1):
    """Return the second closing, with deaths recorded so many days late and an extract taken 10 days after it."""
    if not days:
        return closing(2022, (job(manual=multiple),), id=["a"], job=["manual"])
    chance = -np.expm1(-0.05 * multiple * (days - 10) / (365.25 / 12))
    held = closing(2022, (job(manual=multiple),), id=["a"], job=["manual"], _unrecorded_dead=[chance])
    data = held.study.data.model_copy(update={"recording_delays": {"ill": RecordingDelay(days=days)}})
    run = {"quality/experience_ends": pl.DataFrame({"extracted": [date(2023, 1, 10)]})}
    vars(held).update(study=held.study.model_copy(update={"data": data}), run=run)
    return held


@pytest.mark.parametrize(("before", "after"), [((0,), (60,)), ((60,), (0,)), ((30,), (60,)), ((60,), (60, 2))])
def test_a_change_in_the_allowance_for_late_records_is_one_of_assumptions(before, after):
    opening, later = recorded_late(*before), recorded_late(*after)
    change = later.gross_best_estimate - opening.gross_best_estimate
    assert abs(change) > 50
    assert_steps(opening, later, {"assumptions": change, "experience": 0})
