"""Small tables, solved on paper."""

import numpy as np
import pytest

from sojourn.core.errors import InputError
from sojourn.experience.reference_tables.convert import from_survivors
from sojourn.experience.reference_tables.library import References, Source
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.study.sections.references import Reference
from tests.experience.reference_tables.reading import layout, read

pytestmark = pytest.mark.slow

STAYING = "EntryAge,NbMthSpent0,NbMthSpent1,NbMthSpent2\n41,1000,400,100\n40,1000,500,250\n"
LIFE = "x,lx\n60,1000\n61,900\n62,720\n63,360\n64,0\n"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    files = {
        "staying": STAYING,
        "passing": "EntryAge,NbMthSpent0,NbMthSpent1\n40,100,50\n41,650,0\n",
        "men": LIFE,
        "women": "âge;qx\n60;0,05\n61;0,1\n",
        "bare": "Age,0,1\n40,100,25\n",
    }
    return read(
        tmp_path_factory.mktemp("references"),
        files,
        staying={"path": "staying.csv"},
        wide={"path": "staying.csv", "extend": True},
        passing={"path": "passing.csv", "holds": "exits", "part_of": "staying"},
        rest={"rest_of": "staying"},
        life={"path": {"M": "men.csv", "sex=F": "women.csv"}},
        bare={"path": "bare.csv", "unit": "year"},
    )


def test_cells_are_cut_merged_and_converted(library):
    in_years = library.intensities("staying", "sex=M", layout([0, 0.5 / 12, 2 / 12, 3 / 12], [40, 41], unit="year"))
    assert in_years[0, :2] == pytest.approx(12 * np.log(2))
    assert np.isnan(in_years[0, 2])
    merged = library.intensities("staying", "sex=M", layout([0, 2], [40, 42]))
    assert merged.item() == pytest.approx((np.log(4) + np.log(10)) / 4)
    assert library.intensities("bare", "sex=M", layout([0, 12], [40, 41])).item() == pytest.approx(np.log(4) / 12)


def test_extend_takes_the_nearest_rate(library):
    rates = library.intensities("wide", "sex=M", layout([0, 1, 2, 50], [18, 30, 50, 70]))
    assert rates[[0, 2]] == pytest.approx(np.log([[2, 2, 2], [2.5, 4, 4]]))


def test_counts_are_per_original_entrant(library):
    cells = layout([0, 1, 2], [40, 41, 42])
    passing, rest = (library.intensities(name, "sex=F", cells) for name in ("passing", "rest"))
    # At 40, 100 of 500 and 50 of 250 exits. At 41, 650 exceeds the 600 exits, and 50 wait for the next 300.
    assert passing == pytest.approx(np.array([[np.log(2) / 5] * 2, [np.log(2.5), np.log(4) / 6]]))
    assert passing + rest == pytest.approx(np.log([[2, 2], [2.5, 4]]))
    assert [(r.entry_age, r.x, round(r.used)) for r in library.repairs("passing", "all")] == [(41, 0, 600), (41, 1, 50)]


def test_a_life_table_follows_the_segment_and_attained_age(library):
    ages = layout([60, 61, 62], kind="age", unit="year")
    assert np.exp(-library.intensities("life", "sex=M", ages)[0]) == pytest.approx([0.9, 0.8])
    assert np.exp(-library.intensities("life", "sex=F, job=clerk", ages)[0]) == pytest.approx([0.95, 0.9])
    surface = library.intensities("life", "sex=M", layout([0, 6, 18], [60, 61]))
    assert np.exp(-12 * surface[0]) == pytest.approx([0.9, 0.8])
    with pytest.raises(InputError, match="no entry for the segment 'sex=X'"):
        library.intensities("life", "sex=X", ages)


def test_a_table_is_not_read_on_cells_that_it_cannot_fill(library):
    with pytest.raises(InputError, match=r"'staying'.*age clock"):
        library.intensities("staying", "all", layout([40, 41], kind="age", unit="year"))
    with pytest.raises(InputError, match="entry_ages"):
        library.intensities("staying", "all", layout([0, 1]))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x,lx\n60,1000\n61,many\n", {}, "data row 2, column 'lx': 'many' is not a number"),
        ("x,lx\n60,1000\n60,900\n", {}, "data row 2.*repeated"),
        ("x,qx\n60,4.5\n61,5\n", {}, "age 60, qx is above 1"),
        ("x,lx1950,lx1951\n60,9,9\n61,8,8\n", {"born": 1940}, "born to a year from 1950 to 1951"),
        (LIFE, {"born": 1950}, "not generational"),
        ("Age,0,1\n40,100,25\n", {}, r"references\.t\.unit"),
        ("EntryAge,NbMthSpent0,NbMthSpent1\n40,3,12\n", {}, "month 1, entry age 40, the survivors rise"),
        ("x,rate\n60,1\n", {}, "no known layout"),
        (LIFE, {"part_of": "tt"}, "Did you mean 't'"),
        (LIFE, {"holds": "exits"}, "per original entrant"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"table": text}, t={"path": "table.csv", **keys})


def test_a_rise_of_exactly_five_percent_is_repaired_whatever_the_rounding():
    for survivors in (1000.0, 999.9, 33.3):
        for error in (-1e-12, 1e-12):
            values = np.array([[survivors, survivors * 1.05 * (1 + error), 1]])
            table = PublishedTable("t.csv", "duration", "month", "survivors", np.arange(3.0), None, values)
            assert [repair.x for repair in from_survivors(table)[1]] == [1]


def test_parts_that_take_all_the_exits_leave_a_rest_of_exactly_zero():
    def table(holds, values):
        return PublishedTable("t.csv", "duration", "month", holds, np.arange(float(len(values))), None, values[None])

    survivors = 1000 * 0.83 ** np.arange(13)
    declared = {
        "whole": Reference(path="w"),
        "part": Reference(path="p", part_of="whole"),
        "rest": Reference(rest_of="whole"),
    }
    published = {
        Source("whole", "w"): table("survivors", survivors),
        Source("part", "p"): table("survivors", survivors * 7),
    }
    assert not References(declared, published).intensities("rest", "all", layout(range(13))).any()


def test_a_band_one_year_wide_but_for_rounding_is_read_at_one_age(library):
    exact, rounded = (library.intensities("life", "sex=M", layout([0, 6], [60, 61 + error])) for error in (0, 1e-12))
    assert rounded == pytest.approx(exact)


@pytest.mark.closes_gate("reference_exits_lost")
def test_counts_that_their_table_cannot_hold_close_the_gate(tmp_path):
    files = {"staying": STAYING, "passing": "EntryAge,NbMthSpent0,NbMthSpent1\n40,1000,500\n"}
    passing = {"path": "passing.csv", "holds": "exits", "part_of": "staying"}
    with pytest.raises(AssertionError, match="fit within their continuance table"):
        read(tmp_path, files, staying={"path": "staying.csv"}, passing=passing)
