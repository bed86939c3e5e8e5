"""Connect the parties, check who they are and what they agreed to, and watch that they live.

MPyC's own start-up listens on every interface, believes any claimed number, waits for ever and
ends by unpickling; none of it is used. Only its message framing is. A run goes through:

1. Greeting. On each connection, both sides send one line: their name and what they agreed to run.
   No share is sent unless the name is expected, has its certificate, and agrees.
2. Computing. Beside MPyC's messages go heartbeats, so that a silent peer is noticed. A party that
   loses a peer tells the others which, so that all name the same one.
3. Parting. Each party says that it is done, and stays until the others have said so too.
"""

from __future__ import annotations

import asyncio
import itertools
import json
import socket
import ssl
import time
from collections.abc import Awaitable, Coroutine
from typing import Any, TypeVar, cast

from leakbound.errors import RunError
from leakbound.mpc.agreement import agreement_of, disagreement, protocol_in
from leakbound.mpc.job import Job

T = TypeVar("T")

# Message labels that MPyC's hashed program counters will not hit. It fails on a label that comes
# twice in one read, so the heartbeats are numbered.
_DONE = -(2**63)
_LOST = _DONE + 1
_FIRST_HEARTBEAT = _DONE + 2

_LONGEST_GREETING = 4096

_HEARTBEAT_SECONDS = 0.25
_REDIAL_SECONDS = 0.1
_JOIN_POLL_SECONDS = 0.005
_PART_POLL_SECONDS = 0.002
_LAST_WORDS_SECONDS = 0.05
"""After a failure, the time for our report of it to reach the others before we leave."""

_START_AGAIN = "Check that party and its connection, then start all parties again."


class Link(asyncio.Protocol):
    """One connection: a line of greeting each way, then MPyC's messages.

    Attributes:
        dialled: The seat that we called; None if the other side called us.
        peer: The seat at the other end; empty until its greeting has been accepted.
        exchanger: MPyC's end of the connection; None unless the peer agreed to the same run.
        last_heard: When data last came, by the monotonic clock.
        is_done: Whether the peer needs nothing more from us, and so may leave.
    """

    def __init__(self, network: Network, dialled: str | None) -> None:
        self.network = network
        self.dialled = dialled
        self.peer = ""
        self.exchanger: Any = None
        self.last_heard = time.monotonic()
        self.is_done = False
        self._partial_greeting = b""
        self._next_heartbeat = _FIRST_HEARTBEAT

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        connection = self.transport.get_extra_info("socket")
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        greeting = json.dumps([self.network.job.name, self.network.agreement])
        self.transport.write(greeting.encode() + b"\n")

    def data_received(self, data: bytes) -> None:
        self.last_heard = time.monotonic()
        if not self.peer:
            line, newline, data = (self._partial_greeting + data).partition(b"\n")
            self._partial_greeting = line
            if newline or len(line) > _LONGEST_GREETING:
                self._answer_greeting(line)
        if self.exchanger is None:
            return
        self.exchanger.data_received(data)
        if self.exchanger.peer_pid not in (None, self.network.seats.index(self.peer)):
            self.network.fail(f"{self.peer} claimed another party's number.", _START_AGAIN)
        self._take_own_messages()

    def _take_own_messages(self) -> None:
        """Take the messages with our labels from among those that wait for MPyC."""
        waiting = self.exchanger.buffers
        while waiting.pop(self._next_heartbeat, None) is not None:
            self._next_heartbeat += 1
        if waiting.pop(_DONE, None) is not None:
            self.is_done = True
        if lost := waiting.pop(_LOST, None):
            seats = self.network.seats
            seat = seats[lost[0] % len(seats)]
            problem = f"{seat} broke off the run, as {self.peer} reports."
            self.network.fail(problem, _START_AGAIN, culprit=seat)

    def _answer_greeting(self, line: bytes) -> None:
        try:
            name, agreement = map(str, json.loads(line))
        except (ValueError, TypeError, RecursionError):
            name = agreement = ""
        if problem := self._reason_to_refuse(name):
            self._refuse(problem)
            return
        self.peer = name
        self.network.links[name] = self
        if agreement == self.network.agreement:
            self._start_exchange()
        else:
            self.network.dissenters[name] = protocol_in(agreement)

    def _reason_to_refuse(self, name: str) -> str | None:
        """Why the other end is not accepted as the seat that it claims to be; None if it is."""
        job = self.network.job
        may_call_us = name in job.peers and name < job.name
        is_expected = name == self.dialled if self.dialled else may_call_us
        if not is_expected or name in self.network.links:
            return "a connection did not come from an expected party"
        if job.keys and self._certificate() != job.keys.certificate(name):
            return f"{name} did not show the certificate in {name}.crt"
        return None

    def _refuse(self, problem: str) -> None:
        """Hang up. A stranger that calls us cannot end the run, but a wrong answer to us does."""
        self.network.last_refusal = problem
        if self.dialled:
            self.network.fail(
                f"at the address of {self.dialled}, {problem}.",
                "Check the peers file and the keys.",
            )
        self.transport.abort()

    def _certificate(self) -> bytes:
        return bytes(self.transport.get_extra_info("ssl_object").getpeercert(binary_form=True))

    def _start_exchange(self) -> None:
        from mpyc.asyncoro import MessageExchanger

        number = self.network.seats.index(self.peer) if self.dialled else None
        self.exchanger = MessageExchanger(self.network.runtime, number)
        self.exchanger.connection_made(self.transport)

    def tell(self, label: int, payload: bytes = b"") -> None:
        if self.exchanger is not None and not self.transport.is_closing():
            self.exchanger.send(label, payload)

    def connection_lost(self, error: Exception | None) -> None:
        # A peer that leaves with a heartbeat unread resets the link, which can lose its farewell.
        if self.network.has_result:
            self.is_done = True
        if self.peer and not self.is_done and self.exchanger is not None:
            self.network.fail(f"{self.peer} broke off the run.", _START_AGAIN, culprit=self.peer)
        elif self.dialled and not self.peer:
            self.network.fail(
                f"{self.dialled} closed the connection before greeting.",
                "It may have refused our certificate: check that both sides use the same keys.",
            )


