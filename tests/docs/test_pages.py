"""What the pages point to exists."""

import re
import shlex

import pytest
from typer.main import get_command

from flows.cli import app
from tests.docs.pages import PAGES, ROOT, blocks, prose, text

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@each_page
def test_the_source_files_and_modules_named_exist(page):
    paths = re.findall(
        r"`((?:sojourn|tasks|flows|sql|expectations|tests|examples|benchmarks)/[a-z_/.*-]*)`", text(page)
    )
    modules = re.findall(r"python -m ((?:sojourn|tests|benchmarks)\.[\w.]*\w)", text(page))
    paths += [f"{module.replace('.', '/')}.py" for module in modules]
    assert not [path for path in paths if not any(ROOT.glob(path))]


def test_commands_and_their_options_exist():
    commands = get_command(app).commands
    lines = [line for page in PAGES for code in blocks(page, "sh") for line in code.splitlines()]
    calls = [shlex.split(line, comments=True)[1:] for line in lines if re.match("sojourn [a-z]", line)]
    assert len(calls) > 15
    for name, *words in calls:
        options = {"--help", *(option for parameter in commands[name].params for option in parameter.opts)}
        assert {word for word in words if word.startswith("--")} <= options, name


def test_the_map_has_every_part_of_the_library():
    mapped = text("architecture.md").partition("## The library")[2].partition("\n## ")[0]
    parts = {path.relative_to(ROOT).parts[1].removesuffix(".py") for path in (ROOT / "sojourn").rglob("*.py")}
    assert set(re.findall(r"`(\w+)`", mapped)) == parts - {"__init__"}
