"""The table of several runs on the same inputs, each with fresh noise.

The order of the opened values tells nothing, so an observation is a multiset of them. Multisets
are listed by their least value, which only a few exact outputs can give.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse

from leakbound import limits, progress
from leakbound.arrays import Floats, Integers
from leakbound.expr.multisets import log_arrangements, multiset_count, tallies
from leakbound.tables.table import BLOCK_CELLS, BlockTable, ListedTable, Matrix, as_dense

_FEWER = "Use fewer repeats, or noise with fewer offsets"


def repeated(table: ListedTable, channel: Matrix, repeats: int, tables: int = 1) -> BlockTable:
    """`channel` holds the chance of each opened value (row) given each exact output (column)."""
    by_exact = sparse.csr_array(channel.T)
    widths, secrets = np.diff(by_exact.indptr), table.joint.shape[1]
    widest = int(widths.max())
    patterns = multiset_count(widest, repeats)
    limits.check_memory(48 * patterns * widest, f"{repeats:,} repeats", _FEWER)
    filled = min(secrets, widest * table.cells / len(widths))
    cells = patterns * len(widths) * filled
    limits.check_work(
        tables * (20 * cells + 2e5 * channel.shape[0]), f"{repeats:,} repeats", _FEWER
    )
    joint = table.joint
    if sparse.issparse(joint) and joint.shape[0] * secrets < 2e7:
        joint = joint.toarray()

    def blocks() -> Iterator[Matrix]:
        for least in progress.tracked(range(channel.shape[0]), "Repeats", channel.shape[0]):
            sources = channel.indices[channel.indptr[least] : channel.indptr[least + 1]]
            rows = as_dense(joint[sources])
            alive = np.flatnonzero(rows.any(axis=0))
            chances = _chances_from(by_exact, sources, least)
            likelihoods = _likelihoods(chances.tobytes(), len(sources), repeats)
            height = max(1, BLOCK_CELLS // len(alive))
            for start in range(0, len(likelihoods), height):
                block = likelihoods[start : start + height] @ rows[:, alive]
                ends = np.arange(len(block) + 1) * len(alive)
                entries = (block.ravel(), np.tile(alive, len(block)), ends)
                yield (
                    block
                    if len(alive) == secrets
                    else sparse.csr_array(entries, shape=(len(block), secrets))
                )

    may_underflow = repeats * np.log(channel.data.min()) < np.log(limits.UNDERFLOW) / 2
    return BlockTable(blocks, cells, table.truncated_mass + limits.UNDERFLOW * may_underflow)


def _chances_from(by_exact: Matrix, sources: Integers, least: int) -> Floats:
    """For each source, the chance of each opened value from `least` on that any of them gives."""
    spans = [slice(by_exact.indptr[source], by_exact.indptr[source + 1]) for source in sources]
    values = np.unique(np.concatenate([by_exact.indices[span] for span in spans]))
    chances = np.zeros((len(sources), len(values)))
    for row, span in zip(chances, spans, strict=True):
        row[np.searchsorted(values, by_exact.indices[span])] = by_exact.data[span]
    return chances[:, values >= least]


@lru_cache(maxsize=16)
def _likelihoods(packed: bytes, sources: int, repeats: int) -> Floats:
    """The chance of each multiset that holds the first value, given each source."""
    chances = np.frombuffer(packed).reshape(sources, -1)
    possible = chances > 0
    logs = np.log(np.where(possible, chances, 1))
    order = np.argsort(-possible.sum(axis=1), kind="stable")
    found = []
    for place, source in enumerate(order):
        earlier = possible[order[:place]]
        if (earlier >= possible[source]).all(axis=1).any():
            continue
        own = np.flatnonzero(possible[source])
        counts = tallies(len(own), repeats - 1)
        counts[:, 0] += 1
        fits = counts @ ~possible[:, own].T == 0
        # A multiset that an earlier source can give is already listed.
        is_new = ~fits[:, order[:place]].any(axis=1)
        counts, fits = counts[is_new], fits[is_new]
        if len(counts):
            found.append(
                fits
                * np.exp(np.minimum(log_arrangements(counts)[:, None] + counts @ logs[:, own].T, 0))
            )
    return np.concatenate(found)
