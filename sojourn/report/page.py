"""Puts the sections together into one page that needs nothing outside itself."""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from sojourn.report import formats
from sojourn.report.results import MAX_SEGMENTS, Results

TEMPLATES = Path(__file__).resolve().parent / "templates"
_FORMATS = ("count", "amount", "number", "percent", "p_value")

Contents = Sequence[tuple[str, ModuleType]]
"""Each section's title and module. Its template has the same path under templates/ as the module has here."""


def render(results: Results, contents: Contents, kind: str = "closing") -> str:
    """The line under the title is templates/subtitles/KIND.html."""
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {name: getattr(formats, name) for name in _FORMATS}
    environment.globals |= {"study": results.study, "results": results, "max_segments": MAX_SEGMENTS}
    sections = []
    for title, module in contents:
        path = module.__name__.removeprefix(f"{__package__}.").split(".")
        if (content := module.content(results)) is not None:
            body = environment.get_template(f"{'/'.join(path)}.html").render(content)
            sections.append((path[-1], title, Markup(body)))
    return environment.get_template("page.html").render(sections=sections, kind=kind)
