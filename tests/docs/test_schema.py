"""The study reference and the JSON Schema are up to date, and agree with the loader."""

import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from flows.cli import app
from sojourn.core.errors import InputError
from sojourn.study.json_schema import KINDS, SHORTHANDS, study_schema
from sojourn.study.load import load_study
from sojourn.study.manual import Manual, generated
from tests.docs.pages import PAGES, ROOT, blocks, text
from tests.studies import write_study

SCHEMA = study_schema()
EDITOR = Draft202012Validator(SCHEMA)
STUDIES = [
    path
    for pattern in ("sojourn/simulation/templates/*.yaml", "examples/**/*.yaml", "tests/compatibility/version_1/*.yaml")
    for path in sorted(ROOT.glob(pattern))
]
STATE = "to: dead, clock: age, unit: year, breaks: [20, 60]"
LEAST = {
    "data": "{episodes: {path: stays.csv}, observed: {to: 2024-12-31}}",
    "states": f"{{ill: {{{STATE}}}}}",
    "contract": "{annuities: [{state: ill, amount: 1}]}",
    "valuation": "{date: 2024-12-31, discount: 0.02}",
}
TRIANGLE = "path: t.csv, layout: wide, holds: counts, cumulative: yes, step: year"


def as_json(study):
    return json.loads(json.dumps(yaml.safe_load(study), default=str))


def complaints(study, editor=EDITOR):
    return [f"{error.json_path}: {error.message}" for error in editor.iter_errors(as_json(study))]


def with_keys(keys):
    return "".join(f"{key}: {value}\n" for key, value in (LEAST | keys).items())


@pytest.mark.parametrize(("file", "now"), generated().items(), ids=["reference", "schema"])
def test_generated_files_are_up_to_date(file, now):
    fresh = text(file) == now
    assert fresh, "Run: python -m sojourn.study.manual docs"


def test_the_command_prints_a_valid_schema():
    printed = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    Draft202012Validator.check_schema(printed)
    assert printed == SCHEMA


def test_every_key_is_described():
    manual = Manual()
    assert manual.places.keys() == SCHEMA["$defs"].keys()
    assert not [(name, key) for name in manual.places for key, *_, meaning in manual.rows(name) if not meaning]


def test_every_validator_that_could_be_a_shorthand_is_known():
    def before(part):
        if isinstance(part, dict) and part.get("type") in ("function-before", "function-wrap", "function-plain"):
            yield getattr(part["function"], "__name__", None) or part["function"]["function"].__name__
        if isinstance(part, dict):
            part = [value for key, value in part.items() if key != "serialization"]
        for inner in part if isinstance(part, list | tuple) else ():
            yield from before(inner)

    only_convert = {"_time", "_day", "_amount", "_rate", "_digits_as_integer", "_year_as_text", "_column_or_number"}
    only_convert.add("_column_or_figures")
    found = {name for kind in KINDS.values() for name in before(kind.__pydantic_core_schema__)}
    assert found - only_convert == SHORTHANDS.keys()


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_templates_and_examples_pass(path):
    load_study(path)
    assert not complaints(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "keys",
    [
        {"name": "2024", "seed": "'7'", "estimates": "{level: 9e-1}"},
        {"states": f"{{ill: {{{STATE}, curves_from: 30}}, dead: }}"},
        {"states": "{ill: {to: [1, no], clock: age, unit: year, breaks: [10, {from: 20, to: 60}]}}"},
        {"valuation": "{date: 2024-12-31, discount: curve.csv, locked_in: {path: old.csv}, regime: 2027}"},
        {"valuation": "{date: <period.end>, discount: 0.02}", "operations": "{period: 2024}"},
        {"operations": "{schedules: {run: '0 6 1 * *', audit: , monitor: {period: month}}}"},
        {"triangles": f"{{a: {{{TRIANGLE}, tail: 1.05}}, b: {{{TRIANGLE}, tail: exponential, factors: {{2: 1.1}}}}}}"},
        {"data": "{policies: {path: p.csv, state: ill}, claims: {path: c.csv, waiting_days: 90}}"},
    ],
)
def test_both_accept_a_shorthand(tmp_path, keys):
    load_study(write_study(tmp_path, with_keys(keys)))
    assert not complaints(with_keys(keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"smothing": "{}"},
        {"kind": "credit"},
        {"kind": "lives"},
        {"seed": "-1"},
        {"seed": "many"},
        {"states": "{}"},
        {"states": f"{{ill: {{{STATE}, colour: red}}}}"},
        {"states": "{ill: {to: dead, clock: age, unit: year, breaks: {from: 20}}}"},
        {"smoothing": "{method: splines}"},
        {"smoothing": "{cliffs: 35}"},
        {"valuation": "{date: 31/12/2024, discount: 0.02}"},
        {"valuation": "{date: 2024-12-31}"},
        {"data": "{episodes: {path: stays.csv, last_day_counts: perhaps}}"},
        {"operations": "{schedules: {nightly: '0 6 1 * *'}}"},
        {"triangles": f"{{a: {{{TRIANGLE}, tail: linear}}}}"},
    ],
)
def test_both_refuse_a_mistake(tmp_path, keys):
    with pytest.raises(InputError):
        load_study(write_study(tmp_path, with_keys(keys)))
    assert complaints(with_keys(keys))


def test_the_manuals_fragments_hold_real_keys_and_values():
    """A fragment need not be whole, and may be from any kind of study."""
    lenient = json.loads(re.sub(r'"required": \[', '"examples": [', json.dumps(SCHEMA["$defs"])))
    editors = [Draft202012Validator({"$defs": lenient, "$ref": f"#/$defs/{kind.__name__}"}) for kind in KINDS.values()]
    fragments = [(page.name, code) for page in PAGES for code in blocks(page, "yaml")]
    assert len(fragments) > 20
    found = [(page, min((complaints(code, editor) for editor in editors), key=len)) for page, code in fragments]
    assert not [(page, wrong) for page, wrong in found if wrong]