def _tls_reason(error: OSError) -> str:
    """OpenSSL's reason for a failed handshake, such as "certificate has expired"."""
    reason = getattr(error, "verify_message", None) or getattr(error, "reason", None)
    return str(reason or "closed by the other side")


class Network:
    """One party's connections to all the others.

    Attributes:
        agreement: What we greet with.
        links: The connection to each seat whose greeting has been accepted.
        dissenters: The protocol of each such seat that agreed to something else.
        last_refusal: Why a connection was last turned away, as a hint if a seat never joins.
        has_result: Whether our own computation is over.
        failure: The first reason why the run cannot go on, once there is one.
    """

    def __init__(self, job: Job, runtime: Any) -> None:
        self.job = job
        self.runtime = runtime
        self.seats = job.seats
        self.agreement = agreement_of(job)
        self.links: dict[str, Link] = {}
        self.dissenters: dict[str, int] = {}
        self.last_refusal = ""
        self.has_result = False
        self.failure: asyncio.Future[RunError] = asyncio.get_running_loop().create_future()
        # The event loop holds its tasks only weakly.
        self._tasks: set[asyncio.Task[None]] = set()

    def fail(self, problem: str, remedy: str, culprit: str | None = None) -> None:
        """End the run, unless it has failed already. The others are told of the `culprit`."""
        if self.failure.done():
            return
        if self.dissenters:
            self.failure.set_result(disagreement(self.dissenters))
            return
        if culprit:
            # Our own leaving must not make the others blame us.
            for link in self.links.values():
                link.tell(_LOST, bytes([self.seats.index(culprit)]))
        self.failure.set_result(RunError(problem, remedy))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(asyncio.ensure_future(work))

    async def guarded(self, work: Awaitable[T]) -> T:
        """The work's result, unless the network fails first."""
        task = asyncio.ensure_future(work)
        either: list[asyncio.Future[Any]] = [task, self.failure]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        await asyncio.sleep(_LAST_WORDS_SECONDS)
        raise self.failure.result()

    async def connect(self) -> None:
        """Wait until every seat has joined. Each dials those whose names sort after its own."""
        # MPyC completes this future when it has a connection to every party.
        ready = asyncio.get_running_loop().create_future()
        self.runtime.parties[self.runtime.pid].protocol = ready
        self._spawn(self._accept())
        for seat in self.seats[self.runtime.pid + 1 :]:
            self._spawn(self._dial(seat))
        deadline = time.monotonic() + self.job.timeout
        while not ready.done() and not self.failure.done():
            absent = [seat for seat in self.seats if seat not in (self.job.name, *self.links)]
            # A disagreement waits until all have joined, so that each of them learns of it.
            if time.monotonic() > deadline or (self.dissenters and not absent):
                self._give_up_waiting(absent)
            await asyncio.sleep(_JOIN_POLL_SECONDS)
        await self.guarded(ready)
        self._spawn(self._watch())

    def _give_up_waiting(self, absent: list[str]) -> None:
        hint = f" Meanwhile {self.last_refusal}." if self.last_refusal else ""
        self.fail(
            f"{', '.join(absent) or 'a party'} did not join within {self.job.timeout:g} s.{hint}",
            "Start every party with the same peers file and keys, or raise `timeout`.",
            culprit=absent[0] if absent else None,
        )

    async def _accept(self) -> None:
        loop = asyncio.get_running_loop()
        context = self.job.keys.context(as_server=True) if self.job.keys else None
        with socket.socket(fileno=self.job.listener) as listener:
            listener.setblocking(False)
            while True:
                connection, _ = await loop.sock_accept(listener)
                self._spawn(self._admit(connection, context))

    async def _admit(self, connection: socket.socket, context: ssl.SSLContext | None) -> None:
        loop = asyncio.get_running_loop()
        try:
            await loop.connect_accepted_socket(lambda: Link(self, None), connection, ssl=context)
        except OSError as error:
            reason = _tls_reason(error)
            self.last_refusal = f"a connection failed on its certificate or TLS ({reason})"

    async def _dial(self, seat: str) -> None:
        """Call a seat until it answers, since it may start later than we do."""
        loop = asyncio.get_running_loop()
        host, port = self.job.peers[seat]
        context = self.job.keys.context(as_server=False) if self.job.keys else None
        while True:
            try:
                await loop.create_connection(lambda: Link(self, seat), host, port, ssl=context)
            except ssl.SSLError as error:
                self.fail(
                    f"{seat} did not show the certificate in {seat}.crt ({_tls_reason(error)}).",
                    f"Get {seat}'s certificate again, and check that it runs with `keys`.",
                )
            except OSError:
                await asyncio.sleep(_REDIAL_SECONDS)
                continue
            return

    async def _watch(self) -> None:
        """Send heartbeats, and fail once a peer has been silent for the whole timeout."""
        silent_seconds = dict.fromkeys(self.links, 0.0)
        for heartbeat in itertools.count(_FIRST_HEARTBEAT):
            began = time.monotonic()
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            for seat, link in self.links.items():
                link.tell(heartbeat)
                if link.last_heard > began or link.is_done:
                    silent_seconds[seat] = 0.0
                else:
                    # Beats are counted, not the clock, so that our own busy spells blame nobody.
                    silent_seconds[seat] += _HEARTBEAT_SECONDS
                if silent_seconds[seat] > self.job.timeout:
                    problem = f"{seat} has been silent for {self.job.timeout:g} s."
                    self.fail(problem, _START_AGAIN, culprit=seat)

    async def part(self) -> None:
        """Stay until every party has what it needs from us."""
        self.has_result = True
        for link in self.links.values():
            link.tell(_DONE)
        await self.guarded(self._wait_until_all_are_done())

    async def _wait_until_all_are_done(self) -> None:
        links = self.links.values()
        while not all(
            link.is_done and not link.transport.get_write_buffer_size() for link in links
        ):
            await asyncio.sleep(_PART_POLL_SECONDS)
