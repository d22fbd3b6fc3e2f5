"""Incidence and continuance agree on who is a claim, whatever the shape, the clock and the ways into the state."""

from dataclasses import replace
from math import exp, log

import numpy as np
import polars as pl
import pytest

from sojourn.basis.deferred import Deferral, with_deferred_periods, with_no_exit_before
from sojourn.basis.deferred_incidence import ExposureByPeriod, split_incidence
from sojourn.experience.state_table import BORN, DEFERRED_DAYS, LifeAxis, StateTable, read_basis
from sojourn.study.sections.states import Layout
from tests.reserving.valuation.extracts import DAILY, TWO_FILES, by_id, value_book
from tests.small_studies import failed, run_path
from tests.studies import write_study

RATES = np.array([[[0.3, 0.2, 0.1]], [[0.03, 0.02, 0.01]]])
TABLE = StateTable("duration", "day", ("well", "dead"), np.array([0.0, 30, 90, 365]), None, RATES)
BASIS = {("all", "ill"): TABLE}


@pytest.mark.parametrize("nudge", [1, 1 + 1e-12, 1 - 1e-12])
def test_a_deferred_period_that_ends_on_a_break_leaves_no_sliver_of_a_cell(nudge):
    table = with_deferred_periods(BASIS, {"ill": Deferral(90 * nudge, fills_table=True)})["all", "ill"]
    assert table.breaks.tolist() == [0, 90, 365]
    assert table.intensities[:, 0].tolist() == [[0, 0.1], [0, 0.01]]


@pytest.mark.parametrize(("days", "breaks"), [(28, [0, 28, 90, 365]), (10, [30, 90, 365])])
def test_a_table_is_brought_forward_to_the_period_only_by_the_calendars_drift(days, breaks):
    late = {("all", "ill"): replace(TABLE, breaks=TABLE.breaks[1:], intensities=RATES[..., 1:])}
    table = with_deferred_periods(late, {"ill": Deferral(days, fills_table=True)})["all", "ill"]
    assert table.breaks.tolist() == pytest.approx(breaks)


def test_counting_claims_from_later_never_shortens_a_period():
    assert with_no_exit_before(with_no_exit_before(BASIS, {"ill": 2}), {"ill": 1})["all", "ill"].seen_from == 2


def test_each_cell_is_split_on_its_own_mix_and_keeps_its_expected_claims():
    """Half of the claims at day 30 reach day 90. The young hold the periods 3 to 1, and the old only the longer."""
    claim = replace(TABLE, intensities=np.array([[[np.nan, log(2) / 60, 0.1]], [[0, 0, 0]]]))
    layout = Layout(
        exits=("ill", "dead"),
        kind="age",
        unit="year",
        entry_ages=None,
        breaks=(20, 40, 60),
        surface=False,
        curves_from=(),
    )
    episodes = pl.DataFrame(
        {"days": [30.0, 90], "start": [25.0, 35], "stop": [40.0, 50], "entry_age": None, "age_at_entry": 25}
    )
    exposure = ExposureByPeriod.of(episodes, np.array([30.0, 90]), layout)
    born = LifeAxis(BORN, np.array([1960.0, 1961]))
    rates = np.array([[[0.07, 0.2]] * 2, [[0.01, 0.02], [0.03, 0.04]]])
    active = StateTable("age", "year", layout.exits, np.array(layout.breaks), None, rates, life_axes=(born,))
    split = split_incidence(active, "ill", claim, exposure)
    band = split.first_band(pl.DataFrame({DEFERRED_DAYS: [30, 90], BORN: [1961, 1960]}))
    assert split.intensities[0, band] == pytest.approx(np.array([[0.08, 0.4], [0.04, 0.2]]))
    assert split.intensities[1, band].tolist() == [[0.03, 0.04], [0.01, 0.02]]


