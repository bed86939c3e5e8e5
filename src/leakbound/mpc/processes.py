"""Start the parties' processes, gather their answers, and leave none behind."""

from __future__ import annotations

import json
import pickle
import selectors
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from leakbound.errors import RunError
from leakbound.mpc.job import Address, Job

_COMMAND = [sys.executable, "-P", "-m", "leakbound.mpc.party"]


def listening(address: Address) -> socket.socket:
    host, port = address
    try:
        family, _, _, _, resolved = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(resolved, family=family)
    except (OSError, UnicodeError) as error:
        raise RunError(
            f"cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}.",
            "Choose a free port on an address of this machine; behind NAT, give it with --listen.",
        ) from None


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe is not None
            pipe.close()


def run_jobs(jobs: Sequence[Job]) -> dict[str, dict[str, Any]]:
    """Each party's answer. The first failure ends them all."""
    with ExitStack() as stack:
        selector, started = stack.enter_context(selectors.DefaultSelector()), []
        for job in jobs:
            # Inputs travel by pipe, never in arguments; a new session keeps Ctrl-C for us.
            process = subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=[job.listener],
                start_new_session=True,
            )
            stack.callback(_end, process)
            started.append(process)
        for job, process in zip(jobs, started, strict=True):
            assert process.stdin is not None and process.stdout is not None
            with suppress(BrokenPipeError):
                process.stdin.write(pickle.dumps(job))
                process.stdin.flush()
            selector.register(process.stdout, selectors.EVENT_READ, (job.name, process.stdout))
        answers: dict[str, dict[str, Any]] = {}
        while len(answers) < len(jobs):
            for key, _ in selector.select():
                name, stream = key.data
                selector.unregister(stream)
                answers[name] = _answer(name, stream.read())
        return answers


def _answer(name: str, printed: bytes) -> dict[str, Any]:
    try:
        answer: dict[str, Any] = json.loads(printed.splitlines()[-1])
    except (ValueError, IndexError):
        raise RunError(
            f"{name} broke off the run: its process ended.", "Start the run again."
        ) from None
    if "problem" in answer:
        raise RunError(answer["problem"], answer["remedy"])
    return answer
