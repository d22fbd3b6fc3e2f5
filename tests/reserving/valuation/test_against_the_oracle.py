"""Every term of a contract, and every form of a table, against the independent valuation of oracle.py."""

from math import exp

import pytest

from tests.reserving.valuation.books import random_case
from tests.reserving.valuation.cases import constant
from tests.reserving.valuation.comparison import by_oracle, by_sojourn, gaps
from tests.reserving.valuation.features import CASES, INSTALMENT_AT_STAKE, PAID_NEAR_A_MONTHS_EDGE, life
from tests.reserving.valuation.oracle import KINDS, Oracle

TOLERANCE = 0.002
# A payment near a step or a month's edge may be counted in the next month. A month holds about 3% of the gross.
MONTHLY_TOLERANCE = 0.012
# The first case of each feature is quick. The others are slow only for their number.
QUICK = {name.split(":")[0]: name for name in reversed(CASES)}.values()
WITH_VARIANCE = [
    "plain: daily",
    "plain: expenses",
    "plain: at the year's end",
    "policy end: yearly",
    "offset: with schedules",
    "indexation from onset: care in steps",
    "onset: recoveries",
    "pool: recoveries",
    "pool: deferred across grades",
    "paid up: full amounts",
    "paid up: surrender values",
    "premiums to a boundary: year, advance",
    "annuities on anniversaries: year, arrears",
    "waiting: columns",
    "closure: named exit",
    "closure: death",
    "closure: sole exit",
    "closure: the contract ends",
    "seen from: two ways in",
    "tables: first year",
]


def slow_unless(quick, names):
    return [pytest.param(name, marks=[] if name in quick else [pytest.mark.slow]) for name in names]


def assert_agree(case, at_stake=0, by_month=True):
    # Paths that remember an onset or a pool differ more, so the oracle needs more of them.
    words = str(case.contract)
    sample = 3_000 if "pool" in words else 1_500 if "onset" in words or "claim_duration" in words else 400
    for one in case.lives:
        found = gaps(case, one, sample=sample)
        allowed = at_stake / 2 / found["gross"]
        for figure in ("reserve", *KINDS):
            assert abs(found[figure]) < TOLERANCE + allowed, (figure, one)
        assert not by_month or found["by month"] < MONTHLY_TOLERANCE + allowed, one
        assert abs(found["discounted"]) < 1e-9, one
        assert max(abs(found["outside_basis"]), abs(found["at_closure"])) < 0.001, one


@pytest.mark.parametrize("name", slow_unless(QUICK, CASES))
def test_reserves_and_monthly_cash_flows_agree(name):
    assert_agree(CASES[name], INSTALMENT_AT_STAKE.get(name, 0), by_month=name not in PAID_NEAR_A_MONTHS_EDGE)


@pytest.mark.parametrize("seed", slow_unless(range(3), range(60)))
def test_they_agree_on_contracts_that_mix_the_terms(seed):
    case = random_case(seed)
    annuity = case.contract["annuities"][0]
    # Instalments that are dated from the onset may fall near an end, after a move to the other grade.
    is_dated_from_onset = annuity.get("counted_from") == "onset" and annuity["paid"] != "daily"
    assert_agree(case, at_stake=is_dated_from_onset * (20 if annuity["every"] == "month" else 100))


@pytest.mark.parametrize("name", slow_unless(["plain: expenses", "closure: sole exit"], WITH_VARIANCE))
def test_variances_agree(name):
    case = CASES[name]
    variances = by_sojourn(case, case.lives, variance=True).reserves["variance"]
    wanted = [by_oracle(case, one, sample=1_200, variance=True).variance for one in case.lives]
    # That is 2% of the standard deviation.
    assert variances.to_list() == pytest.approx(wanted, rel=0.04)


def test_the_oracle_itself_gives_a_two_state_chain_its_value_on_paper():
    tables = {"well": constant(ill=0.05), "ill": constant(well=0.15)}
    contract = {"annuities": [{"state": "ill", "amount": 1, "paid": "daily"}], "end_age": 43}
    oracle = Oracle(tables, contract, life("well", age=480), rate=0.0, months=36)
    assert oracle.reserve == pytest.approx(0.25 * (36 - (1 - exp(-0.2 * 36)) / 0.2), rel=5e-4)
