"""A step whose parts are inexact never overstates, and lacks no more than it says."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound.engine import planner
from leakbound.engine.draws import IndependentDraws
from leakbound.engine.enumeration.enumeration import Enumeration
from leakbound.engine.plan import Plan
from leakbound.model.scenario import opened_computation
from leakbound.tables.laws.law import Points
from leakbound.tables.matrices import as_dense

PARTIES = {
    "y": {"role": "target", "range": [0, 3], "prior": "linear"},
    "z": {"role": "spectator", "range": [0, 4]},
    "g": {"role": "spectator", "range": [0, 4], "count": 3, "prior": "linear"},
}


def with_cut_top(law):
    """The law without half the mass of its last point."""
    points = law.points()
    mass = points.mass.copy()
    mass[-1] /= 2
    return Points(points.columns, mass, mass[-1])


def from_inexact_parts(strategy):
    """The strategy, with its steps cut if they have no parts, and preferred if they have some."""

    def steps(nodes, scope):
        for step in strategy(nodes, scope):
            if step.parts:
                yield replace(step, estimate=replace(step.estimate, work=0))
            else:
                yield replace(step, run=lambda step=step: with_cut_top(step.law))

    return steps


@pytest.mark.parametrize(
    "function",
    [
        "y + median_low([z, *g])",
        "median_low([y, z, *g])",
        "y + sum(g) + z",
        "y + sum(g) > 8",
        "y * sum(g)",
        "y + max(g) - min(g)",
        "y + median_low(v + z for v in g)",
    ],
)
def test_inexact_parts_give_a_table_that_is_too_small_by_a_known_mass(function, monkeypatch):
    strategies = list(map(from_inexact_parts, planner.LAW_STRATEGIES))
    monkeypatch.setattr(planner, "LAW_STRATEGIES", strategies)
    monkeypatch.setattr(planner, "SMALL_LAW_WORK", 0)
    monkeypatch.setattr(Enumeration, "_array_work", 1e7)
    truth = brute.joint(function, PARTIES, {})
    plan = Plan(opened_computation(lb.Scenario(function, PARTIES)), merge_shifts=False)
    tables = [step.run({}).listed() for step in plan.builder(1).candidates()]
    assert any(table.shortfall > 1e-3 for table in tables)
    for table in tables:
        joint = as_dense(table.joint)
        for output, row in zip(table.outputs[0].tolist(), joint, strict=True):
            exact = [float(truth[output].get((secret,), 0)) for secret in range(4)]
            assert (row <= np.array(exact) + 1e-14).all()
        assert 1 - joint.sum() <= table.shortfall + 1e-14


@pytest.mark.parametrize(("draws", "rank"), [(15, 7), (301, 150), (301, 0), (301, 290)])
def test_a_rare_value_of_an_order_statistic_keeps_its_digits(draws, rank):
    weights = [10**9, 1, 10**9, 10**3, 10**8]
    total = sum(weights)

    def at_most(value):
        low = sum(weights[: value + 1])
        counts = range(rank + 1, draws + 1)
        ways = sum(math.comb(draws, k) * low**k * (total - low) ** (draws - k) for k in counts)
        return Fraction(ways, total**draws)

    law = Points((np.arange(5),), np.array(weights) / total)
    exact = [float(at_most(value) - at_most(value - 1)) for value in range(5)]
    found = IndependentDraws([(law, draws)]).chance_of_rank(rank)
    assert found == pytest.approx(exact, rel=1e-11, abs=1e-300)
