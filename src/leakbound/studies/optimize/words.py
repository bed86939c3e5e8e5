"""What a noise achieves and what is proved about it, in words. The report quotes some of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from leakbound.errors import counted
from leakbound.noise.mechanisms import Noise, UserMechanism
from leakbound.results.resampling import held_out_text, resampling_text
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import (
    bits,
    bits_at_least,
    bits_at_most,
    chance,
    delta_text,
    entropy_label,
    input_text,
    measure_name,
    opponent_text,
    success_name,
)
from leakbound.views.ranges import Ends, bits_or_range, certainty_text

if TYPE_CHECKING:
    from leakbound.studies.optimize.result import Comparison, Optimum

# In bits. A smaller leakage does not show in four decimals, and a smaller drop is within the
# default tolerance of the search.
_VISIBLE_LEAKAGE = 1e-4
_NOTABLE_DROP = 1e-6


def describe_optimum(result: Optimum) -> Iterator[Block]:
    if result.noise_helps:
        best = "Best" if result.gap_is_closed else "Best found"
        if result.cases:
            best = "Most robust" if result.gap_is_closed else "Most robust found among"
        cells = result.comparison.cells if result.comparison else 1
        each = f", for each of {cells:,} cells" if cells > 1 else ""
        yield Lead(f"{best} {result.allowed_noise}{each}: {_noise_text(result.noise)}")
    else:
        opponent = opponent_text(result.against, result.coalition)
        yield Lead(f"{no_help_text(result)} against {opponent}, so none is added.")
    yield _ranges(result, result.comparison) if result.comparison else _figures(result)
    if result.cases:
        yield regret_by_case(result)
    more = " A longer `time_limit` gets further." if result.stopped_by == "time limit" else ""
    yield proof_text(result) + more
    if result.delta is not None:
        text = f"These weights have delta {delta_text(result.delta)} at epsilon {result.epsilon:g}."
        yield text if result.comparison else f"{text} Uniform noise is not held to the guarantee."
    if _lying_pays(result):
        yield _liar_text(result)
    yield from result.advice
    yield from held_out_text(result.held_out)
    stated = None if result.against == "anyone" else result.entropy
    yield from resampling_text(result.resampling, stated, result.goal, result.against == "worst")


def no_help_text(result: Optimum) -> str:
    """That no noise helps, which only a closed gap proves."""
    helps = "helps" if result.gap_is_closed else "was found to help"
    return f"No {result.allowed_noise} {helps}"


def proof_text(result: Optimum) -> str:
    """What is proved, about which noises, and against whom."""
    if result.lower_bound is None:
        stopped = f" It was stopped by the {result.stopped_by}." if result.stopped_by else ""
        return f"Basin-hopping proves nothing: a better noise may exist.{stopped}"

    if result.cases:
        return _proof_of_regret(result)
    if result.upper_bound is None:
        beats_it = f"leaks less than {bits_at_least(result.lower_bound)}"
    else:
        beats_it = f"leaves more than {bits_at_most(result.upper_bound)}"
    opponent = opponent_text(result.against, result.coalition)
    bound = f"no {result.allowed_noise} {beats_it} bits against {opponent}"

    if result.comparison:
        return _proof_among_candidates(result, result.comparison, bound)
    if result.gap_is_closed:
        text = f"Certified: {bound} (gap {result.gap:.1e})."
    else:
        reason = f" at the {result.stopped_by}" if result.stopped_by else ""
        text = (
            f"The gap is open: the search stopped{reason}, up to {result.gap:.2g} bits short of "
            f"the optimum. It is proved that {bound}."
        )
    has_room = result.distortion > 0 and result.leakage > _VISIBLE_LEAKAGE
    if result.mechanism == "additive" and has_room:
        text += ' Noise that depends on the output may do better: try `mechanism="per-output"`.'
    return text


def regret_by_case(result: Optimum) -> TextTable:
    """Entropies in bits. Where a case's own optimum is not settled, its bound stands beside it."""
    is_open = any(case.upper_bound - case.best_entropy > _VISIBLE_LEAKAGE for case in result.cases)
    own = ["best found", "bound"] if is_open else ["its own best noise"]
    cells = [
        [
            case.name,
            measure_name(case.alpha),
            bits(case.entropy),
            bits(case.best_entropy),
            *([bits_at_most(case.upper_bound)] if is_open else []),
            bits_at_most(case.regret) if is_open else bits(case.regret),
        ]
        for case in result.cases
    ]
    return TextTable(["case", "bits of", "this noise", *own, "regret"], cells, word_columns=2)


