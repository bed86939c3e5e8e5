"""A limit on planning itself, so that a hopeless computation is refused at once.

Strategies plan their parts before they can give an estimate, and those parts have parts. Effort is
counted in the nodes that strategies look at, not in seconds, so every machine finds the same plan.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from leakbound import deadline, limits
from leakbound.arrays import MOST_ARRAY_AXES
from leakbound.errors import LimitError
from leakbound.expr.tree import Item, Node, has_calls

_NODES_PER_CALL = 10
"""What asking a strategy costs, whatever the size of the expressions."""

_NODE_WORK = 4800.0
_FOR_ANY_TIME_LIMIT = 100_000
_FOR_LONG_LISTS = 200_000
"""About a second."""
_FOR_WRITTEN_EXPRESSIONS = 5_000_000
"""An expression that is short enough to be written out may repay a long search."""
_MOST_WRITTEN_OUTPUTS = 64
_MOST_WRITTEN_NODES = 5000

_MOST_NODES = 25_000
_MOST_LOOPS = 500
_FEW_INPUTS = 1e6


class OutOfEffortError(LimitError):
    """No plan was found within the limit on planning."""

    def __init__(self) -> None:
        super().__init__(
            "no way to build the table was found within the limit on planning.",
            "Open fewer numbers, or use a larger step or fewer parties.",
        )


@dataclass
class PlanningEffort:
    """How many more nodes the planner may look at."""

    left: float = math.inf
    spent: int = 0

    @property
    def work(self) -> float:
        """The estimated nanoseconds of the planning so far."""
        return _NODE_WORK * self.spent

    @classmethod
    def allowed_for(cls, nodes: Sequence[Node]) -> PlanningEffort:
        """Inside `limits.work_within`, planning gets only a share of that time."""
        in_time = max(2 * limits.work_for_a_try() / _NODE_WORK, _FOR_ANY_TIME_LIMIT)
        return cls(min(_FOR_LONG_LISTS if are_long(nodes) else _FOR_WRITTEN_EXPRESSIONS, in_time))

    def spend(self, nodes: int) -> None:
        deadline.check()
        self.spent += nodes + _NODES_PER_CALL
        self.left -= nodes + _NODES_PER_CALL
        if self.left < 0:
            raise OutOfEffortError

    def lift(self) -> None:
        """End the limit. A step that was chosen may plan again while it runs, and must succeed."""
        self.left = math.inf


def size_of_all(nodes: Sequence[Node]) -> int:
    return sum(node.size for node in nodes)


def are_long(nodes: Sequence[Node]) -> bool:
    """Whether these are more than one would write out by hand."""
    return len(nodes) > _MOST_WRITTEN_OUTPUTS or size_of_all(nodes) > _MOST_WRITTEN_NODES


def check_plannable(nodes: Sequence[Node], joint_inputs: float) -> None:
    """Refuse outputs that would take seconds just to look at, unless they can be enumerated."""
    size = size_of_all(nodes)
    if has_calls(nodes):
        raise LimitError(
            f"the Python function has {limits.count_text(joint_inputs)} inputs to try; the "
            f"limit is {limits.CALLABLE_CALLS:,} inputs of at most {MOST_ARRAY_AXES} parties.",
            "Write it as an expression in a string, whose structure leakbound can use.",
        )
    if joint_inputs <= _FEW_INPUTS or size <= _MOST_WRITTEN_NODES:
        return
    if size > _MOST_NODES or len(_loops_in(nodes)) > _MOST_LOOPS:
        raise OutOfEffortError


def _loops_in(nodes: Sequence[Node]) -> set[Node]:
    return {part for node in nodes for part in node.walk() if isinstance(part, Item) and part.loops}
