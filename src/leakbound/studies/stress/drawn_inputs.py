"""The average over attackers whose inputs fall into too many classes to measure each.

Their inputs are drawn from their priors, and each draw is measured exactly. The mean of the draws
then has confidence limits. Only the average is wanted, so no time goes into a search for the worst.
"""

from __future__ import annotations

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers
from leakbound.assess.assessment import Assessment
from leakbound.assess.informed.choices import Choices
from leakbound.assess.informed.patterns import with_listed_choices
from leakbound.assess.informed.trees import trees_of
from leakbound.assess.ranges.effort import Effort
from leakbound.engine.effort import size_of_all
from leakbound.engine.features import Features
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Bracket, Span
from leakbound.estimate.confidence import Moments, lower_limit, upper_limit
from leakbound.expr.evaluate import evaluate
from leakbound.expr.multisets import Multisets
from leakbound.expr.rewrite import unfold
from leakbound.expr.tree import ONE
from leakbound.model.computation import Computation
from leakbound.model.party import ranges_of, support
from leakbound.studies.stress.shared import StressTest

_TRIAL_DRAWS = 16
_FEWEST_DRAWS = 100
_MOST_DRAWS = 4000
_SECONDS_PER_TABLE = 1e-3
"""What measuring a table takes at the least, beside the work that its plan estimates."""

_SECONDS_PER_NODE = 2e-5
_MOST_NODES = 50_000


def average_over_draws(test: StressTest, computation: Computation, effort: Effort) -> Bracket:
    """Limits on the attackers' average figures.

    Raises:
        LimitError: The time does not allow for enough exact tables.
    """
    rng = np.random.default_rng(np.random.SeedSequence(effort.seed, spawn_key=effort.stream))
    with limits.work_within(effort.time_limit * _TRIAL_DRAWS / _FEWEST_DRAWS):
        trial = with_listed_choices(computation, _drawn(computation, _TRIAL_DRAWS, rng))
        seconds = test.seconds_for_a_table(trial) + _SECONDS_PER_TABLE
    seconds += _SECONDS_PER_NODE * size_of_all(trees_of(trial))
    count = int(min(effort.time_limit / seconds, _MOST_DRAWS))
    if count < _FEWEST_DRAWS:
        raise LimitError("too few of their inputs can be measured in time.", "Raise `time_limit`.")
    drawn = with_listed_choices(computation, _drawn(computation, count, rng))
    tables = test.tables(drawn)
    test.is_sampled = True
    return _limits_on_the_mean(tables, count, effort.failure)


def _drawn(computation: Computation, count: int, rng: np.random.Generator) -> Choices:
    """So many independent inputs of the attackers, as the values of their features."""
    trees, ranges = trees_of(computation), ranges_of(computation.parties)
    inputs: dict[str, Integers] = {}
    for name, party in computation.with_role("attacker").items():
        values, chances = support(party)
        chances = chances / chances.sum()
        if not party.count:
            inputs[name] = rng.choice(values, count, p=chances)
            continue
        if size_of_all(trees) * min(party.count, len(values)) > _MOST_NODES:
            raise LimitError(
                f"the function is too long to be written out for each member of '{name}'.",
                "Use a larger step.",
            )
        group = Multisets(name, party.count, values)
        if group.parts()[0].times != ONE:
            rows = rng.multinomial(party.count, chances, count)
        else:
            rows = rng.choice(values, (count, party.count), p=chances)
        inputs |= dict(zip(group.names, rows.T, strict=True))
        trees = tuple(unfold(tree, name, group.parts()) for tree in trees)
        ranges = ranges.extended(group.ranges())
    features = Features("drawn.")
    trees = tuple(features.extract(tree, inputs.keys()) for tree in trees)
    values_by_feature = evaluate(list(features.names), inputs, ranges)
    columns = {
        name: np.broadcast_to(column, count)
        for name, column in zip(features.names.values(), values_by_feature, strict=True)
    }
    return Choices(trees, columns, features.ranges(ranges), count)


def _limits_on_the_mean(tables: Assessment, count: int, failure: float) -> Bracket:
    """Equal draws have become one class, whose weight says how many they were."""
    times = np.rint(tables.plan.attackers.weights * count).astype(int)
    possible = Bracket.before_any_route(tables.measure)

    def mean(figures: Floats, error: float, every: Span) -> Span:
        draws = Moments.of(np.repeat(figures.clip(every.low, every.high), times))
        ends = (
            lower_limit(draws, every.low, failure / 4),
            upper_limit(draws, every.high, failure / 4),
        )
        return Span(*ends).widened(error) & every

    chances = np.array([one.guess_chance for one in tables.figures])
    chance_error = max(one.guess_chance_error for one in tables.figures)
    return Bracket(
        guess_chance=mean(chances, chance_error, possible.guess_chance),
        entropy=mean(tables.entropies, tables.error, possible.entropy),
    )
