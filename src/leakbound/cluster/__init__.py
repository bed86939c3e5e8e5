"""Spread independent pieces of work over a Dask cluster, or run them here when there is none.

    connection   opens and closes a client within a time-out, and mutes its logs
    watch        waits on a client, and gives up on a peer that is silent or gone
    release      checks that every peer has our Dask, and every worker our source

These load only when a scheduler is given.
"""

import collections
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

from leakbound.errors import InputError, brief, missing_extra

if TYPE_CHECKING:
    from leakbound.cluster.watch import WatchedClient

T = TypeVar("T")
R = TypeVar("R")

_cluster: ContextVar["WatchedClient | None"] = ContextVar("cluster", default=None)


@contextmanager
def connected(scheduler: object) -> Iterator[None]:
    """Use a Dask client, or the scheduler at an address, for the work inside, if given.

    A client that is given stays open.
    """
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "A scheduler") from None
    from leakbound.cluster.connection import close, connect, quiet_logs
    from leakbound.cluster.watch import WatchedClient

    if not isinstance(scheduler, str | Client):
        raise InputError(
            f"{brief(scheduler)} is not a scheduler.",
            "Give a Dask client or an address.",
            "scheduler",
        )
    with ExitStack() as stack:
        stack.enter_context(quiet_logs())
        if isinstance(scheduler, str):
            scheduler = connect(scheduler)
            stack.callback(close, scheduler)
        cluster = WatchedClient(scheduler)
        stack.callback(cluster.cancel_questions)
        cluster.check_scheduler()
        stack.callback(_cluster.reset, _cluster.set(cluster))
        yield


def cores() -> int:
    """The cluster's threads, or 0 without a cluster."""
    cluster = _cluster.get()
    return 0 if cluster is None else max(1, sum(cluster.ask("ncores").values()))


def spread(function: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """The results in order. Dask runs a piece again if its worker dies."""
    cluster = _cluster.get()
    if cluster is None:
        yield from map(function, pieces)
        return
    ahead: collections.deque[Any] = collections.deque()
    try:
        most = 3 * cores()
        for piece in pieces:
            ahead.append(cluster.submit(function, piece))
            if len(ahead) > most:
                yield cluster.result(ahead[0])
                ahead.popleft().release()
        while ahead:
            yield cluster.result(ahead[0])
            ahead.popleft().release()
    finally:
        for future in ahead:
            # A client that has lost its scheduler may have no event loop left.
            with suppress(RuntimeError):
                future.release()
