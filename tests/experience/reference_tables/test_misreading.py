"""Ordinary files of rates that could be misread: each is read rightly, refused, or named by a check."""

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.experience.reference_tables.file import Doubt
from sojourn.experience.reference_tables.scale import stated_scale
from tests.basis.studies import csv
from tests.experience.reference_tables.reading import layout, run

Q, MU = {"holds": "q", "per": "year"}, {"holds": "mu", "per": "year"}
RATE = Q | {"column": "rate"}
MONTHLY = {"holds": "q", "per": "month", "unit": "month"}
BY_MONTH = MONTHLY | {"column": "rate", "by": {"duration": "month"}}
BY_BOTH = BY_MONTH | {"by": {"entry_age": "age", "duration": "month"}}
AGES = range(20, 66)
HOLED = [age for age in AGES if not 50 < age < 60]
ROW = {"per": "row"}
ABRIDGED = [0, 1, *range(5, 85, 5)]
SELECT_PADDED = "x,q[x],qx+1\n40,0.1,0.2\n41,0,0.3\n42,0,0.4\n"


def q(age):
    return round(0.0005 * 1.08 ** (age - 20), 7)


def life(header, ages=AGES, times=1):
    return csv(["age", header], *([age, f"{q(age) * times:.8f}"] for age in ages))


def on_ages(*breaks):
    return layout(breaks, kind="age", unit="year")


@pytest.mark.parametrize(
    ("scale", "headers"),
    [
        (100, ["q (%)", "q%", "% lapse", "q 2020 (%)", "rate_pct", "Percent", "taux en pourcentage", "pour cent"]),
        (100, ["per 100", "qx x 100", "RatePer100"]),
        (1000, ["mu per 1000", "q_per_1000", "q ‰", "per mille", "Taux pour mille", "pour 1 000", "per thousand"]),
        (1000, ["1000qx", "1,000 q", "qx*1000", "q (x1000)", "deaths/1000", "Promille"]),
        (10_000, ["per 10,000", "pour 10 000", "pour dix mille"]),
        (100_000, ["per 100000", "per 100 000", "pour cent mille"]),
        (None, ["qx", "TH 80%", "Aggregat (Zuschlag 34%)", "plan 100", "tax 100", "per year", "percentile", "famille"]),
    ],
)
def test_the_scale_that_a_header_states(scale, headers):
    assert {header: stated_scale(header) for header in headers} == dict.fromkeys(headers, scale)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (life("qx", times=1000), {"out_of": 1000}),
        (life("q ‰", times=1000), Q | {"column": "q ‰"}),
        (life("q (%)", range(20, 50), 100), Q | {"column": "q (%)", "out_of": 100}),
        (life("q (%)"), Q | {"column": "q (%)", "out_of": 1}),
        *(
            (csv(["age", "q (%)"], *([age, f"{100 * q(age):.5f}%"] for age in AGES)), Q | {"column": "q (%)"} | key)
            for key in ({}, {"out_of": 100}, {"out_of": 1})
        ),
        (life("qx1960", times=1000), {"out_of": 1000, "born": 1960}),
        (life("1960"), Q | {"generational": True, "born": 1960}),
        (life("2020"), Q | {"column": "2020"}),
        (life("qx", range(20, 66, 5)), {"per": "year"}),
        (life("qx", HOLED), {"per": "year", "banded": True}),
        (life("qx", HOLED) + "51,\n", {}),
        (life("annual q by month"), Q | {"column": "annual q by month"}),
        (life("rate 90 day deferred"), Q | {"column": "rate 90 day deferred"}),
        (life("qx") + "66,1\n67,0\n", {}),
        (life("qx") + "66,1\n120,1\n", {}),
        (life("qx").replace("age", "age (90 day deferred)"), {"by": {"age": "age (90 day deferred)"}}),
        (life("A", range(20, 66, 5)).replace("age", "from"), Q | {"column": "A", "by": {"age": "from"}}),
        (f"age from,age to,rate\n20,39,0.1\n40,44,{q(40)}\n45,59,0.1\n60,64,0.1\n", RATE),
        (f"age,age_end,rate\n20,40,0.1\n40,45,{q(40)}\n45,60,0.1\n60,65,0.1\n", RATE),
    ],
)
def test_a_plain_or_settled_table_is_read_without_a_doubt(opened, text, keys):
    library, doubts = opened(text, keys)
    assert library.intensities("t", "all", on_ages(40, 41)).item() == pytest.approx(-np.log1p(-q(40)))
    assert not doubts


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x,q[x],qx+1\n40,2,4\n41,3,5\n", {"out_of": 1000}),
        ("x,0,1\n40,2,4\n41,3,5\n", Q | {"unit": "year", "out_of": 1000}),
        ("age (rates per 1000),0,1\n40,2,4\n41,3,5\n", Q | {"unit": "year"}),
        ("x,0,1\n40,0.2%,0.4\n41,0.3%,0.5\n", Q | {"unit": "year", "out_of": 100}),
        ("t,rate\n0,2\n1,4\n", RATE | {"unit": "year", "by": {"duration": "t"}, "out_of": 1000}),
    ],
)
def test_every_layout_is_scaled(rates, text, keys):
    assert rates(text, keys, layout([0, 1, 2], [40, 41], unit="year"))[0] == pytest.approx(-np.log([0.998, 0.996]))


