"""Wait on a Dask client, but not for ever.

Dask's blocking calls wait for ever on a peer that holds its connection open and says nothing. So
each call runs on the client's event loop while this thread counts the wait. Only silence is timed:
a piece may take any time, as long as the scheduler and its worker show signs of life.
"""

import asyncio
import concurrent.futures
import pickle
import uuid
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from leakbound.cluster.release import SAME_RELEASE_REMEDY, CheckedCall, check_dask
from leakbound.errors import InputError, LeakboundError, RunError

T = TypeVar("T")

SILENT_SCHEDULER_SECONDS = 20.0
SILENT_WORKER_SECONDS = 60.0
NO_WORKER_SECONDS = 30.0
POLL_SECONDS = 0.5


class WatchedClient:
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
        check_dask(f"the Dask scheduler at {self.address}", self.ask("versions"))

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
            call = pickle.dumps(CheckedCall(cloudpickle.dumps((function, piece))))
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
        """Refuse a worker with another Dask, which may never get as far as a `CheckedCall`."""
        for worker in workers:
            answer = self._version_questions.get(worker)
            if answer is None:
                # Not waited for, since a paused worker never replies.
                self._version_questions[worker] = self._start_asking(
                    "broadcast", msg={"op": "versions"}, workers=[worker], on_error="ignore"
                )
            elif answer.done() and (versions := self._outcome(answer).get(worker)):
                check_dask(f"the Dask worker at {worker}", versions)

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
                SAME_RELEASE_REMEDY,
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
