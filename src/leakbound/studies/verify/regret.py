"""Check a claim about regret: each case's own optimum, the noise's regret, and the least regret.

The file holds a noise and a certificate for each case. The certificate limits the case's least
leakage from below, and so the regret from above. The noise limits it from above, which the joint
certificate needs to limit every noise's regret from below.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from leakbound.assess.candidates.judge import Judge
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.regret.cases import informed_threat, other_threat
from leakbound.assess.regret.problem import most_leakage, proved_regret
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.threat_model import ThreatModel
from leakbound.files.claim import INFORMED, STATED, CaseClaim, Claim, RegretClaim
from leakbound.files.noise_file import noise_from_json
from leakbound.model.scenario import Scenario, fingerprint, output_units
from leakbound.noise.codes import noise_in_codes
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.verify.checks import (
    RefutedError,
    check_is_allowed,
    slack_of,
    with_checked,
    with_unproved,
)
from leakbound.studies.verify.ranged import EFFORT, proof_of, single_score
from leakbound.studies.verify.result import Verification
from leakbound.units import Bits
from leakbound.views.phrases import bits_at_least, bits_at_most


class _CheckedCase(NamedTuple):
    """The most that the noise is proved to lose in a case. With tables, also its allowance."""

    regret: Bits
    slack: Bits
    design: DesignProblem | None = None
    allowance: Bits = Bits(0.0)


def stated_certificate(certificate: Mapping[str, Any] | None) -> Any:
    """That of the scenario's own bound, in a file that claims a regret."""
    return (certificate or {})["cases"][0]["proof"]


def check_covers(claim: Claim, also: Sequence[Scenario]) -> None:
    """Each further scenario that the user names must be one of the file's cases."""
    covered = {case.scenario for case in claim.regret.cases} if claim.regret else set()
    for other in also:
        if fingerprint(other) not in covered:
            name = other.source or "one of the further scenarios"
            raise RefutedError(f"The file was not made for {name}: that is none of its cases.")


