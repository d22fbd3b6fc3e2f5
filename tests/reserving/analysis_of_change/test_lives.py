"""Walks in which claimants have cover after recovery and lives have their own terms. No claim ends within two years."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.analysis_of_change.run_comparison import compare_runs
from sojourn.reserving.valuation import reserve_tables
from tests.small_studies import run_path
from tests.studies import corrupt, write_study

pytestmark = pytest.mark.slow

ANNUITY = {"state": "sick", "amount": 1000, "paid": "daily"}
CONTRACT = {"end_age": 62, "annuities": [ANNUITY]}
CLAIMANT = "id,birth,state,to,start,stop\n1,1980-01-01,sick,,2023-12-01,\n"
MOVEMENTS = ("experience", "expected new claims", "new claims", "new business", "contract and renewal", "assumptions")


def closing(folder, year, lives=CLAIMANT, quiet_until=40, valuation=None, **keys):
    """Run a closing on which active lives of `quiet_until` years or more fall sick at 2% a year."""
    day, ages = f"{year}-12-31", np.arange(40, 66)
    content = {
        "data": {"episodes": {"path": "lives.csv"}, "observed": {"to": day}},
        "states": {
            "active": {"to": "sick", "clock": "age", "unit": "year", "breaks": {"from": 40, "to": 65, "step": 1}},
            "sick": {
                "to": "active",
                "clock": "duration",
                "unit": "month",
                "breaks": [0, 24, 300],
                "entry_ages": [40, 65],
            },
        },
        "references": {"onset": {"path": "onset.csv"}, "recovery": {"path": "recovery.csv", "extend": True}},
        "basis": {
            "sources": [
                {"state": "active", "to": "sick", "reference": "onset"},
                {"state": "sick", "to": "active", "reference": "recovery"},
            ]
        },
        "valuation": {"date": day, "discount": 0, "states": ["active", "sick"]} | (valuation or {}),
    } | (keys or {"contract": CONTRACT})
    onset = pl.DataFrame({"x": ages, "lx": 1e5 * np.exp(-0.02 * (ages - quiet_until).clip(0))})
    recovery = "EntryAge,NbYrSpent0,NbYrSpent1,NbYrSpent2,NbYrSpent3\n40,10000,10000,10000,1000\n"
    return run_path(write_study(folder, content, lives=lives, onset=onset, recovery=recovery))


def steps_between(first, second):
    return dict(compare_runs(first.out, second.out).steps.select("step", "amount").rows())


def assert_only(steps, **moved):
    """Each step that is not named is 0, within the 0.02% to which a life's value is held."""
    expected = dict.fromkeys(MOVEMENTS, 0) | {name.replace("_", " "): amount for name, amount in moved.items()}
    assert {name: steps[name] for name in expected} == pytest.approx(expected, abs=2e-4 * abs(steps["opening"]))
    assert steps["unexplained"] == pytest.approx(0, abs=1e-5)


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    return closing(tmp_path_factory.mktemp("opening"), 2023)


def test_a_claimants_cover_stays_with_its_claim(opening, tmp_path):
    assert opening.table("reserves")["future_cover"].item() > 8_000
    steps = steps_between(opening, closing(tmp_path, 2024))
    assert_only(steps)
    assert steps["expected payments"] == pytest.approx(-1000 * 366 / 30.4375)
    assert "valuation method" not in steps
    assert [step for step, amount in steps_between(opening, opening).items() if amount] == ["opening", "closing"]


@pytest.mark.parametrize(
    "since",
    [
        "1,1980-01-01,active,,2024-06-01,\n",
        "1,1980-01-01,active,sick,2024-06-01,2024-09-01\n1,1980-01-01,sick,,2024-09-01,\n",
    ],
)
def test_a_recovery_and_a_relapse_are_experience(opening, tmp_path, since):
    steps = steps_between(
        opening, closing(tmp_path, 2024, CLAIMANT.replace(",,2023-12-01,", ",active,2023-12-01,2024-06-01") + since)
    )
    assert_only(steps, experience=steps["closing"] - steps["opening"] - steps["expected payments"])
    assert abs(steps["experience"]) > 1_000


def test_a_state_is_a_claim_only_under_the_products_that_pay_in_it(tmp_path):
    """The second life's product pays a lump sum on falling sick and no annuity, so it is new business and no claim."""
    lump_sum = {"end_age": 62, "lump_sums": [{"state": "active", "to": "sick", "amount": 50_000}]}
    products = {"column": "plan", "contracts": {"A": CONTRACT, "B": lump_sum}}
    lives = "id,birth,state,to,start,stop,plan\n1,1980-01-01,sick,,2023-12-01,,A\n2,1980-01-01,sick,,2024-06-01,,B\n"
    first, second = (closing(tmp_path / str(year), year, lives, products=products) for year in (2023, 2024))
    assert_only(steps_between(first, second), new_business=second.table("reserves")["best_estimate"][1])


OWN_TERMS = {
    "end_age": "ends",
    "boundary": "renewal",
    "annuities": [
        ANNUITY | {"amount": "benefit", "deferred": "wait", "indexation": "rate"},
        ANNUITY | {"indexation": {"rate": 0.05, "from": "onset", "steps": True, "amount_at": "start"}},
        ANNUITY | {"schedule": {"by": "year", "values": {2023: 1, 2027: 0.5}}},
    ],
    "premiums": [{"state": "active", "amount": 500, "every": "year", "max_seniority": "paying"}],
    "expenses": [{"state": "sick", "amount": 100, "every": "month", "inflation": 0.04}],
}


