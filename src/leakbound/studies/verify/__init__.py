"""Is what a noise file claims true? Checked with arithmetic, and no solver.

Nothing in the file is trusted. The checks, in order:

1. The file names this scenario.
2. Its weights keep to the claimed constraints, in exact arithmetic.
3. On tables that are built afresh, the weights give the claimed entropy and leakage.
4. On the same tables, the certificate proves the claimed bound.
5. The checksum fits. This comes last, since a failure above says more.

A check that fails raises `_RefutedError`, which `verify` turns into a result.
"""

from dataclasses import replace
from fractions import Fraction

from leakbound import limits
from leakbound.assess.arguments import AllowedNoise, allowed_noise, noisy_output, scale_for_a_search
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.design_problem import Score
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import InputError, LimitError, located
from leakbound.exact import exact_text, in_units
from leakbound.files.claim import Claim
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import noise_by_output
from leakbound.files.noise_file import NoiseFile, read_noise_file
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.noise.codes import noise_in_codes
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.verify.result import Verification
from leakbound.units import Bits

# Machines round differently, so figures need only agree to these many bits, plus this share.
_AGREEMENT_BITS = 1e-8
_AGREEMENT_SHARE = 1e-13

_ALTERED = "The file was altered after it was written: its checksum does not match."
_OTHER_SCENARIO = (
    "The file was made for another scenario: the function, a role, a domain, a prior "
    "or the measure differs."
)


class _RefutedError(Exception):
    """The file fails a check. The message is the reason that the user gets."""


def verify(scenario: Scenario, noise_file: PathLike, *, strict: bool = False) -> Verification:
    """Check a noise file: its entropy from its weights, and its bound from its certificate.

    This needs no solver, and trusts nothing in the file. A file that is altered, false or made
    for another scenario raises no error: the result says that it is not valid, and why.

    Args:
        scenario: The scenario that the noise is meant for.
        noise_file: The path of a file that `Optimum.save` wrote.
        strict: Whether a file is invalid if it claims a tighter bound than its certificate
            proves. Honest files do so where the problem is not convex.

    Returns:
        The verdict, the recomputed figures in bits, and what was and was not checked.

    Raises:
        InputError: The file cannot be read, or is not a noise file of a known version.
        LimitError: The tables would pass a limit.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.load("examples/parity.toml")
        >>> lb.optimize(scenario, distortion=1).save("noise.json")
        >>> lb.verify(scenario, "noise.json").is_valid
        True
        >>> lb.verify(lb.load("examples/millionaires.toml"), "noise.json").is_valid
        False
    """
    file = read_noise_file(noise_file, strict=False)
    try:
        result = _check_file(scenario, file)
    except _RefutedError as refutation:
        return Verification(is_valid=False, reason=str(refutation))
    except LimitError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        # The claim and the certificate may be any JSON at all.
        detail = error.problem if isinstance(error, InputError) else repr(error)
        reason = f"The file's claim or certificate is damaged: {detail}"
        return Verification(is_valid=False, reason=reason)
    if strict and result.unproved_claims:
        return replace(result, is_valid=False, reason=" ".join(result.unproved_claims))
    return result


def _check_file(scenario: Scenario, file: NoiseFile) -> Verification:
    if file.fault:
        raise _RefutedError(f"The file is damaged: {file.fault}")
    if not file.claim:
        raise _RefutedError("The file makes no claim to check.")
    if file.claim.get("scenario") != fingerprint(scenario):
        raise _RefutedError(_OTHER_SCENARIO if file.intact else _ALTERED)
    with located(file=scenario.source):
        result = _check_claim(scenario, file, Claim.from_json(file.claim))
    if not file.intact:
        raise _RefutedError(_ALTERED)
    return result


def _check_claim(scenario: Scenario, file: NoiseFile, claim: Claim) -> Verification:
    """Checks 2 to 4."""
    output = noisy_output(scenario, file.output, claim.held)
    scale = scale_for_a_search(scenario, output)
    allowed = allowed_noise(claim.distortion, claim.unbiased, claim.max_variance, scale)
    if allowed.notes:
        raise _RefutedError("The file claims a distortion that the output cannot be moved by.")
    noise = noise_in_codes(file.noise, scale)
    _check_constraints(noise, allowed)

    measure = measure_for(scenario, claim.alpha)
    held = noise_by_output(scenario, claim.held)
    threat = ThreatModel.of(scenario, measure, claim.against, claim.coalition, output, held)
    is_per_output = not isinstance(noise, Noise)
    design = threat.design_problem(is_per_output)
    score = design.score(noise)
    _check_figures(claim, score)

    result = _verdict_on_the_weights(claim, allowed, measure.alpha, score)
    if claim.lower_bound is None:
        no_bound = "Whether another noise does better: the file claims no bound."
        return replace(result, not_checked=(*result.not_checked, no_bound))

    claimed = claim.lower_bound
    certificate = file.certificate or {}
    _check_bounds_agree(claim, claimed, score)
    if "prices" not in certificate and claimed > _slack(score):
        raise _RefutedError(
            f"The file claims a leakage of {claimed:.9f} bits or more, "
            "but holds no certificate, and so proves only 0."
        )
    proved = min(design.proved_leakage(allowed.in_codes, certificate), score.leakage)
    prior_entropy = score.entropy + score.leakage
    result = replace(
        result,
        upper_bound=None if claim.against == "anyone" else prior_entropy - proved,
        lower_bound=proved,
        claimed_upper_bound=claim.upper_bound,
    )

    noises = allowed.described("per-output" if is_per_output else "additive")
    if proved >= claimed - _slack(score):
        whole_proof = f"The certificate proves the claimed bound: no {noises} passes it."
        return replace(result, checked=(*result.checked, whole_proof))
    if design.is_convex:
        raise _RefutedError(
            f"The file claims that every {noises} leaks {claimed:.9f} bits or more, "
            f"but its certificate proves only {proved:.9f}."
        )
    # An honest search may get further by branching, which a file has no way to show.
    return _with_weaker_bound(result, noises, prior_entropy - proved, prior_entropy - claimed)


