"""Cells that are put together again from their tallies have Python's own values."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse

import brute
import generate
import leakbound as lb
from leakbound.estimate.question import Question
from leakbound.estimate.tallies.members import row_labels
from leakbound.estimate.tallies.tallies import tallies_of
from leakbound.expr.evaluate import evaluate
from leakbound.measure.measure import Measure
from leakbound.model.scenario import opened_computation


def question_of(function, parties):
    scenario = lb.Scenario(function, {name: lb.Party(**one) for name, one in parties.items()})
    return Question.of(opened_computation(scenario), Measure(math.inf, lb.gain_of(scenario)))


def cells_from_tallies(tallies, rng):
    """Draw a row for each member. Returns the inputs, and the cells as the tallies give them."""
    inputs, sums, lists = {}, np.zeros(tallies.sum_count, dtype=int), {}
    for member in (tallies.target, *tallies.others):
        for _ in range(member.copies):
            row = rng.randrange(len(member.chances))
            for name, column in member.columns.items():
                inputs.setdefault(name, []).append(int(column[row]))
            # Any row of the same kind must do.
            row = member.kinds.first_row[member.kinds.of_row[row]]
            sums += member.sums.toarray()[row]
            for number, parts in member.elements.items():
                for values, times in parts:
                    lists.setdefault(number, []).extend([values[row]] * times[row])
    values = dict(zip(tallies.sum_names, sums[:, None], strict=True))
    for name, (number, position) in zip(tallies.statistic_names, tallies.statistics, strict=True):
        (index,) = evaluate([position], values, tallies.ranges)[0]
        values[name] = np.array([sorted(lists[number])[index]])
    return inputs, [int(cell[0]) for cell in evaluate(tallies.cells, values, tallies.ranges)]


@settings(max_examples=150)
@given(generate.rngs)
def test_tallies_give_the_cells_back(rng):
    parties = {
        "x": generate.party(rng, "spectator"),
        "y": generate.party(rng, "target"),
        "z": generate.party(rng, "spectator"),
        "g": generate.party(rng, "spectator", count=rng.randint(1, 4)),
    }
    function = generate.Expressions(rng, parties).function()
    question = question_of(function, parties)
    tallies = tallies_of(question)
    if tallies is None or not question.cells:
        return
    for _ in range(5):
        drawn, cells = cells_from_tallies(tallies, rng)
        inputs = {}
        for name, party in parties.items():
            values = drawn.get(name, brute.domain(party)[:1] * party.get("count", 1))
            inputs[name] = values if "count" in party else values[0]
        expected = np.atleast_1d(np.array(brute.python_value(function, inputs), dtype=object))
        assert cells == expected.tolist() or (len(cells) == 1 and cells[0] in expected)


PARTIES = {
    "me": {"role": "target", "range": [0, 5]},
    "flip": {"role": "spectator", "range": [0, 1]},
    "g": {"role": "spectator", "range": [0, 5], "count": 1000},
}


def test_values_that_no_cell_tells_apart_are_one_kind():
    function = "sum(v // 2 == 0 for v in [me, *g]), sum(1 for v in [me, *g] if 2 <= v < 4)"
    tallies = tallies_of(question_of(function, PARTIES))
    (group,) = tallies.others
    assert group.copies == 1000
    assert group.sums.toarray().tolist() == [[1, 0], [1, 0], [0, 1], [0, 1], [0, 0], [0, 0]]
    assert group.kinds.chances == pytest.approx([1 / 3] * 3)


def test_a_party_that_is_read_with_the_target_joins_it():
    tallies = tallies_of(question_of("(me ^ flip) + sum(g)", PARTIES))
    assert tallies.secret_of_row.tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]
    assert tallies.target.sums.toarray().ravel().tolist() == [0, 1, 1, 0, 2, 3, 3, 2, 4, 5, 5, 4]


def test_a_loop_that_looks_at_the_target_has_no_tallies():
    assert tallies_of(question_of("sum(v > me for v in g)", PARTIES)) is None


def test_rows_share_a_label_only_if_they_are_equal():
    rng = random.Random(1)
    matrix = np.array([[rng.choice([0, 0, 1, -2]) for _ in range(4)] for _ in range(300)])
    labels = row_labels(sparse.csr_array(matrix))
    assert np.array_equal(labels[:, None] == labels, (matrix[:, None] == matrix).all(axis=2))