def own_terms(folder, year, renewal, ends="2041-06-30", counts=(1, 3)):
    """A claimant, and three active lives that cannot fall sick before 46. The benefit rises as the contract says."""
    benefit, renewal = 1000 * 1.03 ** (year - 2023), renewal[year - 2023]
    lives = (
        "id,birth,state,to,start,stop,ends,renewal,benefit,wait,rate,paying,lives\n"
        f"1,1980-01-01,sick,,2023-12-01,,2040-03-15,{renewal},{benefit},3,0.03,120,{counts[0]}\n"
        f"2,1980-05-01,active,,2021-01-01,,{ends},{renewal},{benefit},6,0.03,96,{counts[1]}\n"
    )
    expenses = [OWN_TERMS["expenses"][0] | {"amount": 100 * 1.04 ** (year - 2023)}]
    return closing(
        folder, year, lives, 46, {"count": "lives", "discount": 0.02}, contract=OWN_TERMS | {"expenses": expenses}
    )


@pytest.mark.parametrize("renewal", [("2033-01-01", "2033-01-01"), (108, 96)])
def test_lives_with_their_own_terms_that_go_as_expected_move_nothing(tmp_path, renewal):
    steps = steps_between(*(own_terms(tmp_path / str(year), year, renewal) for year in (2023, 2024)))
    assert_only(steps)
    assert steps["contract and renewal"] == pytest.approx(0, abs=1e-4)


def test_a_change_in_a_lifes_own_terms_is_one_of_contract(tmp_path):
    first, same = (own_terms(tmp_path / str(year), year, (108, 96)) for year in (2023, 2024))
    renewed = own_terms(tmp_path / "renewed", 2024, (108, 108), ends="2030-06-30")
    change = (renewed.table("reserves")["best_estimate"] - same.table("reserves")["best_estimate"]).sum()
    assert abs(change) > 1_000
    assert_only(steps_between(first, renewed), contract_and_renewal=change)


@pytest.fixture(scope="module")
def model_points(tmp_path_factory):
    """The opening, and the reserves a year later of one claimant and one active life that went as expected."""
    first, same = (own_terms(tmp_path_factory.mktemp(str(year)), year, (108, 96)) for year in (2023, 2024))
    return first, *(same.table("reserves")["best_estimate"] / pl.Series([1, 3]))


def test_lives_added_to_an_active_row_are_new_business_on_the_new_contract(model_points, tmp_path):
    first, _, active = model_points
    doubled = own_terms(tmp_path / "doubled", 2024, (108, 96), counts=(1, 6))
    assert_only(steps_between(first, doubled), new_business=3 * active)

    shortened = own_terms(tmp_path / "shortened", 2024, (108, 96), ends="2030-06-30", counts=(1, 5))
    now = shortened.table("reserves")["best_estimate"][1] / 5
    assert abs(now - active) > 300
    assert_only(steps_between(first, shortened), new_business=2 * now, contract_and_renewal=3 * (now - active))


def test_a_claim_added_to_a_row_was_reported_late_and_a_life_taken_from_one_has_left(model_points, tmp_path):
    first, claimant, active = model_points
    steps = steps_between(first, own_terms(tmp_path, 2024, (108, 96), counts=(2, 2)))
    assert_only(steps, experience=claimant, expected_new_claims=-active)


def with_deferred_days(folder, year, days):
    """One active life, whose claims have no exit in its first `days`."""
    day, onset = f"{year}-12-31", {"name": "constant", "mu": 0.02, "unit": "year"}
    content = {
        "data": {
            "policies": {"path": "policies.csv", "state": "active"},
            "claims": {"path": "claims.csv", "state": "sick", "deferred_days": "days"},
            "observed": {"to": day},
        },
        "states": {
            "active": {"to": "sick", "clock": "age", "unit": "year", "breaks": [40, 65]},
            "sick": {"to": "active", "clock": "duration", "unit": "month", "breaks": [0, 300]},
        },
        "basis": {
            "sources": [
                {"state": "active", "to": "sick", "law": onset},
                {"state": "sick", "to": "active", "law": onset | {"mu": 2}},
            ]
        },
        "contract": CONTRACT,
        "valuation": {"date": day, "discount": 0, "states": ["active", "sick"]},
    }
    policies = f"id,birth,start,days\n1,1980-01-01,2020-01-01,{days}\n"
    return run_path(write_study(folder, content, policies=policies, claims="id,start,stop\n1,2021-01-01,2022-01-01\n"))


def test_a_change_in_a_lifes_deferred_days_is_one_of_contract(tmp_path):
    first, same = (with_deferred_days(tmp_path / str(year), year, 30) for year in (2023, 2024))
    longer = with_deferred_days(tmp_path / "longer", 2024, 180)
    change = longer.table("reserves")["best_estimate"].item() - same.table("reserves")["best_estimate"].item()
    assert abs(change) > 1_000
    as_expected = steps_between(first, same)["expected new claims"]
    assert_only(steps_between(first, longer), expected_new_claims=as_expected, contract_and_renewal=change)


def test_what_an_earlier_release_valued_otherwise_is_a_step_of_its_own(opening, tmp_path, monkeypatch):
    def tenth_more(values):
        return replace(values, reserves=values.reserves.with_columns(pl.col("best_estimate") * 1.1))

    later = closing(tmp_path / "later", 2024)
    corrupt(monkeypatch, reserve_tables, "value_in_parts", tenth_more)
    earlier = closing(tmp_path / "earlier", 2023)
    steps = steps_between(earlier, later)
    assert steps["valuation method"] == pytest.approx(-0.1 * opening.table("reserves")["best_estimate"].item())
    assert_only(steps)
    assert_only(steps_between(earlier, earlier), valuation_method=0)
