"""Connect the parties, check who they are and what they agreed to, and watch that they live.

MPyC's own start-up listens on every interface, believes any claimed number, waits for ever and
ends by unpickling; none of it is used. Only its message framing is.
"""

from __future__ import annotations

import asyncio
import hashlib
import itertools
import json
import socket
import ssl
import time
from collections.abc import Awaitable, Coroutine, Mapping
from typing import Any, TypeVar, cast

from leakbound.errors import RunError
from leakbound.mpc.job import Job
from leakbound.mpc.program import PROTOCOL

T = TypeVar("T")

# Message labels that MPyC's hashed program counters will not hit. It fails on a label that comes
# twice in one read, so the pulses are numbered.
_DONE, _LOST, _FIRST_PULSE = (-(2**63) + offset for offset in range(3))
_LONGEST_HELLO = 4096
_PULSE_SECONDS = 0.25
_AGAIN = "Check that party and its connection, then start all parties again."


class Link(asyncio.Protocol):
    """One connection: a line of greeting each way, then MPyC's messages."""

    def __init__(self, network: Network, dialled: str | None) -> None:
        self.network, self.dialled, self.peer = network, dialled, ""
        self.waiting, self.heard, self.is_done = b"", time.monotonic(), False
        self.exchanger: Any = None
        self.next_pulse = _FIRST_PULSE

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.get_extra_info("socket").setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        self.transport.write(
            json.dumps([self.network.job.name, self.network.agreement]).encode() + b"\n"
        )

    def data_received(self, data: bytes) -> None:
        self.heard = time.monotonic()
        if not self.peer:
            line, newline, data = (self.waiting + data).partition(b"\n")
            self.waiting = line
            if newline or len(line) > _LONGEST_HELLO:
                self._greeted(line)
        if self.exchanger is None:
            return
        self.exchanger.data_received(data)
        letters, network = self.exchanger.buffers, self.network
        if self.exchanger.peer_pid not in (None, network.seats.index(self.peer)):
            network.fail(f"{self.peer} claimed another party's number.", _AGAIN)
        while letters.pop(self.next_pulse, None) is not None:
            self.next_pulse += 1
        self.is_done |= letters.pop(_DONE, None) is not None
        if lost := letters.pop(_LOST, None):
            seat = network.seats[lost[0] % len(network.seats)]
            network.fail(f"{seat} broke off the run, as {self.peer} reports.", _AGAIN, seat)

    def _greeted(self, line: bytes) -> None:
        network, job = self.network, self.network.job
        try:
            name, agreement = map(str, json.loads(line))
        except (ValueError, TypeError, RecursionError):
            name = agreement = ""
        is_expected = (
            name == self.dialled if self.dialled else name in job.peers and name < job.name
        )
        if not is_expected or name in network.links:
            problem = "a connection did not come from an expected party"
        elif job.keys and self._certificate() != job.keys.certificate(name):
            problem = f"{name} did not show the certificate in {name}.crt"
        else:
            self.peer, network.links[name] = name, self
            if agreement == network.agreement:
                self._start_exchange()
            else:
                network.dissenters[name] = _protocol_in(agreement)
            return
        network.refusal = problem
        if self.dialled:
            network.fail(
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
        # A peer that leaves with a pulse unread resets the link, which can lose its farewell.
        self.is_done |= self.network.has_result
        if self.peer and not self.is_done and self.exchanger is not None:
            self.network.fail(f"{self.peer} broke off the run.", _AGAIN, self.peer)
        elif self.dialled and not self.peer:
            self.network.fail(
                f"{self.dialled} closed the connection before greeting.",
                "It may have refused our certificate: check that both sides use the same keys.",
            )


def _why(error: OSError) -> str:
    """OpenSSL's reason for a failed handshake, such as "certificate has expired"."""
    reason = getattr(error, "verify_message", None) or getattr(error, "reason", None)
    return str(reason or "closed by the other side")


def _protocol_in(agreement: str) -> int:
    """A greeting's agreement is PROTOCOL:DIGEST. Protocol 1 sent the digest alone."""
    number, colon, _ = agreement.partition(":")
    return int(number) if colon and number.isdecimal() and len(number) < 6 else 1


def _disagreement(protocols: Mapping[str, int]) -> RunError:
    """Why we do not run with these peers, given the protocol that each speaks."""
    if older := sorted(name for name, protocol in protocols.items() if protocol < PROTOCOL):
        return RunError(
            f"{', '.join(older)} must upgrade: the secure runs of leakbound 0.1.0 let one party "
            "read the others' inputs. No input was shared.",
            "Install the same current release on every party, then start again.",
        )
    if newer := sorted(name for name, protocol in protocols.items() if protocol > PROTOCOL):
        return RunError(
            f"a newer release of leakbound runs on {', '.join(newer)}. No input was shared.",
            "Upgrade leakbound here, then start again.",
        )
    return RunError(
        f"the fingerprint of {', '.join(sorted(protocols))} differs from ours: "
        "another scenario, noise or list of parties. No input was shared.",
        "Give every party the same files.",
    )


class Network:
    def __init__(self, job: Job, runtime: Any) -> None:
        self.job, self.runtime, self.seats = job, runtime, job.seats
        agreed = json.dumps([job.program.fingerprint, self.seats])
        self.agreement = f"{PROTOCOL}:{hashlib.sha256(agreed.encode()).hexdigest()}"
        self.links: dict[str, Link] = {}
        self.dissenters: dict[str, int] = {}
        self.has_result = False
        self.refusal, self.tasks = "", set[asyncio.Task[None]]()
        self.failure: asyncio.Future[RunError] = asyncio.get_running_loop().create_future()

    def fail(self, problem: str, remedy: str, culprit: str | None = None) -> None:
        if self.failure.done():
            return
        if self.dissenters:
            self.failure.set_result(_disagreement(self.dissenters))
            return
        if culprit:
            # Our own leaving must not make the others blame us.
            for link in self.links.values():
                link.tell(_LOST, bytes([self.seats.index(culprit)]))
        self.failure.set_result(RunError(problem, remedy))

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self.tasks.add(asyncio.ensure_future(work))

    async def guarded(self, work: Awaitable[T]) -> T:
        """The work's result, unless the network fails first."""
        task = asyncio.ensure_future(work)
        either: list[asyncio.Future[Any]] = [task, self.failure]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        await asyncio.sleep(0.05)
        raise self.failure.result()

    async def connect(self) -> None:
        """Each party dials those whose names sort after its own."""
        runtime, job = self.runtime, self.job
        ready = runtime.parties[runtime.pid].protocol = asyncio.get_running_loop().create_future()
        self.spawn(self._accept())
        for seat in self.seats[runtime.pid + 1 :]:
            self.spawn(self._dial(seat))
        deadline = time.monotonic() + job.timeout
        while not ready.done() and not self.failure.done():
            absent = [seat for seat in self.seats if seat not in (job.name, *self.links)]
            if time.monotonic() > deadline or (self.dissenters and not absent):
                hint = f" Meanwhile {self.refusal}." if self.refusal else ""
                self.fail(
                    f"{', '.join(absent) or 'a party'} did not join within {job.timeout:g} s."
                    + hint,
                    "Start every party with the same peers file and keys, or raise --timeout.",
                    next(iter(absent), None),
                )
            await asyncio.sleep(0.005)
        await self.guarded(ready)
        self.spawn(self._watch())

    async def _accept(self) -> None:
        loop, keys = asyncio.get_running_loop(), self.job.keys
        context = keys.context(as_server=True) if keys else None

        async def admit(connection: socket.socket) -> None:
            try:
                await loop.connect_accepted_socket(
                    lambda: Link(self, None), connection, ssl=context
                )
            except OSError as error:
                self.refusal = f"a connection failed on its certificate or TLS ({_why(error)})"

        with socket.socket(fileno=self.job.listener) as listener:
            listener.setblocking(False)
            while True:
                self.spawn(admit((await loop.sock_accept(listener))[0]))

    async def _dial(self, seat: str) -> None:
        loop, keys, (host, port) = asyncio.get_running_loop(), self.job.keys, self.job.peers[seat]
        context = keys.context(as_server=False) if keys else None
        while True:
            try:
                await loop.create_connection(lambda: Link(self, seat), host, port, ssl=context)
            except ssl.SSLError as error:
                self.fail(
                    f"{seat} did not show the certificate in {seat}.crt ({_why(error)}).",
                    f"Get {seat}'s certificate again, and check that it runs with --keys.",
                )
            except OSError:
                await asyncio.sleep(0.1)
                continue
            return

    async def _watch(self) -> None:
        silence = dict.fromkeys(self.links, 0.0)
        for pulse in itertools.count(_FIRST_PULSE):
            began = time.monotonic()
            await asyncio.sleep(_PULSE_SECONDS)
            for seat, link in self.links.items():
                link.tell(pulse)
                # Pulses are counted, not seconds, so that our own busy spells blame nobody.
                silence[seat] = (
                    0 if link.heard > began or link.is_done else silence[seat] + _PULSE_SECONDS
                )
                if silence[seat] > self.job.timeout:
                    self.fail(f"{seat} has been silent for {self.job.timeout:g} s.", _AGAIN, seat)

    async def part(self) -> None:
        """Stay until every party has what it needs from us."""
        self.has_result = True
        for link in self.links.values():
            link.tell(_DONE)

        async def all_done() -> None:
            while not all(
                link.is_done and not link.transport.get_write_buffer_size()
                for link in self.links.values()
            ):
                await asyncio.sleep(0.002)

        await self.guarded(all_done())
