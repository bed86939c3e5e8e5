"""The table of several runs on the same inputs, each with fresh noise.

    P(observation, secret) = sum over exact outputs o of P(observation | o) P(o, secret)

Observations whose likelihoods are in proportion leave the same posterior, and so share a row:

- All those that only one output can give. So only the ambiguous ones are listed, and with enough
  repeats they are too rare to show.
- Under uniform noise, all those with the same least and greatest value.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from leakbound import limits, progress
from leakbound.arrays import Floats, totals_by
from leakbound.expr.multisets import multiset_count
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.noise.repeats.ambiguous import ambiguous_likelihoods
from leakbound.noise.repeats.run import FEWER_REPEATS, OneRun, power, rows_of_entries, with_entries
from leakbound.tables.channels import AdditiveChannel
from leakbound.tables.laws.sums import USUAL_TAIL
from leakbound.tables.matrices import BLOCK_CELLS, Matrix, stored_cells
from leakbound.tables.table import BlockTable, ListedTable

_UNIT_ROUNDOFF = 2.0**-53
_LEAST_REMAINDER = 1e-13
"""Less than this, of an output's chance to be singled out, is the rounding of a subtraction."""

# A cost model fitted to benchmarks. Work is in nanoseconds.
_TABLE_WORK = 2e6
_OBSERVATION_WORK = 60.0
_CANDIDATE_WORK = 30.0
_SET_WORK = 150.0
_DENSE_PRODUCT_WORK = 0.6
_SPARSE_PRODUCT_WORK = 25.0
_DENSE_CELL_WORK = 8.0
_SPREAD_WORK = 8e5
_BYTES_PER_COUNT = 48

_FEWEST_ROWS_IN_A_BLOCK = 256
_MOST_CANDIDATES_IN_A_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class RepeatedTable(BlockTable):
    """A table of several runs. `work` is the estimated nanoseconds to make and read its rows."""

    work: float = 0.0


def repeated(run: OneRun, repeats: int, tail: float, tables: int = 1) -> RepeatedTable:
    """The table of `repeats` runs. One past a limit is refused before any row is made.

    `tail` is a mass whose loss does not show in the entropy. `tables` is how many such tables the
    caller will measure, for the limit on work.
    """
    what = f"{repeats:,} repeats"
    limits.check_work(tables * 2 * run.pair_work, what, FEWER_REPEATS)
    exact = ListedTable((), run.joint, run.truncated_mass)
    # P(a rival is still a candidate | o) <= sum over rivals of overlap^repeats
    ambiguous = totals_by(rows_of_entries(run.overlaps), power(run.overlaps.data, repeats), 1).max()
    if ambiguous <= _negligible(tail):
        lost = max(ambiguous, limits.UNDERFLOW) if tail < USUAL_TAIL and run.overlaps.nnz else 0.0
        work = _TABLE_WORK + run.channel_work + run.pair_work + _DENSE_CELL_WORK * exact.cells
        return RepeatedTable(exact.blocks, exact.cells, run.truncated_mass + lost, work)

    cells, work = _ambiguous_cost(run, repeats, what)
    limits.check_work(tables * work, what, FEWER_REPEATS)
    least_likelihood = float(power(run.channel.data.min(), repeats))
    truncated_mass = run.truncated_mass + exact.underflow_allowance(least_likelihood)
    return RepeatedTable(partial(_blocks, run, repeats), cells, truncated_mass, work)


def _negligible(tail: float) -> float:
    """From alpha = 1 on, to change so small a share of every row is no more than to round it."""
    return tail if tail < USUAL_TAIL else _UNIT_ROUNDOFF


def _ambiguous_cost(run: OneRun, repeats: int, what: str) -> tuple[float, float]:
    """About the cells and the nanoseconds of the table.

    Each candidate of an observation but the last shares all its values with a later rival. Under
    additive noise, the rival with the most common values has those of all the others.
    """
    common = sparse.triu(run.by_rivals(0, 0), format="csr")
    with_closest = common.max(axis=1).toarray().astype(np.intp)
    sizes, outputs = np.unique(with_closest[with_closest > 0], return_counts=True)
    largest = int(sizes.max())
    counts = min(largest, repeats) * multiset_count(min(largest, repeats), repeats)
    limits.check_memory(_BYTES_PER_COUNT * counts, what, FEWER_REPEATS)
    pairs = float(outputs @ [multiset_count(int(size), repeats) for size in sizes])
    # The more runs, the fewer candidates are left to an observation.
    sources = np.diff(run.channel.indptr).astype(float)
    others = float(sources @ (sources - 1)) / max(float(sources[sources > 1].sum()), 1.0)
    observations = pairs / (1 + (others - 1) / (repeats + 1))
    candidates = pairs + observations
    # Where the runs are few, nearly each observation is a set of its own, which is dear to find.
    sets = min(candidates, 2 * float(outputs @ 2.0 ** np.minimum(sizes, 200)))
    work = _OBSERVATION_WORK * observations + _CANDIDATE_WORK * candidates + _SET_WORK * sets
    products = candidates * stored_cells(run.joint) / run.joint.shape[0]
    if sparse.issparse(run.joint):
        cells = min(products, observations * run.joint.shape[1])
        work += _SPARSE_PRODUCT_WORK * products
    else:
        cells = observations * run.joint.shape[1]
        work += _DENSE_PRODUCT_WORK * products + _DENSE_CELL_WORK * cells
    work += run.channel_work + 2 * run.pair_work
    return cells, work + _TABLE_WORK * min(largest, repeats)


