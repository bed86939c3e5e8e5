"""A real scheduler and worker processes on loopback."""

import os
import signal
import socket
import sys
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

import leakbound as lb
from leakbound import progress
from leakbound.cluster import connection
from leakbound.engine.enumeration import tiles
from places import EXAMPLES, leakbound

pytestmark = pytest.mark.slow

UNSTRUCTURED = lb.Scenario(
    "(y*z + z*w + w*y) % 101",
    {
        "y": lb.Party("target", range=(1, 80), prior="linear"),
        **{n: lb.Party("spectator", range=(1, 80)) for n in "zw"},
    },
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as local,
        Client(local) as connected,
    ):
        yield connected


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_attacker_inputs_are_spread(client):
    scenario, before = lb.load(EXAMPLES / "example1.toml"), tasks_run(client)
    assert lb.analyze(scenario, {0: 1, 2: 1}, scheduler=client) == lb.analyze(
        scenario, {0: 1, 2: 1}
    )
    assert tasks_run(client) - before >= 16
    assert (
        lb.optimize(scenario, 1, against="worst", scheduler=client).entropy
        == lb.optimize(scenario, 1, against="worst").entropy
    )


def test_the_command_takes_an_address(client):
    path = EXAMPLES / "auction.toml"
    spread = leakbound("analyze", path, "--json", "--scheduler", client.scheduler.address)
    assert (spread.returncode, spread.stdout) == (0, leakbound("analyze", path, "--json").stdout)


def test_blocks_give_the_same_answer_when_a_worker_is_killed_half_way(client, monkeypatch):
    monkeypatch.setattr(tiles, "PIECE_TUPLES", 10_000)
    victims, expected = list(client.run(os.getpid).values())[:1], lb.analyze(UNSTRUCTURED)

    @contextmanager
    def killer(label, total):
        def update(done, remark):
            if label == "Enumerating" and done > total / 2 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        yield update

    with progress.shown_on(killer):
        assert lb.analyze(UNSTRUCTURED, scheduler=client) == expected
    assert not victims


def test_an_unreachable_scheduler_gives_a_clear_error(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(lb.RunError, match=r"no Dask scheduler answered at tcp://127\.0\.0\.1"):
            lb.analyze(UNSTRUCTURED, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lb.InputError, match=r"pip install '\.\[cluster\]'"):
        lb.analyze(UNSTRUCTURED, scheduler="tcp://127.0.0.1:1")
