"""Show inside the computation that each input lies in its domain.

A comparison would be meaningless on a number that is larger than expected, and could leak it.
So the owner also shares bits that spell out the value, and the parties test only equations, which
are exact for any field element:

    value = offset + sum_i weight[i] bit[i]        bit[i] (1 - bit[i]) = 0

These bits are the witness. It has one of two forms:

    binary      The sums of the weights are exactly the places of a range, times its step.
    indicators  Each value of the domain has a bit and is its weight, and sum_i bit[i] = 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Integers
from leakbound.expr.domain import Domain, range_of, size_of


@dataclass(frozen=True)
class DomainWitness:
    """The form of the bits that show a code to lie in this domain."""

    domain: Domain
    has_indicators: bool

    @classmethod
    def shortest(cls, domain: Domain) -> DomainWitness:
        """A binary one, unless the values are unevenly spaced."""
        spaced = range_of(domain)
        if spaced.count != size_of(domain):
            return cls(domain, has_indicators=True)
        return cls(range(spaced.low, spaced.high + 1, spaced.step or 1), has_indicators=False)

    @property
    def offset(self) -> int:
        return 0 if self.has_indicators else self.domain[0]

    @property
    def weights(self) -> Sequence[int]:
        domain = self.domain
        if self.has_indicators:
            return domain
        span = domain[-1] - domain[0]
        powers = [(domain[1] - domain[0]) << at for at in range(self._bit_count - 1)]
        # The last weight is cut short, so that no sum passes the end of the range.
        return [*powers, span - sum(powers)] if span else []

    @property
    def _bit_count(self) -> int:
        size = size_of(self.domain)
        return size if self.has_indicators else (size - 1).bit_length()

    @property
    def rows(self) -> int:
        """How many numbers an owner shares for each code: the code itself, and the bits."""
        return 1 + self._bit_count

    def with_codes(self, codes: Sequence[int]) -> Integers:
        """What the owner shares: a row of the codes, and then a row for each bit.

        A code outside the domain has no true witness, so its bits fail the equations.
        """
        # A huge code could wrap around the field into the domain.
        own = np.array(codes, dtype=object).clip(self.domain[0] - 1, self.domain[-1] + 1)
        if self.has_indicators:
            bits = [own == value for value in self.domain]
        else:
            bits = []
            rest = own - self.offset
            for weight in reversed(self.weights):
                bits.insert(0, rest >= weight)
                rest = np.where(bits[0], rest - weight, rest)
        return np.vstack([own, *(bit.astype(int).astype(object) for bit in bits)])

    def zeros_if_inside(self, rows: Integers) -> Iterator[Integers]:
        """Rows that are all 0 only if every code lies in the domain.

        No term has more than two factors, so each party can compute them on its own shares.
        """
        codes, bits = rows[0], rows[1:]
        rest = codes - self.offset
        for weight, bit in zip(self.weights, bits, strict=True):
            rest = rest - weight * bit
            yield bit * (1 - bit)
        yield rest
        if self.has_indicators:
            yield bits.sum(axis=0) - 1