def _slack(score: Score) -> Bits:
    """How far a claimed figure may be from ours. Both have the tables' error."""
    return Bits(_AGREEMENT_BITS + 2 * score.error + _AGREEMENT_SHARE * abs(score.entropy))


def _check_constraints(noise: Mechanism, allowed: AllowedNoise) -> None:
    """The noise is in codes, and the reasons are in the output's units."""
    constraints, scale = allowed.in_codes, allowed.scale
    if noise.distortion > constraints.distortion:
        raise _RefutedError(
            f"The noise distorts by {exact_text(in_units(noise.distortion, scale))}, "
            f"more than the {exact_text(allowed.distortion)} claimed."
        )
    rules = [noise] if isinstance(noise, Noise) else [noise.otherwise, *noise.rules.values()]
    cap = constraints.max_variance
    for rule in rules:
        if constraints.unbiased and rule.mean != 0:
            raise _RefutedError(
                f"The noise is claimed unbiased, but has the mean {float(rule.mean / scale):.3g}."
            )
        if cap is not None and rule.mean_square > Fraction(cap):
            found, claimed = limits.told_apart(
                float(rule.mean_square / scale**2), cap / scale**2, digits=10
            )
            raise _RefutedError(
                f"The noise has the mean square {found}, more than the {claimed} claimed."
            )


def _check_figures(claim: Claim, score: Score) -> None:
    _check_figure("entropy", claim.entropy, score.entropy, _slack(score))
    _check_figure("leakage", claim.leakage, score.leakage, _slack(score))


def _check_figure(name: str, claimed: Bits, found: Bits, slack: Bits) -> None:
    if abs(claimed - found) > slack:
        raise _RefutedError(
            f"The file claims the {name} {claimed:.9f}, but its weights give {found:.9f}."
        )


def _check_bounds_agree(claim: Claim, lower_bound: Bits, score: Score) -> None:
    """The certificate bounds only the leakage, so the bound on entropy must say the same.

    upper bound on entropy + lower bound on leakage = prior entropy = entropy + leakage
    """
    if claim.upper_bound is not None:
        if claim.against == "anyone":
            raise _RefutedError(
                "The file claims a bound on entropy, which does not fit its opponent."
            )
        if abs(claim.upper_bound + lower_bound - (score.entropy + score.leakage)) > _slack(score):
            raise _RefutedError(
                "The file's upper bound on entropy and lower bound on leakage disagree."
            )
    if lower_bound > score.leakage + _slack(score):
        raise _RefutedError("The file's own noise beats the bound that it claims.")


def _verdict_on_the_weights(
    claim: Claim, allowed: AllowedNoise, alpha: float, score: Score
) -> Verification:
    """The result so far. It states every condition, for the user to compare with those agreed."""
    conditions = [f"a distortion of at most {exact_text(allowed.distortion, grouped=True)}"]
    if allowed.unbiased:
        conditions.append("a mean of 0")
    if allowed.max_variance is not None:
        conditions.append(f"a mean square of at most {allowed.max_variance_text}")
    if claim.against == "anyone":
        opponent = f"any coalition of up to {claim.coalition}"
    else:
        opponent = f"the {claim.against} input"
    return Verification(
        is_valid=True,
        entropy=score.entropy,
        leakage=score.leakage,
        checked=(
            "The file names this scenario, and its checksum fits, which rules out accidents only.",
            f"The weights keep to {', '.join(conditions)}.",
            f"The weights give the claimed entropy at alpha = {alpha:g}, against {opponent}.",
        ),
        not_checked=tuple(
            f"That the output '{name}' really gets the noise {noise}. Every figure assumes it."
            for name, noise in claim.held.items()
        ),
    )


def _with_weaker_bound(
    result: Verification, noises: str, proved_entropy: float, claimed_entropy: float
) -> Verification:
    proved, claimed = limits.told_apart(proved_entropy, claimed_entropy, digits=7)
    part_proof = f"The certificate proves that no {noises} passes {proved} bits."
    unproved = (
        f"The file claims a bound of {claimed} bits, but proves only {proved}. "
        "To check the claim, run optimize yourself with the same options."
    )
    return replace(
        result,
        checked=(*result.checked, part_proof),
        not_checked=(*result.not_checked, unproved),
        unproved_claims=(unproved,),
    )
