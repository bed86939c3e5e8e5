"""Draw seeded batches on this machine's cores or on a cluster, until the caller has enough.

Batch k always has the same random numbers, and the caller sees the batches in order and decides
after each. So the same seed gives the same answer whatever the number of workers, unless the time
limit ends the run. Workers only run ahead, and what they drew past the end is thrown away.
"""

import collections
import itertools
import pickle
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from leakbound import cluster, progress
from leakbound.deadline import PastDeadlineError
from leakbound.threads import kernel_threads, one_blas_thread

T = TypeVar("T")

BATCH_WORK = 2e7
"""The nanoseconds that a batch should take: Ctrl-C and the time limit wait for those under way."""

_PARCEL_WORK = 1e9
"""The nanoseconds of work that are sent to a cluster at once, to pay for sending the model."""


class Verdict(NamedTuple):
    """What the caller makes of the batches so far.

    Attributes:
        done: The estimated share of the sampling that is done. At 1 or more, it ends.
        remark: A few words for the progress bar.
    """

    done: float
    remark: str = ""


@dataclass(frozen=True)
class Batches(Generic[T]):
    """An endless sequence of independent batches.

    Attributes:
        draw: Makes a batch from its random numbers and its number, which counts from 0. It runs on
            several threads at once, and is pickled for a cluster, so it should return little.
        seed: The user's seed.
        stream: Tells apart the sequences of one seed that must be independent of each other.
        work: The estimated nanoseconds of one batch, best near `BATCH_WORK`.
    """

    draw: Callable[[np.random.Generator, int], T]
    seed: int
    stream: tuple[int, ...] = ()
    work: float = BATCH_WORK

    def batch(self, number: int) -> T:
        """The batch of this number."""
        entropy = np.random.SeedSequence(self.seed, spawn_key=(*self.stream, number))
        return self.draw(np.random.default_rng(entropy), number)

    def in_order(self) -> Generator[T, None, None]:
        """Batches 0, 1, 2 and so on. Close the generator to stop the workers."""
        # The first is drawn here. It often suffices, and it fills the caches that workers share.
        yield self.batch(0)
        if cluster.cores():
            yield from self._from_cluster()
        elif kernel_threads() > 1:
            yield from self._from_threads(kernel_threads())
        else:
            yield from map(self.batch, itertools.count(1))

    def _from_threads(self, threads: int) -> Generator[T, None, None]:
        pool = ThreadPoolExecutor(threads, thread_name_prefix="leakbound-sampling")
        ahead: collections.deque[Future[T]] = collections.deque()
        try:
            for number in itertools.count(1):
                ahead.append(pool.submit(self.batch, number))
                if len(ahead) > threads:
                    yield ahead.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _from_cluster(self) -> Generator[T, None, None]:
        import cloudpickle

        for parcel in cluster.spread(partial(_parcel, cloudpickle.dumps(self)), self._parcels()):
            yield from parcel

    def _parcels(self) -> Iterator[range]:
        """Runs of batch numbers. They start short, so that a short job stays short."""
        longest = max(1, round(_PARCEL_WORK / self.work))
        start = 1
        for length in itertools.count(1):
            numbers = range(start, start + min(length, longest))
            yield numbers
            start = numbers.stop


def _parcel(pickled: bytes, numbers: range) -> list[Any]:
    """On a worker of a cluster: the batches with these numbers."""
    batches = _unpickled(pickled)
    return [batches.batch(number) for number in numbers]


@lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Batches[Any]:
    """The last job is kept, so that the tables which it builds serve its later parcels too."""
    batches: Batches[Any] = pickle.loads(pickled)
    return batches


def sample(
    batches: Batches[T], absorb: Callable[[T], Verdict], deadline: float, label: str = "Sampling"
) -> bool:
    """Hand the batches to `absorb` in order, until it has enough or the time is up.

    `deadline` is a reading of `time.monotonic`. One batch is drawn even if that has passed.

    Returns:
        Whether `absorb` had enough. If not, the number of batches depended on the clock.
    """
    start = time.monotonic()
    shown = 0.0
    with (
        progress.task(label, 1.0) as update,
        one_blas_thread(),
        closing(batches.in_order()) as drawn,
    ):
        batch = next(drawn)
        while True:
            verdict = absorb(batch)
            now = time.monotonic()
            if verdict.done >= 1 or now >= deadline:
                return verdict.done >= 1
            shown = max(shown, verdict.done, (now - start) / (deadline - start))
            update(shown, verdict.remark)
            try:
                batch = next(drawn)
            except PastDeadlineError:
                return False


def share_done(width: float, wanted: float) -> float:
    """A `Verdict.done` for a range whose width falls with the root of the number of draws."""
    return 1.0 if width <= wanted else min((wanted / width) ** 2, 0.999)
