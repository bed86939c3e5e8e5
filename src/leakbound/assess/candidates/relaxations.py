"""Easier problems whose answers bound what any allowed noise on the cells can achieve.

A view
    Attackers who see one noisy cell, and some of the other outputs, do no better than those who see
    everything. Their problem has one noisy number, so a solver gives it a certificate.

The other outputs
    Attackers who see none of the cells do no better either, and no noise changes what they learn.

The exact output
    Noise on K cells, with n offsets each that the output does not give away, adds at most
    K log2(n) bits to the entropy (Theorem 2 of Ah-Fat and Huth).

All cells, for a short list with few offsets
    The noises are subdivided, as `solvers.certificate.subdivision` explains.

Nothing here is sampled. docs/method/lists.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from leakbound.assess.assessment import Assessor
from leakbound.assess.candidates.judge import Judge, RangedScore
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.ranges.questions import without_unlinked_outputs
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr.tree import names_in
from leakbound.solvers.certificate.subdivision import Subdivision, offsets_to_cover
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

View = tuple[str, ...]
"""The names of the numbers that the attackers are left with. Just one of them gets the noise."""

_ROUNDING = 1e-11

# A cost model in nanoseconds for one split of a subdivision, and the most that all may take.
_SPLIT_WORK = 4e5
_WORK_PER_ENTRY = 20
_MOST_SPLITTING_WORK = 8e9


def problem_of_view(threat: ThreatModel, view: Sequence[str]) -> DesignProblem:
    """The choice of a noise against attackers who see only these numbers."""
    noise_names = {one.name: one.noise_name for one in threat.assessor.computation.outputs}
    # A second cell would be seen without its noise, and the bound would be false.
    if [noise_names[name] for name in set(view)].count(threat.output) != 1:
        raise InputError(f"{brief(view)} does not hold just one cell of '{threat.output}'.", "")
    narrower = _narrowed(threat, set(view))
    narrower.check_size(is_per_output=False)
    return narrower.design_problem(is_per_output=False)


def score_of_other_outputs(threat: ThreatModel, effort: Effort) -> RangedScore:
    """What attackers who see no cell of the output learn, as a range that is proved."""
    outputs = threat.assessor.computation.outputs
    others = {one.name for one in outputs if one.noise_name != threat.output}
    return Judge(_narrowed(threat, others)).score(None, replace(effort, failure=0))


def _narrowed(threat: ThreatModel, names: set[str]) -> ThreatModel:
    originals = {threat.assessor, *(one.assessor for one in threat.assignments)}
    narrowed = {assessor: _seeing_only(assessor, names) for assessor in originals}
    return replace(
        threat,
        assessor=narrowed[threat.assessor],
        assignments=[replace(one, assessor=narrowed[one.assessor]) for one in threat.assignments],
    )


def view_text(view: Sequence[str]) -> str:
    """Such as "attackers who see only pay[2] and heads[2]"."""
    first, *others = view
    if len(others) > 1:
        others = [f"{len(others)} other numbers"]
    return f"attackers who see only {' and '.join([first, *others])}"


def _seeing_only(assessor: Assessor, names: set[str]) -> Assessor:
    computation = assessor.computation
    outputs = tuple(output for output in computation.outputs if output.name in names)
    used = names_in(tuple(output.tree for output in outputs))
    parties = {
        name: party
        for name, party in computation.parties.items()
        if name in used or party.role in ("attacker", "target")
    }
    narrower = replace(computation, outputs=outputs, parties=parties)
    return Assessor(without_unlinked_outputs(narrower), assessor.measure)


def subdivision_of(
    threat: ThreatModel, constraints: NoiseConstraints, step: int
) -> tuple[DesignProblem, Subdivision]:
    """The noises on all cells, ready to be subdivided, and the problem whose margins apply.

    Raises:
        LimitError: There are too many cells or offsets, or the tables are too large.
    """
    assessors = [one.assessor for one in threat.assignments] or [threat.assessor]
    seen, *others = {
        tuple(output.noise_name for output in one.computation.seen_by_attackers())
        for one in assessors
    }
    axes = [axis for axis, name in enumerate(seen) if name == threat.output]
    offsets = offsets_to_cover(constraints, step, len(axes))
    if others or not axes or offsets is None:
        raise LimitError("there are too many cells or offsets to subdivide the noises.", "")
    design = threat.design_problem(is_per_output=False)
    return design, Subdivision(design.problem(constraints), axes, offsets)


def most_splits(subdivision: Subdivision) -> int:
    """As many as take a few seconds."""
    return int(_MOST_SPLITTING_WORK / (_SPLIT_WORK + _WORK_PER_ENTRY * subdivision.entry_count))


def telling_cells(judge: Judge, output: str) -> list[str]:
    """The cells of the output that some attackers see, and that are linked to their target."""
    seen = (one for each in judge.assessors for one in each.computation.seen_by_attackers())
    return list(dict.fromkeys(one.name for one in seen if one.noise_name == output))


def most_gain_by_noise(cells: int, step: int, constraints: NoiseConstraints) -> Bits:
    """The most entropy that an allowed noise adds, on so many cells whose values are `step` apart.

    That is cells * log2(n), if n of the allowed offsets are equal modulo the step.
    """
    return Bits(cells * math.log2(2 * constraints.reach // step + 1) * (1 + _ROUNDING))
