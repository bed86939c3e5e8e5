"""Easier questions on both sides of a hard one, and the table engine as a route for those."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from leakbound import limits
from leakbound.engine.builder import TableBuilder
from leakbound.engine.factors import Factor
from leakbound.engine.underflow import may_underflow
from leakbound.estimate.bracket import Bracket, Offer
from leakbound.estimate.question import Question, SeenCell
from leakbound.estimate.structure.figures import bracket_of_table, measuring_work
from leakbound.measure.bounds import tail_for
from leakbound.noise.apply import with_noise
from leakbound.tables.laws.sums import Precision

_SINGLE_CELLS_TRIED = 3
_MOST_CELLS_TOGETHER = 3
_NOISE_ENTRY_BYTES = 24


def fewer_cells(question: Question) -> Iterator[Question]:
    """Questions with some of the cells, opened once: first those with more, then single cells."""
    cells = list(map(SeenCell, question.names, question.cells, question.noises))
    own = [cell for cell in cells if not cell.tree.names.isdisjoint(question.targets)]
    spacing = math.ceil(len(own) / _SINGLE_CELLS_TRIED)
    choices: list[Sequence[SeenCell]] = [own]
    choices += [own[:count] for count in range(_MOST_CELLS_TOGETHER, 1, -1)]
    choices += [[cell] for cell in own[spacing // 2 :: spacing]]
    # Repeats of all the cells are harder than one opening.
    seen = {tuple(map(id, cells))} if question.repeats == 1 else set()
    for chosen in choices:
        if (key := tuple(map(id, chosen))) not in seen:
            seen.add(key)
            yield Question.from_cells(chosen, question.random_inputs, question.measure)


def without_noise(question: Question) -> Question:
    cells = map(SeenCell, question.names, question.cells)
    return Question.from_cells(cells, question.random_inputs, question.measure)


def table_offer(question: Question) -> Offer:
    """The offer to build the table of a question that is opened once."""
    measure, secrets = question.measure, question.secrets
    parties = [*question.random_inputs.values(), *question.targets.values()]
    builder = TableBuilder(
        nodes=question.cells,
        secrets=Factor(secrets.columns, secrets.chances),
        random_inputs=question.random_inputs,
        ranges=question.ranges,
        precision=Precision("fft", tail_for(measure.alpha)),
        tables=1,
        may_underflow=may_underflow(parties, keeps_support=False),
    )
    noises = {axis: noise for axis, noise in enumerate(question.noises) if noise is not None}
    spread = limits.capped(math.prod(2 * noise.distortion + 1 for noise in noises.values()))
    entries = builder.step.size * spread
    title = "the table"

    def run() -> Bracket:
        return bracket_of_table(
            with_noise(builder.table({}), noises, builder.precision), measure, title
        )

    return Offer(
        title=title,
        sides="exact",
        work=builder.work + measuring_work(entries, measure),
        memory=builder.step.memory + (_NOISE_ENTRY_BYTES * entries if noises else 0),
        run=run,
    )
