"""Open and close a Dask client of our own, whether or not its scheduler answers."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from leakbound.cluster.release import check_dask, this_release
from leakbound.errors import InputError, RunError

CONNECT_SECONDS = 5.0
CLOSE_SECONDS = 2.0

_CLIENT_LOGGERS = tuple(
    f"distributed.{name}" for name in ("batched", "client", "comm", "core", "protocol", "utils")
)


@contextmanager
def quiet_logs() -> Iterator[None]:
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


def connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm import get_address_host_port
    from distributed.versions import VersionMismatchWarning

    class TimedClient(Client):  # type: ignore[misc]
        def start(self, **options: Any) -> None:
            # Dask's own time-out leaves out the handshake, where a paused scheduler stops.
            try:
                super().start(callback_timeout=CONNECT_SECONDS, **options)
            except BaseException:
                close(self)
                raise

        async def _update_scheduler_info(self, *arguments: Any, **options: Any) -> None:
            # This is a client's first call, and one that a scheduler of another version can fail.
            if self.status == "connecting":
                check_dask(f"the Dask scheduler at {address}", await self.scheduler.versions())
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
            "Check the address, and that the scheduler has "
            f"Dask {this_release()['dask']}, as here.",
        ) from None


def close(client: Any) -> None:
    """Close a client of our own, whether or not its scheduler answers."""
    with suppress(Exception):
        client.close(timeout=CLOSE_SECONDS)
    # After a failed close, Dask would try again when the client is collected or Python exits.
    client.status = "closed"
    with suppress(Exception):
        client._loop_runner.stop(timeout=CLOSE_SECONDS)
