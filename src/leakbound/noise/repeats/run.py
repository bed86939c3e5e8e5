"""One run, as the channel C[v, o] = P(opened value v | exact output o), beside the exact table.

Two exact outputs are *rivals* if some opened value can come from both. Repeats can confuse an
output only with its rivals.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Floats, distinct_rows
from leakbound.noise.apply import channel, most_offsets
from leakbound.noise.mechanisms import Mechanism
from leakbound.tables.matrices import Matrix
from leakbound.tables.table import ListedTable

FEWER_REPEATS = "Use fewer repeats, or noise with fewer offsets"

_EPS = float(np.finfo(float).eps)
_LARGEST_EXPONENT = 10**300

# A cost model fitted to benchmarks. Work is in nanoseconds.
_ENTRY_WORK = 250.0
_PRODUCT_WORK = 4.0
_RIVAL_BYTES = 60.0


def channel_of_noises(table: ListedTable, noises: Mapping[int, Mechanism], tables: int) -> Matrix:
    """C for independent noise on some outputs, which `noises` gives by their numbers.

    `tables` is how many such channels the caller will make, for the limit on work.
    """
    # The channel so far is itself a table, whose "secret" is the exact output.
    so_far = ListedTable(table.outputs, sparse.eye_array(table.joint.shape[0], format="csr"))
    for axis, noise in noises.items():
        work = _ENTRY_WORK * so_far.joint.nnz * most_offsets(noise)
        limits.check_work(tables * work, "Applying the noise", FEWER_REPEATS)
        outputs, matrix = channel(so_far, axis, noise)
        so_far = ListedTable(tuple(outputs), matrix @ so_far.joint)
    return so_far.joint


def power(chances: Floats, repeats: int) -> Floats:
    """chances^repeats, for numbers that only rounding can have lifted above 1."""
    return np.asarray(np.minimum(chances, 1.0) ** float(min(repeats, _LARGEST_EXPONENT)))


@dataclass(frozen=True, eq=False)
class OneRun:
    """An exact table and the channel of one run. No two outputs have the same column of C.

    Attributes:
        joint: P(o, secret), with a row for each exact output.
        channel: C, as a CSR array.
        truncated_mass: The most probability that `joint` lacks.
    """

    joint: Matrix
    channel: Matrix
    truncated_mass: float

    @classmethod
    def of(cls, table: ListedTable, channel: Matrix) -> OneRun:
        """Outputs that open alike become one, since no number of runs can tell them apart."""
        by_output = sparse.csr_array(channel.T)
        by_output.sort_indices()
        count = by_output.shape[0]
        fingerprints = by_output @ np.random.default_rng(0).random(by_output.shape[1])
        first, numbers = distinct_rows([fingerprints.view(np.int64)])
        if len(first) == count:
            return cls(table.joint, sparse.csr_array(channel), table.truncated_mass)
        # Equal fingerprints only suggest equal columns.
        twins = first[numbers]
        differs = np.diff((by_output != by_output[twins]).indptr) > 0
        kept, numbers = np.unique(np.where(differs, np.arange(count), twins), return_inverse=True)
        merger = sparse.csr_array((np.ones(count), (numbers, np.arange(count))))
        return cls(merger @ table.joint, sparse.csr_array(by_output[kept].T), table.truncated_mass)

    @cached_property
    def by_output(self) -> Matrix:
        """The transpose of C, as a CSR array."""
        return sparse.csr_array(self.channel.T)

    @cached_property
    def most_values(self) -> int:
        """The most opened values that one output can give."""
        return int(np.diff(self.by_output.indptr).max())

    @property
    def channel_work(self) -> float:
        """The estimated nanoseconds that it took to make C."""
        return float(_ENTRY_WORK * self.channel.nnz)

    @cached_property
    def pair_work(self) -> float:
        """The estimated nanoseconds of one call of `by_rivals`."""
        sources = np.diff(self.channel.indptr).astype(float)
        return _PRODUCT_WORK * float(sources @ sources)

    def by_rivals(self, own_power: float, rival_power: float) -> Matrix:
        """For each output o (row) and each rival r (column), over the values that both can give:

        sum over v of C[v, o]^own_power * C[v, r]^rival_power
        """
        pairs = min(self.pair_work / _PRODUCT_WORK, float(self.channel.shape[1]) ** 2)
        limits.check_memory(_RIVAL_BYTES * pairs, "The outputs that noise confuses", FEWER_REPEATS)
        sums = _raised(self.by_output, own_power) @ _raised(self.channel, rival_power)
        sums.data[sums.indices == rows_of_entries(sums)] = 0
        sums.eliminate_zeros()
        return sums

    @cached_property
    def overlaps(self) -> Matrix:
        """The chance that one run of an output (row) opens a value that a rival can give too."""
        return self.by_rivals(1, 0)

    @property
    def rounding(self) -> float:
        """The most by which an entry of `by_rivals` can be off, as a share of itself."""
        return _EPS * (self.most_values + 8)


def rows_of_entries(matrix: Matrix) -> np.ndarray:
    """The row of each stored entry of a CSR array."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_entries(matrix: Matrix, entries: np.ndarray) -> Matrix:
    """A CSR array with other numbers in the same places."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def _raised(matrix: Matrix, exponent: float) -> Matrix:
    return with_entries(matrix, matrix.data**exponent)
