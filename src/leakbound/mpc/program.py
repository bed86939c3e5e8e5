"""What every party computes. All that cannot be done securely is refused here, before a run."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Coroutine, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from leakbound.errors import InputError, LimitError
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.operators.gates import Value
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import loop_nesting, member_names
from leakbound.expr.tree import Node
from leakbound.model.party import Party, ranges_of
from leakbound.model.scenario import Scenario, fingerprint, opened_computation
from leakbound.mpc.circuit import Circuit, Machine
from leakbound.mpc.draws import all_offsets, common_total, drawn, drawn_for
from leakbound.noise.mechanisms import Mechanism, Noise

T = TypeVar("T")

PROTOCOL = 2
"""Parties run together only if this is equal. Protocol 1, of release 0.1.0, gave inputs away."""

MOST_PARTIES = 16
MOST_VIRTUAL_INPUTS = 64
MOST_RULES = 5_000
MOST_LISTED_VALUES = 2_001
MOST_BITS = 512
MOST_TESTED_BITS = 300_000
_MOST_NODES = 20_000
_WEIGHT_BITS = 40


@dataclass(frozen=True)
class Opening:
    name: str
    tree: Node
    noise: Mechanism | None
    audience: tuple[str, ...]


@dataclass(frozen=True)
class Program:
    """`inputs` maps each seat that has an input to its variable and domain."""

    inputs: Mapping[str, tuple[str, Domain]]
    virtual: Mapping[str, Mapping[int, int] | range]
    openings: tuple[Opening, ...]
    ranges: Ranges
    fingerprint: str
    bits: int = 0

    async def outputs(self, machine: Machine, inputs: Mapping[str, Value]) -> list[Value]:
        """The noisy outputs, still secret, from each seat's checked input."""
        values = {variable: inputs[seat] for seat, (variable, _) in self.inputs.items()}
        for name, weights in self.virtual.items():
            values[name] = await drawn(machine, weights)
        circuit, results = Circuit(machine, values, self.ranges), []
        for opening in self.openings:
            value, noise = circuit.value(opening.tree), opening.noise
            if isinstance(noise, Noise):
                value = value + await drawn(machine, noise.weights)
            elif noise is not None:
                value = value + await drawn_for(circuit, noise, value, self.ranges(opening.tree))
            results.append(value)
        return results


def seats_of(name: str, party: Party) -> list[str]:
    """The names under which a party, or each member of a group, takes part."""
    return [f"{name}.{member}" for member in range(1, party.count + 1)] if party.count else [name]


def compile_program(scenario: Scenario, noises: Mapping[str, Mechanism]) -> Program:
    if callable(scenario.function):
        raise InputError(
            "a Python function cannot be run securely.", "Write it as an expression.", "function"
        )
    whole = opened_computation(scenario)
    real, virtual = whole.with_role("attacker", "target", "spectator"), whole.with_role("virtual")
    check_limit(sum(party.count or 1 for party in real.values()), MOST_PARTIES, "parties")
    check_limit(
        sum(party.count or 1 for party in virtual.values()), MOST_VIRTUAL_INPUTS, "virtual inputs"
    )
    nodes = sum(
        output.tree.size
        * math.prod(
            (p.count or 1) ** loop_nesting(output.tree, n) for n, p in whole.parties.items()
        )
        for output in whole.outputs
    )
    check_limit(nodes, 50 * _MOST_NODES, "parts in the unfolded expression")
    computation = whole.singled_out("attacker", "target", "spectator", "virtual")
    check_limit(
        sum(output.tree.size for output in computation.outputs),
        _MOST_NODES,
        "parts in the unfolded expression",
    )
    inputs: dict[str, tuple[str, Domain]] = {}
    for name, party in real.items():
        if not isinstance(party.domain, range):
            check_limit(len(party.domain), MOST_LISTED_VALUES, f"listed values of {name}")
        variables = member_names(name, party.count) if party.count else [name]
        inputs |= {
            seat: (v, party.domain)
            for seat, v in zip(seats_of(name, party), variables, strict=True)
        }
    openings = tuple(
        Opening(
            output.name,
            unfolded.tree,
            _checked(noises.get(output.name)),
            tuple(
                sorted(
                    seat for name in output.audience or real for seat in seats_of(name, real[name])
                )
            ),
        )
        for output, unfolded in zip(whole.outputs, computation.outputs, strict=True)
    )
    draws = {
        name: _weights(name, party)
        for name, party in sorted(computation.with_role("virtual").items())
    }
    agreed = [
        PROTOCOL,
        fingerprint(scenario),
        [(opening.name, _identity(opening.noise)) for opening in openings],
        repr(draws),
    ]
    digest = hashlib.sha256(json.dumps(agreed).encode()).hexdigest()
    program = Program(
        dict(sorted(inputs.items())), draws, openings, ranges_of(computation.parties), digest
    )
    return replace(program, bits=_measured_bits(program))


