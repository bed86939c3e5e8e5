"""Gain functions: what a guess about the targets is worth to the attackers.

A secret is a joint input of the targets. Secrets are numbered as `every_input` lists them.
"""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Indices, Integers, distinct_rows, exact_sum
from leakbound.checks import real_number, whole_number
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.expr.definedness import check_defined
from leakbound.expr.domain import values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.parser import parse
from leakbound.expr.rewrite import member_names, unfold_members
from leakbound.expr.tree import Node
from leakbound.model.gains.graded import gain_matrix
from leakbound.model.party import Party, ranges_of
from leakbound.model.tabulate import input_count

_UNITARY_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Secrets:
    """Every joint input of the targets, by member, with its prior probability."""

    targets: Mapping[str, Party]

    def check_size(self) -> None:
        total = input_count(self.targets)
        if total > limits.LISTED_VALUES or sum(p.count or 1 for p in self.targets.values()) > 32:
            raise LimitError(
                f"the targets have {limits.count_text(total)} joint inputs; "
                f"the limit is {limits.LISTED_VALUES:,} inputs of at most 32 targets.",
                "Make one party the target and its peers spectators, or use a larger step.",
            )

    @cached_property
    def members(self) -> dict[str, Party]:
        self.check_size()
        return {
            member: party
            for name, party in self.targets.items()
            for member in (member_names(name, party.count) if party.count else [name])
        }

    @cached_property
    def columns(self) -> dict[str, Integers]:
        axes = np.meshgrid(*(values_of(p.domain) for p in self.members.values()), indexing="ij")
        return {name: axis.ravel() for name, axis in zip(self.members, axes, strict=True)}

    @cached_property
    def chances(self) -> Floats:
        chances = np.ones(1)
        for party in self.members.values():
            chances = np.outer(chances, party.belief.chances()).ravel()
        return chances

    def __len__(self) -> int:
        return math.prod(len(party.domain) for party in self.members.values())

    def label(self, index: int) -> int | tuple[int, ...]:
        return _label([column[index] for column in self.columns.values()])


def _label(values: Sequence[Any]) -> int | tuple[int, ...]:
    return int(values[0]) if len(values) == 1 else tuple(map(int, values))


@dataclass(frozen=True, eq=False)
class Gain(ABC):
    """g(guess, secret), in [0, 1]. The three tests are Definition 1 of Ah-Fat and Huth."""

    secrets: Secrets = field(repr=False)

    @property
    @abstractmethod
    def identity(self) -> str:
        """What fingerprints record of this gain."""

    @property
    @abstractmethod
    def goal(self) -> str:
        """What the attackers try to do, in words."""

    @property
    def guess_count(self) -> int:
        return len(self.secrets)

    def guess(self, index: int) -> Any:
        return self.secrets.label(index)

    def totals(self) -> Floats:
        """For each secret, the sum of the gains of all guesses."""
        return np.ones(len(self.secrets))

    @property
    def beta(self) -> float:
        """The largest beta for which the gain is beta-positive; 0 if there is none."""
        return float(self.totals().min())

    def is_positive(self) -> bool:
        return self.beta > 0

    def is_beta_positive(self, beta: float) -> bool:
        return self.is_positive() and self.beta >= real_number(beta, "beta") * (
            1 - _UNITARY_TOLERANCE
        )

    def is_unitary(self) -> bool:
        return bool(np.abs(self.totals() - 1).max() <= _UNITARY_TOLERANCE)


@dataclass(frozen=True, eq=False)
class IdentityGain(Gain):
    @property
    def identity(self) -> str:
        return "identity"

    @property
    def goal(self) -> str:
        return f"guess {' and '.join(self.secrets.targets)} exactly"


@dataclass(frozen=True, eq=False)
class PropertyGain(Gain):
    text: str
    trees: tuple[Node, ...] = field(repr=False)

    @cached_property
    def _grouped(self) -> tuple[list[Integers], Indices]:
        columns = self.secrets.columns
        trees, ranges = self.trees, ranges_of(self.secrets.members)
        for name, party in self.secrets.targets.items():
            if party.count:
                trees = tuple(unfold_members(tree, name, party.count) for tree in trees)
        values = [np.broadcast_to(v, len(self.secrets)) for v in evaluate(trees, columns, ranges)]
        first, classes = distinct_rows(values)
        return [value[first] for value in values], classes

    @property
    def right_guess(self) -> Indices:
        """For each secret, the number of the guess that wins."""
        return self._grouped[1]

    @property
    def identity(self) -> str:
        return "property " + "".join(self.text.split())

    @property
    def goal(self) -> str:
        return f"guess {self.text}"

    @property
    def guess_count(self) -> int:
        return len(self._grouped[0][0])

    def guess(self, index: int) -> Any:
        return _label([column[index] for column in self._grouped[0]])


@dataclass(frozen=True, eq=False)
class WithinGain(Gain):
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
        return (self.windows[1] - self.windows[0]).astype(float)

    @property
    def identity(self) -> str:
        return f"within {self.distance}"

    @property
    def goal(self) -> str:
        return f"guess {next(iter(self.secrets.targets))} to within {self.distance:,}"


@dataclass(frozen=True, eq=False)
class GradedGain(Gain):
    text: str
    guesses: tuple[Any, ...] = field(repr=False)
    matrix: Floats = field(repr=False)

    def totals(self) -> Floats:
        return np.asarray(self.matrix.sum(axis=0))

    @property
    def identity(self) -> str:
        if self.text:
            return f"gain {''.join(self.text.split())} {list(self.guesses)}"
        return hashlib.sha256(self.matrix.astype(np.float32).tobytes()).hexdigest()

    @property
    def goal(self) -> str:
        return f"score {self.text or 'the given gain'}"

    @property
    def guess_count(self) -> int:
        return len(self.guesses)

    def guess(self, index: int) -> Any:
        return self.guesses[index]


def make_gain(
    targets: Mapping[str, Party],
    asked: str | None = None,
    within: int | None = None,
    gain: object = None,
    guesses: Sequence[Any] | None = None,
) -> Gain:
    """The gain that the keys `property`, `within`, `gain` and `guesses` describe."""
    keys = {"property": asked, "within": within, "gain": gain}
    given = [key for key, value in keys.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} exclude each other.", "Keep one of them.")
    if guesses is not None and gain is None:
        raise InputError(f"guesses = {brief(guesses)} has no 'gain'.", "Add one, or remove them.")
    secrets = Secrets(targets)
    with located("".join(given)):
        if asked is not None:
            trees = parse(asked, {name: party.count for name, party in targets.items()})
            domains = {name: party.domain for name, party in targets.items()}
            checked = tuple(check_defined(tree, domains, ranges_of(targets)) for tree in trees)
            return PropertyGain(secrets, asked, checked)
        if within is not None:
            if len(secrets.members) > 1:
                raise InputError(
                    f"it needs a single target, not {len(secrets.members)}.",
                    "Keep one target, or use 'gain'.",
                )
            return WithinGain(secrets, whole_number(within, least=0))
        if gain is not None:
            labels, matrix = gain_matrix(gain, guesses, targets, len(secrets))
            return GradedGain(secrets, gain if isinstance(gain, str) else "", labels, matrix)
    return IdentityGain(secrets)
