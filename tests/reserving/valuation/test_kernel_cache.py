"""The kernel's machine code is kept where it can be, and a disk that fails stops no valuation."""

import errno
import os
import subprocess
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching, config

from sojourn.reserving.valuation.kernel import coverage, grid, later, later_variance, present, thiele, thiele_by_level
from tests.reserving.valuation.comparison import by_sojourn
from tests.reserving.valuation.features import CASES

SMALL_KERNEL = """
from sojourn.reserving.valuation.kernel.compiler import entry_point

@entry_point
def third(values):
    return values[2]
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    """An installed kernel of one function, for a user whose own cache folder is `home`."""
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setattr(caching.UserWideCacheLocator, "get_cache_path", lambda _: str(tmp_path / "home"))
    (path := tmp_path / "small_kernel.py").write_text(SMALL_KERNEL)
    return path


def run(source):
    """Import the kernel afresh and call it. Return where it is kept, and whether it had to be compiled."""
    spec = spec_from_file_location(source.stem, source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, source.stem, module := module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.third(np.arange(5.0)) == 2
    stats = module.third.stats
    return stats.cache_path and Path(stats.cache_path), "read" if stats.cache_hits else "compiled"


def make_read_only(monkeypatch, *folders):
    """Fail Numba's trial of these folders. Permissions would not stop an administrator who runs the tests."""
    try_folder = caching._CacheLocator.ensure_cache_path

    def refuse(locator):
        if any(Path(locator.get_cache_path()).is_relative_to(folder) for folder in folders):
            raise OSError(errno.EROFS, "Read-only file system")
        try_folder(locator)

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)


def in_another_process(source, values="np.arange(5.0)", **variables):
    script = f"import numpy as np; from small_kernel import third; print(third({values}), len(third.stats.cache_hits))"
    path = os.pathsep.join([str(source.parent), *sys.path])
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": "", "NUMBA_BOUNDSCHECK": "0"} | variables
    return subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def test_a_read_only_installation_keeps_its_kernel_in_the_users_folder(source, tmp_path, monkeypatch):
    make_read_only(monkeypatch, tmp_path / "__pycache__")
    assert [run(source), run(source)] == [(tmp_path / "home", "compiled"), (tmp_path / "home", "read")]


def test_with_nowhere_to_write_the_kernel_is_compiled_each_time(source, tmp_path, monkeypatch):
    make_read_only(monkeypatch, tmp_path)
    assert [run(source), run(source)] == [(None, "compiled")] * 2


@pytest.mark.parametrize("chosen_folder", ["", "chosen"])
def test_a_kernel_compiled_before_its_folder_became_read_only_is_read(source, tmp_path, monkeypatch, chosen_folder):
    monkeypatch.setattr(config, "CACHE_DIR", chosen_folder and str(tmp_path / chosen_folder))
    folder, _ = run(source)
    assert folder.is_relative_to(tmp_path / (chosen_folder or "__pycache__"))
    make_read_only(monkeypatch, tmp_path)
    assert run(source) == (folder, "read")


def test_a_full_disk_stops_nothing(source, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", refuse)
    assert [run(source)[1], run(source)[1]] == ["compiled"] * 2


@pytest.mark.parametrize("size", [0, 100])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_cut_short_is_replaced(source, pattern, size):
    [file] = run(source)[0].glob(pattern)
    os.truncate(file, size)
    assert [run(source)[1], run(source)[1]] == ["compiled", "read"]


@pytest.mark.slow
def test_two_processes_that_compile_at_once_leave_a_kernel_for_a_third(source):
    both = [in_another_process(source), in_another_process(source)]
    assert [process.communicate()[0].split()[0] for process in both] == ["2.0", "2.0"]
    assert in_another_process(source).communicate()[0] == "2.0 1\n"


@pytest.mark.slow
def test_bounds_are_checked_on_request_although_a_kernel_without_checks_is_on_disk(source):
    assert in_another_process(source).communicate()[0] == "2.0 0\n"
    assert "IndexError" in in_another_process(source, "np.arange(5.0)[:2]", NUMBA_BOUNDSCHECK="1").communicate()[0]


def test_each_entry_point_has_one_signature():
    """With two, processes that compile at once could each file its code under the other's."""
    for name in ("plain: relapses", "waiting: columns", "pool: deferred across grades, recoveries"):
        case = CASES[name]
        by_sojourn(case, case.lives[:1])
        by_sojourn(case, case.lives, cash_flows=True, variance=True)
    signatures = {
        name: len(function.signatures)
        for module in (coverage, grid, later, later_variance, present, thiele, thiele_by_level)
        for name, function in vars(module).items()
        if hasattr(function, "targetoptions") and not function.targetoptions.get("no_cpython_wrapper")
    }
    assert signatures == dict.fromkeys(signatures, 1)
    assert "value_present_stays" in signatures