def check_limit(count: int, limit: int, what: str, remedy: str = "") -> None:
    if count > limit:
        raise LimitError(
            f"a secure run would have {min(count, 10**18):,} {what}, past the limit of {limit:,}.",
            remedy or "Use a smaller scenario; the analysis has no such limit.",
        )


def _checked(noise: Mechanism | None) -> Mechanism | None:
    remedy = "Use noise with a smaller distortion, or additive noise."
    if isinstance(noise, Noise):
        check_limit(len(noise), MOST_LISTED_VALUES, "offsets", remedy)
    elif noise is not None:
        offsets = all_offsets(noise)
        check_limit(len(noise.rules), MOST_RULES, "rules", remedy)
        check_limit(len(offsets) * len(noise.rules), 40 * MOST_RULES, "rules times offsets", remedy)
        check_limit(
            common_total(noise).bit_length(),
            MOST_BITS,
            "bits in the rules' common total",
            "Give all rules one total.",
        )
    return noise


def _identity(noise: Mechanism | None) -> object:
    if noise is None or isinstance(noise, Noise):
        return noise and list(noise.weights.items())
    return [
        _identity(noise.otherwise),
        [(output, _identity(rule)) for output, rule in noise.rules.items()],
    ]


def _weights(name: str, party: Party) -> Mapping[int, int] | range:
    prior, domain = party.belief, party.domain
    if prior.identity == "uniform" and isinstance(domain, range):
        return domain
    check_limit(
        len(prior.weights) if prior.weights else size_of(domain),
        MOST_LISTED_VALUES,
        f"values of {name}",
    )
    if prior.weights:
        scale = math.lcm(*(weight.denominator for weight in prior.weights.values()))
        return {value: int(weight * scale) for value, weight in prior.weights.items()}
    if prior.array is None:
        return {
            value: rank if prior.identity == "linear" else 1 for rank, value in enumerate(domain, 1)
        }
    # Coarse enough that every machine's floating point gives the same weights.
    weights = (round(chance * 2**_WEIGHT_BITS) for chance in prior.array.tolist())
    return {value: weight for value, weight in zip(domain, weights, strict=True) if weight}


class _Rehearsal:
    """A machine that computes nothing, and notes how many bits its tests need."""

    def __init__(self) -> None:
        self.widest = self.tested = 0

    def is_negative(self, value: Value, bits: int) -> Value:
        self.widest, self.tested = max(self.widest, bits), self.tested + bits
        check_limit(self.widest, MOST_BITS, "bits in one value")
        check_limit(self.tested, MOST_TESTED_BITS, "bits in all its comparisons")
        return 0

    is_zero = is_negative

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        return [self.is_negative(value, bits)] * bits

    def random_bits(self, count: int) -> list[Value]:
        return self.bits_of(0, count + 1)[1:]

    async def opened_bit(self, bit: Value) -> bool:
        return True


def finished(coroutine: Coroutine[Any, Any, T]) -> T:
    """The result of a coroutine that never waits, as on a machine without peers."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    raise AssertionError("the coroutine waited")


def _measured_bits(program: Program) -> int:
    ranges = program.ranges
    widest = max(
        *(reach.bits for reach in ranges.variables.values()),
        *(ranges.widest(opening.tree) for opening in program.openings),
        *(
            opening.noise.distortion.bit_length()
            for opening in program.openings
            if opening.noise is not None
        ),
        0,
    )
    check_limit(widest + 3, MOST_BITS, "bits in one value")
    rehearsal = _Rehearsal()
    finished(program.outputs(rehearsal, dict.fromkeys(program.inputs, 0)))
    return max(widest + 3, rehearsal.widest)
