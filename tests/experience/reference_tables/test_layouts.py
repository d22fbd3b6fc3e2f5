"""One made-up select table in each of its layouts, and columns of q and μ."""

import numpy as np
import pytest

from sojourn.core.errors import InputError
from tests.basis.studies import csv
from tests.experience.reference_tables.reading import layout

YEARLY_Q = {"holds": "q", "per": "year"}
IN_YEARS = YEARLY_Q | {"unit": "year"}
LONG = IN_YEARS | {"column": "rate"}


def q(entry_age, year):
    return round((entry_age + year) / 1000 * (0.25, 0.5, 1)[min(year, 2)], 6)


AGES = range(40, 46)
BY_ENTRY = [[x, q(x, 0), q(x, 1), q(x, 2)] for x in AGES]
BY_ATTAINED = [[x, *(q(x - t, t) if x - t >= 40 else None for t in range(3))] for x in range(40, 48)]
SELECT_ROWS = [[x, t, q(x, t)] for x in AGES for t in range(2)]
SELECT_LAYOUTS = {
    "notation": (csv(["x", "q[x]", "q[x]+1", "qx+2"], *BY_ENTRY[::-1]), {}),
    "notation with ages": (
        csv(["[x]", "q_[x]", "q_[x] + 1", "Ultimate", "x+2"], *([*r, r[0] + 2] for r in BY_ENTRY)),
        {},
    ),
    "notation by attained age": (csv(["x", "q[x]", "q[x-1]+1", "qx"], *BY_ATTAINED), {}),
    "policy years": (
        csv(["Issue age", "1", "2", "Ult."], *BY_ENTRY),
        IN_YEARS | {"ultimate": "Ult.", "by": {"entry_age": "Issue age"}, "counted_from": 1},
    ),
    "wide by attained age": (
        csv(["Age", "Duration 0", "Duration 1", "Durations 2+"], *BY_ATTAINED),
        IN_YEARS | {"ultimate": "Durations 2+", "by": {"age": "Age"}},
    ),
    "long": (
        csv(["x", "t", "rate"], *([x, t + 1, q(x, t)] for t in range(3) for x in AGES)),
        LONG | {"ultimate": 3, "by": {"entry_age": "x", "seniority": "t"}, "counted_from": 1},
    ),
    "long with a word": (
        csv(["x", "t", "rate"], *SELECT_ROWS, *([x + 2, "ULT", q(x, 2)] for x in AGES)),
        LONG | {"ultimate": "ult", "by": {"entry_age": "x", "age": "x", "duration": "t"}},
    ),
    "long by attained age": (
        csv(["x", "t", "rate"], *([x + t, t, q(x, t)] for x in AGES for t in range(3))),
        LONG | {"ultimate": 2, "by": {"age": "x", "duration": "t"}},
    ),
}


@pytest.mark.parametrize(("text", "keys"), SELECT_LAYOUTS.values(), ids=SELECT_LAYOUTS)
def test_a_select_table_is_read_by_age_at_entry_and_then_by_attained_age(rates, text, keys):
    found = rates(text, keys, layout(range(0, 109, 12), range(40, 47), kind="seniority"))
    right = [[q(x, t) if x + t < 48 else np.nan for t in range(9)] for x in AGES]
    np.testing.assert_allclose(-np.expm1(-12 * found), right, rtol=1e-9)


@pytest.mark.parametrize(("text", "keys"), SELECT_LAYOUTS.values(), ids=SELECT_LAYOUTS)
def test_a_sound_select_table_raises_no_doubt(opened, text, keys):
    assert not opened(text, keys)[1]


@pytest.mark.parametrize(("unit", "durations", "end"), [("week", [0, 26, 52], 78), ("month", [0, 13], 26)])
def test_rates_by_attained_age_and_duration_end_with_their_last_duration(rates, unit, durations, end):
    """The last duration is as long as the one before it, wherever the anniversaries of the entry cut it."""
    text = csv(["x", *durations], *([x, *[x / 100] * len(durations)] for x in range(40, 50)))
    keys = {"holds": "mu", "per": unit, "unit": unit, "by": {"age": "x"}}
    found = rates(text, keys, layout([end - 1, end, end + 1], [40, 41], unit=unit))
    np.testing.assert_allclose(found[0], [0.41 if unit == "week" else 0.42, np.nan])


def test_each_segment_may_have_its_own_column_and_a_rate_keeps_its_period_in_a_wide_row(rates):
    text, keys = "age;note;men;women\n20;a;1,5 %;1 %\n25;b;3 %;2 %\n", {"column": {"M": "men", "F": "women"}}
    cells = layout([20, 25, 30], kind="age", unit="year")
    assert rates(text, keys | YEARLY_Q, cells, "sex=M")[0] == pytest.approx(-np.log([0.985, 0.97]))
    assert rates(text, keys | {"holds": "mu", "per": "month"}, cells, "sex=F")[0] == pytest.approx([0.12, 0.24])
    assert rates("x,mu\n20,0.1\n25,2\n", {}, cells)[0] == pytest.approx([0.1, 2])


def test_rates_by_duration_alone_and_by_entry_age_too(rates):
    keys = {"column": "rate", "holds": "q", "per": "month", "unit": "quarter"}
    alone = rates("t,rate\n1,0.1\n0,0.2\n", keys | {"by": {"duration": "t"}}, layout([0, 3, 6, 9]))
    np.testing.assert_allclose(alone[0], -np.log([0.8, 0.9, np.nan]))
    cells, right = layout([0, 3, 6], [30, 40, 50]), -np.log([[0.8, 0.9], [0.7, np.nan]])
    by = {"by": {"duration": "t", "entry_age": "x"}}
    np.testing.assert_allclose(rates("t,x,rate\n0,40,0.3\n0,30,0.2\n1,30,0.1\n", keys | by, cells), right)
    del keys["column"]
    np.testing.assert_allclose(rates("x,0,1\n30,0.2,0.1\n40,0.3,\n", keys, cells), right)


