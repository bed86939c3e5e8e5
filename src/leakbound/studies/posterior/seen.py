"""The cells that one attacker input opens: those that bear on the targets, and the rest.

A posterior needs only the first. Each of the others is a constant, a copy, or unrelated to the
targets, and is only checked.
"""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leakbound.arrays import Integers, integers
from leakbound.assess.observation import Noises
from leakbound.engine.simplify import simplify
from leakbound.estimate.question import Question, SeenCell
from leakbound.estimate.simulation.by_members import MemberSource
from leakbound.estimate.simulation.by_tallies import TallySource
from leakbound.estimate.simulation.draws import Urn
from leakbound.estimate.simulation.evaluation import Evaluation
from leakbound.estimate.simulation.sorted_list import SampledElements
from leakbound.estimate.simulation.source import SampleSource
from leakbound.estimate.tallies.tallies import tallies_of
from leakbound.expr.domain import size_of
from leakbound.expr.evaluate import evaluate_on_numbers
from leakbound.expr.rewrite import member_names, substitute
from leakbound.expr.tree import Const, names_in
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.inputs import UserInput
from leakbound.model.party import Party, ranges_of, support
from leakbound.model.untabulated import remembering_digests
from leakbound.noise.mechanisms import NO_NOISE, Mechanism, Noise
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.outcomes import impossible
from leakbound.studies.posterior.result import output_text

_MOST_NUMBERS_AT_ONCE = 4_000_000

CellValues = tuple[int, ...]
"""What was opened in each of the cells that the attackers see."""


@dataclass(frozen=True, eq=False)
class Seen:
    """What the attackers see, once their own input is fixed.

    Attributes:
        cells: All of it.
        others: The spectators and the virtual parties.
        question: The cells that bear on the targets.
        uses_tallies: Whether to draw by tallies where that can be done. They take time to set up.
    """

    cells: list[SeenCell]
    others: Mapping[str, Party]
    question: Question
    opened: Opened
    uses_tallies: bool = True

    @classmethod
    def of(
        cls,
        computation: Computation,
        measure: Measure,
        noises: Noises,
        given: UserInput,
        opened: Opened,
    ) -> Seen:
        known: dict[str, Const] = {}
        for name, value in computation.as_flat(given).items():
            values = value if isinstance(value, Sequence) else [value]
            names = member_names(name, len(values)) if isinstance(value, Sequence) else [name]
            known |= dict(zip(names, map(Const, values), strict=True))
        computation = computation.single_out("attacker", "target")
        ranges = ranges_of(computation.parties)
        # Names may repeat, as with a withheld cell and its flag, so each is named by its place.
        cells = [
            SeenCell(
                str(place),
                simplify(substitute(one.tree, known), ranges),
                noises.get(one.noise_name),
            )
            for place, one in enumerate(computation.seen_by_attackers())
        ]
        others = computation.with_role("spectator", "virtual")
        return cls(cells, others, Question.from_cells(cells, others, measure), opened)

    @cached_property
    def unrelated(self) -> list[int]:
        """The places of the cells that depend on spectators alone."""
        others = set(range(len(self.cells))) - set(self._kept) - self._copies.keys()
        return sorted(place for place in others if self.cells[place].tree.names)

    @cached_property
    def source(self) -> SampleSource:
        """Draws the inputs, and gives the question's cells."""
        tallies = tallies_of(self.question) if self.uses_tallies else None
        return TallySource(tallies) if tallies else MemberSource(self.question)

    def text(self, values: CellValues) -> str:
        return output_text(self.opened.value(values), len(self.opened.layouts))

    def for_the_question(self, values: CellValues) -> tuple[list[int], float]:
        """The values of the question's cells, and log P(all but the unrelated cells | those).

        Raises:
            InputError: Some cell cannot have its value.
        """
        noisy, log_chance = self._with_noise_on_none(values)
        log_chance += self._log_chance_of_the_rest(noisy)
        if log_chance == -math.inf:
            raise impossible(self.text(values))
        return [noisy[place] for place in self._kept], log_chance

    def draw(self, rng: np.random.Generator, count: int) -> list[CellValues]:
        """Outputs at random. The unrelated cells are drawn once, and are the same in all."""
        with remembering_digests(self.opened.digested):
            exact = dict(zip(self._kept, _draw_cells(self.source, rng, count), strict=True))
        shared = {}
        if self.unrelated:
            for place, column in zip(self.unrelated, self._draw_unrelated(rng), strict=True):
                shared[place] = _with_noise(column, self.cells[place].noise, rng) * count
        columns = []
        for place, cell in enumerate(self.cells):
            if place in shared:
                columns.append(shared[place])
                continue
            column = exact.get(self._copies.get(place, place)) or [self._constant(place)] * count
            columns.append(_with_noise(column, cell.noise, rng))
        return list(map(self.opened.without_withheld_noise, zip(*columns, strict=True)))

    def _draw_unrelated(self, rng: np.random.Generator) -> list[list[int]]:
        """One sample. The thousand elements of a list share one prior, which is listed once."""
        trees = tuple(self.cells[place].tree for place in self.unrelated)
        names_by_prior = defaultdict(list)
        for name in sorted(names_in(trees)):
            names_by_prior[self.others[name].domain, self.others[name].belief.identity].append(name)
        singles, groups = {}, {}
        for names in names_by_prior.values():
            counts = [self.others[name].count or 1 for name in names]
            drawn = _draw_inputs(self.others[names[0]], sum(counts), rng)
            for name, own in zip(names, np.split(drawn, np.cumsum(counts)[:-1]), strict=True):
                if self.others[name].count:
                    groups[name] = SampledElements(own[:, None], None)
                else:
                    singles[name] = own
        evaluation = Evaluation(singles, groups, object)
        return [evaluation(tree).tolist() for tree in trees]

    def _with_noise_on_none(self, given: CellValues) -> tuple[list[int], float]:
        """A question adds noise to a withheld cell's filler. Any offset will do, if its chance is
        taken out again; that comes back as a logarithm. An unrelated cell's is never put in.
        """
        values, log_chance = list(given), 0.0
        for place in sorted(set(self.opened.withheld_in(given)).difference(self.unrelated)):
            rule = _rule(self.cells[place].noise, values[place])
            offset = 0 if 0 in rule else next(iter(rule))
            values[place] += offset
            log_chance -= math.log(rule[offset])
        return values, log_chance

    def _log_chance_of_the_rest(self, values: Sequence[int]) -> float:
        """That of the cells that are constants or copies. The others need only be in range."""
        log_chance = 0.0
        varying = {*self._kept, *self.unrelated}
        for place, (_, tree, noise) in enumerate(self.cells):
            if place in varying:
                possible, reach = self.question.ranges(tree), noise.distortion if noise else 0
                is_near = possible.low - reach <= values[place] <= possible.high + reach
                chance = float(is_near if reach else values[place] in possible)
            else:
                exact = values[self._copies[place]] if tree.names else self._constant(place)
                chance = _rule(noise, exact).get(values[place] - exact, 0.0)
            log_chance += math.log(chance) if chance else -math.inf
        return log_chance

    def _constant(self, place: int) -> int:
        return int(evaluate_on_numbers(self.cells[place].tree, {}))

    @cached_property
    def _kept(self) -> list[int]:
        return list(map(int, self.question.names))

    @cached_property
    def _copies(self) -> dict[int, int]:
        """For each cell that repeats one which was kept without noise, the place of that one."""
        pairs = zip(self._kept, self.question.noises, strict=True)
        exact = {self.cells[place].tree: place for place, noise in pairs if noise is None}
        return {
            place: exact[cell.tree]
            for place, cell in enumerate(self.cells)
            if exact.get(cell.tree, place) != place
        }


