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

_SHARE_OF_THE_EXACT_OUTPUTS = 0.3


def estimate_unrolled(
    releaser: Releaser,
    repeats: int,
    measure: Measure,
    budget: Budget,
    from_routes: Callable[[Questions, Budget], Estimate],
) -> Estimate:
    """Of many runs, the first few give one end, and the outputs before the release the other."""
    runs = min(repeats, MOST_RUNS_TO_DRAW)
    unrolled = Questions(_with_repeated_release(releaser, runs), measure, {}, 1)
    if runs == repeats:
        return from_routes(unrolled, budget)
    share = _SHARE_OF_THE_EXACT_OUTPUTS
    before = Questions(releaser.exact, measure, {}, 1)
    more = from_routes(before, budget.leaving(1 - share).part(0, share))
    less = from_routes(unrolled, budget.part(1, 1 - share))
    # The two may sort the inputs into other classes, so each class gets the worst one's limit.
    floor = more.worst.told_more()
    return replace(
        less,
        average=less.average.seeing_less() & more.average.told_more(),
        worst=less.worst.seeing_less() & floor,
        failure=budget.failure if more.failure or less.failure else 0.0,
        classes=tuple(
            one._replace(bracket=one.bracket.seeing_less() & floor) for one in less.classes
        ),
        routes=(
            *indented("attackers who see the outputs before the release:", more.routes),
            *indented(f"attackers who see {runs} of the runs:", less.routes),
        ),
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
