"""One party's process: `python -m leakbound.mpc.party`, with its job on standard input.

The process prints lines of JSON, and never an input or a share. The first holds the outputs or a
problem. A second may warn that a peer was lost after our outputs were opened.
"""

from __future__ import annotations

import asyncio
import json
import os
import pickle
import sys
import time
from contextlib import suppress
from typing import Any

from leakbound.errors import LeakboundError, RunError
from leakbound.expr.operators.gates import Value
from leakbound.mpc import mpyc_machine
from leakbound.mpc.domains import shares_needed, zeros_if_inside
from leakbound.mpc.job import Job
from leakbound.mpc.network import Network

OUTSIDE_DOMAIN = "an input is outside its declared domain. Nothing else was opened."


def start_mpyc(job: Job) -> Any:
    return mpyc_machine.start_mpyc(len(job.seats), job.seats.index(job.name))


async def compute(job: Job, runtime: Any) -> dict[str, int | None] | None:
    """The outputs, each None if it is not for us; or None if an input is outside its domain."""
    program = job.program
    machine = mpyc_machine.SecureMachine(runtime, program.bits)
    inputs = await _share_inputs(job, machine)
    if inputs is None:
        return None
    values = await program.outputs(machine, inputs)
    # All are computed before any is opened, so a run that breaks off while computing opens none.
    await runtime.gather([machine.secret(value) for value in values])
    openings = {
        opening.name: machine.open(value, [job.seats.index(seat) for seat in opening.audience])
        for opening, value in zip(program.openings, values, strict=True)
    }
    opened = {name: await opening for name, opening in openings.items()}
    return {name: None if value is None else int(value) for name, value in opened.items()}


async def _share_inputs(job: Job, machine: mpyc_machine.SecureMachine) -> dict[str, Value] | None:
    """Every seat's secret input, or None if any is outside its domain. Nobody learns whose."""
    inputs = {}
    zeros = []
    for seat, (_, domain) in job.program.inputs.items():
        # Of another seat's numbers, MPyC only wants to know how many there are.
        own = job.shares if seat == job.name and job.shares else [0] * shares_needed(domain)
        numbers = [machine.integer(number) for number in own]
        shared = machine.runtime.input(numbers, senders=job.seats.index(seat))
        inputs[seat] = shared[0]
        zeros += zeros_if_inside(shared, domain)
    return inputs if await machine.all_zero(zeros) else None


def _tell_parent(**message: object) -> None:
    print(json.dumps(message), flush=True)


async def take_part(job: Job, runtime: Any) -> None:
    """Connect, compute, report the outputs, and stay until the others have theirs."""
    loop = asyncio.get_running_loop()
    network = Network(job, runtime)
    # Standard input closes when the process that started us ends, however it ends.
    loop.add_reader(sys.stdin.fileno(), os._exit, 1)
    # An exception's text could hold a share, so only its type is passed on.
    loop.set_exception_handler(
        lambda _, context: network.fail(
            f"the computation failed with {type(context.get('exception')).__name__}.",
            "Check that every party runs the same release of leakbound.",
        )
    )
    await network.connect()
    start = time.perf_counter()
    opened = await network.guarded(compute(job, runtime))
    if opened is None:
        with suppress(RunError):
            await network.part()
        raise RunError(OUTSIDE_DOMAIN, "Every party must check its input, then start again.")
    # The outputs are handed over at once: to lose them would mean a second run, with fresh noise.
    _tell_parent(outputs=opened, seconds=time.perf_counter() - start)
    await network.part()


def main() -> None:
    job: Job = pickle.load(sys.stdin.buffer)
    runtime = start_mpyc(job)
    try:
        runtime.run(take_part(job, runtime))
    except LeakboundError as error:
        _tell_parent(problem=error.problem, remedy=error.remedy)
    except Exception as error:
        _tell_parent(problem=f"{job.name} failed with {type(error).__name__}.", remedy="")
    # An orderly exit would wait for tasks of MPyC that a lost peer has left hanging.
    os._exit(0)


if __name__ == "__main__":
    main()
