"""The best adaptive attack, by trying every input after every history.

It shares no code with leakbound. Parties are the plain dictionaries that `lb.Scenario` takes.
"""

from collections import defaultdict
from functools import cache

import brute_language as python


class Game:
    """A world is one joint input of all the parties that keep theirs.

    `function` gives what the attackers see, after any release. `noise` is {offset: chance} on every
    number, or a function from the exact value to {opened: chance}. `gain` is a function of the
    guess and the sought value, with its guesses.
    """

    def __init__(
        self, function, parties, fresh=False, noise=None, sought=None, gain=(), constants=None
    ):
        self.code = python.compiled(function)
        self.constants = constants or {}
        self.noise = noise
        kept, drawn = ["target"], ["virtual"]
        (drawn if fresh else kept).append("spectator")
        self.worlds = [(inputs, float(p)) for inputs, p in python.draws(parties, *kept) if p]
        self.draws = [(inputs, float(p)) for inputs, p in python.draws(parties, *drawn) if p]
        self.queries = {python.exactly(q): q for q, _ in python.draws(parties, "attacker")}
        targets = [name for name, keys in parties.items() if keys["role"] == "target"]
        code = python.compiled(sought or ", ".join(targets))
        self.secrets = [python.value_of(code, self.constants | w) for w, _ in self.worlds]
        self.gain, self.guesses = gain or (lambda guess, secret: guess == secret, set(self.secrets))
        self.channel = cache(self._channel)
        self.best = cache(self._best)

    def _channel(self, query):
        """{opened: {world: chance}}"""
        channel = defaultdict(lambda: defaultdict(float))
        for world, (kept, _) in enumerate(self.worlds):
            for drawn, chance in self.draws:
                inputs = self.constants | self.queries[query] | kept | drawn
                for opened, share in self._noisy(python.value_of(self.code, inputs)).items():
                    channel[opened][world] += chance * float(share)
        return channel

    def _noisy(self, value):
        if callable(self.noise):
            return self.noise(value)
        return python.with_noise(value, self.noise) if self.noise else {value: 1}

    def prior(self):
        return tuple((world, chance) for world, (_, chance) in enumerate(self.worlds))

    def after(self, belief, query):
        for opened, chances in self.channel(query).items():
            if rest := tuple((w, p * chances[w]) for w, p in belief if w in chances):
                yield opened, rest

    def earned(self, belief, guess):
        return sum(p * float(self.gain(guess, self.secrets[world])) for world, p in belief)

    def _best(self, belief, rounds):
        if not rounds:
            return max(self.earned(belief, guess) for guess in self.guesses)
        return max(
            sum(self.best(rest, rounds - 1) for _, rest in self.after(belief, query))
            for query in self.queries
        )

    def value(self, rounds):
        return self.best(self.prior(), rounds)

    def work(self, rounds):
        """Roughly the steps that `value` takes."""
        outcomes = sum(len(self.channel(query)) for query in self.queries)
        return outcomes**rounds * len(self.worlds)

    def replay(self, steps, number=0, belief=None):
        """What a listed strategy earns. Where it lists no guess, the best one is made."""
        step, earned = steps[number], 0.0
        branches = {python.exactly(branch.output): branch for branch in step.branches}
        assert len(branches) == len(step.branches)
        for opened, rest in self.after(belief or self.prior(), python.exactly(dict(step.input))):
            following = branches[opened].next_step if branches else step.next_step
            if following is not None:
                assert steps[following].round == step.round + 1
                earned += self.replay(steps, following, rest)
            elif branches:
                earned += self.earned(rest, python.exactly(branches[opened].guess))
            else:
                earned += self.best(rest, 0)
        return earned
