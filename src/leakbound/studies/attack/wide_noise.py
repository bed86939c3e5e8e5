"""Simulate an attack under additive noise, where the channel is too large to store.

The chance of one noisy output in every state is cheap, however many outputs there could be:

    C(o | q, s) = sum over draws d of P(d) * product over cells of noise(o - exact(q, s, d))

What a query tells is judged from a few states of the posterior: it tells much if their exact
outputs lie far apart, measured by the width of the noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from leakbound.arrays import Floats, Indices, Integers, exact_sum
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Noise
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import ComputedResponses
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.simulation import HistorySampler

_SAMPLED_STATES = 12
_DRAWN_CANDIDATES = 6
_MATCHED_CANDIDATES = 6
_FARTHEST = 10**100
_WORK_PER_CELL = 40.0
_WORK_PER_NODE = 3.0


class _AdditiveNoise(NamedTuple):
    offsets: Integers
    chances: Floats
    running: Floats
    variance: float


def has_only_additive_noise(round_: Round) -> bool:
    return all(isinstance(cell.noise, Noise) for cell in round_.noisy_cells)


class WideNoiseSimulation(HistorySampler):
    """In each round, it asks the best of a few candidates."""

    def __init__(self, round_: Round, model: AttackModel, random: np.random.Generator) -> None:
        super().__init__(model, random)
        assert isinstance(model.responses, ComputedResponses)
        self._responses = model.responses
        self._noises: dict[int, _AdditiveNoise] = {}
        for cell in round_.noisy_cells:
            assert isinstance(cell.noise, Noise)
            offsets, chances = offsets_and_chances(cell.noise)
            moves = _as_floats(offsets)
            variance = float(chances @ (moves - chances @ moves) ** 2)
            self._noises[cell.axis] = _AdditiveNoise(offsets, chances, chances.cumsum(), variance)
        nodes = round_.separated.nodes
        per_pair = _WORK_PER_CELL * len(nodes) + _WORK_PER_NODE * sum(node.size for node in nodes)
        pairs = len(self._prior) * len(self._responses.draws)
        if model.queries.count > 1:
            pairs += (_DRAWN_CANDIDATES + _MATCHED_CANDIDATES) * _SAMPLED_STATES**2 // 2
        self.work_per_step += pairs * per_pair
        self.cells_per_history = pairs * len(nodes)

    def queries(self, posteriors: Floats) -> Indices:
        count, random = len(posteriors), self._random
        tickets = random.random((count, _SAMPLED_STATES)) * posteriors.sum(axis=1, keepdims=True)
        running = posteriors.cumsum(axis=1)
        states = np.array(list(map(np.searchsorted, running, tickets))).clip(
            max=len(self._prior) - 1
        )
        last = self._model.queries.count - 1
        candidates = np.hstack(
            [
                np.tile([0, last], (count, 1)),
                random.integers(last + 1, size=(count, _DRAWN_CANDIDATES)),
                *self._model.matching_queries(states[:, :_MATCHED_CANDIDATES]),
            ]
        )
        draws = self._draws(count)[:, None, None]
        cells = self._responses.cells(candidates[:, :, None], states[:, None, :], draws)
        # The Bhattacharyya coefficient of two states' outputs, if the noise were Gaussian.
        overlaps = np.ones((*candidates.shape, _SAMPLED_STATES, _SAMPLED_STATES))
        for axis, cell in enumerate(cells):
            gaps = _as_floats(exact_sum(cell[..., None], -cell[..., None, :]))
            variance = self._noises[axis].variance if axis in self._noises else 0
            overlaps *= np.exp(-(gaps**2) / (8 * variance)) if variance else gaps == 0
        best = np.log(overlaps.mean(axis=3)).sum(axis=2).argmin(axis=1)
        return np.asarray(candidates[np.arange(count), best])

    def _draws(self, count: int) -> Indices:
        chances = self._responses.draws.mass
        return self._random.choice(len(chances), count, p=chances / chances.sum())

    def _likelihoods(self, queries: Indices, states: Indices) -> Floats:
        count, draws = len(queries), self._responses.draws
        every_state, every_draw = np.arange(len(self._prior)), np.arange(len(draws))
        cells = self._responses.cells(queries[:, None, None], every_state[:, None], every_draw)
        truth = np.arange(count), states, self._draws(count)
        chances = np.ones(cells[0].shape)
        for axis, cell in enumerate(cells):
            exact = cell[truth][:, None, None]
            if (noise := self._noises.get(axis)) is None:
                chances *= cell == exact
                continue
            drawn = noise.running.searchsorted(self._random.random(count) * noise.running[-1])
            opened = exact_sum(exact, noise.offsets[drawn][:, None, None])
            needed = exact_sum(opened, -cell)
            places = np.searchsorted(noise.offsets, needed).clip(max=len(noise.offsets) - 1)
            # Noise on the filler of a withheld cell is the same in all states that withhold it.
            chances *= np.where(noise.offsets[places] == needed, noise.chances[places], 0)
            chances /= chances.max(axis=(1, 2), keepdims=True)
        return np.asarray(chances @ draws.mass)


def _as_floats(numbers: Integers) -> Floats:
    if numbers.dtype == object:
        numbers = numbers.clip(-_FARTHEST, _FARTHEST)
    return numbers.astype(float)
