"""A stress test in words. A guarantee is rounded up here too."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING

from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import bits, chance, entropy_label, input_text, success_name
from leakbound.views.ranges import Ends, bits_or_range, certainty_text, chance_range, is_wide

if TYPE_CHECKING:
    from leakbound.studies.stress.result import SpectatorRow, Stress

_HIDDEN_WIDTH = 1e-5
"""A range of chances that is narrower than this share of itself reads as one figure."""

_KINDS_SHOWN = 12
_POINTS_SHOWN = 6
_MOST_NAMES = 3
_MOST_BITS_AS_A_FACTOR = 20


def describe_stress(result: Stress) -> Iterator[Block]:
    yield Lead(stress_finding(result))
    yield knowledge_table(result)
    yield from kind_blocks(result)
    if result.capacity_range:
        yield capacity_text(result.capacity_range, result.goal)
    if result.privacy_curve:
        yield from guarantee_blocks(result)
    if _has_ranges(result):
        holds = "are proved"
        if result.confidence < 1:
            holds = f"all hold together {certainty_text(result.confidence)}"
        yield (
            f"Some exact answers are out of reach. The ranges {holds}. In JSON and CSV, a single "
            "figure is the cautious end of its range."
        )


def rounded_up(number: float, digits: int = 4) -> str:
    """A number of 0 or more, to so many digits, and never below what it is."""
    if math.isinf(number):
        return "infinite"
    rounded = Context(digits, ROUND_CEILING).create_decimal(repr(number)).normalize()
    return f"{rounded:,f}" if not rounded or rounded >= Decimal("0.001") else f"{rounded:e}"


def _as_given(number: float) -> str:
    return repr(number).removesuffix(".0").replace("e-0", "e-")


def chance_text(ends: Ends | None) -> str:
    """One figure if the range is only numerical error."""
    if ends is None:
        return "out of reach"
    return chance(ends[1]) if _is_narrow(ends) else chance_range(ends)


def _is_narrow(ends: Ends) -> bool:
    return ends[1] - ends[0] <= _HIDDEN_WIDTH * ends[1]


def _entropy_text(ends: Ends | None) -> str:
    if ends is None or math.isinf(ends[0]):
        return "-"
    return bits_or_range(ends)


def stress_finding(result: Stress) -> str:
    """The stated attackers beside the informed ones."""
    text = f"The attackers try to {result.goal}."
    runs = "the output" if result.repeats == 1 else f"{result.repeats:,} runs"
    if result.prior_guess_chance is not None:
        text += (
            f" The {success_name(result.goal)} is {chance(result.prior_guess_chance)} before and "
            f"{chance_text(result.guess_chance_range)} after seeing {runs}. If they know and "
            f"choose every other input, it is {chance_text(result.informed_guess_chance_range)}."
        )
    if result.known and result.known_guess_chance_range:
        worst = result.known[0]
        text += (
            f" If they know the target's {' and '.join(worst.kind)}, it is up to "
            f"{chance_text(result.known_guess_chance_range)}, for {input_text(worst.kind)}."
        )
    return text


def knowledge_table(result: Stress) -> TextTable:
    """From the prior to the informed attackers."""

    def row(label: str, guess_chance: Ends | None, entropy: Ends | None) -> list[str]:
        return [label, chance_text(guess_chance), _entropy_text(entropy)]

    before = result.prior_guess_chance
    is_mixed = len({name for one in result.by_known_spectators for name in one.parties}) > 1
    rows = [
        [
            "before the output",
            "-" if before is None else chance(before),
            bits(result.prior_entropy),
        ],
        row("as stated", result.guess_chance_range, result.entropy_range),
        *(
            row(
                _knowing(one, result.spectators, is_mixed),
                one.guess_chance_range,
                one.entropy_range,
            )
            for one in result.by_known_spectators
        ),
        row(
            "choosing every other input",
            result.informed_guess_chance_range,
            result.informed_entropy_range,
        ),
    ]
    return TextTable(["attackers", success_name(result.goal), entropy_label(result.alpha)], rows)


def _knowing(row: SpectatorRow, spectators: int, is_mixed: bool) -> str:
    if row.known_spectators == spectators:
        return "knowing the spectator" if spectators == 1 else f"knowing all {spectators:,}"
    text = f"knowing {row.known_spectators:,} of {spectators:,}"
    if is_mixed and len(row.parties) <= _MOST_NAMES and spectators <= 2 * _MOST_NAMES:
        return f"{text} ({', '.join(row.parties)})"
    return f"{text} spectators" if row.known_spectators == 1 else text


def kind_blocks(result: Stress) -> Iterator[Block]:
    """The kinds of person, if fields were named as known."""
    if not (kinds := result.known):
        return
    rows = [
        [
            input_text(one.kind),
            chance(one.probability),
            "-" if one.prior_guess_chance is None else chance(one.prior_guess_chance),
            chance_text(one.guess_chance_range),
        ]
        for one in kinds[:_KINDS_SHOWN]
    ]
    yield f"The {success_name(result.goal)} for each kind of person:"
    yield TextTable(["the attackers know", "share", "before", "after"], rows)
    if len(kinds) > _KINDS_SHOWN:
        yield f"These are the worst {_KINDS_SHOWN} of {len(kinds):,}. JSON and CSV have them all."


def capacity_text(ends: Ends, goal: str) -> str:
    low, high = ends
    text = f"Capacity: {'at most ' if is_wide(ends) else ''}{rounded_up(high, 5)} bits"
    if is_wide(ends):
        text += f", and at least {math.floor(low * 1e4) / 1e4:,}"
    if high > _MOST_BITS_AS_A_FACTOR:
        return f"{text}. No prior on the targets and no goal has a larger multiplicative leakage."
    return (
        f"{text}. Whatever their prior on the targets and their goal, the output multiplies the "
        f"attackers' {success_name(goal)} by at most {rounded_up(2**high, 3)}."
    )


def guarantee_blocks(result: Stress) -> Iterator[Block]:
    """The guarantee of differential privacy: what was asked for, and some of the curve."""
    assert result.privacy_curve
    assert result.least_delta is not None
    if result.least_delta >= 1:
        cause = "Some" if result.guarantee_is_tight else "It cannot be ruled out that some"
        yield (
            f"Differential privacy: none, as delta is 1 at every epsilon. {cause} two values of a "
            "target are told apart for sure, by an output without noise or by a move that is wider "
            "than the noise."
        )
        return
    text = " ".join([*_asked(result), _floor_text(result.least_delta)])
    yield f"Differential privacy: {text[0].lower()}{text[1:]}"
    curve = result.privacy_curve
    if curve[0].delta > 1.001 * curve[-1].delta:
        stride = next(n for n in (1, 2, 4, 5, 10, 20) if len(curve) <= n * _POINTS_SHOWN)
        rows = [[_as_given(one.epsilon), rounded_up(one.delta, 3)] for one in curve[::stride]]
        yield TextTable(["epsilon", "delta"], rows, word_columns=0)


def _asked(result: Stress) -> Iterator[str]:
    if result.at_epsilon is not None and result.delta is not None:
        yield f"At epsilon = {_as_given(result.at_epsilon)}, delta is {rounded_up(result.delta)}."
    if result.at_delta is not None and result.epsilon is not None:
        delta = _as_given(result.at_delta)
        if math.isinf(result.epsilon):
            yield f"No epsilon gives delta = {delta}."
        else:
            yield f"At delta = {delta}, epsilon is {rounded_up(result.epsilon)}."


def _floor_text(least_delta: float) -> str:
    if not least_delta:
        return "Delta falls to 0, since no output rules out a value of a target."
    return (
        f"Delta never falls below {rounded_up(least_delta, 3)}, the chance of an output that one "
        "value of a target can give and another cannot."
    )


def _has_ranges(result: Stress) -> bool:
    chances = [result.guess_chance_range, result.informed_guess_chance_range]
    chances += [row.guess_chance_range for row in result.by_known_spectators]
    chances += [row.guess_chance_range for row in result.known or ()]
    in_bits = [result.capacity_range, result.entropy_range, result.informed_entropy_range]
    is_any_wide = any(ends and is_wide(ends) for ends in in_bits)
    return is_any_wide or any(ends and not _is_narrow(ends) for ends in chances)
