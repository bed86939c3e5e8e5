"""A cap on delta for the noise on one output: what the solvers need of it, and its check."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from leakbound.arrays import Floats, integers
from leakbound.assess import guarantees
from leakbound.assess.observation import Noises
from leakbound.errors import InputError, LimitError
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.formulation.guarantee import DeltaConditions, Shift

_MOST_OTHER_OUTCOMES = 20_000


class DeltaCap:
    """The guarantee that the scenario's targets are to have, with the noises that are held."""

    def __init__(
        self,
        scenario: Scenario,
        output: str,
        held: Noises,
        is_per_output: bool,
        guarantee: tuple[float, float],
    ) -> None:
        self.epsilon, self.delta = guarantee
        self._output, self._held = output, held
        self._last_checked: tuple[Mechanism, float] | None = None
        kinds: dict[str, guarantees.NoiseKind] = {
            name: "additive" if isinstance(noise, Noise) else "per-output"
            for name, noise in held.items()
        }
        kinds[output] = "per-output" if is_per_output else "additive"
        self._neighbours = guarantees.neighbours_of(scenario, kinds)
        if self._neighbours.is_exposed:
            can = "can" if self._neighbours.is_exact else "may be able to"
            raise InputError(
                f"a target {can} change something that is opened without noise: another output, or "
                "whether a value is withheld. So delta is 1, whatever the noise and distortion.",
                "Give the other outputs noise with `noise`, and withhold nothing that a target "
                "can sway. Or leave out the guarantee.",
                "delta",
            )

    @property
    def is_exact(self) -> bool:
        """False if pairs of inputs count that may not be neighbours, which asks for too much."""
        return self._neighbours.is_exact

    def delta_of(self, noise: Mechanism) -> float:
        """That of exactly these weights, rounded up."""
        if self._last_checked is None or self._last_checked[0] is not noise:
            noises = {**self._held, self._output: noise}
            delta = guarantees.Guarantee.of(self._neighbours, noises).delta(self.epsilon)
            self._last_checked = noise, delta
        return self._last_checked[1]

    def admits(self, noise: Mechanism) -> bool:
        return self.delta_of(noise) <= self.delta

    @cached_property
    def largest_shift(self) -> int:
        """The most by which one target can move one number of the output."""
        options = (pairs for change in self._neighbours.changes for pairs in change)
        moves = (move for pairs in options for pair in pairs for move in pair)
        own = (abs(move.after - move.before) for move in moves if move.output == self._output)
        return max(own, default=0)

    @cached_property
    def widest_span(self) -> int:
        """The most between two values of a single number that a chain of neighbours links."""
        from scipy.cluster.hierarchy import DisjointSet

        pairs = [
            (move.before, move.after)
            for pair in self._neighbours.pairs
            for move in pair
            if move.output == self._output
        ]
        linked = DisjointSet(value for pair in pairs for value in pair)
        for pair in pairs:
            linked.merge(*pair)
        return int(max((max(values) - min(values) for values in linked.subsets()), default=0))

    @cached_property
    def conditions(self) -> DeltaConditions:
        """For an output that is a single number. The shifts are in an order that files rely on."""
        starts: dict[tuple[int, tuple[guarantees.Move, ...]], set[int]] = defaultdict(set)
        for pair in self._neighbours.pairs:
            own = [move for move in pair if move.output == self._output]
            # Where the output stays, its noise has no say. `delta_of` still counts that pair.
            if own:
                others = tuple(sorted(move for move in pair if move.output != self._output))
                starts[own[0].after - own[0].before, others].add(own[0].before)
        shifts = [
            Shift(amount, integers(sorted(starts[amount, others])), self._outcomes(others))
            for amount, others in sorted(starts)
        ]
        return DeltaConditions(self.epsilon, self.delta, shifts)

    @cached_property
    def delta_of_the_other_outputs(self) -> float:
        """No noise on this output gets below it."""
        if not self._held:
            return 0.0
        others = {
            tuple(sorted(move for move in pair if move.output != self._output))
            for pair in self._neighbours.pairs
        }
        weights = np.array([1, -np.exp(self.epsilon)])
        deltas = (np.maximum(self._outcomes(moves) @ weights, 0).sum() for moves in others)
        return float(max(deltas, default=0))

    def _outcomes(self, moves: Sequence[guarantees.Move]) -> Floats:
        """The chances of each joint outcome of the held outputs, before and after the moves."""
        joint = np.ones((1, 2))
        for name, before, after in moves:
            noise = self._held[name]
            first, second = (
                noise if isinstance(noise, Noise) else noise.rule(value)
                for value in (before, after)
            )
            if len(joint) * len(first) > _MOST_OTHER_OUTCOMES:
                raise LimitError(
                    f"the noises of the other outputs have more than {_MOST_OTHER_OUTCOMES:,} "
                    "joint outcomes, which is the limit for a search under a guarantee.",
                    "Give them noises with fewer offsets.",
                    "noise",
                )
            own = [(chance, second.get(k + before - after, 0.0)) for k, chance in first.items()]
            # Outcomes with the same chances count as one.
            distinct, counts = np.unique(np.array(own), axis=0, return_counts=True)
            joint = (joint[:, None] * (distinct * counts[:, None])).reshape(-1, 2)
        return joint
