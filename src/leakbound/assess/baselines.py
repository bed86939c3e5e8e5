"""What people use today, to compare the optimum with: uniform, Laplace and Gaussian noise, and
rounding. Each gets its best setting, so that the comparison is fair.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from leakbound.assess.assessment import Assessor
from leakbound.assess.bells import GAUSSIAN, LAPLACE, TruncatedBells
from leakbound.assess.design_problem import DesignProblem, Score
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.expr.tree import Const, add, op
from leakbound.model.computation import Computation
from leakbound.noise.mechanisms import Noise
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.game import Game
from leakbound.solvers.formulation.problem import MOST_STORED_ENTRIES
from leakbound.units import Bits

_NAMES = ("uniform", "laplace", "gaussian", "rounding")

# Rounding tells apart attacker inputs that only shift the exact output, and each needs a table. It
# is measured if that takes no more nanoseconds than a search, roughly.
_LITTLE_WORK = 6e7
_MULTIPLE_OF_THE_EXACT_WORK = 3
_SEARCH_WORK_PER_ENTRY = 200
_WORK_PER_FURTHER_TABLE = 1e6


class UsualOutcomes(NamedTuple):
    """The entropies are None for a mechanism that breaks a constraint, or is too costly to measure.

    Attributes:
        entropies: By "uniform", "laplace", "gaussian" and "rounding".
        noises: The noises that were measured, with their scores.
    """

    entropies: dict[str, Bits | None]
    noises: list[tuple[Noise, Score]]


class UsualMechanisms:
    """Measures them at any distortion up to the `largest`."""

    def __init__(self, threat: ThreatModel, design: DesignProblem, largest: int) -> None:
        self._threat = threat
        self._design = design.additive or design
        self._largest = largest

    def measure(self, constraints: NoiseConstraints, game: Game | None = None) -> UsualOutcomes:
        """Noise keeps to the outputs' lattice, where it does most good.

        `game` is that of a search for the design under these constraints, and is used if it fits.
        """
        design = self._design
        if constraints.reach == 0:
            return UsualOutcomes(dict.fromkeys(_NAMES, design.score(None).entropy), [])
        outcomes = UsualOutcomes(dict.fromkeys(_NAMES), [])
        # A comparison that is out of reach, or of time, must not cost the optimum its point.
        with suppress(LimitError):
            bells = TruncatedBells(design.problem(constraints), game)
            for name, power in (("uniform", None), ("laplace", LAPLACE), ("gaussian", GAUSSIAN)):
                if noise := bells.best(power) if power else bells.uniform():
                    score = design.score(noise)
                    outcomes.entropies[name] = score.entropy
                    outcomes.noises.append((noise, score))
            if not constraints.is_constrained:
                outcomes.entropies["rounding"] = self._rounding(constraints.distortion)
        return outcomes

    def _rounding(self, distortion: int) -> Bits | None:
        """To a multiple of 2 D or of 2 D + 1, whichever hides more of those that are affordable."""
        threat = self._threat
        assessors = (self._affordable(distortion, extra) for extra in self._extra_widths)
        found = (assessor(threat.held) for assessor in assessors if assessor)
        is_average = threat.against == "average"
        return max((one.average if is_average else one.worst for one in found), default=None)

    @cached_property
    def _extra_widths(self) -> list[int]:
        """Past 2 D. The largest distortion costs most, and deciding there keeps a curve whole."""
        return [extra for extra in (0, 1) if self._affordable(self._largest, extra)]

    @cached_property
    def _most_rounding_work(self) -> float:
        design = self._design
        offsets = 2 * self._largest // design.lattice(NoiseConstraints(self._largest)) + 1
        entries = offsets * sum(channel.table.cells for channel in design.channels)
        stored_search = _SEARCH_WORK_PER_ENTRY * entries if entries <= MOST_STORED_ENTRIES else 0
        exact_work = self._threat.assessor.plan().checked_work()
        return max(_LITTLE_WORK, _MULTIPLE_OF_THE_EXACT_WORK * exact_work, stored_search)

    def _affordable(self, distortion: int, extra: int) -> Assessor | None:
        """For the output rounded to a multiple of 2 D + extra; None if that is too costly."""
        exact, width = self._threat.assessor, 2 * distortion + extra
        rounded = _rounded_output(exact.computation, self._threat.output, distortion, width)
        assessor = Assessor(rounded, exact.measure)
        try:
            further_tables = len(assessor.plan().attackers) - len(exact.plan().attackers)
            work = assessor.plan().checked_work() + _WORK_PER_FURTHER_TABLE * further_tables
        except LimitError:
            return None
        return assessor if work <= self._most_rounding_work else None


def _rounded_output(computation: Computation, name: str, half: int, width: int) -> Computation:
    """(output + half) // width tells as much as the rounded output does."""
    outputs = tuple(
        replace(output, tree=op("//", add(output.tree, Const(half)), Const(width)))
        if output.noise_name == name
        else output
        for output in computation.outputs
    )
    return Computation(outputs, computation.parties)