def _proof_of_regret(result: Optimum) -> str:
    assert result.regret is not None and result.least_regret is not None
    text = f"In no case does this noise lose more than {bits_at_most(result.regret)} bits."
    if result.robust:
        text += " Informed attackers know and choose every input but the targets'."
    if result.confidence < 1:
        text += f" The ranges come from samples, and hold {certainty_text(result.confidence)}."
    least = bits_at_least(result.least_regret)
    bound = f"every {result.allowed_noise} loses {least} bits or more in some case"
    says_nothing = float(least) == 0
    if result.gap_is_closed:
        if says_nothing:
            bound = f"no {result.allowed_noise} has noticeably less regret"
        return f"{text} Certified: {bound} (gap {result.gap:.1e})."
    if result.comparison:
        stopped = f" before the {result.stopped_by}" if result.stopped_by else ""
        return (
            f"{text} It is the best of the candidates that were compared{stopped}. Its regret is "
            "taken against the proved bounds, so the true one may be much less."
        )
    reason = f" at the {result.stopped_by}" if result.stopped_by else ""
    proof = "" if says_nothing else f" It is proved that {bound}."
    return (
        f"{text} The gap is open: the search stopped{reason}, up to {result.gap:.2g} bits short of "
        f"the least regret.{proof}"
    )


def _proof_among_candidates(result: Optimum, comparison: Comparison, bound: str) -> str:
    ranges = ""
    if result.confidence < 1:
        ranges = (
            " The ranges come from samples, and all hold together "
            f"{certainty_text(result.confidence)}; the bound does not rest on them."
        )
    if result.gap_is_closed:
        return f"Certified: {bound} (gap {result.gap:.1e}).{ranges}"
    stopped = f" before the {result.stopped_by}" if result.stopped_by else ""
    return (
        f"This is the best of the candidates that were compared{stopped}, and up to "
        f"{bits_at_most(result.gap or 0)} bits short of the optimum. It is proved that {bound}. "
        f"That bound is {comparison.bound_origin}.{ranges}"
    )


def _ranges(result: Optimum, comparison: Comparison) -> TextTable:
    if result.against == "anyone":
        heading = _largest_leakage_heading(result)
        ranges: dict[str, Ends | None] = {
            "no noise": comparison.leakage_range_without_noise,
            "this noise": comparison.leakage_range,
        }
    else:
        heading = entropy_label(result.alpha)
        worst = comparison.worst_entropy_range if result.worst_input else None
        ranges = {
            "no noise": comparison.entropy_range_without_noise,
            "uniform noise": comparison.entropy_range_with_uniform_noise,
            "this noise": result.entropy_range,
            "this noise, worst input": worst,
            "before the output": (result.prior_entropy, result.prior_entropy),
        }
    cells = [[name, bits_or_range(ends)] for name, ends in ranges.items() if ends]
    return TextTable(["", heading], cells)


def _noise_text(noise: UserMechanism) -> str:
    if isinstance(noise, Noise):
        return str(noise)
    if not noise.rules:
        return str(noise.otherwise)
    outputs = counted(len(noise.rules), "output")
    return f"a rule for each of {outputs}, and for any other output {noise.otherwise}"


def _figures(result: Optimum) -> TextTable:
    if result.against == "anyone":
        heading = _largest_leakage_heading(result)
        figures: dict[str, float | None] = {
            "no noise": result.leakage_without_noise,
            "this noise": result.leakage,
        }
    else:
        heading = entropy_label(result.alpha)
        figures = {
            "no noise": result.entropy_without_noise,
            "uniform noise": result.entropy_with_uniform_noise,
            "this noise": result.entropy,
            "this noise, worst input": result.worst_entropy if result.worst_is_known else None,
            "before the output": result.prior_entropy,
        }
    cells = [[name, bits(value)] for name, value in figures.items() if value is not None]
    return TextTable(["", heading], cells)


def _lying_pays(result: Optimum) -> bool:
    if result.against != "average" or not result.worst_input:
        return False
    worst = result.comparison.worst_entropy_range[1] if result.comparison else result.worst_entropy
    return worst <= result.entropy - _NOTABLE_DROP


def _liar_text(result: Optimum) -> str:
    if comparison := result.comparison:
        found = f" The worst input that a search found is {input_text(result.worst_input)}."
        return (
            "An attacker who lies still brings the entropy down to "
            f"{bits_or_range(comparison.worst_entropy_range)} bits."
            f'{found if comparison.worst_is_searched else ""} Try `against="worst"`.'
        )
    odds = ""
    if math.isinf(result.alpha):
        # Only min-entropy is the logarithm of a chance.
        odds = f" ({success_name(result.goal)}: {chance(2**-result.worst_entropy)})"
    return (
        f"An attacker who lies and submits {input_text(result.worst_input)} still brings the "
        f'entropy down to {bits(result.worst_entropy)} bits{odds}. Try `against="worst"`.'
    )


def _largest_leakage_heading(result: Optimum) -> str:
    who = "any party" if result.coalition == 1 else f"up to {result.coalition} parties"
    return f"largest leakage to {who} (bits)"
