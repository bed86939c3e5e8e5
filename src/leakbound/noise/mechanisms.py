"""The two kinds of noise: additive, and with a distribution for each exact output.

A distribution is held as integer weights. So the noise that is measured, the noise that is saved
and the noise that is drawn are exactly the same, on any machine.
"""

from __future__ import annotations

import bisect
import itertools
import random
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from types import MappingProxyType
from typing import Any, overload

from leakbound import limits
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, brief
from leakbound.model.priors.weights import whole_weights

_MOST_SAMPLES = 10_000_000

_OFFSETS_SHOWN_AT_EACH_END = 12

_OFFSET_WITH_COMMAS = re.compile(r"(^|,\s)\s*[-+]?[1-9]\d{0,2}(,\d{3})+(?=\s*:)")
"""An offset such as -5,000, where it opens the text or follows a comma and a space."""


class Noise(Mapping[int, float]):
    """Additive noise: a random whole number, the offset, that is added to an output.

    It is a read-only mapping from each possible offset to its probability, in ascending order.
    The probabilities are held exactly, as integer weights.

    Args:
        distribution: The weight of each offset, as a mapping or as text such as
            `"{-1: 1/4, 0: 1/2, 1: 1/4}"`. Offsets are in the output's units. Weights may be counts
            or probabilities; they are divided by their sum.

    Attributes:
        weights: The positive integer weight of each offset.
        distortion: The largest absolute offset, in the output's units.
        mean: The expected offset, exactly.
        mean_square: The expected square of the offset, exactly.

    Raises:
        InputError: If an offset is not a whole number or is given twice, a weight is negative or
            not a number, or no weight is positive.
        LimitError: If there are more than 2,000,001 offsets.

    Examples:
        >>> import leakbound as lb
        >>> noise = lb.Noise({-1: 1, 0: 2, 1: 1})
        >>> noise
        {-1: 0.25, 0: 0.5, 1: 0.25}
        >>> noise[0], noise.distortion, noise.mean_square
        (0.5, 1, Fraction(1, 2))
        >>> noise == lb.Noise("{-1: 1/4, 0: 1/2, 1: 1/4}")
        True
    """

    def __init__(self, distribution: Mapping[int, Any] | str) -> None:
        given = _parse_weights(distribution) if isinstance(distribution, str) else distribution
        if not isinstance(given, Mapping):
            raise _not_noise(given)
        if len(given) > limits.NOISE_OFFSETS:
            raise LimitError(
                f"{len(given):,} offsets are past the limit of {limits.NOISE_OFFSETS:,}.",
                "Use fewer offsets.",
            )
        weights = given.weights if isinstance(given, Noise) else whole_weights(given)
        self._weights = {offset: weight for offset, weight in weights.items() if weight}
        self._total = sum(self._weights.values())

    @property
    def weights(self) -> Mapping[int, int]:
        """The positive integer weight of each offset, in ascending order of offset."""
        return MappingProxyType(self._weights)

    @property
    def distortion(self) -> int:
        """The largest absolute offset, in the output's units."""
        return max(map(abs, self._weights))

    @property
    def mean(self) -> Fraction:
        """The expected offset, in the output's units. Unbiased noise has the mean 0."""
        return Fraction(sum(k * weight for k, weight in self._weights.items()), self._total)

    @property
    def mean_square(self) -> Fraction:
        """The expected square of the offset, which is the variance if the mean is 0."""
        return Fraction(sum(k * k * weight for k, weight in self._weights.items()), self._total)

    @overload
    def sample(self, n: None = None, *, seed: int | None = None) -> int: ...
    @overload
    def sample(self, n: int, *, seed: int | None = None) -> list[int]: ...
    def sample(self, n: int | None = None, *, seed: int | None = None) -> int | list[int]:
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
        offsets = list(self._weights)
        ends = list(itertools.accumulate(self._weights.values()))
        tickets = (generator.randrange(self._total) for _ in range(count))
        draws = [offsets[bisect.bisect_right(ends, ticket)] for ticket in tickets]
        return draws[0] if n is None else draws

    def __getitem__(self, offset: int) -> float:
        return self._weights[offset] / self._total

    def __iter__(self) -> Iterator[int]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)

    def __repr__(self) -> str:
        shown = [f"{offset}: {chance:.3g}" for offset, chance in self.items()]
        at_each_end = _OFFSETS_SHOWN_AT_EACH_END
        left_out = len(shown) - 2 * at_each_end
        if left_out > 1:
            shown[at_each_end:-at_each_end] = [f"... {left_out:,} more ..."]
        return "{" + ", ".join(shown) + "}"


