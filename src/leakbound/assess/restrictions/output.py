"""The restrictions on one output of one scenario, and the problem that they make of some cases."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.restrictions.delta_cap import DeltaCap
from leakbound.assess.restrictions.published_values import ValueCheck
from leakbound.assess.threat_model import ThreatModel
from leakbound.exact import exact_text, in_units
from leakbound.expr.interval import Range
from leakbound.model.scenario import Scenario, opened_outputs, output_units
from leakbound.noise.mechanisms import Mechanism, PerOutputNoise
from leakbound.solvers.certificate.joint import joint_certificate_from_json
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.joint_problem import JointProblem, Term
from leakbound.solvers.formulation.problem import Problem
from leakbound.units import Bits, to_nats

_NO_ALLOWANCE = (Bits(0.0),)


class RestrictedOutput:
    """What the noise must keep to besides its constraints. It is false if that is nothing.

    Attributes:
        cap: The guarantee, if one was asked for.
        values: The values that may be published, if any are forbidden.
        notes_on_scope: Whom and what the guarantee leaves out, where a user may expect more.
    """

    def __init__(
        self, scenario: Scenario, threat: ThreatModel, allowed: AllowedNoise, is_per_output: bool
    ) -> None:
        self.allowed, self.is_per_output = allowed, is_per_output
        restrictions, output = allowed.restrictions, threat.output
        _, self.step, cells = output_units(scenario, output)
        self.is_a_list = cells > 1
        published = restrictions.published(allowed.scale)
        self.values = ValueCheck(scenario, output, published) if published else None
        self.cap: DeltaCap | None = None
        self.notes_on_scope: list[str] = []
        if restrictions.epsilon is not None and restrictions.delta is not None:
            guarantee = restrictions.epsilon, restrictions.delta
            self.cap = DeltaCap(scenario, output, threat.held, is_per_output, guarantee)
            self.notes_on_scope = list(_notes_on_scope(scenario, threat))

    def __bool__(self) -> bool:
        return bool(self.allowed.restrictions)

    @property
    def notes(self) -> list[str]:
        if self.cap is None or self.cap.is_exact:
            return self.notes_on_scope
        return [
            *self.notes_on_scope,
            "How far a target can move the output is known only from above. The guarantee holds, "
            "but the bounds cover only noises that keep it for all those moves.",
        ]

    def admits(self, noise: Mechanism) -> bool:
        if self.values:
            by_output = noise if isinstance(noise, PerOutputNoise) else PerOutputNoise({}, noise)
            if self.values.offending_outputs(by_output) is not None:
                return False
        return self.cap is None or self.cap.admits(noise)

    def delta_of(self, noise: Mechanism) -> float | None:
        return self.cap.delta_of(noise) if self.cap else None

    def problem(
        self,
        designs: Sequence[DesignProblem],
        constraints: NoiseConstraints,
        allowances: Sequence[Bits] = _NO_ALLOWANCE,
    ) -> JointProblem:
        terms = [
            Term(design.problem(constraints), to_nats(allowance))
            for design, allowance in zip(designs, allowances, strict=True)
        ]
        guarantee = self.cap.conditions if self.cap else None
        published = self.values.published if self.values else None
        return JointProblem(terms, constraints, self.is_per_output, guarantee, published)

    def plain_problem(self, design: DesignProblem, constraints: NoiseConstraints) -> Problem | None:
        """The problem of one case, if forbidden values are its only restriction; else None."""
        if self.cap or not self.values:
            return None
        return replace(design.problem(constraints), published=self.values.published)

    def proved_value(
        self,
        designs: Sequence[DesignProblem],
        stored: Mapping[str, Any],
        allowances: Sequence[Bits] = _NO_ALLOWANCE,
    ) -> Bits:
        """What a noise file's certificate proves of the joint problem of these designs."""
        problem = self.problem(designs, self.allowed.in_codes, allowances)
        certificate = joint_certificate_from_json(stored, problem)
        if certificate is None:
            return Bits(0.0)
        value = certificate.proved_value()
        return min(design.safe_bound(value) for design in designs)

    def proved_leakage(self, design: DesignProblem, stored: Mapping[str, Any]) -> Bits:
        """The least leakage of any allowed noise that a noise file's certificate proves."""
        constraints = self.allowed.in_codes
        if not self:
            return design.proved_leakage(constraints, stored)
        problem = self.plain_problem(design, constraints)
        if problem is None or "attacks" in stored:
            return self.proved_value([design], stored)
        return design.proved_in(problem, stored)

    def outputs_text(self, run: Range) -> str:
        """Such as "the output 1", in the output's units."""
        low, high = (
            exact_text(in_units(end, self.allowed.scale), grouped=True)
            for end in (run.low, run.high)
        )
        return f"the output {low}" if low == high else f"the outputs from {low} to {high}"


def _notes_on_scope(scenario: Scenario, threat: ThreatModel) -> Iterator[str]:
    """The guarantee keeps to the scenario's roles, even if the search is against anyone."""
    outputs = opened_outputs(scenario)
    is_against_anyone = threat.against == "anyone"
    if is_against_anyone and outputs.computation.with_role("attacker", "spectator"):
        yield (
            "The guarantee protects only the scenario's targets, also against anyone. "
            "To give it to another party, make that a target too."
        )
    unseen = outputs.layouts.keys() - outputs.seen_by_attackers().keys()
    if not is_against_anyone:
        unseen &= {threat.output}
    if unseen:
        yield (
            "The guarantee covers only the outputs that the scenario's attackers see. "
            f"It says nothing of a party that sees {' or '.join(map(repr, sorted(unseen)))}."
        )