# One claim in 2,558 days at risk, less the last 90. It dies 365 days after it is first seen on day 90.
INCIDENCE, DEATH = 365.25 / (2558 - 90), 365.25 / 365
RIGHT = (1 - exp(-INCIDENCE)) * 12_000 / DEATH
BY_AGE = {"clock": "age", "unit": "year", "breaks": [70, 90]}
BY_DURATION = {"clock": "duration", "unit": "year", "breaks": [0, 20]}
FILES = {
    "policies": "id,birth,subscribed,death\n1,1945-01-01,2020-01-01,\n2,1945-01-01,2020-01-01,2023-04-01\n",
    "claims": "id,start,stop\n2,2022-01-01,2023-04-01\n",
    "stays": """id,birth,state,to,entered,start,stop
1,1945-01-01,active,,2020-01-01,2020-01-01,
2,1945-01-01,active,dependent,2020-01-01,2020-01-01,2022-01-01
2,1945-01-01,dependent,dead,2022-01-01,2022-04-01,2023-04-01
""",
    "onset": "x,qx\n" + "".join(f"{age},{1 - exp(-INCIDENCE)}\n" for age in range(70, 91)),
    "death": "x,qx\n" + "".join(f"{age},{1 - exp(-DEATH)}\n" for age in range(70, 91)),
}
DECLARED = {
    "policies": {"path": "policies.csv", "state": "active"},
    "claims": {"path": "claims.csv", "state": "dependent", "deferred_days": 90},
}
SHOWN = {"episodes": {"path": "stays.csv"}}
ANNUITY = {"state": "dependent", "amount": 1000, "paid": "daily", "deferred": 2.9569}


def value(folder, data, table=BY_DURATION, keys=None, **files):
    study = {
        "data": data | {"observed": {"to": "2024-12-31"}},
        "states": {"active": {"to": ["dependent", "dead"], **BY_AGE}, "dependent": {"to": "dead", **table}},
        "smoothing": {"method": "none"},
        "contract": {"end_age": 90, "boundary": 12, "annuities": [ANNUITY]},
        "valuation": {"date": "2024-12-31", "discount": 0, "states": ["active", "dependent"]},
    } | (keys or {})
    return run_path(write_study(folder, study, **FILES | files), "valuation")


@pytest.mark.parametrize(
    ("data", "table"),
    [
        (DECLARED, BY_DURATION),
        (DECLARED, BY_AGE),
        (SHOWN, BY_DURATION),
        (SHOWN, BY_AGE),
        (SHOWN, {"clock": "duration", "unit": "month", "breaks": [3, 240]}),
    ],
)
def test_a_claim_that_incidence_counted_is_not_removed_again(tmp_path, data, table):
    ran = value(tmp_path, data, table)
    # A table that starts at 3 months misses a day or so of the one claim's exposure.
    assert by_id(ran)["1"] == pytest.approx(RIGHT, rel=5e-3 if table["breaks"][0] == 3 else 2e-4)
    assert not failed(ran)


@pytest.mark.parametrize(
    ("source", "warned"),
    [
        ({"state": "active", "to": "dependent", "reference": "onset"}, {"deferred_borrowed"}),
        ({"state": "dependent", "to": "dead", "reference": "death"}, set()),
    ],
)
def test_so_too_with_either_rate_from_a_reference(tmp_path, source, warned):
    name = source["reference"]
    ran = value(
        tmp_path, SHOWN, BY_AGE, {"references": {name: {"path": f"{name}.csv"}}, "basis": {"sources": [source]}}
    )
    assert by_id(ran)["1"] == pytest.approx(RIGHT, rel=2e-4)
    assert failed(ran) == warned


def test_the_report_gives_the_period_that_the_extract_shows(tmp_path):
    value(tmp_path, SHOWN)
    report = run_path(tmp_path / "study.yaml", "report", report=True).report
    assert "A claim in dependent is counted once it has lasted 90 days" in report


def test_a_new_active_life_is_not_a_claim_inside_its_deferred_period(tmp_path):
    policies = FILES["policies"].replace("1,1945-01-01,2020-01-01", "1,1945-01-01,2024-12-01")
    assert value(tmp_path, DECLARED, policies=policies).checks["inside_deferred"].found == "0%"


@pytest.mark.parametrize(
    ("more", "is_deferred", "warned"),
    [
        pytest.param("3,1945-01-01,dependent,dead,2019-12-20,2020-01-01,2021-01-01", True, False, id="a late entry"),
        pytest.param(
            "3,1945-01-01,active,dependent,2020-01-01,2020-01-01,2021-01-01\n"
            "3,1945-01-01,dependent,dead,2021-01-01,2021-01-01,2022-01-01",
            False,
            True,
            id="a claim seen at once",
        ),
    ],
)
def test_only_the_claims_that_incidence_counts_show_the_period(tmp_path, more, is_deferred, warned):
    ran = value(tmp_path, SHOWN, stays=f"{FILES['stays']}{more}\n")
    assert read_basis(ran.table("basis"))["all", "dependent"].seen_from == pytest.approx(is_deferred * 90 / 30.4375)
    assert ("deferred_blend" in failed(ran)) == warned


