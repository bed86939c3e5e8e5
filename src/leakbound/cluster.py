"""Spread independent pieces of work over a Dask cluster, or run them here when there is none.

Dask's blocking calls wait for ever on a peer that holds its connection open and says nothing. So
each call runs on the client's event loop while this thread counts the wait. Only silence is timed:
a piece may take any time, as long as the scheduler and its worker show signs of life.
"""

import asyncio
import collections
import concurrent.futures
import hashlib
import logging
import pickle
import platform
import sys
import uuid
import warnings
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from leakbound.errors import InputError, LeakboundError, RunError, brief, missing_extra

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5.0
SILENT_SCHEDULER_SECONDS = 20.0
SILENT_WORKER_SECONDS = 60.0
NO_WORKER_SECONDS = 30.0
CLOSE_SECONDS = 2.0
POLL_SECONDS = 0.5

_DASK_PACKAGES = ("dask", "distributed")
_CLIENT_LOGGERS = tuple(
    f"distributed.{name}" for name in ("batched", "client", "comm", "core", "protocol", "utils")
)
_SAME_RELEASE = "Install the same leakbound and Dask on each worker as here, and restart it."

_cluster: ContextVar["_Cluster | None"] = ContextVar("cluster", default=None)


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
    if not isinstance(scheduler, str | Client):
        raise InputError(
            f"{brief(scheduler)} is not a scheduler.",
            "Give a Dask client or an address.",
            "scheduler",
        )
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if isinstance(scheduler, str):
            scheduler = _connect(scheduler)
            stack.callback(_close, scheduler)
        cluster = _Cluster(scheduler)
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


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Mute the client's side of Dask, since our own message says all that its tracebacks would."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    names = [name for name in list(logging.root.manager.loggerDict) if _is_client_logger(name)]
    for name in names:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(drop)


def _is_client_logger(name: str) -> bool:
    # Failures of the client's background tasks are logged by its event loop.
    return name.startswith(_CLIENT_LOGGERS) or name in ("asyncio", "tornado.application")


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm import get_address_host_port
    from distributed.versions import VersionMismatchWarning

    class TimedClient(Client):  # type: ignore[misc]
        def start(self, **options: Any) -> None:
            # Dask's own time-out leaves out the handshake, where a paused scheduler stops.
            try:
                super().start(callback_timeout=CONNECT_SECONDS, **options)
            except BaseException:
                _close(self)
                raise

        async def _update_scheduler_info(self, *arguments: Any, **options: Any) -> None:
            # This is a client's first call, and one that a scheduler of another version can fail.
            if self.status == "connecting":
                _check_dask(f"the Dask scheduler at {address}", await self.scheduler.versions())
            await super()._update_scheduler_info(*arguments, **options)

    try:
        _, port = get_address_host_port(address)
        if not 0 < port < 2**16:
            raise ValueError(f"there is no port {port}")
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"'{address}' is not a scheduler's address: {error}.", "Write tcp://HOST:PORT."
        ) from None
    try:
        with warnings.catch_warnings():
            # The versions that matter are checked here, and refused.
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return TimedClient(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except RunError:
        raise
    except OSError:
        raise RunError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s.",
            "Start one with `dask scheduler`, correct the address, or leave `scheduler` out.",
        ) from None
    except Exception as error:
        raise RunError(
            f"cannot talk to a Dask scheduler at {address}: {error!r}.",
            f"Check the address, and that the scheduler has Dask {_release()['dask']}, as here.",
        ) from None


def _close(client: Any) -> None:
    """Close a client of our own, whether or not its scheduler answers."""
    with suppress(Exception):
        client.close(timeout=CLOSE_SECONDS)
    # After a failed close, Dask would try again when the client is collected or Python exits.
    client.status = "closed"
    with suppress(Exception):
        client._loop_runner.stop(timeout=CLOSE_SECONDS)


