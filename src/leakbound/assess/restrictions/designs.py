"""The design problems of some cases. Their size is judged from one table, before all are built."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from leakbound import deadline, limits
from leakbound.assess.arguments import AllowedNoise
from leakbound.assess.design_problem import DesignProblem
from leakbound.assess.one_rule_design import OneRuleDesign
from leakbound.assess.restrictions.output import RestrictedOutput
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.solvers.formulation.banded_size import SMALLER_PER_OUTPUT, BandedSize, row_count
from leakbound.solvers.formulation.feasible_set import FeasibleSet
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.solvers.formulation.problem import check_stored_size

SHARE_FOR_THE_TABLES = 0.6
"""Of the time limit, to build them and score first noises. The rest is enough for candidates."""

_LEAST_SECONDS_FOR_THE_TABLES = 0.5

_ONE_RULE = "No rules for single outputs were sought: this is the best additive noise."
_SMALLER_WITH_VALUES = "Use a smaller distortion or a larger step"
_SMALLER_WITH_CASES = (
    'Use `against="worst"`, a smaller distortion, a larger step, or additive noise'
)

# In nanoseconds, for each entry of a joint program's noisy tables.
_WORK_TO_STORE_AN_ENTRY = 500
_WORK_TO_SEARCH_AN_ENTRY = 5e4


def design_problems(
    threats: Sequence[ThreatModel], output: RestrictedOutput
) -> list[DesignProblem]:
    """One for each case. Raises a `LimitError` if they cannot be built or searched.

    Where only the rules of per-output noise are too many, one rule stands in for them.
    """
    is_per_output = output.is_per_output
    try:
        check_size(threats, output.allowed, is_per_output)
    except LimitError as refusal:
        if not is_per_output or output or len(threats) > 1:
            raise
        threats[0].check_size(is_per_output=False)
        note = f"{_ONE_RULE} {refusal.problem} {refusal.remedy}"
        return [OneRuleDesign.of(threats[0], [note])]
    return [threat.design_problem(is_per_output) for threat in threats]


@contextmanager
def building_tables(
    time_limit: float, share: float = SHARE_FOR_THE_TABLES, *, is_a_try: bool = False
) -> Iterator[None]:
    """Inside, work that would take more than this share of the time is refused, or given up."""
    seconds = max(share * time_limit, _LEAST_SECONDS_FOR_THE_TABLES)
    with limits.work_within(seconds), deadline.share(share, is_a_try=is_a_try):
        yield


def check_size(threats: Sequence[ThreatModel], allowed: AllowedNoise, is_per_output: bool) -> None:
    """Raises a `LimitError`, before the tables are built, if a search is past a limit."""
    if not is_per_output:
        for threat in threats:
            threat.check_size(is_per_output=False)
        return
    try:
        _check_per_output_size(threats, allowed)
    except LimitError as refusal:
        if allowed.restrictions.forbids_values:
            # Additive noise cannot avoid them.
            refusal.remedy = refusal.remedy.replace(SMALLER_PER_OUTPUT, _SMALLER_WITH_VALUES)
        raise


def _check_per_output_size(threats: Sequence[ThreatModel], allowed: AllowedNoise) -> None:
    for threat in threats:
        threat.check_size(is_per_output=True)
    counted = [pair for threat in threats for pair in threat.sample_channels()]
    lattice = math.gcd(*(channel.table.output_step(channel.axis) for channel, _ in counted))
    rules = max(int(row_count(channel)) + count for channel, count in counted)
    constraints, restrictions = allowed.in_codes, allowed.restrictions
    lattice = lattice or 2 * constraints.reach + 1
    # Only the number of classes matters here, so any output will do.
    published = restrictions.published(allowed.scale)
    edges = published.remainders(0, lattice) if published else frozenset()
    feasible_set = FeasibleSet(constraints, lattice, rules, edges)
    size = BandedSize.of(counted, feasible_set)
    are_maxima = all(threat.against != "average" for threat in threats)
    could_merge = _have_one_order(threats) and not restrictions
    if restrictions.epsilon is not None or (len(threats) > 1 and not (could_merge and are_maxima)):
        entries = sum(count * _entry_count(channel) for channel, count in counted)
        _check_joint_size(entries * len(feasible_set.offsets), could_merge)
    elif not size.is_better_stored:
        size.check()
    limits.check_work(size.scoring_work, "Scoring per-output noise", SMALLER_PER_OUTPUT)


def _check_joint_size(entries: float, could_merge: bool) -> None:
    """The joint program stores its noisy tables, which have so many entries.

    `could_merge` says that against the worst input the cases would need no joint program.
    """
    what = "The search for per-output noise"
    remedy = _SMALLER_WITH_CASES if could_merge else SMALLER_PER_OUTPUT
    with limits.work_within(math.inf):
        limits.check_work(_WORK_TO_SEARCH_AN_ENTRY * entries, what, remedy)
    limits.check_work(_WORK_TO_STORE_AN_ENTRY * entries, what, remedy)
    check_stored_size(entries)


def _have_one_order(threats: Sequence[ThreatModel]) -> bool:
    return len({threat.assessor.measure.alpha for threat in threats}) == 1


def _entry_count(channel: AttackerChannel) -> float:
    table = channel.table
    return table.cells if table.is_convolution else float((table.listed().joint > 0).sum())
