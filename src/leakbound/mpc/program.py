"""What every party computes: a scenario and its noise, unfolded into the parts of a circuit.

All that cannot be done securely is refused here, before any connection is made. To learn how wide
the secret integers must be, the program is run once on a machine that computes nothing.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Coroutine, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from leakbound.errors import InputError, LimitError
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.forms import NumberForm
from leakbound.expr.operators.gates import Value
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import loop_nesting
from leakbound.expr.tree import Node
from leakbound.model.computation import Computation, Output
from leakbound.model.flat.flatten import is_flat
from leakbound.model.party import REAL_ROLES, ROLES, Party, head_count, ranges_of, variables_of
from leakbound.model.scenario import Scenario, fingerprint, opened_outputs
from leakbound.mpc.circuit import Circuit, Machine
from leakbound.mpc.draws import (
    Weights,
    all_offsets,
    common_total,
    draw,
    draw_for_output,
    draw_offset,
)
from leakbound.noise.mechanisms import Mechanism, Noise, named

T = TypeVar("T")

PROTOCOL = 2
"""Parties run together only if this is equal. Protocol 1, of release 0.1.0, gave inputs away."""

# The limits of a run, which docs/limits.md lists for users. They bound its time and its messages.
MOST_PARTIES = 16
MOST_VIRTUAL_INPUTS = 64
MOST_RULES = 5_000
MOST_LISTED_VALUES = 2_001
MOST_NAMED_OFFSETS = 40_001
MOST_BITS = 512
MOST_TESTED_BITS = 300_000
_MOST_RULES_TIMES_OFFSETS = 40 * MOST_RULES
_MOST_NODES = 20_000

_MOST_ESTIMATED_NODES = 50 * _MOST_NODES
"""The estimate before unfolding can be far too high, so it only guards the unfolding itself."""

_WEIGHT_BITS = 40
"""Probabilities are rounded this coarsely, so that every machine's floats give the same weights."""

_SPARE_BITS = 3
"""Room above the widest value: for adding noise to it, for a difference, and for the sign."""


class SeatInput(NamedTuple):
    """The variable that a seat's input goes into, and the domain that it must lie in."""

    variable: str
    domain: Domain


@dataclass(frozen=True)
class Opening:
    """An output, the noise that is added to it in secret, and the seats that it is opened to."""

    name: str
    tree: Node
    noise: Mechanism | None
    audience: tuple[str, ...]


@dataclass(frozen=True)
class Program:
    """A secure computation. Every party builds it alone, and all must arrive at the same one.

    Attributes:
        inputs: The seats that have an input, in the order in which they share it.
        virtual: The weights from which each virtual input is drawn.
        openings: The outputs.
        ranges: The public ranges of the expressions.
        fingerprint: A digest of all this, which the parties compare before they share anything.
        bits: The width of the secret integers, sign included.
    """

    inputs: Mapping[str, SeatInput]
    virtual: Mapping[str, Weights]
    openings: tuple[Opening, ...]
    ranges: Ranges
    fingerprint: str
    bits: int = 0

    async def outputs(self, machine: Machine, inputs: Mapping[str, Value]) -> list[Value]:
        """The noisy outputs, still secret, from each seat's checked input."""
        values = {own.variable: inputs[seat] for seat, own in self.inputs.items()}
        for name, weights in self.virtual.items():
            values[name] = await draw(machine, weights)
        circuit = Circuit(machine, values, self.ranges)
        return [await _noisy_output(circuit, opening) for opening in self.openings]


async def _noisy_output(circuit: Circuit, opening: Opening) -> Value:
    exact = circuit.value(opening.tree)
    if opening.noise is None:
        return exact
    if isinstance(opening.noise, Noise):
        return exact + await draw_offset(circuit.machine, opening.noise)
    within = circuit.ranges(opening.tree)
    return exact + await draw_for_output(circuit, opening.noise, exact, within)


def seats_of(name: str, party: Party) -> list[str]:
    """The names under which a party, or each member of a group, takes part."""
    return [f"{name}.{member}" for member in range(1, party.count + 1)] if party.count else [name]


