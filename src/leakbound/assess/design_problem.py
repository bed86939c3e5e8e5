"""The tables that a noise must protect, and its score on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from leakbound.arrays import Floats
from leakbound.measure.bounds import entropy_interval, raised
from leakbound.measure.norms import LN2
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.certificate.bound import certified_leakage
from leakbound.solvers.certificate.json_form import certificate_from_json
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.problem import Problem
from leakbound.tables.laws.sums import Precision
from leakbound.units import Bits

_ROUNDING_BITS = 1e-11


@dataclass(frozen=True)
class Score:
    """Bits: the objective's leakage, the entropy that goes with it, and a bound on their error."""

    leakage: float
    entropy: float
    error: float


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """`margin` is the entropy in bits that inexact tables can hide from a solver's bound."""

    channels: Sequence[AttackerChannel]
    weights: Floats | None
    is_per_output: bool
    precision: Precision
    margin: float
    additive: DesignProblem | None = None
    """For per-output noise: the design for additive noise, whose shifted tables are merged."""

    _scores: dict[frozenset[tuple[int, int]], Score] = field(default_factory=dict, init=False)

    def problem(self, allowed: NoiseConstraints) -> Problem:
        channels = [replace(c, table=raised(c.table, c.measure.alpha)) for c in self.channels]
        return Problem(channels, self.weights, allowed, self.is_per_output)

    @property
    def is_convex(self) -> bool:
        return self.problem(NoiseConstraints(0)).is_convex

    def lattice(self, constraints: NoiseConstraints) -> int:
        """The step between the outputs. Noise does most good on offsets this far apart."""
        return self.problem(constraints).space().lattice

    def proved_leakage(self, constraints: NoiseConstraints, certificate: Mapping[str, Any]) -> Bits:
        """The least leakage of any allowed noise that a noise file's certificate proves."""
        if "prices" not in certificate:
            return Bits(0.0)
        problem = self.problem(constraints)
        return Bits(
            self.least_leakage(
                certified_leakage(problem, *certificate_from_json(certificate, problem))
            )
        )

    def least_leakage(self, nats: float) -> float:
        """A solver's bound in bits, less what inexact tables and rounding could hide."""
        return max(nats / LN2 * (1 - _ROUNDING_BITS) - self.margin - _ROUNDING_BITS, 0.0)

    def score(self, noise: Mechanism | None) -> Score:
        if not isinstance(noise, Noise):
            return self._scored(noise)
        key = frozenset(noise.weights.items())
        if key not in self._scores:
            self._scores[key] = self._scored(noise)
        return self._scores[key]

    def _scored(self, noise: Mechanism | None) -> Score:
        intervals = [
            entropy_interval(
                with_noise(c.table, {c.axis: noise} if noise else {}, self.precision),
                c.measure,
                len(self.channels),
            )
            for c in self.channels
        ]
        priors = np.array([one.measure.prior_entropy for one in self.channels])
        entropies = np.minimum([interval.middle for interval in intervals], priors)
        entropies[np.abs(entropies) < 1e-14] = 0
        entropies = np.maximum(entropies, [one.measure.least_entropy for one in self.channels])
        error = max(interval.error for interval in intervals)
        if self.weights is None:
            worst = (priors - entropies).argmax()
            return Score(float(priors[worst] - entropies[worst]), float(entropies[worst]), error)
        entropy = float(self.weights @ entropies)
        return Score(max(float(priors[0]) - entropy, 0.0), entropy, error)
