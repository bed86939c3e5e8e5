"""Whether to open the output, and what to do first.

How much leakage is too much is the owners' decision. This module applies one stated rule to the
report's figures, and takes the cautious end of every range.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from leakbound.assess.worst_case import AuditRow, attackers_text, entropy_left, guess_chance_after
from leakbound.model.scenario import release_of, scenario_gain
from leakbound.studies.analyze.words import exposure_text, guess_chance_text
from leakbound.studies.report.findings import Findings
from leakbound.studies.stress.known_spectators import spectator_counts, tries_every_choice
from leakbound.studies.stress.result import Stress
from leakbound.studies.stress.words import chance_text
from leakbound.views.phrases import chance, input_text, success_name
from leakbound.views.ranges import Ends, bits_or_range

METHOD = (
    "A leak counts as large here if it more than doubles the odds of a right guess, pins the "
    "target down in over 1% of runs, or takes away more than half of the entropy. The stated "
    "attackers are taken at their worst input, and every range at its cautious end. How much is "
    "too much is for those whose secrets these are to decide."
)
_MOST_ODDS_RATIO = 2.0
_MOST_EXPOSURE = 0.01
_MOST_SHARE_OF_ENTROPY = 0.5
_ROUNDING = 1e-6


class LeakSize(IntEnum):
    SMALL = 0
    MAYBE_LARGE = 1
    LARGE = 2


@dataclass(frozen=True)
class Recommendation:
    """A verdict in one sentence, and paragraphs that give its grounds and the next steps."""

    verdict: str
    grounds: tuple[str, ...]


def recommend(findings: Findings) -> Recommendation:
    stated, reason = max(_stated_leaks(findings), key=lambda leak: leak[0])
    informed = _informed_leak(findings)
    insiders = _large_leak_to_a_party(findings, about_the_target=True)
    if stated == LeakSize.LARGE:
        verdict, grounds = "Do not open this output as it stands.", [reason, *_remedies(findings)]
    elif findings.is_brittle:
        verdict, grounds = "Do not use this noise.", []
    elif stated == LeakSize.MAYBE_LARGE:
        verdict = "Do not open this output yet: a large leak is not ruled out."
        grounds = [reason, "A longer `time_limit` may settle it.", *_remedies(findings)]
    elif insiders:
        verdict = "Open this output only if the parties may learn this much about each other."
        grounds = [_leak_text(findings, insiders), reason, *_informed_grounds(findings, informed)]
    elif informed > LeakSize.SMALL:
        verdict = "Open this output only if the attackers cannot learn the other parties' inputs."
        grounds = [reason, *_informed_grounds(findings, informed)]
    else:
        verdict = "The leak about the target is small, even if the attackers know all other inputs."
        grounds = [reason]
    if findings.is_brittle:
        grounds.append(
            "Attackers who know the other inputs see through this noise clearly better than "
            "through uniform noise. Search with `robust=True`."
        )
    return Recommendation(verdict, (*grounds, *_cautions(findings)))


def _by_odds(before: float, after: Ends) -> LeakSize:
    """A chance p has the odds p / (1 - p). The ratio is multiplied out, since p may be 1."""
    return LeakSize(
        sum(
            end * (1 - before) > _MOST_ODDS_RATIO * before * (1 - end) * (1 + _ROUNDING)
            for end in after
        )
    )


def _by_entropy(findings: Findings, before: float, after: Ends) -> LeakSize:
    # Only under a unitary gain does an entropy of 0 mean certainty, so that a share has a meaning.
    if not scenario_gain(findings.scenario).is_unitary():
        return LeakSize.SMALL
    return LeakSize(sum(end < _MOST_SHARE_OF_ENTROPY * before - _ROUNDING for end in after))


def _stated_leaks(findings: Findings) -> Iterator[tuple[LeakSize, str]]:
    """The size of the leak by each part of the rule, with the figures in a sentence."""
    analysis = findings.analysis
    when = "At the attackers' worst input" if analysis.worst_input else "As stated"
    ends = analysis.worst_guess_chance_range
    after = guess_chance_text(analysis, analysis.worst_guess_chance, ends)
    yield (
        _by_odds(analysis.prior_guess_chance, ends),
        f"{when}, the {success_name(analysis.goal)} is {after}, against "
        f"{chance(analysis.prior_guess_chance)} before.",
    )
    yield (
        _by_entropy(findings, analysis.prior_entropy, analysis.worst_entropy_range),
        f"{when}, {bits_or_range(analysis.worst_entropy_range)} bits of "
        f"{analysis.prior_entropy:.4f} are left.",
    )
    # A secret that is known beforehand is pinned down too, but does not leak.
    if analysis.worst_exposure > _MOST_EXPOSURE and analysis.prior_guess_chance < 1 - _ROUNDING:
        yield (
            LeakSize.MAYBE_LARGE if analysis.exposure_is_upper_bound else LeakSize.LARGE,
            f"{when}, the chance that the target is pinned down is "
            f"{exposure_text(analysis, analysis.worst_exposure)}.",
        )


def _informed_leak(findings: Findings) -> LeakSize:
    analysis, stress = findings.analysis, findings.stress
    if not (stress and stress.informed_guess_chance_range and stress.informed_entropy_range):
        return LeakSize.MAYBE_LARGE
    return max(
        _by_odds(analysis.prior_guess_chance, stress.informed_guess_chance_range),
        _by_entropy(findings, analysis.prior_entropy, stress.informed_entropy_range),
    )


def _large_leak_to_a_party(findings: Findings, *, about_the_target: bool) -> AuditRow | None:
    """The audit's worst row whose leak is sure to be large: on a declared target, or on another.

    These attackers need to find nothing out. They know their own inputs.
    """
    if findings.audit is None:
        return None
    for row in findings.audit.rows:
        # A member whom the function tells apart from its group has a name such as "staff[0]".
        owner = row.target.partition("[")[0]
        is_declared = findings.scenario.parties[owner].role == "target"
        if is_declared != about_the_target:
            continue
        _, most_left = entropy_left(row)
        size = _by_entropy(findings, row.prior_entropy, (most_left, most_left))
        if math.isinf(findings.audit.alpha):
            size = max(size, _by_odds(2**-row.prior_entropy, (2**-most_left, 2**-most_left)))
        if size == LeakSize.LARGE:
            return row
    return None


def _leak_text(findings: Findings, row: AuditRow) -> str:
    text = f"The leak about {row.target} to {attackers_text(row)} is large"
    if not math.isinf(findings.analysis.alpha):
        return (
            f"{text}: {bits_or_range(entropy_left(row))} bits of {row.prior_entropy:.4f} are left."
        )
    after = chance_text(guess_chance_after(row))
    return (
        f"{text}: the {success_name(findings.analysis.goal)} is {after}, against "
        f"{chance(2**-row.prior_entropy)} before."
    )


def _informed_grounds(findings: Findings, size: LeakSize) -> Iterator[str]:
    if findings.stress is None or findings.informed_chance is None:
        yield "What they learn if they know those inputs is out of reach."
        return
    kind = "is" if size == LeakSize.LARGE else "may be"
    figure = chance_text(findings.informed_chance)
    text = f"If they know all other inputs it is {figure}, and the leak {kind} large."
    if tolerated := _known_spectators_tolerated(findings, findings.stress):
        text += (
            f" It stays small if they know {tolerated:,} of the {findings.stress.spectators:,} "
            "spectators' inputs."
        )
    yield text
    if not findings.noises and not release_of(findings.scenario):
        yield "Noise also protects against such attackers: give a `distortion` with `robust=True`."
    elif findings.noises:
        yield f"Unless {figure} is acceptable too, allow a larger distortion."


def _known_spectators_tolerated(findings: Findings, stress: Stress) -> int:
    """The most that were tried, up to the first number at which the leak may be large."""
    # Otherwise a single spectator who was not among those tried may know enough.
    if not tries_every_choice(spectator_counts(findings.scenario)):
        return 0
    tolerated, analysis = 0, findings.analysis
    for row in stress.by_known_spectators:
        if not (row.guess_chance_range and row.entropy_range):
            continue
        by_odds = _by_odds(analysis.prior_guess_chance, row.guess_chance_range)
        if by_odds or _by_entropy(findings, analysis.prior_entropy, row.entropy_range):
            break
        tolerated = row.known_spectators
    return tolerated


def _remedies(findings: Findings) -> Iterator[str]:
    analysis, optimum = findings.analysis, findings.optimum
    before = analysis.prior_guess_chance
    by_lying = _by_odds(before, analysis.worst_guess_chance_range)
    only_liars_gain = by_lying > _by_odds(before, analysis.guess_chance_range)
    if optimum and optimum.against == "average" and only_liars_gain:
        yield 'The noise was sought against honest inputs only. Try `against="worst"`.'
    steps = ["open fewer or coarser figures"]
    if any(party.role == "spectator" for party in findings.scenario.parties.values()):
        steps.append("let more parties take part")
    if findings.noises:
        steps.insert(0, "allow a larger distortion")
    elif not (release_of(findings.scenario) or findings.refusal):
        steps.insert(0, "add noise (a `distortion` with `robust=True` finds it)")
    yield f"To leak less, {', or '.join(steps)}."


def _cautions(findings: Findings) -> Iterator[str]:
    """What the verdict on the declared target does not cover."""
    stress, optimum = findings.stress, findings.optimum
    if stress and stress.known and (worst := stress.known[0]).guess_chance_range:
        yield (
            f"For a target with {input_text(worst.kind)}, the {success_name(stress.goal)} is "
            f"{chance_text(worst.guess_chance_range)}. Decide for that person, not for the average."
        )
    if other := _large_leak_to_a_party(findings, about_the_target=False):
        yield f"{_leak_text(findings, other)} That matters if this input is a secret too."
    elif findings.others_learn_more:
        yield "Other roles may leak more than the stated ones: read 'Who can learn what'."
    elif findings.lacks_audit:
        yield "What the parties learn about each other was not examined, and may be much more."
    if optimum and optimum.held_out and optimum.held_out.holds is False:
        yield "The gain over uniform noise does not hold on held-out rows, so do not count on it."
    yield "Run it once only. `leakbound attack` shows what a party learns by asking again."
