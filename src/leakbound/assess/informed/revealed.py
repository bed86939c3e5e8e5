"""Outputs that give the secret away need no table, however many values it has."""

from __future__ import annotations

import numpy as np

from leakbound import limits
from leakbound.arrays import distinct_rows
from leakbound.assess.observation import Noises
from leakbound.engine.effort import size_of_all
from leakbound.estimate.bracket import Bracket, Span
from leakbound.expr.evaluate import evaluate
from leakbound.expr.tree import has_calls
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.gain import GradedGain
from leakbound.model.party import ranges_of

_MOST_WORK = 3e8
"""Nodes times secrets."""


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