def _blocks(run: OneRun, repeats: int) -> Iterator[Matrix]:
    """The rows of the ambiguous observations, and then one for the others of each output."""
    outputs = run.joint.shape[0]
    most_candidates = int(np.diff(run.channel.indptr).max())
    width = stored_cells(run.joint) / outputs * (2 if sparse.issparse(run.joint) else 1)
    height = min(BLOCK_CELLS / width, _MOST_CANDIDATES_IN_A_BLOCK / most_candidates)
    remainders = np.ones(outputs)
    for rows in ambiguous_likelihoods(run, repeats, max(int(height), _FEWEST_ROWS_IN_A_BLOCK)):
        remainders -= totals_by(rows.indices, rows.data, outputs)
        yield rows @ run.joint
    singled_out = np.flatnonzero(remainders > _LEAST_REMAINDER)
    if len(singled_out):
        yield sparse.diags_array(remainders, format="csr")[singled_out] @ run.joint


def is_uniform(noises: Mapping[int, Mechanism]) -> bool:
    """Whether one output alone has noise, which is uniform on evenly spaced offsets."""
    if len(noises) != 1 or not isinstance(noise := next(iter(noises.values())), Noise):
        return False
    offsets, chances = offsets_and_chances(noise)
    gaps = np.diff(offsets)
    return bool((chances == chances[0]).all() and (gaps == gaps[:1]).all())


def repeated_uniform(
    table: ListedTable, noises: Mapping[int, Mechanism], repeats: int, tail: float, tables: int = 1
) -> RepeatedTable:
    """`repeated`, for noises that `is_uniform` accepts.

    If the opened values span m of the K offsets, the K - m + 1 outputs that can give them are
    equally likely to. So the runs tell what one run does, under uniform noise on so many offsets.
    """
    ((axis, noise),) = noises.items()
    assert isinstance(noise, Noise)
    offsets = offsets_and_chances(noise)[0]
    by_width = spread_chances(len(offsets), repeats)[::-1]
    # The chance of each width and of all greater ones.
    from_here_on = np.cumsum(by_width[::-1])[::-1]
    widths = int(np.count_nonzero(from_here_on > _negligible(tail)))
    lost = limits.UNDERFLOW + tail if tail < USUAL_TAIL and widths < len(offsets) else 0.0

    dense_cells = (table.joint.shape[0] + widths) * table.joint.shape[1]
    is_sparse = sparse.issparse(table.joint)
    cells = widths * (table.cells * (widths + 1) / 2 if is_sparse else dense_cells)
    work = (_SPARSE_PRODUCT_WORK if is_sparse else _DENSE_CELL_WORK) * cells + _SPREAD_WORK * widths
    limits.check_work(tables * work, f"{repeats:,} repeats", FEWER_REPEATS)
    # In place of its chance, each entry holds the rank of its offset, from 1.
    ranked = AdditiveChannel(offsets[:widths], np.arange(1.0, widths + 1))
    chances = by_width[:widths] / ranked.chances
    underflow = table.underflow_allowance(float(chances.min()))
    blocks = partial(_uniform_blocks, table, axis, ranked, chances)
    return RepeatedTable(blocks, cells, table.truncated_mass + lost + underflow, work)


def spread_chances(size: int, repeats: int) -> Floats:
    """The chances that so many uniform draws among K values in a row span 1, 2, ..., K of them.

    P(span m) = (K - m + 1) (D(m) - D(m - 1)),      D(m) = (m / K)^n - ((m - 1) / K)^n
    """
    spans = np.arange(1.0, size + 1)
    with np.errstate(divide="ignore"):
        below_the_top = np.expm1(limits.capped(repeats) * np.log1p(-1 / spans))
    tops = -power(spans / size, repeats) * below_the_top
    return np.asarray((size - spans + 1) * np.maximum(np.diff(tops, prepend=0), 0))


def _uniform_blocks(
    table: ListedTable, axis: int, ranked: AdditiveChannel, chances: Floats
) -> Iterator[Matrix]:
    """For each width in turn, the sum of the table's shifts by the first so many offsets."""
    _, ranks = ranked.matrix(table.outputs, axis)
    total = None
    for width in progress.tracked(range(1, len(chances) + 1), "Repeats", len(chances)):
        shift = with_entries(ranks, (ranks.data == width).astype(float)).copy()
        shift.eliminate_zeros()
        total = shift @ table.joint if total is None else total + shift @ table.joint
        yield from ListedTable((), total * chances[width - 1]).blocks()
