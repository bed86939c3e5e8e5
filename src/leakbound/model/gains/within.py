"""The gain of a guess that need only be near: within a distance, or within a share of the truth.

The guesses are the values that the sought number can have, whether the prior allows them or not.
With `reach` the distance, or the share times |t|, the guess w wins on the value t if

    t - reach(t) <= w <= t + reach(t)

Both ends rise with t. So each guess wins on a *window* of neighbouring values.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from leakbound.arrays import MACHINE_BITS, Floats, Indices, Integers, magnitude
from leakbound.errors import InputError, brief
from leakbound.exact import Exact, exact_number, exact_text, without_grouping
from leakbound.expr.cells import Layout
from leakbound.expr.forms import NumberForm, QuotientForm
from leakbound.expr.tree import Var
from leakbound.model.gains.gain import Gain, without_spaces
from leakbound.model.gains.secret_space import secrets_of

Windows = tuple[Indices, Indices]
"""For each of several windows, the number of its first value and of the one after its last."""


class Tolerance(NamedTuple):
    """How far off a guess may be: a distance, or if `is_relative` a share of the true value."""

    amount: Exact
    is_relative: bool

    def __str__(self) -> str:
        if self.is_relative:
            return f"{exact_text(100 * self.amount)}%"
        return exact_text(self.amount, grouped=True)


def read_tolerance(given: object) -> Tolerance:
    """From a number, or from text such as "10%"."""
    if not isinstance(given, str):
        return Tolerance(exact_number(given, least=0), is_relative=False)
    text = given.strip()
    number = exact_number(without_grouping(text.removesuffix("%")), least=0)
    if not text.endswith("%"):
        return Tolerance(number, is_relative=False)
    if number >= 100:
        raise InputError(
            f"within {brief(given)}, a guess of 0 always wins.", "Give less than 100%."
        )
    return Tolerance(Fraction(number, 100), is_relative=True)


@dataclass(frozen=True, eq=False)
class WithinGain(Gain):
    """The attackers win by naming a value that is near enough to the one that they seek.

    Attributes:
        tolerance: How near.
        sought: What they seek: an expression of the targets, or the name of the only one.
        layout: Its one cell, over the declared targets.
        is_property: Whether the scenario names it as a `property`.
    """

    tolerance: Tolerance
    sought: str
    layout: Layout = field(repr=False)
    is_property: bool

    @property
    def distance(self) -> Exact:
        """The distance, or the share of the true value."""
        return self.tolerance.amount

    @cached_property
    def is_on_secrets(self) -> bool:
        """Whether the sought values are the secrets themselves, in their order."""
        (tree,) = self.secrets.flat([self.layout.cells[0].tree])
        return len(self.secrets.members) == 1 and isinstance(tree, Var)

    @cached_property
    def codes(self) -> Integers:
        """The code of each value that the sought number can have, ascending. Each is a guess."""
        if self.is_on_secrets:
            (column,) = self.secrets.columns.values()
            return column
        tree = self.layout.cells[0].tree
        whole_domains = secrets_of(self.secrets.declared, [tree], has_whole_domains=True)
        return np.unique(whole_domains.values([tree])[0])

    @cached_property
    def value_of_secret(self) -> Indices:
        """For each secret, the number of its value among `codes`."""
        if self.is_on_secrets:
            return np.arange(len(self.secrets))
        return np.searchsorted(self.codes, self.secrets.values([self.layout.cells[0].tree])[0])

    @cached_property
    def windows(self) -> Windows:
        """For each guess, the values among `codes` that it wins on."""
        values, lowest, highest = self._values_and_reaches
        return np.searchsorted(highest, values, "left"), np.searchsorted(lowest, values, "right")

    @cached_property
    def winning_guesses(self) -> Windows:
        """For each value among `codes`, the guesses that win on it."""
        values, lowest, highest = self._values_and_reaches
        return np.searchsorted(values, lowest, "left"), np.searchsorted(values, highest, "right")

    @property
    def _values_and_reaches(self) -> tuple[Integers, Integers, Integers]:
        """Each value t, t - reach(t) and t + reach(t), all times one positive number."""
        form = self.layout.form
        amount = Fraction(self.tolerance.amount)
        values = self.codes
        if isinstance(form, QuotientForm):
            values = np.array([form.read(iter([int(code)])) for code in values], dtype=object)
        else:
            amount = amount if self.tolerance.is_relative else amount * self.layout.scale
            largest = (magnitude(values) + 1) * (amount.numerator + amount.denominator)
            values = values.astype(object) if largest >> MACHINE_BITS else values
        reach = amount.numerator * abs(values) if self.tolerance.is_relative else amount.numerator
        values = values * amount.denominator
        return values, values - reach, values + reach

    def totals(self) -> Floats:
        starts, stops = self.winning_guesses
        return (stops - starts).astype(float)[self.value_of_secret]

    @property
    def guess_count(self) -> int:
        return len(self.codes)

    def guess(self, index: int) -> Any:
        return self.layout.form.read(iter([int(self.codes[index])]))

    @property
    def identity(self) -> str:
        of_what = f" of {without_spaces(self.sought)}" if self.is_property else ""
        return f"within {str(self.tolerance).replace(',', '')}{of_what}"

    @property
    def goal(self) -> str:
        return f"guess {self.sought} to within {self.tolerance}"


def check_is_number(layout: Layout, sought: str) -> None:
    if not isinstance(layout.form, NumberForm | QuotientForm):
        raise InputError(
            f"it needs one number to be near to, which {brief(sought)} is not.",
            "Name a number as the 'property', such as a field or an element; or remove 'within'.",
        )
