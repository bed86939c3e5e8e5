"""Start the parties' processes, gather their answers, and leave none behind.

Each process gets its pickled `Job` on standard input, and answers in lines of JSON.
"""

from __future__ import annotations

import json
import os
import pickle
import selectors
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

from leakbound import progress
from leakbound.errors import RunError
from leakbound.mpc.job import Address, Job

_COMMAND = [sys.executable, "-P", "-m", "leakbound.mpc.party"]


@dataclass
class Answers:
    """What the parties on this machine report.

    Attributes:
        outputs: For each party, the cells of each output, or None where it is for others.
        seconds: The longest time that one of them spent computing.
        late_problems: Failures that came after a party had its outputs.
    """

    outputs: dict[str, Mapping[str, list[int] | None]] = field(default_factory=dict)
    seconds: float = 0.0
    late_problems: list[str] = field(default_factory=list)


def open_listener(address: Address) -> socket.socket:
    """A socket that listens on this address alone."""
    host, port = address
    try:
        family, _, _, _, resolved = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(resolved, family=family)
    except (OSError, UnicodeError) as error:
        raise RunError(
            f"cannot listen on {host}:{port}: {getattr(error, 'strerror', error)}.",
            "Choose a free port on an address of this machine; behind NAT, give it with `listen`.",
        ) from None


def run_jobs(jobs: Sequence[Job]) -> Answers:
    """Run each job in a process. A failure ends them all, unless that party has its outputs."""
    answers = Answers()
    with ExitStack() as stack:
        processes = {job.name: _start(job, stack) for job in jobs}
        for job in jobs:
            _hand_over(job, processes[job.name])
        update = stack.enter_context(progress.task("Computing securely", 100))
        try:
            for name, message in _messages(processes):
                if message is None or "percent" not in message:
                    _record_message(name, message, answers)
                elif name == jobs[0].name:
                    update(message["percent"], "")
        except KeyboardInterrupt:
            if len(answers.outputs) < len(jobs):
                raise
            answers.late_problems.append("we left before every peer had said that it was done.")
    return answers


def _record_message(name: str, message: Mapping[str, Any] | None, answers: Answers) -> None:
    """Add a party's message to the answers. It is None when the party's process has ended."""
    if name in answers.outputs:
        if message is not None:
            answers.late_problems.append(message["problem"])
    elif message is None:
        raise RunError(f"{name} broke off the run: its process ended.", "Start the run again.")
    elif "problem" in message:
        raise RunError(message["problem"], message["remedy"])
    else:
        answers.outputs[name] = message["outputs"]
        answers.seconds = max(answers.seconds, message["seconds"])


def _start(job: Job, stack: ExitStack) -> subprocess.Popen[bytes]:
    # In a session of its own, the process does not get Ctrl-C. We do, and end it.
    process = subprocess.Popen(
        _COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=[job.listener],
        start_new_session=True,
    )
    stack.callback(_end, process)
    return process


def _hand_over(job: Job, process: subprocess.Popen[bytes]) -> None:
    """Inputs travel by pipe: arguments would show in the process list."""
    assert process.stdin is not None
    with suppress(BrokenPipeError):
        process.stdin.write(pickle.dumps(job))
        process.stdin.flush()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            assert pipe is not None
            pipe.close()


def _messages(
    processes: Mapping[str, subprocess.Popen[bytes]],
) -> Iterator[tuple[str, Mapping[str, Any] | None]]:
    """Each line of JSON that a party prints, as it comes, and None when its process ends."""
    unfinished_lines = dict.fromkeys(processes, b"")
    with selectors.DefaultSelector() as selector:
        for name, process in processes.items():
            assert process.stdout is not None
            selector.register(process.stdout, selectors.EVENT_READ, name)
        while selector.get_map():
            for pipe, _ in selector.select():
                name = pipe.data
                received = os.read(pipe.fd, 1 << 16)
                *lines, unfinished_lines[name] = (unfinished_lines[name] + received).split(b"\n")
                # Python's start-up files may print lines of their own.
                yield from ((name, json.loads(line)) for line in lines if line.startswith(b'{"'))
                if not received:
                    selector.unregister(pipe.fileobj)
                    yield name, None
