"""Per-output noise where a rule for each output is too much to search.

An additive noise is then the one rule for all outputs. Its gap is still to the best of all
per-output noises: no class of input leaks less than under a noise that is made for it alone, and
that is bounded in one pass over its table.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.threat_model import ThreatModel
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.solvers.certificate.one_channel import least_leakage_alone
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits, Nats

EACH_CHANNEL_ALONE = "each_channel_alone"
"""The key of the certificate that `OneRuleDesign` reads."""


@dataclass(frozen=True, eq=False)
class OneRuleDesign(DesignProblem):
    """Scores per-output noise that has one rule for all outputs, and bounds all other such noise.

    Its channels are those of additive noise.
    """

    @classmethod
    def of(cls, threat: ThreatModel, notes: Sequence[str] = ()) -> OneRuleDesign:
        additive = threat.design_problem(is_per_output=False)
        return cls(
            channels=additive.channels,
            objective=additive.objective,
            is_per_output=True,
            precision=additive.precision,
            hidden_entropy=additive.hidden_entropy,
            additive=additive,
            notes=notes,
        )

    def score(self, noise: Mechanism | None) -> Score:
        assert self.additive is not None
        if not isinstance(noise, PerOutputNoise):
            return self.additive.score(noise)
        assert not noise.rules
        return self.additive.score(noise.otherwise)

    def proved_leakage(self, constraints: NoiseConstraints, stored: Mapping[str, Any]) -> Bits:
        """The certificate only names this bound: the attack follows from the tables."""
        if EACH_CHANNEL_ALONE not in stored:
            return Bits(0.0)
        channels = self.problem(constraints).channels
        least = [least_leakage_alone(channel, constraints.reach) for channel in channels]
        return self.safe_bound(Nats(self.objective(np.array(least))))


def needs_no_rules(noise: Mechanism, certificate: Mapping[str, Any]) -> bool:
    """Whether a `OneRuleDesign` can check this noise and certificate."""
    if not isinstance(noise, PerOutputNoise) or noise.rules:
        return False
    return EACH_CHANNEL_ALONE in certificate or "prices" not in certificate
