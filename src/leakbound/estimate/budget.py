"""How narrow a range should be, and how much time and risk may go into it.

All choices are made from estimated work, so that a seed gives the same answer on any machine and
with any number of workers. The clock only cuts a route short.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from leakbound import deadline, limits
from leakbound.estimate.bracket import Bracket
from leakbound.estimate.compiling import allowing_compilation
from leakbound.estimate.sampling import share_done

EXACT_WIDTH = 2 * limits.ERROR_BITS
"""A proved range of at most so many bits counts as exact."""

USUAL_WIDTH = 0.005
"""Bits. At alpha = inf that is 0.35% of the chance of a right guess."""

_FINE_WIDTH = 2e-5
"""What is aimed at for as long as it is cheap."""

_FAIR_WIDTH = 0.02
_FAIR_CHANCE_WIDTH = 0.002
_SHARE_FOR_MORE_DIGITS = 0.15
"""After this share of the work, a range is enough if its entropy and its chance are both fair."""

_CHEAP_SHARE = 0.1
_MOST_CHEAP_WORK = 2e9

_SECONDS_FOR_A_SMALL_KERNEL = 4.0
"""Its first use on a machine takes about 2 s, by which a shorter time limit must not be passed."""

_PATIENCE = 1 / 3
"""Unless a precision was asked for, the share of the time limit that is planned with."""


@dataclass(eq=False)
class Deadline:
    """The time limit of one whole answer, and whether it has changed that answer.

    Attributes:
        grace: The seconds past the deadline after which a step that has begun is given up.
        end: When the study gives up all work, whatever this grace.
        is_long: Whether the limit leaves time to compile the chains, which cannot be given up.
    """

    deadline: float
    grace: float = math.inf
    end: float = math.inf
    is_long: bool = True
    has_cut: bool = False

    def leave(self, seconds: float) -> None:
        """Put off the deadline, if it is less than so far away and `end` allows."""
        self.deadline = max(self.deadline, min(time.monotonic() + seconds, self.end))


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What one question may spend.

    Attributes:
        precision: The width in bits to reach, however long that takes. With None, a range is made
            as narrow as is cheap, and then `USUAL_WIDTH` wide if `work` allows.
        seconds: The time that it may take.
        failure: The chance with which its claims may be false. At 0, nothing is sampled.
        stream: Tells apart the random numbers of questions that share a seed.
        reserve: The seconds before the time limit that it must leave to later work.
        look: Below 1, it is a first look, which ends after this share of the work.
        wants_average: If not, only the worst attacker input is worth any time.
    """

    precision: float | None
    seconds: float
    failure: float
    seed: int
    stream: tuple[int, ...] = ()
    clock: Deadline = field(repr=False)
    reserve: float = 0.0
    look: float = 1.0
    wants_average: bool = True

    @property
    def work(self) -> float:
        """The nanoseconds to plan with."""
        return self.look * self.seconds * 1e9 * (_PATIENCE if self.precision is None else 1)

    @property
    def wanted_width(self) -> float:
        """A range that is wider than this has fallen short."""
        return USUAL_WIDTH if self.precision is None else self.precision

    def deadline(self) -> float:
        """When work that starts now must end, as a reading of `time.monotonic`."""
        return min(time.monotonic() + self.seconds, self.clock.deadline - self.reserve)

    def is_up(self) -> bool:
        """Whether the time is up. Ask only where that ends some work."""
        is_up = time.monotonic() >= self.clock.deadline - self.reserve
        self.clock.has_cut |= is_up
        return is_up

    @contextmanager
    def giving_up_in_time(self) -> Iterator[None]:
        """Inside, a step that outlasts the time limit and its grace ends with a `LimitError`."""
        end = min(self.clock.deadline + self.clock.grace, self.clock.end)
        has_time = self.clock.is_long or self.seconds >= _SECONDS_FOR_A_SMALL_KERNEL
        with self.giving_up_after(end - time.monotonic()), allowing_compilation(has_time):
            yield

    @contextmanager
    def giving_up_after(self, seconds: float) -> Iterator[None]:
        """Inside, a longer step ends with a `LimitError`, and so cuts the answer short."""
        with deadline.ending_after(seconds) as cutoff:
            try:
                yield
            finally:
                self.clock.has_cut |= cutoff.has_cut

    def leaving(self, share: float) -> Budget:
        """The same budget, if this share of its time must be left over however late it starts."""
        return replace(self, reserve=self.reserve + share * self.seconds)

    def part(self, number: int, time_share: float, failure_share: float | None = None) -> Budget:
        """The budget of one of several parts, each of which has its own number."""
        return replace(
            self,
            seconds=self.seconds * time_share,
            failure=self.failure * (time_share if failure_share is None else failure_share),
            stream=(*self.stream, number),
        )

    def is_fair(self, bracket: Bracket, work: float) -> bool:
        """Whether more digits are no longer worth waiting for, after so much work."""
        return (
            self.precision is None
            and work >= _SHARE_FOR_MORE_DIGITS * self.work
            and bracket.entropy.width <= _FAIR_WIDTH
            and bracket.guess_chance.width <= _FAIR_CHANCE_WIDTH
        )

    def is_content(self, width: float, work: float) -> bool:
        """Whether a range is narrow enough, if the work would come to so much with more of it."""
        return self.progress(width, work, limit=math.inf) >= 1

    def progress(self, width: float, work: float, limit: float | None = None) -> float:
        """The share of the sampling that is done, with this width after so much work."""
        if self.precision is not None:
            spent = work / (limit or self.work) if self.look < 1 else 0.0
            return max(share_done(width, self.precision), spent)
        cheap = min(_CHEAP_SHARE * self.work, _MOST_CHEAP_WORK)
        if width <= USUAL_WIDTH:
            return max(share_done(width, _FINE_WIDTH), work / cheap)
        return max(min(share_done(width, USUAL_WIDTH), work / cheap), work / (limit or self.work))
