"""Puts the report's sections together into one self-contained HTML page."""

import re
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from sojourn.report import declared_table, formats, glossary
from sojourn.report.labels import segment_suffix
from sojourn.report.language import _, current_language, translations, use_language
from sojourn.report.results import MAX_SEGMENTS, Results
from sojourn.tables.backtest import AlarmDirection
from sojourn.tables.credit_data import PERIODS
from sojourn.tables.processes import ProcessKind
from sojourn.tables.regression import RegressionKind, RegressionTest
from sojourn.tables.table import Table
from sojourn.tables.triangles import NoVariance

TEMPLATES = Path(__file__).resolve().parent / "templates"
_FORMAT_FILTERS = ("count", "amount", "signed", "exact", "number", "percent", "level", "p_value", "day")

# The tables' codes that templates choose their sentences by.
_CODES = (AlarmDirection, NoVariance, ProcessKind, RegressionKind, RegressionTest)

Contents = Sequence[tuple[str, ModuleType | Table]]
"""Each section's title, and its module or the one table that it prints.

The module `sections/NAME.py` fills the template `templates/sections/NAME.html`.
"""


def environment() -> Environment:
    """Return the Jinja environment of the report's templates, in the current language."""
    # `trim_blocks` is left off: between two optional sentences, the newline after a tag is the only space.
    jinja = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        extensions=["jinja2.ext.i18n"],
    )
    jinja.policies["ext.i18n.trimmed"] = True
    # With `newstyle`, each value that goes into a sentence is escaped.
    jinja.install_gettext_translations(translations(), newstyle=True)  # type: ignore[attr-defined]
    jinja.globals["language"] = current_language()
    jinja.globals |= {codes.__name__: codes for codes in _CODES}
    jinja.filters |= {
        "term": glossary.term,
        "units": glossary.units,
        "segment_suffix": segment_suffix,
    }
    jinja.filters |= {name: getattr(formats, name) for name in _FORMAT_FILTERS}
    return jinja


def render(results: Results, contents: Contents, kind: str = "closing") -> str:
    """Return a run's report as HTML, in the study's language.

    The line under the title comes from `templates/subtitles/KIND.html`.
    """
    with use_language(results.study.language):
        return _page(results, contents, kind)


def _page(results: Results, contents: Contents, kind: str) -> str:
    templates = environment()
    templates.globals |= {"study": results.study, "results": results, "max_segments": MAX_SEGMENTS}
    sections = []
    for title, section in contents:
        if isinstance(section, Table):
            anchor, template, content = section.stem, "declared_table", declared_table.content(results, section)
        else:
            path = section.__name__.removeprefix(f"{__package__}.").split(".")
            anchor, template, content = path[-1], "/".join(path), section.content(results)
        if content is not None:
            sections.append((anchor, _(title), Markup(templates.get_template(f"{template}.html").render(content))))
    page = templates.get_template("page.html").render(sections=sections, kind=kind, credit_periods_table=PERIODS)
    # Template tags leave many blank lines behind.
    return re.sub(r"\n\s*\n", "\n", page).lstrip()