@pytest.mark.parametrize("prefix", ["X", "mu_x_"])
def test_the_hundredth_duration_of_a_wide_table_is_no_scale(opened, prefix):
    text = csv(["x", *(f"{prefix}{month}" for month in range(120))], [40, *[1.2] * 120])
    library, doubts = opened(text, MU | {"unit": "month"})
    assert library.intensities("t", "all", layout([0, 120], [40, 41])).item() == pytest.approx(0.1)
    assert not doubts


@pytest.mark.parametrize("corner", ["age / month", "Age (duration in months)", "Mois"])
def test_the_corner_of_a_wide_table_may_name_the_unit_of_its_columns(opened, corner):
    library, doubts = opened(f"{corner},0,1\n40,0.2,0.1\n", MONTHLY | {"by": {"entry_age": corner}})
    assert library.intensities("t", "all", layout([0, 1, 2], [40, 41]))[0] == pytest.approx(-np.log([0.8, 0.9]))
    assert not doubts


def test_an_intensity_is_scaled_as_its_header_says_and_the_check_asks_for_the_key(opened):
    library, doubts = opened(life("mu per 1000", times=1000), MU | {"column": "mu per 1000"})
    assert library.intensities("t", "all", on_ages(40, 41)).item() == pytest.approx(q(40))
    assert "Confirm it with references.t.out_of: 1000" in doubts[Doubt.SIZE]


def test_the_numbers_of_a_workbook_stay_fractions_under_a_percent_header(opened):
    library, doubts = opened(pl.DataFrame({"age": [40, 41], "q (%)": [0.02, 0.03]}), Q | {"column": "q (%)"})
    assert library.intensities("t", "all", on_ages(40, 41)).item() == pytest.approx(-np.log(0.98))
    assert "read as fractions. Set references.t.out_of" in doubts[Doubt.SIZE]


def test_an_abridged_q_covers_its_row(opened):
    for keys, kinds in (({}, {Doubt.GAP}), ({"per": "row"}, set())):
        library, doubts = opened("x,qx\n0,0.01\n1,0.02\n5,0.03\n10,0.04\n", keys)
        assert library.intensities("t", "all", on_ages(1, 5, 10))[0] == pytest.approx(-np.log([0.98, 0.97]) / [4, 5])
        assert doubts.keys() == kinds


@pytest.mark.parametrize("keys", [{}, ROW])
def test_the_open_band_of_an_abridged_table_gives_no_rate(rates, keys):
    text, cells = "x,qx\n75,0.2\n80,0.3\n85,1\n", on_ages(80, 85, 90)
    assert rates(text, keys, cells)[0] == pytest.approx([-np.log(0.7) / 5, np.nan], nan_ok=True)
    assert rates(text, keys | {"extend": True}, cells)[0] == pytest.approx([-np.log(0.7) / 5] * 2)


@pytest.mark.parametrize("ages", [(83, 84, 85), (100, 105, 110), (55, 60, 65)])
def test_another_last_q_of_1_is_a_certain_exit(rates, ages):
    text = csv(["x", "qx"], *zip(ages, (0.2, 0.3, 1), strict=True))
    assert rates(text, ROW, on_ages(ages[-1], 120)).item() > 4


