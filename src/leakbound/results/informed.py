"""What informed attackers achieve under a noise and under uniform noise, in words."""

import math

from leakbound.assess.against_uniform import InformedComparison
from leakbound.assess.informed import InformedFigures
from leakbound.exact import exact_text, in_units
from leakbound.views.phrases import chance, success_name
from leakbound.views.ranges import bits_or_range, certainty_text, chance_range


def comparison_text(found: InformedComparison, alpha: float, goal: str, scale: int) -> str:
    """`scale` is that of the noisy output."""
    text = (
        f"If the attackers know and choose every other input, the {success_name(goal)} is "
        f"{_figures_text(found.with_noise, alpha)} under this noise"
    )
    failure = found.with_noise.failure
    if found.with_uniform is not None and found.with_uniform is not found.with_noise:
        failure += found.with_uniform.failure
        text += (
            f", and {_figures_text(found.with_uniform, alpha)} under {uniform_name(found, scale)}"
        )
    return f"{text}, {certainty_text(1 - failure)}." if failure else f"{text}."


def uniform_name(found: InformedComparison, scale: int) -> str:
    """Such as "uniform noise within 5,000"."""
    assert found.uniform is not None
    reach = in_units(found.uniform.distortion, scale)
    return f"uniform noise within {exact_text(reach, grouped=True)}"


def _figures_text(figures: InformedFigures, alpha: float) -> str:
    odds = figures.guess_chance
    text = chance(odds.high) if figures.is_exact else chance_range(odds.ends)
    # Min-entropy is only the logarithm of the chance.
    return (
        text if math.isinf(alpha) else f"{text} ({bits_or_range(figures.entropy.ends)} bits left)"
    )
