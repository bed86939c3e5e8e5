"""Prove that no input makes an expression fail, or find inputs that do."""

import math
import random
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from leakbound.arrays import Integers, integers, unravel
from leakbound.errors import InputError, LimitError, brief
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.guards import Facts
from leakbound.expr.multisets import Multisets, multiset_count
from leakbound.expr.ranges import Range, Ranges
from leakbound.expr.rewrite import loop_nesting, rebuilt, unfold
from leakbound.expr.tree import (
    ONE,
    ZERO,
    Const,
    Fold,
    Item,
    Node,
    Op,
    Select,
    Var,
    add,
    length,
    names_in,
    negated,
    op,
    show,
)

_SEARCH_STEPS = 400_000_000
_SEARCH_ROWS = 2_000_000
_SAMPLES = 20_000
_CHUNK = 1 << 16

Hazard = tuple[Node, str, str]
"""An expression that is non-zero exactly where something fails, what fails, and the remedy."""


def check_defined(node: Node, domains: Mapping[str, Domain], ranges: Ranges) -> Node:
    """Check a freshly parsed tree, and drop the parts that were kept only to be checked."""
    ranges(node)
    clean = without_afters(node)
    for condition, problem, remedy in _hazards(node, Facts(ranges)):
        condition = without_afters(condition)
        involved = {name: domain for name, domain in domains.items() if name in condition.names}
        involved = _narrowed(condition, involved, ranges)
        if not all(involved.values()):
            continue
        inputs, complete = _search(condition, involved, ranges)
        if inputs is not None:
            example = ", ".join(f"{name} = {_listed(value)}" for name, value in inputs.items())
            raise InputError(f"{problem}{' when ' + example if example else ''}.", remedy)
        if not complete:
            raise LimitError(
                f"there are too many inputs, past the search limit, to rule out that {problem}.",
                remedy,
            )
    return clean


def _listed(value: int | list[int]) -> str:
    if isinstance(value, int) or len(value) <= 8:
        return str(value)
    return " + ".join(f"[{member}] * {times}" for member, times in Counter(value).items())


def without_afters(node: Node) -> Node:
    if isinstance(node, Op) and node.op == "after":
        return without_afters(node.args[1])
    return rebuilt(node, without_afters)


def _hazards(node: Node, facts: Facts) -> Iterator[Hazard]:
    match node:
        case Op("if", (test, then, otherwise)):
            yield from _hazards(test, facts)
            yield from _guarded(test, True, then, facts)
            yield from _guarded(test, False, otherwise, facts)
        case Op("and" | "or" as name, (left, right)):
            yield from _hazards(left, facts)
            yield from _guarded(left, name == "and", right, facts)
        case Item(value, times, loops) if not node.is_single:
            inner = facts.inside(node)
            for condition, *text in (*_hazards(times, inner), *_guarded(times, True, value, inner)):
                anywhere = Fold("sum", (Item(op("!=", condition, ZERO), ONE, loops),))
                yield anywhere, text[0], text[1]
        case _:
            for child in node.children:
                yield from _hazards(child, facts)
            yield from _own_hazard(node, facts)


def _guarded(test: Node, holds: bool, part: Node, facts: Facts) -> Iterator[Hazard]:
    if not part.children:
        return
    reached = test if holds else op("not", test)
    for condition, problem, remedy in _hazards(part, facts.assuming(test, holds)):
        yield op("and", reached, condition), problem, remedy


def _own_hazard(node: Node, facts: Facts) -> Iterator[Hazard]:
    def text() -> str:
        return brief(show(without_afters(node)).replace("'", ""))

    match node:
        case Op("//" | "%", (_, divisor)) if not facts.never_zero(divisor):
            remedy = "Guard it with the divisor itself, as in 'z // y if y else 0'."
            yield op("==", divisor, ZERO), f"{text()} divides by zero", remedy
        case Op("**" | "<<" | ">>" as name, (_, amount)) if facts.ranges(amount).low < 0:
            kind = "exponent" if name == "**" else "shift count"
            remedy = f"Keep the {kind} at 0 or more, as with max(..., 0)."
            yield op("<", amount, ZERO), f"{text()} has a negative {kind}", remedy
        case Fold("min" | "max", items) if not facts.never_zero(length(items)):
            remedy = "Add an element that is always there, as in max([0, *[...]])."
            yield op("==", length(items), ZERO), f"{text()} is taken of an empty list", remedy
        case Select(items, index):
            size, wanted = length(items), facts.ranges(index)
            least = facts.ranges(size).low
            is_median = index in (op("//", add(size, Const(k)), Const(2)) for k in (0, -1))
            if not (-least <= wanted.low <= wanted.high < least or (is_median and least)):
                outside = op("or", op(">=", index, size), op("<", index, negated(size)))
                remedy = "Keep the index within the list, and the list from being empty."
                yield outside, f"{text()} asks for an element that the list lacks", remedy


