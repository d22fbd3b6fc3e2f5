"""A mistake in a study is reported with its line and what to write instead."""

import pytest

from sojourn.core.errors import InputError
from sojourn.study.load import load_study
from sojourn.study.values import MAX_BREAKS, Range, expand
from tests.studies import write_study

VALID = """\
data:
  episodes: {path: stays.csv}
  observed: {from: 2020-01-01, to: 2020-12-31}
states:
  well: {to: [ill, dead], clock: age, unit: year, breaks: {from: 20, to: 65}}
  ill:
    to: [well, dead]
    clock: duration
    unit: month
    breaks: [{from: 0, to: 4, unit: week}, {from: 1, to: 3}, 6, 12]
contract:
  annuities:
    - {state: ill, amount: 1}
valuation: {date: 2020-12-31, discount: 0.02}
"""


def test_a_graph_may_have_cycles_and_breaks_of_mixed_units(tmp_path):
    study = load_study(write_study(tmp_path, VALID))
    assert study.graph == {"well": ("ill", "dead"), "ill": ("well", "dead"), "dead": ()}
    assert study.layouts["ill"].breaks == pytest.approx([*(7 * week / 30.4375 for week in range(5)), 1, 2, 3, 6, 12])
    assert study.valued_states == ("ill",)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("    clock: duration", "    clok: duration", 8, "Did you mean 'clock'"),
        ("unit: month", "unit: months", 9, "Did you mean 'month'"),
        ("{state: ill,", "{state: il,", 13, "Did you mean 'ill'"),
        ("discount: 0.02", "discount: 2", 14, "write 2% as 0.02"),
        ("date: 2020-12-31", "date: 2020-02-30", 14, "not a day of the calendar"),
        ("6, 12]", "12, 6]", 10, "breaks must rise"),
        ("to: 65}", "to: 65, step: 0.0001}", 5, "the limit is"),
        ("to: [well, dead]", "to: [ill, dead]", 7, "its own exit"),
        ("to: [well, dead]", "to: [well, Dead]", 4, "differ only in spelling"),
        ("valuation:", "valuatoin:", 14, "Did you mean 'valuation'"),
        ("data:", "format_version: 99\ndata:", 1, "upgrade Sojourn"),
    ],
)
def test_a_mistake_is_placed_and_explained(tmp_path, old, new, line, message):
    assert VALID.count(old) == 1
    with pytest.raises(InputError, match=message) as caught:
        load_study(write_study(tmp_path, VALID.replace(old, new)))
    assert f"line {line}" in str(caught.value)


@pytest.mark.parametrize(
    "text",
    ["", "- a list", "data: [unclosed", VALID + "valuation: {}", "name: !!python/object/apply:os.getcwd []"],
    ids=["empty", "list", "broken", "repeated key", "code"],
)
def test_a_file_that_is_not_a_study_is_refused_by_name(tmp_path, text):
    with pytest.raises(InputError, match=r"study\.yaml"):
        load_study(write_study(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_reads_the_same_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "study.yaml"
    path.write_bytes(("name: Incapacité de travail\n" + VALID).replace("\n", "\r\n").encode(encoding))
    assert load_study(path).name == "Incapacité de travail"


def test_ranges_that_meet_but_for_rounding_leave_no_sliver_of_a_cell():
    for months, years in ((1.2, 0.1), (2.4, 0.2), (3.6, 0.3), (8.4, 0.7), (10.8, 0.9)):
        first = Range.model_validate({"from": 0, "to": months, "step": months})
        second = Range.model_validate({"from": years, "to": years + 1, "unit": "year"})
        assert expand((first, second), "month") == pytest.approx([0, months, months + 12])
        with pytest.raises(ValueError, match="breaks must rise"):
            expand((first, Range.model_validate({"from": years, "to": years, "unit": "year"})), "month")


def test_the_most_cells_allowed_are_accepted_whatever_the_rounding():
    breaks = Range.model_validate({"from": 0, "to": 18, "step": 0.009})  # 18 / 0.009 is just above 2,000
    assert len(expand((breaks,), "month")) == MAX_BREAKS + 1


def test_a_state_on_the_way_to_a_benefit_is_followed_once_active_lives_are_valued(tmp_path):
    table = {"clock": "age", "unit": "year", "breaks": [60, 100]}
    states = {
        "well": {"to": "frail", **table},
        "frail": {"to": "dependent", **table},
        "dependent": {"to": "dead", **table},
    }
    contract = {"annuities": [{"state": "dependent", "amount": 1}], "premiums": [{"state": "well", "amount": 1}]}
    content = {
        "data": {"episodes": {"path": "a.csv"}},
        "states": states,
        "contract": contract,
        "valuation": {"date": 80, "discount": 0},
    }
    assert load_study(write_study(tmp_path, content)).valued_states == ("well", "frail", "dependent")
