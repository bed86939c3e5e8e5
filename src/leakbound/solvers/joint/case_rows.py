"""One case's part of the joint linear program, whose objective is the variable `top`.

The noisy outputs of each channel are split into runs, with a variable t for each:

    gradient @ cells <= t              for each attack so far, over the cells of one run
    constant + sum(t) <= W + overflow  for each channel
    height + slope * W <= L            lines that stand for the leakage L(W)
    weights @ L <= allowance + top

A maximum has one W and one L for all its channels. Below alpha = 1, L(W) is convex and its tangents
add up. Above, one line replaces the last: a tangent to find good noises, or a secant for a bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leakbound.arrays import Floats, Indices, totals_by
from leakbound.solvers.certificate.joint import CaseAttack, average_weights, tangent_heights
from leakbound.solvers.certificate.secant import Box
from leakbound.solvers.formulation.growth import Growth
from leakbound.solvers.formulation.joint_problem import Term
from leakbound.solvers.joint.noise_program import NoiseProgram

_MOST_ADDITIVE_RUNS = 300
"""More runs need fewer rounds, but each cut of additive noise is a dense row."""

_OVERFLOW_COST = 50.0
"""A growth may pass its box at this multiple of its slope, which keeps the program feasible."""

_STEEPEST_CUT = 1e7
_IDLE_ROUNDS = 6
_CUTS_KEPT_FOR_A_RUN = 5


@dataclass
class _Cuts:
    """The cuts of the best reply to one noise: their runs, rows, and rounds without a dual."""

    noise: Floats
    runs: Indices
    rows: Indices
    idle_rounds: Indices


class CaseRows:
    def __init__(self, program: NoiseProgram, term: Term, growth: Growth, top: slice) -> None:
        self._program, self._term, self._growth = program, term, growth
        game = growth.game
        self.weights = average_weights(term)
        self._matrix = sparse.csr_array(game.matrix)
        self._cuts: list[_Cuts] = []
        self._lines: list[tuple[Indices, Floats]] = []

        outputs = game.outputs_by_channel
        count = int(outputs.lengths.sum())
        length = 1 if game.feasible_set.rules > 1 else -(-count // _MOST_ADDITIVE_RUNS)
        starts_a_run = (np.arange(count) - outputs.spread(outputs.starts)) % length == 0
        self._run_of_cell = game.cells_by_output.spread(starts_a_run.cumsum() - 1)
        channel_of_run = outputs.spread(np.arange(game.channel_count))[starts_a_run]
        self._run_count = len(channel_of_run)

        weights = np.ones(1) if self.weights is None else self.weights
        self._t = program.add_columns(self._run_count, lower=-np.inf)
        self._growths = program.add_columns(len(weights), lower=-np.inf)
        self._overflows = program.add_columns(len(weights))
        self._leakages = program.add_columns(len(weights), lower=-np.inf)
        links = _indicator(np.arange(game.channel_count) % len(weights), len(weights))
        self._channel_rows = program.add_rows(
            [
                (self._t.start, _indicator(channel_of_run, game.channel_count).T),
                (self._growths.start, -links),
                (self._overflows.start, -links),
            ],
            -growth.constants,
        )
        self._case_row = program.add_rows(
            [(self._leakages.start, weights[None, :]), (top.start, [[-1.0]])],
            np.array([term.allowance]),
        )

    @property
    def is_convex(self) -> bool:
        return self._term.problem.is_convex

    @property
    def modelled_growths(self) -> Floats:
        return self._program.values[self._growths]

    def add_cuts(self, query: Floats, solution: Floats | None, least_depth: float) -> int:
        """Add the reply to `query` for the runs where it cuts the solution off, and count them."""
        gradient = self._growth.gradient(self._growth.best_attack(query))
        by_run = sparse.csr_array(
            (gradient, (self._run_of_cell, np.arange(len(gradient)))),
            shape=(self._run_count, len(gradient)),
        )
        by_run.eliminate_zeros()
        cuts = sparse.csr_array(by_run @ self._matrix)
        runs = np.arange(self._run_count)
        if solution is not None:
            depths = cuts @ solution - self._program.values[self._t]
            is_usable = np.ravel(abs(cuts).max(axis=1).toarray()) < _STEEPEST_CUT
            runs = np.flatnonzero(is_usable & (depths > least_depth / self._run_count))
        if len(runs):
            parts = [(0, cuts[runs]), (self._t.start, -_indicator(runs, self._run_count))]
            rows = self._program.add_rows(parts, np.zeros(len(runs)))
            self._cuts.append(_Cuts(query, runs, rows, np.zeros(len(runs), np.intp)))
        return len(runs)

    def drop_idle_cuts(self) -> None:
        """Call this after each solution, before any row is added."""
        for cuts in self._cuts:
            cuts.idle_rounds = np.where(self._program.duals[cuts.rows], 0, cuts.idle_rounds + 1)
        most = _CUTS_KEPT_FOR_A_RUN * self._run_count + self._matrix.shape[1]
        if sum(len(cuts.rows) for cuts in self._cuts) <= most:
            return
        # The first cuts stay, so that every t has a floor.
        kept, idle_rows = self._cuts[:1], []
        for cuts in self._cuts[1:]:
            is_kept = cuts.idle_rounds < _IDLE_ROUNDS
            idle_rows.append(cuts.rows[~is_kept])
            if is_kept.any():
                own = (part[is_kept] for part in (cuts.runs, cuts.rows, cuts.idle_rounds))
                kept.append(_Cuts(cuts.noise, *own))
        self._program.delete_rows(np.concatenate(idle_rows))
        self._cuts = kept

    def use_tangents(self, leakages: Floats, value: float) -> None:
        """The tangents at the channels' leakages; for a maximum, at what this value allows it."""
        s = self._growth.s
        if self.weights is None:
            leakages = np.array([self._term.allowance + value])
        if s or not self._lines:
            slopes = np.exp(-s * leakages)
            heights = leakages - slopes * self._growth.of_leakages(leakages)
            self._add_lines(slopes, heights, replaces=s > 0 or self.weights is None)
        free = np.full(len(leakages), np.inf)
        self._program.set_bounds(self._growths, -free, free)

    def add_tangents(self, leakages: Floats) -> None:
        """Further tangents, for an average below alpha = 1. In any other case, nothing."""
        if self._growth.s < 0 and self.weights is not None:
            slopes = np.exp(-self._growth.s * leakages)
            self._add_lines(slopes, tangent_heights(self._growth.s, slopes), replaces=False)

    def use_secant(self, box: Box) -> None:
        assert self.weights is not None
        game = self._growth.game
        slopes = box.secant(game, np.ones(len(self.weights))).slopes
        self._add_lines(slopes, game.leakages(box.low) - slopes * box.low, replaces=True)
        self._program.set_bounds(self._growths, box.low, box.high)

    def _add_lines(self, slopes: Floats, heights: Floats, *, replaces: bool) -> None:
        if replaces and self._lines:
            self._program.delete_rows(self._lines.pop()[0])
        parts = [
            (self._growths.start, sparse.diags_array(slopes)),
            (self._overflows.start, sparse.diags_array(_OVERFLOW_COST * slopes)),
            (self._leakages.start, -sparse.eye_array(len(slopes))),
        ]
        self._lines.append((self._program.add_rows(parts, -heights), slopes))

    def attack(self) -> CaseAttack:
        """The mixture of the cuts that the last solution's duals give."""
        duals, growth = np.maximum(self._program.duals, 0), self._growth
        solved = [cuts for cuts in self._cuts if cuts.rows[0] < len(duals)]
        used = [cuts for cuts in solved[1:] if duals[cuts.rows].any()]
        shares = [totals_by(c.runs, duals[c.rows], self._run_count) for c in (solved[0], *used)]
        # A run without any dual keeps its first cut.
        shares[0] += sum(shares) == 0
        totals = sum(shares)
        cells = growth.mixed(
            (growth.best_attack(cuts.noise), (own / totals)[self._run_of_cell])
            for cuts, own in zip((solved[0], *used), shares, strict=True)
        )
        slopes = np.ones(growth.game.channel_count)
        if growth.s < 0 and self.weights is not None:
            lines = [
                (duals[rows] + 1e-300, own) for rows, own in self._lines if rows[0] < len(duals)
            ]
            slopes = np.average([own for _, own in lines], 0, [share for share, _ in lines])
        return CaseAttack(cells, duals[self._channel_rows], float(duals[self._case_row][0]), slopes)


def _indicator(columns: Indices, width: int) -> sparse.csr_array:
    """A row for each of these columns, with a 1 there."""
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))
