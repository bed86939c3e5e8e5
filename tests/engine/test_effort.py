"""Long lists are planned or refused within a limit on effort, which never binds a running step."""

import math
import random

import pytest

import leakbound as lb
from leakbound.engine import effort
from leakbound.engine.algebra import connected_components
from leakbound.engine.plan import Plan
from leakbound.expr.tree import Const, Fold, Item, Var, add, op
from leakbound.measure.bounds import entropy_interval
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation, Output
from leakbound.model.scenario import opened_computation


def histogram(buckets):
    def count(bucket):
        theirs = Item(op("==", Var("v"), Const(bucket)), loops=(("v", "g"),))
        return Fold("sum", (Item(op("==", Var("me"), Const(bucket))), theirs))

    parties = {
        "me": lb.Party("target", range=(0, buckets - 1)),
        "g": lb.Party("spectator", range=(0, buckets - 1), count=10_000),
    }
    return Computation(tuple(Output(f"n{b}", count(b)) for b in range(buckets)), parties)


@pytest.mark.parametrize("limit", ["_FOR_LONG_LISTS", "_MOST_NODES"])
def test_a_long_histogram_is_refused_while_planning(limit, monkeypatch):
    monkeypatch.setattr(effort, "_MOST_WRITTEN_NODES", 500)
    monkeypatch.setattr(effort, limit, 900)
    with pytest.raises(lb.LimitError, match="limit on planning"):
        Plan(histogram(100)).checked_work()


def test_a_chosen_step_may_plan_again_while_it_runs(monkeypatch):
    parties = {
        "y": lb.Party("target", range=(0, 59)),
        "g": lb.Party("spectator", range=(0, 59), count=8),
    }
    scenario = lb.Scenario("sum(v > y for v in g)", parties)
    expected = lb.analyze(scenario).average_entropy
    # Enough to plan for one value of y, and far too little for sixty.
    monkeypatch.setattr(effort, "_FOR_WRITTEN_EXPRESSIONS", 1500)
    table = Plan(opened_computation(scenario)).table(0)
    found = entropy_interval(table, Measure(math.inf, lb.gain_of(scenario)))
    assert found.middle == pytest.approx(expected, abs=1e-12)


def test_components_come_in_the_order_of_their_last_nodes():
    rng = random.Random(0)
    nodes = [add(*(Var(f"x{rng.randrange(90)}") for _ in range(2))) for _ in range(50)]
    expected = []
    for node in nodes:
        touched = [one for one in expected if any(node.names & other.names for other in one)]
        expected = [one for one in expected if one not in touched]
        expected.append([*(other for one in reversed(touched) for other in one), node])
    assert connected_components(nodes) == expected
