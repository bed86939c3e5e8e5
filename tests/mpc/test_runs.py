"""Secure runs among real processes on loopback."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress

import psutil
import pytest
from scipy.stats import chisquare

import brute
import generate
import leakbound as lb
from leakbound.mpc import keys, processes
from places import COMMAND, EXAMPLES, ROOT, leakbound

pytestmark = pytest.mark.slow

PARITY = EXAMPLES / "parity.toml"
INPUTS = {"x": 5, "y": 17, "z": 23}
OUTPUT = 5 * (3 * 17 - 5 * 23) + 2 * 23


@pytest.mark.parametrize("seed", range(4))
def test_results_equal_plain_evaluation(seed):
    rng = random.Random(seed)
    parties = {name: {"role": "target", "range": [-9, 9]} for name in "xy"}
    parties["g"] = {"role": "spectator", "values": [-7, -2, 0, 3], "count": 1 + seed % 3}
    maker = generate.Expressions(rng, parties)
    parts = [part for part in (maker.number(2) for _ in range(25)) if "70" not in part]
    function = ", ".join(
        [*parts, "x // (y or 1)", "x % -4", "x >> 1", "x ^ y", "x * 2**70 // 3 == y"]
    )
    inputs = {
        "x": -rng.randint(1, 9),
        "y": rng.randint(-9, 9),
        "g": rng.choices([-7, -2, 0, 3], k=1 + seed % 3),
    }
    assert lb.run(lb.Scenario(function, parties), inputs).output == brute.python_value(
        function, inputs
    )


def test_nine_parties_run_without_shared_keys():
    parties = {
        "y": lb.Party("target", range=(0, 50)),
        "g": lb.Party("spectator", range=(0, 50), count=8),
    }
    result = lb.run(lb.Scenario("median_low([y, *g])", parties), {"y": 50, "g": range(8)})
    assert (result.output, result.threshold) == (4, 4)


@pytest.mark.parametrize("per_output", [False, True])
def test_the_noise_fits_its_weights_and_keeps_to_its_support(per_output):
    weights = {-3: 1, 0: 4, 2: 2}
    noise = (
        lb.PerOutputNoise({-7: weights, -6: {9: 1}}, {5: 1}) if per_output else lb.Noise(weights)
    )
    scenario = lb.Scenario(
        {f"o{at}": "y" for at in range(280)}, {"y": lb.Party("target", range=(-9, 9))}
    )
    result = lb.run(scenario, {"y": -7}, {f"o{at}": noise for at in range(280)})
    counts = Counter(value + 7 for value in result.output)
    assert result.parties == ("helper-1", "helper-2", "y")
    assert counts.keys() == weights.keys()
    # The draws are not seeded; a true sampler fails this once in a million runs.
    assert chisquare([counts[k] for k in weights], [40 * w for w in weights.values()]).pvalue > 1e-6


def test_a_release_is_drawn_in_secret():
    assert lb.run(lb.load(EXAMPLES / "example2.toml"), INPUTS).output - (
        5 * (2 * 17 + 23) + 2 * 23
    ) in (-2, 0, 2, 4)


@pytest.mark.parametrize("value", [31, 10**6, -(2**200)])
def test_an_input_outside_its_domain_stops_the_run(value):
    done = leakbound("run", PARITY, "--local", f"--input=x={value}", "--input=y=17", "--input=z=23")
    assert (done.returncode, done.stdout) == (1, "")
    assert "outside its declared domain" in done.stderr and str(value) not in done.stderr


def test_more_attackers_than_the_threshold_are_warned_of():
    scenario = lb.Scenario(
        "y + sum(a)",
        {"y": lb.Party("target", range=(0, 3)), "a": lb.Party("attacker", range=(0, 3), count=2)},
    )
    with pytest.warns(UserWarning, match="2 attackers"):
        assert lb.run(scenario, {"y": 1, "a": [2, 3]}).output == 6


@pytest.mark.parametrize("stray", ["g.3", "g"])
def test_a_helper_that_is_named_like_a_member_is_warned_of(stray):
    scenario = lb.Scenario("sum(g)", {"g": lb.Party("target", range=(0, 3), count=2)})
    seats = ["g.1", "g.2", "helper", stray]
    peers = {seat: f"127.0.0.1:{7000 + at}" for at, seat in enumerate(seats)}
    # The warning comes before the input is read, and so before any socket is opened.
    with pytest.warns(UserWarning) as said, pytest.raises(lb.InputError, match="has no input"):
        lb.run(scenario, {}, name="g.1", peers=peers)
    assert len(said) == 1 and f"no input for the peer {stray}," in str(said[0].message)


def test_a_helper_is_told_that_its_file_is_not_read(tmp_path):
    (tmp_path / "own").write_text("5")
    options = ["--peers", tmp_path / "absent.toml", "--input-file", tmp_path / "own"]
    for name, is_told in [("X", True), ("x", False)]:
        done = leakbound("run", PARITY, "--name", name, *options)
        assert ("does not read --input-file" in done.stderr) == is_told


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpyc", None)
    with pytest.raises(lb.InputError, match=r"pip install '\.\[mpc\]'"):
        lb.run(lb.load(PARITY), INPUTS)


class Hosts:
    """Each party runs its own command, as it would on its own host."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.processes, self.ports = folder, stack, {}, {}
        for name in INPUTS:
            # A bound socket that does not listen keeps the port from other tests.
            reserved = stack.enter_context(socket.socket())
            reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reserved.bind(("127.0.0.1", 0))
            self.ports[name] = reserved.getsockname()[1]
        (folder / "peers.toml").write_text(
            "[peers]\n" + "".join(f'{n} = "127.0.0.1:{p}"\n' for n, p in self.ports.items())
        )

    def start(self, name, *more, scenario=PARITY, value=None, timeout=40):
        words = [
            "run",
            scenario,
            "--name",
            name,
            "--peers",
            "peers.toml",
            "--timeout",
            timeout,
            "--json",
            *more,
        ]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.stack.enter_context(
            subprocess.Popen([COMMAND, *map(str, words)], cwd=self.folder, text=True, **pipes)
        )
        self.stack.callback(process.kill)
        process.stdin.write(f"{INPUTS[name] if value is None else value}\n")
        process.stdin.flush()
        self.processes[name] = process

    def start_a_long_run(self, timeout=40):
        """Each of many cells gets a noise that takes long to draw."""
        scenario = self.folder / "long.toml"
        function = 'function = "[x*(3*y - 5*z) + 2*z for _ in range(60)]"\n'
        scenario.write_text(function + "[parties" + PARITY.read_text().split("[parties", 1)[1])
        for name in INPUTS:
            self.start(name, "--noise", "gaussian(20)", scenario=scenario, timeout=timeout)

    def finish(self, name):
        printed, said = self.processes[name].communicate(timeout=100)
        assert "Traceback" not in said
        return self.processes[name].returncode, printed, said

    def worker(self, name, connections):
        """The party's computing process, once it has this many peers."""
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            for child in psutil.Process(self.processes[name].pid).children():
                if sum(c.status == "ESTABLISHED" for c in child.net_connections()) >= connections:
                    return child
            time.sleep(0.01)
        raise TimeoutError


