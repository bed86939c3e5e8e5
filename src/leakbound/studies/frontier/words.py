"""A frontier in words, and as a table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from leakbound.exact import exact_text
from leakbound.views.blocks import TextTable
from leakbound.views.phrases import (
    bits,
    bits_at_least,
    bits_at_most,
    delta_text,
    opponent_text,
)
from leakbound.views.ranges import bits_or_range, certainty_text, is_wide

if TYPE_CHECKING:
    from leakbound.studies.frontier.result import Frontier, FrontierPoint

# In bits. A smaller drop at the worst input is within the default tolerance of the search.
NOTABLE_DROP = 1e-6

# In bits: the last digit that the table prints.
_VISIBLE_DIFFERENCE = 1e-4

_USUAL_MECHANISMS = ("uniform", "Laplace", "Gaussian", "rounding")
"""In lower case, each is a field of `FrontierPoint`."""

# By heading, the fields that only some frontiers fill.
FURTHER_COLUMNS = {"informed": "informed_entropy", "regret": "regret", "delta": "delta"}


def finding(result: Frontier) -> str:
    first, last = result.points[0], result.points[-1]
    if result.goal_bits is None and first.distortion:
        least, most = (exact_text(one.distortion, grouped=True) for one in (first, last))
        start = (
            f"Distortion {least} is the least found to allow any noise, and leaves "
            f"{_entropy_text(first)} bits"
        )
        return f"{start}." if first is last else f"{start}; {most} leaves {_entropy_text(last)}."
    if result.goal_bits is None and has_ranges(result):
        return (
            f"Distortion {exact_text(last.distortion, grouped=True)} leaves "
            f"{_entropy_text(last)} bits, where the exact output leaves {_entropy_text(first)}."
        )
    if result.goal_bits is None:
        return (
            f"Distortion {exact_text(last.distortion, grouped=True)} takes the entropy "
            f"from {bits(first.entropy)} to {bits(last.entropy)} bits."
        )
    if result.distortion is None:
        verdict = "is out of reach" if result.goal_is_settled else "was not reached"
        return (
            f"The goal of {result.goal_bits:g} bits {verdict} for {result.allowed_noise}: "
            f"the bound is {bits_at_most(last.upper_bound)}."
        )
    the_least = "the least" if result.goal_is_settled else "the least found"
    return (
        f"Distortion {exact_text(result.distortion, grouped=True)} is {the_least} at which "
        f"{result.mechanism} noise reaches {result.goal_bits:g} bits."
    )


def _is_from_candidates(result: Frontier) -> bool:
    return result.points[0].entropy_range is not None


def has_ranges(result: Frontier) -> bool:
    """Whether some point's entropy is known only within more than its numerical error."""
    return any(point.entropy_range and is_wide(point.entropy_range) for point in result.points)


def _entropy_text(point: FrontierPoint) -> str:
    return bits_or_range(point.entropy_range) if point.entropy_range else bits(point.entropy)


def best_label(result: Frontier) -> str:
    if result.cases:
        return "robust"
    return "optimal" if result.gaps_are_closed else "best found"


def shown_mechanisms(result: Frontier) -> list[str]:
    """Rounding is not among the candidates. Beside further columns, only one has room."""
    if result.cases or result.is_restricted:
        return ["uniform"]
    left_out = "rounding" if _is_from_candidates(result) else None
    return [label for label in _USUAL_MECHANISMS if label != left_out]


def entropies_by_distortion(result: Frontier) -> TextTable:
    mechanisms = shown_mechanisms(result)
    further = {
        heading: field
        for heading, field in FURTHER_COLUMNS.items()
        if getattr(result.points[0], field) is not None
    }
    headings = ["distortion", best_label(result), "bound", "worst input", *mechanisms, *further]
    forms = {"informed_entropy": bits_at_least, "regret": bits_at_most, "delta": delta_text}

    def single(entropy: float | None) -> str:
        return bits_at_least(entropy) if entropy and has_ranges(result) else bits(entropy)

    cells = [
        [
            exact_text(point.distortion, grouped=True),
            _entropy_text(point),
            bits_at_most(point.upper_bound),
            single(point.worst_entropy),
            *(single(getattr(point, label.lower())) for label in mechanisms),
            *(forms[field](getattr(point, field)) for field in further.values()),
        ]
        for point in result.points
    ]
    return TextTable(headings, cells, word_columns=0)


def frontier_remarks(result: Frontier) -> Iterator[str]:
    """What the table leaves open, what a liar achieves, and what the bounds cover."""
    best = best_label(result)
    if result.cases:
        settled = "" if result.gaps_are_closed else " found"
        yield (
            f"Each row has the noise of the least regret{settled} over the cases: "
            f"{', '.join(result.cases)}. 'Bound' is what a noise for the first alone could leave."
        )
        if not result.gaps_are_closed:
            yield "Some gaps are open: there the regret may be much less than is shown."
    elif not result.gaps_are_closed:
        yield f"Some gaps are open: there the optimum lies between '{best}' and 'bound'."
    if result.is_restricted and not _is_from_candidates(result):
        yield "Uniform noise is not held to a guarantee, nor kept from forbidden values."
    if has_ranges(result):
        hold = "are proved"
        if result.confidence < 1:
            hold = f"come from samples, and hold together {certainty_text(result.confidence)}"
        yield (
            f"The ranges {hold}. 'Bound' is proved. The columns after it give the low ends "
            "of their ranges, which may be wider."
        )
    yield from _remarks_on_usual_mechanisms(result)
    last = result.points[-1]
    liar_bound = bits_at_most(result.liar_upper_bound)
    if result.liar_cannot_be_stopped:
        yield (
            f"A lying attacker cannot be stopped by {result.allowed_noise}: "
            f"under each, some input leaves at most {liar_bound} bits."
        )
    elif last.worst_entropy < last.entropy - NOTABLE_DROP:
        yield (
            f"Against a lying attacker, no {result.allowed_noise} keeps more than "
            f"{liar_bound} bits."
        )
    yield (
        f"'{best.capitalize()}' and 'bound' are against {opponent_text(result.against)}. "
        f"The last row allows {result.allowed_noise}."
    )


def _remarks_on_usual_mechanisms(result: Frontier) -> Iterator[str]:
    """Explain a figure above the bound, and columns that repeat another: both look like faults."""
    shown = shown_mechanisms(result)
    above = [
        point.distortion
        for point in result.points
        if point.rounding is not None and point.rounding > point.upper_bound + _VISIBLE_DIFFERENCE
    ]
    if above and "rounding" in shown and result.mechanism == "additive":
        yield (
            f"Rounding passes 'bound', first at distortion {exact_text(above[0], grouped=True)}. "
            "The bound is for additive noise, and rounding moves each output in its own way. "
            "The mechanism 'per-output' finds the best noise of that kind."
        )
    noisy = [point for point in result.points if point.distortion]
    if "Laplace" in shown and noisy and all(map(_bells_match_uniform, noisy)):
        yield "Laplace and Gaussian noise at their best do just as well as uniform noise here."


def _bells_match_uniform(point: FrontierPoint) -> bool:
    return point.uniform is not None and all(
        bell is not None and abs(bell - point.uniform) < _VISIBLE_DIFFERENCE
        for bell in (point.laplace, point.gaussian)
    )
