"""Draw from whole weights exactly, so that no party learns the draw. Many draws are one vector.

A secret ticket is uniform below the total weight. With ends[i] the total weight of the outcomes
0 to i, the outcome that is drawn is the first whose end is above the ticket.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

from leakbound.expr.domain import size_of
from leakbound.expr.interval import Range, exactly, hull
from leakbound.expr.operators.gates import Value
from leakbound.mpc.circuit import MachineGates
from leakbound.mpc.machine import Machine, as_vector, constant_rows, joined, same_row, weighted_sum
from leakbound.noise.mechanisms import Noise, PerOutputNoise, named


def _tickets(machine: Machine, total_weight: int, count: int) -> Value:
    if total_weight == 1:
        return as_vector(machine, 0, count)
    return machine.uniform_below(total_weight, count)


def draw_evenly(machine: Machine, values: range, count: int) -> Value:
    return values.start + values.step * _tickets(machine, size_of(values), count)


def draw(
    machine: Machine, weights: Iterable[int], tables: Sequence[Sequence[int]], count: int
) -> list[Value]:
    """Draw outcomes by their weights, and give the entries of each table at those outcomes.

    This is a binary search, with one comparison for each halving. The outcomes are cut into equal
    blocks, and is_in[b] says in secret whether the ticket's outcome lies in block b. Then

        the end to compare with = sum over blocks b of is_in[b] * (the end in the middle of b)

    That sum runs over all blocks, so nobody learns which it was.
    """
    weights = list(weights)
    common_factor = math.gcd(*weights)
    ends = list(itertools.accumulate(weight // common_factor for weight in weights))
    last = len(ends) - 1
    if last == 0:
        return [as_vector(machine, table[0], count) for table in tables]
    tickets = _tickets(machine, ends[last], count)
    starts, is_in = [0], as_vector(machine, 1, count)
    for halving in reversed(range(last.bit_length())):
        half = 1 << halving
        # No ticket reaches the last end, so that one fills up the blocks to a power of two.
        middles = [ends[min(start + half - 1, last)] for start in starts]
        gaps = tickets - weighted_sum(machine, is_in, middles)
        is_below = machine.is_negative(gaps, ends[last].bit_length() + 1)
        in_lower_half = is_in * same_row(machine, is_below, len(starts))
        is_in = machine.concatenate([in_lower_half, is_in - in_lower_half])
        starts += [start + half for start in starts]
    outcomes = [min(start, last) for start in starts]
    return [weighted_sum(machine, is_in, [table[at] for at in outcomes]) for table in tables]


def draw_offsets(machine: Machine, noise: Noise, count: int) -> Value:
    weights = named(noise)
    if weights is None:
        return draw(machine, noise.weights.values(), [list(noise.weights)], count)[0]
    offsets = range(-noise.distortion, noise.distortion + 1, int(weights.step))
    if weights.is_cut:
        return draw(machine, weights.in_order(), [offsets], count)[0]
    return draw_evenly(machine, offsets, count)


def _all_rules(noise: PerOutputNoise) -> list[Noise]:
    return [noise.otherwise, *noise.rules.values()]


def all_offsets(noise: PerOutputNoise) -> list[int]:
    return sorted({offset for rule in _all_rules(noise) for offset in rule})


def common_total(noise: PerOutputNoise) -> int:
    """A total weight that every rule can be scaled to, so that the ticket does not tell which."""
    return math.lcm(*(sum(rule.weights.values()) for rule in _all_rules(noise)))


def draw_for_outputs(
    machine: Machine, noise: PerOutputNoise, outputs: Value, within: Range
) -> Value:
    """Look each output's rule up in secret, then draw from it. With ascending offsets v[i]:

    draw = v[last] - sum_i [ticket < ends[i]] (v[i + 1] - v[i])
    """
    offsets, count = all_offsets(noise), len(outputs)
    gaps = [upper - lower for lower, upper in itertools.pairwise(offsets)]
    if not gaps:
        return as_vector(machine, offsets[0], count)
    ends = _ends_of_own_rules(machine, noise, outputs, within)
    total_weight = common_total(noise)
    tickets = same_row(machine, _tickets(machine, total_weight, count), len(gaps))
    is_below = machine.is_negative(tickets - ends, total_weight.bit_length() + 1)
    return offsets[-1] - weighted_sum(machine, is_below, gaps)


def _ends_of_own_rules(
    machine: Machine, noise: PerOutputNoise, outputs: Value, within: Range
) -> Value:
    """A row for each offset but the last. At most one rule applies to an output, so

    ends = default ends + sum over rules of [the rule applies] (its ends - default ends)
    """
    offsets, total_weight, count = all_offsets(noise), common_total(noise), len(outputs)
    default = _ends(noise.otherwise, offsets, total_weight)
    rules = {
        output: own
        for output, rule in noise.rules.items()
        if output in within and (own := _ends(rule, offsets, total_weight)) != default
    }
    if not rules:
        return constant_rows(machine, default[:-1], count)
    gaps = same_row(machine, outputs, len(rules)) - constant_rows(machine, list(rules), count)
    applies = MachineGates(machine).is_zero(gaps, within - hull(map(exactly, rules)))
    applies = as_vector(machine, applies, len(gaps))
    rows = [
        end + weighted_sum(machine, applies, [own[at] - end for own in rules.values()])
        for at, end in enumerate(default[:-1])
    ]
    return joined(machine, rows)


def _ends(rule: Noise, offsets: Sequence[int], total_weight: int) -> tuple[int, ...]:
    """The rule's cumulative weights at these offsets, scaled to the total."""
    scale = total_weight // sum(rule.weights.values())
    return tuple(itertools.accumulate(rule.weights.get(offset, 0) * scale for offset in offsets))