@pytest.fixture
def hosts(tmp_path):
    with ExitStack() as stack:
        yield Hosts(tmp_path, stack)


def test_a_tls_run_opens_each_output_to_its_audience_only(hosts):
    assert leakbound("keys", *INPUTS, folder=hosts.folder).returncode == 0
    assert (hosts.folder / "keys" / "x.key").stat().st_mode & 0o077 == 0
    scenario = hosts.folder / "named.toml"
    outputs = '[outputs.everyone]\nfunction = "x*(3*y - 5*z) + 2*z"\n'
    outputs += '[outputs.own]\nfunction = "y - z"\nto = ["z"]\n'
    scenario.write_text(outputs + "[parties" + PARITY.read_text().split("[parties", 1)[1])
    (hosts.folder / "input.txt").write_text("17\r\n", "utf-16")
    hosts.start("y", "--keys=keys", "--input-file=input.txt", scenario=scenario, value=1)
    listening = [c.laddr for c in hosts.worker("y", 0).net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", hosts.ports["y"])]
    for name in "xz":
        hosts.start(name, "--keys=keys", scenario=scenario)
    for name in INPUTS:
        code, printed, _ = hosts.finish(name)
        assert (code, json.loads(printed)["output"]) == (0, [OUTPUT, -6 if name == "z" else None])


def test_a_host_holds_a_whole_group_and_a_withheld_output_is_not_anothers(hosts):
    (hosts.folder / "group.toml").write_text("""
        [outputs]
        total.function = "x + sum(p.pay for p in y if p.job == 'clerk')"
        few.function = "x if x > 9 else None"
        own = { function = "[p.job for p in y]", to = ["y"] }
        [parties]
        x = { role = "attacker", range = [0, 9.5], step = 0.5 }
        [parties.y]
        role = "target"
        count = 2
        fields = { job.values = ["clerk", "chief"], pay.range = [0, 99] }
    """)
    (hosts.folder / "y.csv").write_text("job,pay\nchief,70\nclerk,20.2\n")
    hosts.start("x", scenario="group.toml", value=2.5)
    hosts.start("y", "--input-file=y.csv", "--round", scenario="group.toml")
    hosts.start("z", scenario="group.toml")
    results = {name: json.loads(hosts.finish(name)[1]) for name in INPUTS}
    assert {name: (each["output"], each["not_opened"]) for name, each in results.items()} == {
        "x": ([22.5, None, None], ["own"]),
        "y": ([22.5, None, ["chief", "clerk"]], []),
        "z": ([None, None, None], ["total", "few", "own"]),
    }


def test_only_its_owner_learns_whose_input_was_outside(hosts):
    for name in INPUTS:
        hosts.start(name, value=987654 if name == "y" else None)
    for name in INPUTS:
        code, printed, said = hosts.finish(name)
        assert (code, printed) == (1, "") and "outside its declared domain" in said
        assert ("input of y" in said) == (name == "y") and "987654" not in said
        assert ("No peer learns whose" in said) == (name == "y")


def test_another_noise_is_a_fingerprint_mismatch(hosts):
    for name in INPUTS:
        hosts.start(name, "--noise", "{0: 1, 1: 2}" if name == "y" else "{0: 1, 1: 1}")
    for name in INPUTS:
        code, _, said = hosts.finish(name)
        assert code == 1 and f"the fingerprint of {'x, z' if name == 'y' else 'y'} differs" in said


def test_a_missing_peer_is_named(hosts):
    for name in "xz":
        hosts.start(name, timeout=4)
    for name in "xz":
        code, _, said = hosts.finish(name)
        assert code == 1 and said.startswith("y ")


@pytest.mark.parametrize("sign", [signal.SIGKILL, signal.SIGSTOP])
def test_a_peer_that_dies_or_hangs_is_named_and_nothing_is_left(hosts, sign):
    hosts.start_a_long_run(timeout=8)
    workers = {name: hosts.worker(name, 2) for name in INPUTS}
    time.sleep(0.3)
    try:
        workers["y"].send_signal(sign)
        for name in "xz":
            code, printed, said = hosts.finish(name)
            assert (code, printed) == (1, "") and said.startswith("y ")
    finally:
        with suppress(psutil.NoSuchProcess):
            workers["y"].kill()
    assert hosts.finish("y")[0] == 1
    assert not any(worker.is_running() for worker in workers.values())


def test_a_peer_that_pauses_for_less_than_the_time_out_catches_up(hosts):
    hosts.start_a_long_run()
    worker = hosts.worker("y", 2)
    time.sleep(0.3)
    worker.suspend()
    time.sleep(1.5)
    worker.resume()
    for name in INPUTS:
        code, printed, said = hosts.finish(name)
        assert code == 0, said
        assert all(abs(cell - OUTPUT) < 200 for cell in json.loads(printed)["output"])


def test_killing_the_command_ends_its_computing_process(hosts):
    hosts.start("x")
    worker = hosts.worker("x", 0)
    hosts.processes["x"].kill()
    deadline = time.monotonic() + 30
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.mark.parametrize("stranger", ["x", "z"])
def test_a_foreign_certificate_is_refused(hosts, stranger):
    leakbound("keys", *INPUTS, folder=hosts.folder)
    leakbound("keys", stranger, "--out", "foreign", folder=hosts.folder)
    honest = sorted(INPUTS.keys() - {stranger})
    for name in honest:
        os.link(hosts.folder / "keys" / f"{name}.crt", hosts.folder / "foreign" / f"{name}.crt")
    for name in INPUTS:
        hosts.start(name, "--keys", "foreign" if name == stranger else "keys", timeout=6)
    endings = {name: hosts.finish(name) for name in INPUTS}
    assert all(ending[:2] == (1, "") for ending in endings.values())
    assert all(endings[name][2].startswith(f"{stranger} ") for name in honest)
    assert any("certificate" in endings[name][2] for name in honest)


@pytest.mark.parametrize(
    ("peers", "words"),
    [
        (
            {"x": "localhost:7001", "y": "peer.invalid:7002", "z": "localhost:7003"},
            "mutual TLS is required",
        ),
        ({"x": "localhost:7001", "y": "localhost:7002"}, "'z' has no address"),
        ({"x": "localhost:7001", "y": "localhost:7001", "z": "localhost:7003"}, "stands twice"),
        ({"x": "localhost"}, "not an address"),
    ],
)
def test_a_bad_set_of_peers_is_refused_before_any_socket_opens(peers, words, monkeypatch):
    monkeypatch.delattr(socket, "create_server")
    with pytest.raises(lb.InputError, match=words):
        lb.run(lb.load(PARITY), {"x": 5}, name="x", peers=peers)


def test_two_hosts_alone_are_refused():
    with pytest.raises(lb.InputError, match="no secrecy"):
        lb.run(
            lb.load(EXAMPLES / "millionaires.toml"),
            {"bob": 5},
            name="bob",
            peers={"alice": "localhost:7001", "bob": "localhost:7002"},
        )


def test_noise_that_was_altered_or_made_for_another_scenario_draws_a_warning(tmp_path):
    content = json.loads((ROOT / "tests" / "format1" / "additive.json").read_text())
    (tmp_path / "n.json").write_text(json.dumps(content | {"weights": {"0": 1}}))
    with (
        pytest.warns(UserWarning, match="altered"),
        pytest.warns(UserWarning, match="another scenario"),
    ):
        lb.run(lb.load(PARITY), INPUTS, tmp_path / "n.json")


def greet_as_z(hosts, agreement):
    """Answer the calls of x and y with this greeting. Returns all else that they send."""
    received = []
    with socket.create_server(("127.0.0.1", hosts.ports["z"])) as listener:
        listener.settimeout(60)
        for name in "xy":
            hosts.start(name)
        connections = [hosts.stack.enter_context(listener.accept()[0]) for _ in "xy"]
    for connection in connections:
        connection.sendall(json.dumps(["z", agreement]).encode() + b"\n")
    for connection in connections:
        with connection.makefile("rb") as stream:
            stream.readline()
            received.append(stream.read())
    return received


@pytest.mark.parametrize(
    ("agreement", "words"),
    [
        ("ab" * 32, "z must upgrade: the secure runs of leakbound 0.1.0"),
        ("2:" + "ab" * 32, "z must upgrade: older releases"),
        ("4:" + "ab" * 32, "a newer release of leakbound runs on z"),
    ],
)
def test_a_peer_of_another_protocol_is_named_and_gets_no_key_or_share(hosts, agreement, words):
    assert greet_as_z(hosts, agreement) == [b"", b""]
    for name in "xy":
        code, printed, said = hosts.finish(name)
        assert (code, printed) == (1, "") and words in said


@pytest.mark.parametrize(("owner", "remedy"), [("x", "Remove it"), ("y", "y must remove it")])
def test_an_expired_certificate_is_named(hosts, monkeypatch, owner, remedy):
    leakbound("keys", *INPUTS, folder=hosts.folder)
    monkeypatch.setattr(keys, "_VALID_DAYS", -0.5)
    for suffix, content in zip(("key", "crt"), keys.new_key_and_certificate(owner), strict=True):
        (hosts.folder / "keys" / f"{owner}.{suffix}").write_bytes(content)
    hosts.start("x", "--keys=keys")
    code, _, said = hosts.finish("x")
    assert code == 2 and f"{owner}.crt expired on 20" in said and remedy in said


LEAVES_WITHOUT_FAREWELL = """
import asyncio
from leakbound.mpc import network, party

async def part(self):
    self.fail("z has been silent for 1 s.", "")
    await self.guarded(asyncio.sleep(60))

network.Network.part = part
party.main()
"""


def test_a_peer_that_is_lost_after_the_opening_does_not_cost_the_output(monkeypatch):
    monkeypatch.setattr(processes, "_COMMAND", [sys.executable, "-c", LEAVES_WITHOUT_FAREWELL])
    result = lb.run(lb.load(PARITY), INPUTS)
    assert result.output == OUTPUT
    assert "z has been silent" in result.warnings[0] and "z has been silent" in str(result)
