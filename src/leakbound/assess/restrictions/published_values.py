"""Whether any output can be published as a forbidden value, and rules that see to it that none is.

A search covers only the outputs that its tables have. But a party may submit any value of its
domain, so every value in the output's range counts here, unless it is proved never to occur.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from leakbound.errors import LimitError
from leakbound.expr.counterexample import search
from leakbound.expr.interval import Range
from leakbound.expr.tree import Const, op
from leakbound.model.flat.flatten import flatten
from leakbound.model.party import ranges_of
from leakbound.model.scenario import Scenario, opened_outputs
from leakbound.noise.mechanisms import NO_NOISE, Noise, PerOutputNoise
from leakbound.noise.rounding import rounded_towards
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.solvers.formulation.published import PublishedValues

_MOST_ADDED_RULES = 20_000


class ValueCheck:
    """Holds the noise on one number to the values that may be published. All is in codes."""

    def __init__(self, scenario: Scenario, output: str, published: PublishedValues) -> None:
        self.published = published
        outputs = opened_outputs(scenario)
        self._parties = outputs.computation.parties
        self._cells = outputs.layouts[output].cells
        (self._cell,) = (cell for cell in self._cells if cell.kind == "number")
        self._searched: dict[Range, bool] = {}

    def unfit_outputs(self, constraints: NoiseConstraints) -> Range | None:
        """A run of outputs that may occur, and for which no rule fits. None if there is none."""
        fitting = {o for o in self._near_an_edge(constraints.reach) if self._fits(o, constraints)}
        return self._first_that_may_occur(self._offending_runs(fitting, (), NO_NOISE))

    def offending_outputs(self, noise: PerOutputNoise) -> Range | None:
        """A run of outputs that may occur, and that the noise can publish as forbidden values."""
        broken = [o for o, rule in noise.rules.items() if not self._keeps_clear(o, rule)]
        return self._first_that_may_occur(
            self._offending_runs(noise.rules, broken, noise.otherwise)
        )

    def completed(self, noise: PerOutputNoise, constraints: NoiseConstraints) -> PerOutputNoise:
        """The noise with a rule for each output that `otherwise` would move to a forbidden value.

        Counts from 0 on get one even outside the range, since a table of them starts there.
        """
        rules = dict(noise.rules)
        for output in self._near_an_edge(constraints.reach):
            is_lacking = output not in rules and not self._keeps_clear(output, noise.otherwise)
            gentlest = self.published.gentlest_rule(output, constraints)
            if is_lacking and gentlest and output >= min(self._cell.range.low, 0):
                rules[output] = self._moved_clear(noise.otherwise, output, gentlest, constraints)
        return PerOutputNoise(rules, noise.otherwise)

    def _fits(self, output: int, constraints: NoiseConstraints) -> bool:
        return self.published.gentlest_rule(output, constraints) is not None

    def _keeps_clear(self, output: int, rule: Noise) -> bool:
        return all(output + offset in self.published for offset in rule)

    def _near_an_edge(self, reach: int) -> list[int]:
        """The values, on the output's step, that are within reach of an edge of the allowed."""
        whole, near = self._cell.range, set[int]()
        step = whole.step or 1
        for edge in self.published.edges():
            first = edge - reach + (whole.low - edge + reach) % step
            if len(near) + 2 * reach // step > _MOST_ADDED_RULES:
                raise LimitError(
                    f"more than {_MOST_ADDED_RULES:,} outputs are so near a forbidden value, and "
                    "each would need a rule of its own.",
                    "Use a smaller distortion or a larger step.",
                    "distortion",
                )
            near.update(range(first, edge + reach + 1, step))
        return sorted(near)

    def _moved_clear(
        self, rule: Noise, output: int, gentlest: Noise, constraints: NoiseConstraints
    ) -> Noise:
        """About this rule, with the chance of each forbidden value on the nearest allowed one."""
        chances: dict[int, float] = defaultdict(float)
        anywhere = NoiseConstraints(2 * constraints.reach)
        for offset, chance in rule.items():
            (move,) = self.published.gentlest_rule(output + offset, anywhere) or NO_NOISE
            if abs(offset + move) > constraints.reach:
                offset, move = next(iter(gentlest)), 0
            chances[offset + move] += chance
        return rounded_towards(gentlest, chances, constraints.unbiased, constraints.max_variance)

    def _offending_runs(
        self, ruled: Iterable[int], broken: Iterable[int], otherwise: Noise
    ) -> Iterator[Range]:
        """Runs of the output's range: the `broken` outputs, and those that `otherwise` fails.

        The verdict can change only at a ruled output, or where an offset meets an edge.
        """
        whole, ruled, broken = self._cell.range, set(ruled), set(broken)
        changes = {edge - offset for edge in self.published.edges() for offset in otherwise}
        changes |= ruled | {output + 1 for output in ruled}
        starts = sorted(
            {whole.low, whole.high + 1} | {c for c in changes if whole.low < c <= whole.high}
        )
        run: Range | None = None
        for start, end in pairwise(starts):
            own = Range.between(start, end - 1, whole.step or 1, whole.low)
            if own.low > own.high:
                continue
            if start in broken or (start not in ruled and not self._keeps_clear(start, otherwise)):
                run = Range.between((run or own).low, own.high, whole.step or 1, whole.low)
            elif run is not None:
                yield run
                run = None
        if run is not None:
            yield run

    def _first_that_may_occur(self, runs: Iterable[Range]) -> Range | None:
        return next((run for run in runs if self._may_occur(run)), None)

    def _may_occur(self, run: Range) -> bool:
        """False only if a complete search shows that no inputs open any of these values."""
        if run not in self._searched:
            value = self._cell.tree
            condition = op("and", op(">=", value, Const(run.low)), op("<=", value, Const(run.high)))
            if self._cell.flag is not None:
                condition = op("and", self._cells[self._cell.flag].tree, condition)
            try:
                flat = flatten([condition], self._parties, has_whole_domains=True)
                domains = {name: party.domain for name, party in flat.parties.items()}
                inputs, is_complete = search(flat.trees[0], domains, ranges_of(flat.parties))
                self._searched[run] = inputs is not None or not is_complete
            except LimitError:
                self._searched[run] = True
        return self._searched[run]
