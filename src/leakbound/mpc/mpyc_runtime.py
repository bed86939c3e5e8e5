"""Set MPyC up so that it unpickles nothing, and a party's view shows only what is opened.

Importing MPyC rewrites `sys.argv`, configures logging and makes one global runtime, so only a
party's own process may call `start_mpyc`.
"""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from typing import Any

MASK_BITS = 70
"""MPyC's statistical security parameter: how much longer a mask is than the value it hides.

MPyC divides the mask's range among the at most 35 sets of shared keys, and a coalition lacks only
one of them. That leaves it 64 of these bits.
"""

_MOST_PARTIES_FOR_SHARED_KEYS = 7
"""The number of key sets grows exponentially. Above this, parties deal randomness by messages."""


def start_mpyc(party_count: int, own_number: int) -> Any:
    """MPyC's runtime for this party, not yet connected."""
    # With --mix32-64bit, arrays travel as integers of a fixed width, and not as pickles.
    sys.argv = ["leakbound", "--no-log", "--no-uvloop", "--mix32-64bit"]
    sys.argv += ["-M", str(party_count), "-I", str(own_number), "-K", str(MASK_BITS)]
    if party_count > _MOST_PARTIES_FOR_SHARED_KEYS:
        sys.argv.append("--no-prss")
    for name in [name for name in os.environ if name.startswith("MPYC_")]:
        del os.environ[name]
    logging.disable()
    import mpyc.runtime
    from mpyc.runtime import mpc

    # Any part of MPyC that would still unpickle a message now fails.
    del mpyc.runtime.pickle
    reshare_products_before_opening(mpc)
    return mpc


def reshare_products_before_opening(runtime: Any) -> None:
    """Make the runtime open no polynomial of a degree above the threshold t.

    A secret a is shared as the points of a random polynomial A of degree t with A(0) = a. To save
    a round, MPyC opens some products a * r by sending the points of A * R, of degree 2t. Whoever
    receives them can factor that polynomial, tell A from R by their own share, and read a.

    Every such opening passes `threshold=2t` to `output`. Here its value is first shared afresh at
    degree t, so the points that are then sent tell the product and nothing of its factors.
    """
    from mpyc.asyncoro import mpc_coro

    open_as_it_is = runtime.output

    async def open_afresh(products: Any, receivers: Any, raw: bool) -> Any:
        await runtime.returnType(asyncio.Future)
        return await open_as_it_is(await runtime._reshare(products), receivers, raw=raw)

    # MPyC would take a return annotation for the type of the secret result.
    open_afresh.__annotations__.clear()
    start_opening_afresh = mpc_coro(open_afresh)

    def output(
        shares: Any, receivers: Any = None, threshold: int | None = None, raw: bool = False
    ) -> Any:
        if threshold is not None and threshold > runtime.threshold:
            return start_opening_afresh(shares, receivers, raw)
        return open_as_it_is(shares, receivers, threshold, raw)

    runtime.output = output
