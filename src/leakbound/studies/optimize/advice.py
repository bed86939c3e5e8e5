"""What the best noise is worth if the attackers know more, and whether uniform noise would do.

The optimum is tuned to the scenario as it is stated. It may gain next to nothing there, and lose
nearly all protection against attackers who know the other inputs.
"""

from collections.abc import Iterator
from dataclasses import replace

from leakbound import deadline
from leakbound.assess.against_uniform import InformedComparison, compare_for_informed
from leakbound.assess.informed import InformedFigures
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.model.scenario import Scenario
from leakbound.noise.codes import noise_in_codes
from leakbound.results.informed import comparison_text
from leakbound.studies.optimize.request import SHARE_FOR_THE_ADVICE, Request
from leakbound.studies.optimize.result import Optimum
from leakbound.views.phrases import ROUNDING_NOISE, bits_at_most

_NEARLY_AS_GOOD_BITS = 0.05
"""At min-entropy, so many bits are 3.5% more right guesses."""

_LEAST_SECONDS = 1.0
_PATIENCE = 2.0
"""Work whose estimate was too low is given up after so many times its share."""

_REMEDY = "`robust=True` finds noise that holds in both cases."
_BRITTLE = (
    "This noise is tuned to the stated priors. Against attackers who know the other inputs, it "
    f"does clearly worse than uniform noise. {_REMEDY}"
)
_NOISE_IS_STILL_OF_USE = (
    "Against attackers who know the other inputs, adding nothing does clearly worse than uniform "
    f"noise. {_REMEDY}"
)


def with_advice(
    best: Optimum,
    scenario: Scenario,
    request: Request,
    threat: ThreatModel,
    informed: InformedFigures | None = None,
) -> Optimum:
    """The result, with the informed attackers' figures. `informed` has them, if they are known.

    What follows from them is not said to a user who has asked for more cases or for a guarantee.
    """
    scale, measure = request.allowed.scale, threat.assessor.measure
    noises = {**threat.held, threat.output: noise_in_codes(best.noise, scale)}
    seconds = max(SHARE_FOR_THE_ADVICE * request.seconds, _LEAST_SECONDS)
    effort = Effort(time_limit=seconds, seed=request.seed)
    try:
        with deadline.ending_after(_PATIENCE * seconds):
            found = compare_for_informed(
                scenario, measure, noises, threat.output, request.allowed.in_codes, effort, informed
            )
    except LimitError as error:
        note = f"What attackers who know every other input achieve is left out: {error.problem}"
        return replace(best, notes=(*best.notes, f"{note} {error.remedy}".rstrip()))

    own, uniform = found.with_noise, found.with_uniform
    advice = [comparison_text(found, best.alpha, best.goal, scale)]
    warnings = [*best.warnings]
    is_tuned = not best.cases and request.allowed.restrictions.epsilon is None
    if is_tuned:
        advice += _uniform_would_do(best, found, request)
        if found.is_brittle:
            warnings.append(_BRITTLE if best.noise_helps else _NOISE_IS_STILL_OF_USE)
    return replace(
        best,
        informed_guess_chance=own.guess_chance.high,
        informed_entropy=own.entropy.low,
        informed_guess_chance_with_uniform_noise=uniform.guess_chance.high if uniform else None,
        informed_entropy_with_uniform_noise=uniform.entropy.low if uniform else None,
        is_brittle=is_tuned and best.noise_helps and found.is_brittle,
        advice=tuple(advice),
        warnings=tuple(warnings),
    )


def _uniform_would_do(best: Optimum, found: InformedComparison, request: Request) -> Iterator[str]:
    """Say so if uniform noise is allowed, and sure to be close to this noise as stated."""
    uniform = best.entropy_with_uniform_noise
    # Against anyone, the two entropies may be those of different parties.
    if uniform is None or found.uniform is None or best.against == "anyone":
        return
    allowed = request.allowed
    if not best.noise_helps or allowed.restrictions or allowed.in_codes.caps_variance:
        return
    loss = best.entropy_range[1] - uniform if best.comparison else best.entropy - uniform
    is_other_noise = found.with_uniform is not found.with_noise
    if is_other_noise and loss < _NEARLY_AS_GOOD_BITS:
        amount = f"at most {bits_at_most(loss)} bits less" if loss > ROUNDING_NOISE else "as much"
        yield f"As stated, uniform noise is nearly as good: it leaves {amount}."
