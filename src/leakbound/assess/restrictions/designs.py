"""The design problems of some cases. Their size is judged from one table, before all are built."""

from __future__ import annotations

import math
from collections.abc import Sequence

from leakbound import limits
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.one_rule_design import OneRuleDesign
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.solvers.formulation.banded_size import SMALLER_PER_OUTPUT, BandedSize, row_count
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.problem import check_stored_size

_ONE_RULE = "No rules for single outputs were sought: this is the best additive noise."
_SMALLER_WITH_VALUES = "Use a smaller distortion or a larger step"


def design_problems(
    threats: Sequence[ThreatModel], output: RestrictedOutput
) -> list[DesignProblem]:
    """One for each case. Raises a `LimitError` if they cannot be built or searched.

    Where only the rules of per-output noise are too many, one rule stands in for them.
    """
    if not output.is_per_output:
        for threat in threats:
            threat.check_size(is_per_output=False)
        return [threat.design_problem(is_per_output=False) for threat in threats]
    try:
        _check_per_output_size(threats, output)
    except LimitError as refusal:
        if output.values:
            # Additive noise cannot avoid them.
            refusal.remedy = refusal.remedy.replace(SMALLER_PER_OUTPUT, _SMALLER_WITH_VALUES)
        if output or len(threats) > 1:
            raise
        threats[0].check_size(is_per_output=False)
        note = f"{_ONE_RULE} {refusal.problem} {refusal.remedy}"
        return [OneRuleDesign.of(threats[0], [note])]
    return [threat.design_problem(is_per_output=True) for threat in threats]


def _check_per_output_size(threats: Sequence[ThreatModel], output: RestrictedOutput) -> None:
    """Raises a `LimitError` if the search for per-output noise is past a limit."""
    for threat in threats:
        threat.check_size(is_per_output=True)
    counted = [pair for threat in threats for pair in threat.sample_channels()]
    lattice = math.gcd(*(channel.table.output_step(channel.axis) for channel, _ in counted))
    rules = max(int(row_count(channel)) + count for channel, count in counted)
    constraints = output.allowed.in_codes
    lattice = lattice or 2 * constraints.reach + 1
    # Only the number of classes matters here, so any output will do.
    edges = output.values.published.remainders(0, lattice) if output.values else frozenset()
    feasible_set = FeasibleSet(constraints, lattice, rules, edges)
    size = BandedSize.of(counted, feasible_set)
    if output.cap or (len(threats) > 1 and (output or not _are_maxima_of_one_order(threats))):
        # The joint program stores its noisy tables.
        entries = sum(count * _entry_count(channel) for channel, count in counted)
        check_stored_size(entries * len(feasible_set.offsets))
    elif not size.is_better_stored:
        size.check()
    limits.check_work(size.scoring_work, "Scoring per-output noise", SMALLER_PER_OUTPUT)


def _are_maxima_of_one_order(threats: Sequence[ThreatModel]) -> bool:
    orders = {threat.assessor.measure.alpha for threat in threats}
    are_maxima = all(threat.against != "average" for threat in threats)
    return are_maxima and len(orders) == 1


def _entry_count(channel: AttackerChannel) -> float:
    table = channel.table
    return table.cells if table.is_convolution else float((table.listed().joint > 0).sum())
