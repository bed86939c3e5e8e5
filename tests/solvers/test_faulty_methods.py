"""A bug in a method may weaken a bound, but never comes out as a false one."""

import pytest

import leakbound as lb
from leakbound.assess.design_problem import DesignProblem
from leakbound.solvers.convex.state import State
from places import EXAMPLES

PARITY = lb.load(EXAMPLES / "parity.toml")


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_a_method_that_overstates_its_cut_only_widens_the_gap(alpha, monkeypatch, tmp_path):
    optimum = lb.optimize(PARITY, 3, alpha=alpha)
    honest = State.with_certificate

    def overstated(state, certificate, searched, cut=None):
        return honest(state, certificate, searched, certificate.cut() + 0.5)

    monkeypatch.setattr(State, "with_certificate", overstated)
    misled = lb.optimize(PARITY, 3, alpha=alpha)
    assert misled.lower_bound <= optimum.leakage
    assert not misled.gap_is_closed
    misled.save(tmp_path / "noise.json")
    assert lb.verify(PARITY, tmp_path / "noise.json", strict=True).is_valid


def test_a_bound_that_the_noise_beats_is_a_failure_and_no_closed_gap(monkeypatch):
    honest = DesignProblem.safe_bound
    monkeypatch.setattr(DesignProblem, "safe_bound", lambda *given: honest(*given) + 1e-4)
    with pytest.raises(ArithmeticError, match="less than the bound"):
        lb.optimize(PARITY, 1)
