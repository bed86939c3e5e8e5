"""What a source of samples gives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound.arrays import Indices, Integers
from leakbound.estimate.simulation.evaluation import TreeSize
from leakbound.estimate.simulation.pool import Pool
from leakbound.tables.matrices import Matrix


class SampleBatch(NamedTuple):
    """Independent draws of all inputs.

    Attributes:
        cells: The exact value of each cell, as arrays that broadcast to the samples.
        weights: For each of the target's kinds (row), its share of each sample (column).
    """

    cells: list[Integers]
    weights: Matrix


class SampleSource(ABC):
    """Draws the inputs of one question, and evaluates its cells. It can be pickled."""

    secrets_of_kind: sparse.csr_array
    """P(secret | kind), for the kinds of the target's input that no cell can tell apart."""

    pool: Pool | None = None

    largest_batch = math.inf

    size: TreeSize
    """The calls of NumPy for a batch, and the numbers that are held for each sample."""

    work: float
    """The estimated nanoseconds for each sample."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> SampleBatch:
        """So many samples."""

    def _own_weights(self, kinds: Indices) -> Matrix:
        """Without a pool, each sample counts for the kind that was drawn."""
        shape = (self.secrets_of_kind.shape[0], len(kinds))
        return sparse.coo_array((np.ones(len(kinds)), (kinds, np.arange(len(kinds)))), shape=shape)
