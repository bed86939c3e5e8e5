"""The guarantee of a scenario, whether its randomness is noise or a release.

A release that adds a draw of its own to each cell is additive noise. Of any other, the distribution
of the opened values is listed for each exact output.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Integers, distinct_rows
from leakbound.assess.guarantees.distributions import kind_of
from leakbound.assess.guarantees.guarantee import Guarantee, PairCurve
from leakbound.assess.guarantees.moves import Neighbours, NoiseKind, Pair
from leakbound.assess.guarantees.neighbours import neighbours_in, neighbours_of
from leakbound.assess.guarantees.one_target import independent_parts, with_one_target
from leakbound.assess.informed.choices import each_class, each_input, outputs_at
from leakbound.assess.informed.runs import releaser_of
from leakbound.assess.informed.trees import trees_of, with_trees
from leakbound.assess.observation import Noises
from leakbound.engine.algebra import connected_components, items_of, total_of
from leakbound.engine.planner import plan_law
from leakbound.engine.scope import Scope
from leakbound.engine.simplify import simplify
from leakbound.errors import LimitError
from leakbound.expr.tree import Const, Node, Op
from leakbound.measure.privacy_loss import NO_LOSS, PrivacyCurve, PrivacyLoss, envelope
from leakbound.model.computation import Computation, Output
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario, output_units
from leakbound.noise.mechanisms import Noise
from leakbound.tables.laws.sums import Precision

_CHANCE_ERROR = 1e-10
"""The share by which a chance of a release may be off. It is a sum of products of floats."""

_FOUND_PAIRS = 8
_MOST_CLASSES = 100_000
_WORK_PER_PAIR = 2e4
_WORK_PER_CURVE = 1.5e6
_BYTES_PER_NUMBER = 48


def guarantee_of(scenario: Scenario, noises: Noises, repeats: int = 1) -> Guarantee:
    """The guarantee of the outputs that the attackers see, over `repeats` runs on the same inputs.

    Raises:
        LimitError: Not even a bound can be had.
    """
    if scenario.release is not None:
        each = [_of_release(computation, repeats) for computation in with_one_target(scenario)]
        curves = [curve for one in each for curve in one.curves]
        return Guarantee(curves, all(one.is_exact for one in each))
    kinds = {n: kind_of(noise, output_units(scenario, n).step) for n, noise in noises.items()}
    reaches = {name: noise.distortion for name, noise in noises.items()}
    neighbours = neighbours_of(scenario, kinds, reaches)
    guarantee = Guarantee.of(neighbours, noises, repeats)
    if not neighbours.found:
        return guarantee
    furthest = heapq.nlargest(_FOUND_PAIRS, neighbours.found, key=_length)
    return replace(guarantee, reached=Guarantee.of(Neighbours([[furthest]]), noises, repeats))


def _length(pair: Pair) -> int:
    return sum(abs(move.after - move.before) for move in pair)


def _of_release(computation: Computation, repeats: int) -> Guarantee:
    ranges = ranges_of(computation.parties)
    computation = with_trees(computation, [simplify(t, ranges) for t in trees_of(computation)])
    if (additive := _as_additive_noise(computation, repeats)) is not None:
        return additive
    try:
        return _by_listing(computation, repeats)
    except LimitError:
        # What is done to a noisy value afterwards cannot weaken its guarantee.
        before = with_trees(computation, list(map(_before_rounding, trees_of(computation))))
        if (additive := _as_additive_noise(before, repeats)) is None:
            raise
        return replace(additive, is_exact=False)


def _before_rounding(tree: Node) -> Node:
    """The largest part of which the tree is a function by operations with constants alone."""
    varying = [child for child in tree.children if child.names]
    if isinstance(tree, Op) and len(varying) == 1:
        return _before_rounding(varying[0])
    is_fold = tree.label in ("sum", "min", "max") and len(varying) == 1
    if is_fold and varying[0].label == () and varying[0].children[1] == Const(1):
        return _before_rounding(varying[0].children[0])
    return tree


def _as_additive_noise(computation: Computation, repeats: int) -> Guarantee | None:
    """None unless each cell is an exact value plus a draw that no other cell shares."""
    virtual = computation.with_role("virtual")
    exact, draws = [], []
    for tree in trees_of(computation):
        items = items_of(tree)
        exact.append(total_of([item for item in items if item.names.isdisjoint(virtual)]))
        draws.append(total_of([item for item in items if not item.names.isdisjoint(virtual)]))
    is_additive = all(draw.names <= virtual.keys() for draw in draws)
    if not is_additive or len(connected_components(draws)) < len(draws):
        return None

    ranges = ranges_of(computation.parties)
    scope = Scope(virtual, ranges, Precision("direct", 0.0), plan_law)
    noises: dict[str, Noise] = {}
    kinds: dict[str, NoiseKind] = {}
    names: dict[object, str] = {}
    outputs = []
    for output, tree, draw in zip(computation.outputs, exact, draws, strict=True):
        name = None
        if draw.names:
            noise = _noise_of(draw, scope)
            kind = kind_of(noise, ranges(tree).step)
            name = names.setdefault((kind, *noise.weights.items()), f"draw {len(names)}")
            noises[name], kinds[name] = noise, kind
        outputs.append(Output(output.name, tree, cell_of=name))
    reaches = {name: noise.distortion for name, noise in noises.items()}
    neighbours = neighbours_in(Computation(tuple(outputs), computation.parties), kinds, reaches)
    return Guarantee.of(neighbours, noises, repeats, _CHANCE_ERROR)


def _noise_of(draw: Node, scope: Scope) -> Noise:
    step = scope.plan((draw,))
    limits.check_work(step.cost.work, "The distribution of the release")
    points = step.law.points()
    pairs = zip(points.columns[0].tolist(), points.mass.tolist(), strict=True)
    return Noise({value: Fraction(chance) for value, chance in pairs if chance > 0})


def _by_listing(computation: Computation, repeats: int) -> Guarantee:
    parts = []
    for part in independent_parts(computation, per_output=()):
        if part.with_role("virtual"):
            parts.append(list(_losses_of(part)) or [NO_LOSS])
        elif (plain := neighbours_in(part, {}, {})).is_exposed:
            return Guarantee.of(plain, {})
    if len(parts) > 1:
        copies = [(envelope(losses), repeats) for losses in parts]
        return Guarantee([PairCurve(PrivacyCurve(copies))], is_exact=False)
    if not parts:
        return Guarantee.of(Neighbours(), {})
    return Guarantee([PairCurve(PrivacyCurve([(loss, repeats)])) for loss in parts[0]])


def _losses_of(part: Computation) -> Iterator[PrivacyLoss]:
    """The loss of each distinct pair of distributions of the opened values."""
    releaser = releaser_of(part)
    assert releaser is not None
    outputs = _exact_outputs(releaser.exact)
    classes, values, cells = outputs.shape
    rows = outputs.reshape(-1, cells)
    first_rows, numbers = distinct_rows(list(rows.T))
    alike = {tuple(np.unique(row).tolist()) for row in numbers.reshape(classes, values)}
    limits.check_work(_WORK_PER_PAIR * sum(len(row) ** 2 for row in alike), "Comparing the outputs")
    channel = sparse.csc_array(releaser.channel(tuple(rows[first_rows].T)))
    channel.eliminate_zeros()
    seen: set[bytes] = set()
    for row in alike:
        block = sparse.csr_array(channel[:, list(row)])
        block = block[np.flatnonzero(np.diff(block.indptr))]
        limits.check_memory(_BYTES_PER_NUMBER * np.prod(block.shape), "Comparing the outputs")
        chances = block.toarray().T
        for first, p in enumerate(chances):
            own = p[p > 0]
            for second, q in enumerate(chances[:, p > 0]):
                if first != second and (key := own.tobytes() + q.tobytes()) not in seen:
                    seen.add(key)
                    limits.check_work(_WORK_PER_CURVE * len(seen), "Comparing the outputs")
                    yield PrivacyLoss.between(own, q, _CHANCE_ERROR)


def _exact_outputs(exact: Computation) -> Integers:
    ranges = ranges_of(exact.parties)
    theirs = each_class(trees_of(exact), exact.with_role("attacker"), ranges, _MOST_CLASSES)
    if theirs is None:
        raise LimitError(
            "the other parties have too many inputs that may each act differently on the release.",
            "Use a larger step, or a release that adds a draw of its own to each number.",
        )
    own = each_input(theirs.trees, exact.with_role("target"), theirs.ranges)
    numbers = theirs.rows * own.rows * len(exact.outputs)
    limits.check_memory(_BYTES_PER_NUMBER * numbers, "Listing the outputs")
    return outputs_at(theirs, own)
