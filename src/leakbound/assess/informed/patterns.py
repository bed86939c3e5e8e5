"""Keep one attacker input for each pattern of outputs that their inputs can bring about.

A test statistic of two counts has a class for each pair of counts. But if it only says yes or no,
and the target has three values, there are at most eight patterns.
"""

from collections.abc import Collection

import numpy as np

from leakbound.assess.informed.choices import (
    Choices,
    each_class,
    each_input,
    first_of_each,
    outputs_at,
)
from leakbound.assess.informed.trees import trees_of, with_trees
from leakbound.engine.attackers.listing import MOST_LISTED_INPUTS, count_inputs
from leakbound.engine.effort import size_of_all
from leakbound.errors import LimitError
from leakbound.expr.rewrite import substitute
from leakbound.expr.tree import Lookup, Var
from leakbound.model.computation import Computation
from leakbound.model.party import Party, ranges_of

_MOST_CLASSES = 300_000
_MOST_NUMBERS = 1e7
_MOST_WORK = 3e8
"""Nodes times classes times inputs of the others."""

_NAME = "attackers.row"


def with_distinct_patterns(computation: Computation, per_output: Collection[str]) -> Computation:
    """A computation with the same worst case. It is the same object if there are too many."""
    trees, attackers = trees_of(computation), computation.with_role("attacker")
    unknown = {name: p for name, p in computation.parties.items() if name not in attackers}
    inputs = count_inputs(unknown)
    most = min(_MOST_NUMBERS / len(trees), _MOST_WORK / size_of_all(trees)) / inputs
    ranges = ranges_of(computation.parties)
    theirs = each_class(trees, attackers, ranges, min(most, _MOST_CLASSES))
    if theirs is None or inputs > MOST_LISTED_INPUTS:
        return computation
    try:
        outputs = outputs_at(theirs, each_input(theirs.trees, unknown, theirs.ranges))
    except LimitError:
        return computation
    may_shift = np.array([output.noise_name not in per_output for output in computation.outputs])
    kept = first_of_each((outputs - outputs[:, :1] * may_shift).reshape(len(outputs), -1))
    columns = {name: column[kept] for name, column in theirs.columns.items()}
    return with_listed_choices(computation, theirs._replace(columns=columns, rows=len(kept)))


def with_listed_choices(computation: Computation, choices: Choices) -> Computation:
    """The computation with one attacker, who picks any of these rows with the same chance."""
    axes = (np.arange(choices.rows),)
    features = {
        name: Lookup(f"{name} {column.tolist()}", (Var(_NAME),), axes, column)
        for name, column in choices.columns.items()
    }
    trees = [substitute(tree, features) for tree in choices.trees]
    return with_trees(computation, trees, {_NAME: Party("attacker", values=range(choices.rows))})
