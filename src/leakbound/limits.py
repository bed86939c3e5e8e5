"""The stated limits. docs/limits.md lists them for users."""

import math
import os

from leakbound.errors import InputError, LimitError

EXPRESSION_CHARACTERS = 20_000
EXPRESSION_NODES = 5_000
EXPRESSION_DEPTH = 100
VALUE_BITS = 4_096
GROUP_MEMBERS = 10_000_000
LISTED_VALUES = 10_000_000
CALLABLE_CALLS = 5_000_000
GAIN_ENTRIES = 25_000_000
NOISE_OFFSETS = 2_000_001
LEAST_ALPHA = 1e-100
ERROR_BITS = 1e-6
UNDERFLOW = 1e-290

_MINUTES = ("LEAKBOUND_MAX_MINUTES", 10.0)
_GIGABYTES = ("LEAKBOUND_MAX_GB", 4.0)
_SHRINK = "Use a larger step or narrower ranges, or fewer parties outside a sum"


def _setting(name: str, default: float) -> float:
    text = os.environ.get(name)
    if text is None:
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"'{text}' is not a positive number.", f"Try {name}={default:g}.", name)
    return value


def allowed_work() -> float:
    """The limit on work. One unit of work is about a nanosecond on one core."""
    return _setting(*_MINUTES) * 60e9


def allowed_memory() -> float:
    """The limit on memory, in bytes."""
    return _setting(*_GIGABYTES) * 1e9


def duration(work: float) -> str:
    seconds = work / 1e9
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{max(seconds, 0.001):.2g} s"


def check_work(work: float, what: str, remedy: str = _SHRINK, cores: int = 1) -> None:
    if work > allowed_work() * cores:
        raise LimitError(
            f"{what} would take about {duration(work)} on one core, "
            f"past the work limit of {duration(allowed_work() * cores)}.",
            f"{remedy}; or raise the limit with {_MINUTES[0]}.",
        )


def check_memory(size: float, what: str, remedy: str = _SHRINK) -> None:
    if size > allowed_memory():
        raise LimitError(
            f"{what} would need about {size / 1e9:.3g} GB, "
            f"past the memory limit of {allowed_memory() / 1e9:g} GB.",
            f"{remedy}; or raise the limit with {_GIGABYTES[0]}.",
        )


def capped(count: float) -> float:
    """A count as a float that stays finite when a few such counts are multiplied."""
    return float(min(count, 1e60))
