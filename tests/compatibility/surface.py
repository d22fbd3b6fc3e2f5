"""The public surface, a line for each promise. `python -m tests.compatibility.surface` adds what is new to the pin."""

import inspect
import re
from pathlib import Path

from typer.main import get_command

import sojourn
import sojourn.errors
from flows.cli import app
from flows.pipelines import CLOSING, CREDIT, TRIANGLES
from sojourn.study.gates import check_catalogue
from sojourn.study.manual import Manual
from sojourn.tables.catalogue import CATALOGUE
from tests.docs.pages import text
from tests.docs.samples import EXITS, frames
from tests.reserving.from_frames.frames import value

PIN = Path(__file__).with_name("surface.txt")
STORED = Path(__file__).with_name("version_1")


def _call(name, function):
    yield name
    for place, given in enumerate(inspect.signature(function).parameters.values(), 1):
        position = f"{place}: " if given.kind is given.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({position}{given.replace(annotation=given.empty)})"


def _library():
    for name in sojourn.__all__:
        if inspect.isclass(found := getattr(sojourn, name)):
            yield from (f"{name} is a {base.__name__}" for base in found.__mro__[1:-2])
        else:
            yield from _call(name, found)


def _results():
    given = frames()
    episodes, sick = given["episodes"], {"to": "well", "formula": "age"}
    counts = episodes.group_by("state", "to", "sex").len("count")
    rates = given["by_age"].select(maturity="age", rate=0.02)
    return {
        "whittaker": sojourn.whittaker(given["by_age"], x="age", y="q", h=1),
        "whittaker_poisson": sojourn.whittaker_poisson(given["by_age"], x="age", h=1),
        "logrank": sojourn.logrank(episodes, to="well", by="sex"),
        "cox": sojourn.cox(episodes, **sick),
        "parametric": sojourn.parametric(episodes, law="weibull", **sick),
        "aalen_additive": sojourn.aalen_additive(episodes, **sick),
        "panel_markov": sojourn.panel_markov(given["observations"], transitions=EXITS),
        "mack": sojourn.mack(given["triangle"]),
        "smith_wilson": sojourn.smith_wilson(rates, ufr=0.033, alpha=0.1),
        "ordinal_migration": sojourn.ordinal_migration(counts, formula="sex", state="sick", order=["well", "dead"]),
        "value": value(),
        "open_run": sojourn.open_run(STORED / "closing/run"),
        "kaplan_meier": sojourn.kaplan_meier(episodes),
        "nelson_aalen": sojourn.nelson_aalen(episodes),
        "aalen_johansen": sojourn.aalen_johansen(episodes),
        "crude_rates": sojourn.crude_rates(episodes, breaks=[0, 1]),
    }


def _attributes():
    """Those that docs/library.md lists, read from real results, and the columns of those that are frames."""
    for name, result in _results().items():
        [row] = re.findall(rf"^\| \[[^|]*`{name}`.*", text("library.md"), re.MULTILINE)
        parts = {f"{name}().{attribute}": getattr(result, attribute) for attribute in re.findall(r"`\.(\w+)", row)}
        for label, part in ({f"{name}()": result} | parts).items():
            yield from _call(label, part) if inspect.ismethod(part) else [label]
            yield from (f"{label}[{column}]" for column in getattr(part, "columns", ()))


def _commands():
    root = get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield (call := f"sojourn {name}".rstrip())
        for place, given in enumerate(command.params, 1):
            word = "/".join(given.opts) if given.param_type_name == "option" else f"argument {place}"
            yield f"{call} {word}" + " (required)" * given.required


def _keys():
    manual = Manual()
    for name, place in manual.places.items():
        for key, values, default, meaning in manual.rows(name):
            label = f"study of {place.kind}: {f'{place.path}.{key}'.lstrip('.')}"
            yield f"{label} = {default.strip('`')}" if default else label
            choices = set(re.findall("`(.*?)`", values + meaning.partition("Roles:")[2])) - {"true", "false"}
            yield from (f"{label} takes {choice}" for choice in choices)


def _tables():
    for table in CATALOGUE.values():
        if table.is_public:
            yield from (f"table {table.name}[{column}]" for column in table.columns)


def _stages_and_checks():
    """`--from` names the stages and a study names the checks, whose severities and limits are its defaults."""
    yield from (f"stage {stage.name}" for stage in (*CLOSING, *CREDIT, *TRIANGLES))
    for name, check in check_catalogue().items():
        limits = ", ".join(f"{key} {value}" for key, value in check["kwargs"].items() if key != "column")
        yield f"check {name} = {check['severity']}, {limits or 'no value'}"


def _entry_points():
    import flows.jobs  # Prefect is slow to load, and other tests import this module.

    yield from (f"flows.jobs.{name}" for name, value in vars(flows.jobs).items() if isinstance(value, flows.jobs.Flow))
    yield from (f"sojourn.errors.{name}" for name in sojourn.errors.__all__)


def surface():
    return {*_library(), *_attributes(), *_commands(), *_keys(), *_tables(), *_stages_and_checks(), *_entry_points()}


def pinned():
    return set(PIN.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PIN.write_text("\n".join(sorted(pinned() | surface())) + "\n", encoding="utf-8", newline="\n")
