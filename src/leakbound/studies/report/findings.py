"""The results that a report shows, and their summary in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from leakbound.errors import InputError
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import UserMechanism
from leakbound.studies.analyze.result import Analysis
from leakbound.studies.analyze.words import (
    NOTABLE_EXPOSURE,
    analysis_finding,
    distortion_text,
    exposure_text,
    guess_chance_text,
)
from leakbound.studies.audit import Audit, audit_finding
from leakbound.studies.frontier.result import Frontier
from leakbound.studies.optimize.result import Optimum
from leakbound.studies.optimize.words import no_help_text
from leakbound.views.phrases import bits_at_most, input_text, opponent_text

# A smaller difference does not show in four decimals.
_VISIBLE_BITS = 1e-4
# Two ranges of the same leakage may differ by less than this factor.
_NOTABLE_RISE = 1.1


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The studies of one scenario under one noise. One that does not apply is None.

    Attributes:
        noises: The noise on each output, the optimum's included.
        analysis: The analysis with that noise.
        without_noise: The analysis of the exact output, if there is noise.
        refusal: Why `optimize` does not take this output, if an optimum was asked for.
        by_order: The analysis with that noise at several orders of entropy.
        omissions: A sentence for each study that was left out because of a limit.
    """

    scenario: Scenario
    noises: Mapping[str, UserMechanism]
    analysis: Analysis
    without_noise: Analysis | None
    optimum: Optimum | None
    refusal: InputError | None
    frontier: Frontier | None
    audit: Audit | None
    by_order: Sequence[Analysis]
    omissions: Sequence[str]


def summary(findings: Findings) -> Iterator[str]:
    """What the reader must know, a paragraph at a time."""
    analysis = findings.analysis
    yield analysis_finding(analysis)
    yield _effect_of_the_noise(findings)
    if findings.refusal:
        yield f"No noise was sought: {findings.refusal.problem}"
    if analysis.worst_is_searched:
        yield (
            "The attackers have too many inputs to examine. The worst that a search found is "
            f"{input_text(analysis.worst_input)}; it is not proved to be the worst. The range at "
            "worst covers every input."
        )
    if analysis.worst_exposure >= NOTABLE_EXPOSURE:
        yield _exposure(analysis)
    if findings.audit:
        yield from _more_to_others(findings.audit, analysis.worst_leakage + _VISIBLE_BITS)
    if findings.optimum and findings.optimum.noise_helps:
        yield _proof(findings.optimum)


def _more_to_others(audit: Audit, declared_leakage: float) -> Iterator[str]:
    least, most = audit.worst_leakage_range
    if least > declared_leakage:
        yield f"If other parties attack, more can leak. {audit_finding(audit)}"
    elif most > declared_leakage * _NOTABLE_RISE:
        yield f"It is not ruled out that more leaks if other parties attack. {audit_finding(audit)}"


def _effect_of_the_noise(findings: Findings) -> str:
    if findings.optimum and not findings.optimum.noise_helps:
        return f"{no_help_text(findings.optimum)}."
    change = findings.analysis.substitution
    if change is None:
        return "No noise is added."
    if change.noise is None:
        text = f"That is with noise that moves the output by at most {distortion_text(change)}."
    else:
        text = f"That is with the noise {change.noise}."
    if findings.without_noise:
        with_it, without_it = map(_guess_chance, (findings.analysis, findings.without_noise))
        text += f" Without it, the {with_it} would be {without_it}."
    return text


def _guess_chance(analysis: Analysis) -> str:
    return guess_chance_text(analysis, analysis.average_guess_chance, analysis.guess_chance_range)


def _exposure(analysis: Analysis) -> str:
    average = exposure_text(analysis, analysis.average_exposure)
    worst = exposure_text(analysis, analysis.worst_exposure)
    at_worst = f", and {worst} at the worst input" if worst != average else ""
    return f"The chance that the output pins the target down exactly is {average}{at_worst}."


def _proof(optimum: Optimum) -> str:
    if not optimum.gap_is_closed:
        text = "It is not proved that this noise is the best."
        if optimum.comparison:
            gap = bits_at_most(optimum.gap or 0)
            text += f" None that is allowed does better by more than {gap} bits."
        return text
    opponent = opponent_text(optimum.against, optimum.coalition)
    return (
        f"It is proved that no {optimum.allowed_noise} does noticeably better against {opponent}."
    )
