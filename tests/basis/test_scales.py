"""The files of improvement scales, in the layouts in which they are published."""

import pytest

import sojourn
from sojourn.core.database import Database, parquet
from sojourn.data.reading.extract import read_extract
from sojourn.experience.reference_tables.file import TableFile
from sojourn.experience.reference_tables.improvements import Improvements, expected_headers, read_improvements
from sojourn.study.sections.trends import ImprovementScale

BY_AGE = [(20, None, 0.01), (21, None, 0.02)]
BY_YEAR = [(20, 2024, 0.01), (20, 2025, -0.005), (21, 2024, 0.02), (21, 2025, 0.03)]
PREAMBLE = 'Table Name:,"A scale, male",\nTable Identity:,1,\n\n"Row, Column (if applicable)->id:",Age,\n\n'


def read(folder, text, **keys):
    (folder / "scale.csv").write_text(text, encoding="utf-8")
    scale, stored = ImprovementScale(path="scale.csv", **keys), folder / "scale.parquet"
    expected = expected_headers(scale, scale.column)
    extract = read_extract(folder / "scale.csv", scale.format, into=stored, key="scale", expected=expected)
    db = Database(folder)
    db.load_macros("macros/parsing")
    db.view("scale", f"SELECT * FROM {parquet(stored)}")
    return read_improvements(TableFile(db, extract, "scale"), scale, scale.column)


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        ("age,AA\n21,0.02\n20,0.01\n", {}, BY_AGE),
        ("men;women;x\n9;1,0;20\n9;2,0;21\n", {"column": "women", "out_of": 100}, BY_AGE),
        ("age,change\n20,-1%\n21,-2%\n", {"holds": "changes", "out_of": 100}, BY_AGE),
        (PREAMBLE + "Row\\Column,1,\n20,0.01,\n21,0.02,\n", {}, BY_AGE),
        (PREAMBLE + "Row\\Column,2024,2025\n20,0.01,-0.005\n21,0.02,0.03\n", {}, BY_YEAR),
        ("Age,2024,2025+\n≤ 20,0.01,-0.005\n21+,0.02,0.03\n", {}, BY_YEAR),
        ("Year,Age,rate\n2025,21,0.03\n2024,20,0.01\n2024,21,0.02\n2025,20,-0.005\n", {}, BY_YEAR),
    ],
)
def test_each_layout_gives_the_same_scale(tmp_path, text, keys, rows):
    frame = read(tmp_path, text, **keys).frame()
    assert Improvements.read(frame).frame().rows() == rows


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("age,AA\n20,0.5\n21,0.9\n", {}, "row 2, column 'AA': '0.9' would move a rate by 90% .* scale.out_of to 100"),
        ("age,AA\n20,0.01\n21,0.02\n", {"out_of": 100}, "fractions already, set scale.out_of to 1"),
        ("age,AA\n20,-0.01\n21,-0.02\n", {}, "negative on average"),
        ("age,AA\n20,\n21,0.02\n", {}, "row 1, column 'AA': .* is not a number"),
        ("age,AA\n20-24,0.01\n25-29,0.02\n", {}, "not a whole age"),
        ("age,AA\n20,0.01\n20,0.02\n", {}, "the age is repeated"),
        ("age,men,women\n20,0.01,0.02\n", {}, "no known layout"),
        ("age,2020,2025\n20,0.01,0.02\n", {}, "no figure for age 20 in 2021"),
        ("age,men 2020,women 2020\n20,0.01,0.02\n", {}, "several columns for one year"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, keys, message):
    with pytest.raises(sojourn.InputError, match=message):
        read(tmp_path, text, **keys)
