"""Pictures of whole numbers that floats cannot hold."""

import pytest
from matplotlib.figure import Figure

import leakbound as lb


def drawn(result):
    ax = result.plot(Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax


def scenario_of(values):
    parties = {"y": lb.Party("target", values=values), "z": lb.Party("spectator", range=(0, 1))}
    return lb.Scenario("y + z", parties)


@pytest.mark.parametrize("base", [10**17, 10**320])
def test_neighbouring_values_get_a_bar_each_and_keep_their_last_digits(base):
    ax = drawn(lb.posterior(scenario_of([base, base + 1]), {}, output=base + 1))
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx([0, 1])
    labels = [label.get_text() for label in ax.get_xticklabels() if label.get_text()]
    digits = len(str(base))
    assert labels == [f"10…000\n{digits} digits", f"10…001\n{digits} digits"]


def test_ordinary_values_stand_where_they_belong():
    ax = drawn(lb.posterior(scenario_of([5000, 5001]), {}, output=5001))
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx([5000, 5001])


def test_rules_for_outputs_past_the_largest_float():
    best = lb.optimize(scenario_of([0, 1, 10**320]), 2, mechanism="per-output")
    places = set(drawn(best).collections[0].get_offsets()[:, 0])
    assert places == set(range(len(best.noise.rules)))
