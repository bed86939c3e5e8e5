"""Read the arguments that say which noise is sought, for `optimize`, `frontier` and `verify`."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

from leakbound.assess.restrictions.arguments import NO_RESTRICTIONS, Restrictions
from leakbound.checks import LARGEST_REAL, real_number, truth_value
from leakbound.errors import InputError, LimitError, brief, did_you_mean
from leakbound.exact import Exact, Number, exact_number, exact_text, in_units
from leakbound.files.noise_argument import refuse_release
from leakbound.model.scenario import Scenario, output_names
from leakbound.solvers.formulation.constraints import NoiseConstraints
from leakbound.units import Bits

_MOST_DISTORTION = 10**100
_LEAST_VARIANCE = Fraction(1, 10**9)
_LEAST_TOLERANCE = 1e-9


@dataclass(frozen=True)
class AllowedNoise:
    """The noises that the user allows on one output, in that output's units.

    Attributes:
        distortion: The largest offset. It is a multiple of 1 / `scale`.
        unbiased: Whether the mean must be 0.
        max_variance: The largest mean square, if there is one.
        scale: The output's code is its value times this.
        notes: For the user, if the distortion was rounded down.
        restrictions: The guarantee to keep, and the values never to publish.
    """

    distortion: Exact
    unbiased: bool
    max_variance: Exact | None
    scale: int
    notes: tuple[str, ...] = ()
    restrictions: Restrictions = NO_RESTRICTIONS

    def at(self, code: int) -> Self:
        """The same conditions at another distortion, which is given in codes."""
        return replace(self, distortion=in_units(code, self.scale))

    @property
    def in_codes(self) -> NoiseConstraints:
        """The same conditions as the solvers take them."""
        cap = self.max_variance
        coded_cap = None if cap is None else float(min(cap * self.scale**2, LARGEST_REAL))
        return NoiseConstraints(int(self.distortion * self.scale), self.unbiased, coded_cap)

    @property
    def max_variance_text(self) -> str:
        cap = self.max_variance or 0
        text = exact_text(cap, grouped=True)
        return text if "/" in text else f"{float(cap):,.15g}"

    def described(self, mechanism: str) -> str:
        """These noises in words, such as "unbiased additive noise within distortion 5"."""
        words = f"{mechanism} noise within distortion {exact_text(self.distortion, grouped=True)}"
        if self.unbiased:
            words = f"unbiased {words}"
        if self.max_variance is not None:
            words += f" and mean square {self.max_variance_text}"
        return words + self.restrictions.described()


def noisy_output(scenario: Scenario, given: str | None, held: Collection[str]) -> str:
    """The name of the output whose noise is sought. `held` names those whose noise is fixed."""
    refuse_release(scenario)
    names = output_names(scenario)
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


def check_fits_a_list(cells: int, mechanism: str, method: str = "certified") -> None:
    """A list gets one additive noise, which is found among candidates."""
    for place, given, usual in (
        ("mechanism", mechanism, "additive"),
        ("method", method, "certified"),
    ):
        if cells > 1 and given != usual:
            raise InputError(
                f"'{given}' is for a single number, and the output is a list of {cells:,}.",
                "Leave it out: one additive noise is then sought for all cells.",
                place,
            )


def allowed_noise(
    distortion: Number,
    unbiased: bool,
    max_variance: Number | None,
    scale: int = 1,
    place: str = "distortion",
    restrictions: Restrictions = NO_RESTRICTIONS,
) -> AllowedNoise:
    """What these arguments allow on an output of this scale. Errors call the distortion `place`."""
    asked = exact_number(distortion, place, least=0)
    if asked * scale > _MOST_DISTORTION:
        raise LimitError(
            f"{brief(math.floor(asked))} is past the limit of {_MOST_DISTORTION / scale:.3g}.",
            "Use less.",
            place,
        )
    cap = None if max_variance is None else _read_max_variance(max_variance, scale)
    unbiased = truth_value(unbiased, "unbiased")
    usable = in_units(math.floor(asked * scale), scale)
    notes = []
    if usable != asked:
        offsets = "whole" if scale == 1 else f"multiples of {exact_text(in_units(1, scale))}"
        notes.append(
            f"Offsets are {offsets}, like the output, so the distortion {exact_text(asked)} is "
            f"rounded down to {exact_text(usable)}."
        )
    return AllowedNoise(usable, unbiased, cap, scale, tuple(notes), restrictions)


def read_tolerance(given: float | None) -> Bits | None:
    """The gap at which a search may stop. None leaves the choice to `default_tolerance`."""
    if given is None:
        return None
    return Bits(real_number(given, "tolerance", least=_LEAST_TOLERANCE))


def _read_max_variance(given: Number, scale: int) -> Exact:
    cap = exact_number(given, "max_variance", least=0)
    if cap >= LARGEST_REAL:
        raise InputError("it is out of range.", "Give less, or leave it out.", "max_variance")
    least = _LEAST_VARIANCE / scale**2
    if 0 < cap < least:
        raise LimitError(
            f"{float(cap)!r} is below the limit of {float(least):g}.",
            "Use 0 or more.",
            "max_variance",
        )
    return cap
