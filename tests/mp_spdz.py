"""Compile and run exported programs on the MP-SPDZ in the folder that LEAKBOUND_MP_SPDZ names.

Its players listen on every interface. So each run gets a network namespace of its own, where there
is only loopback and every port is free. This file is also the script that runs in there.
"""

import fcntl
import json
import os
import shlex
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(os.environ.get("LEAKBOUND_MP_SPDZ", "")).resolve()

_SECONDS = 600
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1
# With their own process numbers, the players end when the script does.
_ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child"]


class Player(NamedTuple):
    exit_code: int
    printed: str
    log: str


def why_not():
    """Why nothing can be run here; empty if it can."""
    if not os.environ.get("LEAKBOUND_MP_SPDZ"):
        return "LEAKBOUND_MP_SPDZ names no folder with MP-SPDZ"
    if not shutil.which("unshare") or subprocess.run([*_ISOLATED, "true"]).returncode:
        return "without a network namespace, MP-SPDZ would listen on every interface"
    return ""


def isolated(folder, *commands):
    """Run these shell commands side by side, on a loopback of their own. Gives their exit codes."""
    script = [*_ISOLATED, sys.executable, "-S", __file__, *commands]
    environment = os.environ | {"LD_LIBRARY_PATH": str(FOLDER)}
    done = subprocess.run(
        script, cwd=folder, env=environment, capture_output=True, text=True, timeout=_SECONDS
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def make_keys(folder, players):
    setup = [FOLDER / "Scripts" / "setup-ssl.sh", str(players), folder]
    subprocess.run(setup, check=True, capture_output=True)


def compile_in(folder, text, *options):
    (folder / "Programs" / "Source").mkdir(parents=True, exist_ok=True)
    (folder / "Programs" / "Source" / "exported.mpc").write_text(text)
    command = [sys.executable, FOLDER / "compile.py", *options, "exported"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_SECONDS)


def run_in(folder, keys, inputs, players=3, options=()):
    """What each player says, once `compile_in` is done. `inputs` has the numbers of each."""
    data = folder / "Player-Data"
    data.mkdir(exist_ok=True)
    for key in keys.iterdir():
        (data / key.name).write_bytes(key.read_bytes())
    for player, numbers in enumerate(inputs):
        (data / f"Input-P{player}-0").write_text(" ".join(map(str, numbers)) + "\n")
    machine = [str(FOLDER / "malicious-shamir-party.x"), "exported", "-N", str(players), *options]
    commands = (
        f"exec {shlex.join(machine)} -p {player} -h 127.0.0.1 -OF . >{player}.out 2>{player}.log"
        for player in range(players)
    )
    return [
        Player(code, (folder / f"{player}.out").read_text(), (folder / f"{player}.log").read_text())
        for player, code in enumerate(isolated(folder, *commands))
    ]


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    processes = [subprocess.Popen(command, shell=True) for command in sys.argv[1:]]
    print(json.dumps([process.wait() for process in processes]))
