"""Narrow an answer by sampling.

A model with the exact posterior of the question's own output is best. Without one, models of
attackers who are told more or who see less take turns with the simulation. Each gets its share of
the failure before any of them starts, so that all their limits hold together.

Where Markov chains fit and no model is both exact and quick, all that is only a first look. The
chains get the rest of the budget if they promise a narrower range.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.estimate.answer import Route, RoutesAnswer
from leakbound.estimate.bracket import Bracket, Sides
from leakbound.estimate.budget import Budget
from leakbound.estimate.chains.route import Chains
from leakbound.estimate.confidence import draws_for
from leakbound.estimate.posteriors import PosteriorModel, models, sample_model
from leakbound.estimate.question import Question
from leakbound.estimate.simulation.simulation import Simulation

_FEWEST_DRAWS = 200
_USUAL_DRAWS = 20_000
"""A model is tried if the first number of draws can be had, and trusted alone with the second."""

_DRAWS_TO_BEAT_CHAINS = 4000
_FIRST_LOOK = 0.12
_NARROWING_OF_THE_REST = 0.6
"""The rest of the budget is taken to leave this share of the first look's width."""

_MOST_KINDS_TO_SIMULATE = 20_000
"""With more, a short simulation adds nothing to an exact model, and takes long to set up."""

_MODELS_FOR_A_SIDE = 2
_SHARE_OF_A_SLOW_MODEL = 0.85
_LEAST_FOR_THE_SIMULATION = 0.3

_SMALL_PART_OF_THE_GAP = 0.05
"""More draws for one side are of no use once its own range is this part of the whole."""

_known_models: WeakKeyDictionary[Question, list[PosteriorModel]] = WeakKeyDictionary()

_ATTACKERS = {
    "told more": ", for attackers who are told more",
    "seeing less": ", for attackers who see less",
}


@dataclass(eq=False)
class _StoppingRule:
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


_Run = Callable[[Budget, float, _StoppingRule], tuple[Route, Bracket]]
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
    chains = _chains_worth_trying(question, budget)
    if chains is None:
        return _by_models_and_simulation(question, found, budget)

    first_look = replace(budget.part(0, 1, _FIRST_LOOK), look=_FIRST_LOOK)
    found = _by_models_and_simulation(question, found, first_look)
    if found.width <= budget.wanted_width or budget.is_up():
        return found
    rest = budget.part(1, 1 - _FIRST_LOOK)
    chance = found.bracket.guess_chance
    if chains.likely_width(rest.work, chance.low) > _NARROWING_OF_THE_REST * chance.width:
        return _by_models_and_simulation(question, found, rest)
    return _after(partial(_run, chains), "both", question, found, rest)


def _chains_worth_trying(question: Question, budget: Budget) -> Chains | None:
    """None if they do not fit, or an exact model draws as many outputs in the same time."""
    exact = [model for model in _affordable_models(question, budget) if model.sides == "exact"]

    def has_model_for(draws: int) -> bool:
        return any(_work_of(model, draws) <= budget.work for model in exact)

    if not budget.clock.is_long or has_model_for(_DRAWS_TO_BEAT_CHAINS):
        return None
    work = (1 - _FIRST_LOOK) * budget.work
    chains = Chains.within(question, work)
    if chains is None or chains.memory > limits.allowed_memory():
        return None
    return None if has_model_for(chains.draws_within(work)) else chains


def _by_models_and_simulation(
    question: Question, found: RoutesAnswer, budget: Budget
) -> RoutesAnswer:
    affordable = _affordable_models(question, budget)
    simulate = partial(_simulate, question)
    exact = [model for model in affordable if model.sides == "exact"]
    both_sides = next((model for model in affordable if model.has_stand_ins), None)
    if both_sides and not exact and math.isinf(question.measure.alpha):
        own = budget.part(1, _SHARE_OF_A_SLOW_MODEL)
        found = _after(partial(_draw, both_sides), "both", question, found, own)
        return _after(simulate, "both", question, found, budget.part(2, 1 - _SHARE_OF_A_SLOW_MODEL))
    if both_sides and budget.precision and math.isinf(question.measure.alpha):
        # Its draws are far cheaper. It gets the work of an exact model's first few.
        look = min(_work_of(model, _DRAWS_TO_BEAT_CHAINS) for model in exact) / budget.work
        own = replace(budget.part(3, 1, _FIRST_LOOK), look=budget.look * min(look, _FIRST_LOOK))
        found = _after(partial(_draw, both_sides), "both", question, found, own)
        if found.width <= budget.wanted_width:
            return found
        budget = budget.part(4, 1, 1 - _FIRST_LOOK)
    for model in sorted(exact, key=lambda model: _work_of(model, _USUAL_DRAWS)):
        share = 1 if _work_of(model, _USUAL_DRAWS) <= budget.work else _SHARE_OF_A_SLOW_MODEL
        after = _after(partial(_draw, model), "exact", question, found, budget.part(1, share))
        if after is found:
            continue
        has_many_kinds = len(model.kind_chances) > _MOST_KINDS_TO_SIMULATE
        if share == 1 or after.width <= budget.wanted_width or has_many_kinds:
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
    if found.routes and budget.is_up():
        return found
    judge = _StoppingRule(question, found.bracket, budget, sides)
    deadline = budget.deadline()
    try:
        route, bracket = run(budget, deadline, judge)
    except LimitError:
        return found
    budget.clock.has_cut |= judge.done < 1 and time.monotonic() >= deadline
    title = f"{bracket.samples:,} samples{_ATTACKERS.get(sides, '')}: {route.title}"
    return found.after(Route(title, judge.work, route.memory), bracket.completed(question.measure))


def _simulate(
    question: Question, budget: Budget, deadline: float, judge: _StoppingRule
) -> tuple[Route, Bracket]:
    return _run(Simulation(question), budget, deadline, judge)


def _run(
    route: Simulation | Chains, budget: Budget, deadline: float, judge: _StoppingRule
) -> tuple[Route, Bracket]:
    bracket = route.run(
        failure=budget.failure,
        seed=budget.seed,
        stream=budget.stream,
        deadline=deadline,
        judge=judge,
    )
    return Route(route.title, memory=route.memory), bracket


def _draw(
    model: PosteriorModel, budget: Budget, deadline: float, judge: _StoppingRule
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
