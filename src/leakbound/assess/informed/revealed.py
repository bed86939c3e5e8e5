"""Outputs that give the secret away need no table, however many values it has."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from leakbound import limits
from leakbound.arrays import distinct_rows
from leakbound.assess.informed.choices import each_input, outputs_at, some_inputs
from leakbound.assess.informed.trees import trees_of, with_trees
from leakbound.assess.observation import Noises
from leakbound.engine.effort import size_of_all
from leakbound.estimate.bracket import Bracket, Span
from leakbound.expr.domain import size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.tree import has_calls
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.gain import GradedGain
from leakbound.model.party import ranges_of

_MOST_WORK = 3e8
"""Nodes times secrets."""

# Noise files rely on which input is found, so these two must not change.
_TRIED_INPUTS = 64
_MOST_TRIAL_WORK = 3e7


def if_revealed(computation: Computation, measure: Measure, noises: Noises) -> Bracket | None:
    """The figures if the cells without noise tell every secret apart, so that a guess always wins.

    They hold at every input of the attackers. None if that is not seen to be so.
    """
    secrets = measure.gain.secrets
    plain = [
        output.tree
        for output in computation.single_out("target").seen_by_attackers()
        if output.noise_name not in noises and output.tree.names <= secrets.members.keys()
    ]
    is_dear = size_of_all(plain) * len(secrets) > _MOST_WORK or has_calls(plain)
    if not plain or is_dear or isinstance(measure.gain, GradedGain):
        return None
    cells = evaluate(plain, secrets.columns, ranges_of(secrets.members))
    first_rows, _ = distinct_rows([np.broadcast_to(cell, len(secrets)) for cell in cells])
    if len(first_rows) < len(secrets):
        return None
    least = Bracket.before_any_route(measure).entropy.low
    entropy = Span(least, least + limits.ERROR_BITS if least else 0.0)
    return Bracket(guess_chance=Span(1.0, 1.0), entropy=entropy)


def at_a_revealing_input(computation: Computation, reaches: Mapping[str, int]) -> Computation:
    """The computation at one input of the attackers that no noise protects from, if one is found.

    If a cell's values at different secrets are more than twice its noise's reach apart, the opened
    value names the secret. No input leaks more, so that one alone is the worst under every noise.
    Without such an input, the computation is returned as it is.
    """
    trees, attackers = trees_of(computation), computation.with_role("attacker")
    unknown = {name: party for name, party in computation.parties.items() if name not in attackers}
    # A group's inputs are listed without their order, which is a part of the secret.
    if not attackers or has_calls(trees) or any(party.count for party in unknown.values()):
        return computation
    secrets = math.prod(size_of(party.domain) for party in unknown.values())
    if size_of_all(trees) * secrets * _TRIED_INPUTS > _MOST_TRIAL_WORK:
        return computation
    theirs = some_inputs(trees, attackers, ranges_of(computation.parties), _TRIED_INPUTS)
    cells = outputs_at(theirs, each_input(theirs.trees, unknown, theirs.ranges))
    if cells.shape[1] < secrets:
        return computation
    # As Python integers, since the gap between two 64-bit values may not fit in one.
    gaps = np.diff(np.sort(cells, axis=1).astype(object), axis=1)
    spans = np.array([2 * reaches.get(one.noise_name, 0) for one in computation.outputs], object)
    rows = np.flatnonzero((gaps > spans).all(axis=1).any(axis=-1))
    return with_trees(computation, theirs.trees_at(int(rows[0]))) if len(rows) else computation
