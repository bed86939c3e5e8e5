"""Prove that no input makes an expression fail, or name inputs that do.

`hazards` lists the faults that ranges and guards cannot rule out, and `counterexample` searches the
parties' domains for each. An expression that passes may be computed on both sides of every guard.
"""

from collections import Counter
from collections.abc import Mapping

from leakbound.errors import InputError, LimitError
from leakbound.expr.counterexample import Inputs, search
from leakbound.expr.domain import Domain
from leakbound.expr.guards import Facts
from leakbound.expr.hazards import possible_faults, without_unused
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Node

_MOST_MEMBERS_SHOWN = 8


def check_defined(node: Node, domains: Mapping[str, Domain], ranges: Ranges) -> Node:
    """Check a freshly parsed tree, and return it without the parts kept only to be checked."""
    # This refuses values past the limit on bits, before any is computed.
    ranges(node)
    for fault in possible_faults(node, Facts(ranges)):
        result = search(without_unused(fault.condition), domains, ranges)
        if result.inputs is not None:
            raise InputError(f"{fault.problem}{_when(result.inputs)}.", fault.remedy)
        if not result.is_complete:
            raise LimitError(
                "there are too many inputs, past the search limit, "
                f"to rule out that {fault.problem}.",
                fault.remedy,
            )
    return without_unused(node)


def _when(inputs: Inputs) -> str:
    listing = ", ".join(f"{name} = {_show_input(value)}" for name, value in inputs.items())
    return f" when {listing}" if listing else ""


def _show_input(value: int | list[int]) -> str:
    if isinstance(value, int) or len(value) <= _MOST_MEMBERS_SHOWN:
        return str(value)
    return " + ".join(f"[{member}] * {times}" for member, times in Counter(value).items())