def test_the_ages_need_not_come_first(rates):
    cells = layout([40, 41, 42], kind="age", unit="year")
    found = rates("qx1981,qx1980,x\n0.1,0.2,40\n0.3,0.4,41\n", {"born": 1980}, cells)
    assert found[0] == pytest.approx(-np.log([0.8, 0.6]))
    with pytest.raises(InputError, match="'qx1981', may not hold attained ages"):
        rates("qx1981,qx1980,years\n0.1,0.2,40\n0.3,0.4,41\n", {"born": 1980}, cells)


def test_a_certain_exit_in_one_row_does_not_extend_the_others(rates):
    found = rates("x,0,1\n30,0.2,1\n31,0.3,0.1\n", IN_YEARS, layout([2, 3], [30, 31, 32], unit="year"))
    assert found[0] > 20
    assert np.isnan(found[1])


def test_the_cells_of_a_wide_table_share_their_decimal_mark(rates):
    found = rates("x;0;1;2\n30;2,000;1,5;1,000\n", {"unit": "month"}, layout([0, 1, 2], [30, 31]))
    assert found[0] == pytest.approx(np.log([2 / 1.5, 1.5]))


BY_TIME = LONG | {"by": {"duration": "t"}}
BY_BOTH = LONG | {"by": {"duration": "t", "entry_age": "x"}}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t,rate\n1,0.1\n2,0.1\n", BY_TIME, "start at 1. Set references.t.counted_from"),
        ("t,rate\n0,0.1\n1,0.1\n", BY_TIME | {"counted_from": 1}, "start at 0, not 1"),
        ("t,rate\n0,0.1\n0,0.2\n", BY_TIME, "data row 2, column 't': this is repeated"),
        ("t,rate\n0,0.1\n1,12\n", BY_TIME, r"column 'rate'\), at year 1, qx is above 1"),
        ("t,rate\n0,0.1\n1,0.1\n", BY_TIME | {"column": "rates"}, r"references.t.column\). Did you mean 'rate'"),
        ("t,rate\n0,0.1\n1,0.1\n", LONG | {"by": {"seniority": "t"}}, "restarts with each stay"),
        ("t,rate\n0,0.1\n1,0.1\n", YEARLY_Q | {"column": "rate"}, "'t', may not hold attained ages"),
        *((f"{header},qx\n0,0.2\n1,0.1\n2,0.05\n", {}, "may not hold attained ages") for header in ("year", "t")),
        ("year,qx\n" + "".join(f"{year},0.02\n" for year in range(100)), {}, "may not hold attained ages"),
        *((f"{header},qx\n40,0.1\n41,0.1\n", {}, "may not hold attained ages") for header in ("issue_age", "IssueAge")),
        *((f"{header},qx\n30,0.2\n60,0.1\n", {}, "may not hold attained ages") for header in ("days", "Semaines")),
        ("policy year,qx\n0,0.1\n1,0.1\n", {}, "may not hold attained ages"),
        ("x,t,rate\n40,0,0.1\n40,0,0.2\n", BY_BOTH, "data row 2.*same age and duration"),
        ("x,t,rate\n40,0,0.1\n40,ult,0.2\n", BY_BOTH, "data row 2.*name it in references.t.ultimate"),
        ("x,t,rate\n40,0,0.1\n40,ult,0.2\n", BY_BOTH | {"ultimate": "ult"}, "an age at entry or an attained age"),
        ("x,0,1,ult\n40,0.1,0.1,0.1\n", IN_YEARS | {"ultimate": "ult"}, "Say whether a row"),
        ("x,q[x],q[x]+1,qx\n40,0.1,0.1,0.1\n", {}, "must run as"),
        ("x,q[x],q[x]+1\n40,0.1,0.1\n", {}, "no ultimate ones"),
        ("x,q[x],qx+1,x+1\n40,0.1,0.1,41\n41,0.1,0.1,41\n", {}, "data row 2, column 'x.1': this is not the age"),
        ("x,0,1\n40,0.3,0.2\n", {"unit": "year"}, "seems to give rates"),
        ("x,0,1,2\n40,9,8,7\n41,9,eight,7\n", {"unit": "year"}, "data row 2, column '1': 'eight' is not a number"),
        ('x,0,1\n40,"2,000","1,000"\n', {"unit": "year"}, "column '0'.*decimals or grouped thousands"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(rates, text, keys, message):
    with pytest.raises(InputError, match=message):
        rates(text, keys, layout([0, 12], [40, 41]))


@pytest.mark.parametrize(
    ("header", "ages"),
    [("Âge atteint", range(3)), ("AGEX", range(3)), ("leeftijd", range(3)), ("y", range(20, 24)), ("year", range(100))],
)
def test_a_first_column_is_read_as_ages_if_its_header_or_its_figures_show_it(rates, header, ages):
    survivors = np.exp(-1e-4 * 1.1 ** np.array(ages))
    text = f"{header},lx\n" + "".join(f"{age},{1e5 * alive:.9f}\n" for age, alive in zip(ages, survivors, strict=True))
    found = rates(text, {}, layout(ages[:2], kind="age", unit="year"))
    assert found[0] == pytest.approx(np.log(survivors[0] / survivors[1]))
