"""A frontier explains the figures that would look like faults."""

import leakbound as lb
from leakbound.studies.frontier.words import frontier_remarks

# Every additive noise within 1 leaks something of y. Rounding to a multiple of 3 always gives 0.
SMALL = lb.Scenario("y", {"y": {"role": "target", "range": [-1, 1]}})


def remarks(**options):
    return " ".join(frontier_remarks(lb.frontier(SMALL, 1, **options)))


def test_rounding_above_the_bound_for_additive_noise_is_explained():
    assert "Rounding passes 'bound', first at distortion 1." in remarks()
    assert "Rounding" not in remarks(mechanism="per-output")


def test_columns_that_repeat_uniform_noise_are_explained():
    assert "just as well as uniform noise" in remarks()
    assert "just as well" not in remarks(robust=True)
