"""The two units of information.

Users see bits. The solvers work in nats, where derivatives carry no factor of ln 2. Each is a type
of its own, so mypy refuses one where the other is wanted, and only this module converts.
"""

import math
from typing import NewType

Bits = NewType("Bits", float)
Nats = NewType("Nats", float)

_NATS_IN_A_BIT = math.log(2)


def to_bits(amount: Nats) -> Bits:
    # Adding 0.0 turns -0.0 into 0.0.
    return Bits(amount / _NATS_IN_A_BIT + 0.0)


def to_nats(amount: Bits) -> Nats:
    return Nats(amount * _NATS_IN_A_BIT)
