"""The kernel is compiled ahead of a first run, and only then."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from sojourn.reserving.valuation import warm_up


@pytest.fixture
def started(monkeypatch):
    monkeypatch.setattr(warm_up, "Popen", popen := MagicMock())
    popen.return_value.__exit__.return_value = False
    return popen


def told_with_cache_in(folder, monkeypatch):
    kernel = SimpleNamespace(stats=SimpleNamespace(cache_path=folder), __qualname__="kernel")
    monkeypatch.setattr(warm_up, "value_present_stays", kernel)
    with warm_up.compiling_meanwhile((told := []).append):
        return told


def test_once_the_kernel_is_on_disk_nothing_is_started_or_said(started):
    warm_up.warm_up()
    with warm_up.compiling_meanwhile((told := []).append):
        assert not told
    started.assert_not_called()


def test_a_first_run_starts_a_compiler_which_does_not_outlive_it(started, tmp_path, monkeypatch):
    [line] = told_with_cache_in(tmp_path, monkeypatch)
    assert "this first run only" in line
    started.return_value.__enter__.return_value.kill.assert_called_once()


def test_with_nowhere_to_keep_the_kernel_the_user_is_told_what_to_set(started, monkeypatch):
    [line] = told_with_cache_in(None, monkeypatch)
    assert "NUMBA_CACHE_DIR" in line
    started.assert_not_called()
