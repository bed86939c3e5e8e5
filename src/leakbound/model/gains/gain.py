"""Gain functions: g(w, t) is what the guess w is worth to the attackers when the secret is t.

Three kinds give 0 or 1 by a rule, and never build the matrix of g, which can be huge:

    IdentityGain   1 if w = t
    PropertyGain   1 if w = f(t), for an expression f
    WithinGain     1 if |w - t| <= distance

A `GradedGain` is any other, and holds its matrix.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, distinct_rows, exact_sum
from leakbound.checks import real_number, whole_number
from leakbound.errors import InputError, brief, located
from leakbound.expr.evaluate import evaluate
from leakbound.expr.parser import parse
from leakbound.expr.rewrite import unfold_members
from leakbound.expr.tree import Node
from leakbound.model.gains.graded import gain_matrix
from leakbound.model.gains.secret_space import Secrets, number_or_tuple
from leakbound.model.party import Party, check_defined_for, counts_of, ranges_of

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
        return f"guess {' and '.join(self.secrets.targets)} exactly"


class _PropertyValues(NamedTuple):
    """The distinct values of a property, a column for each of its parts, and each secret's row."""

    columns: list[Integers]
    row_of_secret: Indices


@dataclass(frozen=True, eq=False)
class PropertyGain(Gain):
    """The attackers win by naming the value of an expression, which has a tree for each part."""

    text: str
    trees: tuple[Node, ...] = field(repr=False)

    @cached_property
    def _values(self) -> _PropertyValues:
        secrets = self.secrets
        ranges = ranges_of(secrets.members)
        trees = self.trees
        for name, party in secrets.targets.items():
            if party.count:
                trees = tuple(unfold_members(tree, name, party.count) for tree in trees)
        parts = [np.broadcast_to(v, len(secrets)) for v in evaluate(trees, secrets.columns, ranges)]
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
        return number_or_tuple([column[index] for column in self._values.columns])


@dataclass(frozen=True, eq=False)
class WithinGain(Gain):
    """The attackers win by naming a value of the one target's domain at most `distance` off."""

    distance: int

    @cached_property
    def windows(self) -> tuple[Indices, Indices]:
        """For each guess, the first secret that it wins on and the one after the last."""
        (values,) = self.secrets.columns.values()
        return (
            np.searchsorted(values, exact_sum(values, -self.distance), "left"),
            np.searchsorted(values, exact_sum(values, self.distance), "right"),
        )

    def totals(self) -> Floats:
        # Distance is symmetric, so as many guesses win on a secret as it would win on as a guess.
        starts, stops = self.windows
        return (stops - starts).astype(float)

    @property
    def identity(self) -> str:
        return f"within {self.distance}"

    @property
    def goal(self) -> str:
        (target,) = self.secrets.targets
        return f"guess {target} to within {self.distance:,}"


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


def make_gain(
    targets: Mapping[str, Party],
    asked: str | None = None,
    within: int | None = None,
    gain: object = None,
    guesses: Sequence[Any] | None = None,
) -> Gain:
    """The gain that a scenario's keys describe. `asked` is its key `property`."""
    keys = {"property": asked, "within": within, "gain": gain}
    given = [key for key, value in keys.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} exclude each other.", "Keep one of them.")
    if guesses is not None and gain is None:
        raise InputError(f"guesses = {brief(guesses)} has no 'gain'.", "Add one, or remove them.")
    secrets = Secrets(targets)
    if asked is not None:
        with located("property"):
            trees = check_defined_for(parse(asked, counts_of(targets)), targets)
        return PropertyGain(secrets, asked, trees)
    if within is not None:
        with located("within"):
            return _within_gain(secrets, within)
    if gain is not None:
        with located("gain"):
            labels, matrix = gain_matrix(gain, guesses, targets, len(secrets))
        text = gain if isinstance(gain, str) else ""
        return GradedGain(secrets, text=text, guesses=labels, matrix=matrix)
    return IdentityGain(secrets)


def _within_gain(secrets: Secrets, distance: object) -> WithinGain:
    if len(secrets.members) > 1:
        raise InputError(
            f"it needs a single target, not {len(secrets.members)}.",
            "Keep one target, or use 'gain'.",
        )
    return WithinGain(secrets, whole_number(distance, least=0))
