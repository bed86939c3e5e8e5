"""What is known of a computation's leakage, with every figure as a range."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from leakbound.assess.assessment import Assessment
from leakbound.choices import AnswerMethod
from leakbound.engine.attackers.classes import Attackers
from leakbound.estimate.answer import Route
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.budget import EXACT_WIDTH
from leakbound.expr.tree import ZERO
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.inputs import Input
from leakbound.model.party import ranges_of


class ClassRange(NamedTuple):
    """One class of attacker input: an example, its probability or NaN, and what it leaks."""

    input: Input
    probability: float
    bracket: Bracket


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Ranges that all hold together, with the probability `confidence`.

    The cautious end is `low` for an entropy, and `high` for a chance.
    """

    measure: Measure
    attackers: Attackers = field(repr=False)

    computation: Computation = field(repr=False)
    """The inputs here are its flat ones. Its `as_declared` gives them as users know them."""

    average: Bracket
    """The means of the figures under the attackers' priors."""

    worst: Bracket
    """The least entropy and the greatest chances over all attacker inputs, searched or not."""

    worst_input: Input
    """The input whose entropy may be least, of those that were examined."""

    worst_is_searched: bool = False
    """Whether some inputs were not examined. One of them may then be worse than `worst_input`."""

    failure: float = 0.0

    classes: tuple[ClassRange, ...] = field(default=(), repr=False)
    """Unless there are `tables`: every class in the order of `attackers`, or those searched."""

    tables: Assessment | None = field(default=None, repr=False)
    """The exact engine's own figures, if it gave the answer."""

    routes: tuple[Route, ...] = ()

    is_too_wide: bool = False
    """Whether it is wider than was asked for, or else too wide to be of much use."""

    notes: tuple[str, ...] = ()
    """What a result must say: that the clock cut it short, and what would narrow a wide range."""

    @classmethod
    def of(cls, tables: Assessment) -> Estimate:
        """The exact engine's figures. Chances that it was not asked for are not limited."""
        least, most = tables.measure.least_entropy, tables.measure.prior_entropy
        average, worst = (
            Bracket(entropy=_around(entropy, tables.error, least, most))
            for entropy in (tables.average, tables.worst)
        )
        chances = [one.guess_chance for one in tables.figures]
        if not math.isnan(chances[0]):
            exposures = [one.exposure for one in tables.figures]
            error = max(one.guess_chance_error for one in tables.figures)
            average = _with_chances(average, tables.mean(chances), error, tables.mean(exposures))
            worst = _with_chances(worst, max(chances), error, max(exposures))
        return cls(
            measure=tables.measure,
            attackers=tables.plan.attackers,
            computation=tables.plan.computation,
            average=average,
            worst=worst,
            worst_input=tables.plan.attackers.example(tables.worst_class),
            tables=tables,
        )

    @classmethod
    def of_any_function(cls, computation: Computation, measure: Measure) -> Estimate:
        """The ranges that need no look at the outputs, for when the time is up."""
        bracket = Bracket.before_any_route(measure)
        parties = computation.with_role("attacker")
        attackers = Attackers.of((ZERO,), parties, ranges_of(computation.parties))
        example = attackers.example(0)
        return cls(
            measure=measure,
            attackers=attackers,
            computation=computation,
            average=bracket,
            worst=bracket,
            worst_input=example,
            worst_is_searched=bool(parties),
            classes=(ClassRange(example, math.nan if parties else 1.0, bracket),),
        )

    @property
    def confidence(self) -> float:
        return 1 - self.failure

    @property
    def width(self) -> float:
        """That of the wider of the two entropies, in bits."""
        return max(self.average.entropy.width, self.worst.entropy.width)

    @property
    def method(self) -> AnswerMethod:
        if self.failure:
            return "sampled"
        return "exact" if self.tables or self.width <= EXACT_WIDTH else "bounded"

    @property
    def cautious_entropies(self) -> tuple[float, float]:
        """The average and the worst entropy as single figures: exact, or else the low ends."""
        if self.tables:
            return self.tables.average, self.tables.worst
        return self.average.entropy.low, self.worst.entropy.low

    @property
    def worst_leakage(self) -> Span:
        """The prior entropy less the worst one. A gate takes `high`."""
        prior, worst = self.measure.prior_entropy, self.worst.entropy
        return Span(max(prior - worst.high, 0.0), max(prior - worst.low, 0.0))


def _around(value: float, error: float, least: float, most: float) -> Span:
    """A span that holds the value, and otherwise stays within what is possible."""
    return Span(min(max(value - error, least), value), max(min(value + error, most), value))


def _with_chances(bracket: Bracket, guess_chance: float, error: float, exposure: float) -> Bracket:
    chance = _around(guess_chance, error, 0.0, 1.0)
    return replace(bracket, guess_chance=chance, exposure=Span(0.0, exposure))
