"""The search in a `OneRuleDesign`: the best additive noise, and a bound on per-output noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from leakbound import deadline
from leakbound.assess.design_problem import Score
from leakbound.assess.one_rule_design import EACH_CHANNEL_ALONE, OneRuleDesign
from leakbound.assess.search import Found, check_is_possible, search
from leakbound.errors import LimitError
from leakbound.noise.mechanisms import Noise, PerOutputNoise
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

_CERTIFICATE: dict[str, Any] = {EACH_CHANNEL_ALONE: True, "prices": []}


@dataclass(frozen=True, eq=False)
class _FoundWithOneRule(Found):
    """Its `answer` is that of the additive search, whose certificate covers too few noises."""

    def certificate(self) -> dict[str, Any]:
        return dict(_CERTIFICATE) if self.least_leakage else {}


def one_rule_search(
    design: OneRuleDesign,
    constraints: NoiseConstraints,
    tolerance: Bits,
    clock: Clock,
    without_noise: Score,
) -> Found:
    """As `assess.search.search`. The bound may take half of the time, and is 0 past a limit."""
    assert design.additive is not None
    try:
        with deadline.share(0.5):
            bound = design.proved_leakage(constraints, _CERTIFICATE)
    except LimitError:
        bound = Bits(0.0)
    found = search(design.additive, constraints, tolerance, clock, without_noise)
    assert isinstance(found.noise, Noise)
    check_is_possible(bound, found.score)
    noise = PerOutputNoise({}, otherwise=found.noise)
    return _FoundWithOneRule(noise, found.score, min(bound, found.score.leakage), found.answer)
