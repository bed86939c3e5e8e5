"""Spread independent pieces of work over a Dask cluster, or run them here when there is none."""

import collections
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from leakbound.errors import InputError, LeakboundError, RunError, brief, missing_extra

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5.0
NO_WORKER_SECONDS = 30.0

_client: ContextVar[Any] = ContextVar("client", default=None)


@contextmanager
def connected(scheduler: object) -> Iterator[None]:
    """Use a Dask client, or the scheduler at an address, for the work inside, if given."""
    with ExitStack() as stack:
        if scheduler is not None:
            if isinstance(scheduler, str):
                scheduler = stack.enter_context(_connect(scheduler))
            elif not hasattr(scheduler, "submit"):
                raise InputError(
                    f"{brief(scheduler)} is not a scheduler.",
                    "Give a Dask client or an address.",
                    "scheduler",
                )
            stack.callback(_client.reset, _client.set(scheduler))
        yield


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "A scheduler") from None
    # Our own message says all that Dask's tracebacks would.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise RunError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s.",
            "Start one with `dask scheduler`, correct the address, or leave --scheduler out.",
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(
            f"'{address}' is not a scheduler's address: {error}.", "Write tcp://HOST:PORT."
        ) from None


def cores() -> int:
    """The cluster's threads, or 0 without a cluster."""
    client = _client.get()
    return 0 if client is None else max(1, sum(client.nthreads().values()))


def spread(function: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """The results in order. Dask runs a piece again if its worker dies."""
    client = _client.get()
    if client is None:
        yield from map(function, pieces)
        return
    ahead: collections.deque[Any] = collections.deque()
    try:
        most = 3 * cores()
        for piece in pieces:
            ahead.append(client.submit(_apply, _Opaque(function, piece), pure=False))
            if len(ahead) > most:
                yield _result(client, ahead.popleft())
        while ahead:
            yield _result(client, ahead.popleft())
    finally:
        for future in ahead:
            future.release()


class _Opaque:
    """Keeps Dask from taking the arguments apart in search of futures."""

    def __init__(self, function: Callable[[Any], Any], piece: object) -> None:
        self.function, self.piece = function, piece


def _apply(call: _Opaque) -> Any:
    return call.function(call.piece)


def _result(client: Any, future: Any) -> Any:
    idle = 0.0
    while idle < NO_WORKER_SECONDS:
        try:
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                idle = 0 if client.nthreads() else idle + 0.5
        except LeakboundError:
            raise
        except Exception as error:
            raise RunError(
                f"the cluster failed: {error!r}.",
                "Check the scheduler, and that each worker has this release of leakbound.",
            ) from None
    raise RunError(
        f"the scheduler has had no worker for {NO_WORKER_SECONDS:g} s.",
        "Start one with `dask worker ADDRESS`.",
    )
