"""The pieces that plans are made of."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from leakbound import limits
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import Node, show
from leakbound.model.party import Party, recast
from leakbound.tables.laws.law import Law
from leakbound.tables.laws.sums import Precision
from leakbound.tables.laws.support import floored_law

Run = TypeVar("Run")


@dataclass(frozen=True, eq=False)
class Step(Generic[Run]):
    """One way to compute something, with its own estimated work, result size and memory."""

    strategy: str
    title: str
    own_work: float
    size: float
    run: Run = field(repr=False)
    parts: tuple[LawStep, ...] = ()
    own_memory: float = 0.0
    cells: float = 0.0
    """Of a law's window, where that is narrower than the whole range."""

    @property
    def work(self) -> float:
        return self.own_work + sum(part.work for part in self.parts)

    @property
    def memory(self) -> float:
        return max([self.own_memory, *(part.memory for part in self.parts)])

    @property
    def cost(self) -> tuple[bool, float]:
        return self.memory > limits.allowed_memory(), self.work

    def lines(self, depth: int = 0) -> Iterator[str]:
        yield f"{'  ' * depth}{self.strategy}: {self.title}"
        for part in self.parts[:8]:
            yield from part.lines(depth + 1)
        if len(self.parts) > 8:
            yield f"{'  ' * (depth + 1)}... and {len(self.parts) - 8} more"


class LawStep(Step[Callable[[], Law]]):
    @cached_property
    def law(self) -> Law:
        return self.run()


@dataclass(frozen=True, eq=False)
class Scope:
    """The random inputs, the ranges of all names, and how to plan the law of expressions.

    `tables` is how often the work will be repeated, which decides whether compiling pays.
    """

    parties: Mapping[str, Party]
    ranges: Ranges
    precision: Precision
    planner: Callable[[tuple[Node, ...], Scope], LawStep]
    tables: int = 1
    conditions: int = 0
    plans: dict[tuple[Node, ...], LawStep] = field(default_factory=dict)

    def plan(self, nodes: tuple[Node, ...]) -> LawStep:
        if nodes not in self.plans:
            step = self.planner(nodes, replace(self, tables=1))
            if self.precision.keeps_support:
                step = _floored(step)
            self.plans[nodes] = step
        return self.plans[nodes]

    def with_member(self, group: str) -> tuple[str, Scope]:
        """A name for one member of the group, and a scope that has it."""
        (name,), party = member_names(group, 1), self.parties[group]
        parties = {**self.parties, name: recast(party, party.role, None)}
        ranges = self.ranges.extended({name: self.ranges.variables[group]})
        return name, replace(self, parties=parties, ranges=ranges)


def _floored(step: LawStep) -> LawStep:
    changes: dict[str, Any] = {"run": lambda: floored_law(step.law)}
    return replace(step, **changes)


def described(nodes: tuple[Node, ...]) -> str:
    text = ", ".join(map(show, nodes)).replace("'", "")
    return text if len(text) <= 90 else text[:87] + "..."
