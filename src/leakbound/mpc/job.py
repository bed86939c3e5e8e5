"""What one party's process is told when it starts."""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from leakbound.mpc.keys import Keys
from leakbound.mpc.plan import RunPlan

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
        plan: What all the parties compute.
        holders: For each party of the scenario, its seat; or one for each member of a group.
        name: This seat.
        peers: The address of every seat, this one included.
        listener: The file descriptor of a socket that already listens for this seat.
        timeout: How long to wait for a peer that is absent or silent, in seconds.
        keys: The TLS keys; None for plain connections, which only loopback allows.
        codes: The seat's part of each column that it has one in, not yet shared.
    """

    plan: RunPlan
    holders: Mapping[str, Sequence[str]]
    name: str
    peers: Mapping[str, Address]
    listener: int
    timeout: float
    keys: Keys | None = None
    codes: Mapping[str, Sequence[int]] = field(default_factory=dict, repr=False)

    @property
    def seats(self) -> list[str]:
        """Every seat. Its position in this list is its number in MPyC."""
        return sorted(self.peers)
