"""The two kinds of noise: additive, and with a distribution for each exact output.

A distribution is held as integer weights. So the noise that is measured, the noise that is saved
and the noise that is drawn are exactly the same, on any machine.
"""

from __future__ import annotations

import bisect
import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, overload

from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief
from leakbound.exact import Exact, Number, as_exact, exact_number, exact_text
from leakbound.noise.named import NamedWeights, looks_named, named_weights
from leakbound.noise.reading import exact_key, listed_weights

# To mypy, a plain `Noise` has whole offsets. Python's own TypeVar takes a default only from 3.13.
if TYPE_CHECKING:
    import typing_extensions

    Offset = typing_extensions.TypeVar("Offset", bound=Exact, default=int)
else:
    Offset = TypeVar("Offset")

_MOST_SAMPLES = 10_000_000

_OFFSETS_SHOWN_AT_EACH_END = 12


class Noise(Mapping[Offset, float]):
    """Additive noise: a random number, the offset, that is added to an output.

    It is a read-only mapping from each possible offset to its probability, in ascending order.
    The probabilities are held exactly, as integer weights.

    Args:
        distribution: The weight of each offset, as a mapping or as text such as
            `"{-1: 1/4, 0: 1/2, 1: 1/4}"`. Offsets are in the output's units, and are exact: 0.1
            is 1/10. Weights may be counts or probabilities; they are divided by their sum.
            Or a name: `"uniform(D)"`, `"laplace(b)"` or `"gaussian(s)"`.
        step: A named noise has the multiples of this as its offsets; by default, of 1. A study
            that is given the name as text uses the output's own step.

    Attributes:
        weights: The positive integer weight of each offset.
        distortion: The largest absolute offset, in the output's units.
        mean: The expected offset, exactly.
        mean_square: The expected square of the offset, exactly.

    Raises:
        InputError: If an offset is not a number or is given twice, a weight is negative or not a
            number, no weight is positive, or a named noise is too narrow to add anything.
        LimitError: If there are more than 2,000,001 offsets; for a named noise, 10,000,001.

    Examples:
        >>> import leakbound as lb
        >>> noise = lb.Noise({-1: 1, 0: 2, 1: 1})
        >>> noise
        {-1: 0.25, 0: 0.5, 1: 0.25}
        >>> noise[0], noise.distortion, noise.mean_square
        (0.5, 1, Fraction(1, 2))
        >>> noise == lb.Noise("{-1: 1/4, 0: 1/2, 1: 1/4}")
        True
        >>> lb.Noise("uniform(0.2)", step=0.1)[-0.1]
        0.2
    """

    _weights: Mapping[Any, int]

    def __init__(
        self, distribution: Mapping[Any, Any] | str, *, step: Number | None = None
    ) -> None:
        if isinstance(distribution, str) and looks_named(distribution):
            self._weights = named_weights(distribution, 1 if step is None else read_step(step))
        elif step is not None:
            raise InputError("only a named noise takes it.", "Leave it out.", "step")
        elif isinstance(distribution, Noise):
            self._weights = distribution._weights
        elif isinstance(distribution, NamedWeights):
            self._weights = distribution
        else:
            self._weights = listed_weights(distribution)
        self._total = sum(self._in_order())

    def _in_order(self) -> Iterable[int]:
        weights = self._weights
        return weights.in_order() if isinstance(weights, NamedWeights) else weights.values()

    @property
    def weights(self) -> Mapping[Offset, int]:
        """The positive integer weight of each offset, in ascending order of offset."""
        weights = self._weights
        return MappingProxyType(weights) if isinstance(weights, dict) else weights

    @property
    def distortion(self) -> Offset:
        """The largest absolute offset, in the output's units."""
        weights = self._weights
        largest = weights.reach if isinstance(weights, NamedWeights) else max(map(abs, weights))
        return cast(Offset, largest)

    @property
    def mean(self) -> Fraction:
        """The expected offset, in the output's units. Unbiased noise has the mean 0."""
        pairs = zip(self._weights, self._in_order(), strict=True)
        return Fraction(sum(k * weight for k, weight in pairs), self._total)

    @property
    def mean_square(self) -> Fraction:
        """The expected square of the offset, which is the variance if the mean is 0."""
        pairs = zip(self._weights, self._in_order(), strict=True)
        return Fraction(sum(k * k * weight for k, weight in pairs), self._total)

    @overload
    def sample(self, n: None = None, *, seed: int | None = None) -> Offset: ...
    @overload
    def sample(self, n: int, *, seed: int | None = None) -> list[Offset]: ...
    def sample(self, n: int | None = None, *, seed: int | None = None) -> Offset | list[Offset]:
        """Draw offsets, with exactly these probabilities, from the system's secure generator.

        Whoever draws an offset can take it off the output again, and so must be trusted.

        Args:
            n: How many independent offsets to draw, at least 1. By default, a single one.
            seed: Makes the draws predictable, and is for tests only.

        Returns:
            One offset, or a list of `n`, in the output's units.

        Raises:
            InputError: If `n` is not a whole number of at least 1.
            LimitError: If `n` is more than 10,000,000.

        Examples:
            >>> import leakbound as lb
            >>> noise = lb.Noise({-5: 1, 5: 1})
            >>> noise.sample() in (-5, 5)
            True
            >>> len(noise.sample(3))
            3
        """
        count = 1 if n is None else whole_number(n, "n", least=1)
        if count > _MOST_SAMPLES:
            raise LimitError(
                f"{count:,} is past the limit of {_MOST_SAMPLES:,}.", "Draw fewer.", "n"
            )
        generator = random.SystemRandom() if seed is None else random.Random(seed)
        # Each offset owns as many of the tickets 0, 1, 2, ... as its weight.
        weights = self._weights
        offset_at: Callable[[int], Any] = (
            weights.offset_at if isinstance(weights, NamedWeights) else list(weights).__getitem__
        )
        ends = list(itertools.accumulate(self._in_order()))
        tickets = (generator.randrange(self._total) for _ in range(count))
        draws: list[Offset] = [offset_at(bisect.bisect_right(ends, ticket)) for ticket in tickets]
        return draws[0] if n is None else draws

    def __getitem__(self, offset: Offset | float) -> float:
        key = as_exact(offset) if isinstance(offset, float) else offset
        return self._weights[key] / self._total

    def __iter__(self) -> Iterator[Offset]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def __repr__(self) -> str:
        if isinstance(self._weights, NamedWeights):
            return self._weights.name
        shown = [f"{exact_text(offset)}: {chance:.3g}" for offset, chance in self.items()]
        at_each_end = _OFFSETS_SHOWN_AT_EACH_END
        left_out = len(shown) - 2 * at_each_end
        if left_out > 1:
            shown[at_each_end:-at_each_end] = [f"... {left_out:,} more ..."]
        return "{" + ", ".join(shown) + "}"


