"""A smaller game with the same risks, and whether only symmetric noises need be searched.

Many noisy outputs look alike: under every noise, the cells of one are a multiple of the cells of
the other, in some order. Adding them up, cell by cell, leaves V as it is. Adding up *any* outputs,
with their cells in any order, can only lower V, by the triangle inequality:

    || x + y ||_alpha  <=  || x ||_alpha + || y ||_alpha.

So a bound on the merged game holds for the true one, even if fingerprints that match by accident
should join two outputs that differ.

Let p' be the noise p with its offsets reversed. If reversing the offsets leads to the same merged
game, then its risks at p and at p' are both at most the true r(p). They are convex, so the same
holds at the symmetric noise (p + p') / 2.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import Floats, Indices
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.stored_game import StoredGame
from leakbound.solvers.nonconvex.average import AverageState
from leakbound.tables.matrices import RowLayout

_ROUNDING = 1e-13
"""Numbers that differ by no more than this share count as equal."""

_FINGERPRINT_POWER = 2**0.5
"""Whole powers often match by accident: (1, 5, 6) and (2, 3, 7) have equal sums of squares."""

_WORTH_MERGING = 0.7
"""A second game is built only if it has at most this share of the entries, or is symmetric."""

# Neither merging one channel nor building the new game can be stopped, so each must be short.
_MOST_ENTRIES_OF_A_CHANNEL = 2e6
_MOST_MERGED_ENTRIES = 4e6


class MergedGame(NamedTuple):
    """A game whose risks are nowhere higher, and whether symmetric noises are the best in it."""

    game: Game
    is_symmetric: bool


class _ChannelCells(NamedTuple):
    """One channel's noisy table: `matrix @ noise` lists its cells, output by output."""

    matrix: Any
    per_output: Indices


def merge_outputs(state: AverageState) -> Generator[AverageState, None, MergedGame]:
    """The state is yielded after each channel, so that the search can be stopped."""
    game = state.game
    unchanged = MergedGame(game, is_symmetric=False)
    if not isinstance(game, StoredGame) or game.feasible_set.rules > 1:
        return unchanged
    probes = np.random.default_rng(0).uniform(1, 2, (game.feasible_set.size, 2))
    matrix = sparse.csr_array(game.matrix)
    by_channel = game.cells_by_channel
    lengths = np.split(game.cells_by_output.lengths, game.outputs_by_channel.starts[1:])
    channels, entries, is_symmetric = [], 0, True
    for first, count, per_output in zip(
        by_channel.starts, by_channel.lengths, lengths, strict=True
    ):
        yield state
        own_entries = matrix.indptr[first + count] - matrix.indptr[first]
        if own_entries > _MOST_ENTRIES_OF_A_CHANNEL or entries > _MOST_MERGED_ENTRIES:
            return unchanged
        cells = _merged(
            _ChannelCells(matrix[first : first + count], per_output), probes, game.is_linear
        )
        if is_symmetric:
            reversal = cells._replace(matrix=cells.matrix[:, ::-1])
            is_symmetric = _are_equal(cells, _merged(reversal, probes, game.is_linear))
        channels.append(cells)
        entries += cells.matrix.nnz
    if not is_symmetric and entries > _WORTH_MERGING * game.entry_count:
        return unchanged
    smaller = game.with_cells(
        [one.matrix for one in channels], [one.per_output for one in channels]
    )
    return MergedGame(smaller, is_symmetric)


def _merged(cells: _ChannelCells, probes: Floats, is_linear: bool) -> _ChannelCells:
    """Outputs that look alike under the two probing noises are added up.

    Cells and outputs come out in the order of their fingerprints, whatever order they came in.
    """
    first, second = (cells.matrix @ probes).T
    output_of = np.repeat(np.arange(len(cells.per_output)), cells.per_output)
    kept = np.lexsort((first, output_of))
    if is_linear:
        # Only an output's largest cell counts, so one of several equal cells is enough.
        kept = kept[_differs_from_last(first[kept]) | (np.diff(output_of, prepend=-1) > 0)]
    outputs = RowLayout.in_runs(np.bincount(output_of[kept]))

    # Neither the order of an output's cells nor their common scale changes its fingerprint.
    shares = first[kept] / outputs.spread(outputs.total(second[kept]))
    fingerprints = outputs.total(shares**_FINGERPRINT_POWER)
    order = np.argsort(fingerprints)
    group_of = np.empty_like(order)
    group_of[order] = _differs_from_last(fingerprints[order]).cumsum() - 1
    per_group = np.zeros(group_of.max() + 1, np.intp)
    np.maximum.at(per_group, group_of, outputs.lengths)

    group_starts = per_group.cumsum() - per_group
    places = np.arange(len(kept)) + outputs.spread(group_starts[group_of] - outputs.starts)
    adding = sparse.csr_array(
        (np.ones(len(kept)), (places, kept)), shape=(per_group.sum(), len(first))
    )
    return _ChannelCells(adding @ cells.matrix, per_group)


def _differs_from_last(values: Floats) -> NDArray[np.bool_]:
    return np.append(True, np.abs(np.diff(values)) > _ROUNDING * values[1:])


def _are_equal(one: _ChannelCells, other: _ChannelCells) -> bool:
    """Entry by entry, but for rounding."""
    if not np.array_equal(one.per_output, other.per_output):
        return False
    return bool((abs(one.matrix - other.matrix) - _ROUNDING * one.matrix).max() <= 0)
