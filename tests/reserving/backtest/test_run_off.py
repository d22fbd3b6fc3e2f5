"""Payments and reserve run-off."""

import numpy as np
import polars as pl
import pytest

from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.state_table import StateTable
from sojourn.reserving.backtest.past_lives import as_at_opening
from sojourn.reserving.backtest.paths import yearly_pieces
from sojourn.reserving.backtest.run_off import Extract, RunOffTest
from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.contract.futures import draw_stays
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.states import Clock
from tests.reserving.contract.term_cases import CASES, TABLES, Case
from tests.reserving.valuation.cases import stays as open_stays
from tests.small_studies import claims, failed, run, study_of
from tests.studies import run_study, write_study

MONTHS = TimeScale(dated=False, unit="month")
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
    terms, extract = terms_of(Contract.model_validate(contract), states), Extract(stays, lives, 24.0, MONTHS)
    test = RunOffTest(yearly_pieces(stays, [0.0], MONTHS), extract, "all", terms, CLOCKS, DiscountCurve.flat(rate))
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


@pytest.mark.parametrize("name", ["columns", "schedules", "index from onset", "counted from onset", "pool", "paid up"])
def test_the_true_basis_runs_off_without_gain_or_loss_under_each_kind_of_term(name):
    """The lives are simulated from 14 months before the opening, so they reach it with a past."""
    case, count = CASES[name], 4_000
    lives = case.lives[[0] * count].drop("_claim_duration", strict=False)
    drawn = draw_stays(LifeTerms(case.terms, lives), case.all_tables, np.random.default_rng(4), horizon=30)
    stays = drawn.with_columns(
        id="life", product=pl.lit("all"), start="entered", birth=-484.3, subscribed=-15.4, source=pl.int_range(pl.len())
    ).drop("life")
    extract = Extract(stays, lives[drawn["life"]].drop("state", "duration", "age", "seniority"), 26.0, MONTHS)
    test = RunOffTest(
        yearly_pieces(stays, [14.0], MONTHS), extract, "all", case.terms, case.clocks, DiscountCurve.flat(0.1)
    )
    tested = test.cases(case.basis, 0)
    for measure in ("payments", "run_off"):
        gaps = tested[f"{measure}_actual"] - tested[f"{measure}_expected"]
        assert abs(gaps.sum()) < 3 * gaps.std() * tested.height**0.5 < 0.35 * tested["payments_actual"].sum()


def at_opening(rows, to_valuation=24.0, columns=(), **contract):
    """Return a life with these stays as it stood at time 0, when it had been insured for 100 months."""
    state, _, entered, _ = [row for row in rows if row[2] <= 0][-1]
    terms = Case(contract, tables=CASES["paid up"].tables).terms
    own = LifeTerms(terms, open_stays(state, -entered, seniority=100, benefit=[100.0], **dict(columns)))
    stays = pl.DataFrame(rows, ["state", "to", "entered", "stop"], orient="row").with_columns(life=0, start="entered")
    graph = {"dead": ()} | {state: table.exits for state, table in (TABLES | CASES["paid up"].tables).items()}
    their_terms = own.lives.drop("state", "duration", "age", "seniority")
    return as_at_opening(
        own, stays.rename({"life": "_life"}).join(their_terms, how="cross"), np.array([to_valuation]), graph
    )


@pytest.mark.parametrize(("used", "left"), [({}, 20 - 6), ({"used": 15}, 20 - 6 - 5), ({"used": 8}, 20 - 6)])
def test_a_past_life_has_the_claim_and_the_pool_that_it_had_then(used, left):
    """A month of `ill` draws half a month. Its stays drew 2 + 1 + 3 months by the opening, and 4 more after it."""
    rows = [
        ("ill", "well", -20.0, -16.0),
        ("well", "ill", -16.0, -5.0),
        ("ill", "bad", -5.0, -3.0),
        ("bad", "well", -3.0, 2.0),
        ("well", "bad", 2.0, 9.0),
        ("bad", "dead", 9.0, 11.0),
    ]
    own = at_opening(rows, pool={"months": 20, **used}, boundary=6)
    assert (own.lives["_claim_duration"].item(), own.pool_left.item()) == (5, left)


@pytest.mark.parametrize(("stopped", "benefit"), [(-70.0, 0.4 * 200), (-60.0, 0.8 * 200), (3.0, 200)])
def test_a_past_life_is_paid_up_only_if_it_was_then(stopped, benefit):
    rows = [("well", "stopped", -100.0, stopped), ("stopped", "frail", stopped, stopped + 2)]
    paid_up = CASES["paid up"].contract["paid_up"] | {"amounts": "full"}
    own = at_opening([*rows, ("frail", None, stopped + 2, 24.0)], paid_up=paid_up)
    assert own.amount(own.terms.items[1].amount).item() * own.terms.items[1].factor == pytest.approx(benefit)


