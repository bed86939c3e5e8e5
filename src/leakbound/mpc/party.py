"""One party's process: `python -m leakbound.mpc.party`, with its job on standard input.

Importing MPyC rewrites `sys.argv`, configures logging and makes one global runtime, so it gets a
process of its own. That process prints one line of JSON, and never an input or a share.
"""

from __future__ import annotations

import asyncio
import json
import logging
import os
import pickle
import sys
import time
from typing import Any

from leakbound.errors import LeakboundError, RunError
from leakbound.mpc.circuit import Value
from leakbound.mpc.domains import shares_needed, zeros_if_inside
from leakbound.mpc.job import Job
from leakbound.mpc.network import Network

MASK_BITS = 48
"""MPyC divides a mask among its key sets, which costs at most 6 of these bits here."""

OUTSIDE_DOMAIN = "an input is outside its declared domain. Nothing else was opened."
_MOST_PARTIES_FOR_SHARED_KEYS = 7


class SecureMachine:
    def __init__(self, runtime: Any, bits: int) -> None:
        self.runtime, self.integer = runtime, runtime.SecInt(bits)

    def secret(self, value: Value) -> Value:
        return self.integer(value) if isinstance(value, int) else value

    def is_negative(self, value: Value, bits: int) -> Value:
        return self.runtime.sgn(self.secret(value), l=bits, LT=True)

    def is_zero(self, value: Value, bits: int) -> Value:
        return self.runtime.sgn(self.secret(value), l=bits, EQ=True)

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        return list(self.runtime.to_bits(self.secret(value), bits))

    def random_bits(self, count: int) -> list[Value]:
        return list(self.runtime.random_bits(self.integer, count))

    async def opened_bit(self, bit: Value) -> bool:
        return bool(await self.runtime.output(bit))

    async def all_zero(self, values: list[Value]) -> bool:
        """One bit is opened: whether a secret random combination of the values is 0."""
        factors = self.runtime._randoms(self.integer, len(values))
        combination = self.runtime.in_prod(list(map(self.secret, values)), factors)
        return bool(await self.runtime.is_zero_public(combination))


def start_mpyc(job: Job) -> Any:
    count = len(job.seats)
    sys.argv = ["leakbound", "--no-log", "--no-numpy", "--no-uvloop", "--mix32-64bit"]
    sys.argv += ["-M", str(count), "-I", str(job.seats.index(job.name)), "-K", str(MASK_BITS)]
    sys.argv += ["--no-prss"] * (count > _MOST_PARTIES_FOR_SHARED_KEYS)
    for name in [name for name in os.environ if name.startswith("MPYC_")]:
        del os.environ[name]
    logging.disable()
    from mpyc.runtime import mpc

    return mpc


async def compute(job: Job, runtime: Any) -> dict[str, int | None] | None:
    """The outputs, each None if it is not for us; or None if an input is outside its domain."""
    program, seats = job.program, job.seats
    machine, inputs, zeros = SecureMachine(runtime, program.bits), {}, []
    for seat, (_, domain) in program.inputs.items():
        own = job.shares if seat == job.name and job.shares else [0] * shares_needed(domain)
        shared = runtime.input(list(map(machine.integer, own)), senders=seats.index(seat))
        inputs[seat] = shared[0]
        zeros += zeros_if_inside(shared, domain)
    if not await machine.all_zero(zeros):
        return None
    opened: dict[str, int | None] = {}
    for opening, value in zip(
        program.openings, await program.outputs(machine, inputs), strict=True
    ):
        receivers = [seats.index(seat) for seat in opening.audience]
        # A product is shared afresh, so the shares of a linear output tell nothing more.
        fresh = runtime.mul(machine.secret(value), machine.secret(1))
        result = await runtime.output(fresh, receivers=receivers)
        opened[opening.name] = None if result is None else int(result)
    return opened


async def take_part(job: Job, runtime: Any) -> dict[str, Any]:
    loop, network = asyncio.get_running_loop(), Network(job, runtime)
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
    seconds = time.perf_counter() - start
    await network.part()
    if opened is None:
        raise RunError(OUTSIDE_DOMAIN, "Every party must check its input, then start again.")
    return {"outputs": opened, "seconds": seconds}


def main() -> None:
    job: Job = pickle.load(sys.stdin.buffer)
    runtime = start_mpyc(job)
    try:
        answer = runtime.run(take_part(job, runtime))
    except LeakboundError as error:
        answer = {"problem": error.problem, "remedy": error.remedy}
    except Exception as error:
        answer = {"problem": f"{job.name} failed with {type(error).__name__}.", "remedy": ""}
    print(json.dumps(answer), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main()
