"""What is gained by opening a noisy output, or a release, in place of the exact output.

Both are approximations of the function that take random "virtual" inputs. Ah-Fat and Huth bound
the privacy gain, the entropy after the approximation less that after the exact output:

    0 <= gain                             always (Theorem 1)
    gain <= H_alpha(virtual inputs)       if the approximation is close (Theorem 2)

It is close if, for each value of the virtual inputs, different exact outputs stay different.
Additive noise always is.
"""

import math
from dataclasses import replace

from leakbound import limits
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.estimate import Estimate
from leakbound.engine.releases import Releaser
from leakbound.exact import Exact, in_units
from leakbound.expr.tree import ZERO, names_in
from leakbound.measure.norms import renyi_entropy
from leakbound.model.computation import Computation
from leakbound.model.gains.secret_space import flattened
from leakbound.model.party import REAL_ROLES, support
from leakbound.model.release import Release
from leakbound.model.scenario import (
    Scenario,
    opened_computation,
    output_names,
    output_units,
    release_of,
    scenario_gain,
)
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise, named
from leakbound.studies.analyze.result import Substitution


def compare(
    scenario: Scenario, noises: Noises, repeats: int, seen: Estimate, exact: Estimate
) -> Substitution:
    """Set what the attackers see, under `noises` or else the release, beside the exact output."""
    alpha = seen.measure.alpha
    distortion: Exact | float
    is_close: bool | None
    virtual_entropy: float
    if noises:
        units = {name: output_units(scenario, name) for name in noises}
        additive = {name: noise for name, noise in noises.items() if isinstance(noise, Noise)}
        distortion = max(_distortion(noise, units[name].scale) for name, noise in noises.items())
        distortion_is_exact = True
        is_close = True if len(additive) == len(noises) else None
        has_upper_bound = bool(is_close)
        # Each cell of a list gets a draw of its own.
        virtual_entropy = sum(
            units[name].cells * renyi_entropy(offsets_and_chances(noise)[1], alpha)
            for name, noise in additive.items()
        )
    else:
        release = _whole_release(scenario)
        farthest, distortion_is_exact, is_close = release.facts()
        distortion = in_units(farthest, _declared_release(scenario).scale)
        # An output for others may carry what makes the whole release close.
        has_upper_bound = bool(is_close) and _attackers_see_every_output(scenario)
        virtual_entropy = sum(
            (party.count or 1) * renyi_entropy(support(party)[1], alpha)
            for party in release.virtual.values()
        )
    average, worst = exact.cautious_entropies
    with_noise, without = seen.average.entropy, exact.average.entropy
    gains = max(with_noise.low - without.high, 0.0), max(with_noise.high - without.low, 0.0)
    is_exact = seen.method == exact.method == "exact"
    return Substitution(
        distortion=distortion,
        distortion_is_exact=distortion_is_exact,
        is_close=is_close,
        gain=max(seen.cautious_entropies[0] - average, 0.0) if is_exact else gains[0],
        gain_upper_bound=limits.capped(repeats) * virtual_entropy if has_upper_bound else None,
        average_without_noise=average,
        worst_without_noise=worst,
        noise=_names(scenario, noises),
        gain_range=None if is_exact else gains,
        entropy_range_without_noise=None if is_exact else without.ends,
    )


def _distortion(noise: Mechanism, scale: int) -> Exact | float:
    """In the output's units. Where a tail is cut says nothing about a noise's size."""
    weights = named(noise)
    return math.inf if weights and weights.is_cut else in_units(noise.distortion, scale)


def _names(scenario: Scenario, noises: Noises) -> str | None:
    if not noises or not all(map(named, noises.values())):
        return None
    is_alone = len(output_names(scenario)) == 1
    return " and ".join(
        str(noise) if is_alone else f"{noise} on {name}" for name, noise in noises.items()
    )


def visible_release(scenario: Scenario) -> Releaser:
    """The part of the release that the attackers see, and the exact outputs behind that part."""
    whole = _whole_release(scenario)
    opened = opened_computation(scenario)
    visible = opened.seen_by_attackers()
    trees = tuple(
        tree for tree, output in zip(whole.trees, opened.outputs, strict=True) if output in visible
    )
    needed = names_in(trees) | {output.name for output in visible}
    exact_outputs = tuple(
        replace(output, audience=None) for output in whole.exact.outputs if output.name in needed
    )
    # Seeing nothing is the same as seeing a constant.
    constant = replace(opened.outputs[0], tree=ZERO, audience=None)
    exact = Computation(exact_outputs or (constant,), whole.exact.parties, whole.exact.packing)
    return Releaser(trees or (ZERO,), exact, whole.virtual)


def _declared_release(scenario: Scenario) -> Release:
    release = release_of(scenario)
    assert release is not None
    return release


def _whole_release(scenario: Scenario) -> Releaser:
    release = _declared_release(scenario)
    # Both are flattened as one, so that the inputs' parts get the same names in each.
    cells = release.exact.outputs
    pairs = zip(cells, release.trees, strict=True)
    both = Computation((*cells, *(replace(c, tree=tree) for c, tree in pairs)), scenario.parties)
    flat = flattened(both, scenario_gain(scenario).secrets)
    exact = Computation(flat.outputs[: len(cells)], flat.with_role(*REAL_ROLES), flat.packing)
    trees = tuple(output.tree for output in flat.outputs[len(cells) :])
    return Releaser(trees, exact, flat.with_role("virtual"))


def _attackers_see_every_output(scenario: Scenario) -> bool:
    opened = opened_computation(scenario)
    return len(opened.seen_by_attackers()) == len(opened.outputs)
