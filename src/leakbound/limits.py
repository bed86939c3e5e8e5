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


def count_text(count: float) -> str:
    """A count in full, so that its excess over a limit shows; a huge one to three digits."""
    return f"{math.ceil(count):,}" if count < 1e15 else f"{capped(count):.3g}"


def told_apart(value: float, limit: float, digits: int = 3) -> tuple[str, str]:
    """Both numbers, with as many more digits as it takes to show that they differ."""
    while digits < 17 and f"{value:.{digits}g}" == f"{limit:.{digits}g}":
        digits += 1
    return f"{value:.{digits}g}", f"{limit:.{digits}g}"


def _time_unit(work: float) -> tuple[str, float]:
    """The unit in which to tell this work, and the work of one such unit."""
    for unit, seconds in (
        ("years", 31_557_600),
        ("days", 86_400),
        ("hours", 3600),
        ("minutes", 60),
    ):
        if work >= 2e9 * seconds:
            return unit, 1e9 * seconds
    return "s", 1e9


def check_work(work: float, what: str, remedy: str = _SHRINK, cores: int = 1) -> None:
    limit = allowed_work() * cores
    if work > limit:
        work_unit, work_scale = _time_unit(work)
        limit_unit, limit_scale = _time_unit(limit)
        needed, allowed = told_apart(work / work_scale, limit / limit_scale)
        raise LimitError(
            f"{what} would take about {needed} {work_unit} on one core, "
            f"past the work limit of {allowed} {limit_unit}.",
            f"{remedy}; or raise the limit with {_MINUTES[0]}.",
        )


def check_memory(size: float, what: str, remedy: str = _SHRINK) -> None:
    if size > allowed_memory():
        needed, allowed = told_apart(size / 1e9, allowed_memory() / 1e9)
        raise LimitError(
            f"{what} would need about {needed} GB, past the memory limit of {allowed} GB.",
            f"{remedy}; or raise the limit with {_GIGABYTES[0]}.",
        )


def capped(count: float) -> float:
    """A count as a float that stays finite when a few such counts are multiplied."""
    return float(min(count, 1e60))
