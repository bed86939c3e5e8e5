"""The table of parts that the secret ties together: plan their law for each kind of secret.

Pattern:   any f(k, z) of known parts k and random inputs z, such as sum(v > y for v in g)
Identity:  P(o, t) = P(t) P(f(k(t), z) = o). With constants in place of k, f is purely random, and
           the strategies for laws apply.
Cost:      one plan, and one run of it, for each distinct value of k. Tables share them if they
           are few.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from leakbound import limits, progress
from leakbound.arrays import distinct_rows
from leakbound.engine.conditional import ConditionalStep, most_kinds, secret_kinds
from leakbound.engine.enumeration.steps import tables_from_conditional_law
from leakbound.engine.factors import Factor
from leakbound.engine.features import Features
from leakbound.engine.scope import Scope
from leakbound.engine.step import (
    PLANNING_WORK,
    CostEstimate,
    FeatureValues,
    LawStep,
    TableStep,
    describe,
)
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Const, Node, names_in
from leakbound.tables.laws.law import Grid, Points

_MOST_SHARED_LAWS = 5000

# A point belongs to the law of one kind of secret. An entry is one outcome for one kind.
_POINT_WORK = 150
_POINT_BYTES = 60
_ENTRY_WORK = 4
_ENTRY_BYTES = 16


def table_steps(nodes: tuple[Node, ...], secrets: Factor, scope: Scope) -> Iterator[TableStep]:
    return tables_from_conditional_law(conditional_steps, nodes, secrets, scope)


def conditional_steps(
    features: Mapping[Node, str], secrets: Factor, scope: Scope
) -> Iterator[ConditionalStep]:
    """The joint law of any features for each kind of secret."""
    laws = _LawsByKind(features, secrets, scope)
    typical = laws.plan_typical()
    kinds = most_kinds(laws.known, secrets, scope)
    yield ConditionalStep(
        strategy="condition",
        title=f"{describe(tuple(features))}, planned for each of {kinds:,.0f} kinds of secret",
        estimate=laws.estimate(typical, kinds),
        run=laws.conditional_law,
        parts=(typical,),
    )


class _LawsByKind:
    """Plans and computes the features' law for given values of their known parts."""

    def __init__(self, features: Mapping[Node, str], secrets: Factor, scope: Scope) -> None:
        self.features = features
        self.secrets = secrets
        self.scope = scope
        known_inputs = names_in(tuple(features)) - scope.parties.keys()
        known_parts = Features("known.")
        self.nodes = tuple(known_parts.extract(node, known_inputs) for node in features)
        self.known = list(known_parts.names)
        self.known_names = list(known_parts.names.values())
        # Within one table, no law is asked for twice.
        shared_laws = _MOST_SHARED_LAWS if scope.tables > 1 else 0
        self._law = lru_cache(maxsize=shared_laws)(self._compute_law)

    def plan(self, known_values: tuple[int, ...]) -> LawStep:
        constants = dict(zip(self.known_names, map(Const, known_values), strict=True))
        # With plans of its own, the laws for one kind are freed before the next.
        inner = replace(self.scope, plans={})
        return inner.plan(tuple(substitute(node, constants) for node in self.nodes))

    def plan_typical(self) -> LawStep:
        """The plan five eighths of the way through each range.

        The ends and the middle are often special values, such as 0, whose plan is too cheap.
        """
        ranges = map(self.scope.ranges, self.known)
        return self.plan(tuple(each.low + (each.count * 5 // 8) * each.step for each in ranges))

    def estimate(self, typical: LawStep, kinds: float) -> CostEstimate:
        ranges = self.scope.ranges
        size = min(typical.size * kinds, Grid(tuple(map(ranges, self.features))).cells)
        laws_in_all_tables = Grid(tuple(map(ranges, self.known))).cells
        plans = kinds
        if laws_in_all_tables <= _MOST_SHARED_LAWS:
            plans = min(kinds, laws_in_all_tables / self.scope.tables)
        merging_work = kinds * (_POINT_WORK * typical.size + _ENTRY_WORK * size)
        return CostEstimate(
            work=plans * (typical.work + PLANNING_WORK) + merging_work,
            memory=kinds * (_ENTRY_BYTES * size + _POINT_BYTES * typical.size),
            size=size,
        )

    def conditional_law(self, given: FeatureValues) -> Factor:
        """The laws of all kinds of secret in one class of attacker input, on common outcomes."""
        kinds = secret_kinds(self.known, self.secrets, given, self.scope)
        rows = [tuple(int(column[kind]) for column in kinds.columns) for kind in range(kinds.count)]
        laws = [self._law(row) for row in progress.tracked(rows, "Secrets", kinds.count)]

        columns = [np.concatenate(c) for c in zip(*(law.columns for law in laws), strict=True)]
        first, outcome_of_point = distinct_rows(columns)
        limits.check_memory(_ENTRY_BYTES * kinds.count * len(first), "The table")
        kind_of_point = np.repeat(np.arange(kinds.count), [law.size for law in laws])
        mass = np.zeros((kinds.count, len(first)))
        mass[kind_of_point, outcome_of_point] = np.concatenate([law.mass for law in laws])
        outcomes = [column[first] for column in columns]
        return Factor(
            dict(zip(self.features.values(), outcomes, strict=True)),
            mass,
            truncated_mass=max(law.truncated_mass for law in laws),
            kinds=kinds.of_secret,
        )

    def _compute_law(self, known_values: tuple[int, ...]) -> Points:
        return self.plan(known_values).law.points()
