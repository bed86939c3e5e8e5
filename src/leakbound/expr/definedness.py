"""Prove that no input makes an expression fail, or name inputs that do.

`hazards` lists the faults that ranges and guards cannot rule out, and `counterexample` searches the
parties' domains for each. An expression that passes may be computed on both sides of every guard.
"""

from collections.abc import Callable
from typing import NamedTuple

from leakbound.errors import InputError, LimitError
from leakbound.expr.guards import Facts
from leakbound.expr.hazards import possible_faults
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import without_checks
from leakbound.expr.tree import Node


class FailingInputs(NamedTuple):
    """Inputs that meet a condition, in words, if any were found; and whether all were tried."""

    inputs: str | None
    is_complete: bool


def check_defined(probe: Node, ranges: Ranges, find: Callable[[Node], FailingInputs]) -> None:
    """Refuse a freshly parsed tree that can fail. `find` seeks inputs that make a tree non-zero."""
    # This refuses values past the limit on bits, before any is computed.
    ranges(probe)
    ruled_out: set[Node] = set()
    for fault in possible_faults(probe, Facts(ranges)):
        condition = without_checks(fault.condition)
        if condition in ruled_out:
            continue
        inputs, is_complete = find(condition)
        if inputs is not None:
            raise InputError(f"{fault.problem}{inputs and ' when '}{inputs}.", fault.remedy)
        if not is_complete:
            raise LimitError(
                "there are too many inputs, past the search limit, "
                f"to rule out that {fault.problem}.",
                fault.remedy,
            )
        ruled_out.add(condition)
