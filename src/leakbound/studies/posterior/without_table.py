"""The posterior of single outputs, where there are too many outputs for a table.

A model from `estimate.posteriors` computes it from the cells that bear on the targets. The other
cells are only checked. Without a table the outputs cannot all be ranked, so a sample of them is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakbound import progress
from leakbound.arrays import Floats
from leakbound.assess.observation import Noises
from leakbound.engine.simplify import simplify
from leakbound.errors import InputError, LimitError
from leakbound.estimate.posteriors import PosteriorModel, models, posterior_of
from leakbound.estimate.posteriors.one_output import ImpossibleOutputError, TooRareError
from leakbound.estimate.question import Question, SeenCell
from leakbound.estimate.simulation.simulation import Simulation
from leakbound.expr.rewrite import member_names, substitute
from leakbound.expr.tree import Const
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.inputs import UserInput
from leakbound.model.party import ranges_of
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.outcomes import (
    RELATIVE_ERROR,
    impossible,
    outcome_of,
    surest,
)
from leakbound.studies.posterior.result import Outcome, output_text

# A sample of outputs is worth five seconds. These nanoseconds go into each, beside the model's own.
_SAMPLE_WORK = 5e9
_OUTPUT_WORK = 3e6
_SECRET_WORK = 100.0
_CELL_WORK = 2e5
_SAMPLE_SIZES = (10, 1000)


@dataclass(frozen=True, eq=False)
class SingleOutputs:
    """The outputs of one attacker input, one at a time.

    Attributes:
        cells: All that the attackers see, with their input put in.
        question: The cells that bear on the targets.
        model: An exact model of that question.
    """

    cells: list[SeenCell]
    question: Question
    model: PosteriorModel
    opened: Opened

    @classmethod
    def of(
        cls,
        computation: Computation,
        measure: Measure,
        noises: Noises,
        given: UserInput,
        opened: Opened,
    ) -> SingleOutputs | None:
        """None if no model has the exact posterior of this computation."""
        known: dict[str, Const] = {}
        for name, value in computation.as_flat(given).items():
            values = value if isinstance(value, Sequence) else [value]
            names = member_names(name, len(values)) if isinstance(value, Sequence) else [name]
            known |= dict(zip(names, map(Const, values), strict=True))
        computation = computation.single_out("attacker", "target")
        ranges = ranges_of(computation.parties)
        cells = [
            SeenCell(
                one.name, simplify(substitute(one.tree, known), ranges), noises.get(one.noise_name)
            )
            for one in computation.seen_by_attackers()
        ]
        # Names may repeat, as with a withheld cell and its flag.
        cells = [cell._replace(name=str(place)) for place, cell in enumerate(cells)]
        question = Question.from_cells(
            cells, computation.with_role("spectator", "virtual"), measure
        )
        model = next(models(question), None)
        if model is None or model.sides != "exact":
            return None
        return cls(cells, question, model.uncut(), opened)

    @cached_property
    def unrelated(self) -> list[int]:
        """The places of the cells that depend on spectators alone."""
        others = set(range(len(self.cells))) - set(self._kept) - self._copies.keys()
        return sorted(place for place in others if self.cells[place].tree.names)

    def after(self, values: Sequence[int]) -> tuple[Outcome, Floats]:
        """The outcome of these values of the cells, and the posterior of each secret."""
        output = self.opened.value(values)
        shown = output_text(output, len(self.opened.layouts))
        values, log_chance = self._with_noise_on_none(values)
        log_chance += self._log_chance_of_the_rest(values)
        try:
            if log_chance == -math.inf:
                raise ImpossibleOutputError
            found = posterior_of(
                self.model, [values[place] for place in self._kept], RELATIVE_ERROR
            )
        except ImpossibleOutputError:
            raise impossible(shown) from None
        except TooRareError:
            raise LimitError(
                f"the output {shown} is impossible, or too rare for its posterior to be computed.",
                "Check the output, the input and the noise.",
                "output",
            ) from None
        # What is below its share of the error may be the rounding of an impossible secret.
        chances = found.chances * (found.chances > found.distance / np.count_nonzero(found.chances))
        outcome = outcome_of(output, chances, self.question.measure, found.distance)
        return replace(outcome, probability=math.exp(log_chance + found.log_chance)), chances

    @property
    def sample_size(self) -> int:
        work = _OUTPUT_WORK + _CELL_WORK * len(self.cells) + self.model.work
        work += _SECRET_WORK * len(self.question.secrets)
        return int(np.clip(_SAMPLE_WORK / work, *_SAMPLE_SIZES))

    def most_revealing(self, top: int) -> tuple[Outcome, ...]:
        """The surest of `sample_size` outputs that are drawn at random, with a fixed seed."""
        if self.unrelated:
            raise LimitError(
                "there are too many outputs to rank.", "Give the opened `output`.", "output"
            )
        rng = np.random.default_rng(0)
        drawn = Simulation(self.question).opened(rng, self.sample_size).T.tolist()
        outcomes = {}
        for kept in progress.tracked(drawn, "Ranking outputs", len(drawn)):
            values = dict(zip(self._kept, kept, strict=True))
            for place, cell in enumerate(self.cells):
                if place not in values:
                    exact = self._exact(place, values)
                    values[place] = exact + _rule(cell.noise, exact).sample(
                        seed=int(rng.integers(2**62))
                    )
            cells = self.opened.cells(self.opened.value([values[p] for p in sorted(values)]))
            if cells not in outcomes:
                with suppress(InputError):
                    outcomes[cells] = self.after(cells)[0]
        return surest(outcomes.values(), top)

    def _with_noise_on_none(self, given: Sequence[int]) -> tuple[list[int], float]:
        """The models add noise to a withheld cell's filler. Any offset will do, if its chance is
        taken out again; that comes back as a logarithm.
        """
        values, log_chance = list(given), 0.0
        for place in self.opened.withheld_in(given):
            rule = _rule(self.cells[place].noise, values[place])
            offset = 0 if 0 in rule else next(iter(rule))
            values[place] += offset
            log_chance -= math.log(rule[offset])
        return values, log_chance

    def _log_chance_of_the_rest(self, values: Sequence[int]) -> float:
        """That of the cells that are constants or copies. Unrelated ones need only be in range."""
        by_place = dict(enumerate(values))
        log_chance = 0.0
        for place in by_place.keys() - set(self._kept) - set(self.unrelated):
            exact = self._exact(place, by_place)
            chance = _rule(self.cells[place].noise, exact).get(values[place] - exact, 0.0)
            log_chance += math.log(chance) if chance else -math.inf
        for place in self.unrelated:
            _, tree, noise = self.cells[place]
            possible, reach = self.question.ranges(tree), noise.distortion if noise else 0
            if not possible.low - reach <= values[place] <= possible.high + reach:
                return -math.inf
        return log_chance

    def _exact(self, place: int, values: dict[int, int]) -> int:
        """The value before noise of a cell that is a constant, or a copy of one without noise."""
        tree = self.cells[place].tree
        return values[self._copies[place]] if tree.names else self.question.ranges(tree).low

    @cached_property
    def _kept(self) -> list[int]:
        return list(map(int, self.question.names))

    @cached_property
    def _copies(self) -> dict[int, int]:
        """For each cell that repeats one which was kept, the place of that one."""
        pairs = zip(self._kept, self.question.noises, strict=True)
        exact = {self.cells[place].tree: place for place, noise in pairs if noise is None}
        return {
            place: exact[cell.tree]
            for place, cell in enumerate(self.cells)
            if exact.get(cell.tree, place) != place
        }


def _rule(noise: Mechanism | None, exact: int) -> Noise:
    if noise is None:
        return NO_NOISE
    return noise if isinstance(noise, Noise) else noise.rule(exact)
