"""Puts the sections together into one page that needs nothing outside itself."""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from sojourn.report import formats
from sojourn.report.results import MAX_SEGMENTS, Results

TEMPLATES = Path(__file__).resolve().parent / "templates"


def render(results: Results, contents: Sequence[tuple[str, ModuleType]]) -> str:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {name: getattr(formats, name) for name in ("count", "amount", "number", "percent")}
    environment.globals |= {"study": results.study, "results": results, "max_segments": MAX_SEGMENTS}
    sections = []
    for title, module in contents:
        name = module.__name__.rpartition(".")[2]
        if (content := module.content(results)) is not None:
            sections.append((name, title, Markup(environment.get_template(f"sections/{name}.html").render(content))))
    return environment.get_template("page.html").render(sections=sections)
