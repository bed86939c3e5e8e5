"""The stated limits, and the checks that refuse work past them. docs/limits.md lists them.

Work and memory are estimated before they are spent, so that a hopeless job is refused at once, with
a remedy. One unit of work is about a nanosecond on one core, and memory is in bytes.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from leakbound.errors import InputError, LimitError

# An expression: its text, its tree, and the magnitude of any value in it.
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_NODES = 500_000
EXPRESSION_STEPS = 500_000
EXPRESSION_DEPTH = 100
VALUE_BITS = 4_096

MEMBERS_TOLD_APART = 20_000
"""The members of groups, or elements of inputs, that one list may write out one by one."""

CONSTANT_ENTRIES = 100_000
"""The entries of all lists among the constants."""

OUTPUT_CELLS = 10_000
"""The numbers and words in one output."""

GROUP_MEMBERS = 10_000_000

# One input: its numbers and words in all, its fields, and the words that one part of it may be.
INPUT_PARTS = 100_000
FIELDS = 1_000
WORDS = 10_000
WORD_CHARACTERS = 200

BAND_RECORDS = 1_000_000
"""The records over which the bands in a record's prior are spread."""

LISTED_VALUES = 10_000_000
"""The values of one domain, or the joint inputs of the targets, that are weighed one by one."""

CALLABLE_CALLS = 5_000_000
"""The joint inputs on which a Python callable is tabulated."""

CALLABLE_ARGUMENTS = 100_000
"""The values that a Python callable takes, with each member and each field counted."""

GAIN_ENTRIES = 25_000_000
"""Guesses times secrets, for a gain that is held as a matrix."""

NOISE_OFFSETS = 2_000_001
"""The offsets of one noise: a million to each side of 0."""

NAMED_NOISE_OFFSETS = 10_000_001
"""The offsets of a noise such as laplace(b), which is held more compactly."""

LEAST_ALPHA = 1e-100

ERROR_BITS = 1e-6
"""The widest error bound, in bits, with which an entropy is reported."""

UNDERFLOW = 1e-290
"""The probability that a table is taken to lack where floats may have rounded entries to 0.

"Underflow" in docs/method/tables.md shows that this is enough.
"""

_WORK_PER_SECOND = 1e9
_SHARE_FOR_A_TRY = 0.2
_BYTES_PER_GIGABYTE = 1e9
_SECONDS_BY_UNIT = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}

# A count of 1e60 is past every limit, and a product of five such is still a finite float.
_LARGEST_COUNT = 1e60

# Floats hold every whole number up to here, and 17 digits tell any two floats apart.
_LARGEST_FULL_COUNT = 1e15
_MOST_DIGITS = 17

_SMALLER_SCENARIO = "Use a larger step or narrower ranges, or fewer parties outside a sum"


class _Setting(NamedTuple):
    """A positive number that an environment variable can change."""

    variable: str
    default: float

    def read(self) -> float:
        text = os.environ.get(self.variable)
        if text is None:
            return self.default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not value > 0:
            raise InputError(
                f"'{text}' is not a positive number.",
                f"Try {self.variable}={self.default:g}.",
                self.variable,
            )
        return value


_MAX_MINUTES = _Setting("LEAKBOUND_MAX_MINUTES", default=10.0)
_MAX_GIGABYTES = _Setting("LEAKBOUND_MAX_GB", default=4.0)


def allowed_work() -> float:
    """The limit on the work of one core."""
    return _MAX_MINUTES.read() * (_SECONDS_BY_UNIT["minutes"] * _WORK_PER_SECOND)


def allowed_memory() -> float:
    """The limit on the memory of one step, in bytes."""
    return _MAX_GIGABYTES.read() * _BYTES_PER_GIGABYTE


class PastTimeLimitError(LimitError):
    """Work that is within the stated limit, but not within the time that a caller has."""

    seconds = math.inf
    """The estimated time that it would take."""


_most_seconds: ContextVar[float] = ContextVar("most_seconds", default=math.inf)


@contextmanager
def work_within(seconds: float) -> Iterator[None]:
    """Inside, `check_work` also refuses work that would take longer than this."""
    token = _most_seconds.set(seconds)
    try:
        yield
    finally:
        _most_seconds.reset(token)


def work_in_time() -> float:
    """The most work that `check_work` lets one core do."""
    return min(allowed_work(), _most_seconds.get() * _WORK_PER_SECOND)


def work_for_a_try() -> float:
    """The most work for a step that may fail, and must then leave time for another way."""
    return min(allowed_work(), _SHARE_FOR_A_TRY * _most_seconds.get() * _WORK_PER_SECOND)


def counted_cores(cores: int) -> int:
    """The cores that a limit on work counts. Inside `work_within` it is one.

    There a refusal leads to a range, and the kind of answer must not depend on the workers.
    """
    return max(cores, 1) if math.isinf(_most_seconds.get()) else 1


def check_work(work: float, what: str, remedy: str = _SMALLER_SCENARIO, cores: int = 1) -> None:
    """Refuse work that is too long for so many cores. `what` is the subject of the message."""
    limit = allowed_work() * counted_cores(cores)
    if work > limit:
        work_unit, work_scale = _time_unit(work)
        limit_unit, limit_scale = _time_unit(limit)
        needed, allowed = told_apart(work / work_scale, limit / limit_scale)
        raise LimitError(
            f"{what} would take about {needed} {work_unit} on one core, "
            f"past the work limit of {allowed} {limit_unit}.",
            f"{remedy}; or raise the limit with {_MAX_MINUTES.variable}.",
        )
    seconds = work / _WORK_PER_SECOND
    if seconds > _most_seconds.get():
        error = PastTimeLimitError(
            f"{what} would take about {seconds:.2g} s, which is past the time limit.",
            "Raise `time_limit`.",
        )
        error.seconds = seconds
        raise error


def check_memory(size: float, what: str, remedy: str = _SMALLER_SCENARIO) -> None:
    """Refuse a size in bytes that is past the limit. `what` is the subject of the message."""
    limit = allowed_memory()
    if size > limit:
        needed, allowed = told_apart(size / _BYTES_PER_GIGABYTE, limit / _BYTES_PER_GIGABYTE)
        raise LimitError(
            f"{what} would need about {needed} GB, past the memory limit of {allowed} GB.",
            f"{remedy}; or raise the limit with {_MAX_GIGABYTES.variable}.",
        )


def capped(count: float) -> float:
    """A count as a float that stays finite when a few such counts are multiplied."""
    return float(min(count, _LARGEST_COUNT))


def count_text(count: float) -> str:
    """A count in full, so that its excess over a limit shows; a huge one to three digits."""
    return f"{math.ceil(count):,}" if count < _LARGEST_FULL_COUNT else f"{capped(count):.3g}"


def told_apart(value: float, limit: float, digits: int = 3) -> tuple[str, str]:
    """Both numbers as text, with as many more digits as it takes to show that they differ."""
    while digits < _MOST_DIGITS and f"{value:.{digits}g}" == f"{limit:.{digits}g}":
        digits += 1
    return f"{value:.{digits}g}", f"{limit:.{digits}g}"


def _time_unit(work: float) -> tuple[str, float]:
    """The longest unit of time of which this work takes at least two, and the work of one."""
    for unit, seconds in _SECONDS_BY_UNIT.items():
        if work >= 2 * seconds * _WORK_PER_SECOND:
            return unit, seconds * _WORK_PER_SECOND
    return "s", _WORK_PER_SECOND