@pytest.mark.parametrize(
    ("boundary", "to_valuation", "expected"),
    [(5, 24.02, 5), (5, 27, 8), (10, 27, 1), (12, 24.02, 12), (0, 24, 0), (29, 24, 29), (-15, 24, 9)],
)
def test_a_boundary_in_a_column_comes_round_each_year(boundary, to_valuation, expected):
    own = at_opening([("well", None, -100.0, 24.0)], to_valuation, {"renewal": [float(boundary)]}, boundary="renewal")
    assert own.cover_end.item() == pytest.approx(expected)


@pytest.mark.parametrize(("end", "known_in_advance", "months"), [(6.0, True, 6), (6.0, False, 18), (-1.0, False, 0)])
def test_a_policys_end_counts_at_an_opening_if_it_was_known_then(end, known_in_advance, months):
    """A claim that recovers costs 1 a month from then until the end of its cover."""
    contract = {
        "annuities": [{"state": "sick", "amount": 1, "max_duration": 1}],
        "expenses": [{"state": "active", "amount": 1, "every": "month"}],
    }
    claim = pl.DataFrame([(1, "sick", "dead", -2.0, 9.0)], ["id", "state", "to", "start", "stop"], orient="row")
    with_end = claim.with_columns(policy_end=end, known_in_advance=known_in_advance)
    tested = cases(with_end, ["active", "sick"], boundary=18, **contract)
    expected = cases(claim, ["active", "sick"], boundary=months, **contract)["run_off_expected"].item()
    assert tested["run_off_expected"].item() == pytest.approx(expected)
    assert (expected > 1) == (months > 0)


def test_a_dated_study_tests_each_year_on_the_calendar_of_its_own_opening(tmp_path):
    """Two claims are paid 1 a month in 2021 and 3 from 2022 on. One ends on its own date, in the middle of 2022."""
    rows = [f"{life},sick,well,2018-01-10,2019-03-01,2030-01-01" for life in range(9)]
    rows += ["a,sick,,2020-06-15,,2030-01-01", "b,sick,,2020-06-15,,2022-07-01"]
    annuity = {"state": "sick", "amount": 1, "schedule": {"by": "year", "values": {2021: 1, 2022: 3}}}
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2022-12-31"}},
        "states": {"sick": {"to": "well", "clock": "duration", "unit": "month", "breaks": [0, 240]}},
        "smoothing": {"method": "none"},
        "contract": {"annuities": [annuity], "end_age": "until"},
        "valuation": {"date": "2022-12-31", "discount": 0},
        "backtest": {"run_off_from": "2020-12-31"},
    }
    path = write_study(
        tmp_path, study, stays="\n".join(["id,state,to,start,stop,until,birth", *(f"{row},1980-01-01" for row in rows)])
    )
    years = (
        run_study(path, until="backtest", gates=[]).table("backtest_amounts").filter(by="period", measure="payments")
    )
    assert years.select("actual", "untested").rows() == [(2 * 12, 0), (3 * (12 + 6), 0)]


def actual_with_lapses(folder, measure, day, lapses):
    """Test 2022. Policies are taken out on a `day` of each of four years, so that the leap day falls everywhere."""
    cohorts = range(2017, 2021)
    rows = [f"{year} {lapse},well,lapsed,{year}-{day},{lapse},1980-01-01" for year in cohorts for lapse in lapses]
    rows.append("joins later,well,,2022-02-01,,1980-01-01")
    study = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2022-12-31"}},
        "states": {"well": {"to": "lapsed", "clock": "duration", "unit": "month", "breaks": [0, 240]}},
        "smoothing": {"method": "none"},
        "contract": {
            "lump_sums": [{"state": "well", "to": "lapsed", "amount": 1}],
            "premiums": [{"state": "well", "amount": 100, "every": "year"}],
            "boundary": 24,
        },
        "valuation": {"date": "2021-12-31", "discount": 0},
        "backtest": {"run_off_from": "2021-12-31"},
    }
    path = write_study(folder, study, stays="\n".join(["id,state,to,start,stop,birth", *rows]))
    tested = run_study(path, until="backtest", gates=[]).table("backtest_amounts")
    return tested.filter(by="period", measure=measure)["actual"].item()


@pytest.mark.parametrize(("lapse", "premiums"), [("2022-06-14", 0), ("2022-06-15", 0), ("2022-06-16", 1)])
def test_a_lapse_on_an_anniversary_does_not_pay_that_days_premium(tmp_path, lapse, premiums):
    assert actual_with_lapses(tmp_path, "run_off", "06-15", [lapse]) == pytest.approx(4 * (1 - 100 * premiums))


def test_a_year_that_opens_on_the_anniversary_pays_one_of_its_two_days_of_lapses_for_each_cohort(tmp_path):
    assert actual_with_lapses(tmp_path, "payments", "01-01", ["2022-01-01", "2023-01-01"]) == pytest.approx(4)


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
