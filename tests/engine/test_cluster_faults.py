"""Schedulers and workers on loopback that pause, die, or have other versions."""

import logging
import operator
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from distributed import Client

import leakbound as lb
from leakbound import cluster
from leakbound.cluster import connection, watch
from leakbound.cluster.release import this_release
from places import EXAMPLES

pytestmark = pytest.mark.slow

# Runs a scheduler, or a worker of the scheduler that is named, and prints its address.
SERVER = """
import asyncio, sys
import distributed
{prelude}

async def serve():
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    if sys.argv[1:]:
        server = distributed.Worker(sys.argv[1], nthreads=1, **local)
    else:
        server = distributed.Scheduler(port=0, **local)
    async with server:
        print(server.address, flush=True)
        await server.finished()

asyncio.run(serve())
"""
NO_LEAKBOUND = "sys.modules['leakbound'] = None"
OTHER_DASK = """
distributed.versions.get_package_info = lambda _: {"dask": "2020.1", "distributed": "2020.1"}
"""

# The command, with its scheduler paused as soon as it has work.
COMMAND = """
import os, signal
from leakbound.cli.main import main
from leakbound.cluster import connection, watch

watch.SILENT_SCHEDULER_SECONDS = 1.0
connection.CLOSE_SECONDS = 0.2
result = watch.WatchedClient.result

def paused(*arguments):
    os.kill({scheduler}, signal.SIGSTOP)
    return result(*arguments)

watch.WatchedClient.result = paused
main()
"""


@contextmanager
def server(*scheduler, prelude=""):
    command = [sys.executable, "-c", SERVER.format(prelude=prelude), *scheduler]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("tcp://127.0.0.1:")
            yield process
        finally:
            process.kill()


@contextmanager
def paused(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@pytest.fixture(scope="module")
def scheduler():
    """It only passes bytes on, so it needs no leakbound."""
    with server(prelude=NO_LEAKBOUND) as process:
        yield process


@pytest.fixture(autouse=True)
def quick_and_quiet(monkeypatch, caplog):
    monkeypatch.setattr(watch, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(connection, "CLOSE_SECONDS", 0.2)
    # Dask's loggers do not propagate.
    logging.getLogger("distributed").addHandler(caplog.handler)
    yield
    logging.getLogger("distributed").removeHandler(caplog.handler)
    assert [r.getMessage() for r in caplog.get_records("call") if r.levelno > logging.INFO] == []


def negated(scheduler):
    with cluster.connected(scheduler):
        return list(cluster.spread(operator.neg, range(3)))


def test_a_scheduler_paused_before_the_work(scheduler, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with (
        paused(scheduler),
        pytest.raises(lb.RunError, match=r"no Dask scheduler answered .* 0.3 s"),
    ):
        negated(scheduler.address)


def test_the_command_exits_cleanly_when_its_scheduler_pauses(scheduler):
    words = ["analyze", EXAMPLES / "example1.toml", "--scheduler", scheduler.address]
    command = [sys.executable, "-c", COMMAND.format(scheduler=scheduler.pid), *words]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    finally:
        scheduler.send_signal(signal.SIGCONT)
    assert (done.returncode, done.stdout) == (lb.RunError.exit_code, "")
    problem, *remedy = done.stderr.splitlines()
    assert len(remedy) == 1, done.stderr
    assert problem.endswith(f"scheduler at {scheduler.address} has not answered for 1 s.")


def test_a_scheduler_without_workers(scheduler, monkeypatch):
    monkeypatch.setattr(watch, "NO_WORKER_SECONDS", 0.2)
    with pytest.raises(lb.RunError, match=r"has had no worker for 0\.2 s"):
        negated(scheduler.address)


def test_a_client_outlives_pauses_and_a_long_piece_does_not_time_out(scheduler, monkeypatch):
    with server(scheduler.address) as worker, Client(scheduler.address) as client:
        with monkeypatch.context() as patch, paused(scheduler):
            patch.setattr(watch, "SILENT_SCHEDULER_SECONDS", 0.2)
            with pytest.raises(lb.RunError, match=r"has not answered for 0\.2 s"):
                negated(client)
        with monkeypatch.context() as patch, paused(worker):
            patch.setattr(watch, "SILENT_WORKER_SECONDS", 0.2)
            with pytest.raises(lb.RunError, match=f"worker at {worker.address} has been paused"):
                negated(client)
        assert negated(client) == [0, -1, -2]
        for name in ("SILENT_SCHEDULER_SECONDS", "SILENT_WORKER_SECONDS", "NO_WORKER_SECONDS"):
            monkeypatch.setattr(watch, name, 1.5)
        with cluster.connected(client):
            assert list(cluster.spread(time.sleep, [2.5])) == [None]


@pytest.mark.parametrize("is_own_client", [True, False])
def test_a_scheduler_killed_during_the_work(is_own_client, caplog):
    with server() as doomed:
        scheduler = doomed.address if is_own_client else Client(doomed.address, timeout=1)

        def pieces():
            yield 1
            doomed.kill()
            yield 2

        with (
            pytest.raises(lb.RunError, match=f"scheduler at {doomed.address} was lost"),
            cluster.connected(scheduler),
        ):
            list(cluster.spread(operator.neg, pieces()))
        if not is_own_client:
            with pytest.raises(lb.RunError, match="has no scheduler"):
                negated(scheduler)
            # What a caller's client logs after we have returned is not ours.
            scheduler.close()
            caplog.clear()


def test_a_scheduler_of_another_version(recwarn):
    with (
        server(prelude=OTHER_DASK) as old,
        pytest.raises(lb.RunError, match=r"scheduler at \S+ has dask 2020\.1, but here"),
    ):
        negated(old.address)
    assert not [warning for warning in recwarn if "Mismatched" in str(warning.message)]


@pytest.mark.parametrize(
    ("prelude", "message"),
    [
        (OTHER_DASK, r"worker at \S+ has dask 2020\.1"),
        (NO_LEAKBOUND, "has no leakbound, or another release"),
        ("import leakbound.cluster.release as c; del c._run_checked", "or another release"),
        ("import leakbound; leakbound.__version__ = '9.9'", r"worker at \S+ has leakbound 9\.9"),
    ],
    ids=["other Dask", "no leakbound", "leakbound without the check", "other leakbound"],
)
def test_a_worker_of_another_version_gives_no_result(prelude, message, scheduler):
    with (
        cluster.connected(scheduler.address),
        server(scheduler.address, prelude=prelude),
        pytest.raises(lb.RunError, match=message),
    ):
        next(cluster.spread(operator.neg, [1]))


def test_a_change_of_source_is_another_release(tmp_path, monkeypatch):
    def release(source):
        (tmp_path / "sums.py").write_bytes(source)
        return this_release.__wrapped__()

    monkeypatch.setattr(
        "leakbound.cluster.release.__file__", str(tmp_path / "cluster" / "release.py")
    )
    assert release(b"x = 1\n") == release(b"x = 1\r\n") != release(b"x = 2\n")


@pytest.mark.parametrize(
    "wrong", ["", "127.0.0.1", "tcp://127.0.0.1:99999", "ftp://127.0.0.1:1", ThreadPoolExecutor()]
)
def test_what_is_no_scheduler_is_an_input_error(wrong):
    with pytest.raises(lb.InputError, match="is not a scheduler"):
        negated(wrong)
