"""Run the compiled chains of one question, and choose how often each move is tried."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from leakbound.arrays import Floats, Integers
from leakbound.engine.enumeration.kernel_cache import jitted
from leakbound.estimate.chains.cell_code import compiled_cells, source_of_cells
from leakbound.estimate.chains.moves import keeping_moves, nudges
from leakbound.estimate.chains.population import Population
from leakbound.estimate.posteriors.cells import Cells
from leakbound.estimate.posteriors.model import log_of
from leakbound.estimate.posteriors.noises import CellNoise

_TRIAL_OUTPUTS = 256
_TRIAL_CHAINS = 64
_TRIAL_TURNS = 50
"""Each move is tried so often in each trial chain."""

_SHARE_OF_NUDGES = 0.4
_SHARE_OF_IDLE_SWAPS = 0.1
_MOST_OFFSETS = 4_000_000

_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class Walker:
    """Chains of `steps` steps, each of which leaves `records` states. It can be pickled."""

    cells: Cells
    population: Population
    steps: int
    records: int

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Integers, Integers, Integers]:
        """Fresh states, their exact cells, and `opened[state, cell, repeat]`."""
        states = self.population.draw(rng, count)
        exact = self._exact_cells(states)
        opened = np.repeat(exact[:, :, None], self.cells.repeats, axis=2)
        for cell, noise in enumerate(self.cells.noises):
            if noise:
                opened[:, cell] = noise.opened(rng, exact[:, cell], self.cells.repeats)
        return states, exact, opened

    def from_the_truth(
        self, rng: np.random.Generator, states: Integers, exact: Integers, opened: Integers
    ) -> Integers:
        """`[chain, record, person]`, where each record has the posterior of its chain's output."""
        schedule = _schedule(self._weights, self.steps)
        return self._walk(rng, states, self._held(exact, opened), schedule, 0, self.records)[0]

    def from_the_output(self, rng: np.random.Generator, opened: Integers) -> Integers:
        """The same for chains that know only the output. Their records are merely near it."""
        nudging = np.zeros(len(self._moves))
        first = len(self._keeping)
        nudging[first:] = 1 / (len(nudging) - first)
        cooling = self.steps // 2
        while_cooling = (1 - _SHARE_OF_NUDGES) * self._weights + _SHARE_OF_NUDGES * nudging
        schedule = np.append(
            _schedule(while_cooling, cooling), _schedule(self._weights, self.steps - cooling)
        )
        states = self.population.draw(rng, len(opened))
        wanted = opened - self._noise_means[:, None]
        return self._walk(rng, states, wanted, schedule, cooling, max(self.records // 2, 1))[0]

    def _held(self, exact: Integers, opened: Integers) -> Integers:
        """What a chain is held to. Where the kernel has no table of the noise, the exact cell."""
        is_listed = np.array([_is_listed(noise) for noise in self.cells.noises])
        return np.where(is_listed[:, None], opened, exact[:, :, None])

    def _exact_cells(self, states: Integers) -> Integers:
        nothing = np.zeros((len(states), len(self.cells), 0), dtype=np.int64)
        variances = np.ones(len(self.cells))
        no_steps = np.zeros(0, dtype=np.int64)
        return self._walk(np.random.default_rng(0), states, nothing, no_steps, 0, 0, variances)[1]

    def _walk(
        self,
        rng: np.random.Generator,
        states: Integers,
        wanted: Integers,
        schedule: Integers,
        cooling: int,
        record_count: int,
        cell_variances: Floats | None = None,
    ) -> tuple[Integers, Integers, Integers]:
        """The records, the cells of the first states, and how often each move was accepted."""
        records = np.empty((len(states), record_count, self.population.size), dtype=np.int64)
        cells = np.empty((len(states), len(self.cells)), dtype=np.int64)
        accepted = np.zeros(len(self._moves), dtype=np.int64)
        variances = self._cell_variances if cell_variances is None else cell_variances
        evaluate = compiled_cells(self._source)
        _kernel()(
            rng,
            evaluate.ctypes,
            self.population.for_kernel,
            self.population.lists_for_kernel,
            (*self._noise_tables, variances),
            self._moves,
            schedule,
            np.ascontiguousarray(states, dtype=np.int64),
            np.ascontiguousarray(wanted, dtype=np.int64),
            cooling,
            records,
            cells,
            accepted,
        )
        return records, cells, accepted

    @cached_property
    def _source(self) -> str:
        return source_of_cells(self.cells.tallies, self.population.sum_count)

    @cached_property
    def _keeping(self) -> list[tuple[int, ...]]:
        return list(keeping_moves(self.population))

    @cached_property
    def _moves(self) -> Integers:
        return np.array([*self._keeping, *nudges(self.population)], dtype=np.int64)

    @cached_property
    def _weights(self) -> Floats:
        """The share of each move. It grows with how often trial chains accepted that move.

        The trial has random numbers of its own, so the shares depend on no sample.
        """
        rng = np.random.default_rng(0)
        states, exact, opened = self.draw(rng, _TRIAL_CHAINS)
        schedule = np.tile(np.arange(len(self._keeping)), _TRIAL_TURNS)
        accepted = self._walk(rng, states, self._held(exact, opened), schedule, 0, 0)[2]
        weights = np.sqrt(accepted + (np.arange(len(accepted)) == 0))
        # A linked shift moves the same two people each time, and is needed less often.
        weights[self._moves[:, 2] >= 0] /= np.sqrt(self.population.size)
        # To swap two people who are alike changes nothing.
        if sum(member.copies > 1 for member in self.population.members) < 2:
            weights[1] *= _SHARE_OF_IDLE_SWAPS
        return np.asarray(weights / weights.sum())

    @cached_property
    def _cell_variances(self) -> Floats:
        states = self.population.draw(np.random.default_rng(0), _TRIAL_OUTPUTS)
        return np.asarray(self._exact_cells(states).var(axis=0) + 1 / _TRIAL_OUTPUTS)

    @cached_property
    def _noise_means(self) -> Integers:
        rules = (noise and noise.usual for noise in self.cells.noises)
        return np.array([round(rule.moments[0]) if rule else 0 for rule in rules])

    @cached_property
    def _noise_tables(self) -> tuple[Integers, Floats, Floats]:
        """For each cell the start, length and least offset of a run in a table; that table of log
        chances; and each noise's variance. No noise is the offset 0 with the chance 1.
        """
        chances = [np.ones(1)]
        runs: dict[CellNoise | None, tuple[int, int, int]] = {}
        variances: dict[CellNoise | None, float] = {None: 0.0}
        for noise in filter(None, dict.fromkeys(self.cells.noises)):
            rule = noise.usual
            variances[noise] = rule.moments[1]
            if _is_listed(noise):
                start = sum(map(len, chances))
                chances.append(rule.on_lattice(1))
                runs[noise] = start, len(chances[-1]), int(rule.offsets[0])
        return (
            np.array([runs.get(noise, (0, 1, 0)) for noise in self.cells.noises], dtype=np.int64),
            log_of(np.concatenate(chances)),
            np.array([variances[noise] for noise in self.cells.noises]),
        )


def _is_listed(noise: CellNoise | None) -> bool:
    return noise is not None and noise.is_additive and 2 * noise.reach < _MOST_OFFSETS


def _schedule(weights: Floats, steps: int) -> Integers:
    """The move of each step. The golden ratio spreads each move's turns evenly."""
    places = np.arange(steps) * ((5**0.5 - 1) / 2) % 1
    ends = weights.cumsum()
    return np.asarray((ends / ends[-1]).searchsorted(places, "right"), dtype=np.int64)


def _kernel() -> Any:
    with _loading:
        return jitted(Path(__file__).with_name("kernel.py").read_text("utf-8"), "walk")
