"""What one party's process is told when it starts."""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field

from leakbound.mpc.keys import Keys
from leakbound.mpc.program import Program

Address = tuple[str, int]


def is_loopback(host: str) -> bool:
    """Whether this is a numeric address of this machine. A name could resolve to anything."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Job:
    """One seat's part in a run.

    Attributes:
        program: What all the parties compute.
        name: This seat.
        peers: The address of every seat, this one included.
        listener: The file descriptor of a socket that already listens for this seat.
        timeout: How long to wait for a peer that is absent or silent, in seconds.
        keys: The TLS keys; None for plain connections, which only loopback allows.
        shares: The seat's input and its witness, not yet shared; None for a helper.
    """

    program: Program
    name: str
    peers: Mapping[str, Address]
    listener: int
    timeout: float
    keys: Keys | None = None
    shares: list[int] | None = field(default=None, repr=False)

    @property
    def seats(self) -> list[str]:
        """Every seat. Its position in this list is its number in MPyC."""
        return sorted(self.peers)
