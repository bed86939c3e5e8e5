"""How much a caller is willing to spend on a range."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

from leakbound.checks import real_number, whole_number
from leakbound.errors import InputError, brief
from leakbound.estimate.budget import Budget, Deadline

TIME_LIMIT = 60.0
FAILURE = 1e-3
"""The chance that anything which a sampled result claims is false."""

_LEAST_PRECISION = 1e-9


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The arguments `precision`, `time_limit`, `seed` and `exact` of a study.

    Attributes:
        failure: The chance with which the claims may be false. At 0, only proved routes are taken.
        stream: Tells apart the random numbers of estimates that share a seed.
        engine_share: The share of the time limit for which an exact table is preferred.
    """

    precision: float | None = None
    time_limit: float = TIME_LIMIT
    seed: int = 0
    exact: bool = False
    failure: float = FAILURE
    stream: tuple[int, ...] = ()
    engine_share: float = 1.0

    def part(self, number: int, time_share: float, failure_share: float) -> Effort:
        """The effort for one of several estimates whose claims are to hold together."""
        return replace(
            self,
            time_limit=self.time_limit * time_share,
            failure=self.failure * failure_share,
            stream=(*self.stream, number),
        )

    def budget(self) -> Budget:
        """A budget whose time starts now."""
        return Budget(
            precision=self.precision,
            seconds=self.time_limit,
            failure=self.failure,
            seed=self.seed,
            stream=self.stream,
            clock=Deadline(time.monotonic() + self.time_limit),
        )


def read_effort(precision: float | None, time_limit: float, seed: int, exact: bool) -> Effort:
    """The effort that a caller's arguments ask for."""
    if exact not in (True, False):
        raise InputError(f"{brief(exact)} is not a truth value.", "Give True or False.", "exact")
    if precision is not None:
        precision = real_number(precision, "precision", least=_LEAST_PRECISION)
    seconds = real_number(time_limit, "time_limit", least=0)
    if not seconds:
        raise InputError("0 seconds leave no time.", "Give a positive number.", "time_limit")
    return Effort(
        precision=precision,
        time_limit=seconds,
        seed=whole_number(seed, "seed", least=0),
        exact=bool(exact),
    )
