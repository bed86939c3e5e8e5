"""The scale of a plot does not overstate what it shows."""

import pytest
from matplotlib.figure import Figure

import leakbound as lb


def drawn(result):
    ax = Figure().subplots()
    result.plot(ax=ax)
    return ax


def test_the_darkest_colour_of_an_audit_means_that_the_whole_secret_is_lost():
    party = {"role": "spectator", "range": [0, 7]}
    parties = {"x": party | {"role": "target"}, "y": party, "z": party}
    audit = lb.audit(lb.Scenario("x + y + z > 10", parties))
    assert audit.worst_leakage <= 1  # The output is one bit, and each secret has three.
    assert drawn(audit).images[0].get_clim() == pytest.approx((0, 3))


def test_a_single_draw_is_a_narrow_bar_between_whole_ticks():
    ax = drawn(lb.sample({7: 1}))
    assert ax.get_xlim() == (5, 9)
    assert all(tick == round(tick) for tick in (*ax.get_xticks(), *ax.get_yticks()))
