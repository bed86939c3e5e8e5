"""An attack as steps that a person can read and a program can replay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Integers, exact_sum, integers
from leakbound.engine.attackers.classes import Attackers
from leakbound.engine.plan import attackers_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Const, Item
from leakbound.model.inputs import Input, UserInput
from leakbound.studies.attack.play import STOP, Playout
from leakbound.studies.attack.queries import Queries
from leakbound.studies.attack.rounds import Round


@dataclass(frozen=True)
class Branch:
    """What the attackers do after seeing one output.

    Attributes:
        output: What is opened to them. For several outputs, a tuple.
        probability: The chance that the attack comes to this step and sees this.
        guess: Their best guess so far. It is final if there is no next step.
        next_step: The number of the step to take in the next round. None if they stop.
    """

    output: Any
    probability: float
    guess: Any
    next_step: int | None


@dataclass(frozen=True)
class AttackStep:
    """One input that the attackers submit. Several histories may lead to the same step.

    Attributes:
        number: Its place in the strategy. The attack starts at step 0.
        round: The round in which it is taken, from 1.
        input: What each attacker submits. Empty if there is no attacker.
        branches: One for each output that it can open. Empty if those are too many to list.
        next_step: Without branches, the step that follows whatever is opened. Otherwise None.
    """

    number: int
    round: int
    input: UserInput
    branches: tuple[Branch, ...]
    next_step: int | None = None


class ListedStrategy(NamedTuple):
    """Steps, what they earn if they end in guesses, and whether they are the whole attack."""

    steps: tuple[AttackStep, ...]
    guess_chance: float | None
    is_complete: bool


def fixed_listing(round_: Round, inputs: Sequence[Input]) -> ListedStrategy:
    """The steps of an attack that submits these inputs, whatever it sees."""
    steps = tuple(
        AttackStep(
            number=number,
            round=number + 1,
            input=round_.computation.as_declared(given),
            branches=(),
            next_step=number + 1 if number + 1 < len(inputs) else None,
        )
        for number, given in enumerate(inputs)
    )
    return ListedStrategy(steps, guess_chance=None, is_complete=False)


def played_listing(
    round_: Round, queries: Queries, playout: Playout, rounds: int
) -> ListedStrategy:
    """The steps of the first rounds of an attack, as far as they were kept."""
    listed = playout.listed[:rounds]
    if not listed:
        return fixed_listing(round_, [queries.example(playout.first_query)])
    guess = cache(round_.measure.gain.guess)
    used = np.unique(np.concatenate([played.queries for played in listed]))
    inputs = [queries.example(int(query)) for query in used]
    declared = list(map(round_.computation.as_declared, inputs))
    shifts = _shifts(round_, inputs)

    steps: list[AttackStep] = []
    for number, played in enumerate(listed, 1):
        places = np.searchsorted(used, played.queries)
        pairs = zip(played.outputs, shifts, strict=True)
        cells = [exact_sum(cell, shift[places[played.parents]]).tolist() for cell, shift in pairs]
        first_of_next = len(steps) + len(places)
        branches: list[list[Branch]] = [[] for _ in places]
        for row, codes in enumerate(zip(*cells, strict=True)):
            successor = int(played.successors[row])
            stops = successor == STOP or number == len(listed)
            branch = Branch(
                output=_value(round_, codes),
                probability=float(played.chances[row]),
                guess=guess(int(played.guesses[row])),
                next_step=None if stops else first_of_next + successor,
            )
            branches[played.parents[row]].append(branch)
        for place, own in zip(places, branches, strict=True):
            steps.append(AttackStep(len(steps), number, declared[place], tuple(own)))
    is_complete = len(listed) == rounds or (playout.is_over and len(listed) == len(playout.values))
    return ListedStrategy(tuple(steps), min(playout.values[len(listed) - 1], 1.0), is_complete)


def _value(round_: Round, codes: Sequence[int]) -> Any:
    cells = iter(codes)
    values = tuple(layout.form.read(cells) for layout in round_.layouts.values())
    return values[0] if len(values) == 1 else values


def _shifts(round_: Round, inputs: Sequence[Input]) -> list[Integers]:
    """For each cell, what each input adds to the value in the model.

    That is the same whatever the others submit, so they submit their least values.
    """
    if not round_.merges_shifts:
        return [np.zeros(len(inputs), dtype=np.int64) for _ in round_.attackers.nodes]
    whole = _cells_at(round_, attackers_of(round_.computation, merge_shifts=False), inputs)
    unshifted = _cells_at(round_, round_.attackers, inputs)
    return [exact_sum(one, -other) for one, other in zip(whole, unshifted, strict=True)]


def _cells_at(round_: Round, attackers: Attackers, inputs: Sequence[Input]) -> list[Integers]:
    nodes = attackers.nodes
    for name, party in {**round_.kept_parties, **round_.drawn_parties}.items():
        least = Const(party.domain[0])
        if party.count:
            nodes = tuple(unfold(node, name, [Item(least, Const(party.count))]) for node in nodes)
        else:
            nodes = tuple(substitute(node, {name: least}) for node in nodes)
    given = attackers.given_for(inputs)
    values = {name: integers(one[name] for one in given) for name in given[0]}
    return [np.broadcast_to(c, len(inputs)) for c in evaluate(nodes, values, attackers.ranges)]
