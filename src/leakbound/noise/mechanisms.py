"""Noise with exact integer weights, and a trusted dealer that draws from it."""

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


class Noise(Mapping[int, float]):
    """Additive noise: a read-only mapping from offset to probability.

    Build it from counts or probabilities, as a mapping or as text: `"{-1: 1/4, 0: 1/2, 1: 1/4}"`.
    """

    def __init__(self, distribution: Mapping[int, Any] | str) -> None:
        given = _read(distribution) if isinstance(distribution, str) else distribution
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
        return max(map(abs, self._weights))

    @property
    def mean(self) -> Fraction:
        return Fraction(sum(k * weight for k, weight in self._weights.items()), self._total)

    @property
    def mean_square(self) -> Fraction:
        return Fraction(sum(k * k * weight for k, weight in self._weights.items()), self._total)

    @overload
    def sample(self, n: None = None, *, seed: int | None = None) -> int: ...
    @overload
    def sample(self, n: int, *, seed: int | None = None) -> list[int]: ...
    def sample(self, n: int | None = None, *, seed: int | None = None) -> int | list[int]:
        """One offset, or a list of `n`, drawn exactly with the system's secure generator.

        A `seed` makes the draws predictable and is for tests only.
        """
        count = 1 if n is None else whole_number(n, "n", least=1)
        if count > _MOST_SAMPLES:
            raise LimitError(
                f"{count:,} is past the limit of {_MOST_SAMPLES:,}.", "Draw fewer.", "n"
            )
        generator = random.SystemRandom() if seed is None else random.Random(seed)
        offsets, ends = list(self._weights), list(itertools.accumulate(self._weights.values()))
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
        if len(shown) > 25:
            shown[12:-12] = [f"... {len(shown) - 24:,} more ..."]
        return "{" + ", ".join(shown) + "}"


NO_NOISE = Noise({0: 1})


@dataclass(frozen=True)
class PerOutputNoise:
    """Noise whose distribution depends on the exact output.

    Every output that `rules` leaves out follows `otherwise`.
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
        return self.rules.get(output, self.otherwise)

    @property
    def distortion(self) -> int:
        return max(rule.distortion for rule in (self.otherwise, *self.rules.values()))

    def sample(
        self, n: int | None = None, *, output: int, seed: int | None = None
    ) -> int | list[int]:
        """Offsets to add to this exact output; see `Noise.sample`."""
        return self.rule(whole_number(output, "output")).sample(n, seed=seed)

    def __repr__(self) -> str:
        return f"<rules for {len(self.rules):,} outputs, otherwise {self.otherwise}>"


Mechanism = Noise | PerOutputNoise


def _read(text: str) -> dict[str, str]:
    body = text.strip().replace("\N{MINUS SIGN}", "-")
    if not (body.startswith("{") and body.endswith("}")):
        raise _not_noise(text)
    entries: dict[str, str] = {}
    # An offset may be written -5,000, where it opens the text or follows a comma and a space.
    listing = re.sub(
        r"(^|,\s)\s*[-+]?[1-9]\d{0,2}(,\d{3})+(?=\s*:)",
        lambda found: found[1] + found[0].replace(",", ""),
        body[1:-1],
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
