"""An analysis in words that a privacy officer can use. The report quotes some of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from leakbound.exact import exact_text
from leakbound.results.resampling import resampling_text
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
from leakbound.views.ranges import Ends, bits_range, certainty_text, chance_at_most, chance_range

if TYPE_CHECKING:
    from leakbound.studies.analyze.result import Analysis, Explanation, Substitution

NOTABLE_EXPOSURE = 1e-6
"""A smaller chance reads as "under 1 in a million"."""

_INPUTS_SHOWN = 5
# A lie is mentioned if it raises the chance of a right guess by more than this factor.
_NOTABLE_RISE = 1 + 1e-6
# Beside an exact entropy, a range of chances that is narrower than this share reads as one figure.
_HIDDEN_WIDTH = 1e-3


def describe_analysis(result: Analysis) -> Iterator[Block]:
    if result.plan:
        yield Verbatim(plan_text(result.plan))
    yield Lead(analysis_finding(result))
    yield before_and_after(result)
    if result.worst_input:
        yield from _most_revealing_inputs(result)
    if result.substitution:
        yield substitution_text(result.substitution)
    if result.method != "exact":
        yield range_text(result)
    elif result.error_bound > ROUNDING_NOISE:
        yield f"Entropies are within {result.error_bound:.1e} bits of the exact values."
    yield from result.advice
    yield from resampling_text(result.resampling, result.average_entropy, result.goal)


def range_text(result: Analysis) -> str:
    """What kind of answer a range is."""
    if result.method == "bounded":
        return "An exact answer is out of reach. The ranges are proved."
    return (
        "An exact answer is out of reach. The ranges come from samples, and all hold together "
        f"{certainty_text(result.confidence)}."
    )


def entropy_text(result: Analysis, entropy: float, ends: Ends | None) -> str:
    return bits(entropy) if result.method == "exact" or not ends else bits_range(ends)


def guess_chance_text(result: Analysis, guess_chance: float, ends: Ends | None) -> str:
    if not ends or (result.method == "exact" and ends[1] - ends[0] <= _HIDDEN_WIDTH * ends[1]):
        return chance(guess_chance)
    return chance_range(ends)


def plan_text(plan: Explanation) -> str:
    first_step, *other_steps = plan.steps
    estimates = (
        f"Estimated work: {max(plan.seconds, 0.001):.2g} s on one core. "
        f"Estimated memory: {max(plan.megabytes, 1):,.0f} MB. Start-up and compiling come on top."
    )
    return "\n".join([f"Plan: {first_step}", *other_steps, estimates])


def analysis_finding(result: Analysis) -> str:
    """How well the attackers guess before and after the output, and what a lie adds."""
    who = "The attackers try" if result.worst_input else "An outside observer tries"
    runs = "the output" if result.repeats == 1 else f"{result.repeats:,} runs"
    before = chance(result.prior_guess_chance)
    after = guess_chance_text(result, result.average_guess_chance, result.guess_chance_range)
    if _starts_at_the_prior(result):
        after = chance_at_most(result.guess_chance_range[1])
    certainty = f", {certainty_text(result.confidence)}" if result.method == "sampled" else ""
    text = (
        f"{who} to {result.goal}. "
        f"The {success_name(result.goal)} is {before} "
        f"before and {after} after seeing {runs}{certainty}."
    )
    if result.method != "exact" or result.worst_is_searched:
        if result.worst_guess_chance_range[1] > result.guess_chance_range[1] * _NOTABLE_RISE:
            worst = chance_range(result.worst_guess_chance_range)
            text += f" If they choose their input, it is {worst}."
        return text
    if result.worst_guess_chance > result.average_guess_chance * _NOTABLE_RISE:
        best = max(result.by_input, key=lambda row: round(row.guess_chance, 12))
        is_listed = best.guess_chance >= result.worst_guess_chance - ROUNDING_NOISE
        how = f"submitting {input_text(best.input)}" if is_listed else "choosing their input"
        ends = result.worst_guess_chance_range
        worst = guess_chance_text(result, result.worst_guess_chance, ends)
        text += f" By {how} they raise it to {worst}."
    return text


def _starts_at_the_prior(result: Analysis) -> bool:
    """Whether the range's low end adds nothing. Rounded down, it would seem to be a fall."""
    low, high = result.guess_chance_range
    is_wide = result.method != "exact" and high - low > _HIDDEN_WIDTH * high
    return is_wide and low <= result.prior_guess_chance * _NOTABLE_RISE


def before_and_after(result: Analysis) -> TextTable:
    before = [bits(result.prior_entropy), chance(result.prior_guess_chance), ""]
    on_average = [
        entropy_text(result, result.average_entropy, result.entropy_range),
        guess_chance_text(result, result.average_guess_chance, result.guess_chance_range),
        exposure_text(result, result.average_exposure),
    ]
    at_worst = [
        entropy_text(result, result.worst_entropy, result.worst_entropy_range),
        guess_chance_text(result, result.worst_guess_chance, result.worst_guess_chance_range),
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
    if result.by_input[0].entropy_range:
        return chance_at_most(exposure)
    # "At most over 99.9%" would make no sense.
    return "at most 100%" if exposure > 0.999 else f"at most {chance(exposure)}"


def _most_revealing_inputs(result: Analysis) -> Iterator[Block]:
    rows = list(result.by_input)
    if not result.worst_is_searched:
        rows.sort(key=lambda row: round(row.entropy, 12))
    # A leak within the numerical error may be none at all.
    is_within_error = result.worst_leakage <= 2 * result.error_bound
    leakage = (bits if is_within_error else small_bits)(result.worst_leakage)
    if result.method != "exact":
        low, high = result.worst_entropy_range
        leakage = bits_range((max(result.prior_entropy - high, 0), result.prior_entropy - low))
    # Equal ranges do not show equal leaks.
    are_alike = result.method == "exact" and rows[-1].entropy - rows[0].entropy < ROUNDING_NOISE
    worst = input_text(result.worst_input)
    if result.worst_is_searched:
        yield (
            f"The attackers have too many inputs to examine. The worst that a search found is "
            f"{worst}; it is not proved to be the worst. The worst of all leaks {leakage} bits. "
            "The most revealing that were found (`table()` lists more):"
        )
    elif len(rows) == 1 or (are_alike and not result.by_input_is_summary):
        yield f"Every attacker input leaks the same: {leakage} bits."
        return
    elif len({row.entropy_range for row in rows}) == 1 and result.method != "exact":
        listed = "input that `table()` lists" if result.by_input_is_summary else "attacker input"
        yield (
            f"The worst input leaks {leakage} bits. Every {listed} has this same range, "
            "so none can be named as the worst."
        )
        return
    elif result.method == "exact":
        yield (
            f"The worst input, {worst}, leaks {leakage} bits. "
            "The most revealing (`table()` lists more):"
        )
    else:
        yield (
            f"The worst input leaks {leakage} bits. "
            "Those that may be most revealing (`table()` lists more):"
        )
    cells = [
        [
            input_text(row.input),
            entropy_text(result, row.entropy, row.entropy_range),
            guess_chance_text(result, row.guess_chance, row.guess_chance_range),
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
    before, gain = bits(change.average_without_noise), small_bits(change.gain)
    if change.gain_range and change.entropy_range_without_noise:
        before, gain = bits_range(change.entropy_range_without_noise), bits_range(change.gain_range)
    return (
        f"{name}The maximal distortion is {distortion}, "
        f"and the approximation {closeness[change.is_close]}. "
        f"The privacy gain over the exact output's {before} bits is "
        f"{gain} bits on average; {bounds}."
    )
