"""The checks and verdicts that every kind of claim shares."""

from dataclasses import replace
from fractions import Fraction

from leakbound import limits
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.design_problem import Score
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.exact import exact_text, in_units
from leakbound.files.claim import Claim
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.verify.result import Verification
from leakbound.units import Bits

# Machines round differently, so figures need only agree to these many bits, plus this share.
_AGREEMENT_BITS = 1e-8
_AGREEMENT_SHARE = 1e-13


class RefutedError(Exception):
    """The file fails a check. The message is the reason that the user gets."""


def slack_of(score: Score) -> Bits:
    """How far a claimed figure may be from ours. Both have the tables' error."""
    return Bits(_AGREEMENT_BITS + 2 * score.error + _AGREEMENT_SHARE * abs(score.entropy))


def check_is_allowed(noise: Mechanism, output: RestrictedOutput) -> None:
    """The constraints, the values that may be published, and the guarantee."""
    _check_constraints(noise, output.allowed)
    restrictions = output.allowed.restrictions
    if output.values:
        if isinstance(noise, Noise):
            raise RefutedError("The file forbids values, which only per-output noise can.")
        if (run := output.values.offending_outputs(noise)) is not None:
            raise RefutedError(
                f"For {output.outputs_text(run)}, the noise can publish "
                f"{restrictions.forbidden_text}, which the file claims that it never does."
            )
    if output.cap and (delta := output.cap.delta_of(noise)) > output.cap.delta:
        found, claimed = limits.told_apart(delta, output.cap.delta, digits=6)
        raise RefutedError(
            f"The noise has the delta {found} at epsilon {output.cap.epsilon:g}, "
            f"more than the {claimed} claimed."
        )


def _check_constraints(noise: Mechanism, allowed: AllowedNoise) -> None:
    """The noise is in codes, and the reasons are in the output's units."""
    constraints, scale = allowed.in_codes, allowed.scale
    if noise.distortion > constraints.distortion:
        raise RefutedError(
            f"The noise distorts by {exact_text(in_units(noise.distortion, scale))}, "
            f"more than the {exact_text(allowed.distortion)} claimed."
        )
    rules = [noise] if isinstance(noise, Noise) else [noise.otherwise, *noise.rules.values()]
    cap = constraints.max_variance
    for rule in rules:
        if constraints.unbiased and rule.mean != 0:
            raise RefutedError(
                f"The noise is claimed unbiased, but has the mean {float(rule.mean / scale):.3g}."
            )
        if cap is not None and rule.mean_square > Fraction(cap):
            found, claimed = limits.told_apart(
                float(rule.mean_square / scale**2), cap / scale**2, digits=10
            )
            raise RefutedError(
                f"The noise has the mean square {found}, more than the {claimed} claimed."
            )


def check_figures(claim: Claim, score: Score) -> None:
    _check_figure("entropy", claim.entropy, score.entropy, slack_of(score))
    _check_figure("leakage", claim.leakage, score.leakage, slack_of(score))


def _check_figure(name: str, claimed: Bits, found: Bits, slack: Bits) -> None:
    if abs(claimed - found) > slack:
        raise RefutedError(
            f"The file claims the {name} {claimed:.9f}, but its weights give {found:.9f}."
        )


def check_bounds_agree(claim: Claim, lower_bound: Bits, score: Score) -> None:
    """The certificate bounds only the leakage, so the bound on entropy must say the same.

    upper bound on entropy + lower bound on leakage = prior entropy = entropy + leakage
    """
    if claim.upper_bound is not None:
        if claim.against == "anyone":
            raise RefutedError(
                "The file claims a bound on entropy, which does not fit its opponent."
            )
        if abs(claim.upper_bound + lower_bound - (score.entropy + score.leakage)) > slack_of(score):
            raise RefutedError(
                "The file's upper bound on entropy and lower bound on leakage disagree."
            )
    if lower_bound > score.leakage + slack_of(score):
        raise RefutedError("The file's own noise beats the bound that it claims.")


def conditions_text(claim: Claim, alpha: float) -> str:
    if claim.against == "anyone":
        opponent = f"any coalition of up to {claim.coalition}"
    else:
        opponent = f"the {claim.against} input"
    return f"at alpha = {alpha:g}, against {opponent}"


def verdict_on_the_weights(claim: Claim, allowed: AllowedNoise, score: Score) -> Verification:
    """The result so far. It states every condition, for the user to compare with those agreed."""
    conditions = [f"a distortion of at most {exact_text(allowed.distortion, grouped=True)}"]
    if allowed.unbiased:
        conditions.append("a mean of 0")
    if allowed.max_variance is not None:
        conditions.append(f"a mean square of at most {allowed.max_variance_text}")
    restrictions, kept = allowed.restrictions, []
    if restrictions.epsilon is not None:
        kept.append(f"The weights have {restrictions.guarantee_text}.")
    if restrictions.forbids_values:
        kept.append(f"No inputs make the noise publish {restrictions.forbidden_text}.")
    return Verification(
        is_valid=True,
        entropy=score.entropy,
        leakage=score.leakage,
        checked=(
            "The file names this scenario, and its checksum fits, which rules out accidents only.",
            f"The weights keep to {', '.join(conditions)}.",
            *kept,
        ),
        not_checked=tuple(
            f"That the output '{name}' really gets the noise {noise}. Every figure assumes it."
            for name, noise in claim.held.items()
        ),
    )


def with_checked(result: Verification, sentence: str) -> Verification:
    return replace(result, checked=(*result.checked, sentence))


def with_unproved(result: Verification, sentence: str) -> Verification:
    return replace(
        result,
        not_checked=(*result.not_checked, sentence),
        unproved_claims=(*result.unproved_claims, sentence),
    )


def with_weaker_bound(
    result: Verification, noises: str, proved_entropy: float, claimed_entropy: float
) -> Verification:
    proved, claimed = limits.told_apart(proved_entropy, claimed_entropy, digits=7)
    part_proof = f"The certificate proves that no {noises} passes {proved} bits."
    unproved = (
        f"The file claims a bound of {claimed} bits, but proves only {proved}. "
        "To check the claim, run optimize yourself with the same options."
    )
    return with_unproved(with_checked(result, part_proof), unproved)
