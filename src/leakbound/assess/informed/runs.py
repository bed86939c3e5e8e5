"""Estimate any flat computation over several runs, in which its virtual parties are drawn anew."""

from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.estimator import estimate
from leakbound.engine.features import Features
from leakbound.engine.releases import Releaser
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output


def estimate_runs(
    computation: Computation, measure: Measure, noises: Noises, repeats: int, effort: Effort
) -> Estimate:
    """What the attackers learn from `repeats` runs, with the chances of a right guess."""
    releaser = releaser_of(computation) if repeats > 1 else None
    assessor = Assessor(releaser.exact if releaser else computation, measure)
    return estimate(assessor, effort, noises, in_words=True, repeats=repeats, releaser=releaser)


def releaser_of(computation: Computation) -> Releaser | None:
    """The outputs as a release of their largest parts that no virtual party has a say in.

    None if they are not made of both.
    """
    virtual = computation.with_role("virtual")
    real = {name: party for name, party in computation.parties.items() if name not in virtual}
    parts = Features("exact.")
    trees = tuple(parts.extract(one.tree, real.keys()) for one in computation.seen_by_attackers())
    if not virtual or not parts.names:
        return None
    exact = tuple(Output(name, node) for node, name in parts.names.items())
    return Releaser(trees, Computation(exact, real, computation.packing), virtual)