def _draw_inputs(party: Party, count: int, rng: np.random.Generator) -> Integers:
    if party.belief.identity == "uniform":
        # Python's generator also draws from domains that are too wide to list.
        wide_rng, size = random.Random(int(rng.integers(2**62))), size_of(party.domain)
        return integers([party.domain[wide_rng.randrange(size)] for _ in range(count)])
    values, chances = support(party)
    return values[Urn(chances).draw(rng, count)]


def _draw_cells(source: SampleSource, rng: np.random.Generator, count: int) -> list[list[int]]:
    """The exact values of each of a source's cells, in so many samples."""
    most = int(max(1, min(source.largest_batch, _MOST_NUMBERS_AT_ONCE / (1 + source.size.numbers))))
    batches = []
    for start in range(0, count, most):
        size = min(most, count - start)
        batches.append([np.broadcast_to(cell, size) for cell in source.draw(rng, size).cells])
    return [np.concatenate(parts).tolist() for parts in zip(*batches, strict=True)]


def _with_noise(exact: list[int], noise: Mechanism | None, rng: np.random.Generator) -> list[int]:
    if noise is None:
        return exact
    if isinstance(noise, Noise):
        offsets = noise.sample(len(exact), seed=int(rng.integers(2**62)))
    else:
        offsets = [noise.rule(value).sample(seed=int(rng.integers(2**62))) for value in exact]
    return [value + offset for value, offset in zip(exact, offsets, strict=True)]


def _rule(noise: Mechanism | None, exact: int) -> Noise:
    if noise is None:
        return NO_NOISE
    return noise if isinstance(noise, Noise) else noise.rule(exact)
