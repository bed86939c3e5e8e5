"""The table of the noisy output, from the table of the exact one."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import (
    Floats,
    Indices,
    Integers,
    distinct_rows,
    exact_sum,
    integers,
    progression,
)
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.tables.laws.law import Points, grid_through
from leakbound.tables.laws.sums import Precision, sum_of
from leakbound.tables.shifted import ShiftTable
from leakbound.tables.table import ListedTable, Matrix, StreamedTable, Table

_FEWER_OFFSETS = "Use noise with fewer offsets, or a larger step"


def offsets_and_chances(noise: Noise) -> tuple[Integers, Floats]:
    return integers(noise), np.array(list(noise.values()))


def with_noise(table: Table, noises: Mapping[int, Mechanism], precision: Precision) -> Table:
    """`noises` maps the number of an output to its noise."""
    for axis, noise in noises.items():
        if isinstance(table, StreamedTable):
            table = _streamed(table, noise)
        elif isinstance(table, ShiftTable) and isinstance(noise, Noise):
            table = _shifted(table, axis, noise, precision)
        else:
            table = _listed(table.listed(), axis, noise)
    return table


def moves(outputs: Integers, noise: Mechanism) -> tuple[Indices, Integers, Floats]:
    """Each way that noise can move one of the outputs: which output, to where, and how likely."""
    if isinstance(noise, Noise):
        limits.check_memory(80.0 * len(outputs) * len(noise), "The noisy outputs", _FEWER_OFFSETS)
        offsets, chances = offsets_and_chances(noise)
        sources = np.repeat(np.arange(len(outputs)), len(noise))
        offsets, chances = np.tile(offsets, len(outputs)), np.tile(chances, len(outputs))
    else:
        rules = [noise.rule(int(output)) for output in outputs]
        sources = np.repeat(np.arange(len(outputs)), list(map(len, rules)))
        offsets = integers(offset for rule in rules for offset in rule)
        chances = np.array([chance for rule in rules for chance in rule.values()])
    return sources, exact_sum(outputs[sources], offsets), chances


def channel(table: ListedTable, axis: int, noise: Mechanism) -> tuple[list[Integers], Matrix]:
    """The noisy outputs, and the chance of each given each exact one."""
    sources, moved, chances = moves(table.outputs[axis], noise)
    columns = [moved if at == axis else c[sources] for at, c in enumerate(table.outputs)]
    first, rows = distinct_rows(columns)
    shape = (len(first), table.joint.shape[0])
    return [c[first] for c in columns], sparse.csr_array((chances, (rows, sources)), shape=shape)


def _listed(table: ListedTable, axis: int, noise: Mechanism) -> ListedTable:
    if not table.cells:
        return table
    outputs, matrix = channel(table, axis, noise)
    products = table.cells * matrix.nnz / matrix.shape[1]
    cells = matrix.shape[0] * table.joint.shape[1]
    limits.check_work(2 * products, "Applying the noise", _FEWER_OFFSETS)
    limits.check_memory(min(24 * products, 16.0 * cells), "The noisy table", _FEWER_OFFSETS)
    joint = table.joint if cells < 2 * products else sparse.csr_array(table.joint)
    return ListedTable.tidied(outputs, matrix @ joint, table.truncated_mass)


def _shifted(table: ShiftTable, axis: int, noise: Noise, precision: Precision) -> Table:
    offsets, chances = offsets_and_chances(noise)
    moved = progression(0, table.divisor, offsets)
    columns = tuple(
        moved if at == axis else np.zeros(len(noise), int) for at in range(len(table.shifts))
    )
    # Noise off the outputs' lattice can leave the finer grid nearly empty.
    if (table.grid + grid_through(columns)).cells > 8 * len(noise) * table.grid.cells:
        return _listed(table.listed(), axis, noise)
    law = sum_of([(table.law, 1), (Points(columns, chances), 1)], precision)
    return replace(table, law=law.dense())


def _streamed(table: StreamedTable, noise: Mechanism) -> StreamedTable:
    reach, exact = noise.distortion, table.outputs
    outputs = replace(exact, low=exact.low - reach, high=exact.high + reach)
    return replace(table, window=partial(_noisy_window, table, noise), outputs=outputs)


def _noisy_window(table: StreamedTable, noise: Mechanism, low: int, high: int) -> ListedTable:
    noisy = _listed(table.window(low - noise.distortion, high + noise.distortion), 0, noise)
    inside = np.flatnonzero((noisy.outputs[0] >= low) & (noisy.outputs[0] <= high))
    return ListedTable((noisy.outputs[0][inside],), noisy.joint[inside], noisy.truncated_mass)
