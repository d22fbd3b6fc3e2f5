"""Small studies that once gave a wrong reserve with every gate open, run through the real stages."""

from math import exp

import pytest

from tests.small_studies import run

HEADER = "id,plan,birth,state,to,start,stop\n"
AT_YEAR_END = {"data": {"episodes": {"path": "stays.csv"}, "observed": {"to": "2024-12-31"}}}


def survivors(intensity, ages):
    return "x,lx\n" + "".join(f"{age},{1e5 * exp(-intensity * (age - ages[0]))!r}\n" for age in ages)


def on_age(to, breaks, **keys):
    return {"to": to, "clock": "age", "unit": "year", "breaks": breaks, **keys}


def reserves(folder, states, sources, lives, discount=0, tables=None, **keys):
    """Return the reserves of some lives. `sources` names the table of each state's exits."""
    study = AT_YEAR_END | {
        "states": states,
        "references": {name: {"path": f"{name}.csv"} for name in tables},
        "basis": {
            "sources": [
                {"state": state, "to": to, "reference": sources[state]}
                for state in states
                for to in states[state]["to"]
            ]
        },
        "valuation": {"date": "2024-12-31", "discount": discount},
    }
    ran = run(folder, study | keys, HEADER + lives, **tables)
    return ran.table("reserves").sort("id")["best_estimate"].to_list()


@pytest.mark.parametrize("premiums", [pytest.param([], marks=pytest.mark.slow), [{"state": "active", "amount": 40}]])
def test_a_claim_is_followed_to_its_closure_whether_or_not_active_lives_are_valued(tmp_path, premiums):
    states = {
        "active": on_age(["care", "dead"], {"from": 60, "to": 100}, closure={"to": 110}),
        "care": {
            "to": ["dead"],
            "clock": "duration",
            "unit": "year",
            "breaks": {"from": 0, "to": 20},
            "closure": {"to": 50},
        },
    }
    years = range(21)
    tables = {
        "flat": "x,qx\n" + "".join(f"{age},0.05\n" for age in range(150)),
        "care": ",".join(["EntryAge", *(f"NbYrSpent{year}" for year in years)])
        + "\n,"
        + ",".join(repr(1e4 * 0.95**year) for year in years)
        + "\n",
    }
    lives = "1,A,1930-01-01,care,,2024-01-02,\n2,A,1955-01-01,active,,2024-01-02,\n"
    contract = {"annuities": [{"state": "care", "amount": 1_000}], "premiums": premiums}
    claim, *_ = reserves(tmp_path, states, {"active": "flat", "care": "care"}, lives, 0.02, tables, contract=contract)
    # The claim is 365 days old, and is paid until age 144.
    on_paper = sum(1_000 * (0.95 / 1.02) ** (month / 12 - 365 / 365.25) for month in range(12, 601))
    assert on_paper == pytest.approx(164_113.24, abs=0.01)
    assert claim == pytest.approx(on_paper, abs=0.01)


def test_the_lives_that_reach_a_closure_are_paid_for_its_only_exit(tmp_path):
    valued = reserves(
        tmp_path,
        {"invalid": on_age(["dead"], [45, 65], closure={"to": 66})},
        {"invalid": "death"},
        "1,A,1975-01-01,invalid,,2020-01-01,\n",
        tables={"death": survivors(0.05, range(45, 67))},
        contract={"lump_sums": [{"state": "invalid", "to": "dead", "amount": 10_000}]},
    )
    assert valued == pytest.approx([10_000])


@pytest.mark.parametrize("more", [pytest.param([], marks=pytest.mark.slow), [{"state": "partial", "amount": 500}]])
def test_a_product_that_nobody_holds_changes_nothing(tmp_path, more):
    states = {
        state: on_age([to], [40, 65])
        for state, to in (("autonomous", "partial"), ("partial", "total"), ("total", "dead"))
    }
    basic = {
        "end_age": 65,
        "boundary": 12,
        "annuities": [{"state": "total", "amount": 1_000}],
        "premiums": [{"state": ["autonomous", "partial"], "amount": 10}],
    }
    plus = basic | {"annuities": basic["annuities"] + more, "premiums": [{"state": "autonomous", "amount": 20}]}
    valued = reserves(
        tmp_path,
        states,
        dict.fromkeys(states, "rate"),
        "1,basic,1975-01-01,autonomous,,2020-01-01,\n2,basic,1975-01-01,partial,,2020-01-01,\n",
        tables={"rate": survivors(0.1, range(40, 66))},
        products={"column": "plan", "contracts": {"basic": basic, "plus": plus}},
    )
    # From a separate solution of Thiele's equations.
    assert valued == pytest.approx([304.9, 8_579.8], abs=0.5)


def test_a_yearly_premium_is_not_collected_again_after_a_recovery(tmp_path):
    valued = reserves(
        tmp_path,
        {"active": on_age(["sick"], [45, 65]), "sick": on_age(["active"], [45, 65])},
        {"active": "onset", "sick": "recovery"},
        "1,A,1975-01-01,active,,2020-01-01,\n",
        tables={"onset": survivors(0.3, range(45, 67)), "recovery": survivors(6, range(45, 67))},
        contract={
            "end_age": 65,
            "boundary": 12,
            "annuities": [{"state": "sick", "amount": 1e-6}],
            "premiums": [{"state": "active", "amount": 1_200, "every": "year"}],
        },
    )
    assert valued == pytest.approx([-1_200])
