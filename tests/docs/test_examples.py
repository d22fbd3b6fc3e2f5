"""The manual's Python runs, and prints what the manual shows."""

import re

import pytest

import sojourn
from tests.docs.pages import PAGES, blocks, prose, text
from tests.docs.samples import EXITS, frames

# These need a run, which test_tutorial.py has.
ON_A_RUN = ("tutorial.md", "runs.md", "architecture.md")
FRAMES = frames()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page.name not in ON_A_RUN], ids=lambda page: page.name
)
def test_python_examples(page, capsys):
    names = dict(FRAMES)
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text(page), re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or printed == shown


def test_each_call_beside_r_runs():
    names = {name: getattr(sojourn, name) for name in sojourn.__all__} | FRAMES | {"t": [0.5, 1], "exits": EXITS}
    names["fit"], names["death"] = (
        sojourn.cox(FRAMES["episodes"], formula="sex + age", to=to) for to in ("well", "dead")
    )
    names["panel"] = sojourn.panel_markov(FRAMES["observations"], transitions=EXITS, exact=["dead"])
    names["ladder"] = sojourn.mack(FRAMES["triangle"])
    tables = re.findall(r"\| R \| Sojourn \|\n(.*?)\n\n", prose("from-r.md"), re.DOTALL)
    cells = [row.split("|")[2].strip() for table in tables for row in table.splitlines()]
    calls = [call for cell in cells if cell.startswith("`") for call in re.findall("`(.*?)`", cell)]
    assert len(calls) > 25
    for call in calls:
        assert eval(call, names) is not None, call