NO_NOISE = Noise({0: 1})


@dataclass(frozen=True)
class PerOutputNoise:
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
        InputError: If `rules` is not a mapping from whole numbers to distributions, or `otherwise`
            is not a distribution.
        LimitError: If a rule has more than 2,000,001 offsets.

    Examples:
        >>> import leakbound as lb
        >>> noise = lb.PerOutputNoise({0: {0: 1, 1: 1}, 9: {-1: 1, 0: 1}})
        >>> noise.rule(9)
        {-1: 0.5, 0: 0.5}
        >>> noise.distortion
        1
    """

    rules: Mapping[int, Noise]
    otherwise: Noise = field(default_factory=lambda: NO_NOISE)

    def __post_init__(self) -> None:
        if not isinstance(self.rules, Mapping):
            raise InputError(
                f"{brief(self.rules)} is not a mapping.", "Map outputs to noises.", "rules"
            )
        rules = {whole_number(output): Noise(rule) for output, rule in self.rules.items()}
        object.__setattr__(self, "rules", dict(sorted(rules.items())))
        object.__setattr__(self, "otherwise", Noise(self.otherwise))

    def rule(self, output: int) -> Noise:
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
        return self.rules.get(output, self.otherwise)

    @property
    def distortion(self) -> int:
        """The largest absolute offset of any rule, in the output's units."""
        return max(rule.distortion for rule in (self.otherwise, *self.rules.values()))

    def sample(
        self, n: int | None = None, *, output: int, seed: int | None = None
    ) -> int | list[int]:
        """Draw offsets for one exact output, from the system's secure generator.

        Args:
            n: How many independent offsets to draw, at least 1. By default, a single one.
            output: The exact output, whose rule is drawn from.
            seed: Makes the draws predictable, and is for tests only.

        Returns:
            One offset to add to `output`, or a list of `n`, in the output's units.

        Raises:
            InputError: If `output` is not a whole number, or `n` is not one of at least 1.
            LimitError: If `n` is more than 10,000,000.

        Examples:
            >>> import leakbound as lb
            >>> lb.PerOutputNoise({0: {1: 1}}).sample(3, output=0)
            [1, 1, 1]
        """
        return self.rule(whole_number(output, "output")).sample(n, seed=seed)

    def __repr__(self) -> str:
        return f"<rules for {len(self.rules):,} outputs, otherwise {self.otherwise}>"


Mechanism = Noise | PerOutputNoise


def _parse_weights(text: str) -> dict[str, str]:
    """The offsets and weights of "{offset: weight, ...}", each still as text."""
    body = text.strip().replace("\N{MINUS SIGN}", "-")
    if not (body.startswith("{") and body.endswith("}")):
        raise _not_noise(text)
    entries: dict[str, str] = {}
    listing = _OFFSET_WITH_COMMAS.sub(
        lambda found: found[1] + found[0].replace(",", ""), body[1:-1]
    )
    for entry in filter(str.strip, listing.split(",")):
        offset, colon, weight = (part.strip(" \t\n\"'") for part in entry.partition(":"))
        if not colon:
            raise _not_noise(text)
        if offset in entries:
            raise InputError(f"the offset {offset} is given twice.", "Give it one weight.")
        entries[offset] = weight
    return entries


def _not_noise(given: object) -> InputError:
    return InputError(
        f"{brief(given)} is not a distribution.",
        "Give offsets and weights, as in '{-1: 1/4, 0: 1/2, 1: 1/4}'.",
    )
