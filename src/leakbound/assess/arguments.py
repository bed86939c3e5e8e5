"""Read the arguments that say which noise is sought, for `optimize`, `frontier` and `verify`."""

from leakbound.assess.observation import Noises
from leakbound.checks import real_number, whole_number
from leakbound.errors import InputError, LimitError, brief, did_you_mean
from leakbound.files.noise_argument import refuse_release
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

_MOST_DISTORTION = 10**100
_LEAST_VARIANCE = 1e-9
_LEAST_TOLERANCE = 1e-9


def noisy_output(scenario: Scenario, given: str | None, held: Noises) -> str:
    """The name of the output whose noise is sought. `held` is the fixed noise of the others."""
    refuse_release(scenario)
    names = [output.name for output in opened_computation(scenario).outputs]
    free = [name for name in names if name not in held]
    if given is None and len(free) == 1:
        return free[0]
    if given in held or not free:
        raise InputError(
            f"'{given or names[0]}' already has the noise that was given.",
            "Give noise only for the other outputs; it is held while this one's is sought.",
            "noise",
        )
    if given is None:
        raise InputError(
            f"there are several outputs: {', '.join(free)}.", "Choose one with `output`.", "output"
        )
    if given not in names:
        raise InputError(f"unknown output {brief(given)}.", did_you_mean(given, names), "output")
    return given


def allowed_noise(
    distortion: int, unbiased: bool, max_variance: float | None, place: str = "distortion"
) -> NoiseConstraints:
    """The constraints that these arguments ask for. Errors call the distortion `place`."""
    distortion = whole_number(distortion, place, least=0)
    if distortion > _MOST_DISTORTION:
        raise LimitError(f"{brief(distortion)} is past the limit of 1e100.", "Use less.", place)
    if max_variance is not None:
        max_variance = _read_max_variance(max_variance)
    if unbiased not in (True, False):
        raise InputError(
            f"{brief(unbiased)} is not a truth value.", "Give True or False.", "unbiased"
        )
    return NoiseConstraints(distortion, bool(unbiased), max_variance)


def read_tolerance(given: float | None) -> Bits | None:
    """The gap at which a search may stop. None leaves the choice to `default_tolerance`."""
    if given is None:
        return None
    return Bits(real_number(given, "tolerance", least=_LEAST_TOLERANCE))


def _read_max_variance(given: float) -> float:
    cap = real_number(given, "max_variance", least=0)
    if 0 < cap < _LEAST_VARIANCE:
        raise LimitError(
            f"{cap!r} is below the limit of {_LEAST_VARIANCE:g}.", "Use 0 or more.", "max_variance"
        )
    return cap
