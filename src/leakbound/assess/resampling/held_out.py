"""Whether a noise that was fitted to some rows still beats uniform noise on other rows.

The best noise for a file also fits that file's accidents. So the search is run again on a random
half of the rows, and its noise is scored on the other half, against attackers who know that half.
Halves have more accidents than the whole, which makes this a somewhat harsh test. The splits share
their rows, so they are no independent trials, and no significance is claimed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leakbound import deadline, progress
from leakbound.assess.candidates.judge import Judge
from leakbound.assess.ranges.effort import Effort
from leakbound.assess.resampling.cost import is_quick
from leakbound.assess.resampling.observed import ObservedPriors
from leakbound.assess.threat_model import ThreatModel
from leakbound.errors import LimitError
from leakbound.estimate.bracket import Span
from leakbound.model.scenario import Scenario
from leakbound.noise.mechanisms import Mechanism

USUAL_SPLITS = 12

NO_GAIN = 1e-5
"""Bits. A smaller difference is a tie, since a search stops about this near to its optimum."""

_MOST_UNASKED_WORK = 2e9
_SHARE_OF_WINS = 0.8
_FEWEST_FOR_A_VERDICT = 5
_SHARE_FOR_THE_SEARCH = 0.5
_STREAM = 2

_HOW_TO_ASK = (
    f"`splits={USUAL_SPLITS}` checks whether the gain over uniform noise holds on held-out rows."
)
_NO_ROWS = "No prior is made from observations, so there are no rows to hold out."


@dataclass(frozen=True, kw_only=True)
class HeldOut:
    """How a noise that is found on half of the rows does on the other half, beside uniform noise.

    A gain is the leakage under uniform noise less that under the noise found, in bits.

    Attributes:
        sources: The files or columns whose rows can be split.
        splits: How many random splits were tried. At 0, the gains and `holds` are None.
        wins: In how many the noise beat uniform noise on the held-out half.
        losses: In how many it lost. The rest are ties, or their ranges overlap.
        fitted_gain: The mean gain on the half that the noise was found on.
        held_out_gain: The mean gain on the other half.
        holds: True if that is positive and the noise won four splits in five. False if it is not
            positive. None if the splits leave it open, or are fewer than five.
        remarks: What was assumed or left out, or how to ask for splits.
    """

    sources: tuple[str, ...]
    splits: int = 0
    wins: int = 0
    losses: int = 0
    fitted_gain: float | None = None
    held_out_gain: float | None = None
    holds: bool | None = None
    remarks: tuple[str, ...] = ()


class Fitting(NamedTuple):
    """How a study found its noise, so that it can be found again on other rows.

    Attributes:
        threat: The opponent in a scenario.
        search: The noise for a scenario, given so many seconds.
        uniform: Makes the noise to compare it with.
        work: The estimated nanoseconds of one split. Infinite if it is not to be done unasked.
    """

    threat: Callable[[Scenario], ThreatModel]
    search: Callable[[Scenario, float], Mechanism]
    uniform: Callable[[], Mechanism]
    work: float


def held_out(
    observed: ObservedPriors, fitting: Fitting, splits: int | None, effort: Effort
) -> HeldOut:
    """Try so many splits, or with None the usual number if that is quick.

    The time limit of `effort` is for all of them together. The study's own may end them sooner.
    """
    if not observed.readings:
        return HeldOut(sources=(), remarks=observed.remarks or (_NO_ROWS,))
    if splits is None:
        if not is_quick(USUAL_SPLITS * fitting.work, _MOST_UNASKED_WORK, effort):
            return HeldOut(sources=observed.sources, remarks=(_HOW_TO_ASK,))
        splits = USUAL_SPLITS
    try:
        with effort.whole_study():
            return _try_splits(observed, fitting, splits, effort)
    except LimitError as error:
        remark = f"No rows could be held out: {error.problem} {error.remedy}".rstrip()
        return HeldOut(sources=observed.sources, remarks=(remark,))


def _try_splits(observed: ObservedPriors, fitting: Fitting, splits: int, effort: Effort) -> HeldOut:
    random = np.random.default_rng([effort.seed, _STREAM])
    for_all = deadline.to_plan_with(effort.time_limit, deadline.seconds_left())
    seconds = for_all / splits * _SHARE_FOR_THE_SEARCH
    uniform = fitting.uniform()
    fitted: list[Span] = []
    held: list[Span] = []
    remarks = list(observed.remarks)
    with progress.task("Holding out rows", splits) as update:
        for number in range(splits):
            if number and not deadline.seconds_left():
                break
            # Four scores share the rest of the time, but a table is preferred for all of it.
            each = effort.part(number, (1 - _SHARE_FOR_THE_SEARCH) / (4 * splits), 1)
            each = replace(each, engine_share=4 * splits)
            try:
                with progress.shown_on(progress.silent):
                    halves = observed.halves(random)
                    noise = fitting.search(halves[0], seconds)
                    gains = [_gain(fitting.threat(half), noise, uniform, each) for half in halves]
                # A split that the end of the time has cut would count as a tie.
                deadline.check()
            except deadline.PastDeadlineError:
                if not held:
                    raise
                break
            fitted.append(gains[0])
            held.append(gains[1])
            update(number + 1, "")
    if len(held) < splits:
        remarks.append(
            f"The time limit ended the work after {len(held)} of the splits. A longer `time_limit` "
            "gives more."
        )
    wins = sum(gain.low > NO_GAIN for gain in held)
    return HeldOut(
        sources=observed.sources,
        splits=len(held),
        wins=wins,
        losses=sum(gain.high < -NO_GAIN for gain in held),
        fitted_gain=float(np.mean([gain.ends for gain in fitted])),
        held_out_gain=float(np.mean([gain.ends for gain in held])),
        holds=_verdict(held, wins),
        remarks=tuple(remarks),
    )


def _gain(threat: ThreatModel, noise: Mechanism, uniform: Mechanism, effort: Effort) -> Span:
    judge = Judge(threat)
    ours, theirs = (judge.score(each, effort).leakage_range for each in (noise, uniform))
    return Span(theirs.low - ours.high, theirs.high - ours.low)


def _verdict(gains: list[Span], wins: int) -> bool | None:
    low, high = np.mean([gain.ends for gain in gains], axis=0)
    if len(gains) < _FEWEST_FOR_A_VERDICT:
        return None
    if high <= NO_GAIN:
        return False
    return True if low > NO_GAIN and wins >= _SHARE_OF_WINS * len(gains) else None
