"""Re-check a noise file against a scenario, with arithmetic and no solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from leakbound import limits
from leakbound.assess.arguments import (
    OPPONENTS,
    allowed_noise,
    noisy_output,
    one_of,
)
from leakbound.assess.assessment import measure_for
from leakbound.assess.threat_model import ThreatModel
from leakbound.checks import real_number
from leakbound.errors import InputError, LimitError, located
from leakbound.files.disk import PathLike
from leakbound.files.noise_file import NoiseFile, noise_from_json, read_noise_file
from leakbound.model.scenario import Scenario, fingerprint
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.studies.results import Verification

_AGREEMENT_BITS = 1e-8


class _RefutedError(Exception):
    pass


def verify(scenario: Scenario, noise_file: PathLike, *, strict: bool = False) -> Verification:
    """Recompute the entropy from the file's weights, and the bound from its certificate.

    A file that is altered, or made for another scenario, gives `is_valid` False and the reason.
    With `strict`, so does a file that claims a tighter bound than its certificate proves.
    """
    file = read_noise_file(noise_file, strict=False)
    try:
        if file.fault:
            raise _RefutedError(f"The file is damaged: {file.fault}")
        if not file.claim:
            raise _RefutedError("The file makes no claim to check.")
        if file.claim.get("scenario") != fingerprint(scenario):
            raise _RefutedError(
                "The file was made for another scenario: the function, a role, a domain, a prior "
                "or the measure differs."
                if file.intact
                else _ALTERED
            )
        with located(file=scenario.source):
            found = _recomputed(scenario, file, file.claim)
        if not file.intact:
            raise _RefutedError(_ALTERED)
    except _RefutedError as refutation:
        return Verification(is_valid=False, reason=str(refutation))
    except LimitError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        detail = error.problem if isinstance(error, InputError) else repr(error)
        return Verification(
            is_valid=False, reason=f"The file's claim or certificate is damaged: {detail}"
        )
    if strict and found.unproved_claims:
        return replace(found, is_valid=False, reason=" ".join(found.unproved_claims))
    return found


_ALTERED = "The file was altered after it was written: its checksum does not match."


def _conditions_text(allowed: NoiseConstraints) -> str:
    conditions = [f"a distortion of at most {allowed.distortion:,}"]
    if allowed.unbiased:
        conditions.append("a mean of 0")
    if allowed.max_variance is not None:
        conditions.append(f"a mean square of at most {allowed.max_variance:,.15g}")
    return ", ".join(conditions)


def _check_allowed(noise: Mechanism, allowed: NoiseConstraints) -> None:
    if noise.distortion > allowed.distortion:
        raise _RefutedError(
            f"The noise distorts by {noise.distortion}, more than the {allowed.distortion} claimed."
        )
    for rule in [noise] if isinstance(noise, Noise) else [noise.otherwise, *noise.rules.values()]:
        if allowed.unbiased and rule.mean:
            raise _RefutedError(
                f"The noise is claimed unbiased, but has the mean {float(rule.mean):.3g}."
            )
        if allowed.max_variance is not None and rule.mean_square > Fraction(allowed.max_variance):
            found, claimed = limits.told_apart(float(rule.mean_square), allowed.max_variance, 10)
            raise _RefutedError(
                f"The noise has the mean square {found}, more than the {claimed} claimed."
            )


def _recomputed(scenario: Scenario, file: NoiseFile, claim: Mapping[str, Any]) -> Verification:
    allowed = allowed_noise(claim["distortion"], claim["unbiased"], claim["max_variance"])
    _check_allowed(file.noise, allowed)
    against, measure = (
        one_of(claim["against"], OPPONENTS, "against"),
        measure_for(scenario, claim["alpha"]),
    )
    held = {name: noise_from_json(content) for name, content in claim["held"].items()}
    output = noisy_output(scenario, file.output, held)
    threat = ThreatModel.of(scenario, measure, against, claim["coalition"], output, held)
    design = threat.design_problem(not isinstance(file.noise, Noise))
    score = design.score(file.noise)
    slack = _AGREEMENT_BITS + 2 * score.error + 1e-13 * abs(score.entropy)
    for name, value in (("entropy", score.entropy), ("leakage", score.leakage)):
        if abs(real_number(claim[name], name) - value) > slack:
            raise _RefutedError(
                f"The file claims the {name} {claim[name]:.9f}, but its weights give {value:.9f}."
            )
    opponent = _OPPONENTS[against].format(claim["coalition"])
    noises = allowed.described("additive" if isinstance(file.noise, Noise) else "per-output")
    checked = [
        "The file names this scenario, and its checksum fits, which rules out accidents only.",
        f"The weights keep to {_conditions_text(allowed)}.",
        f"The weights give the claimed entropy at alpha = {measure.alpha:g}, against {opponent}.",
    ]
    not_checked = [
        f"That the output '{name}' really gets the noise {other}. Every figure assumes it."
        for name, other in held.items()
    ]
    figures: dict[str, Any] = {"is_valid": True, "entropy": score.entropy, "leakage": score.leakage}
    if claim["lower_bound"] is None and claim["upper_bound"] is None:
        not_checked.append("Whether another noise does better: the file claims no bound.")
        return Verification(**figures, checked=tuple(checked), not_checked=tuple(not_checked))

    claimed, top = real_number(claim["lower_bound"], "lower_bound"), score.entropy + score.leakage
    if (
        against != "anyone"
        and abs(real_number(claim["upper_bound"], "upper_bound") + claimed - top) > slack
    ):
        raise _RefutedError(
            "The file's upper bound on entropy and lower bound on leakage disagree."
        )
    if against == "anyone" and claim["upper_bound"] is not None:
        raise _RefutedError("The file claims a bound on entropy, which does not fit its opponent.")
    if claimed > score.leakage + slack:
        raise _RefutedError("The file's own noise beats the bound that it claims.")
    certificate = file.certificate or {}
    if "prices" not in certificate and claimed > slack:
        raise _RefutedError(
            f"The file claims a leakage of {claimed:.9f} bits or more, "
            "but holds no certificate, and so proves only 0."
        )
    proved = min(design.proved_leakage(allowed, certificate), score.leakage)
    unproved = []
    if proved >= claimed - slack:
        checked.append(f"The certificate proves the claimed bound: no {noises} passes it.")
    elif design.is_convex:
        raise _RefutedError(
            f"The file claims that every {noises} leaks {claimed:.9f} bits or more, "
            f"but its certificate proves only {proved:.9f}."
        )
    else:
        # An honest search may get further by branching, which a file has no way to show.
        proved_text, claimed_text = limits.told_apart(top - proved, top - claimed, digits=7)
        checked.append(f"The certificate proves that no {noises} passes {proved_text} bits.")
        unproved.append(
            f"The file claims a bound of {claimed_text} bits, but proves only {proved_text}. "
            "To check the claim, run optimize yourself with the same options."
        )
    return Verification(
        **figures,
        upper_bound=None if against == "anyone" else top - proved,
        lower_bound=proved,
        claimed_upper_bound=claim["upper_bound"],
        checked=tuple(checked),
        not_checked=(*not_checked, *unproved),
        unproved_claims=tuple(unproved),
    )


_OPPONENTS = {
    "average": "the average input",
    "worst": "the worst input",
    "anyone": "any coalition of up to {}",
}
