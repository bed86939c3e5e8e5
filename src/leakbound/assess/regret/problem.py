"""Several cases as one problem, and what a certificate proves of their least regret.

A case's *allowance* is the leakage of a noise that is allowed, so its least leakage is no more.
Every noise's regret is therefore at least its largest leakage_i - allowance_i.

If the cases have one order, and each is the worst of its channels, that is a worst-input problem:
each channel gets the handicap (largest allowance - its case's allowance). Any other is a joint one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.noise.mechanisms import Mechanism
from leakbound.solvers.formulation.objective import Maximum
from leakbound.units import Bits


def most_leakage(score: Score) -> Bits:
    """What a noise with this score truly leaks at most."""
    return Bits(score.leakage + score.error)


@dataclass(frozen=True, eq=False)
class _MergedCases(DesignProblem):
    """The channels of several cases. It is scored case by case, since each keeps its scores."""

    parts: Sequence[tuple[DesignProblem, Bits]] = ()
    """Each case with its handicap."""

    def score(self, noise: Mechanism | None) -> Score:
        scores = [(design.score(noise), handicap) for design, handicap in self.parts]
        worst, handicap = max(scores, key=lambda one: one[0].leakage + one[1])
        error = max(score.error for score, _ in scores)
        return Score(Bits(worst.leakage + handicap), worst.entropy, error)


def as_worst_input_problem(
    designs: Sequence[DesignProblem], allowances: Sequence[Bits], output: RestrictedOutput
) -> DesignProblem | None:
    """Its leakage is the regret plus the largest allowance. None if the cases make no such."""
    orders = {design.channels[0].measure.alpha for design in designs}
    are_maxima = all(design.objective.commutes_with_increasing_maps() for design in designs)
    if output or len(orders) > 1 or not are_maxima:
        return None
    handicaps = [Bits(max(allowances) - allowance) for allowance in allowances]
    parts = list(zip(designs, handicaps, strict=True))
    channels = [
        replace(channel, handicap=handicap)
        for design, handicap in parts
        for channel in design.channels
    ]
    additive = [design.additive for design in designs if design.additive]
    return _MergedCases(
        parts=parts,
        channels=channels,
        objective=Maximum(),
        is_per_output=output.is_per_output,
        precision=designs[0].precision,
        hidden_entropy=max(design.hidden_entropy for design in designs),
        additive=as_worst_input_problem(additive, allowances, output) if additive else None,
    )


def proved_regret(
    designs: Sequence[DesignProblem],
    allowances: Sequence[Bits],
    output: RestrictedOutput,
    stored: Mapping[str, Any],
) -> Bits:
    """The least regret of any allowed noise that a noise file's certificate proves."""
    merged = as_worst_input_problem(designs, allowances, output)
    if merged is None or "attacks" in stored:
        return output.proved_value(designs, stored, allowances)
    return Bits(max(merged.proved_leakage(output.allowed.in_codes, stored) - max(allowances), 0.0))
