import gc
from collections import defaultdict

import pytest

from tasks.engine import gate

# By test module, since a run is often made by a fixture that several tests share.
_SEEN_CLOSING = defaultdict(set)


def pytest_configure():
    # Prefect, Great Expectations and Altair load millions of lasting objects, which each full collection walks again.
    gc.set_threshold(100_000, 20, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A module's tests stay on one worker, so that the runs they share are made once.

    The modules with slow tests go first, so that no worker is left alone with one at the end.
    """
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Notes each check that closes its gate while a test runs."""

    def noted(*arguments, judge_check=gate._result):
        result = judge_check(*arguments)
        if result.closes_gate:
            _SEEN_CLOSING[item.path].add(result.name)
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gate, "_result", noted)
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test marked `closes_gate("NAME")` fails unless that check was really seen to close its gate."""
    outcome = yield
    claimed = {name for mark in item.iter_markers("closes_gate") for name in mark.args}
    assert not claimed - _SEEN_CLOSING[item.path], "these checks did not close their gate"
    return outcome
