"""A trusted dealer's draws."""

from leakbound.checks import whole_number
from leakbound.errors import InputError
from leakbound.files.noise_argument import single_noise
from leakbound.noise.mechanisms import Noise
from leakbound.studies.results import Samples


def sample(
    noise: object, n: int = 1, *, output: int | None = None, seed: int | None = None
) -> Samples:
    """`n` offsets from a noise or a noise file, drawn with the system's secure generator.

    Per-output noise needs the exact `output`. A `seed` makes the draws predictable: tests only.
    """
    mechanism = single_noise(noise).noise
    if not isinstance(mechanism, Noise):
        if output is None:
            raise InputError(
                "this noise depends on the exact output.", "Give it with `output`.", "output"
            )
        mechanism = mechanism.rule(whole_number(output, "output"))
    return Samples(samples=tuple(mechanism.sample(n, seed=seed)))
