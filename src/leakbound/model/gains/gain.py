"""Gain functions: g(w, t) is what the guess w is worth to the attackers when the secret is t.

Three kinds give 0 or 1 by a rule, and never build the matrix of g, which can be huge:

    IdentityGain   1 if w = t
    PropertyGain   1 if w = f(t), for an expression f
    WithinGain     1 if w is near enough to t, or to f(t); it is in `within`

A `GradedGain` is any other, and holds its matrix.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, distinct_rows
from leakbound.checks import real_number
from leakbound.expr.cells import Layout
from leakbound.expr.tree import ZERO
from leakbound.model.gains.secret_space import Secrets

_ROUNDING_TOLERANCE = 1e-12
"""Gains such as 0.1, 0.2 and 0.7 sum to 1 only up to rounding."""


@dataclass(frozen=True, eq=False)
class Gain(ABC):
    """What each guess is worth to the attackers, as `gain_of` returns it.

    A gain is a function g(guess, secret) with values from 0 to 1, where a secret is one joint
    input of the targets. The three tests are those of Definition 1 of Ah-Fat and Huth. Each looks
    at the total of a secret, which is the sum of g(guess, secret) over all guesses.

    Attributes:
        beta: The least total of any secret.
        goal: The gain in words, such as "guess y exactly".
        guess_count: The number of guesses that the attackers choose from.

    Examples:
        >>> import leakbound as lb
        >>> parties = {"y": lb.Party("target", range=(0, 9))}
        >>> gain = lb.gain_of(lb.Scenario("y // 4", parties, within=1))
        >>> gain.goal
        'guess y to within 1'
        >>> gain.totals().tolist()
        [2.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0, 2.0]
        >>> gain.beta, gain.is_positive(), gain.is_unitary()
        (2.0, True, False)
    """

    secrets: Secrets = field(repr=False)

    @property
    @abstractmethod
    def identity(self) -> str:
        """The text that stands for this gain in a scenario's fingerprint."""

    @property
    @abstractmethod
    def goal(self) -> str:
        """What the attackers try to do, in words."""

    @property
    def guess_count(self) -> int:
        """The number of guesses that the attackers choose from."""
        return len(self.secrets)

    def guess(self, index: int) -> Any:
        """One of the guesses.

        Args:
            index: Its number, from 0 to `guess_count - 1`.

        Returns:
            A secret, a value of the `property`, or one of the scenario's `guesses`.
        """
        return self.secrets.label(index)

    def totals(self) -> Floats:
        """For each secret, the sum of the gains of all guesses.

        Returns:
            An array over the secrets in ascending order, the last target varying fastest.

        Raises:
            LimitError: The targets have too many joint inputs to list.
        """
        return np.ones(len(self.secrets))

    @property
    def beta(self) -> float:
        """The largest beta for which the gain is beta-positive; 0 if there is none."""
        return float(self.totals().min())

    def is_positive(self) -> bool:
        """Whether every secret has a guess that gains something.

        Returns:
            True if every total is above 0.

        Examples:
            >>> import leakbound as lb
            >>> lb.gain_of([[1, 0], [0.5, 0]]).is_positive()
            False
        """
        return self.beta > 0

    def is_beta_positive(self, beta: float) -> bool:
        """Whether the gain is positive, and the total of every secret is at least `beta`.

        Args:
            beta: The least total to accept. Like a gain, it has no unit.

        Returns:
            True if no total is 0 or, beyond rounding, below `beta`.

        Raises:
            InputError: `beta` is not a finite number.

        Examples:
            >>> import leakbound as lb
            >>> gain = lb.gain_of([[0.5, 0.1], [0.5, 0.2]])
            >>> gain.is_beta_positive(0.3), gain.is_beta_positive(0.4)
            (True, False)
        """
        if not self.is_positive():
            return False
        return self.beta >= real_number(beta, "beta") * (1 - _ROUNDING_TOLERANCE)

    def is_unitary(self) -> bool:
        """Whether the total of every secret is 1. Shannon entropy, `alpha=1`, needs such a gain.

        Returns:
            True if every total is 1, up to rounding.

        Examples:
            >>> import leakbound as lb
            >>> lb.gain_of([[1, 0.25], [0, 0.75]]).is_unitary()
            True
        """
        return bool(np.abs(self.totals() - 1).max() <= _ROUNDING_TOLERANCE)


@dataclass(frozen=True, eq=False)
class IdentityGain(Gain):
    """The attackers win only by naming the secret."""

    @property
    def identity(self) -> str:
        return "identity"

    @property
    def goal(self) -> str:
        return f"guess {' and '.join(self.secrets.declared)} exactly"


class _PropertyValues(NamedTuple):
    """The distinct values of a property, a column for each of its cells, and each secret's row."""

    columns: list[Integers]
    row_of_secret: Indices


@dataclass(frozen=True, eq=False)
class PropertyGain(Gain):
    """The attackers win by naming the value of an expression, whose cells `layout` has."""

    text: str
    layout: Layout = field(repr=False)

    @cached_property
    def _values(self) -> _PropertyValues:
        parts = self.secrets.values([cell.tree for cell in self.layout.cells] or [ZERO])
        first_secrets, rows = distinct_rows(parts)
        return _PropertyValues([part[first_secrets] for part in parts], rows)

    @property
    def right_guess(self) -> Indices:
        """For each secret, the number of the guess that wins."""
        return self._values.row_of_secret

    @property
    def identity(self) -> str:
        return f"property {without_spaces(self.text)}"

    @property
    def goal(self) -> str:
        return f"guess {self.text}"

    @property
    def guess_count(self) -> int:
        return len(self._values.columns[0])

    def guess(self, index: int) -> Any:
        return self.layout.form.read(int(column[index]) for column in self._values.columns)


@dataclass(frozen=True, eq=False)
class GradedGain(Gain):
    """A gain with partial credit.

    Attributes:
        text: Its expression; empty if it was given as a callable or a matrix.
        guesses: What each row of the matrix stands for.
        matrix: The gains, with a row for each guess and a column for each secret.
    """

    text: str
    guesses: tuple[Any, ...] = field(repr=False)
    matrix: Floats = field(repr=False)

    def totals(self) -> Floats:
        return np.asarray(self.matrix.sum(axis=0))

    @property
    def identity(self) -> str:
        if self.text:
            return f"gain {without_spaces(self.text)} {list(self.guesses)}"
        # Single precision hides the last digits, in which machines may differ.
        return hashlib.sha256(self.matrix.astype(np.float32).tobytes()).hexdigest()

    @property
    def goal(self) -> str:
        return f"score {self.text or 'the given gain'}"

    @property
    def guess_count(self) -> int:
        return len(self.guesses)

    def guess(self, index: int) -> Any:
        return self.guesses[index]


def without_spaces(text: str) -> str:
    """An expression as fingerprints record it, so that its layout makes no difference."""
    return "".join(text.split())
