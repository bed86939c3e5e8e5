"""A factor is the distribution of some named variables, listed row by row.

Independent factors multiply: a combination of one row from each has the product of their
probabilities. The secret, a party, a group and a computed law all become factors, so that one
enumeration serves them all.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, unravel
from leakbound.tables.laws.law import Law


@dataclass(frozen=True, eq=False)
class Factor:
    """Rows of values for some variables, each row with its probability."""

    columns: Mapping[str, Integers]
    """For each variable, its value in each row."""

    mass: Floats
    """The probability of each row. If that depends on the secret, it is `mass[kind, row]`."""

    _: KW_ONLY

    truncated_mass: float = 0.0
    """An upper bound on the probability that the rows lack, whatever the secret."""

    kinds: Indices | None = None
    """For each secret its kind, if the distribution depends on the secret."""

    @classmethod
    def certain(cls) -> Factor:
        """The factor of no variables: one row, with probability 1."""
        return cls({}, np.ones(1))

    @classmethod
    def of_law(cls, law: Law, names: Sequence[str]) -> Factor:
        """The law, with a name for each of its coordinates."""
        points = law.points()
        columns = dict(zip(names, points.columns, strict=True))
        return cls(columns, points.mass, truncated_mass=points.truncated_mass)

    def __len__(self) -> int:
        return int(self.mass.shape[-1])


def product(factors: Sequence[Factor]) -> Factor:
    """Every combination of a row from each factor, with the last factor varying fastest.

    The factors must not depend on the secret.
    """
    shape = [len(factor) for factor in factors]
    rows_by_factor = unravel(np.arange(math.prod(shape)), shape)
    columns: dict[str, Integers] = {}
    mass = np.ones(1)
    for factor, rows in zip(factors, rows_by_factor, strict=True):
        columns |= {name: column[rows] for name, column in factor.columns.items()}
        mass = mass * factor.mass[rows]
    return Factor(columns, mass, truncated_mass=sum(factor.truncated_mass for factor in factors))
