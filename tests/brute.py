"""An independent reference: Python's own eval over every input, and mpmath for the measures.

It shares no code with leakbound. Parties are the plain dictionaries of a scenario file.
"""

import itertools
import math
import statistics
from collections import defaultdict
from fractions import Fraction

import mpmath

mpmath.mp.dps = 50
FUNCTIONS = {"median_low": statistics.median_low, "median_high": statistics.median_high}


def python_value(text, inputs):
    value = eval(text, FUNCTIONS | dict(inputs))
    return tuple(map(int, value)) if isinstance(value, tuple) else int(value)


def domain(party):
    if "values" in party:
        return sorted(party["values"])
    return list(range(party["range"][0], party["range"][1] + 1, party.get("step", 1)))


def prior(party):
    given, values = party.get("prior", "uniform"), domain(party)
    if given == "uniform":
        given = dict.fromkeys(values, 1)
    elif given == "linear":
        given = {value: rank for rank, value in enumerate(values, 1)}
    return {value: Fraction(given.get(value, 0)) / sum(given.values()) for value in values}


def draws(parties, *roles):
    """Each joint input of the parties in these roles, with its probability."""
    choices = {}
    for name, party in parties.items():
        if party["role"] in roles:
            chances = prior(party)
            rows = itertools.product(chances, repeat=party.get("count", 1))
            choices[name] = [
                (row if "count" in party else row[0], math.prod(chances[v] for v in row))
                for row in rows
            ]
    for picks in itertools.product(*choices.values()):
        values = {name: value for name, (value, _) in zip(choices, picks, strict=True)}
        yield values, math.prod(chance for _, chance in picks)


def joint(function, parties, attack, channel=None):
    """{output: {secret: probability}}. `channel` maps an output to {opened: probability}."""
    code = compile(function, "function", "eval")
    table = defaultdict(lambda: defaultdict(Fraction))
    others = [draw for draw in draws(parties, "spectator", "virtual") if draw[1]]
    for secret, chance in draws(parties, "target"):
        for rest, weight in others if chance else []:
            output = python_value(code, attack | secret | rest)
            for opened, share in (channel(output) if channel else {output: 1}).items():
                if share:
                    table[opened][tuple(secret.values())] += chance * weight * Fraction(share)
    return table


def additive(noise):
    return lambda output: {output + offset: chance for offset, chance in noise.items()}


def real(number):
    number = Fraction(number)
    return mpmath.mpf(number.numerator) / number.denominator


def entropy(table, alpha, gain=None, guesses=None):
    columns = [
        list(column.values())
        if gain is None
        else [sum(Fraction(gain(w, *t)) * p for t, p in column.items()) for w in guesses]
        for column in table.values()
    ]
    columns = [[real(entry) for entry in column if entry] for column in columns if any(column)]
    if alpha == 1:
        return float(-sum(p * mpmath.log(p / sum(c), 2) for c in columns for p in c))
    if alpha == math.inf:
        return float(-mpmath.log(sum(map(max, columns)), 2))
    order = mpmath.mpf(alpha)
    total = sum(sum(p**order for p in column) ** (1 / order) for column in columns)
    return float(order / (1 - order) * mpmath.log(total, 2))


def prior_entropy(parties, alpha, gain=None, guesses=None):
    column = {tuple(secret.values()): chance for secret, chance in draws(parties, "target")}
    return entropy({0: column}, alpha, gain, guesses)


def exposure(table):
    return float(sum(sum(column.values()) for column in table.values() if len(column) == 1))


def by_input(function, parties, alpha, channel=None, gain=None, guesses=None):
    """(input, probability, entropy) for each attacker input."""
    return [
        (attack, chance, entropy(joint(function, parties, attack, channel), alpha, gain, guesses))
        for attack, chance in draws(parties, "attacker")
    ]


def average(rows):
    return sum(float(chance) * bits for _, chance, bits in rows)


def worst(rows):
    return min(bits for _, _, bits in rows)
