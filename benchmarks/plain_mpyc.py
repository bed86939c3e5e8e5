"""Two secure computations written directly on MPyC's arrays, as baselines for `leakbound run`.

This is one of three parties. Its task is JSON on standard input, and MPyC's options are its
arguments. Party 0 has one input, party 1 has all the others, and party 2 has none.

The programs make the checks that leakbound makes, and use every shortcut that it has: inputs as
indicators, one combined test of all domains, inner products, and a binary search for the noise.
They keep MPyC's defaults where those are quicker but unsafe: arrays are pickled, and some products
are opened without being shared afresh.
"""

import json
import sys
import time
from functools import partial

import numpy as np
from mpyc.runtime import mpc


def shared_rows(secint, own_rows, members, width):
    """A row of secret numbers for each member, party 0's first."""
    parts = []
    for owner, count in enumerate([1, members - 1]):
        rows = own_rows if owner == mpc.pid else np.zeros((count, width), dtype=int)
        parts.append(mpc.input(secint.array(rows.astype(object)), senders=owner))
    return np.vstack(parts)


async def check(secint, bits, indicators):
    """Stop unless all these are bits, and each row of the indicators has just one that is set."""
    await mpc.gather(bits)
    seed = await mpc.output(mpc._random(secint), raw=True)
    factors = partial(np.random.default_rng(abs(int(seed))).integers, 2**63)
    bits, excess = bits.flatten(), indicators.sum(axis=1) - 1
    combination = (bits * factors(size=bits.size).astype(object)) @ (1 - bits)
    combination += excess @ factors(size=excess.size).astype(object)
    if not await mpc.is_zero_public(combination):
        sys.exit("An input is outside its domain.")


async def drawn_ranks(secint, weights, count):
    """So many draws from these weights, each as its place among them."""
    ends = np.cumsum(np.array(weights, dtype=object))
    total, bits = ends[-1], ends[-1].bit_length()
    powers = np.array([1 << place for place in range(bits)], dtype=object)
    kept = []
    while missing := count - sum(map(len, kept)):
        tries = mpc.np_random_bits(secint, missing * bits).reshape(missing, bits) @ powers
        is_below = await mpc.output(mpc.np_sgn(tries - total, l=bits + 1, LT=True))
        if is_below.any():
            kept.append(tries[np.flatnonzero(is_below)])
    tickets = np.concatenate(kept)

    ranks, starts = 0, np.array([0])
    is_in = secint.array(np.ones((1, count), dtype=object))
    for halving in reversed(range((len(ends) - 1).bit_length())):
        half = 1 << halving
        middles = ends[np.minimum(starts + half - 1, len(ends) - 1)]
        is_past = 1 - mpc.np_sgn(tickets - middles @ is_in, l=bits + 1, LT=True)
        ranks = is_past * half + ranks
        if halving:
            moved = is_in * is_past
            is_in, starts = np.vstack([is_in - moved, moved]), np.append(starts, starts + half)
    return ranks


async def histogram(members, own, buckets, weights):
    secint = mpc.SecInt(sum(weights).bit_length() + 1)
    rows = np.eye(buckets, dtype=int)[np.array(own, dtype=int)]
    indicators = shared_rows(secint, rows, members, buckets)
    await check(secint, indicators, indicators)
    offsets = await drawn_ranks(secint, weights, buckets) - len(weights) // 2
    return (await mpc.output(indicators.sum(axis=0) + offsets)).tolist()


async def pay_table(members, own):
    """A member is a rank from 0 to 2, a sex of 0 or 1, and 57 to 232 thousands."""
    secint = mpc.SecInt(32)
    rank, sex, thousands = np.array(own, dtype=int).reshape(-1, 3).T
    # With these weights, eight bits reach exactly the places 0 to 175.
    weights = np.array([1, 2, 4, 8, 16, 32, 64, 48])
    has_last = thousands - 57 >= 128
    low_bits = (thousands - 57 - 48 * has_last)[:, None] >> np.arange(7) & 1
    rows = np.column_stack([np.eye(3, dtype=int)[rank], sex, low_bits, has_last])
    bits = shared_rows(secint, rows, members, 12)
    ranks, is_second_sex = bits[:, :3], bits[:, 3:4]
    await check(secint, bits, ranks)
    salaries = (bits[:, 4:] @ weights + 57) * 1000
    second = ranks * is_second_sex
    kinds = np.stack([ranks - second, second], axis=2).reshape(members, 6)
    table = np.vstack([kinds.sum(axis=0), salaries @ kinds])
    return (await mpc.output(table)).tolist()


async def main():
    task = json.load(sys.stdin)
    program = {"histogram": histogram, "pay table": pay_table}[task.pop("program")]
    # MPyC would listen on every interface.
    mpc._loop.create_server = partial(mpc._loop.create_server, host="127.0.0.1")
    await mpc.start()
    start = time.perf_counter()
    output = await program(**task)
    print(json.dumps({"output": output, "seconds": time.perf_counter() - start}))
    await mpc.shutdown()


if __name__ == "__main__":
    mpc.run(main())
