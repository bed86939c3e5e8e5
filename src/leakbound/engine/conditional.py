"""Laws that depend on the secret or on the attackers' input.

While one row of a table is computed, the secret and the attackers' input are *known*: only the
other inputs are random. A part such as `sum(v > y for v in g)` has no law of its own, but it has
one for each value of its known parts, here y. Secrets at which all known parts agree are of one
*kind*, and share that law.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Indices, Integers, distinct_rows, integers
from leakbound.engine.factors import Factor
from leakbound.engine.scope import Scope
from leakbound.engine.step import FeatureValues, Step
from leakbound.expr.evaluate import evaluate
from leakbound.expr.tree import Node
from leakbound.tables.laws.law import Grid


class ConditionalStep(Step[Callable[[FeatureValues], Factor]]):
    """A step that computes the joint law of some features for each kind of secret.

    Like a table's step, it runs once for each class of attacker input.
    """


@dataclass(frozen=True, eq=False, kw_only=True)
class SecretKinds:
    """The secrets, sorted into kinds by the values of some known expressions."""

    columns: list[Integers]
    """For each expression, its value for each kind."""

    of_secret: Indices
    """The kind of each secret."""

    count: int


def as_columns(given: FeatureValues) -> dict[str, Integers]:
    """The attackers' features as arrays of one value, which broadcast against any others."""
    return {name: integers([value]) for name, value in given.items()}


def values_by_secret(
    known: Sequence[Node], secrets: Factor, given: FeatureValues, scope: Scope
) -> list[Integers]:
    """For each known expression, its value for each secret."""
    values = evaluate(known, {**secrets.columns, **as_columns(given)}, scope.ranges)
    return [np.broadcast_to(column, len(secrets)) for column in values]


def secret_kinds(
    known: Sequence[Node], secrets: Factor, given: FeatureValues, scope: Scope
) -> SecretKinds:
    columns = values_by_secret(known, secrets, given, scope)
    first, kinds = distinct_rows(columns or [np.zeros(len(secrets), dtype=int)])
    return SecretKinds(
        columns=[column[first] for column in columns], of_secret=kinds, count=len(first)
    )


def most_kinds(known: Sequence[Node], secrets: Factor, scope: Scope) -> float:
    """An upper bound on the number of kinds in any one table, from the ranges alone."""
    varying = [node for node in known if not node.names.isdisjoint(secrets.columns)]
    return min(len(secrets), Grid(tuple(map(scope.ranges, varying))).cells)
