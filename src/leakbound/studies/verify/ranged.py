"""Check a claim about a noise that was found among candidates: its range, and its bound.

The range is measured afresh, on samples of its own if it takes any. One that misses the claimed
range refutes the file. One that only overlaps it confirms no more than itself.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.candidates.judge import Judge, RangedScore
from leakbound.assess.candidates.relaxations import (
    most_gain_by_noise,
    most_splits,
    problem_of_view,
    score_of_other_outputs,
    subdivision_of,
    telling_cells,
    view_text,
)
from leakbound.assess.design_problem import Score
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.threat_model import ThreatModel
from leakbound.files.claim import Claim
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.verify.checks import (
    RefutedError,
    conditions_text,
    slack_of,
    verdict_on_the_weights,
    with_checked,
    with_unproved,
)
from leakbound.studies.verify.result import Verification
from leakbound.units import Bits
from leakbound.views.ranges import bits_or_range, certainty_text, is_wide

EFFORT = Effort(stream=(2,))
"""No search draws from this stream."""


class Proof(NamedTuple):
    """What a certificate proves, by what means, and whether an honest file claims no more."""

    least_leakage: Bits
    means: str
    is_complete: bool


def check_ranged_claim(
    threat: ThreatModel,
    claim: Claim,
    certificate: Mapping[str, Any] | None,
    noise: Noise,
    allowed: AllowedNoise,
    step: int,
) -> Verification:
    """Checks 3 and 4."""
    if claim.leakage_range is None or claim.lower_bound is None:
        raise RefutedError("The file lacks the range or the bound that a list's noise comes with.")
    judge = Judge(threat)
    score = judge.score(noise, EFFORT)
    single = single_score(score)
    slack = slack_of(single)
    _check_is_consistent(claim, claim.leakage_range, judge, slack)
    if claim.lower_bound > claim.leakage + slack:
        raise RefutedError("The file's own noise beats the bound that it claims.")

    result = verdict_on_the_weights(claim, allowed, single)
    conditions = conditions_text(claim, threat.assessor.measure.alpha)
    result = _with_range(result, claim.leakage_range, score, slack, conditions)

    wanted = Bits(claim.lower_bound - slack)
    proof = proof_of(threat, judge, certificate, allowed.in_codes, step, wanted)
    proved = min(proof.least_leakage, score.leakage)
    result = replace(
        result,
        upper_bound=None if claim.against == "anyone" else score.prior_entropy - proved,
        lower_bound=proved,
        claimed_upper_bound=claim.upper_bound,
    )
    noises = allowed.described("additive")
    if proof.least_leakage >= wanted:
        sentence = f"The claimed bound is proved {proof.means}: no {noises} passes it."
        return with_checked(result, sentence)
    shortfall = (
        f"The file claims that every {noises} leaks {claim.lower_bound:.9f} bits or more, "
        f"but its certificate proves only {proof.least_leakage:.9f}."
    )
    if proof.is_complete:
        raise RefutedError(shortfall)
    return with_unproved(result, shortfall)


def single_score(score: RangedScore) -> Score:
    """The cautious figures. Only those of an exact score have a numerical error."""
    error = score.leakage_range.width if score.is_exact else 0.0
    return Score(Bits(score.leakage), Bits(score.entropy), Bits(error))


def _check_is_consistent(
    claim: Claim, ends: tuple[float, float], judge: Judge, slack: Bits
) -> None:
    """The single figures must be the range's cautious end, and all must add up to a prior."""
    low, high = ends
    if not (low <= high and abs(claim.leakage - high) <= slack + _numerical_width(ends)):
        raise RefutedError("The file's leakage is not the high end of the range that it claims.")
    priors = [assessor.measure.prior_entropy for assessor in judge.assessors]
    totals = [claim.entropy + claim.leakage]
    if claim.upper_bound is not None:
        if claim.against == "anyone":
            raise RefutedError(
                "The file claims a bound on entropy, which does not fit its opponent."
            )
        totals.append(claim.upper_bound + (claim.lower_bound or 0))
    if any(min(abs(total - prior) for prior in priors) > slack for total in totals):
        raise RefutedError("The file's entropies and leakages do not add up to the prior entropy.")


def _numerical_width(ends: tuple[float, float]) -> float:
    """An exact figure stands in the middle of its range."""
    return 0.0 if is_wide(ends) else ends[1] - ends[0]


def _with_range(
    result: Verification,
    claimed: tuple[float, float],
    score: RangedScore,
    slack: Bits,
    conditions: str,
) -> Verification:
    """The verdict, with the range that was measured afresh under these `conditions`."""
    found = score.leakage_range
    confidence = 1 - EFFORT.failure if score.is_sampled else 1.0
    measured = f"{bits_or_range(found.ends)} bits ({certainty_text(confidence)})"
    if found.low > claimed[1] + slack or found.high < claimed[0] - slack:
        raise RefutedError(
            f"The file claims a leakage of {claimed[0]:.9f} to {claimed[1]:.9f} bits, "
            f"but its weights leak {measured}."
        )
    result = replace(result, entropy_range=score.entropy_range.ends, confidence=confidence)
    is_within = claimed[0] - slack <= found.low and found.high <= claimed[1] + slack
    relation = "is within" if is_within else "overlaps"
    sentence = f"The weights leak {measured} {conditions}. That {relation} the claimed range."
    result = with_checked(result, sentence)
    if is_within:
        return result
    return with_unproved(
        result,
        f"That the leakage is {bits_or_range(claimed)} bits, as the file claims. "
        "Rely on the range that was measured here.",
    )


def proof_of(
    threat: ThreatModel,
    judge: Judge,
    certificate: Mapping[str, Any] | None,
    constraints: NoiseConstraints,
    step: int,
    wanted: Bits,
) -> Proof:
    if not certificate or wanted <= 0:
        return Proof(Bits(0.0), "by the prior alone", is_complete=True)
    if "view" in certificate:
        design = problem_of_view(threat, certificate["view"])
        proved = design.proved_leakage(constraints, certificate["attack"])
        is_complete = design.is_convex or "prices" not in certificate["attack"]
        return Proof(proved, f"for {view_text(certificate['view'])}", is_complete)
    if "splits" in certificate:
        design, subdivision = subdivision_of(threat, constraints, step)
        # Another machine may round, and so split, a little differently.
        splits = 2 * min(math.ceil(certificate["splits"]) + 50, most_splits(subdivision))
        found = subdivision.run(splits, lambda bound, _: design.safe_bound(bound) >= wanted)
        return Proof(design.safe_bound(found.least_leakage), "by dividing the noises", True)
    if "exact_output" in certificate:
        plain = judge.score(None, replace(EFFORT, failure=0))
        cells = len(telling_cells(judge, threat.output))
        proved = Bits(
            max(plain.leakage_range.low - most_gain_by_noise(cells, step, constraints), 0)
        )
        return Proof(proved, "from the exact output", plain.is_exact)
    if "other_outputs" in certificate:
        others = score_of_other_outputs(threat, EFFORT)
        return Proof(Bits(others.leakage_range.low), "from the other outputs", others.is_exact)
    raise RefutedError("The file's certificate is of a kind that this release does not know.")
