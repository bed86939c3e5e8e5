"""Differential privacy, capacity and informed attackers by trying every input, in fractions."""

import itertools
import math
import re
from collections import defaultdict
from fractions import Fraction
from functools import partial

import brute_language as language
import mpmath

import brute


def evaluator(text):
    """Fractions have no bits, so an expression with a bitwise operator is read on whole numbers."""
    if re.search(r"<<|>>|[&|^~]", text):
        code = compile(text, "function", "eval")
        return lambda inputs: language.exactly(eval(code, brute.FUNCTIONS | inputs))
    return partial(language.value_of, language.compiled(text))


def additive(noise):
    return lambda value: language.with_noise(value, noise)


def per_output(rules, otherwise):
    def channel(value):
        if isinstance(value, tuple):
            return independent([channel(cell) for cell in value])
        return language.with_noise(value, rules.get(value, otherwise))

    return channel


def independent(distributions):
    rows = itertools.product(*(one.items() for one in distributions))
    return {tuple(value for value, _ in row): math.prod(p for _, p in row) for row in rows}


def no_noise(value):
    return {value: Fraction(1)}


def release(text, parties):
    value_at = evaluator(text)

    def channel(value):
        opened = defaultdict(Fraction)
        for draw, chance in language.draws(parties, "virtual"):
            opened[value_at(draw | {"output": value})] += chance
        return opened

    return channel


def repeated(channel, repeats):
    return lambda value: independent([channel(value)] * repeats)


def neighbouring_outputs(function, parties, constants=None):
    """Every pair of exact outputs whose inputs differ in one target, or one member of a group."""
    value_at = evaluator(function)
    alike = defaultdict(set)
    for inputs, _ in language.draws(parties, "attacker", "target", "spectator"):
        output = value_at((constants or {}) | inputs)
        for name, keys in parties.items():
            for member in range(keys.get("count", 1) if keys["role"] == "target" else 0):
                own = inputs[name] if "count" in keys else [inputs[name]]
                rest = inputs | {name: own[:member] + own[member + 1 :]}
                alike[name, member, language.exactly(rest)].add(output)
    return {pair for outputs in alike.values() for pair in itertools.permutations(outputs, 2)}


def delta(pairs, channel, epsilon):
    """To 50 digits."""
    with mpmath.workdps(50):
        factor = Fraction(str(mpmath.exp(mpmath.mpf(str(epsilon)))))
    opened = {value: channel(value) for pair in pairs for value in pair}
    excesses = (
        sum(max(p - factor * opened[second].get(o, 0), 0) for o, p in opened[first].items())
        for first, second in pairs
    )
    return max(excesses, default=0)


def tables(function, parties, channel, known, constants=None, sought=None, uniform=False):
    """For each input of the `known` roles, its chance and {opened: {(secret,): probability}}."""
    value_at, constants = evaluator(function), constants or {}
    goal = sought and language.compiled(sought)
    unknown = list(language.draws(parties, *({"spectator"} - set(known))))
    secrets = list(language.draws(parties, "target"))
    for given, weight in language.draws(parties, *known):
        table = defaultdict(lambda: defaultdict(Fraction))
        for (targets, chance), (rest, share) in itertools.product(secrets, unknown):
            chance = share * (Fraction(1, len(secrets)) if uniform else chance)
            secret = language.value_of(goal, targets) if goal else language.exactly(targets)
            output = value_at(constants | given | targets | rest)
            for opened, p in channel(output).items() if chance else ():
                table[opened][secret,] += chance * p
        yield weight, table


def guess_chance(table):
    return sum(max(column.values()) for column in table.values())
