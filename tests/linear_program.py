"""The optimum at alpha = inf as one plain linear program over every integer offset."""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog


def rule_shares(tables):
    shares = defaultdict(float)
    for table in tables:
        total = sum(sum(column.values()) for column in table.values())
        for output, column in table.items():
            shares[output] += float(sum(column.values()) / total) / len(tables)
    return shares


def least_ratio(
    tables, distortion, per_output=False, unbiased=False, max_variance=None, at_most=None
):
    """The least, over noises, of the largest vulnerability / scale among (table, scale) pairs.

    A table maps outputs to {guess: mass}. With `at_most`, it is the least mean square instead,
    among the noises whose ratio is at most that; each rule counts by its output's share of the
    mass.
    """
    offsets = range(-distortion, distortion + 1)
    rules = sorted({o for table, _ in tables for o in table}) if per_output else [None]
    index = defaultdict(lambda: len(index))
    less, equal = [], []
    for number, (table, scale) in enumerate(tables):
        cells = defaultdict(dict)
        for output, column in table.items():
            for guess, mass in column.items():
                for k in offsets:
                    cells[output + k, guess][index[output if per_output else None, k]] = float(
                        mass / scale
                    )
        less += [
            (row | {index["level", number, noisy]: -1}, 0) for (noisy, _), row in cells.items()
        ]
        less.append(
            ({index["level", number, noisy]: 1 for noisy, _ in cells} | {index["top"]: -1}, 0)
        )
    for rule in rules:
        equal.append(({index[rule, k]: 1 for k in offsets}, 1))
        if unbiased:
            equal.append(({index[rule, k]: k for k in offsets}, 0))
        if max_variance is not None:
            less.append(({index[rule, k]: k * k for k in offsets}, max_variance))
    costs = {index["top"]: 1}
    if at_most is not None:
        less.append((costs, at_most))
        shares = rule_shares([table for table, _ in tables]) if per_output else {None: 1}
        costs = {index[rule, k]: share * k * k for rule, share in shares.items() for k in offsets}

    def dense(rows):
        matrix = np.zeros((len(rows), len(index)))
        for at, (row, _) in enumerate(rows):
            matrix[at, list(row)] = list(row.values())
        return matrix, [side for _, side in rows]

    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(dense([(costs, 0)])[0][0], *dense(less), *dense(equal), options=tight).fun


def best_entropy(tables, distortion, **options):
    return -math.log2(least_ratio([(table, 1) for table in tables], distortion, **options))