NO_NOISE = Noise({0: 1})


@dataclass(frozen=True)
class PerOutputNoise(Generic[Offset]):
    """Noise whose distribution depends on the exact output.

    It can hide more than additive noise of the same distortion, since it can move neighbouring
    outputs onto one value.

    Args:
        rules: For each exact output, the noise to add to it: a [`Noise`][leakbound.Noise], or
            anything that makes one.
        otherwise: The noise for every output that `rules` leaves out. By default, none.

    Attributes:
        rules: The `Noise` of each listed output, in ascending order of output.
        otherwise: The `Noise` of every other output.
        distortion: The largest absolute offset of any rule, in the output's units.

    Raises:
        InputError: If `rules` is not a mapping from numbers to distributions, or `otherwise` is
            not a distribution.
        LimitError: If a rule has more than 2,000,001 offsets.

    Examples:
        >>> import leakbound as lb
        >>> noise = lb.PerOutputNoise({0: {0: 1, 1: 1}, 9: {-1: 1, 0: 1}})
        >>> noise.rule(9)
        {-1: 0.5, 0: 0.5}
        >>> noise.distortion
        1
    """

    rules: Mapping[Offset, Noise[Offset]]
    otherwise: Noise[Offset] = field(default_factory=lambda: Noise(NO_NOISE))

    def __post_init__(self) -> None:
        if not isinstance(self.rules, Mapping):
            raise InputError(
                f"{brief(self.rules)} is not a mapping.", "Map outputs to noises.", "rules"
            )
        rules = {exact_key(output): Noise(rule) for output, rule in self.rules.items()}
        if len(rules) < len(self.rules):
            raise InputError("an output is given twice.", "Give it one rule.", "rules")
        object.__setattr__(self, "rules", dict(sorted(rules.items())))
        object.__setattr__(self, "otherwise", Noise(self.otherwise))

    def rule(self, output: Offset | float) -> Noise[Offset]:
        """The noise that is added to one exact output.

        Args:
            output: The exact output.

        Returns:
            Its own rule if it has one, and else `otherwise`.

        Examples:
            >>> import leakbound as lb
            >>> noise = lb.PerOutputNoise({0: {1: 1}})
            >>> noise.rule(0), noise.rule(7)
            ({1: 1}, {0: 1})
        """
        key = as_exact(output) if isinstance(output, float) else output
        return self.rules.get(cast(Offset, key), self.otherwise)

    @property
    def distortion(self) -> Offset:
        """The largest absolute offset of any rule, in the output's units."""
        return max(rule.distortion for rule in (self.otherwise, *self.rules.values()))

    def sample(
        self, n: int | None = None, *, output: Number, seed: int | None = None
    ) -> Offset | list[Offset]:
        """Draw offsets for one exact output, from the system's secure generator.

        Args:
            n: How many independent offsets to draw, at least 1. By default, a single one.
            output: The exact output, whose rule is drawn from.
            seed: Makes the draws predictable, and is for tests only.

        Returns:
            One offset to add to `output`, or a list of `n`, in the output's units.

        Raises:
            InputError: If `output` is not a number, or `n` is not a whole one of at least 1.
            LimitError: If `n` is more than 10,000,000.

        Examples:
            >>> import leakbound as lb
            >>> lb.PerOutputNoise({0: {1: 1}}).sample(3, output=0)
            [1, 1, 1]
        """
        return self.rule(cast(Offset, exact_number(output, "output"))).sample(n, seed=seed)

    def __repr__(self) -> str:
        return f"<rules for {len(self.rules):,} outputs, otherwise {self.otherwise}>"


Mechanism = Noise | PerOutputNoise
"""Noise in codes, which is all that the engine, the solvers and secure runs know."""

UserMechanism = Noise[Exact] | PerOutputNoise[Exact]
"""Noise in the output's units. `codes` converts between the two."""


def named(noise: Mechanism | UserMechanism) -> NamedWeights | None:
    """The weights of a noise such as laplace(2), which know its name; None for any other noise."""
    weights = noise.weights if isinstance(noise, Noise) else None
    return weights if isinstance(weights, NamedWeights) else None


def read_step(given: object) -> Exact:
    step = exact_number(given, "step")
    if step <= 0:
        raise InputError(f"{exact_text(step)} is not positive.", "Give more than 0.", "step")
    return step
