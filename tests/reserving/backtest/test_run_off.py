"""Payments and reserve run-off."""

import numpy as np
import polars as pl
import pytest

from sojourn.experience.state_table import StateTable
from sojourn.reserving.backtest.paths import yearly_pieces
from sojourn.reserving.backtest.run_off import Extract, RunOffTest
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock
from tests.small_studies import claims, failed, run, study_of

RATES = {"active": {"sick": 0.03, "dead": 0.004}, "sick": {"active": 0.12, "dead": 0.01}}
BASIS = {
    ("all", state): StateTable("duration", "month", tuple(exits), np.array([0.0, 240]), None, rates, closed=True)
    for state, exits in RATES.items()
    for rates in [np.reshape(list(exits.values()), (-1, 1, 1))]
}
CLOCKS = {
    state: Clock(exits=tuple(exits), kind="duration", unit="month", entry_ages=None) for state, exits in RATES.items()
}


def cases(stays, states, rate=0.0, **contract):
    stays = stays.with_columns(source=pl.int_range(pl.len()), product=pl.lit("all"), entered="start", birth=-600.0)
    stays = stays.with_columns(subscribed=pl.col("start").min().over("id"))
    lives = stays.select("product", segment=pl.lit("all"))
    terms, extract = terms_of(Contract.model_validate(contract), states), Extract(stays, lives, 24.0, 1.0)
    test = RunOffTest(yearly_pieces(stays, [0.0], 1.0), extract, "all", terms, CLOCKS, DiscountCurve.flat(rate))
    return test.cases(BASIS, 0)


def test_four_claims_on_paper():
    """One recovers, one stays, one is censored, and one is cut into two rows. The last row is not open at time 0."""
    rows = [
        (1, "sick", "active", -2.0, 3.5),
        (2, "sick", None, -2.0, 30.0),
        (3, "sick", None, -2.0, 5.0),
        (4, "sick", None, -2.0, 4.0),
        (4, "sick", "dead", 4.0, 7.5),
        (5, "sick", None, 1.0, 30.0),
    ]
    stays = pl.DataFrame(rows, ["id", "state", "to", "start", "stop"], orient="row")
    tested = cases(stays, ["sick"], 0.05, annuities=[{"state": "sick", "amount": 10, "max_duration": 20}])
    v, p = 1.05 ** (-1 / 12), np.exp(-0.13)

    def annuity(months, factor):
        return 10 * sum(factor**month for month in range(1, months + 1))

    assert tested["payments_actual"].to_list() == [30, 120, 50, 70]
    year = annuity(12, p)
    assert tested["payments_expected"].to_list() == pytest.approx([year, year, year - annuity(7, p), year])
    assert tested["run_off_expected"].to_list() == pytest.approx([annuity(18, v * p)] * 4)
    closing = [0, v**12 * annuity(6, v * p), v**5 * annuity(13, v * p), 0]
    assert tested["run_off_actual"].to_list() == pytest.approx(np.add([annuity(n, v) for n in (3, 12, 5, 7)], closing))


def histories(lives, rng):
    """Simulate stays from the true basis. Half the lives are censored at a time of their own within the year."""
    life, time, sick = np.arange(lives), -rng.uniform(0, 12, lives), np.zeros(lives, bool)
    ends, parts = rng.uniform(0, 24, lives), []
    while life.size:
        moving, dying = np.where(sick[:, None], *(list(RATES[state].values()) for state in ("sick", "active"))).T
        stop = time + rng.exponential(1 / (moving + dying))
        dies, seen = rng.random(life.size) < dying / (moving + dying), stop < ends[life]
        names = pl.Series(["active", "sick", "dead", None])
        to = names.gather(np.where(seen, np.where(dies, 2, ~sick), 3))
        stays = {"id": life, "state": names.gather(sick.astype(int)), "to": to, "start": time}
        parts.append(pl.DataFrame(stays | {"stop": np.minimum(stop, ends[life])}))
        life, time, sick = life[seen & ~dies], stop[seen & ~dies], ~sick[seen & ~dies]
    return pl.concat(parts).sort("id", "start")


@pytest.mark.parametrize(
    "contract",
    [
        {
            "annuities": [{"state": "sick", "amount": 10, "paid": "daily", "deferred": 2, "indexation": 0.3}],
            "premiums": [{"state": "active", "amount": 6, "every": "quarter", "waived_after": {"sick": 2}}],
            "expenses": [{"share": 0.1, "of": "premiums"}, {"state": "active", "to": "sick", "amount": 3}],
            "waiting": {"sick": 9},
            "end_age": 52,
        },
        {
            "annuities": [{"state": "sick", "amount": 30, "paid": "advance", "every": "quarter", "max_duration": 15}],
            "lump_sums": [{"state": "active", "to": "dead", "amount": 50}],
            "boundary": 8,
            "end_age": 52,
        },
    ],
)
def test_the_true_basis_runs_off_without_gain_or_loss(contract):
    tested = cases(histories(20_000, np.random.default_rng(1)), ["active", "sick"], 0.1, **contract)
    for measure in ("payments", "run_off"):
        gaps = tested[f"{measure}_actual"] - tested[f"{measure}_expected"]
        assert abs(gaps.sum()) < 3 * gaps.std() * tested.height**0.5 < 0.12 * tested["payments_actual"].sum()


def test_slower_recoveries_make_a_loss_on_the_held_out_year(tmp_path):
    early = claims(3_000, 1, well=0.4, months=24.0)
    late = claims(3_000, 2, well=0.05, months=24.0).with_columns(pl.col("start", "stop") + 24)
    stays = pl.concat([early, late]).drop("id").with_columns(amount=pl.when(pl.int_range(pl.len()) % 20 > 0).then(1))
    stays = stays.with_columns(amount=pl.when(pl.col("stop") < 48).then("amount").otherwise(1))
    study = study_of(
        references={"market": {"path": "market.csv"}},
        contract={"annuities": [{"state": "sick", "amount": "amount", "max_duration": 12}]},
        valuation={"date": 48, "discount": 0},
        backtest={"held_out_from": 24, "run_off_from": 12, "references": {"sick": "market"}},
    )
    market = f"EntryAge,NbMthSpent0,NbMthSpent12\n,1,{np.exp(-1.2)}\n"
    ran = run(tmp_path, study, stays, "backtest", market=market)
    years = ran.table("backtest_amounts").filter(by="period", measure="run_off")
    assert years.filter(against="held_out")["group"].to_list() == ["36"]
    assert years.filter(against="held_out", group="36")["lower"].item() > 2
    assert years.filter(against="reference", group="36")["ratio"].item() == pytest.approx(1, abs=0.08)
    assert {"run_off_loss", "run_off_untested"} <= failed(ran)
