"""An analysis in words that a privacy officer can use. The report quotes some of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from leakbound.exact import exact_text
from leakbound.views.blocks import Block, Lead, TextTable, Verbatim
from leakbound.views.phrases import (
    ROUNDING_NOISE,
    bits,
    chance,
    entropy_label,
    input_text,
    small_bits,
    success_name,
)

if TYPE_CHECKING:
    from leakbound.studies.analyze.result import Analysis, Explanation, Substitution

NOTABLE_EXPOSURE = 1e-6
"""A smaller chance reads as "under 1 in a million"."""

_INPUTS_SHOWN = 5
# A lie is mentioned if it raises the chance of a right guess by more than this factor.
_NOTABLE_RISE = 1 + 1e-6


def describe_analysis(result: Analysis) -> Iterator[Block]:
    if result.plan:
        yield Verbatim(plan_text(result.plan))
    yield Lead(analysis_finding(result))
    yield before_and_after(result)
    if result.worst_input:
        yield from _most_revealing_inputs(result)
    if result.substitution:
        yield substitution_text(result.substitution)
    if result.error_bound > ROUNDING_NOISE:
        yield f"Entropies are within {result.error_bound:.1e} bits of the exact values."


def plan_text(plan: Explanation) -> str:
    first_step, *other_steps = plan.steps
    estimates = (
        f"Estimated work: {max(plan.seconds, 0.001):.2g} s on one core. "
        f"Estimated memory: {max(plan.megabytes, 1):,.0f} MB."
    )
    return "\n".join([f"Plan: {first_step}", *other_steps, estimates])


def analysis_finding(result: Analysis) -> str:
    """How well the attackers guess before and after the output, and what a lie adds."""
    who = "The attackers try" if result.worst_input else "An outside observer tries"
    runs = "the output" if result.repeats == 1 else f"{result.repeats:,} runs"
    text = (
        f"{who} to {result.goal}. "
        f"The {success_name(result.goal)} is {chance(result.prior_guess_chance)} "
        f"before and {chance(result.average_guess_chance)} after seeing {runs}."
    )
    if result.worst_guess_chance > result.average_guess_chance * _NOTABLE_RISE:
        best = max(result.by_input, key=lambda row: round(row.guess_chance, 12))
        is_listed = best.guess_chance >= result.worst_guess_chance - ROUNDING_NOISE
        how = f"submitting {input_text(best.input)}" if is_listed else "choosing their input"
        text += f" By {how} they raise it to {chance(result.worst_guess_chance)}."
    return text


def before_and_after(result: Analysis) -> TextTable:
    before = [bits(result.prior_entropy), chance(result.prior_guess_chance), ""]
    on_average = [
        bits(result.average_entropy),
        chance(result.average_guess_chance),
        exposure_text(result, result.average_exposure),
    ]
    at_worst = [
        bits(result.worst_entropy),
        chance(result.worst_guess_chance),
        exposure_text(result, result.worst_exposure),
    ]
    if result.worst_input:
        after = [["after, on average", *on_average], ["after, at worst", *at_worst]]
    else:
        after = [["after", *on_average]]
    headings = ["", entropy_label(result.alpha), success_name(result.goal), "target pinned down"]
    return TextTable(headings, [["before", *before], *after])


def exposure_text(result: Analysis, exposure: float) -> str:
    if not result.exposure_is_upper_bound or exposure < NOTABLE_EXPOSURE:
        return chance(exposure)
    # "At most over 99.9%" would make no sense.
    return "at most 100%" if exposure > 0.999 else f"at most {chance(exposure)}"


def _most_revealing_inputs(result: Analysis) -> Iterator[Block]:
    rows = sorted(result.by_input, key=lambda row: round(row.entropy, 12))
    leakage = small_bits(result.worst_leakage)
    are_alike = rows[-1].entropy - rows[0].entropy < ROUNDING_NOISE
    if len(rows) == 1 or (are_alike and not result.by_input_is_summary):
        yield f"Every attacker input leaks the same: {leakage} bits."
        return
    yield (
        f"The worst input, {input_text(result.worst_input)}, leaks {leakage} bits. "
        "The most revealing (`table()` lists more):"
    )
    cells = [
        [
            input_text(row.input),
            bits(row.entropy),
            chance(row.guess_chance),
            exposure_text(result, row.exposure),
        ]
        for row in rows[:_INPUTS_SHOWN]
    ]
    yield TextTable(["input", "bits", success_name(result.goal), "target pinned down"], cells)


def distortion_text(change: Substitution) -> str:
    if isinstance(change.distortion, float):
        return "unbounded"
    return exact_text(change.distortion, grouped=True)


def substitution_text(change: Substitution) -> str:
    name = f"The noise is {change.noise}. " if change.noise else ""
    distortion = distortion_text(change)
    if not change.distortion_is_exact:
        distortion = f"at most {distortion}"
    closeness = {True: "is close", False: "is not close", None: "is not known to be close"}
    if change.gain_upper_bound is None:
        bounds = "Theorem 1 keeps it at 0 or more; Theorem 2's upper bound does not apply"
    else:
        bounds = f"it lies between 0 (Theorem 1) and {bits(change.gain_upper_bound)} (Theorem 2)"
    return (
        f"{name}The maximal distortion is {distortion}, "
        f"and the approximation {closeness[change.is_close]}. "
        f"The privacy gain over the exact output's {bits(change.average_without_noise)} bits is "
        f"{small_bits(change.gain)} bits on average; {bounds}."
    )