def test_a_life_that_comes_from_another_claim_state_keeps_its_early_exits(tmp_path):
    """Life 4 is in `mild`, and can only worsen. It is then paid for 1 / mu, and not for 90 days more."""
    stays = f"""{FILES["stays"]}3,1945-01-01,mild,dependent,2019-01-01,2024-01-01,2024-01-11
3,1945-01-01,dependent,dead,2024-01-11,2024-01-11,2024-01-21
4,1945-01-01,mild,,2019-01-01,2024-12-01,
"""
    states = {"active": {"to": ["dependent", "dead"], **BY_AGE}, "mild": {"to": "dependent", **BY_AGE}}
    annuities = [ANNUITY | {"deferred": 0}, ANNUITY | {"state": "mild", "amount": 0}]
    keys = {
        "states": states | {"dependent": {"to": "dead", **BY_DURATION}},
        "contract": {"end_age": 90, "boundary": 12, "annuities": annuities},
        "valuation": {"date": "2024-12-31", "discount": 0, "states": ["active", "mild", "dependent"]},
    }
    reserves, years_paid = by_id(value(tmp_path, SHOWN, keys=keys, stays=stays)), 375 / 2 / 365.25
    assert reserves["4"] == pytest.approx(12_000 * years_paid, rel=1e-3)
    assert reserves["1"] == pytest.approx((1 - exp(-INCIDENCE)) * 12_000 * (years_paid + 90 / 365.25), rel=1e-3)


def test_a_check_counts_the_claims_that_change_state_inside_the_period(tmp_path):
    data = DECLARED | {"claims": {"path": "claims.csv", "deferred_days": 90}}
    claims = "id,state,start,stop\n2,mild,2022-01-01,2022-02-01\n2,dependent,2022-02-01,2023-04-01\n"
    claims += "1,mild,2021-01-01,2021-06-01\n"
    states = {"active": {"to": ["mild", "dead"], **BY_AGE}, "mild": {"to": ["active", "dependent"], **BY_AGE}}
    keys = {
        "states": states | {"dependent": {"to": "dead", **BY_AGE}},
        "contract": {"end_age": 90, "annuities": [ANNUITY, ANNUITY | {"state": "mild"}]},
        "valuation": {"date": "2024-12-31", "discount": 0, "states": ["active", "mild", "dependent"]},
    }
    check = value(tmp_path, data, keys=keys, claims=claims).checks["moved_while_deferred"]
    assert (check.outcome, check.found) == ("failed", "50%")


ONSET, RECOVERY, MONTHS_OBSERVED = 0.02, 0.2, 60


def simulated_book(lives=8_000):
    """Return policies of 30 or 180 deferred days, and the claims that outlast them. Times and rates are in months.

    Only a claim that is counted interrupts the time at risk, so each period's true incidence is ONSET × S(period).
    """
    rng = np.random.default_rng(4)
    days = np.append([30, 180], rng.choice([30, 180], lives - 2, p=[0.3, 0.7]))
    wait, clock, claims = days / 30.4375, np.zeros(lives), []
    while (clock < MONTHS_OBSERVED).any():
        start = clock + rng.exponential(np.exp(RECOVERY * wait) / ONSET)
        # The first two lives never claim.
        start[:2] = np.inf
        clock = start + wait + rng.exponential(1 / RECOVERY, lives)
        claims.append(pl.DataFrame({"id": range(lives), "start": start, "stop": clock, "days": days}))
    claims = pl.concat(claims).filter(pl.col("start") < MONTHS_OBSERVED)
    claims = claims.with_columns(stop=pl.when(pl.col("stop") < MONTHS_OBSERVED).then("stop"))
    return pl.DataFrame({"id": range(lives), "start": 0, "days": days, "wait": wait}), claims


