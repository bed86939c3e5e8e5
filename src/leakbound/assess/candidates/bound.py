"""Solve the relaxations: the best bound among them, and each cell's own optimum as a candidate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from leakbound import deadline, limits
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
_MOST_WIDENED = 2
_MOST_NUMBERS_IN_A_VIEW = 16
_LEAST_SECONDS = 0.5

_ROUGHNESS = 1e-3
"""Where other cells leak too, a view need be solved only to this share of its leakage."""


@dataclass(frozen=True)
class ProvedBound:
    """No allowed noise leaks less than `least_leakage`.

    Attributes:
        origin: Where that comes from, in words that follow "The bound is".
        certificate: As a noise file stores it. A leakage of 0 needs none.
    """

    least_leakage: Bits
    origin: str
    certificate: dict[str, Any] | None


PRIOR_BOUND = ProvedBound(Bits(0.0), "the trivial one: no easier problem gave a tighter", None)


@dataclass(frozen=True, eq=False)
class _Posed:
    view: View
    design: DesignProblem
    without_noise: Score


class Views:
    """The problems of those attackers who see a single cell whose tables could be built in time."""

    def __init__(self, threat: ThreatModel, cells: list[str], clock: Clock) -> None:
        self._threat = threat
        self._roughness = _ROUGHNESS if len(cells) > 1 else 0.0
        self._seconds = max(clock.seconds / 2, _LEAST_SECONDS)
        outputs = threat.assessor.computation.outputs
        self._others = tuple(one.name for one in outputs if one.noise_name != threat.output)
        self._posed = sorted(self._narrow_views(cells, clock), key=_most_telling_first)
        self._wide: list[_Posed] = []
        for narrow in self._posed[:_MOST_WIDENED]:
            view = (narrow.view[0], *self._others)
            if view == narrow.view or clock.left <= 0 or not (wide := self._pose(view)):
                break
            self._wide.append(wide)

    def solve(self, constraints: NoiseConstraints, clock: Clock) -> tuple[ProvedBound, list[Noise]]:
        """The best bound, and the optimum of each view that was solved."""
        bound, optima = PRIOR_BOUND, []
        # A wide view has the tighter bound, but may be too large to be solved in time.
        chosen = [*self._posed[:1], *self._wide, *self._posed[1:_MOST_SOLVED]]
        solved: list[float] = []
        for one in chosen:
            if solved and clock.left <= 0:
                break
            # Cells that leak alike without noise are most likely copies of each other.
            most = one.without_noise.leakage
            if solved and (most <= bound.least_leakage or np.isclose(most, solved, 1e-9, 0).any()):
                continue
            solved.append(most)
            tolerance = max(default_tolerance(one.design), Bits(self._roughness * most))
            # A solver that is stopped early may prove nothing, so each gets all that is left.
            own_clock = Clock(max(clock.left, 0))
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
                bound = ProvedBound(found.least_leakage, origin, certificate)
        return bound, optima

    def _narrow_views(self, cells: list[str], clock: Clock) -> Iterator[_Posed]:
        """Cells with the numbers at their own place, as heads[2] is for pay[2]; or else alone.

        Cells are much alike, so what was too large for one is not tried for the next.
        """
        places = np.unique(np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).round())
        has_neighbours = True
        for place in places:
            cell = cells[int(place)]
            own_place = cell.removeprefix(self._threat.output)
            neighbours = [name for name in self._others if has_neighbours and own_place in name]
            posed = self._pose((cell, *neighbours))
            if not posed and neighbours:
                has_neighbours = False
                posed = self._pose((cell,))
            if not posed:
                return
            yield posed
            if clock.left <= 0:
                return

    def _pose(self, view: View) -> _Posed | None:
        """None if the view's tables are out of reach."""
        if len(view) > _MOST_NUMBERS_IN_A_VIEW:
            return None
        try:
            with limits.work_within(self._seconds), deadline.share(1, is_a_try=True):
                design = problem_of_view(self._threat, view)
                return _Posed(view, design, design.score(None))
        except LimitError:
            return None


def _most_telling_first(posed: _Posed) -> float:
    return -posed.without_noise.leakage


def subdivided_bound(
    threat: ThreatModel,
    constraints: NoiseConstraints,
    step: int,
    *,
    best_leakage: float,
    tolerance: Bits,
    clock: Clock,
) -> tuple[ProvedBound, Noise]:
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
    bound = ProvedBound(design.safe_bound(found.least_leakage), origin, {"splits": found.splits})
    return bound, allowed(subdivision.offsets, found.chances, constraints)
