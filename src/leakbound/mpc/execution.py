"""Carry out a plan on one party's shares.

Shamir shares are linear: a party adds or scales secrets by doing so to its own shares, and a public
number is its own share. So most steps are plain NumPy on arrays of Python integers. The others go
to the `Protocols`, which exchange messages.
"""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from leakbound.arrays import Integers
from leakbound.mpc.lookups import looked_up
from leakbound.mpc.plan import PRODUCTS, RunPlan
from leakbound.mpc.sorting import sorting_stages
from leakbound.mpc.trace import TESTS, CircuitStep

_OPERATIONS_BETWEEN_PAUSES = 500_000
"""Heartbeats are sent only while the computation pauses."""


class Protocols(Protocol):
    """What parties can do only together. `bits` is as for a `Machine`."""

    async def shared_afresh(self, products: Integers) -> Integers:
        """Ordinary shares, from sums of products of two shares."""

    async def is_negative(self, shares: Integers, bits: int) -> Integers: ...

    async def is_zero(self, shares: Integers, bits: int) -> Integers: ...

    async def bits_of(self, shares: Integers, bits: int) -> Integers:
        """A row for each value, with its lowest bit first."""

    async def uniform_below(self, bound: int, count: int) -> Integers: ...


async def execute(
    plan: RunPlan, protocols: Protocols, inputs: Mapping[str, Integers]
) -> list[Integers]:
    """Shares of each output's cells, from those of each column's codes and witness."""
    uses = Counter(operand for step in plan.steps.values() for operand in step.operands)
    uses.update(output.step for output in plan.outputs)
    values: dict[int, Integers] = {}
    operations = 0
    for batch in plan.batches:
        steps = [plan.steps[number] for number in batch]
        operands = [[values[at] for at in step.operands] for step in steps]
        if steps[0].kind in PRODUCTS or steps[0].kind in TESTS:
            results = await _with_messages(protocols, steps, operands)
        else:
            results = [_alone(steps[0], operands[0], inputs)]
        values.update(zip(batch, results, strict=True))
        for at in (at for step in steps for at in step.operands):
            uses[at] -= 1
            if not uses[at]:
                del values[at]
        operations += sum(map(len, (*operands[0], *results)))
        if operations > _OPERATIONS_BETWEEN_PAUSES:
            operations = 0
            await asyncio.sleep(0)
    return [values[output.step] for output in plan.outputs]


def _alone(
    step: CircuitStep, operands: Sequence[Integers], inputs: Mapping[str, Integers]
) -> Integers:
    result: Integers
    match step.kind:
        case "input":
            result = inputs[step.detail][0]
        case "lookup":
            (column, places), table = step.detail
            result = looked_up(inputs[column][1:, _as_slice(places)], table)
        case "constants":
            result = np.array(step.detail, dtype=object)
        case "add":
            result = operands[0] + operands[1]
        case "subtract":
            result = operands[0] - operands[1]
        case "scale":
            result = operands[0] * operands[1]
        case "take":
            result = operands[0][_as_slice(step.detail)]
        case "concatenate":
            result = np.concatenate(operands)
        case "repeat_rows":
            rows = operands[0].reshape(-1, step.detail)
            result = rows.repeat(step.size // rows.size, axis=0).ravel()
        case "sum_rows":
            result = _sum_of_rows(operands[0], step.size)
        case _:
            raise ValueError(f"a party cannot compute '{step.kind}' alone.")
    return result


def _as_slice(places: range) -> slice:
    return slice(places.start, places.stop, places.step)


def _sum_of_rows(values: Integers, width: int) -> Integers:
    return np.asarray(values.reshape(-1, width).sum(axis=0))


async def _with_messages(
    protocols: Protocols, steps: Sequence[CircuitStep], operands: Sequence[Sequence[Integers]]
) -> list[Integers]:
    """The results of a batch. Its first step is its widest."""
    kind, bits = steps[0].kind, steps[0].bits
    sizes = [step.size for step in steps]
    if kind == "uniform_below":
        return _split(await protocols.uniform_below(steps[0].detail, sum(sizes)), sizes)
    if kind in PRODUCTS:
        products = [
            _sum_of_rows(left * right, size)
            for (left, right), size in zip(operands, sizes, strict=True)
        ]
        return _split(await protocols.shared_afresh(np.concatenate(products)), sizes)
    values = [value for (value,) in operands]
    if kind == "sort_rows":
        widths = [step.detail for step in steps]
        table = np.hstack([v.reshape(-1, width) for v, width in zip(values, widths, strict=True)])
        await _sort(protocols, table, bits)
        return [columns.T.ravel() for columns in _split(table.T, widths)]
    if kind == "bits_of":
        rows = await protocols.bits_of(np.concatenate(values), bits)
        return [own.T.ravel() for own in _split(rows, list(map(len, values)))]
    test = protocols.is_zero if kind == "is_zero" else protocols.is_negative
    return _split(await test(np.concatenate(values), bits), sizes)


def _split(joined: Integers, sizes: Sequence[int]) -> list[Integers]:
    return np.split(joined, np.cumsum(sizes[:-1], dtype=int))


async def _sort(protocols: Protocols, table: Integers, bits: int) -> None:
    """Put each column in ascending order, in place."""
    for lower, upper in sorting_stages(len(table)):
        rises = (table[upper] - table[lower]).ravel()
        must_swap = await protocols.is_negative(rises, bits)
        changes = (await protocols.shared_afresh(must_swap * rises)).reshape(len(lower), -1)
        table[lower] += changes
        table[upper] -= changes
