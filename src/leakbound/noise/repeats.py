"""The table of several runs on the same inputs, each with fresh noise.

The order of the opened values tells nothing, so an observation is a multiset of them. With n[v] the
number of times that the value v was opened, and C the channel from exact outputs to opened values,

    P(multiset, secret) = sum over exact outputs o of P(multiset | o) P(o, secret)
    P(multiset | o)     = (the number of its arrangements) * product over v of C[v, o]^n[v]

Multisets are listed by their least value. Only a few exact outputs can give that value; they are
called its sources, and only they enter the sum.
"""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from leakbound import limits, progress
from leakbound.arrays import Floats, Indices
from leakbound.expr.multisets import log_arrangements, multiset_count, tallies
from leakbound.tables.matrices import BLOCK_CELLS, Matrix, as_dense
from leakbound.tables.table import BlockTable, ListedTable

_FEWER = "Use fewer repeats, or noise with fewer offsets"

# A cost model fitted to benchmarks. Work is in nanoseconds.
_CELL_WORK = 20
_LEAST_VALUE_WORK = 2e5
_BYTES_PER_COUNT = 48
_MOST_CELLS_TO_FILL_IN = 2e7
"""Rows are picked far more quickly from a dense table, so one up to this size is made dense."""


def repeated(table: ListedTable, channel: Matrix, repeats: int, tables: int = 1) -> BlockTable:
    """The table of `repeats` runs.

    `channel` holds the chance of each opened value (row) given each exact output (column).
    `tables` is how many such tables the caller will measure, for the limit on work.
    """
    by_exact = sparse.csr_array(channel.T)
    exact_outputs, secrets = table.joint.shape
    most_values = int(np.diff(by_exact.indptr).max())
    multisets = multiset_count(most_values, repeats)
    what = f"{repeats:,} repeats"
    limits.check_memory(_BYTES_PER_COUNT * multisets * most_values, what, _FEWER)
    secrets_in_a_row = min(secrets, most_values * table.cells / exact_outputs)
    cells = multisets * exact_outputs * secrets_in_a_row
    work = _CELL_WORK * cells + _LEAST_VALUE_WORK * channel.shape[0]
    limits.check_work(tables * work, what, _FEWER)

    joint = table.joint
    if exact_outputs * secrets < _MOST_CELLS_TO_FILL_IN:
        joint = as_dense(joint)
    least_likelihood = float(channel.data.min()) ** repeats
    truncated_mass = table.truncated_mass + table.underflow_allowance(least_likelihood)
    return BlockTable(partial(_blocks, joint, channel, by_exact, repeats), cells, truncated_mass)


def _blocks(joint: Matrix, channel: Matrix, by_exact: Matrix, repeats: int) -> Iterator[Matrix]:
    """The rows of all multisets. `by_exact` is the transpose of `channel`, and both are CSR."""
    opened_values = channel.shape[0]
    for least in progress.tracked(range(opened_values), "Repeats", opened_values):
        sources = channel.indices[channel.indptr[least] : channel.indptr[least + 1]]
        rows = as_dense(joint[sources])
        possible_secrets = np.flatnonzero(rows.any(axis=0))
        chances = _chances_from(by_exact, sources, least)
        likelihoods = _likelihoods(chances.tobytes(), len(sources), repeats)
        height = max(1, BLOCK_CELLS // len(possible_secrets))
        for start in range(0, len(likelihoods), height):
            block = likelihoods[start : start + height] @ rows[:, possible_secrets]
            yield _over_all_secrets(block, possible_secrets, joint.shape[1])


def _over_all_secrets(block: Floats, columns: Indices, secrets: int) -> Matrix:
    """A block that holds only some columns, with zeros for the others."""
    if len(columns) == secrets:
        return block
    row_ends = np.arange(len(block) + 1) * len(columns)
    entries = (block.ravel(), np.tile(columns, len(block)), row_ends)
    return sparse.csr_array(entries, shape=(len(block), secrets))


def _chances_from(by_exact: Matrix, sources: Indices, least: int) -> Floats:
    """For each source, the chance of each opened value from `least` on that any of them gives."""
    spans = [slice(by_exact.indptr[source], by_exact.indptr[source + 1]) for source in sources]
    values = np.unique(np.concatenate([by_exact.indices[span] for span in spans]))
    chances = np.zeros((len(sources), len(values)))
    for row, span in zip(chances, spans, strict=True):
        row[np.searchsorted(values, by_exact.indices[span])] = by_exact.data[span]
    return chances[:, values >= least]


@lru_cache(maxsize=16)
def _likelihoods(packed_chances: bytes, sources: int, repeats: int) -> Floats:
    """The chance of each multiset (row) that holds the first value, given each source (column).

    Under additive noise most least values have the same chances. They come as bytes to be cached.
    """
    chances = np.frombuffer(packed_chances).reshape(sources, -1)
    possible = chances > 0
    log_chances = np.log(np.where(possible, chances, 1))
    # Each source lists the multisets that it can give and no earlier one can. With the widest
    # first, most sources have none left.
    order = np.argsort(-possible.sum(axis=1), kind="stable")
    found = []
    for place, source in enumerate(order):
        earlier = order[:place]
        if (possible[earlier] >= possible[source]).all(axis=1).any():
            continue
        values = np.flatnonzero(possible[source])
        counts = tallies(len(values), repeats - 1)
        counts[:, 0] += 1
        can_give = counts @ ~possible[:, values].T == 0
        is_new = ~can_give[:, earlier].any(axis=1)
        if is_new.any():
            counts = counts[is_new]
            logs = log_arrangements(counts)[:, None] + counts @ log_chances[:, values].T
            found.append(np.where(can_give[is_new], np.exp(np.minimum(logs, 0)), 0.0))
    return np.concatenate(found)
