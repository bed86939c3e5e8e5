"""What a noise file asserts about its noise. `optimize` makes the claim, and `verify` checks it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Self

from leakbound.checks import real_number, truth_value
from leakbound.choices import OPPONENTS, Opponent, one_of
from leakbound.exact import Exact, as_exact, exact_text
from leakbound.files.noise_file import noise_as_json, noise_from_json
from leakbound.noise.mechanisms import UserMechanism
from leakbound.units import Bits

STATED, INFORMED = "as stated", "informed"
"""The names of the two cases that the scenario itself gives."""

_RESTRICTIONS = ("epsilon", "delta", "min_output", "max_output", "never")


@dataclass(frozen=True)
class CaseClaim:
    """One case of a claim about regret.

    Attributes:
        name: `STATED`, `INFORMED`, or that of a further scenario.
        scenario: The fingerprint of that further scenario; None for the other two.
        lower_bound: No allowed noise leaks less in this case.
    """

    name: str
    scenario: str | None
    lower_bound: Bits


@dataclass(frozen=True)
class RegretClaim:
    """The noise's regret over some cases is at most `regret`, and none has less than `least`."""

    regret: Bits
    least: Bits
    cases: tuple[CaseClaim, ...]

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        cases = tuple(
            CaseClaim(str(case["name"]), case["scenario"], _bits(case, "lower_bound"))
            for case in content["cases"]
        )
        return cls(_bits(content, "regret"), _bits(content, "least"), cases)


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A problem, what the file's noise achieves in it, and what no allowed noise can beat.

    The fields are the keys of the file's "claim", in their order. All are in the outputs' units.

    Attributes:
        scenario: The scenario's fingerprint.
        alpha: The order of the entropy, as text, since JSON has no infinity.
        distortion: No allowed noise moves the output by more.
        unbiased: Whether allowed noises have the mean 0.
        max_variance: The largest mean square of an allowed noise, if there is one.
        against: Whom the noise is to stand against.
        coalition: The most parties that collude, against anyone.
        held: The noise that the other outputs are assumed to get, by name.
        method: How the noise was found. Nothing rests on this.
        entropy: What the noise leaves.
        upper_bound: No allowed noise leaves more entropy. None if no bound is claimed, and against
            anyone, where the targets have different prior entropies.
        leakage: The prior entropy less `entropy`.
        lower_bound: No allowed noise leaks less. None if no bound is claimed.
        leakage_range: For a noise that was found among candidates, the two ends of `leakage`, which
            is then the high one but for the numerical error. Otherwise None, and not in the file.
        confidence: The probability that this range holds. It is in the file only beside one.
        restrictions: The arguments of `optimize` that ask for a guarantee or forbid values, by
            name. The file has this key only if there are any.
        regret: For a noise that is to serve several cases. Otherwise None, and not in the file.
        omits_unlinked: Whether the certificate is for tables without the outputs that are
            independent of the secret. It is in the file only if it is true.
    """

    scenario: str
    alpha: str
    distortion: Exact
    unbiased: bool
    max_variance: Exact | None
    against: Opponent
    coalition: int
    held: Mapping[str, UserMechanism]
    method: str | None
    entropy: Bits
    upper_bound: Bits | None
    leakage: Bits
    lower_bound: Bits | None
    leakage_range: tuple[float, float] | None = None
    confidence: float = 1.0
    restrictions: Mapping[str, Any] | None = None
    regret: RegretClaim | None = None
    omits_unlinked: bool = False

    def as_json(self) -> dict[str, Any]:
        held = {name: noise_as_json(noise) for name, noise in self.held.items()}
        distortion = self.distortion
        content = dict(vars(self))
        if self.leakage_range is None:
            del content["leakage_range"], content["confidence"]
        del content["restrictions"], content["regret"]
        if not self.omits_unlinked:
            del content["omits_unlinked"]
        if self.restrictions:
            content["restrictions"] = _with_exact_text(self.restrictions)
        if self.regret:
            content["regret"] = asdict(self.regret)
        return content | {
            "distortion": distortion if isinstance(distortion, int) else exact_text(distortion),
            "max_variance": None if self.max_variance is None else _as_number(self.max_variance),
            "held": held,
        }

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        """The claim as a file states it, which nobody has checked yet.

        The fields that pose the problem are checked where they are used, as the arguments of
        `optimize` are. A missing key raises KeyError.
        """
        against = one_of(content["against"], OPPONENTS, "against")
        lower_bound = upper_bound = None
        if content["lower_bound"] is not None or content["upper_bound"] is not None:
            lower_bound = _bits(content, "lower_bound")
            if against != "anyone" or content["upper_bound"] is not None:
                upper_bound = _bits(content, "upper_bound")
        leakage_range, confidence = None, 1.0
        if "leakage_range" in content:
            low, high = (real_number(end, "leakage_range") for end in content["leakage_range"])
            leakage_range = low, high
            confidence = real_number(content["confidence"], "confidence", least=0)
        return cls(
            scenario=content["scenario"],
            alpha=content["alpha"],
            distortion=content["distortion"],
            unbiased=content["unbiased"],
            max_variance=content["max_variance"],
            against=against,
            coalition=content["coalition"],
            held={name: noise_from_json(noise) for name, noise in content["held"].items()},
            method=content.get("method"),
            entropy=_bits(content, "entropy"),
            upper_bound=upper_bound,
            leakage=_bits(content, "leakage"),
            lower_bound=lower_bound,
            leakage_range=leakage_range,
            confidence=confidence,
            restrictions=_read_restrictions(content),
            regret=RegretClaim.from_json(content["regret"]) if "regret" in content else None,
            omits_unlinked=truth_value(content.get("omits_unlinked", False), "omits_unlinked"),
        )


def _with_exact_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_exact_text(inner) for key, inner in value.items()}
    if isinstance(value, tuple):
        return list(map(_with_exact_text, value))
    return exact_text(value) if isinstance(value, Fraction) else value


def _read_restrictions(content: Mapping[str, Any]) -> dict[str, Any] | None:
    if "restrictions" not in content:
        return None
    if unknown := content["restrictions"].keys() - _RESTRICTIONS:
        raise ValueError(f"unknown restrictions {sorted(unknown)}")
    return {key: content["restrictions"][key] for key in _RESTRICTIONS}


def _as_number(number: Exact) -> float | Exact | str:
    """A float if one prints as this number, as 0.1 does. Else a whole number, or text."""
    if as_exact(float(number)) == number:
        return float(number)
    return number if isinstance(number, int) else exact_text(number)


def _bits(content: Mapping[str, Any], key: str) -> Bits:
    return Bits(real_number(content[key], key))
