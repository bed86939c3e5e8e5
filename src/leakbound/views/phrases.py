"""Numbers and inputs as people read them, and the blocks that a description is made of."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from leakbound.model.inputs import Input


class Lead(str):
    """The paragraph to read first."""


class Verbatim(str):
    """Lines whose indentation matters."""


@dataclass(frozen=True)
class Grid:
    """The first `labels` columns are words; the rest are numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


Block = str | Grid


def bits(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 4) + 0.0:.4f}"


def bits_at_most(bound: float | None) -> str:
    """An upper bound, rounded up so that it stays one. Its last 1e-9 only covers rounding."""
    return bits(None if bound is None else math.ceil(bound * 1e4 - 1e-5) / 1e4)


def bits_at_least(bound: float | None) -> str:
    """A lower bound, rounded down so that it stays one."""
    return bits(None if bound is None else math.floor(bound * 1e4 + 1e-5) / 1e4)


def small_bits(value: float) -> str:
    """A loss or gain, which may be far below the fourth decimal."""
    return bits(value) if abs(value) >= 1e-3 or abs(value) < 1e-12 else f"{value:.2g}"


def chance(value: float) -> str:
    """Never rounded to 0% or 100% unless it is that."""
    if value == 0 or value > 1 - 1e-12:
        return f"{value:.0%}"
    if value < 1e-6:
        return "under 1 in a million"
    if value < 1e-3:
        return f"1 in {float(f'{1 / value:.3g}'):,.0f}"
    return "over 99.9%" if value > 0.999 else f"{100 * value:.3g}%"


def value_text(value: object) -> str:
    if not isinstance(value, tuple):
        return str(value)
    if len(value) <= 6:
        return ",".join(map(str, value))
    return ", ".join(f"{member} ({times:,} times)" for member, times in Counter(value).items())


def input_text(given: Input) -> str:
    return ", ".join(f"{name} = {value_text(value)}" for name, value in given.items())


def coalition_text(coalition: Mapping[str, int], groups: Input) -> str:
    return " + ".join(
        f"{count} of {name}" if isinstance(groups[name], tuple) else name
        for name, count in coalition.items()
    )


def measure_name(alpha: float) -> str:
    if math.isinf(alpha):
        return "min-entropy"
    return "Shannon entropy" if alpha == 1 else f"Renyi entropy of order {alpha:.15g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def success_name(goal: str) -> str:
    return "expected score" if goal.startswith("score") else "chance of a right guess"
