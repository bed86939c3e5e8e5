"""Solve the relaxations: the best bound among them, and each cell's own optimum as a candidate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound import limits
from leakbound.assess.candidates.relaxations import (
    View,
    most_splits,
    problem_of_view,
    subdivision_of,
    view_text,
)
from leakbound.assess.candidates.shapes import allowed
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.search import default_tolerance, search
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.clock import Clock
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits, Nats, to_bits

_MOST_CELLS = 12
"""Of a longer list, so many cells are looked at, spread evenly."""

_MOST_SOLVED = 4
_MOST_NUMBERS_IN_A_VIEW = 16
_LEAST_SECONDS = 0.5


@dataclass(frozen=True)
class Bound:
    """No allowed noise leaks less than `least_leakage`.

    Attributes:
        origin: Where that comes from, in words that follow "The bound is".
        certificate: As a noise file stores it. A leakage of 0 needs none.
    """

    least_leakage: Bits
    origin: str
    certificate: dict[str, Any] | None


PRIOR_BOUND = Bound(Bits(0.0), "that of an output which tells nothing", None)


@dataclass(frozen=True, eq=False)
class _Posed:
    view: View
    design: DesignProblem
    without_noise: Score


class Views:
    """The problems of those attackers who see a single cell whose tables could be built in time."""

    def __init__(self, threat: ThreatModel, cells: list[str], clock: Clock) -> None:
        self._threat = threat
        self._refused_contexts: set[int] = set()
        places = np.unique(np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).round())
        posed = []
        for count, place in enumerate(places):
            if count and clock.left <= 0:
                break
            with limits.work_within(max(clock.seconds / len(places), _LEAST_SECONDS)):
                posed.append(self._widest_view_of(cells[int(place)]))
        self._posed = sorted(filter(None, posed), key=lambda one: -one.without_noise.leakage)

    def solve(self, constraints: NoiseConstraints, clock: Clock) -> tuple[Bound, list[Noise]]:
        """The best bound, and the optimum of each view that was solved."""
        bound, optima = PRIOR_BOUND, []
        chosen = self._posed[:_MOST_SOLVED]
        for count, one in enumerate(chosen):
            if count and clock.left <= 0:
                break
            tolerance = default_tolerance(one.design)
            own_clock = Clock(max(clock.left, 0) / min(len(chosen) - count, 2))
            try:
                with limits.work_within(max(clock.seconds, _LEAST_SECONDS)):
                    found = search(one.design, constraints, tolerance, own_clock, one.without_noise)
            except LimitError:
                continue
            assert isinstance(found.noise, Noise)
            optima.append(found.noise)
            if found.least_leakage > bound.least_leakage:
                certificate = {"view": list(one.view), "attack": found.certificate()}
                origin = f"the optimum against {view_text(one.view)}"
                bound = Bound(found.least_leakage, origin, certificate)
        return bound, optima

    def _widest_view_of(self, cell: str) -> _Posed | None:
        """Cells are much alike, so a context that was too large for one is not tried again."""
        tried = []
        for number, context in enumerate(self._contexts(cell)):
            if number in self._refused_contexts or len(context) >= _MOST_NUMBERS_IN_A_VIEW:
                continue
            try:
                if context not in tried:
                    tried.append(context)
                    design = problem_of_view(self._threat, (cell, *context))
                    return _Posed((cell, *context), design, design.score(None))
            except LimitError:
                pass
            self._refused_contexts.add(number)
        return None

    def _contexts(self, cell: str) -> Iterator[View]:
        """All other outputs; those at the cell's place, as heads[2] is for pay[2]; and none."""
        output = self._threat.output
        outputs = self._threat.assessor.computation.outputs
        others = tuple(one.name for one in outputs if one.noise_name != output)
        place = cell.removeprefix(output)
        yield others
        yield tuple(name for name in others if place in name)
        yield ()


def subdivided_bound(
    threat: ThreatModel,
    constraints: NoiseConstraints,
    step: int,
    *,
    best_leakage: float,
    tolerance: Bits,
    clock: Clock,
) -> tuple[Bound, Noise]:
    """A bound from all cells, until it is near the best leakage; and a noise that may be better.

    Raises:
        LimitError: The list, the distortion or the tables are too large for this.
    """
    design, subdivision = subdivision_of(threat, constraints, step)

    def is_enough(bound: Nats, met: Nats) -> bool:
        gap = min(best_leakage, to_bits(met)) - design.safe_bound(bound)
        return gap <= tolerance or clock.left <= 0

    found = subdivision.run(most_splits(subdivision), is_enough)
    origin = f"from {found.splits + 1:,} parts into which the allowed noises were divided"
    bound = Bound(design.safe_bound(found.least_leakage), origin, {"splits": found.splits})
    return bound, allowed(subdivision.offsets, found.chances, constraints)
