"""Draw from integer weights exactly, so that no party learns the draw.

A secret ticket is uniform below the total weight. With ascending values v[i], and ends[i] the
total weight of v[0..i], the draw is the first value whose end is above the ticket:

    draw = v[last] - sum_i [ticket < ends[i]] (v[i + 1] - v[i])
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from leakbound.expr.domain import size_of
from leakbound.expr.interval import Range, exactly
from leakbound.expr.operators.gates import Value, from_bits, total
from leakbound.mpc.circuit import Circuit, Machine
from leakbound.noise.mechanisms import Noise, PerOutputNoise, named

Weights = Mapping[int, int] | range
"""A whole weight for each value, in ascending order. A range stands for equal weights."""


async def draw(machine: Machine, weights: Weights) -> Value:
    if isinstance(weights, range):
        return weights.start + weights.step * await _draw_ticket(machine, size_of(weights))
    common_factor = math.gcd(*weights.values())
    ends = list(itertools.accumulate(weight // common_factor for weight in weights.values()))
    return await _draw_by_ends(machine, list(weights), ends[:-1], total_weight=ends[-1])


async def draw_offset(machine: Machine, noise: Noise) -> Value:
    """A named noise has evenly spaced offsets, which saves most of the comparisons."""
    weights = named(noise)
    if weights is None:
        return await draw(machine, noise.weights)
    if weights.is_cut:
        rank = await draw_rank(machine, weights.in_order())
    else:
        rank = await _draw_ticket(machine, len(weights))
    return rank * weights.step - noise.distortion


async def draw_rank(machine: Machine, weights: Iterable[int]) -> Value:
    """The place of a draw among n weights, by about 2 sqrt(n) comparisons in place of n.

    The place is the number of ends that the ticket has reached. The ends are cut into blocks. The
    ticket is compared with the last end of each, and then with the ends of its own block:

        own_ends[i] = sum over blocks b of [the ticket is in b] ends[b][i]

    That sum runs over all blocks, so nobody learns which it was.
    """
    ends = list(itertools.accumulate(weights))
    total_weight = ends[-1]
    ticket = await _draw_ticket(machine, total_weight)

    def has_reached(end: Value) -> Value:
        return 1 - machine.is_negative(ticket - end, total_weight.bit_length() + 1)

    width = math.isqrt(len(ends))
    # No ticket reaches the total, so it can fill up the last block.
    ends += [total_weight] * (-len(ends) % width)
    blocks = [ends[start : start + width] for start in range(0, len(ends), width)]
    is_past = [has_reached(block[-1]) for block in blocks[:-1]]
    is_in = [before - after for before, after in itertools.pairwise([1, *is_past, 0])]
    own_ends = [
        total([bit * block[at] for bit, block in zip(is_in, blocks, strict=True)])
        for at in range(width - 1)
    ]
    return width * total(is_past) + total([has_reached(end) for end in own_ends])


async def _draw_ticket(machine: Machine, bound: int) -> Value:
    """A uniform secret number below the bound, by rejection sampling.

    Only whether a try was kept is ever opened, and that says nothing of the try that is kept.
    """
    if bound == 1:
        return 0
    bits = (bound - 1).bit_length()
    while True:
        ticket = from_bits(machine.random_bits(bits))
        if bound == 1 << bits:
            return ticket
        if await machine.opened_bit(machine.is_negative(ticket - bound, bits + 1)):
            return ticket


async def _draw_by_ends(
    machine: Machine, values: Sequence[int], ends: Sequence[Value], total_weight: int
) -> Value:
    """`ends`, which may be secret, has the cumulative weight of every value but the last."""
    ticket = await _draw_ticket(machine, total_weight)
    bits = total_weight.bit_length() + 1
    gaps = [upper - lower for lower, upper in itertools.pairwise(values)]
    steps_down = [
        machine.is_negative(ticket - end, bits) * gap for end, gap in zip(ends, gaps, strict=True)
    ]
    return values[-1] - total(steps_down)


def _all_rules(noise: PerOutputNoise) -> list[Noise]:
    return [noise.otherwise, *noise.rules.values()]


def all_offsets(noise: PerOutputNoise) -> list[int]:
    return sorted({offset for rule in _all_rules(noise) for offset in rule})


def common_total(noise: PerOutputNoise) -> int:
    """A total weight that every rule can be scaled to, so that the ticket does not tell which."""
    return math.lcm(*(sum(rule.weights.values()) for rule in _all_rules(noise)))


async def draw_for_output(
    circuit: Circuit, noise: PerOutputNoise, output: Value, within: Range
) -> Value:
    """Look the output's rule up in secret, then draw from it. At most one rule applies, so

    ends = default ends + sum over rules of [the rule applies] (its ends - default ends)
    """
    offsets = all_offsets(noise)
    total_weight = common_total(noise)
    default_ends = _ends(noise.otherwise, offsets, total_weight)

    # Outputs that share a rule share its multiplications.
    tests: dict[tuple[int, ...], list[Value]] = defaultdict(list)
    for value, rule in noise.rules.items():
        if value in within and (own_ends := _ends(rule, offsets, total_weight)) != default_ends:
            tests[own_ends].append(circuit.is_zero(output - value, within - exactly(value)))
    applies = {own_ends: total(bits) for own_ends, bits in tests.items()}

    ends = [
        end + total([bit * (own[at] - end) for own, bit in applies.items() if own[at] != end])
        for at, end in enumerate(default_ends[:-1])
    ]
    return await _draw_by_ends(circuit.machine, offsets, ends, total_weight)


def _ends(rule: Noise, offsets: Sequence[int], total_weight: int) -> tuple[int, ...]:
    """The rule's cumulative weights at these offsets, scaled to the total."""
    scale = total_weight // sum(rule.weights.values())
    return tuple(itertools.accumulate(rule.weights.get(offset, 0) * scale for offset in offsets))
