"""A law: the distribution of a tuple of integers.

`Points` lists the possible values, and suits scattered ones. `Dense` is an array over a grid. Both
answer the same questions, and each converts to the other.

An inexact law never overstates. The truth is what is stored, plus at most `cell_error` in each cell
of the grid, plus at most `truncated_mass` anywhere, inside the grid or outside it. Its `shortfall`
is the most that it can lack in all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound import limits
from leakbound.arrays import (
    MOST_ARRAY_AXES,
    Floats,
    Indices,
    Integers,
    distinct_rows,
    exact_sum,
    progression,
    totals_by,
    unravel,
)
from leakbound.expr.interval import Range, exactly

_BYTES_PER_CELL = 8


@dataclass(frozen=True)
class Grid:
    """A box of lattice points, numbered with the last axis varying fastest."""

    axes: tuple[Range, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def cells(self) -> float:
        """How many points there are. A grid that no array can hold counts as far too large."""
        if len(self.axes) > MOST_ARRAY_AXES:
            return limits.capped(math.inf)
        # A product of five capped counts is still a finite float.
        leading = math.prod(limits.capped(count) for count in self.shape[:4])
        return leading * limits.capped(math.prod(self.shape[4:]))

    def __add__(self, other: Grid) -> Grid:
        """A grid that holds every sum of a point of each."""
        return Grid(tuple(a + b for a, b in zip(self.axes, other.axes, strict=True)))

    def values_at(self, numbers: Indices) -> tuple[Integers, ...]:
        """The coordinates of the points with these numbers, as an array for each axis."""
        places = unravel(numbers, self.shape)
        return tuple(progression(a.low, a.step, p) for a, p in zip(self.axes, places, strict=True))

    def places_of(self, columns: Sequence[Integers]) -> tuple[Indices, ...]:
        """The index on each axis of the points with these coordinates."""
        return tuple(
            (exact_sum(column, -axis.low) // np.array(axis.step or 1)).astype(np.intp)
            for axis, column in zip(self.axes, columns, strict=True)
        )


def grid_through(columns: Sequence[Integers]) -> Grid:
    """The smallest grid that holds the points with these coordinates."""
    return Grid(tuple(map(Range.of, columns)))


def grid_of_sum(parts: Sequence[tuple[Grid, int]]) -> Grid:
    """A grid that holds every sum of points, with the given number of them from each grid."""
    total = Grid((exactly(0),) * len(parts[0][0].axes))
    for grid, count in parts:
        total += Grid(tuple(Range(a.low * count, a.high * count, a.step) for a in grid.axes))
    return total


@dataclass(frozen=True, eq=False)
class Points:
    """A law as a list: the point `(columns[0][i], columns[1][i], ...)` has chance `mass[i]`."""

    columns: tuple[Integers, ...]
    mass: Floats
    truncated_mass: float = 0.0

    @classmethod
    def from_entries(
        cls, columns: Sequence[Integers], mass: Floats, truncated_mass: float = 0.0
    ) -> Points:
        """From points in any order. Equal ones are added up, and impossible ones are dropped."""
        first, inverse = distinct_rows(columns)
        total = totals_by(inverse, mass)
        possible = total > 0
        distinct = tuple(column[first[possible]] for column in columns)
        return cls(distinct, total[possible], truncated_mass)

    @classmethod
    def pooled(cls, parts: Sequence[Points]) -> Points:
        """The union of parts of one law, such as those that several workers have counted."""
        columns = [np.concatenate(c) for c in zip(*(p.columns for p in parts), strict=True)]
        mass = np.concatenate([part.mass for part in parts])
        return cls.from_entries(columns, mass, sum(part.truncated_mass for part in parts))

    @cached_property
    def grid(self) -> Grid:
        return grid_through(self.columns)

    @property
    def size(self) -> int:
        """How many points have a positive chance."""
        return len(self.mass)

    @property
    def shortfall(self) -> float:
        return self.truncated_mass

    def points(self) -> Points:
        return self

    def dense(self) -> Dense:
        limits.check_memory(_BYTES_PER_CELL * self.grid.cells, "A distribution")
        mass = np.zeros(self.grid.shape)
        mass[self.grid.places_of(self.columns)] = self.mass
        return Dense(self.grid, mass, self.truncated_mass)


@dataclass(frozen=True, eq=False)
class Dense:
    """A law as an array: `mass` has the shape of `grid`, and holds the chance of each point."""

    grid: Grid
    mass: Floats
    truncated_mass: float = 0.0
    cell_error: float = 0.0

    @cached_property
    def size(self) -> int:
        """How many points have a positive chance."""
        return int(np.count_nonzero(self.mass))

    @property
    def shortfall(self) -> float:
        return self.truncated_mass + self.cell_error * self.mass.size

    def points(self) -> Points:
        """A list has no cells to hold an error, so all of the shortfall becomes truncated mass."""
        cells = np.flatnonzero(self.mass)
        return Points(self.grid.values_at(cells), self.mass.ravel()[cells], self.shortfall)

    def dense(self) -> Dense:
        return self

    def marginal(self, axis: int) -> Floats:
        """The chance of each value of one coordinate."""
        others = tuple(other for other in range(self.mass.ndim) if other != axis)
        return self.mass.sum(axis=others) if others else self.mass

    def slices_in(self, grid: Grid, corner: Sequence[int] | None = None) -> tuple[slice, ...]:
        """Where this law's cells lie in a finer grid, with its first cell at `corner`."""
        slices = []
        for axis, (own, fine) in enumerate(zip(self.grid.axes, grid.axes, strict=True)):
            start = corner[axis] if corner else 0
            stride = own.step // fine.step if own.step else 1
            slices.append(slice(start, start + (own.count - 1) * stride + 1, stride))
        return tuple(slices)

    def flattened_in(self, grid: Grid) -> Floats:
        """The mass by cell number of a finer and larger grid, from its first cell."""
        slices = self.slices_in(grid)
        shape = (slices[0].stop, *grid.shape[1:])
        if shape == self.mass.shape:
            return self.mass.ravel()
        spread = np.zeros(shape)
        spread[slices] = self.mass
        return spread.ravel()


Law = Points | Dense
