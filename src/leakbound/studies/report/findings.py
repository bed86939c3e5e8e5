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
from leakbound.studies.stress.result import Stress
from leakbound.studies.stress.words import chance_text
from leakbound.views.phrases import bits_at_most, chance, input_text, opponent_text
from leakbound.views.ranges import Ends

# The audit is mentioned in the summary if it finds so many bits more: 3% more right guesses.
_NOTABLE_BITS = 0.04
# Two ranges of the same leakage may differ by less than this factor.
_NOTABLE_RISE = 1.1


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The studies of one scenario under one noise. One that does not apply is None.

    Attributes:
        noises: The noise on each output, the optimum's included.
        analysis: The analysis with that noise.
        without_noise: The analysis of the exact output, if there is noise.
        stress: What attackers who know more learn, with that noise.
        against_uniform: Sentences that set the noise beside uniform noise.
        is_brittle: Whether informed attackers do clearly better under it than under uniform noise.
        refusal: Why `optimize` does not take this output, if an optimum was asked for.
        lacks_audit: Whether there are several parties, but a limit has left the audit out.
        by_order: The analysis with that noise at several orders of entropy.
        omissions: A sentence for each study that was left out because of a limit.
    """

    scenario: Scenario
    noises: Mapping[str, UserMechanism]
    analysis: Analysis
    without_noise: Analysis | None
    stress: Stress | None
    against_uniform: Sequence[str]
    is_brittle: bool
    optimum: Optimum | None
    refusal: InputError | None
    frontier: Frontier | None
    audit: Audit | None
    lacks_audit: bool
    by_order: Sequence[Analysis]
    omissions: Sequence[str]

    @property
    def others_learn_more(self) -> bool:
        """Whether the audit leaves room for notably more leakage than the declared roles give."""
        declared = self.analysis.worst_leakage + _NOTABLE_BITS
        return bool(self.audit and self.audit.worst_leakage_range[1] > declared * _NOTABLE_RISE)

    @property
    def informed_chance(self) -> Ends | None:
        """The range of the informed attackers' chance of a right guess, if it was in reach."""
        return self.stress.informed_guess_chance_range if self.stress else None


def summary(findings: Findings) -> Iterator[str]:
    """What the reader must know, a paragraph at a time."""
    analysis = findings.analysis
    yield f"{analysis_finding(analysis)} {_informed_finding(findings)}"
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
        yield from _more_to_others(findings, findings.audit)
    if findings.optimum and findings.optimum.noise_helps:
        yield _proof(findings.optimum)


def headline_figures(findings: Findings) -> dict[str, str]:
    """The chances of a right guess that the page shows in large type, by their labels."""
    analysis = findings.analysis
    return {
        "before the output": chance(analysis.prior_guess_chance),
        "after it, as stated": _guess_chance(analysis),
        "if all other inputs are known": chance_text(findings.informed_chance),
    }


def _informed_finding(findings: Findings) -> str:
    who = (
        "If they know and choose"
        if findings.analysis.worst_input
        else "For attackers who know and choose"
    )
    return f"{who} every other input, it is {chance_text(findings.informed_chance)}."


def _more_to_others(findings: Findings, audit: Audit) -> Iterator[str]:
    if audit.worst_leakage_range[0] > findings.analysis.worst_leakage + _NOTABLE_BITS:
        yield f"If other parties attack, more can leak. {audit_finding(audit)}"
    elif findings.others_learn_more:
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
        is_the_same = with_it == without_it
        text += f" Without it, the {with_it} would be {'the same' if is_the_same else without_it}."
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
    if optimum.cases:
        cases = ", ".join(case.name for case in optimum.cases)
        return (
            f"It is proved that no {optimum.allowed_noise} has noticeably less regret over these "
            f"cases: {cases}."
        )
    opponent = opponent_text(optimum.against, optimum.coalition)
    return (
        f"It is proved that no {optimum.allowed_noise} does noticeably better against {opponent}."
    )
