"""What one party's process is told."""

from __future__ import annotations

import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field

from leakbound.mpc.keys import Keys
from leakbound.mpc.program import Program

Address = tuple[str, int]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Job:
    """`listener` is a listening socket's descriptor; `shares` is the input and its witness."""

    program: Program
    name: str
    peers: Mapping[str, Address]
    listener: int
    timeout: float
    keys: Keys | None = None
    shares: list[int] | None = field(default=None, repr=False)

    @property
    def seats(self) -> list[str]:
        return sorted(self.peers)