def compile_program(scenario: Scenario, noises: Mapping[str, Mechanism]) -> Program:
    """The program for a scenario, with this noise on the outputs of these names."""
    if callable(scenario.function):
        raise InputError(
            "a Python function cannot be run securely.", "Write it as an expression.", "function"
        )
    _check_whole_numbers(scenario)
    folded = opened_outputs(scenario).computation
    unfolded = _unfold_within_limits(folded)
    real = folded.with_role(*REAL_ROLES)
    inputs = _seat_inputs(real)
    openings = []
    for output, with_members in zip(folded.outputs, unfolded.outputs, strict=True):
        noise = noises.get(output.noise_name)
        _check_noise(noise)
        openings.append(Opening(output.name, with_members.tree, noise, _audience(output, real)))
    virtual = {
        name: _weights_of_prior(name, party)
        for name, party in sorted(unfolded.with_role("virtual").items())
    }
    program = Program(
        inputs=inputs,
        virtual=virtual,
        openings=tuple(openings),
        ranges=ranges_of(unfolded.parties),
        fingerprint=_digest(scenario, openings, virtual),
    )
    return replace(program, bits=_bits_needed(program))


def _check_whole_numbers(scenario: Scenario) -> None:
    opened = opened_outputs(scenario)
    trees = [output.tree for output in opened.computation.outputs]
    are_whole = all(layout.form == NumberForm(1) for layout in opened.layouts.values())
    if not (are_whole and is_flat(trees, scenario.parties)):
        raise InputError(
            "a secure run takes one whole number for each input and each output, and groups whose "
            "members it need not tell apart.",
            "Write decimals as whole numbers of a smaller unit, and each field or cell on its own.",
        )


def _unfold_within_limits(folded: Computation) -> Computation:
    """The computation with a variable for each member of every group."""
    check_limit(head_count(folded.with_role(*REAL_ROLES)), MOST_PARTIES, "parties")
    check_limit(head_count(folded.with_role("virtual")), MOST_VIRTUAL_INPUTS, "virtual inputs")
    parts = "parts in the unfolded expression"
    estimate = sum(_most_nodes(output.tree, folded.parties) for output in folded.outputs)
    check_limit(estimate, _MOST_ESTIMATED_NODES, parts)
    unfolded = folded.single_out(*ROLES)
    check_limit(sum(output.tree.size for output in unfolded.outputs), _MOST_NODES, parts)
    return unfolded


def _most_nodes(tree: Node, parties: Mapping[str, Party]) -> int:
    """The size after unfolding, if every node stood inside the deepest loops."""
    copies = ((party.count or 1) ** loop_nesting(tree, name) for name, party in parties.items())
    return int(tree.size * math.prod(copies))


def _seat_inputs(parties: Mapping[str, Party]) -> dict[str, SeatInput]:
    inputs = {}
    for name, party in parties.items():
        if not isinstance(party.domain, range):
            check_limit(len(party.domain), MOST_LISTED_VALUES, f"listed values of {name}")
        for seat, variable in zip(seats_of(name, party), variables_of(name, party), strict=True):
            inputs[seat] = SeatInput(variable, party.domain)
    return dict(sorted(inputs.items()))


def _audience(output: Output, real: Mapping[str, Party]) -> tuple[str, ...]:
    """The seats that an output is opened to. A helper is never among them."""
    names = output.audience or real
    return tuple(sorted(seat for name in names for seat in seats_of(name, real[name])))


def _digest(scenario: Scenario, openings: Sequence[Opening], virtual: Mapping[str, Weights]) -> str:
    agreed = [
        PROTOCOL,
        fingerprint(scenario),
        [(opening.name, _noise_identity(opening.noise)) for opening in openings],
        repr(virtual),
    ]
    return hashlib.sha256(json.dumps(agreed).encode()).hexdigest()


def check_limit(count: int, limit: int, what: str, remedy: str = "") -> None:
    """Refuse a run that would have more than `limit` of `what`, which is a plural noun."""
    if count > limit:
        raise LimitError(
            f"a secure run would have {min(count, 10**18):,} {what}, past the limit of {limit:,}.",
            remedy or "Use a smaller scenario; the analysis has no such limit.",
        )


