"""Arrange the steps of a program for a run among peers, in few rounds of messages.

Steps that no output needs are dropped, tests of one small input become `lookups`, and a sum of
products is shared afresh once and not for each term. Steps of one kind that do not wait for each
other then go into one batch, whichever cell or output they belong to.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from leakbound.expr.domain import size_of
from leakbound.mpc import limits, lookups
from leakbound.mpc.columns import InputColumn
from leakbound.mpc.domains import DomainWitness
from leakbound.mpc.limits import check_limit
from leakbound.mpc.program import Program
from leakbound.mpc.sorting import sorting_stages
from leakbound.mpc.trace import TESTS, CircuitStep

PRODUCTS = ("multiply", "inner_product")

# How long things take, relative to each other. Only the display of progress rests on this.
WORK_PER_SHARED_NUMBER = 1
WORK_PER_PRODUCT = 2
WORK_PER_TESTED_BIT = 10

_BITS_PER_ROUND = 200
"""To save a batch, tests may be made wider than they need be by so many bits in all."""


class PlannedInput(NamedTuple):
    column: InputColumn
    witness: DomainWitness


class PlannedOutput(NamedTuple):
    """An output, the number of the step that gives its cells, and the parties that see them."""

    name: str
    step: int
    audience: tuple[str, ...]


@dataclass(frozen=True)
class RunPlan:
    """All that a party's process needs to know of the computation.

    Attributes:
        inputs: In the order in which they are shared.
        steps: By their numbers.
        batches: The numbers of the steps, in the order in which they are computed.
        outputs: In the order of the scenario.
        bits: The width of the secret integers, sign included.
        work: An estimate of the whole run, in the units above.
        fingerprint: A digest of the program and of all this, which the parties compare.
    """

    inputs: tuple[PlannedInput, ...]
    steps: Mapping[int, CircuitStep]
    batches: tuple[tuple[int, ...], ...]
    outputs: tuple[PlannedOutput, ...]
    bits: int
    work: int
    fingerprint: str


def plan_run(program: Program) -> RunPlan:
    """The plan for a program. One that is past the limits of a run is refused."""
    traced, results = program.traced
    # Peers may list the parties in different orders.
    columns = sorted(program.columns, key=lambda column: column.name)
    sole_inputs = lookups.sole_inputs(traced)
    chosen = lookups.columns_worth_indicators(_needed(traced, results), sole_inputs, columns)
    inputs = tuple(
        PlannedInput(column, _witness(column, column.name in chosen)) for column in columns
    )
    domains = {column.name: witness.domain for column, witness in inputs if witness.has_indicators}
    steps = _needed(
        _with_inner_products(lookups.with_lookups(traced, sole_inputs, domains)), results
    )
    work = _checked_work(inputs, steps.values())
    batches = tuple(_batches(steps))
    # Two releases that differ in any step, or in how cells are read, must not run together.
    forms = [opening.layout.form for opening in program.openings]
    witnesses = [witness for _, witness in inputs]
    agreed = repr((program.fingerprint, program.bits, witnesses, steps, batches, forms))
    return RunPlan(
        inputs=inputs,
        steps=steps,
        batches=batches,
        outputs=tuple(
            PlannedOutput(opening.name, step, opening.audience)
            for opening, step in zip(program.openings, results, strict=True)
        ),
        bits=program.bits,
        work=work,
        fingerprint=hashlib.sha256(agreed.encode()).hexdigest(),
    )


def _witness(column: InputColumn, needs_indicators: bool) -> DomainWitness:
    domain = column.scalar.domain
    witness = (
        DomainWitness(domain, has_indicators=True)
        if needs_indicators
        else DomainWitness.shortest(domain)
    )
    if witness.has_indicators:
        check_limit(size_of(domain), limits.MOST_LISTED_VALUES, f"listed values of {column.name}")
    return witness


def _needed(steps: Sequence[CircuitStep], results: Iterable[int]) -> dict[int, CircuitStep]:
    """The steps that these results are computed from."""
    needed = set(results)
    for number in reversed(range(len(steps))):
        if number in needed:
            needed.update(steps[number].operands)
    return {number: steps[number] for number in sorted(needed)}


def _with_inner_products(steps: Sequence[CircuitStep]) -> list[CircuitStep]:
    return [
        CircuitStep("inner_product", steps[step.operands[0]].operands, step.size)
        if step.kind == "sum_rows" and steps[step.operands[0]].kind == "multiply"
        else step
        for step in steps
    ]


def _checked_work(inputs: Sequence[PlannedInput], steps: Iterable[CircuitStep]) -> int:
    steps = list(steps)
    remedy = "Use fewer members or cells, or narrower domains; the analysis has no such limit."
    shared = sum(column.size * witness.rows for column, witness in inputs)
    check_limit(
        shared, limits.MOST_SHARED_NUMBERS, "numbers in the inputs and their checks", remedy
    )
    longest = max(step.size for step in steps)
    check_limit(longest, limits.MOST_SHARED_NUMBERS, "numbers in one vector", remedy)
    check_limit(sum(map(_operations, steps)), limits.MOST_OPERATIONS, "operations", remedy)
    products = sum(step.size for step in steps if step.kind in PRODUCTS)
    check_limit(products, limits.MOST_PRODUCTS, "products", remedy)
    tested_bits = sum(map(_tested_bits, steps))
    check_limit(tested_bits, limits.MOST_TESTED_BITS, "bits in all its comparisons", remedy)
    return (
        WORK_PER_SHARED_NUMBER * shared
        + WORK_PER_PRODUCT * products
        + WORK_PER_TESTED_BIT * tested_bits
    )


def _operations(step: CircuitStep) -> int:
    if step.kind == "lookup":
        _, table = step.detail
        return step.size * len(table.differences)
    return step.size


def _tested_bits(step: CircuitStep) -> int:
    if step.kind == "bits_of":
        return step.size
    if step.kind != "sort_rows":
        return step.size * step.bits
    rows: int = step.size // step.detail
    # No sort does with much fewer than n log2(n) comparisons, and a long one is slow to count.
    at_least = step.size * (rows.bit_length() - 2) * step.bits
    if at_least > limits.MOST_TESTED_BITS:
        return at_least
    return int(sum(len(lower) for lower, _ in sorting_stages(rows)) * step.detail * step.bits)


def _batches(steps: Mapping[int, CircuitStep]) -> Iterator[tuple[int, ...]]:
    """A step's round is the most steps with messages on any path to it, itself included."""
    rounds: dict[int, int] = {}
    with_messages: dict[int, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
    local: dict[int, list[int]] = defaultdict(list)
    for number, step in steps.items():
        rounds[number] = max((rounds[at] for at in step.operands), default=0)
        if step.kind in PRODUCTS or step.kind in TESTS:
            rounds[number] += 1
            with_messages[rounds[number]][_batch_kind(step)].append(number)
        else:
            local[rounds[number]].append(number)
    for own_round in range(max(rounds.values()) + 1):
        for numbers in with_messages[own_round].values():
            yield from _of_similar_width(numbers, steps)
        yield from ((number,) for number in local[own_round])


def _batch_kind(step: CircuitStep) -> object:
    """Steps can be computed together if this is equal."""
    match step.kind:
        case "multiply" | "inner_product":
            return PRODUCTS
        case "sort_rows":
            return step.kind, step.size // step.detail
        case "bits_of":
            return step.kind, step.bits
        case "uniform_below":
            return step.kind, step.detail
    return step.kind


def _of_similar_width(
    numbers: list[int], steps: Mapping[int, CircuitStep]
) -> Iterator[tuple[int, ...]]:
    """Batches that begin with their widest step."""
    batch: list[int] = []
    wasted_bits = 0
    for number in sorted(numbers, key=lambda at: -steps[at].bits):
        if batch:
            wasted_bits += (steps[batch[0]].bits - steps[number].bits) * steps[number].size
        if wasted_bits > _BITS_PER_ROUND:
            yield tuple(batch)
            batch, wasted_bits = [], 0
        batch.append(number)
    yield tuple(batch)
