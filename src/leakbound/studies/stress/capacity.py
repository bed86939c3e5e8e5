"""The most bits of multiplicative leakage, for any prior on the targets and any goal.

    capacity = log2 of the sum over o of the largest P(o | t)

That is the min-entropy leakage of the whole input under a uniform prior (Alvim, Chatzikokolakis,
Palamidessi and Smith, 2012), so every table and every range applies to it. The capacities of
outputs that share no input add up.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable

from leakbound.assess.informed.computation import as_seen, with_per_output_noise
from leakbound.assess.informed.reduction import without_known_terms
from leakbound.assess.informed.totals import with_features_as_inputs
from leakbound.assess.informed.trees import split_by_inputs, trees_of, with_trees
from leakbound.assess.ranges.effort import Effort
from leakbound.estimate.bracket import Span
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Var
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.flat.flatten import flatten, is_flat
from leakbound.model.gains.gain import IdentityGain
from leakbound.model.gains.secret_space import Secrets
from leakbound.model.party import Party, head_count, input_of, recast, with_priors
from leakbound.model.priors.prior import make_prior
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.studies.stress.shared import StressTest

_ROUNDING_BITS = 1e-10
"""For the floats in which a table is summed, which its own error bound leaves out."""


def capacity_of(test: StressTest, effort: Effort) -> Span:
    """Limits on the capacity in bits, at the attackers' worst input."""
    computation = _with_uniform_targets(test.scenario)
    computation = without_known_terms(computation, with_per_output_noise(test.noises))
    if head_count(computation.with_role("target")) > 1:
        # Only the set of distributions counts, so a sum of targets can stand for them.
        computation = with_features_as_inputs(computation, "target")
    alike: dict[Hashable, list[Computation]] = defaultdict(list)
    for part in split_by_inputs(computation):
        alike[_pattern(part)].append(part)
    low = high = 0.0
    for number, (part, *copies) in enumerate(alike.values()):
        secrets = Secrets(part.with_role("target"))
        secrets.check_size()
        share = 1 / len(alike)
        measure = Measure(math.inf, IdentityGain(secrets))
        entropy = test.estimate(part, effort.part(number, share, share), measure).worst.entropy
        most = math.log2(len(secrets))
        is_whole = len(secrets).bit_count() == 1
        low += (1 + len(copies)) * max(most - entropy.high - _ROUNDING_BITS, 0.0)
        own = most - entropy.low + _ROUNDING_BITS
        high += (1 + len(copies)) * (min(own, most) if is_whole else own)
    return Span(low, high)


def _with_uniform_targets(scenario: Scenario) -> Computation:
    """The flat computation whose targets are all parts of the real ones that the outputs read."""
    declared = as_seen(opened_outputs(scenario).computation)
    targets = {name: _uniform(party) for name, party in declared.with_role("target").items()}
    parties = {**declared.parties, **targets}
    if is_flat(trees_of(declared), parties):
        return Computation(declared.outputs, parties)
    trees, flat, packing = flatten(trees_of(declared), parties)
    assert packing is not None
    own = {
        name: recast(party, "target", party.count)
        for name, party in flat.items()
        if packing.blocks[name].unit.owner in targets
    }
    return with_trees(Computation(declared.outputs, {**flat, **own}), trees)


def _uniform(party: Party) -> Party:
    given = input_of(party)
    priors = {name: make_prior("uniform", given.scalar_of(name)) for name in given.priors}
    return with_priors(party, priors)


def _pattern(part: Computation) -> Hashable:
    """What is equal for parts that differ only in the names of their parties."""
    trees = trees_of(part)
    for number, (name, party) in enumerate(part.parties.items()):
        new = f"party.{number}"
        trees = tuple(
            unfold(tree, name, [new]) if party.count else substitute(tree, {name: Var(new)})
            for tree in trees
        )
    parties = ((p.role, p.count, p.domain, p.belief.identity) for p in part.parties.values())
    return trees, tuple(parties), tuple(output.cell_of or output.name for output in part.outputs)
