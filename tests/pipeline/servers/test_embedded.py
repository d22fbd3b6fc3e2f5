"""`sojourn run` with nothing started first."""

import re
import signal
import sqlite3
from contextlib import closing, suppress

import psutil
import pytest

from tests.pipeline.engine.tiny import statuses, write_tiny
from tests.pipeline.servers.machine import HOST, RIGGED, SOJOURN, alive, until

pytestmark = pytest.mark.slow


def test_a_whole_run_is_quiet_keeps_to_loopback_and_leaves_its_history(machine, tmp_path):
    run = machine.start(*SOJOURN, "run", write_tiny(tmp_path), "--out", "run")
    family, hosts = set(), set()

    def finished():
        # The guard sees what Python opens. The system also shows what DuckDB and the chart engine hold open.
        for process in run.family():
            family.add(process)
            with suppress(psutil.Error):
                hosts.update(end.ip for one in process.net_connections() for end in (one.laddr, one.raddr) if end)
        return run.popen.poll() is not None

    until(finished)
    run.ends_with(0)
    assert not any(map(alive, family))

    stages, lines = statuses(tmp_path / "run"), run.out.splitlines()
    assert run.err == ""
    assert [line.split()[:2] for line in lines[: len(stages)]] == [[name, "ran"] for name in stages]
    assert all(re.match(r"(  )?[A-Z][^:]*:  +\S", line) for line in lines[len(stages) :])
    assert lines[-1].split() == ["Report:", "run/report.html"]

    used = [line.split() for line in machine.addresses.read_text().splitlines()]
    assert hosts == {host for _, event, host, _ in used if event == "socket.connect"} == {HOST}
    assert len({pid for pid, *_ in used}) >= 2  # The server was guarded too.

    [database] = (tmp_path / "prefect").glob("*.db")
    with closing(sqlite3.connect(database)) as history:
        tasks = dict(history.execute("SELECT name, state_name FROM task_run"))
    assert tasks == dict.fromkeys([*stages, "announce"], "Completed")


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 1)])
def test_a_stopped_run_leaves_no_server(machine, tmp_path, stop, status):
    run = machine.start(*RIGGED, "run", write_tiny(tmp_path), "--out", "run", RIGGED="stall")
    until((tmp_path / "stalled").exists, run)
    [_, server] = run.family()
    run.popen.send_signal(stop)
    run.ends_with(status)
    try:
        until(lambda: not alive(server))
    finally:
        with suppress(psutil.NoSuchProcess):
            server.kill()
    assert run.err == ("Interrupted. Run again to resume at the stage that was under way.\n" if status == 1 else "")
    assert not (tmp_path / "run" / "manifest.json").exists()
