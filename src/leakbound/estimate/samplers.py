"""Narrow an answer by sampling.

A model with the exact posterior of the question's own output is best. Without one, models of
attackers who are told more or who see less take turns with the simulation. Each gets its share of
the failure before any of them starts, so that all their limits hold together.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Sides
from leakbound.estimate.budget import Budget
from leakbound.estimate.confidence import draws_for
from leakbound.estimate.posteriors import PosteriorModel, models, sample_model
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.simulation import Simulation

_FEWEST_DRAWS = 200
_USUAL_DRAWS = 20_000
"""A model is tried if the first number of draws can be had, and trusted alone with the second."""

_MODELS_FOR_A_SIDE = 2
_SHARE_OF_A_SLOW_MODEL = 0.75
_LEAST_FOR_THE_SIMULATION = 0.3

_SMALL_PART_OF_THE_GAP = 0.05
"""More draws for one side are of no use once its own range is this part of the whole."""

_known_models: WeakKeyDictionary[Question, list[PosteriorModel]] = WeakKeyDictionary()

_ATTACKERS = {
    "told more": ", for attackers who are told more",
    "seeing less": ", for attackers who see less",
}


@dataclass(eq=False)
class _Judge:
    """Tells one route, after each batch, what share of its sampling is done."""

    question: Question
    known: Bracket
    budget: Budget
    sides: Sides
    work: float = 0.0
    done: float = 0.0

    def __call__(self, own: Bracket, work: float) -> float:
        """`own` is the bracket of the route's own attackers, who may not be ours."""
        own = own.completed(self.question.measure)
        carried = {"told more": own.told_more, "seeing less": own.seeing_less}.get(self.sides)
        together = self.known & (carried() if carried else own)
        width = together.entropy.width
        self.work = work
        self.done = max(self.budget.progress(width, work), self.budget.is_fair(together, work))
        if carried and own.entropy.width <= _SMALL_PART_OF_THE_GAP * width:
            self.done = 1.0
        return self.done


_Run = Callable[[Budget, float, _Judge], tuple[Route, Bracket]]
"""Samples one route within a budget, and up to a deadline."""


def work_to_precision(question: Question, budget: Budget) -> float:
    """About what it takes an exact model to reach the precision that was asked for, if any can."""
    if budget.precision is None or not budget.failure:
        return math.inf
    # The guess chance V seldom varies by more than V / 4, and a width of V b ln 2 is b bits.
    chance = 2**-question.measure.guessing.prior_entropy
    draws = draws_for(chance * budget.precision * math.log(2), chance / 4, 1.0, budget.failure)
    exact = [model for model in _affordable_models(question, budget) if model.sides == "exact"]
    return min((_work_of(model, round(draws)) for model in exact), default=math.inf)


def _affordable_models(question: Question, budget: Budget) -> list[PosteriorModel]:
    if question not in _known_models:
        _known_models[question] = list(models(question))
    return [
        model
        for model in _known_models[question]
        if model.memory <= limits.allowed_memory()
        and _work_of(model, _FEWEST_DRAWS) <= _SHARE_OF_A_SLOW_MODEL * budget.work
    ]


def sampled(question: Question, found: RoutesAnswer, budget: Budget) -> RoutesAnswer:
    """The answer, with what the routes that sample add to it."""
    affordable = _affordable_models(question, budget)
    simulate = partial(_simulate, question)
    exact = [model for model in affordable if model.sides == "exact"]
    for model in sorted(exact, key=lambda model: _work_of(model, _USUAL_DRAWS)):
        share = 1 if _work_of(model, _USUAL_DRAWS) <= budget.work else _SHARE_OF_A_SLOW_MODEL
        after = _after(partial(_draw, model), "exact", question, found, budget.part(1, share))
        if after is found:
            continue
        if share == 1 or after.width <= budget.wanted_width:
            return after
        return _after(simulate, "both", question, after, budget.part(2, 1 - share))

    one_sided = [
        model
        for sides in _ATTACKERS
        for model in [each for each in affordable if each.sides == sides][:_MODELS_FOR_A_SIDE]
    ]
    start = found.work
    for number, model in enumerate(one_sided):
        own = budget.leaving(_LEAST_FOR_THE_SIMULATION).part(
            1 + number, (1 - _LEAST_FOR_THE_SIMULATION) / len(one_sided)
        )
        found = _after(partial(_draw, model), model.sides, question, found, own)
        if found.width <= budget.wanted_width:
            return found
    # The simulation gets whatever time the models have left over.
    time_share = max(1 - (found.work - start) / budget.work, _LEAST_FOR_THE_SIMULATION)
    failure_share = _LEAST_FOR_THE_SIMULATION if one_sided else 1
    return _after(simulate, "both", question, found, budget.part(0, time_share, failure_share))


def _after(
    run: _Run, sides: Sides, question: Question, found: RoutesAnswer, budget: Budget
) -> RoutesAnswer:
    """The answer after one route; the same object if the route refuses."""
    judge = _Judge(question, found.bracket, budget, sides)
    deadline = budget.deadline()
    try:
        route, bracket = run(budget, deadline, judge)
    except LimitError:
        return found
    budget.clock.has_cut |= judge.done < 1 and time.monotonic() >= deadline
    title = f"{bracket.samples:,} samples{_ATTACKERS.get(sides, '')}: {route.title}"
    return found.after(Route(title, judge.work, route.memory), bracket.completed(question.measure))


def _simulate(
    question: Question, budget: Budget, deadline: float, judge: _Judge
) -> tuple[Route, Bracket]:
    simulation = Simulation(question)
    bracket = simulation.run(
        failure=budget.failure,
        seed=budget.seed,
        stream=budget.stream,
        deadline=deadline,
        judge=judge,
    )
    return Route(simulation.title, memory=simulation.memory), bracket


def _draw(
    model: PosteriorModel, budget: Budget, deadline: float, judge: _Judge
) -> tuple[Route, Bracket]:
    bracket = sample_model(
        model,
        failure=budget.failure,
        seed=budget.seed,
        stream=budget.stream,
        deadline=deadline,
        is_enough=lambda own: judge(own, _work_of(model, own.samples)),
    )
    return Route(model.title, memory=model.memory), bracket


def _work_of(model: PosteriorModel, draws: int) -> float:
    return model.setup_work + draws * model.work