def _narrowed(condition: Node, domains: dict[str, Domain], ranges: Ranges) -> dict[str, Domain]:
    """If a sum of terms that are never negative must be 0, each of them must be."""
    match condition:
        case Op("and", (_, rest)):
            return _narrowed(rest, domains, ranges)
        case Op("==", (Fold("sum", items), Const(0))) if all(ranges(i).low >= 0 for i in items):
            for item in (item for item in items if len(item.names) == 1 and len(item.loops) < 2):
                (name,) = item.names
                is_one_member = names_in(item.children).isdisjoint(ranges.counts)
                if is_one_member and domains[name] and size_of(domains[name]) <= _SEARCH_ROWS:
                    values = integers(domains[name])
                    variable = item.loops[0][0] if item.loops else name
                    (term,) = evaluate(
                        [op("*", *item.children)], {variable: values}, ranges.inside(item)
                    )
                    domains = domains | {
                        name: tuple(values[np.broadcast_to(term == 0, values.shape)].tolist())
                    }
    return domains


def _search(
    condition: Node, domains: Mapping[str, Domain], ranges: Ranges
) -> tuple[dict[str, int | list[int]] | None, bool]:
    """Inputs that meet the condition, if any is found, and whether all inputs were tried."""
    counts = ranges.counts
    sizes = [multiset_count(size_of(d), counts.get(name, 1)) for name, d in domains.items()]
    steps = math.prod(sizes) * condition.size
    for name in domains.keys() & counts.keys():
        steps *= float(min(counts[name], size_of(domains[name]))) ** loop_nesting(condition, name)
    if ranges.widest(condition) > 62:
        steps *= 30
    if steps > _SEARCH_STEPS or max(sizes, default=0) > _SEARCH_ROWS:
        return _sampled(condition, domains, ranges), False
    return _exhaustive(condition, domains, ranges), True


def _first_hit(condition: Node, values: Mapping[str, Integers], ranges: Ranges) -> int | None:
    hits = np.flatnonzero(evaluate([condition], values, ranges)[0] != 0)
    return int(hits[0]) if hits.size else None


def _exhaustive(
    condition: Node, domains: Mapping[str, Domain], ranges: Ranges
) -> dict[str, int | list[int]] | None:
    columns: dict[str, dict[str, Integers]] = {}
    groups: dict[str, Multisets] = {}
    for name, domain in domains.items():
        columns[name] = {name: integers(domain)}
        if name in ranges.counts:
            group = groups[name] = Multisets(name, ranges.counts[name], integers(domain))
            columns[name] = group.listed(np.full(len(domain), 1 / len(domain)))[0]
            condition = unfold(condition, name, group.parts())
            ranges = ranges.extended(group.ranges())
    shape = [len(next(iter(party.values()))) for party in columns.values()]
    total = math.prod(shape)
    for start in range(0, total, _CHUNK):
        places = unravel(np.arange(start, min(start + _CHUNK, total)), [*shape, 1])
        values = {
            name: column[place]
            for party, place in zip(columns.values(), places, strict=False)
            for name, column in party.items()
        }
        hit = _first_hit(condition, values, ranges)
        if hit is not None:
            rows = {name: [int(values[part][hit]) for part in columns[name]] for name in domains}
            return {n: groups[n].members(row) if n in groups else row[0] for n, row in rows.items()}
    return None


def _sampled(
    condition: Node, domains: Mapping[str, Domain], ranges: Ranges
) -> dict[str, int | list[int]] | None:
    """Try edge values and random ones. A group's members take one of two values."""
    chooser = random.Random(0)

    def drawn(domain: Domain) -> Integers:
        near_zero = [value for value in range(-2, 3) if value in domain]
        edges = [*domain[:2], *domain[-2:], *near_zero]
        return integers(
            chooser.choice(edges) if chooser.random() < 0.7 else domain[chooser.randrange(size)]
            for size in [size_of(domain)] * _SAMPLES
        )

    if len(domains) > 50 or any(loop_nesting(condition, name) > 4 for name in domains):
        return None
    values = {name: drawn(domain) for name, domain in domains.items()}
    for name in domains.keys() & ranges.counts.keys():
        count = ranges.counts[name]
        other, others = f"{name}:other", f"{name}:others"
        values |= {other: drawn(domains[name]), others: drawn(range(count + 1))}
        rest = add(Const(count), negated(Var(others)))
        first = f"{name}:first"
        values[first] = values[name]
        parts = [Item(Var(first), rest), Item(Var(other), Var(others))]
        condition = unfold(condition, name, parts)
        each = ranges.variables[name]
        ranges = ranges.extended({first: each, other: each, others: Range(0, count)})
    hit = _first_hit(condition, values, ranges)
    if hit is None:
        return None
    row = {name: int(column[hit]) for name, column in values.items()}
    return {
        name: [row[name]] * (ranges.counts[name] - row[f"{name}:others"])
        + [row[f"{name}:other"]] * row[f"{name}:others"]
        if name in ranges.counts
        else row[name]
        for name in domains
    }
