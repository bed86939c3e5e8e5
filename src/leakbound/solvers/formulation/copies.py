"""Channels whose tables differ only by a shift of the output, as those of x + y + z do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from leakbound import deadline
from leakbound.arrays import exact_sum
from leakbound.solvers.formulation.game import AttackerChannel
from leakbound.tables.matrices import Matrix
from leakbound.tables.table import ListedTable


class ShiftedCopies(NamedTuple):
    """Channels with one table, but for the `shifts` that they add to the first one's output."""

    first: AttackerChannel
    channels: list[int]
    shifts: list[int]


def shifted_copies(channels: Sequence[AttackerChannel]) -> list[ShiftedCopies]:
    """Sort the channels by their tables. Only tables that are equal to the last bit are copies."""
    groups: dict[object, list[tuple[ListedTable, ShiftedCopies]]] = {}
    for number, channel in enumerate(channels):
        deadline.check()
        table, axis = channel.table.listed(), channel.axis
        entries = table.joint.data if sparse.issparse(table.joint) else table.joint
        form = axis, table.joint.shape, len(table.outputs), entries.shape
        summary = channel.measure, channel.handicap, form, entries.sum()
        alike = groups.setdefault(summary, [])
        for first, copies in alike:
            if (shift := _shift_between(first, table, axis)) is not None:
                copies.channels.append(number)
                copies.shifts.append(shift)
                break
        else:
            alike.append((table, ShiftedCopies(channel, [number], [0])))
    return [copies for alike in groups.values() for _, copies in alike]


def _shift_between(first: ListedTable, other: ListedTable, axis: int) -> int | None:
    shift = int(other.outputs[axis][0]) - int(first.outputs[axis][0])
    moved = list(first.outputs)
    moved[axis] = exact_sum(moved[axis], shift)
    if not all(map(np.array_equal, moved, other.outputs)):
        return None
    return shift if are_equal(first.joint, other.joint) else None


def are_equal(one: Matrix, other: Matrix) -> bool:
    """Whether two matrices have the same form and, to the last bit, the same entries."""
    if one.shape != other.shape or sparse.issparse(one) != sparse.issparse(other):
        return False
    return one is other or not (one != other).sum()
