"""Parties match their messages by the order of their steps, so they must agree on all of them."""

from dataclasses import replace

import leakbound as lb
from leakbound.mpc.plan import plan_run
from leakbound.mpc.program import compile_program

PARTIES = {
    "x": {"role": "target", "range": [-5, 6]},
    "g": {"role": "spectator", "values": [1, 2, 7], "count": 3},
}
SCENARIO = lb.Scenario({"a": "x * max(g) // 3", "b": "sum(v == x for v in g)"}, PARTIES)


def fingerprint(scenario):
    return plan_run(compile_program(scenario, {"a": lb.Noise({-1: 2, 0: 5})})).fingerprint


def test_the_order_of_the_parties_does_not_change_the_steps():
    reordered = replace(SCENARIO, parties=dict(reversed(PARTIES.items())))
    assert fingerprint(reordered) == fingerprint(SCENARIO)


def test_a_release_that_batches_otherwise_has_another_fingerprint(monkeypatch):
    before = fingerprint(SCENARIO)
    monkeypatch.setattr("leakbound.mpc.plan._batches", lambda steps: ((at,) for at in steps))
    assert fingerprint(SCENARIO) != before
