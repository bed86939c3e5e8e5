"""Draw from integer weights exactly, so that no party learns the draw."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from leakbound.expr.operators.gates import Value, total
from leakbound.expr.ranges import Range, exactly
from leakbound.mpc.circuit import Circuit, Machine
from leakbound.noise.mechanisms import Noise, PerOutputNoise


async def below(machine: Machine, bound: int) -> Value:
    """A uniform secret number under a bound. Only whether a try was kept is ever opened."""
    count = (bound - 1).bit_length()
    while count:
        ticket = total([bit * (1 << at) for at, bit in enumerate(machine.random_bits(count))])
        if bound == 1 << count or await machine.opened_bit(
            machine.is_negative(ticket - bound, count + 1)
        ):
            return ticket
    return 0


def _picked(
    machine: Machine, ticket: Value, bound: int, offsets: Sequence[int], ends: Sequence[Value]
) -> Value:
    """The offset whose stretch of the cumulative weights holds the ticket."""
    bits = bound.bit_length() + 1
    steps = zip(itertools.pairwise(offsets), ends, strict=False)
    return offsets[-1] - total(
        [machine.is_negative(ticket - end, bits) * (b - a) for (a, b), end in steps]
    )


async def drawn(machine: Machine, weights: Mapping[int, int] | range) -> Value:
    """A range stands for equal weights on its values."""
    if isinstance(weights, range):
        return weights.start + weights.step * await below(
            machine, (weights[-1] - weights.start) // weights.step + 1
        )
    common = math.gcd(*weights.values())
    ends = list(itertools.accumulate(weight // common for weight in weights.values()))
    return _picked(machine, await below(machine, ends[-1]), ends[-1], list(weights), ends)


def all_offsets(noise: PerOutputNoise) -> list[int]:
    return sorted({offset for rule in (noise.otherwise, *noise.rules.values()) for offset in rule})


def common_total(noise: PerOutputNoise) -> int:
    return math.lcm(
        *(sum(rule.weights.values()) for rule in (noise.otherwise, *noise.rules.values()))
    )


async def drawn_for(circuit: Circuit, noise: PerOutputNoise, output: Value, reach: Range) -> Value:
    """Look the output's rule up in secret, then draw from it."""
    offsets = all_offsets(noise)
    bound = common_total(noise)

    def ends_of(rule: Noise) -> tuple[int, ...]:
        scale = bound // sum(rule.weights.values())
        return tuple(
            itertools.accumulate(rule.weights.get(offset, 0) * scale for offset in offsets)
        )

    usual = ends_of(noise.otherwise)
    matches: dict[tuple[int, ...], list[Value]] = defaultdict(list)
    for value, rule in noise.rules.items():
        if value in reach and ends_of(rule) != usual:
            matches[ends_of(rule)].append(circuit.is_zero(output - value, reach + exactly(-value)))
    applies = {ends: total(bits) for ends, bits in matches.items()}
    ends = [
        end + total([bit * (own[at] - end) for own, bit in applies.items() if own[at] != end])
        for at, end in enumerate(usual[:-1])
    ]
    return _picked(circuit.machine, await below(circuit.machine, bound), bound, offsets, ends)
