"""The channels that a noise must protect, the score of a noise, and what a proof is worth.

This is where the solvers' exact mathematics meets tables that may be inexact, and where their nats
become bits.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from leakbound.measure.bounds import entropy_interval, upper_table
from leakbound.noise.apply import with_noise
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.certificate.bound import proved_leakage
from leakbound.solvers.certificate.json_form import certificate_from_json
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.objective import Objective
from leakbound.solvers.formulation.problem import Problem
from leakbound.tables.laws.sums import Precision
from leakbound.units import Bits, Nats, to_bits

_ROUNDING = 1e-11
"""What a bound gives up for floating-point rounding, both relatively and in bits.

It is an allowance, not a worst-case bound: see docs/method/optimising.md.
"""

_ZERO_ENTROPY = 1e-14


@dataclass(frozen=True)
class Score:
    """How well a noise protects.

    Attributes:
        leakage: The value of the objective: the average leakage, or the largest.
        entropy: The entropy that goes with it: the average, or that of the channel that leaks most.
        error: How far either can be off through inexact tables.
        by_channel: The entropy of each channel.
    """

    leakage: Bits
    entropy: Bits
    error: Bits
    by_channel: tuple[float, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """The choice of a noise for one output, for any constraints on that noise.

    Attributes:
        channels: One for each class of attacker input that counts.
        objective: How their leakages are combined.
        is_per_output: Whether each output may get a noise of its own.
        precision: How exactly the tables were built.
        hidden_entropy: How far a true table's entropy can pass the stored one's, under any noise.
        additive: For per-output noise, the same problem for additive noise. It has fewer channels,
            since inputs that only shift the output then leak alike.
        notes: For the user, on what the search leaves out.
    """

    channels: Sequence[AttackerChannel]
    objective: Objective
    is_per_output: bool
    precision: Precision
    hidden_entropy: Bits
    additive: DesignProblem | None = None
    notes: Sequence[str] = ()
    _scores: dict[object, Score] = field(default_factory=dict, init=False)

    def problem(self, constraints: NoiseConstraints) -> Problem:
        """The problem as the solvers see it."""
        channels = [replace(c, table=upper_table(c.table, c.measure.alpha)) for c in self.channels]
        return Problem(channels, self.objective, constraints, self.is_per_output)

    @property
    def is_convex(self) -> bool:
        return Problem(self.channels, self.objective, NoiseConstraints(0)).is_convex

    def lattice(self, constraints: NoiseConstraints) -> int:
        """The step between the outputs. Noise does most good on offsets this far apart."""
        return self.problem(constraints).feasible_set().lattice

    def safe_bound(self, bound: Nats) -> Bits:
        """A bound on the stored tables, lowered by what they and rounding could hide."""
        return Bits(max(to_bits(bound) * (1 - _ROUNDING) - self.hidden_entropy - _ROUNDING, 0.0))

    def proved_leakage(self, constraints: NoiseConstraints, stored: Mapping[str, Any]) -> Bits:
        """The least leakage of any allowed noise that a noise file's certificate proves."""
        return self.proved_in(self.problem(constraints), stored)

    def proved_in(self, problem: Problem, stored: Mapping[str, Any]) -> Bits:
        """The same, for a problem that was made from this design."""
        certificate = certificate_from_json(stored, problem)
        if certificate is None:
            return Bits(0.0)
        return self.safe_bound(proved_leakage(problem, certificate))

    def score(self, noise: Mechanism | None) -> Score:
        """Measured from the tables and the whole weights, as `analyze` does, with no solver."""
        key = _key_of(noise)
        if key not in self._scores:
            self._scores[key] = self._measure(noise)
        return self._scores[key]

    def _measure(self, noise: Mechanism | None) -> Score:
        intervals = []
        for channel in self.channels:
            noisy = with_noise(
                channel.table, {channel.axis: noise} if noise else {}, self.precision
            )
            intervals.append(entropy_interval(noisy, channel.measure, len(self.channels)))
        priors = np.array([channel.measure.prior_entropy for channel in self.channels])
        # Rounding must not show as more entropy than the prior has, or as a negative one.
        entropies = np.minimum([interval.middle for interval in intervals], priors)
        entropies[np.abs(entropies) < _ZERO_ENTROPY] = 0
        entropies = np.maximum(entropies, [one.measure.least_entropy for one in self.channels])
        leakages = priors - entropies
        return Score(
            leakage=Bits(max(self.objective(leakages), 0.0)),
            entropy=Bits(float(self.objective.weights_at(leakages) @ entropies)),
            error=Bits(max(interval.error for interval in intervals)),
            by_channel=tuple(entropies.tolist()),
        )


def _key_of(noise: Mechanism | None) -> object:
    """Equal for noises with equal weights."""
    if noise is None:
        return None
    if isinstance(noise, Noise):
        return frozenset(noise.weights.items())
    rules = tuple((output, _key_of(rule)) for output, rule in noise.rules.items())
    return rules, _key_of(noise.otherwise)