@pytest.mark.parametrize("bands", ["50,59,0.2\n60,64,0.3\n", "60,65,0.3\n50,60,0.2\n"])
def test_a_column_of_ends_gives_the_width_of_the_last_band(rates, bands):
    found = rates("age_from,age_to,qx\n" + bands, ROW, on_ages(60, 65, 70))[0]
    assert found == pytest.approx([-np.log(0.7) / 5, np.nan], nan_ok=True)


def test_a_q_by_duration_may_cover_its_row(opened):
    library, doubts = opened("month,month to,rate\n0,11,0.5\n12,12,0.1\n13,15,0.3\n", BY_MONTH | ROW)
    found = library.intensities("t", "all", layout([0, 12, 13, 16], kind="duration", unit="month"))[0]
    assert found == pytest.approx(-np.log([0.5, 0.9, 0.7]) / [12, 1, 3])
    assert not doubts


@pytest.mark.parametrize(
    ("text", "cells", "q_used"),
    [
        ("x,qx\n40,0.1\n41,0\n42,1\n", on_ages(41, 42), 0.1),
        ("x,qx\n40,0.1\n41,0\n42,0\n43,0.2\n", on_ages(41, 43), 0.1),
        (SELECT_PADDED, layout([0, 1], kind="duration", unit="year", entry_ages=[41, 42]), 0.3),
    ],
)
def test_padding_within_a_table_is_filled_by_extend(rates, text, cells, q_used):
    assert rates(text, {"zeros": "padding", "extend": True}, cells).item() == pytest.approx(-np.log1p(-q_used))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (life("qx", ABRIDGED) + "85,1\n", ROW),
        (life("rate", [55, 60]) + "65,1\n", RATE | {"banded": True}),
        (life("qx", HOLED), ROW | {"banded": True}),
        ("age_from,age_to,qx\n0,1,0.01\n1,4,0.01\n5,9,0.01\n", ROW),
        (life("annual_q"), Q | ROW | {"column": "annual_q"}),
        (life("nqx"), Q | {"column": "nqx"}),
        (csv(["month", "rate"], *([month, 0.01] for month in [*range(13), 24])), BY_MONTH),
        ("x,rate\n63,0\n64,0\n65,1\n", RATE),
        ("x,q[x],qx+1\n40,0,0.2\n41,0,0.3\n", {}),
    ],
)
def test_a_sound_banded_or_zero_filled_table_raises_no_doubt(opened, text, keys):
    assert not opened(text, keys)[1]


def test_bare_years_of_birth_are_read_life_by_life(opened):
    library, _ = opened("age,1960,1961\n40,0.02,0.01\n41,0.04,0.03\n", Q | {"generational": True})
    assert library.of_generation(1961).intensities("t", "all", on_ages(40, 41, 42))[0] == pytest.approx(
        -np.log([0.99, 0.97])
    )


def test_zeros_are_rates_or_padding_as_the_study_says(opened):
    text, cells, mu = "x,mu\n40,0\n41,0.1\n42,0\n43,0.2\n44,0\n", on_ages(*range(40, 46)), [0, 0.1, 0, 0.2, 0]
    for keys, right in (
        ({"zeros": "rates", "extend": True}, mu),
        ({"zeros": "padding"}, [np.nan, 0.1, 0, 0.2, np.nan]),
        ({"zeros": "padding", "extend": True}, [0.1, 0.1, 0, 0.2, 0.2]),
    ):
        library, doubts = opened(text, keys)
        np.testing.assert_allclose(library.intensities("t", "all", cells)[0], right, atol=1e-12)
        assert not doubts


def test_a_waiting_period_is_no_padding_and_widening_steps_are_no_gaps(opened):
    text = csv(["month", "rate"], [0, 0], *([month, 0.1] for month in (1, 2, 3, 6, 12, 24, 60)), [120, 0])
    library, doubts = opened(text, BY_MONTH | {"zeros": "padding", "extend": True})
    assert library.intensities("t", "all", layout([0, 1, 130]))[0] == pytest.approx([0, -np.log(0.9)])
    assert not doubts


