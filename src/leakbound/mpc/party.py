"""One party's process: `python -m leakbound.mpc.party`, with its job on standard input.

The process prints lines of JSON, and never an input or a share. After some that tell its progress,
one holds the outputs or a problem. Another may warn that a peer was lost after our outputs were
opened.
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

import numpy as np

from leakbound.arrays import Integers
from leakbound.errors import LeakboundError, RunError
from leakbound.mpc import mpyc_runtime
from leakbound.mpc.execution import execute
from leakbound.mpc.job import Job
from leakbound.mpc.mpyc_protocols import MpycProtocols
from leakbound.mpc.network import Network
from leakbound.mpc.plan import PlannedInput

OUTSIDE_DOMAIN = "an input is outside its declared domain. Nothing else was opened."


def start_mpyc(job: Job) -> Any:
    return mpyc_runtime.start_mpyc(len(job.seats), job.seats.index(job.name))


async def compute(job: Job, runtime: Any) -> dict[str, list[int] | None] | None:
    """Each output's cells, or None if it is not for us; None if an input is outside its domain."""
    plan = job.plan
    protocols = MpycProtocols(runtime, plan.bits, _Progress(plan.work).advance)
    inputs = {each.column.name: await _shared(each, job, protocols) for each in plan.inputs}
    # One verdict is opened for all inputs, so nobody learns whose was outside.
    zeros = (
        row
        for column, witness in plan.inputs
        for row in witness.zeros_if_inside(inputs[column.name])
    )
    if not await protocols.all_zero(zeros):
        return None
    # All are computed before any is opened, so a run that breaks off while computing opens none.
    outputs = await execute(plan, protocols, inputs)
    # Shared afresh, the points of a sum of inputs tell nothing of its terms.
    cells = await protocols.shared_afresh(np.concatenate(outputs))
    ends = np.cumsum([len(output) for output in outputs])
    openings = {}
    for output, shares in zip(plan.outputs, np.split(cells, ends[:-1]), strict=True):
        seats = [seat for party in output.audience for seat in job.holders[party]]
        openings[output.name] = protocols.open(shares, sorted(map(job.seats.index, seats)))
    return {name: await opening for name, opening in openings.items()}


async def _shared(planned: PlannedInput, job: Job, protocols: MpycProtocols) -> Integers:
    """Shares of a column: a row of its codes, and then the rows of their witness."""
    column, witness = planned
    holders = job.holders[column.party]
    count = witness.rows * column.size // len(holders)
    parts = []
    for seat in holders:
        own = witness.with_codes(job.codes[column.name]).ravel() if seat == job.name else None
        shares = await protocols.share(own, count, job.seats.index(seat))
        parts.append(shares.reshape(witness.rows, -1))
    return np.hstack(parts)


class _Progress:
    """Tells the parent of each further percent of the work."""

    def __init__(self, work: int) -> None:
        self._work = work
        self._done = 0
        self._percent = 0

    def advance(self, work: int) -> None:
        self._done += work
        # The work is only an estimate, since a draw may take several tries.
        percent = min(100 * self._done // self._work, 99)
        if percent > self._percent:
            self._percent = percent
            _tell_parent(percent=percent)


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
