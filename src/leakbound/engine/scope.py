"""What a strategy knows besides its expressions, and its way to ask for the law of a part.

Planning is recursive: a strategy splits its expressions and has the planner plan the pieces. It
reaches the planner through its scope, so that the planner can import the strategies.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from leakbound.engine.effort import PlanningEffort
from leakbound.engine.step import LawStep
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import member_names
from leakbound.expr.tree import Node
from leakbound.model.party import Party, recast
from leakbound.tables.laws.sums import Precision
from leakbound.tables.laws.support import floored_law


@dataclass(frozen=True, eq=False)
class Scope:
    """The setting in which expressions are planned."""

    parties: Mapping[str, Party]
    """The random inputs. They are independent of each other and of the secret."""

    ranges: Ranges
    """The range of every name, random or not."""

    precision: Precision
    planner: Callable[[tuple[Node, ...], Scope], LawStep]

    tables: int = 1
    """How many tables the step will build, over which work that is done once is spread."""

    conditions: int = 0
    """How many inputs the steps around this one have fixed by conditioning."""

    plans: dict[tuple[Node, ...], LawStep] = field(default_factory=dict)
    """The laws planned so far. Scopes that are derived from this one share them."""

    effort: PlanningEffort = field(default_factory=PlanningEffort)
    """How much more planning is allowed. Derived scopes share this too."""

    def plan(self, nodes: tuple[Node, ...]) -> LawStep:
        """The cheapest step for the joint law of expressions over the random inputs."""
        if nodes not in self.plans:
            # A law is computed once, however many tables read it.
            step = self.planner(nodes, replace(self, tables=1))
            if self.precision.keeps_support:
                step = _with_floor(step)
            self.plans[nodes] = step
        return self.plans[nodes]

    def is_random(self, *nodes: Node) -> bool:
        """Whether any of the nodes depends on a random input."""
        return any(not node.names.isdisjoint(self.parties) for node in nodes)

    def is_purely_random(self, *nodes: Node) -> bool:
        """Whether the nodes depend on nothing but random inputs, so that they have one law."""
        return all(node.names <= self.parties.keys() for node in nodes)

    def with_member(self, group: str) -> tuple[str, Scope]:
        """A name for one member of the group, and a scope in which that is a random input."""
        (name,) = member_names(group, 1)
        party = self.parties[group]
        parties = {**self.parties, name: recast(party, party.role, None)}
        ranges = self.ranges.extended({name: self.ranges.variables[group]})
        return name, replace(self, parties=parties, ranges=ranges)


def _with_floor(step: LawStep) -> LawStep:
    """The step with its tiny probabilities raised, so that their products cannot underflow."""
    return replace(step, run=lambda: floored_law(step.law))
