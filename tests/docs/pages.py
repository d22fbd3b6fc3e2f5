"""The manual's pages, and the examples in them."""

import re
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    return [dedent(code) for language, code in _FENCED.findall(text(page)) if language in languages]


def prose(page):
    return _FENCED.sub("", text(page))
