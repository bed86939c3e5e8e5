"""How much a caller is willing to spend on a range."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from leakbound import deadline, limits
from leakbound.assess.cost import AssessmentCost
from leakbound.checks import real_number, truth_value, whole_number
from leakbound.errors import InputError
from leakbound.estimate.budget import Budget, Deadline

TIME_LIMIT = 60.0
FAILURE = 1e-3
"""The chance that anything which a sampled result claims is false."""

_LEAST_PRECISION = 1e-9

_GRACE_SECONDS = 0.5
_GRACE_SHARE = 0.03

_SECONDS_TO_COMPILE = 10.0
"""The first run of the Markov chains on a machine compiles for about 6 s."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The arguments `precision`, `time_limit`, `seed` and `exact` of a study.

    Attributes:
        is_limit_named: Whether the caller gave the time limit, or it is only the default.
        failure: The chance with which the claims may be false. At 0, only proved routes are taken.
        stream: Tells apart the random numbers of estimates that share a seed.
        engine_share: The share of the time limit for which an exact table is preferred.
        deadline: When the work must end, however late it starts, as a reading of `time.monotonic`.
        whole_limit: For a part, the time limit of the whole.
        wants_average: If not, only the worst attacker input is worth any time.
        show_plan: Is given the plan of the tables, with its cost, just before they are built.
    """

    precision: float | None = None
    time_limit: float = TIME_LIMIT
    seed: int = 0
    exact: bool = False
    is_limit_named: bool = False
    failure: float = FAILURE
    stream: tuple[int, ...] = ()
    engine_share: float = 1.0
    deadline: float = math.inf
    whole_limit: float = 0.0
    wants_average: bool = True
    show_plan: Callable[[AssessmentCost], None] | None = None

    def part(self, number: int, time_share: float, failure_share: float) -> Effort:
        """The effort for one of several estimates whose claims are to hold together."""
        return replace(
            self,
            time_limit=self.time_limit * time_share,
            whole_limit=max(self.whole_limit, self.time_limit),
            failure=self.failure * failure_share,
            stream=(*self.stream, number),
        )

    @contextmanager
    def whole_study(self) -> Iterator[None]:
        """Inside, the time limit holds for all work. An exact answer obeys only a named one."""
        seconds = math.inf if self.exact and not self.is_limit_named else self.time_limit
        # Without a range to fall back on, work that cannot end in time is refused at once.
        by_estimate = limits.work_within(seconds) if self.exact else nullcontext()
        with deadline.time_limit(seconds), by_estimate:
            yield

    def budget(self) -> Budget:
        """A budget whose time starts now."""
        return Budget(
            precision=self.precision,
            seconds=self.time_limit,
            failure=self.failure,
            seed=self.seed,
            stream=self.stream,
            wants_average=self.wants_average,
            clock=Deadline(
                min(time.monotonic() + self.time_limit, self.deadline, deadline.aim()),
                grace=_GRACE_SECONDS + _GRACE_SHARE * self.time_limit,
                end=deadline.end(),
                is_long=max(self.time_limit, self.whole_limit) >= _SECONDS_TO_COMPILE,
            ),
        )


def read_effort(
    precision: float | None, time_limit: float | None, seed: int, exact: bool
) -> Effort:
    """The effort that a caller's arguments ask for."""
    exact = truth_value(exact, "exact")
    if precision is not None:
        precision = real_number(precision, "precision", least=_LEAST_PRECISION)
    seconds = TIME_LIMIT if time_limit is None else real_number(time_limit, "time_limit", least=0)
    if not seconds:
        raise InputError("0 seconds leave no time.", "Give a positive number.", "time_limit")
    return Effort(
        precision=precision,
        time_limit=seconds,
        seed=whole_number(seed, "seed", least=0),
        exact=exact,
        is_limit_named=time_limit is not None,
    )
