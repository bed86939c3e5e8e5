"""Random small questions of the forms that the routes know, and their tables by brute force."""

import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import brute
import leakbound as lb
from leakbound.estimate.question import Question
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation

ALL = "for v in [y, *g]"
TOTAL = "y + sum(g)"
ALPHAS = [0.3, 0.95, 1, 1.05, 2, 7, math.inf, math.inf]
GOALS = [
    ({}, lambda w, t: w == t),
    ({"property": "y % 2"}, lambda w, t: w == t % 2),
    ({"within": 1}, lambda w, t: abs(w - t) <= 1),
    ({"within": 2}, lambda w, t: abs(w - t) <= 2),
    ({"gain": "1 / (2 + abs(guess - y))"}, lambda w, t: Fraction(1, 2 + abs(w - t))),
]
NOISES = [{-1: 1, 0: 2, 1: 1}, {0: 3, 2: 1}, {-2: 1, 1: 50}]
RULES = {0: {0: 1}, 1: {-1: 1, 2: 1}, 2: {-2: 1, 0: 1, 1: 2}}


def random_parties(rng):
    step, low = rng.choice([1, 1, 2]), rng.choice([0, 0, 1, -2])
    values = [low + step * place for place in range(rng.randint(2, 5))]

    def prior():
        # A weight of 10,000 leaves the leak in rare outputs.
        weights = {value: rng.choice([0, 1, 1, 2, 5]) for value in values}
        first, second = rng.sample(values, 2)
        return weights | {first: 1, second: rng.choice([1, 3, 3, 10**4])}

    own, size = prior(), rng.randint(1, 4 if len(values) < 4 else 3)
    theirs = rng.choice([own, prior(), "uniform"])
    return {
        "y": {"role": "target", "values": values, "prior": own},
        "g": {"role": "spectator", "values": values, "prior": theirs, "count": size},
        "z": {"role": "spectator", "values": values[:2], "prior": "linear"},
    }


def sums(rng, values, size):
    return [
        [TOTAL],
        ["z + sum(g) - 2 * y"],
        [f"({TOTAL}) // 3"],
        [f"({TOTAL}) % 3"],
        [f"({TOTAL}) // 2", f"{TOTAL} < 3"],
        ["(y ^ z) + 3 * sum(g)"],
        [TOTAL, "max(z, y)"],
    ]


def tables(rng, values, size):
    cut = rng.choice(values[1:])
    filters = [f"v < {cut}", f"v >= {cut}"]
    heads = [f"sum(1 {ALL} if {test})" for test in filters]
    totals = [f"sum(v {ALL} if {test})" for test in filters]
    pairs = list(zip(heads, totals, strict=True))
    counts = [f"sum(v == {value} {ALL})" for value in values]
    return [
        counts[:3],
        counts[1:4],
        [f"{count} if {count} >= 2 else -1" for count in counts[:3]],
        [f"sum(v >= {value} {ALL})" for value in values[1:4]],
        [f"sum(v == {value} for v in [y, z, *g])" for value in values[:3]],
        [f"(y ^ z == {value}) + sum(v == {value} for v in g)" for value in values[:3]],
        [heads[0], *totals],
        [heads[1], *totals, TOTAL],
        [heads[0], TOTAL],
        totals,
        [f"5 - 2 * {total}" for total in totals],
        [heads[0], *(f"{total} // max(1, {head})" for head, total in pairs)],
        [f"{total} if {head} >= 2 else -9" for head, total in pairs],
        [heads[1], f"{totals[1]} % 3", f"{totals[0]} > 0"],
        [*totals, f"sum(v * v {ALL} if {filters[1]})"],
    ]


def lists(rng, values, size):
    ranks = [f"sorted([y, *g])[{rank}]" for rank in range(size + 1)]
    known = f"[y, {rng.choice(values) + rng.choice([0, 0, 1])}, *g]"
    return [
        ranks,
        rng.sample(ranks, min(size, 3)),
        [f"2 * {rng.choice(ranks)} + 1"],
        [f"sorted({known})[{rank}]" for rank in rng.sample(range(size + 2), rng.randint(1, 3))],
        [f"sorted(v // 2 {ALL})[1]", f"max(v // 2 {ALL})"],
        [f"{ranks[0]} // 2", f"{ranks[-1]} // 3"],
        [f"{ranks[0]} + 3 * {ranks[1]}", ranks[-1]],
        [f"{low} + {high}" for low, high in itertools.pairwise(ranks)][-3:],
        [f"{ranks[-1]} - {ranks[0]}"],
        ["max(y, z, max(g))", "min(y, z, min(g))"],
    ]


def extremes(rng, values, size):
    known = f"[y, {rng.choice(values) + rng.choice([0, 0, 1])}, *g]"
    return [
        [TOTAL, "min([y, *g])", "max([y, *g])"],
        [f"3 * ({TOTAL}) + 1", "max([y, *g])"],
        [TOTAL, "min([y, *g])"],
        [f"sum({known})", f"min({known})", f"max({known})"],
        [f"({TOTAL}) // 2", "min([y, *g])", "max([y, *g])"],
    ]


class Case:
    """A random question, and its table by brute force."""

    def __init__(self, seed, family, most_repeats=1):
        rng = random.Random(seed)
        parties = random_parties(rng)
        self.values = parties["y"]["values"]
        self.cells = rng.choice(family(rng, self.values, parties["g"]["count"]))
        if not any("z" in cell for cell in self.cells):
            del parties["z"]
        share = rng.choice([0, 0, 0.5, 1]) if len(self.cells) < 4 else 0
        noise = rng.choice([*NOISES, RULES])
        self.noises = [noise if rng.random() < share else None for _ in self.cells]
        self.repeats = rng.randint(1, most_repeats) if sum(map(bool, self.noises)) < 3 else 1
        goal, self.gain = rng.choice(GOALS)
        self.guesses = [0, 1] if "property" in goal else self.values
        self.alpha = rng.choice([a for a in ALPHAS if a != 1 or not goal or "property" in goal])
        self.parties = parties
        self.question = self.ask(goal | ({"guesses": self.values} if "gain" in goal else {}))

    def ask(self, goal):
        outputs = {f"c{number}": cell for number, cell in enumerate(self.cells)}
        parties = {name: lb.Party(**one) for name, one in self.parties.items()}
        scenario = lb.Scenario(outputs, parties, **goal)
        noises = {
            name: lb.PerOutputNoise(RULES, NOISES[0]) if noise is RULES else lb.Noise(noise)
            for name, noise in zip(outputs, self.noises, strict=True)
            if noise
        }
        measure = Measure(self.alpha, lb.gain_of(scenario))
        return Question.of(opened_computation(scenario), measure, noises, self.repeats)

    def table(self):
        """Of the cells that the question has kept."""
        kept = [int(name[1:]) for name in self.question.names]
        noises = [self.noises[cell] for cell in kept]

        def channel(output):
            rules = [
                (RULES.get(value, NOISES[0]) if noise is RULES else noise or {0: 1})
                for value, noise in zip(output, noises, strict=True)
            ] * self.repeats
            chances = defaultdict(Fraction)
            whole = math.prod(sum(rule.values()) for rule in rules)
            for picks in itertools.product(*(rule.items() for rule in rules)):
                pairs = zip(output * self.repeats, picks, strict=True)
                opened = tuple(value + offset for value, (offset, _) in pairs)
                chances[opened] += Fraction(math.prod(weight for _, weight in picks), whole)
            return chances

        function = "(" + "".join(f"{self.cells[cell]}, " for cell in kept) + ")"
        return brute.joint(function, self.parties, {}, channel)
