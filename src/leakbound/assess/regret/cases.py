"""The cases that one noise is to serve."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.informed import informed_computation, informed_version
from leakbound.assess.informed.computation import with_per_output_noise
from leakbound.assess.informed.revealed import at_a_revealing_input
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.exact import exact_text, in_units
from leakbound.files.claim import INFORMED, STATED
from leakbound.files.noise_argument import refuse_release
from leakbound.model.scenario import Scenario, fingerprint, output_names, output_units

_MOST_OTHER_CASES = 20


class Case(NamedTuple):
    """Attackers and their goal. `scenario` is the fingerprint of a further scenario, else None."""

    name: str
    threat: ThreatModel
    scenario: str | None = None


def read_also(given: object) -> tuple[Scenario, ...]:
    """The further scenarios, each once. One may be given without a list."""
    listed = [given] if isinstance(given, Scenario | str) else given or ()
    if not isinstance(listed, Iterable):
        listed = [listed]
    distinct: dict[str, Scenario] = {}
    for other in listed:
        if not isinstance(other, Scenario):
            raise InputError(
                f"{brief(other)} is not a scenario.", "Use leakbound.load(path).", "also"
            )
        distinct.setdefault(fingerprint(other), other)
    if len(distinct) > _MOST_OTHER_CASES:
        raise LimitError(
            f"{len(distinct)} scenarios are past the limit of {_MOST_OTHER_CASES}.",
            "Keep those that differ most.",
            "also",
        )
    return tuple(distinct.values())


def cases_of(
    scenario: Scenario,
    threat: ThreatModel,
    *,
    robust: bool,
    also: Sequence[Scenario],
    coalition: int,
    is_per_output: bool,
    reach: int,
) -> list[Case]:
    """The scenario as it is stated, then its informed attackers if `robust`, then the others."""
    cases = [Case(STATED, threat)]
    if robust:
        cases.append(Case(INFORMED, informed_threat(scenario, threat, is_per_output, reach)))
    for number, other in enumerate(also, 1):
        name = Path(other.source).name if other.source else f"other {number}"
        if any(name == case.name for case in cases):
            name = f"{name} ({number})"
        cases.append(
            Case(name, other_threat(scenario, threat, other, coalition), fingerprint(other))
        )
    return cases


def informed_threat(
    scenario: Scenario, threat: ThreatModel, is_per_output: bool, reach: int
) -> ThreatModel:
    """Attackers who know and choose every input but the targets', for each choice of those.

    It holds for noises that move the output's code by at most `reach`.
    """
    per_output = with_per_output_noise(threat.held) + [threat.output] * is_per_output
    if not threat.assignments:
        reaches = {name: noise.distortion for name, noise in threat.held.items()}
        informed = informed_computation(scenario, per_output)
        informed = at_a_revealing_input(informed, {**reaches, threat.output: reach})
        assessor = Assessor(informed, threat.assessor.measure)
        return replace(threat, assessor=assessor, against="worst")
    # Once the others' inputs are known, a coalition matters only by the outputs that it sees.
    distinct = {}
    for one in {
        assignment.assessor: assignment for assignment in threat.assignments[::-1]
    }.values():
        seen = tuple(output.name for output in one.declared.seen_by_attackers())
        if (one.target, seen) not in distinct:
            measure = one.assessor.measure
            informed = informed_version(one.declared, measure.gain.secrets, per_output)
            assessor = Assessor(informed, measure)
            distinct[one.target, seen] = replace(one, assessor=assessor, coalition={}, stand_ins=())
    return replace(threat, assignments=list(distinct.values()))


def other_threat(
    scenario: Scenario, threat: ThreatModel, other: Scenario, coalition: int
) -> ThreatModel:
    """The same opponent in another scenario, at that scenario's own order."""
    with located(file=other.source):
        refuse_release(other)
        for name in (threat.output, *threat.held):
            _check_takes_the_noise(scenario, other, name)
        measure = measure_for(other, None)
        opponent = threat.against, coalition, threat.output, threat.held
        return ThreatModel.of(other, measure, *opponent, may_omit_unlinked=threat.omits_unlinked)


def _check_takes_the_noise(scenario: Scenario, other: Scenario, name: str) -> None:
    remedy = "A further case has the same outputs, with another prior, goal or alpha."
    if name not in output_names(other):
        raise InputError(f"this scenario has no output '{name}'.", remedy, "also")
    own, theirs = output_units(scenario, name), output_units(other, name)
    if own.scale != theirs.scale or (own.cells > 1) != (theirs.cells > 1):
        first, second = (
            f"{'a list' if units.cells > 1 else 'a number'} in units of "
            f"{exact_text(in_units(1, units.scale))}"
            for units in (own, theirs)
        )
        raise InputError(f"'{name}' is {second} here, but {first} in the scenario.", remedy, "also")
