"""Ranges where beliefs cannot be listed, from questions that `analyze` can answer.

The questions are:

    one round             at the worst input
    several rounds        with inputs that are fixed beforehand. That is an attack; and it is the
                          best one, if all inputs tell the same.
    the state, told       which no attack can beat
    a uniform prior       whose chance of a right guess gives the capacity of a round
    Shannon leakage       of one round, which limits that of several equal ones
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from leakbound import deadline
from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import CUT_SHORT, estimate
from leakbound.errors import LimitError
from leakbound.estimate.budget import Deadline
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Const, Var
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output
from leakbound.model.gains.gain import IdentityGain
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.inputs import Input
from leakbound.studies.attack.capacity import information_limit
from leakbound.studies.attack.findings import MOST_ROUNDS, FoundAttack, RoundLimits
from leakbound.studies.attack.model import AttackModel, with_uniform_targets
from leakbound.studies.attack.queries import Queries
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.strategy import fixed_listing
from leakbound.units import Bits, to_nats

_RULE = "the inputs are fixed beforehand"

_MOST_EARLIER_ROUNDS = 4
_SINGLE_INPUTS = 5
_MOST_QUESTIONS = _SINGLE_INPUTS + 3 + 2 * (_MOST_EARLIER_ROUNDS + 1)
_MOST_NODES = 20_000
_MOST_VARIED_ROUNDS = 64

# Shares of the time limit.
_ONLY_QUESTION = 0.7
_ONE_ROUND = 0.2
_A_LIMIT = 0.12
_ALL_ROUNDS = 0.2
_FEWER_ROUNDS = 0.06


class FixedInputs:
    """Adds to the findings all that these questions give. They share the effort."""

    def __init__(
        self,
        round_: Round,
        queries: Queries,
        findings: RoundLimits,
        effort: Effort,
        clock: Deadline,
    ) -> None:
        self._round = round_
        self._queries = queries
        self._findings = findings
        self._effort = effort
        self._clock = clock
        self._asked = 0

    def run(self, model: AttackModel | None, rounds_played: int) -> None:
        """Ask what the model, if there is one, has left open.

        Raises:
            LimitError: There is no attack so far, and not even one round has a range.
        """
        findings, has_choice = self._findings, not self._queries.leaves_no_choice
        if self._round.is_deterministic and not has_choice:
            self._one_round(_ONLY_QUESTION, is_all=True)
            return
        if not self._queries.is_every_class:
            first = self._best_of_a_few()
        elif findings.is_open(1) or findings.attack is None:
            first = self._one_round(
                _ONLY_QUESTION if findings.rounds == 1 else _ONE_ROUND, is_all=False
            )
        else:
            found, rounds = findings.attack
            first = self._round.computation.as_flat(found.listing(rounds).steps[0].input)
        if model is None and findings.is_open(findings.rounds):
            self._tell_the_state()
        if findings.rounds > 1 and not (model and model.is_stored):
            self._add_capacity()
            if not has_choice:
                self._add_information()
        if not has_choice or rounds_played < findings.rounds:
            self._several_rounds(first)

    def _several_rounds(self, first: Input) -> None:
        findings = self._findings
        varied = list(itertools.islice(self._varied_inputs(first), _MOST_VARIED_ROUNDS))
        fewer = [2**power for power in range(1, _MOST_EARLIER_ROUNDS + 1)]
        for rounds in [*(r for r in fewer if r < findings.rounds), findings.rounds]:
            share = _ALL_ROUNDS if rounds == findings.rounds else _FEWER_ROUNDS
            if rounds > 1 and not self._round.is_deterministic and findings.is_open(rounds):
                self._submit([first] * rounds, share)
            if len(varied[:rounds]) > 1 and findings.is_open(rounds):
                self._submit(varied[:rounds], share)

    def _ask(
        self,
        computation: Computation,
        share: float,
        noises: Noises | None = None,
        repeats: int = 1,
        measure: Measure | None = None,
    ) -> Estimate | None:
        """None if it is too late or too large. The first may use the grace, and may be refused."""
        self._asked += 1
        assert self._asked <= _MOST_QUESTIONS
        is_first = self._findings.attack is None
        if not is_first and time.monotonic() >= self._clock.deadline:
            self._clock.has_cut = True
            return None
        effort = self._effort.part(self._asked, share, 1 / _MOST_QUESTIONS)
        effort = replace(effort, deadline=self._clock.deadline)
        assessor = Assessor(computation, measure or self._round.measure)
        try:
            with deadline.ending_by(self._clock.end):
                found = estimate(assessor, effort, noises, in_words=True, repeats=repeats)
        except deadline.PastDeadlineError:
            self._clock.has_cut = True
            return None
        except LimitError:
            if is_first:
                raise
            return None
        self._clock.has_cut |= CUT_SHORT in found.notes
        return found

    def _one_round(self, share: float, is_all: bool) -> Input:
        """Returns the input that is shown to tell most."""
        found = self._ask(self._round.computation, share, self._round.noises)
        if found is None:
            return self._any_input()
        given, chance = found.worst_input, found.worst.guess_chance.low
        if found.classes:
            best = max(found.classes, key=lambda one: one.bracket.guess_chance.low)
            given, chance = best.input, best.bracket.guess_chance.low
        self._add_attack([given], chance, found)
        if is_all:
            self._findings.add_ceiling(found.worst.guess_chance.high, bool(found.failure))
        self._findings.add_limit(1, found.worst.guess_chance.high, bool(found.failure))
        return given

    def _any_input(self) -> Input:
        """Whatever it opens, the attackers can still guess as they would have before."""
        given = self._queries.example(0)
        self._findings.add_attack(1, self._findings.before, self._attack([given]))
        return given

    def _best_of_a_few(self) -> Input:
        """Where not every input can be examined."""
        best = self._any_input()
        for number in range(min(_SINGLE_INPUTS, self._queries.count)):
            given, so_far = self._queries.example(number), self._findings.low[1]
            if self._findings.is_open(1):
                self._submit([given], _ONE_ROUND / _SINGLE_INPUTS)
            best = given if self._findings.low[1] > so_far else best
        return best

    def _attack(self, inputs: Sequence[Input]) -> FoundAttack:
        return FoundAttack(_RULE, lambda _: fixed_listing(self._round, inputs))

    def _add_attack(self, inputs: Sequence[Input], chance: float, found: Estimate) -> None:
        self._findings.add_attack(len(inputs), chance, self._attack(inputs), bool(found.failure))

    def _tell_the_state(self) -> None:
        try:
            computation = self._round.opening_the_state()
        except LimitError:
            return
        if found := self._ask(computation, _A_LIMIT):
            self._findings.add_ceiling(found.worst.guess_chance.high, bool(found.failure))

    def _add_capacity(self) -> None:
        """Under a uniform prior on n secrets, a right guess has the chance capacity / n."""
        if self._round.is_deterministic or not self._round.keeps_only_the_secret:
            return
        if not (self._queries.is_every_class and self._findings.is_open(self._findings.rounds)):
            return
        computation = with_uniform_targets(self._round.computation)
        secrets = Secrets(computation.with_role("target"))
        measure = Measure(math.inf, IdentityGain(secrets))
        if found := self._ask(computation, _A_LIMIT, self._round.noises, measure=measure):
            capacity = max(len(secrets) * found.worst.guess_chance.high, 1.0)
            self._findings.add_capacity(capacity, is_sampled=bool(found.failure))

    def _add_information(self) -> None:
        """Given the secret, equal rounds are independent, so r tell at most r times as much."""
        findings = self._findings
        if not (self._round.keeps_only_the_secret and findings.is_open(findings.rounds)):
            return
        computation = self._round.computation
        measure = Measure(1, IdentityGain(Secrets(computation.with_role("target"))))
        if found := self._ask(computation, _A_LIMIT, self._round.noises, measure=measure):
            nats = to_nats(Bits(found.worst_leakage.high)) * np.arange(MOST_ROUNDS + 1.0)
            findings.add_limits(information_limit(findings.before, nats), bool(found.failure))

    def _varied_inputs(self, first: Input) -> Iterator[Input]:
        """The best single one, both ends, the middle, the quarters, and so on."""
        last = self._queries.count - 1
        shares = (k / 2**depth for depth in range(1, 8) for k in range(1, 2**depth, 2))
        numbers = dict.fromkeys(round(share * last) for share in itertools.chain([0, 1], shares))
        inputs = map(self._queries.example, numbers if last else ())
        return itertools.chain([first], (given for given in inputs if given != first))

    def _submit(self, inputs: Sequence[Input], share: float) -> None:
        round_ = self._round
        only_repeats = not round_.draws_inputs and all(given == inputs[0] for given in inputs)
        distinct = inputs[:1] if only_repeats else inputs
        if len(distinct[1:]) * sum(node.size for node in round_.attackers.nodes) > _MOST_NODES:
            return
        repeats = len(inputs) if only_repeats else 1
        if found := self._ask(_all_rounds(round_, distinct), share, round_.noises, repeats):
            chance = found.worst.guess_chance
            self._add_attack(inputs, chance.low, found)
            if self._queries.leaves_no_choice:
                self._findings.add_limit(len(inputs), chance.high, bool(found.failure))


def _all_rounds(round_: Round, inputs: Sequence[Input]) -> Computation:
    """One computation that opens the outputs at each input, with new draws for each."""
    parties = dict(round_.kept_parties)
    outputs = []
    for number, given in enumerate(round_.attackers.given_for(inputs), 1):
        constants = {name: Const(value) for name, value in given.items()}
        trees = [substitute(node, constants) for node in round_.attackers.nodes]
        for name, party in round_.drawn_parties.items():
            own = f"{name} of round {number}"
            parties[own] = party
            trees = [
                unfold(tree, name, [own]) if party.count else substitute(tree, {name: Var(own)})
                for tree in trees
            ]
        for cell, tree in zip(round_.seen, trees, strict=False):
            outputs.append(Output(f"{cell.name} of round {number}", tree, cell_of=cell.noise_name))
    return Computation(tuple(outputs), parties)
