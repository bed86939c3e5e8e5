"""A repeated release whose exact tables are out of reach: its runs are written out as outputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from leakbound.assess.ranges.estimate import Estimate
from leakbound.assess.ranges.questions import Questions
from leakbound.engine.releases import Releaser
from leakbound.estimate.answer import indented
from leakbound.estimate.budget import Budget
from leakbound.estimate.repeats.easier import MOST_RUNS_TO_DRAW
from leakbound.expr.rewrite import substitute, unfold
from leakbound.expr.tree import Var
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output

_SHARE_FOR_AN_END = 0.25


def estimate_unrolled(
    releaser: Releaser,
    repeats: int,
    measure: Measure,
    budget: Budget,
    from_routes: Callable[[Questions, Budget], Estimate],
) -> Estimate:
    """The runs tell less than the outputs before the release, and more than the first few do.

    A single run is tried first, since it is far easier and often enough.
    """

    def of_runs(runs: int, own: Budget) -> Estimate:
        found = from_routes(Questions(_with_repeated_release(releaser, runs), measure, {}, 1), own)
        heading = f"attackers who see {runs} of the runs:"
        found = replace(found, routes=tuple(indented(heading, found.routes)))
        return found if runs == repeats else _seeing_less(found)

    share = _SHARE_FOR_AN_END
    before = Questions(releaser.exact, measure, {}, 1)
    told = from_routes(before, budget.leaving(1 - share).part(0, share))
    first = of_runs(1, budget.leaving(1 - 2 * share).part(1, share))
    found = _with_floor(first, told, budget)
    if found.width <= budget.wanted_width or budget.is_up():
        return found
    more = of_runs(min(repeats, MOST_RUNS_TO_DRAW), budget.part(2, 1 - 2 * share))
    more = replace(
        more,
        average=more.average & first.average,
        worst=more.worst & first.worst,
        failure=more.failure or first.failure,
        routes=(*first.routes, *more.routes),
    )
    return _with_floor(more, told, budget)


def _seeing_less(found: Estimate) -> Estimate:
    return replace(
        found,
        average=found.average.seeing_less(),
        worst=found.worst.seeing_less(),
        classes=tuple(one._replace(bracket=one.bracket.seeing_less()) for one in found.classes),
    )


def _with_floor(found: Estimate, told: Estimate, budget: Budget) -> Estimate:
    """The two may sort the inputs into other classes, so each class gets the worst one's floor."""
    floor = told.worst.told_more()
    heading = "attackers who see the outputs before the release:"
    return replace(
        found,
        average=found.average & told.average.told_more(),
        worst=found.worst & floor,
        failure=budget.failure if found.failure or told.failure else 0.0,
        classes=tuple(one._replace(bracket=one.bracket & floor) for one in found.classes),
        routes=(*indented(heading, told.routes), *found.routes),
    )


def _with_repeated_release(releaser: Releaser, repeats: int) -> Computation:
    """One computation that opens the release so many times, each with its own virtual inputs."""
    exact = {output.name: output.tree for output in releaser.exact.outputs}
    parties = dict(releaser.exact.parties)
    outputs: list[Output] = []
    for run in range(repeats):
        trees = releaser.trees
        for name, party in releaser.virtual.items():
            own = f"{name} of run {run}"
            parties[own] = party
            trees = tuple(
                unfold(tree, name, [own]) if party.count else substitute(tree, {name: Var(own)})
                for tree in trees
            )
        for tree in trees:
            outputs.append(Output(f"opened {len(outputs)}", substitute(tree, exact)))
    return replace(releaser.exact, outputs=tuple(outputs), parties=parties)
