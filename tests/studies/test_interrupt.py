"""Ctrl-C keeps what `optimize` and `analyze` have found, and always ends a report."""

from unittest import mock

import pytest

import leakbound as lb
from leakbound.solvers.clock import Clock

PARTIES = {
    "y": lb.Party("target", range=(0, 5), prior=[0, 0, 1, 2, 2, 2, 3, 4, 5, 5]),
    "z": lb.Party("spectator", range=(0, 2)),
}
SCENARIO = lb.Scenario("y + z", PARTIES)

ADVICE = "leakbound.studies.optimize.advice.compare_for_informed"
RESAMPLES = "leakbound.assess.resampling.spread._measure_resamples"
SPLITS = "leakbound.assess.resampling.held_out._try_splits"


@pytest.mark.parametrize("step", [ADVICE, RESAMPLES, SPLITS])
def test_the_noise_survives_an_interrupt_of_the_checks_after_it(step):
    with mock.patch(step, side_effect=KeyboardInterrupt):
        best = lb.optimize(SCENARIO, 1, resamples=2, splits=1)
    assert best.gap_is_closed and best.noise_helps and "Ctrl-C" in best.notes[-1]
    assert best.held_out is None and (best.resampling is not None) == (step == SPLITS)


def test_the_figures_survive_an_interrupt_of_the_resampling():
    with mock.patch(RESAMPLES, side_effect=KeyboardInterrupt):
        result = lb.analyze(SCENARIO, resamples=2)
    assert result.method == "exact" and "The resampling was interrupted." in str(result)


@pytest.mark.parametrize("step", [f"{Clock.__module__}.Clock.tick", ADVICE, RESAMPLES])
def test_an_interrupt_ends_a_report(step):
    with mock.patch(step, side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        lb.report(SCENARIO, 1)