def _check_noise(noise: Mechanism | None) -> None:
    remedy = "Use noise with a smaller distortion, or additive noise."
    if noise is not None and (weights := named(noise)):
        if weights.is_cut:
            remedy = (
                "A run can draw laplace(b) up to 450 steps of the output, gaussian(s) up to "
                "2,100, and any uniform(D). Round the output to a larger step."
            )
            check_limit(len(weights), MOST_NAMED_OFFSETS, "offsets", remedy)
    elif isinstance(noise, Noise):
        check_limit(len(noise), MOST_LISTED_VALUES, "offsets", remedy)
    elif noise is not None:
        cells = len(noise.rules) * len(all_offsets(noise))
        check_limit(len(noise.rules), MOST_RULES, "rules", remedy)
        check_limit(cells, _MOST_RULES_TIMES_OFFSETS, "rules times offsets", remedy)
        check_limit(
            common_total(noise).bit_length(),
            MOST_BITS,
            "bits in the rules' common total",
            "Give all rules one total.",
        )


def _noise_identity(noise: Mechanism | None) -> object:
    if noise is None:
        return None
    if weights := named(noise):
        # It is drawn by other steps than the same weights in a list.
        return ["named", weights.step, len(weights), weights.is_cut and list(weights.one_side)]
    if isinstance(noise, Noise):
        return list(noise.weights.items())
    return [
        _noise_identity(noise.otherwise),
        [(output, _noise_identity(rule)) for output, rule in noise.rules.items()],
    ]


def _weights_of_prior(name: str, party: Party) -> Weights:
    """The whole weights from which a virtual input is drawn."""
    prior = party.belief
    domain = party.domain
    if prior.identity == "uniform" and isinstance(domain, range):
        return domain
    listed = len(prior.weights) if prior.weights else size_of(domain)
    check_limit(listed, MOST_LISTED_VALUES, f"values of {name}")
    if prior.weights:
        scale = math.lcm(*(weight.denominator for weight in prior.weights.values()))
        return {value: int(weight * scale) for value, weight in prior.weights.items()}
    if prior.array is not None:
        weights = (round(chance * 2**_WEIGHT_BITS) for chance in prior.array.tolist())
        return {value: weight for value, weight in zip(domain, weights, strict=True) if weight}
    if prior.identity == "linear":
        return {value: rank for rank, value in enumerate(domain, 1)}
    return dict.fromkeys(domain, 1)


class _DryRun:
    """A `Machine` that computes nothing, and notes how many bits its tests need."""

    def __init__(self) -> None:
        self.widest_test = 0
        self.tested_bits = 0

    def _note_test(self, bits: int) -> None:
        self.widest_test = max(self.widest_test, bits)
        self.tested_bits += bits
        check_limit(self.widest_test, MOST_BITS, "bits in one value")
        check_limit(self.tested_bits, MOST_TESTED_BITS, "bits in all its comparisons")

    def is_negative(self, value: Value, bits: int) -> Value:
        self._note_test(bits)
        return 0

    def is_zero(self, value: Value, bits: int) -> Value:
        self._note_test(bits)
        return 0

    def bits_of(self, value: Value, bits: int) -> list[Value]:
        self._note_test(bits)
        return [0] * bits

    def random_bits(self, count: int) -> list[Value]:
        # The number that they make needs a sign bit too.
        self._note_test(count + 1)
        return [0] * count

    async def opened_bit(self, bit: Value) -> bool:
        return True


def run_without_waiting(coroutine: Coroutine[Any, Any, T]) -> T:
    """The result of a coroutine that never waits, as on a machine without peers."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        result: T = done.value
        return result
    raise AssertionError("the coroutine waited")


def _bits_needed(program: Program) -> int:
    """The width of secret integers that holds every value, and the argument of every test."""
    widths = [variable.bits for variable in program.ranges.variables.values()]
    for opening in program.openings:
        widths.append(program.ranges.widest(opening.tree))
        if opening.noise is not None:
            widths.append(opening.noise.distortion.bit_length())
    value_bits = max(widths) + _SPARE_BITS
    check_limit(value_bits, MOST_BITS, "bits in one value")
    dry_run = _DryRun()
    run_without_waiting(program.outputs(dry_run, dict.fromkeys(program.inputs, 0)))
    return max(value_bits, dry_run.widest_test)
