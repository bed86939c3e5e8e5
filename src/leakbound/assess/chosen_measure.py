"""The measure that a scenario asks for."""

from leakbound import limits
from leakbound.errors import InputError
from leakbound.measure.measure import Measure
from leakbound.model.scenario import Scenario, read_alpha, scenario_gain


def measure_for(scenario: Scenario, alpha: float | str | None) -> Measure:
    """The scenario's gain at the order `alpha`, or at the scenario's own order if that is None."""
    order = read_alpha(scenario.alpha if alpha is None else alpha)
    measure = Measure(order, scenario_gain(scenario))
    check_winnable(measure)
    return measure


def check_winnable(measure: Measure) -> None:
    """Refuse a gain that is 0 for every secret that the priors allow: its entropy is infinite."""
    if not measure.mass > limits.UNDERFLOW:
        raise InputError(
            "the gain is 0 for every guess on every value of the targets that their priors allow, "
            "so there is nothing to measure.",
            "Reward a guess at a value that is possible, or correct the targets' priors.",
            "measure.gain",
        )
