"""What other draws of the rows do to a result, in words."""

from collections.abc import Iterator, Sequence

from leakbound.assess.resampling.held_out import NO_GAIN, HeldOut
from leakbound.assess.resampling.spread import FEWEST_FOR_PERCENTILES, Resampling
from leakbound.errors import counted
from leakbound.views.phrases import small_bits, success_name
from leakbound.views.ranges import bits_range, chance_range

_NOTABLE_BIAS = 1.0
"""In standard deviations. It is then at least four standard errors of the mean of 20."""

_NO_MOVE = 1e-9
_MOST_SOURCES = 3


def resampling_text(
    found: Resampling | None, entropy: float | None, goal: str, is_worst: bool = False
) -> Iterator[str]:
    """At most one paragraph.

    `entropy` is the stated figure that the resamples vary: the average, or with `is_worst` the
    worst. It is None if the result states another.
    """
    if found is not None:
        yield " ".join([*_spread_sentences(found, entropy, goal, is_worst), *found.remarks])


def _spread_sentences(
    found: Resampling, entropy: float | None, goal: str, is_worst: bool
) -> Iterator[str]:
    spread = found.worst_entropy if is_worst else found.average_entropy
    if spread is None or found.average_guess_chance is None:
        return
    name = "the worst entropy" if is_worst else "the entropy"
    if spread.high - spread.low < _NO_MOVE:
        yield f"Resampling {_listed(found.sources)} does not move {name}."
        return
    share = "nine in ten of " if found.resamples >= FEWEST_FOR_PERCENTILES else ""
    chances = chance_range((found.average_guess_chance.low, found.average_guess_chance.high))
    yield (
        f"In {share}{found.resamples:,} resamples of {_listed(found.sources)}, {name} is "
        f"{bits_range((spread.low, spread.high))} bits"
        f"{'' if is_worst else f' and the {success_name(goal)} {chances}'}."
    )
    if not found.is_exact:
        yield "That includes the width of each resample's range."
    elif entropy is not None and abs(shift := spread.mean - entropy) > _NOTABLE_BIAS * spread.sd:
        yield (
            f"That is {small_bits(abs(shift))} bits {'less' if shift < 0 else 'more'} than stated "
            "on average, since a sample is lumpier than its source. Likewise, the stated entropy "
            f"is probably too {'low' if shift < 0 else 'high'} for the population behind the rows."
        )


def held_out_text(found: HeldOut | None) -> Iterator[str]:
    """At most one paragraph."""
    if found is None:
        return
    sentences = []
    if found.fitted_gain is not None and found.held_out_gain is not None:
        verdict = {True: "holds", False: "does not hold", None: "is not shown to hold"}
        sentences = [
            f"The gain over uniform noise {verdict[found.holds]} on held-out rows.",
            f"Noise found on half of {_listed(found.sources)} "
            f"{_against_uniform(found.fitted_gain)} there, and "
            f"{_against_uniform(found.held_out_gain)} on the other half, on average: "
            f"it won {found.wins} and lost {found.losses} of {counted(found.splits, 'split')}.",
        ]
    yield " ".join([*sentences, *found.remarks])


def _against_uniform(gain: float) -> str:
    if abs(gain) <= NO_GAIN:
        return "gains nothing"
    return f"{'gains' if gain > 0 else 'loses'} {small_bits(abs(gain))} bits"


def _listed(sources: Sequence[str]) -> str:
    if len(sources) > _MOST_SOURCES:
        return f"{len(sources)} sources"
    return " and ".join(filter(None, [", ".join(sources[:-1]), sources[-1]]))