class RegretCheck:
    """The check of one file, whose claim about the stated scenario has passed."""

    def __init__(
        self,
        scenario: Scenario,
        threat: ThreatModel,
        claim: Claim,
        output: RestrictedOutput,
        noise: Mechanism,
    ) -> None:
        assert claim.regret is not None
        self._scenario, self._threat, self._output, self._noise = scenario, threat, output, noise
        self._claimed: RegretClaim = claim.regret
        self._coalition, self._is_ranged = claim.coalition, claim.leakage_range is not None

    def __call__(
        self, result: Verification, certificate: Mapping[str, Any], also: Sequence[Scenario]
    ) -> Verification:
        claimed = self._claimed
        if claimed.cases[0].name != STATED or claimed.cases[0].scenario is not None:
            raise RefutedError("The file's first case is not the scenario itself.")
        if not 0 <= claimed.least <= claimed.regret:
            raise RefutedError("The file's own noise beats the least regret that it claims.")
        others = {fingerprint(other): other for other in also}
        checked, names, lacking = [], [], []
        for case, stored in zip(claimed.cases, certificate["cases"], strict=True):
            if case.scenario is not None and case.scenario not in others:
                lacking.append(case.name)
                continue
            threat = self._threat_of(case, others)
            check = self._by_ranges if self._is_ranged else self._by_tables
            checked.append(check(case, threat, stored))
            # A further case is known by its fingerprint. Its name in the file proves nothing.
            names.append(others[case.scenario].source or "another" if case.scenario else case.name)

        regret, slack = max(one.regret for one in checked), 2 * max(one.slack for one in checked)
        result = with_checked(
            result,
            f"In none of the cases ({', '.join(names)}) does the noise lose more than "
            f"{bits_at_most(regret)} bits against the best allowed noise for that case.",
        )
        if regret > claimed.regret + slack:
            claim = f"That the regret is only {bits_at_most(claimed.regret)} bits, as claimed."
            result = with_unproved(result, f"{claim} Rely on the figure that was checked here.")
        if lacking:
            return with_unproved(
                result,
                f"The regret in the file's further cases ({', '.join(map(repr, lacking))}), and so "
                "that it is the least. Name those scenarios with `also`.",
            )
        least = Bits(min(self._least_regret(checked, certificate["joint"], slack), regret))
        result = replace(result, regret=regret, least_regret=least)
        if least:
            sentence = f"No allowed noise has a regret below {bits_at_least(least)} bits."
            result = with_checked(result, sentence)
        if least < claimed.least - slack:
            result = with_unproved(
                result,
                f"The file claims a least regret of {claimed.least:.7f} bits, but proves only "
                f"{least:.7f}. To check the claim, run optimize yourself with the same options.",
            )
        return result

    def _threat_of(self, case: CaseClaim, others: Mapping[str, Scenario]) -> ThreatModel:
        if case.scenario is not None:
            return other_threat(
                self._scenario, self._threat, others[case.scenario], self._coalition
            )
        if case.name == INFORMED:
            reach = self._output.allowed.in_codes.distortion
            return informed_threat(self._scenario, self._threat, self._output.is_per_output, reach)
        if case.name != STATED:
            raise RefutedError("The file has a case of a kind that this release does not know.")
        return self._threat

    def _by_tables(self, case: CaseClaim, threat: ThreatModel, stored: Any) -> _CheckedCase:
        output = self._output
        own_noise = noise_in_codes(noise_from_json(stored["noise"]), output.allowed.scale)
        try:
            if isinstance(own_noise, Noise) == output.is_per_output:
                raise RefutedError("It is of another kind than the file's noise.")
            check_is_allowed(own_noise, output)
        except RefutedError as refutation:
            raise RefutedError(
                f"The optimum of {case.name!r} is not allowed. {refutation}"
            ) from None
        design = threat.design_problem(output.is_per_output)
        score, own = design.score(self._noise), design.score(own_noise)
        slack = max(slack_of(score), slack_of(own))
        proved = output.proved_leakage(design, stored["proof"])
        self._check_case(case, score.leakage, own.leakage, slack)
        if design.is_convex:
            _check_is_proved(case, proved, slack)
        regret = Bits(max(most_leakage(score) - proved, 0.0))
        return _CheckedCase(regret, slack, design, most_leakage(own))

    def _by_ranges(self, case: CaseClaim, threat: ThreatModel, stored: Any) -> _CheckedCase:
        judge, step = Judge(threat), output_units(self._scenario, threat.output).step
        share = 1 / len(self._claimed.cases)
        score = judge.score(self._noise, EFFORT.part(1, share, share))
        slack = slack_of(single_score(score))
        self._check_case(case, score.leakage_range.low, score.leakage_range.high, slack)
        wanted = Bits(case.lower_bound - slack)
        proof = proof_of(
            threat, judge, stored["proof"], self._output.allowed.in_codes, step, wanted
        )
        if proof.is_complete:
            _check_is_proved(case, proof.least_leakage, slack)
        return _CheckedCase(Bits(max(score.leakage_range.high - proof.least_leakage, 0.0)), slack)

    def _check_case(self, case: CaseClaim, leakage: float, reached: float, slack: Bits) -> None:
        """The file's noise leaks at least `leakage`, and some allowed noise at most `reached`."""
        if case.lower_bound > reached + slack:
            raise RefutedError(
                f"An allowed noise beats the bound that is claimed for {case.name!r}."
            )
        if leakage - case.lower_bound > self._claimed.regret + slack:
            raise RefutedError(
                f"The file claims the regret {self._claimed.regret:.9f}, but in the case "
                f"{case.name!r} its weights give {leakage - case.lower_bound:.9f}."
            )

    def _least_regret(
        self, checked: Sequence[_CheckedCase], stored: Mapping[str, Any], slack: float
    ) -> Bits:
        designs = [one.design for one in checked if one.design]
        proved = Bits(0.0)
        if designs:
            proved = proved_regret(
                designs, [one.allowance for one in checked], self._output, stored
            )
        if proved < self._claimed.least - slack and all(design.is_convex for design in designs):
            raise RefutedError(
                f"The file claims that every allowed noise has a regret of "
                f"{self._claimed.least:.9f} bits or more, but proves only {proved:.9f}."
            )
        return proved


def _check_is_proved(case: CaseClaim, proved: Bits, slack: Bits) -> None:
    if proved < case.lower_bound - slack:
        raise RefutedError(
            f"The file claims that every allowed noise leaks {case.lower_bound:.9f} bits or more "
            f"in the case {case.name!r}, but its certificate proves only {proved:.9f}."
        )