class _Cluster:
    """A Dask client whose every wait ends when a peer is silent, gone or of another version."""

    def __init__(self, client: Any) -> None:
        if client.status != "running" or client.scheduler is None:
            raise RunError(
                f"the Dask client is {client.status}, and has no scheduler.",
                "Check the scheduler, and make a new client.",
            )
        if client.asynchronous:
            raise InputError(
                "the Dask client is asynchronous.",
                "Give its scheduler's address, or a client without asynchronous=True.",
                "scheduler",
            )
        self.client = client
        self.address = client.scheduler.address
        self._heartbeats: dict[str, float] = {}
        self._silent_seconds: dict[str, float] = {}
        self._version_questions: dict[str, concurrent.futures.Future[Any]] = {}

    def check_scheduler(self) -> None:
        _check_dask(f"the Dask scheduler at {self.address}", self.ask("versions"))

    def ask(self, question: str, **arguments: Any) -> Any:
        """The scheduler's answer to one of its remote calls."""
        answer = self._start_asking(question, **arguments)
        try:
            # Polls are counted, not the clock, so a pause of this process is not held against it.
            for _ in range(round(SILENT_SCHEDULER_SECONDS / POLL_SECONDS)):
                if concurrent.futures.wait([answer], POLL_SECONDS).done:
                    return self._outcome(answer)
                self._check_connection()
        finally:
            self._cancel(answer)
        raise RunError(
            f"the Dask scheduler at {self.address} has not answered "
            f"for {SILENT_SCHEDULER_SECONDS:g} s.",
            "Resume or restart it, or leave `scheduler` out.",
        )

    def submit(self, function: Callable[[T], Any], piece: T) -> Any:
        import cloudpickle

        try:
            # Sent as bytes, so the scheduler needs no leakbound and Dask takes nothing apart.
            call = pickle.dumps(_CheckedCall(cloudpickle.dumps((function, piece))))
            return self.client.submit(pickle.loads, call, key=f"leakbound-{uuid.uuid4().hex}")
        except Exception as error:
            raise self._failure(error) from None

    def result(self, future: Any) -> Any:
        fetched = self._start(lambda: future)
        seconds_without_worker = 0.0
        try:
            while not concurrent.futures.wait([fetched], POLL_SECONDS).done:
                self._check_connection()
                workers = self.ask("identity")["workers"]
                self._check_versions(workers)
                self._check_heartbeats(workers, future.key)
                seconds_without_worker = 0.0 if workers else seconds_without_worker + POLL_SECONDS
                if seconds_without_worker >= NO_WORKER_SECONDS:
                    raise RunError(
                        f"the Dask scheduler at {self.address} has had no worker "
                        f"for {NO_WORKER_SECONDS:g} s.",
                        f"Start one with `dask worker {self.address}`, from the same Dask as here.",
                    )
        finally:
            self._cancel(fetched)
        value = self._outcome(fetched)
        if isinstance(value, LeakboundError):
            raise value
        return value

    def cancel_questions(self) -> None:
        for answer in self._version_questions.values():
            self._cancel(answer)

    def _check_versions(self, workers: Mapping[str, Any]) -> None:
        """Refuse a worker with another Dask, which may never get as far as `_run_checked`."""
        for worker in workers:
            answer = self._version_questions.get(worker)
            if answer is None:
                # Not waited for, since a paused worker never replies.
                self._version_questions[worker] = self._start_asking(
                    "broadcast", msg={"op": "versions"}, workers=[worker], on_error="ignore"
                )
            elif answer.done() and (versions := self._outcome(answer).get(worker)):
                _check_dask(f"the Dask worker at {worker}", versions)

    def _check_heartbeats(self, workers: Mapping[str, Any], key: str) -> None:
        """Give up if the piece with this key depends on a worker that has long been silent."""
        for worker, state in workers.items():
            has_beaten = state["last_seen"] != self._heartbeats.get(worker)
            self._heartbeats[worker] = state["last_seen"]
            if has_beaten and not _is_stalled(state):
                self._silent_seconds[worker] = 0.0
            else:
                self._silent_seconds[worker] = self._silent_seconds.get(worker, 0.0) + POLL_SECONDS
        silent = [w for w in workers if self._silent_seconds[w] >= SILENT_WORKER_SECONDS]
        if silent and len(silent) < len(workers):
            running = self.ask("processing")
            holding = self.ask("who_has", keys=[key]).get(key, ())
            silent = [w for w in silent if key in running.get(w, ()) or w in holding]
        if silent:
            raise RunError(
                f"the Dask worker at {silent[0]} has been paused or silent "
                f"for {SILENT_WORKER_SECONDS:g} s.",
                "Resume it, give it more memory, or end it so that others take its work.",
            )

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise self._lost()

    def _start_asking(self, question: str, **arguments: Any) -> concurrent.futures.Future[Any]:
        return self._start(lambda: getattr(self.client.scheduler, question)(**arguments))

    def _start(self, call: Callable[[], Awaitable[Any]]) -> concurrent.futures.Future[Any]:
        async def run() -> Any:
            return await call()

        self._check_connection()
        return asyncio.run_coroutine_threadsafe(run(), self.client.loop.asyncio_loop)

    @staticmethod
    def _cancel(call: concurrent.futures.Future[Any]) -> None:
        # The event loop may have closed.
        with suppress(RuntimeError):
            call.cancel()

    def _outcome(self, call: concurrent.futures.Future[Any]) -> Any:
        try:
            return call.result()
        except (Exception, asyncio.CancelledError) as error:
            raise self._failure(error) from None

    def _failure(self, error: BaseException) -> RunError:
        from distributed.comm import CommClosedError

        if self.client.status != "running" or isinstance(error, CommClosedError):
            return self._lost()
        if isinstance(error, ImportError | AttributeError) and "leakbound" in str(error):
            return RunError(
                f"a Dask worker of {self.address} has no leakbound, or another release.",
                _SAME_RELEASE,
            )
        return RunError(
            f"the work on the Dask cluster at {self.address} failed: {error!r}.",
            "Check the logs of the scheduler and its workers, or leave `scheduler` out.",
        )

    def _lost(self) -> RunError:
        return RunError(
            f"the connection to the Dask scheduler at {self.address} was lost.",
            "Restart it and its workers, or leave `scheduler` out.",
        )


