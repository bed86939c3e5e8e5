"""What `optimize` says and saves about each of several cases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from leakbound.assess.candidates.judge import RangedScore
from leakbound.assess.design_problem import Score
from leakbound.assess.regret.cases import Case
from leakbound.files.claim import CaseClaim, Claim, RegretClaim
from leakbound.files.noise_file import noise_as_json
from leakbound.noise.codes import noise_in_units
from leakbound.noise.mechanisms import Mechanism
from leakbound.units import Bits

if TYPE_CHECKING:
    from leakbound.studies.optimize.result import Optimum


@dataclass(frozen=True, kw_only=True)
class CaseFigures:
    """How a noise does in one of the cases that it is to serve, in bits.

    Against anyone, the entropies are counted down from the prior of the party that leaks most.

    Attributes:
        name: "as stated", "informed", or the file of a further scenario.
        alpha: The order of this case's entropies.
        goal: What its attackers try to do, in words.
        entropy: What the noise leaves. Of a range, it is the low end.
        best_entropy: What the best noise that was found for this case alone leaves.
        upper_bound: No allowed noise leaves more.
        regret: The most that the noise loses here: `upper_bound` less `entropy`.
    """

    name: str
    alpha: float
    goal: str
    entropy: float
    best_entropy: float
    upper_bound: float
    regret: float


class CaseOutcome(NamedTuple):
    """What a search found in one case: for the chosen noise, and then for the case's own."""

    score: Score | RangedScore
    regret: Bits
    own_noise: Mechanism
    own_score: Score | RangedScore
    least_leakage: Bits
    certificate: Mapping[str, Any] | None


class RegretOutcome(NamedTuple):
    """What a search found in each case; and a bound on the regret of any noise, with its proof."""

    cases: Sequence[CaseOutcome]
    least_regret: Bits
    certificate: Mapping[str, Any]


def with_cases(
    best: Optimum, claim: Claim, scale: int, cases: Sequence[Case], found: RegretOutcome
) -> Optimum:
    """The result with its regret, and with a file that holds each case's own optimum and proof."""
    outcomes, least_regret, joint_certificate = found
    pairs = list(zip(cases, outcomes, strict=True))
    regret = max(outcome.regret for outcome in outcomes)
    case_claims = tuple(
        CaseClaim(case.name, case.scenario, one.least_leakage) for case, one in pairs
    )
    claim = replace(claim, regret=RegretClaim(regret, least_regret, case_claims))
    optima = [
        {"noise": noise_as_json(noise_in_units(one.own_noise, scale)), "proof": one.certificate}
        for one in outcomes
    ]
    certificate = {"cases": optima, "joint": joint_certificate}
    return replace(
        best,
        regret=regret,
        least_regret=least_regret,
        gap=regret - least_regret,
        cases=tuple(_figures(case, outcome) for case, outcome in pairs),
        _file=replace(best._file, claim=claim.as_json(), certificate=certificate),
    )


def _figures(case: Case, outcome: CaseOutcome) -> CaseFigures:
    measure, score = case.threat.assessor.measure, outcome.score
    prior_entropy = score.entropy + score.leakage
    return CaseFigures(
        name=case.name,
        alpha=measure.alpha,
        goal=measure.gain.goal,
        entropy=score.entropy,
        best_entropy=prior_entropy - outcome.own_score.leakage,
        upper_bound=prior_entropy - outcome.least_leakage,
        regret=outcome.regret,
    )
