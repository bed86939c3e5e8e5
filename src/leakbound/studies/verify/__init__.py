"""Is what a noise file claims true? Checked with arithmetic, and no solver.

Nothing in the file is trusted. The checks, in order:

1. The file names this scenario.
2. Its weights keep to the claimed constraints, guarantee and values to publish.
3. On tables that are built afresh, the weights give the claimed entropy and leakage.
4. On the same tables, the certificate proves the claimed bound.
5. If it claims a regret, `regret` repeats 2 to 4 for each case, and checks the joint certificate.
6. The checksum fits. This comes last, since a failure above says more.

For a list, or a table that is too large, `ranged` takes the place of checks 3 and 4.

A check that fails raises `RefutedError`, which `verify` turns into a result.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from leakbound.assess.arguments import allowed_noise, noisy_output
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.one_rule_design import OneRuleDesign, needs_no_rules
from leakbound.assess.regret.cases import read_also
from leakbound.assess.restrictions.arguments import NO_RESTRICTIONS, read_restrictions
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import InputError, LimitError, located
from leakbound.files.claim import Claim
from leakbound.files.disk import PathLike
from leakbound.files.noise_argument import noise_by_output
from leakbound.files.noise_file import NoiseFile, read_noise_file
from leakbound.model.scenario import Scenario, fingerprint, output_units
from leakbound.noise.codes import noise_in_codes
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.verify.checks import (
    RefutedError,
    check_bounds_agree,
    check_figures,
    check_is_allowed,
    conditions_text,
    slack_of,
    verdict_on_the_weights,
    with_checked,
    with_weaker_bound,
)
from leakbound.studies.verify.ranged import check_ranged_claim
from leakbound.studies.verify.regret import RegretCheck, check_covers, stated_certificate
from leakbound.studies.verify.result import Verification

_ALTERED = "The file was altered after it was written: its checksum does not match."
_OTHER_SCENARIO = (
    "The file was made for another scenario: the function, a role, a domain, a prior "
    "or the measure differs."
)


def verify(
    scenario: Scenario, noise_file: PathLike, *, strict: bool = False, also: Sequence[Scenario] = ()
) -> Verification:
    """Check a noise file: its entropy from its weights, and its bound from its certificate.

    This needs no solver, and trusts nothing in the file. A file that is altered, false or made
    for another scenario raises no error: the result says that it is not valid, and why.

    Args:
        scenario: The scenario that the noise is meant for.
        noise_file: The path of a file that `Optimum.save` wrote.
        strict: Whether a file is invalid if it claims a tighter bound or range than can be
            confirmed. Honest files do so where the problem is not convex, and often where their
            range is sampled, since fresh samples give other ends.
        also: The further scenarios that `optimize` was given. Without them, the regret is checked
            in the other cases only, and the rest is listed as not checked.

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
    file, others = read_noise_file(noise_file, strict=False), read_also(also)
    try:
        result = _check_file(scenario, file, others)
    except RefutedError as refutation:
        return Verification(is_valid=False, reason=str(refutation))
    except LimitError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        # The claim and the certificate may be any JSON at all.
        detail = error.problem if isinstance(error, InputError) else repr(error)
        reason = f"The file's claim or certificate is damaged: {detail}"
        return Verification(is_valid=False, reason=reason)
    if strict and result.unproved_claims:
        return replace(result, is_valid=False, reason=" ".join(result.unproved_claims))
    return result


def _check_file(scenario: Scenario, file: NoiseFile, also: Sequence[Scenario]) -> Verification:
    if file.fault:
        raise RefutedError(f"The file is damaged: {file.fault}")
    if not file.claim:
        raise RefutedError("The file makes no claim to check.")
    if file.claim.get("scenario") != fingerprint(scenario):
        raise RefutedError(_OTHER_SCENARIO if file.intact else _ALTERED)
    with located(file=scenario.source):
        result = _check_claim(scenario, file, Claim.from_json(file.claim), also)
    if not file.intact:
        raise RefutedError(_ALTERED)
    return result