def _is_stalled(worker: Mapping[str, Any]) -> bool:
    """Whether Dask has paused a worker for lack of memory, and no running task may free some."""
    running = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] == "paused" and not running


def _check_dask(peer: str, versions: Mapping[str, Any]) -> None:
    """Dask's protocol changes from release to release, and a mismatch can hang."""
    for package in _DASK_PACKAGES:
        theirs = versions.get("packages", {}).get(package)
        ours = _release()[package]
        if theirs != ours:
            raise RunError(
                f"{peer} has {package} {theirs}, but here it is {ours}.",
                f"Install one version everywhere: pip install 'dask[distributed]=={ours}'",
            )


@cache
def _release() -> dict[str, str]:
    """What a worker must have in common with us. Two checkouts can share a version number."""
    from distributed.versions import get_versions

    dask_versions = get_versions()["packages"]
    package = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        # Read as text, so that the line ends of another system do not count.
        digest.update(f"{name}\0{(package / name).read_text('utf-8')}\0".encode())
    return {
        **{name: dask_versions[name] for name in _DASK_PACKAGES},
        "leakbound": f"{sys.modules['leakbound'].__version__} (source {digest.hexdigest()[:12]})",
        "Python": ".".join(platform.python_version_tuple()[:2]),
    }


class _CheckedCall:
    """Pickled work, which goes through `_run_checked` when a worker unpickles this."""

    def __init__(self, work: bytes) -> None:
        self.work = work

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_checked, (_release(), self.work)


def _run_checked(release: Mapping[str, str], work: bytes) -> Any:
    """On a worker: the result of a piece, or the error to show for it.

    Every piece is checked, since a worker can join at any time. A release that lacks this function
    cannot unpickle the call. Errors are returned, since Dask logs a traceback for one that is
    raised.
    """
    from distributed import get_worker

    for package, wanted in release.items():
        found = _release().get(package)
        if found != wanted:
            return RunError(
                f"the Dask worker at {get_worker().address} has {package} {found}, "
                f"but here it is {wanted}.",
                _SAME_RELEASE,
            )
    function, piece = pickle.loads(work)
    try:
        return function(piece)
    except LeakboundError as error:
        return error