@pytest.mark.parametrize(
    ("text", "keys", "kind", "words"),
    [
        (life("mu", times=100), {}, Doubt.SIZE, "t.csv (mu): the intensity at age 40 is 0.233 a year"),
        (life("qx", range(20, 56), 100), {}, Doubt.SIZE, "references.t.out_of"),
        ("x,mu\n60,40\n61,41\n", {}, Doubt.SIZE, "age 60 is 40 a year"),
        ("month,rate\n0,22\n12,2\n24,2\n", BY_MONTH | {"holds": "mu"}, Doubt.SIZE, "month 12 is 24 a year"),
        (life("qx", range(20, 66, 5)), {}, Doubt.GAP, "until age 25. Set references.t.per"),
        (life("rate", HOLED), RATE, Doubt.GAP, "between 50 and 60"),
        (life("qx", HOLED), ROW, Doubt.GAP, "between 50 and 60"),
        *((life("qx", sorted({*ABRIDGED} - {45})), keys, Doubt.GAP, "between 40 and 50") for keys in ({}, ROW)),
        ("age_from,age_to,qx\n20,29,0.1\n40,49,0.1\n", ROW, Doubt.GAP, "between 20 and 40"),
        (life("rate", ABRIDGED) + "85,1\n", RATE, Doubt.GAP, "the q of 1 at age 85"),
        (csv(["month", "rate"], *([t, 0.01] for t in [*range(12), 48])), BY_MONTH, Doubt.GAP, "between 11 and 48"),
        (life("qx") + "66,0\n67,1\n", {}, Doubt.ZEROS, "from age 66"),
        (life("qx") + "66,0\n67,0\n68,0.1\n", {}, Doubt.ZEROS, "from age 66"),
        (life("qx_male") + "19,0\n", Q | {"column": "qx_male"}, Doubt.ZEROS, "from age 19"),
        (life("qx1960") + "19,0\n", {}, Doubt.ZEROS, "from age 19"),
        (SELECT_PADDED, {}, Doubt.ZEROS, "year 0, entry age 41"),
        (life("annual_q", ABRIDGED), Q | ROW | {"column": "annual_q"}, Doubt.HEADER, "suggests 'year'"),
        *((life(name, ABRIDGED), Q | {"column": name}, Doubt.HEADER, "suggests 'row'") for name in ("nqx", "5qx")),
        (life("mu", [*range(20, 51), 120]), {}, Doubt.GAP, "between 50 and 120"),
        (life("rate", [20, 30, 50, 60]), RATE, Doubt.GAP, "references.t.banded"),
        (life("rate", [20, 21, 25, 30, 31]), RATE, Doubt.GAP, "between 21 and 25"),
        ("month,rate\n1,0.1\n2,0.1\n4,0.1\n5,0.1\n", BY_MONTH | {"counted_from": 1}, Doubt.GAP, "between 2 and 4"),
        ("x,0,1,3,4\n40,0.1,0.1,0.1,0.1\n", MONTHLY, Doubt.GAP, "column '1': nothing lies between 1 and 3"),
        (csv(["age", "month", "rate"], *([x, 0, 0.1] for x in HOLED)), BY_BOTH, Doubt.GAP, "between 50 and 60"),
        (csv(["x", 0, 1], *([x, 9, 8] for x in HOLED)), {"unit": "year"}, Doubt.GAP, "between 50 and 60"),
        (csv(["x", "q[x]", "qx+1"], *([x, 0.1, 0.1] for x in HOLED)), {}, Doubt.GAP, "between 50 and 60"),
        (life("qx") + "66,0\n67,0\n", {"extend": True}, Doubt.ZEROS, "from age 66 are read as rates of 0"),
        (life("qx") + "19,0\n", {}, Doubt.ZEROS, "references.t.zeros"),
        ("x,0,1\n40,0.1,0.1\n41,0.1,0\n", MONTHLY, Doubt.ZEROS, "month 1, entry age 41"),
        (life("lapse of monthly payers"), Q | {"column": "lapse of monthly payers"}, Doubt.HEADER, "t.per is 'year'"),
        (life("monthly"), Q | {"column": "monthly"}, Doubt.HEADER, "t.per is 'year'"),
        (life("qx"), MU | {"column": "qx"}, Doubt.HEADER, "suggests 'q', but references.t.holds is 'mu'"),
        (life("q ‰", times=100), Q | {"column": "q ‰", "out_of": 100}, Doubt.HEADER, "t.out_of is '100'"),
        ("issue age,0,1\n40,0.1,0.1\n", MONTHLY | {"by": {"age": "issue age"}}, Doubt.HEADER, "suggests 'entry_age'"),
    ],
)
def test_a_doubt_names_its_place_and_its_key(opened, text, keys, kind, words):
    doubts = opened(text, keys)[1]
    assert doubts.keys() == {kind}
    assert words in doubts[kind]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (life("q (%)", range(20, 50), 100), Q | {"column": "q (%)"}, "Set references.t.out_of to 100 if"),
        ("x,qx\n40,1%\n41,2%\n", {"out_of": 1000}, "data row 1, column 'qx': this has its own % sign"),
        ("x,qx\n40,1‰\n41,2‰\n", {}, "Remove the ‰ signs, and set references.t.out_of to 1000"),
        ("x,qx\n40,2\n41,3\n", {}, "above 1.*'out_of'"),
        ("x,mu\n40,0.1\n41,1e12\n", {"out_of": 1}, "too large to be meant, at age 41"),
        *(("x,lx\n40,9\n41,8\n", key, "holds survivors. Remove") for key in ({"out_of": 100}, {"zeros": "rates"})),
        (life("qx", HOLED), {}, "from age 50 to 60.*references.t.per"),
        (life("qx", [*range(20, 51), 58]), {}, "from age 50 to 58"),
        ("x,0,6\n40,0.1,0.1\n", MONTHLY | ROW, "a q that covers n of them becomes"),
        (life("mu"), {"per": "row"}, "not a table of q by age"),
        ("x,q[x],qx+1\n40,0.1,0.1\n", {"per": "row"}, "not a table of q by age"),
        ("age_from,age_to,rate\n20,29,0.1\n40,49,0.1\n", RATE, "data row 1, column 'age_to'.*ends at 29.*starts at 40"),
        ("month,month to,rate\n0,3,0.1\n3,6,0.1\n7,9,0.1\n", BY_MONTH, "data row 2, column 'month to'"),
        ("month,rate\n0,0.1\n1,0.1\n", BY_MONTH | {"unit": "year"}, "says 'month', but references.t.unit is 'year'"),
        ("x,Année 0,Année 1\n40,9,8\n", {"unit": "month"}, "says 'year', but references.t.unit is 'month'"),
        *(
            (life(header), Q | {"column": header}, "says 'month', but references.t.per is 'year'")
            for header in ("monthly_q", "taux mensuel", "rate per month", "q/month", "q_month")
        ),
        *(
            (f"{header},qx\n40,0.1\n41,0.1\n", {"by": {"age": header}}, "Give the ages in years")
            for header in ("age (months)", "age_months", "Âge atteint en mois")
        ),
        *(
            ("age,1960,1961\n40,0.1,0.1\n41,0.1,0.1\n", Q | key, "years and not durations.*t.generational.*t.column")
            for key in ({}, {"unit": "year"}, {"born": 1960})
        ),
        (life("qx"), {"generational": True}, "no header that is a year of birth"),
        ("t,rate\n1960,0.1\n1961,0.1\n", RATE | {"unit": "year", "by": {"duration": "t"}}, "start at 1960 years"),
        *((f"x,qx\n{age},0.1\n70,0.1\n", {}, "Write each band as its first age") for age in ("20-24", "60+")),
        ("x,0,1\n20-24,9,8\n", {"unit": "year"}, "Write each band as its first age"),
    ],
)
def test_a_table_that_cannot_be_read_as_declared_is_refused(rates, text, keys, message):
    with pytest.raises(InputError, match=message):
        rates(text, keys, on_ages(40, 41))


@pytest.mark.slow
def test_each_doubt_fails_its_own_check_and_leaves_the_gate_open(tmp_path):
    files = {"size": life("mu", times=100), "gaps": life("mu", HOLED), "zeros": life("qx") + "66,0\n"}
    declared = {name: {"path": f"{name}.csv"} for name in files} | {"headers": MU | {"path": "q.csv", "column": "qx"}}
    _, failed = run(tmp_path, files | {"q": life("qx")}, **declared)
    assert {name: [row["reference"] for row in check.examples] for name, check in failed.items()} == {
        f"reference_{name}": [name] for name in declared
    }
    assert "gaps.csv, column 'age': nothing lies between 50 and 60" in failed["reference_gaps"].found