def _check_claim(
    scenario: Scenario, file: NoiseFile, claim: Claim, also: Sequence[Scenario]
) -> Verification:
    """Checks 2 to 5."""
    output = noisy_output(scenario, file.output, claim.held)
    scale, step, cells = output_units(scenario, output)
    restrictions = (
        read_restrictions(**claim.restrictions) if claim.restrictions else NO_RESTRICTIONS
    )
    allowed = allowed_noise(
        claim.distortion, claim.unbiased, claim.max_variance, scale, restrictions=restrictions
    )
    if allowed.notes:
        raise RefutedError("The file claims a distortion that the output cannot be moved by.")
    check_covers(claim, also)
    noise = noise_in_codes(file.noise, scale)
    is_per_output, is_ranged = not isinstance(noise, Noise), cells > 1 or claim.leakage_range
    if is_ranged and is_per_output:
        raise RefutedError("The file has per-output noise, for which no range can be claimed.")

    measure = measure_for(scenario, claim.alpha)
    held = noise_by_output(scenario, claim.held)
    opponent = claim.against, claim.coalition, output, held
    threat = ThreatModel.of(scenario, measure, *opponent, may_omit_unlinked=claim.omits_unlinked)
    restricted = RestrictedOutput(scenario, threat, allowed, is_per_output)
    check_is_allowed(noise, restricted)
    certificate = stated_certificate(file.certificate) if claim.regret else file.certificate
    if is_ranged and isinstance(noise, Noise):
        result = check_ranged_claim(threat, claim, certificate, noise, allowed, step)
    else:
        result = _check_exact_claim(threat, claim, certificate or {}, noise, restricted)
    if claim.regret:
        check = RegretCheck(scenario, threat, claim, restricted, noise)
        result = check(result, file.certificate or {}, also)
    not_checked = (*result.not_checked, *restricted.notes)
    return replace(result, delta=restricted.delta_of(noise), not_checked=not_checked)


def _check_exact_claim(
    threat: ThreatModel,
    claim: Claim,
    certificate: Mapping[str, Any],
    noise: Mechanism,
    restricted: RestrictedOutput,
) -> Verification:
    """Checks 3 and 4."""
    allowed, is_per_output = restricted.allowed, restricted.is_per_output
    measure = threat.assessor.measure
    has_one_rule = not restricted and needs_no_rules(noise, certificate)
    design = OneRuleDesign.of(threat) if has_one_rule else threat.design_problem(is_per_output)
    score = design.score(noise)
    check_figures(claim, score)

    result = verdict_on_the_weights(claim, allowed, score)
    on_entropy = f"The weights give the claimed entropy {conditions_text(claim, measure.alpha)}."
    result = with_checked(result, on_entropy)
    if claim.lower_bound is None:
        no_bound = "Whether another noise does better: the file claims no bound."
        return replace(result, not_checked=(*result.not_checked, no_bound))

    claimed = claim.lower_bound
    check_bounds_agree(claim, claimed, score)
    if "prices" not in certificate and claimed > slack_of(score):
        raise RefutedError(
            f"The file claims a leakage of {claimed:.9f} bits or more, "
            "but holds no certificate, and so proves only 0."
        )
    proved = min(restricted.proved_leakage(design, certificate), score.leakage)
    prior_entropy = score.entropy + score.leakage
    result = replace(
        result,
        upper_bound=None if claim.against == "anyone" else prior_entropy - proved,
        lower_bound=proved,
        claimed_upper_bound=claim.upper_bound,
    )

    noises = allowed.described("per-output" if is_per_output else "additive")
    if proved >= claimed - slack_of(score):
        whole_proof = f"The certificate proves the claimed bound: no {noises} passes it."
        return with_checked(result, whole_proof)
    if design.is_convex or has_one_rule:
        raise RefutedError(
            f"The file claims that every {noises} leaks {claimed:.9f} bits or more, "
            f"but its certificate proves only {proved:.9f}."
        )
    # An honest search may get further by branching, which a file has no way to show.
    return with_weaker_bound(result, noises, prior_entropy - proved, prior_entropy - claimed)
