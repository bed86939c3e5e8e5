"""From the exact cells of some samples to the numbers that are opened, in 64 bits."""

from __future__ import annotations

import numpy as np

from leakbound.arrays import MACHINE_BITS, Integers, exact_sum
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.draws import Urn
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise

_LIMB_BITS = MACHINE_BITS - 1


class NoiseAdder:
    """Adds noise to the cells of one question, once for each repeat."""

    def __init__(self, question: Question) -> None:
        self._repeats = question.repeats
        # All the cells of a list share one noise, whose table is made once.
        distinct = {id(noise): noise for noise in question.noises if noise is not None}
        drawers = {key: _Drawer(noise) for key, noise in distinct.items()}
        self._drawers = [drawers.get(id(noise)) for noise in question.noises]
        reaches = {key: noise.distortion.bit_length() for key, noise in distinct.items()}
        self._limbs = [
            1 + max(question.ranges(cell).bits, reaches.get(id(noise), 0)) // _LIMB_BITS
            for cell, noise in zip(question.cells, question.noises, strict=True)
        ]

    @property
    def numbers(self) -> int:
        """How many numbers are opened in one sample."""
        pairs = zip(self._limbs, self._drawers, strict=True)
        return sum(limbs * (self._repeats if drawer else 1) for limbs, drawer in pairs)

    def exact(self, cells: list[Integers], count: int) -> Integers:
        """The cells without noise, as rows."""
        return self._in_limbs([np.broadcast_to(cell, (1, count)) for cell in cells])

    def noisy(self, cells: list[Integers], count: int, rng: np.random.Generator) -> Integers:
        """The opened numbers, as rows. The order of a cell's repeats tells nothing."""
        opened = []
        for cell, drawer in zip(cells, self._drawers, strict=True):
            values = np.broadcast_to(cell, (self._repeats if drawer else 1, count))
            if drawer:
                values = exact_sum(values, drawer.offsets(values, rng))
            opened.append(np.sort(values, axis=0) if len(values) > 1 else values)
        return self._in_limbs(opened)

    def _in_limbs(self, cells: list[Integers]) -> Integers:
        """Each number in as many rows as it may need, with its leading digits first."""
        rows = []
        for values, limbs in zip(cells, self._limbs, strict=True):
            if limbs == 1:
                rows.append(values)
                continue
            wide = values.astype(object)
            rows.append(wide >> _LIMB_BITS * (limbs - 1))
            rows += [(wide >> _LIMB_BITS * limb) % 2**_LIMB_BITS for limb in range(limbs - 1)]
        return np.concatenate([row.astype(np.int64, copy=False) for row in rows])


class _Drawer:
    """Draws the offsets of one noise."""

    def __init__(self, noise: Mechanism) -> None:
        rules, otherwise = (
            ({}, noise) if isinstance(noise, Noise) else (noise.rules, noise.otherwise)
        )
        self._rules = {output: _urn_of(rule) for output, rule in rules.items()}
        self._otherwise = _urn_of(otherwise)

    def offsets(self, values: Integers, rng: np.random.Generator) -> Integers:
        """An offset for each value. The rows of `values` are all the same."""
        offsets, urn = self._otherwise
        drawn = offsets[urn.draw(rng, values.shape)]
        if not self._rules:
            return drawn
        order = values[0].argsort(kind="stable")
        outputs, starts = np.unique(values[0][order], return_index=True)
        for output, samples in zip(outputs.tolist(), np.split(order, starts[1:]), strict=True):
            if output in self._rules:
                offsets, urn = self._rules[output]
                drawn = drawn.astype(np.result_type(drawn, offsets), copy=False)
                drawn[:, samples] = offsets[urn.draw(rng, (len(values), len(samples)))]
        return drawn


def _urn_of(noise: Noise) -> tuple[Integers, Urn]:
    offsets, chances = offsets_and_chances(noise)
    return offsets, Urn(chances)
