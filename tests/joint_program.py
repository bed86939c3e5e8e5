"""Least regret at alpha = inf as one plain linear program, with a guarantee and forbidden values.

It shares nothing with the product: every integer offset, every cell and every pair has its row.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from scipy import sparse
from scipy.optimize import linprog


@dataclass
class Allowed:
    """`pairs` are the exact outputs of neighbouring inputs, and `outputs` all that can occur."""

    distortion: int
    per_output: bool = False
    unbiased: bool = False
    max_variance: float | None = None
    epsilon: float | None = None
    delta: float | None = None
    pairs: set = field(default_factory=set)
    outputs: set = field(default_factory=set)
    is_forbidden: object = None


def least_ratio(scaled_tables, allowed):
    """The least, over noises, of the largest vulnerability / scale. None if no noise is allowed."""
    offsets = range(-allowed.distortion, allowed.distortion + 1)
    index = defaultdict(lambda: len(index))
    less, equal = [({index["top"]: -1}, 0)], []

    def chance(output, k):
        return index[output if allowed.per_output else None, k]

    for number, (table, scale) in enumerate(scaled_tables):
        cells = defaultdict(dict)
        for output, column in table.items():
            for guess, mass in column.items():
                for k in offsets:
                    cells[output + k, guess][chance(output, k)] = float(mass / scale)
        less += [(row | {index["peak", number, seen]: -1}, 0) for (seen, _), row in cells.items()]
        less.append(({index["peak", number, seen]: 1 for seen, _ in cells} | {index["top"]: -1}, 0))
    for a, b in allowed.pairs if allowed.epsilon is not None else ():
        for k in offsets:
            row = {chance(a, k): 1, index["excess", a, b, k]: -1}
            if a + k - b in offsets:
                row[chance(b, a + k - b)] = -math.exp(allowed.epsilon)
            less.append((row, 0))
        less.append(({index["excess", a, b, k]: 1 for k in offsets}, allowed.delta))
    for output in allowed.outputs if allowed.per_output else [0]:
        equal.append(({chance(output, k): 1 for k in offsets}, 1))
        if allowed.unbiased:
            equal.append(({chance(output, k): k for k in offsets}, 0))
        if allowed.max_variance is not None:
            less.append(({chance(output, k): k * k for k in offsets}, allowed.max_variance))
        if allowed.is_forbidden:
            equal.append(
                ({chance(output, k): 1 for k in offsets if allowed.is_forbidden(output + k)}, 0)
            )

    def matrix(rows):
        entries = sparse.dok_array((len(rows), len(index)))
        for at, (row, _) in enumerate(rows):
            for column, value in row.items():
                entries[at, column] = value
        return entries, [side for _, side in rows]

    costs = [1] + [0] * (len(index) - 1)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(costs, *matrix(less), *matrix(equal), options=tight).fun


def least_regret(cases, allowed):
    """Each case is a list of tables, of which the worst counts. Also returns each one's optimum."""
    own = [least_ratio([(table, 1) for table in tables], allowed) for tables in cases]
    scaled = [(table, best) for tables, best in zip(cases, own, strict=True) for table in tables]
    return math.log2(least_ratio(scaled, allowed)), [-math.log2(best) for best in own]
