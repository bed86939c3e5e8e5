"""Which parts of a target's input are secret."""

import pytest

import leakbound as lb


@pytest.mark.parametrize("kind", [{"length": 1}, {"count": 1}])
def test_a_goal_may_read_a_list_of_one_by_a_loop_and_by_its_index(kind):
    bit = {"range": (0, 1)}
    me = lb.Party("target", fields={"a": bit, "b": bit}, **kind)
    scenario = lb.Scenario("me[0].a", {"me": me}, property="sum(p.a for p in me) + 2 * me[0].b")
    result = lb.analyze(scenario)
    assert (result.prior_entropy, result.average_entropy) == pytest.approx((2, 1))
