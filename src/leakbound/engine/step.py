"""A step is one way to compute a law or a table, with an estimate of what that costs.

Strategies offer steps and the planner takes the cheapest. A step may need the laws of smaller
expressions first. Their steps are its parts, so a plan is a tree, which `--explain` prints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from leakbound import limits
from leakbound.expr.display import show
from leakbound.expr.tree import Node
from leakbound.tables.laws.law import Law
from leakbound.tables.sizes import TableSize
from leakbound.tables.table import Table

Run = TypeVar("Run")

FeatureValues = Mapping[str, int]
"""One class of attacker input: the value of each number that the function takes from it."""

PLANNING_WORK = 2e6
"""The work of planning one law, which counts for strategies that plan again and again."""

_MOST_SHOWN_PARTS = 8
_LONGEST_DESCRIPTION = 90


@dataclass(frozen=True, kw_only=True)
class CostEstimate:
    """What a step is expected to take and to give, apart from its parts."""

    work: float
    """Nanoseconds on one core. For a table, this is the work for each class of attacker input."""

    memory: float
    """Bytes at the peak."""

    size: float
    """The entries of the result that may be positive."""

    deferred_work: float = 0.0
    """The part of `work` that a compact table puts off until it is read."""


class Cost(NamedTuple):
    """The order in which steps are preferred: those that fit in memory, then the least work."""

    exceeds_memory: bool
    work: float

    def is_within(self, most_work: float) -> bool:
        """Whether this fits in memory and takes no more than so much work."""
        return not self.exceeds_memory and self.work <= most_work


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Generic[Run]):
    """One way to compute something. Nothing is computed until `run` is called."""

    strategy: str
    """The strategy's name, as `--explain` prints it."""

    title: str
    """What is computed, in words."""

    estimate: CostEstimate
    run: Run = field(repr=False)

    parts: tuple[LawStep, ...] = ()
    """The steps of the laws that `run` reads. Their cost is added to the estimate."""

    is_ideal: bool = False
    """No later strategy is expected to do better, so the planner need not ask them."""

    @property
    def size(self) -> float:
        return self.estimate.size

    @property
    def work(self) -> float:
        """The work of this step and of all its parts."""
        return self.estimate.work + sum(part.work for part in self.parts)

    @property
    def memory(self) -> float:
        """The most memory that this step or any of its parts needs."""
        return max([self.estimate.memory, *(part.memory for part in self.parts)])

    @property
    def cost(self) -> Cost:
        return Cost(exceeds_memory=self.memory > limits.allowed_memory(), work=self.work)

    def lines(self, depth: int = 0) -> Iterator[str]:
        """The tree of steps as an indented outline."""
        yield f"{'  ' * depth}{self.strategy}: {self.title}"
        for part in self.parts[:_MOST_SHOWN_PARTS]:
            yield from part.lines(depth + 1)
        if len(self.parts) > _MOST_SHOWN_PARTS:
            yield f"{'  ' * (depth + 1)}... and {len(self.parts) - _MOST_SHOWN_PARTS} more"


@dataclass(frozen=True, eq=False, kw_only=True)
class LawStep(Step[Callable[[], Law]]):
    """A step that computes a law. It runs once, however many steps and tables read it."""

    window_cells: float | None = None
    """The cells that are left of the law's range once its tails are cut, if they may be."""

    @cached_property
    def law(self) -> Law:
        return self.run()


@dataclass(frozen=True, eq=False, kw_only=True)
class TableStep(Step[Callable[[FeatureValues], Table]]):
    """A step that computes the table of whichever class of attacker input it is run on."""

    compact_size: TableSize | None = None
    """The sizes that the table is expected to have, unless it lists its entries."""


def describe(nodes: tuple[Node, ...]) -> str:
    """Expressions as Python text that fits in a step's title."""
    text = ", ".join(map(show, nodes)).replace("'", "")
    if len(text) <= _LONGEST_DESCRIPTION:
        return text
    return text[: _LONGEST_DESCRIPTION - len("...")] + "..."