def value_simulated(folder, policies, claims, **keys):
    table = {"clock": "duration", "unit": "month", "breaks": [0, 600]}
    files = {"policies": {"path": "policies.csv", "state": "well"}}
    files["claims"] = {"path": "claims.csv", "state": "ill", "deferred_days": "days"}
    study = {
        "data": files | {"observed": {"to": MONTHS_OBSERVED}, "extracted": MONTHS_OBSERVED + 6},
        "states": {"well": {"to": "ill", **table}, "ill": {"to": "well", **table}},
        "smoothing": {"method": "none"},
        "contract": {"boundary": 1, "annuities": [{"state": "ill", "amount": 1, "paid": "daily", "deferred": "wait"}]},
        "valuation": {"date": MONTHS_OBSERVED, "discount": 0, "states": ["well", "ill"]},
        # The simulation knows which of the youngest claims will outlast their period.
        "gates": {"checks": {"inside_deferred": {"threshold": 1}}},
    }
    return run_path(write_study(folder, study | keys, policies=policies, claims=claims), "valuation")


def test_each_deferred_period_of_a_simulated_book_gets_its_true_cost(tmp_path):
    """A month's cover costs ONSET × S(period) / RECOVERY. The pooled incidence would be 44% low and 50% high."""
    policies, claims = simulated_book()
    ran = value_simulated(tmp_path, policies, claims.drop("days"))
    truth = [ONSET * exp(-RECOVERY * days / 30.4375) / RECOVERY for days in (30, 180)]
    # With about 4,000 claims, the standard error is about 2%.
    assert [by_id(ran)[life] for life in "01"] == pytest.approx(truth, rel=0.06)
    exposure = ran.table("episodes").filter(state="well").group_by("days").agg((pl.col("stop") - pl.col("start")).sum())
    rates = ran.table("basis").filter(state="well").join(exposure, left_on="deferred_days", right_on="days")
    assert (rates["intensity"] * rates["stop"]).sum() == pytest.approx(claims.height)
    assert not failed(ran)


def test_a_check_says_when_only_the_claims_give_their_period(tmp_path):
    policies, claims = simulated_book(300)
    assert "deferred_blend" in failed(value_simulated(tmp_path, policies.drop("days"), claims))


def test_a_life_that_becomes_paid_up_is_not_a_claim_with_a_deferred_period(tmp_path):
    """It lapses at the rate 1, and then dies at the rate 0.05, in the two years to its end age."""
    rates = {"active": {"sick": 0.0, "paid_up": 1.0}, "paid_up": {"dead": 0.05}, "sick": {"active": 1.0}}
    contract = {"end_age": 52, "annuities": [DAILY], "lump_sums": [{"state": "paid_up", "to": "dead", "amount": 1e5}]}
    files = {"policies": "id,birth,subscribed\na,1975-01-01,2020-01-01\nc,1975-01-01,2020-01-01\n"}
    files["claims"] = "id,state,start,stop\nc,sick,2022-01-01,2023-03-01\n"
    for state in ({"state": "sick"}, {}):
        data = TWO_FILES | {"claims": {"path": "claims.csv", "deferred_days": 180} | state}
        assert by_id(value_book(tmp_path, data, contract, rates, **files))["a"] == pytest.approx(5_458.41, rel=1e-5)


def test_each_segment_shows_its_own_period(tmp_path):
    header, *rows = FILES["stays"].splitlines()
    sooner = [f"1{row},B".replace("2022-04-01", "2022-01-31") for row in rows]
    stays = "\n".join([f"{header},plan", *(f"{row},A" for row in rows), *sooner, ""])
    ran = value(tmp_path, SHOWN, keys={"segments": {"columns": ["plan"]}}, stays=stays)
    assert by_id(ran)["1"] == pytest.approx(RIGHT, rel=2e-4)
    assert not failed(ran)
    report = run_path(tmp_path / "study.yaml", "report", report=True).report
    assert "dependent (plan=A) is counted once it has lasted 90 days" in report
    assert "dependent (plan=B) is counted once it has lasted 30 days" in report


def test_only_the_experience_of_a_spliced_incidence_is_split_by_period(tmp_path):
    policies, claims = simulated_book(300)
    pieces = [{"experience": True, "until": 30}, {"law": {"name": "constant", "unit": "month", "mu": 0.01}, "from": 30}]
    sources = [{"state": "well", "to": "ill"} | piece for piece in pieces]
    ran = value_simulated(tmp_path, policies, claims.drop("days"), basis={"sources": sources})
    rates = ran.table("basis").filter(state="well").sort("deferred_days")
    assert rates.filter(x=30)["intensity"].to_list() == pytest.approx([0.01, 0.01])
    short, long = rates.filter(x=0)["intensity"]
    assert short > 2 * long
    assert failed(ran) == {"deferred_borrowed"}
