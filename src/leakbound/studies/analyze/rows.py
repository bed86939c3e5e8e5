"""The rows of an analysis: one for each attacker input, or for each of the worst classes."""

from __future__ import annotations

import math

import numpy as np

from leakbound.assess.assessment import Assessment
from leakbound.assess.ranges.estimate import ClassRange, Estimate
from leakbound.measure.measure import vulnerability_of
from leakbound.model.inputs import UserInput, every_input, input_count
from leakbound.studies.analyze.result import InputRow

MOST_LISTED_INPUTS = 1000


def is_summary(seen: Estimate) -> bool:
    return seen.worst_is_searched or input_count(seen.attackers.parties) > MOST_LISTED_INPUTS


def input_rows(seen: Estimate, exact: Estimate | None) -> tuple[InputRow, ...]:
    """A row for each input; or, for a huge domain, for an example of each of the worst classes."""
    if seen.tables:
        return _rows_of_tables(seen, seen.tables, exact)
    attackers = seen.attackers
    if is_summary(seen):
        # In a search, a range that is merely wide shows nothing about its input.
        end = "high" if seen.worst_is_searched else "low"
        ranked = sorted(seen.classes, key=lambda one: getattr(one.bracket.entropy, end))
        classes = ranked[:MOST_LISTED_INPUTS]
    else:
        inputs = list(every_input(attackers.parties))
        rows = zip(inputs, attackers.input_chances(), attackers.classes_of(inputs), strict=True)
        classes = [ClassRange(one, float(p), seen.classes[k].bracket) for one, p, k in rows]
    declared = [seen.computation.as_declared(one.input) for one in classes]
    without_noise = _entropies_at(declared, exact)
    return tuple(
        InputRow(
            input=chosen,
            probability=None if math.isnan(probability) else probability,
            entropy=bracket.entropy.low,
            vulnerability=vulnerability_of(bracket.entropy.low, seen.measure.alpha),
            guess_chance=bracket.guess_chance.high,
            exposure=bracket.exposure.high,
            entropy_without_noise=before,
            entropy_range=bracket.entropy.ends,
            guess_chance_range=bracket.guess_chance.ends,
        )
        for (_, probability, bracket), chosen, before in zip(
            classes, declared, without_noise, strict=True
        )
    )


def _rows_of_tables(
    seen: Estimate, tables: Assessment, exact: Estimate | None
) -> tuple[InputRow, ...]:
    attackers = seen.attackers
    if is_summary(seen):
        classes = np.argsort(tables.entropies, kind="stable")[:MOST_LISTED_INPUTS].tolist()
        inputs = [attackers.example(number) for number in classes]
        probabilities = attackers.weights[classes].tolist()
    else:
        inputs = list(every_input(attackers.parties))
        classes = attackers.classes_of(inputs)
        probabilities = attackers.input_chances().tolist()
    declared = list(map(seen.computation.as_declared, inputs))
    without_noise = _entropies_at(declared, exact)
    return tuple(
        InputRow(
            input=declared[row],
            probability=probabilities[row],
            entropy=float(tables.entropies[number]),
            vulnerability=vulnerability_of(tables.entropies[number], seen.measure.alpha),
            guess_chance=tables.figures[number].guess_chance,
            exposure=tables.figures[number].exposure,
            entropy_without_noise=without_noise[row],
        )
        for row, number in enumerate(classes)
    )


def _entropies_at(inputs: list[UserInput], exact: Estimate | None) -> list[float | None]:
    """The entropy after the exact output at each input, or the low end of its range."""
    if exact is None or exact.worst_is_searched:
        return [None] * len(inputs)
    # The exact output may sort the inputs into other classes.
    numbers = exact.attackers.classes_of(list(map(exact.computation.as_flat, inputs)))
    if exact.tables:
        return list(exact.tables.entropies[numbers].tolist())
    return [exact.classes[number].bracket.entropy.low for number in numbers]
