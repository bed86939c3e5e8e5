"""Where the solver's precision decides, a refusal claims only what is proved."""

import pytest

import leakbound as lb
from leakbound.assess.restrictions.delta_cap import DeltaCap

BIT = lb.Party("target", values=[0, 1])
COUNT = lb.Scenario("y + sum(g)", {"y": BIT, "g": lb.Party("spectator", like="y", count=15)})
PURE = {"mechanism": "per-output", "delta": 0}


@pytest.mark.parametrize(
    ("options", "least"),
    [
        # All counts from 0 to 16 must publish one value: 8, or else 6 or 10.
        ({"epsilon": 1}, 8),
        ({"epsilon": 8}, 8),
        ({"epsilon": 3, "never": [7, 8, 9]}, 10),
    ],
)
def test_a_delta_of_0_takes_a_value_that_every_count_reaches(options, least):
    with pytest.raises(lb.InputError, match=f"least distortion that would do is {least}:"):
        lb.optimize(COUNT, 2, **PURE, **options)
    assert lb.optimize(COUNT, least, **PURE, **options).delta == 0


def test_unbiased_noise_with_a_delta_of_0_reaches_past_both_ends():
    """It publishes -1 or 17. With 0 in place of -1, the count 0 could publish nothing else."""
    with pytest.raises(lb.InputError, match="do is 17:"):
        lb.optimize(COUNT, 2, **PURE, epsilon=3, unbiased=True)


@pytest.mark.parametrize("distortion", [6, 7, 8])
def test_more_distortion_never_loses_the_guarantee(distortion):
    parties = {
        "x": lb.Party("attacker", values=[0, 1]),
        "y": lb.Party("target", range=(0, 2)),
        "z": lb.Party("spectator", range=(0, 2)),
    }
    scenario = lb.Scenario("3 * (max(y, z) + x * y)", parties)
    rules = {"max_output": 9, "never": [-1, 0, 7]}
    assert lb.optimize(scenario, distortion, against="worst", epsilon=2, **PURE, **rules).delta == 0


def test_a_noise_that_the_solver_misses_is_not_denied():
    scenario = lb.Scenario("y", {"y": BIT})
    assert lb.stress(scenario, {-1: 1, 0: 10**10, 1: 1}, epsilon=30).delta < 1e-9
    with pytest.raises(lb.InputError, match=r"(?s)was found with.*was found to do"):
        lb.optimize(scenario, 1, epsilon=30, delta=1e-9)


def test_moves_that_may_not_occur_prove_no_least_distortion(monkeypatch):
    monkeypatch.setattr(DeltaCap, "is_exact", False)
    with pytest.raises(lb.InputError, match=r"(?s)was found with.*was found to do is 2:"):
        lb.optimize(COUNT, 1, epsilon=0, delta=0.2)
