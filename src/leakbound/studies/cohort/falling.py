"""Prove from the text of a function that the loss never rises as a group grows.

Let O(n) be what is opened with n spectators in the group. Suppose that attackers who see O(n) can
invent one more member, drawn from the group's prior, and work out O(n + 1) from the two. Then
O(n + 1) tells them no more than O(n), under any order and gain and at any input of theirs.

They can do so for these numbers, and for lists of them:

    a sum over the members, plus anything without the group     add the new member's term
    the least, the greatest, the mean or all of their values    only without noise
    a function of earlier outputs                               only without noise

Additive noise commutes with the first step. The test reads the text and not the trees, since a
tree is made for one count and may have that count built in. It can miss a case, but never finds a
false one.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from leakbound.assess.observation import Noises, shifts_matter
from leakbound.expr import syntax
from leakbound.model.scenario import Scenario

_SUMMARIES = ("min", "max", "mean", "sorted")
_COMPREHENSIONS = (ast.ListComp, ast.GeneratorExp)


def loss_is_proved_to_fall(scenario: Scenario, group: str, noises: Noises) -> bool:
    """Whether no count leaks more than a smaller one, if the noise is the same at every count."""
    function, parties = scenario.function, scenario.parties
    if callable(function) or scenario.release is not None or shifts_matter(noises):
        return False
    if parties[group].role != "spectator":
        return False
    texts = function if isinstance(function, Mapping) else {"": function}
    trees = {name: syntax.read(text) for name, text in texts.items()}
    known = {name for name, party in parties.items() if party.role == "attacker"}
    if not _bound_names(trees.values()).isdisjoint({*parties, *texts, *(scenario.constants or ())}):
        return False
    if any(name in parties or name in ("sum", "len", *_SUMMARIES) for name in texts):
        return False
    rules = _UpdateRules(
        group,
        growing=frozenset({group, *texts}),
        unknown=frozenset({*parties, *texts} - known),
    )
    # Only if everyone sees every output as it is does a function of outputs tell nothing new.
    are_all_seen = not noises and not scenario.audience
    return all(
        rules.can_be_updated(tree, has_noise=name in noises if name else bool(noises))
        or (are_all_seen and _names(tree).isdisjoint(parties.keys() - known))
        for name, tree in trees.items()
    )


@dataclass(frozen=True)
class _UpdateRules:
    """Which values the attackers can update for one more member.

    A loop variable is known to them, or is the one member that a term is about.
    """

    group: str

    growing: frozenset[str]
    """The names whose values may change with the count."""

    unknown: frozenset[str]
    """The names whose values the attackers may not know. They include those that grow."""

    def can_be_updated(self, node: ast.expr, has_noise: bool) -> bool:
        """Whether its value with one more member follows from its value and that member's."""
        if self._is_additive(node):
            return True
        match node:
            case ast.List(cells) | ast.Tuple(cells):
                return all(self.can_be_updated(cell, has_noise) for cell in cells)
            case ast.ListComp(cell, loops):
                return self._are_known(*loops) and self.can_be_updated(cell, has_noise)
            case ast.Call(ast.Name(name), arguments, []) if name in _SUMMARIES and not has_noise:
                values = arguments[0] if len(arguments) == 1 else ast.List(arguments)
                # A filter would hide how many values a mean is taken of.
                return self._is_pool(values) or self._is_memberwise(values, may_filter=False)
        return False

    def _is_additive(self, node: ast.expr) -> bool:
        """Whether one more member adds a term that the attackers can work out from that member."""
        if _names(node).isdisjoint(self.growing):
            return True
        match node:
            case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
                return self._is_additive(operand)
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                return self._is_additive(left) and self._is_additive(right)
            case ast.BinOp(left, ast.Mult() | ast.Div(), right) if self._is_factor(right):
                return self._is_additive(left)
            case ast.BinOp(left, ast.Mult(), right) if self._is_factor(left):
                return self._is_additive(right)
            case ast.Call(ast.Name("sum" | "len"), [values], []):
                return self._is_pool(values) or self._is_memberwise(values, may_filter=True)
            case ast.Call(ast.Attribute(values, "count"), [value], []):
                return self._is_pool(values) and self._are_known(value)
        return False

    def _is_pool(self, node: ast.expr) -> bool:
        """Whether it is the group, or a list of the group's members and of values without them."""
        if isinstance(node, ast.List | ast.Tuple):
            return all(
                self._is_pool(part.value)
                if isinstance(part, ast.Starred) and self.group in _names(part)
                else _names(part).isdisjoint(self.growing)
                for part in node.elts
            )
        return isinstance(node, ast.Name) and node.id == self.group

    def _is_memberwise(self, node: ast.expr, may_filter: bool) -> bool:
        """Whether it loops once over a pool, and otherwise reads only what the attackers know."""
        if not isinstance(node, _COMPREHENSIONS):
            return False
        first, *inner = node.generators
        if not may_filter and (first.ifs or inner):
            return False
        return self._is_pool(first.iter) and self._are_known(node.elt, *first.ifs, *inner)

    def _is_factor(self, node: ast.expr) -> bool:
        """Whether it is known, and no list that a product would repeat."""
        is_list = any(isinstance(part, ast.List | ast.Tuple) for part in ast.walk(node))
        return self._are_known(node) and not is_list

    def _are_known(self, *nodes: ast.AST) -> bool:
        return all(_names(node).isdisjoint(self.unknown) for node in nodes)


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def _bound_names(trees: Iterable[ast.expr]) -> set[str]:
    """The variables of loops and of keys. One that hides another name would mislead the rules."""
    parts: Sequence[ast.AST] = [part for tree in trees for part in ast.walk(tree)]
    loops = [_names(part.target) for part in parts if isinstance(part, ast.comprehension)]
    return {part.arg for part in parts if isinstance(part, ast.arg)}.union(*loops)
