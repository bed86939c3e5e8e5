"""Parties match their messages by the order of their multiplications and tests.

So two releases can run together only if their circuits take the same steps. If this digest must
change, `program.PROTOCOL` must too.
"""

import hashlib
import itertools

import leakbound as lb
from leakbound.mpc.program import PROTOCOL, compile_program, run_without_waiting

FUNCTION = """
    (x * y if x * z > y * y else z * z) + (x * x >= y * z) + (x < y <= z != 2) + (x == -y)
    + (x * y and y * z) + (x - y or z * x) + (not y) + ~x + abs(y) + x // z + y % -z + y ** z
    + (x << z) + (y >> z * z) + (x & y) + (x | z) + (y ^ z) + min(x, y * z) + max(x, y, z)
    + sorted([x * 2, y, *[v for v in [z, y] if v > x]])[z % 2 - 1]
"""
PARTIES = {name: {"role": "target", "range": [-5, 6]} for name in "xy"}
PARTIES["z"] = {"role": "spectator", "range": [1, 4]}


class Secret:
    """An integer that notes each multiplication. Additions are local, and send nothing."""

    def __init__(self, value, steps):
        self.value, self.steps = value, steps

    def __int__(self):
        return self.value

    def __add__(self, other):
        return Secret(self.value + int(other), self.steps)

    def __neg__(self):
        return Secret(-self.value, self.steps)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __mul__(self, other):
        self.steps.append(("multiply", self.value, int(other), isinstance(other, Secret)))
        return Secret(self.value * int(other), self.steps)

    __radd__ = __add__
    __rmul__ = __mul__


class RecordingMachine:
    def __init__(self):
        self.steps = []
        self.coins = itertools.cycle([1, 1, 1, 1, 0, 1, 0])

    def is_negative(self, value, bits):
        self.steps.append(("is negative", int(value), bits))
        return Secret(int(int(value) < 0), self.steps)

    def is_zero(self, value, bits):
        self.steps.append(("is zero", int(value), bits))
        return Secret(int(int(value) == 0), self.steps)

    def bits_of(self, value, bits):
        self.steps.append(("bits of", int(value), bits))
        return [Secret(int(value) >> place & 1, self.steps) for place in range(bits)]

    def random_bits(self, count):
        self.steps.append(("random bits", count))
        return [Secret(next(self.coins), self.steps) for _ in range(count)]

    async def opened_bit(self, bit):
        self.steps.append(("open", int(bit)))
        return bool(int(bit))


def test_the_steps_of_a_circuit_are_those_of_its_protocol():
    scenario = lb.Scenario({"a": FUNCTION, "b": "x + y"}, PARTIES)
    noises = {"a": lb.Noise({-1: 2, 0: 5, 2: 4}), "b": lb.PerOutputNoise({2: {0: 1, 1: 2}})}
    machine = RecordingMachine()
    inputs = {
        name: Secret(value, machine.steps) for name, value in {"x": -3, "y": 5, "z": 2}.items()
    }
    run_without_waiting(compile_program(scenario, noises).outputs(machine, inputs))
    digest = hashlib.sha256(repr(machine.steps).encode()).hexdigest()
    assert (PROTOCOL, digest[:16]) == (2, "3a8e52614b093795")
