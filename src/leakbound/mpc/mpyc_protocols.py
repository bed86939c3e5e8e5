"""All that the parties do together, on MPyC's arrays.

docs/threat-model.md lists every value that is opened here, and why it tells nothing. Shares come
and go as arrays of Python integers. Long arrays are worked on in pieces, which bounds the memory
and the time between two heartbeats.
"""

from __future__ import annotations

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

import numpy as np

from leakbound.arrays import Integers
from leakbound.mpc.plan import WORK_PER_PRODUCT, WORK_PER_SHARED_NUMBER, WORK_PER_TESTED_BIT

_WORK_PER_PIECE = 50_000


class MpycProtocols:
    """`execution.Protocols` on secret integers of this many bits, with input and output.

    `advance` is told of each amount of work that has been done.
    """

    def __init__(self, runtime: Any, bits: int, advance: Callable[[int], None]) -> None:
        self.runtime = runtime
        self._integer = runtime.SecInt(bits)
        self._field = self._integer.field
        self._advance = advance

    def _secret(self, shares: Integers) -> Any:
        return self._integer.array(self._field.array(shares))

    async def _shares(self, secret: Any) -> Integers:
        shares: Integers = (await self.runtime.gather(secret)).value
        return shares

    async def _in_pieces(
        self, values: Integers, work_each: int, protocol: Callable[[Any], Any]
    ) -> Integers:
        """The shares of what `protocol` gives for these, one piece after the other."""
        size = max(_WORK_PER_PIECE // work_each, 1)
        results = []
        for start in range(0, len(values), size):
            piece = values[start : start + size]
            results.append(await self._shares(protocol(self._secret(piece))))
            self._advance(len(piece) * work_each)
            # A party that only sends has not waited for anything.
            await asyncio.sleep(0)
        return np.concatenate(results)

    async def share(self, numbers: Integers | None, count: int, owner: int) -> Integers:
        """Shares of so many numbers of one party. All others give None."""
        own = np.zeros(count, dtype=object) if numbers is None else numbers
        return await self._in_pieces(
            own, WORK_PER_SHARED_NUMBER, lambda piece: self.runtime.input(piece, senders=owner)
        )

    async def shared_afresh(self, products: Integers) -> Integers:
        return await self._in_pieces(products, WORK_PER_PRODUCT, self.runtime._reshare)

    async def _tested(self, shares: Integers, bits: int, test: Any, **options: bool) -> Integers:
        work = WORK_PER_TESTED_BIT * bits
        return await self._in_pieces(shares, work, lambda piece: test(piece, l=bits, **options))

    async def is_negative(self, shares: Integers, bits: int) -> Integers:
        return await self._tested(shares, bits, self.runtime.np_sgn, LT=True)

    async def is_zero(self, shares: Integers, bits: int) -> Integers:
        return await self._tested(shares, bits, self.runtime.np_sgn, EQ=True)

    async def bits_of(self, shares: Integers, bits: int) -> Integers:
        return await self._tested(shares, bits, self.runtime.np_to_bits)

    async def uniform_below(self, bound: int, count: int) -> Integers:
        """By rejection sampling. Whether a try was kept says nothing of the tries that are kept."""
        bits = (bound - 1).bit_length()
        powers = np.array([1 << place for place in range(bits)], dtype=object)

        def random_bits(piece: Any) -> Any:
            return self.runtime.np_random_bits(self._integer, len(piece))

        kept = np.zeros(0, dtype=object)
        while missing := count - len(kept):
            blank = np.zeros(missing * bits, dtype=object)
            coins = await self._in_pieces(blank, WORK_PER_TESTED_BIT, random_bits)
            tries = coins.reshape(missing, bits) @ powers
            if bound < 1 << bits:
                is_below = await self.open(await self.is_negative(tries - bound, bits + 1))
                tries = tries[np.array(is_below) == 1]
            kept = np.concatenate([kept, tries])
        return kept

    async def all_zero(self, rows: Iterable[Integers]) -> bool:
        """Whether all these sums of products of two shares are 0. Nothing more is opened of them.

        The parties test one combination of them, with factors of 64 bits from a joint seed. That
        is drawn after the values are fixed, so any others pass with a chance of about 2^-64.
        """
        random_element = self.runtime._random(self._integer)
        seed = int(await self.runtime.output(random_element, raw=True))
        combination = 0
        for number, row in enumerate(rows):
            stream = hashlib.shake_128(f"{seed} {number}".encode()).digest(8 * len(row))
            combination += row @ np.frombuffer(stream, dtype="<u8").astype(object)
            await asyncio.sleep(0)
        (share,) = await self.shared_afresh(np.array([combination], dtype=object))
        return bool(await self.runtime.is_zero_public(self._integer(self._field(share))))

    def open(
        self, shares: Integers, receivers: Sequence[int] | None = None
    ) -> Awaitable[list[int] | None]:
        """Start to open values to some parties, or to all. The others get None."""

        async def as_list(opening: Awaitable[Any]) -> list[int] | None:
            values = await opening
            return None if values is None else [int(value) for value in values]

        return as_list(self.runtime.output(self._secret(shares), receivers))
