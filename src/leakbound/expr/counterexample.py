"""Search the parties' domains for inputs on which a condition is non-zero.

If there are few enough inputs, all are tried, those of a group without regard to order. Otherwise
a sample is, which can find an example but cannot show that there is none.
"""

import math
import random
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from leakbound.arrays import MACHINE_BITS, Integers, distinct_rows, integers, unravel
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.multisets import Multisets, multiset_count
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import loop_nesting, unfold
from leakbound.expr.tree import ZERO, Const, Fold, Item, Node, Op, Var, add, names_in, negated, op

Inputs = dict[str, int | list[int]]
"""An input for each party; a group's is a list."""

# A complete search takes at most a few seconds, and lists at most so many inputs of one party.
_MOST_STEPS = 400_000_000
_MOST_ROWS = 2_000_000
_ROWS_AT_ONCE = 1 << 16
_COST_OF_WIDE_STEP = 30
"""How much slower NumPy is on Python integers than on int64, roughly."""

_SAMPLES = 20_000
_SHARE_OF_EDGE_VALUES = 0.7
"""Faults gather at zero and at the ends of a domain, so most of a sample is drawn from there."""

# Past these, even a sample is slow: each loop inside another doubles the unfolded condition.
_MOST_SAMPLED_PARTIES = 50
_MOST_SAMPLED_NESTING = 4


class SearchResult(NamedTuple):
    """Inputs that meet the condition, if any were found, and whether all inputs were tried."""

    inputs: Inputs | None
    is_complete: bool


def search(condition: Node, domains: Mapping[str, Domain], ranges: Ranges) -> SearchResult:
    involved = {name: domain for name, domain in domains.items() if name in condition.names}
    candidates = _candidate_values(condition, involved, ranges)
    if not all(candidates.values()):
        return SearchResult(None, is_complete=True)
    for name in candidates.keys() & ranges.counts.keys():
        candidates[name] = _one_of_each_kind(condition, name, candidates[name], ranges)
    if _can_try_all(condition, candidates, ranges):
        return SearchResult(_try_all(condition, candidates, ranges), is_complete=True)
    return SearchResult(_try_sample(condition, candidates, ranges), is_complete=False)


def _candidate_values(
    condition: Node, domains: dict[str, Domain], ranges: Ranges
) -> dict[str, Domain]:
    """The domains, without values that cannot meet the condition. Some may come out empty.

    If a sum of terms that are never negative must be 0, each of them must be. That settles
    `y // sum(group)` for a group of any size.
    """
    match condition:
        case Op("and", (_, rest)):
            return _candidate_values(rest, domains, ranges)
        case Op("==", (Fold("sum", items), Const(0))) if all(ranges(i).low >= 0 for i in items):
            for item in items:
                if _depends_on_one_input(item, ranges):
                    (name,) = item.names
                    domains = domains | {name: _zeros_of(item, name, domains[name], ranges)}
    return domains


def _depends_on_one_input(item: Item, ranges: Ranges) -> bool:
    """Whether each of the item's terms is a function of one party, or of one member of a group."""
    reads_whole_group = not names_in(item.children).isdisjoint(ranges.counts)
    return len(item.names) == 1 and len(item.loops) <= 1 and not reads_whole_group


def _zeros_of(item: Item, name: str, domain: Domain, ranges: Ranges) -> Domain:
    """The values at which the item adds 0; all values, if they are too many to try."""
    if not domain or size_of(domain) > _MOST_ROWS:
        return domain
    values = integers(domain)
    (variable,) = item.loop_variables or {name}
    (term,) = evaluate([op("*", item.value, item.times)], {variable: values}, ranges.inside(item))
    return tuple(values[np.broadcast_to(term == 0, values.shape)].tolist())


def _one_of_each_kind(condition: Node, group: str, domain: Domain, ranges: Ranges) -> Domain:
    """The first of each set of a member's values that no loop over the group tells apart."""
    items = {part for part in condition.walk() if isinstance(part, Item) and group in part.names}
    loops = [item for item in items if any(name == group for _, name in item.loops)]
    if size_of(domain) > _MOST_ROWS or not all(_depends_on_one_input(i, ranges) for i in loops):
        return domain
    values = integers(domain)
    columns = [np.zeros(len(values), dtype=np.int64)]
    for item in loops:
        terms = [item.times, op("if", item.times, item.value, ZERO)]
        found = evaluate(terms, dict.fromkeys(item.loop_variables, values), ranges.inside(item))
        columns += [np.broadcast_to(column, values.shape) for column in found]
    first, _ = distinct_rows(columns)
    return domain if len(first) == len(values) else tuple(values[np.sort(first)].tolist())


def _can_try_all(condition: Node, domains: Mapping[str, Domain], ranges: Ranges) -> bool:
    counts = ranges.counts
    rows = [multiset_count(size_of(d), counts.get(name, 1)) for name, d in domains.items()]
    steps = math.prod(rows) * condition.size
    for name in domains.keys() & counts.keys():
        parts_of_group = min(counts[name], size_of(domains[name]))
        steps *= float(parts_of_group) ** loop_nesting(condition, name)
    if ranges.widest(condition) > MACHINE_BITS:
        steps *= _COST_OF_WIDE_STEP
    return steps <= _MOST_STEPS and max(rows, default=0) <= _MOST_ROWS


def _first_hit(condition: Node, values: Mapping[str, Integers], ranges: Ranges) -> int | None:
    hits = np.flatnonzero(evaluate([condition], values, ranges)[0] != 0)
    return int(hits[0]) if hits.size else None


def _try_all(condition: Node, domains: Mapping[str, Domain], ranges: Ranges) -> Inputs | None:
    # Each party gets a table with a row for each of its inputs, and a column for each variable.
    tables: dict[str, dict[str, Integers]] = {}
    groups: dict[str, Multisets] = {}
    for name, domain in domains.items():
        if name in ranges.counts:
            group = groups[name] = Multisets(name, ranges.counts[name], integers(domain))
            tables[name], _ = group.listed(np.full(len(domain), 1 / len(domain)))
            condition = unfold(condition, name, group.parts())
            ranges = ranges.extended(group.ranges())
        else:
            tables[name] = {name: integers(domain)}
    hit = _first_hit_in_product(condition, list(tables.values()), ranges)
    if hit is None:
        return None
    return {
        name: groups[name].members([hit[part] for part in table]) if name in groups else hit[name]
        for name, table in tables.items()
    }


def _first_hit_in_product(
    condition: Node, tables: list[dict[str, Integers]], ranges: Ranges
) -> dict[str, int] | None:
    """The variables in the first combination of one row of each table that meets the condition."""
    shape = [len(next(iter(table.values()))) for table in tables]
    combinations = math.prod(shape)
    for start in range(0, combinations, _ROWS_AT_ONCE):
        numbers = np.arange(start, min(start + _ROWS_AT_ONCE, combinations))
        values = {
            variable: column[rows]
            for table, rows in zip(tables, unravel(numbers, shape), strict=True)
            for variable, column in table.items()
        }
        hit = _first_hit(condition, values, ranges)
        if hit is not None:
            return {variable: int(column[hit]) for variable, column in values.items()}
    return None


class _TwoValuedGroup:
    """A group in a sample: some of its members hold one value, and the rest another."""

    def __init__(self, name: str, count: int) -> None:
        self.count = count
        self.first = f"{name}:first"
        self.second = f"{name}:second"
        self.second_count = f"{name}:second count"

    def parts(self) -> list[Item]:
        first_count = add(Const(self.count), negated(Var(self.second_count)))
        return [Item(Var(self.first), first_count), Item(Var(self.second), Var(self.second_count))]

    def ranges(self, member: Range) -> dict[str, Range]:
        return {self.first: member, self.second: member, self.second_count: Range(0, self.count)}

    def members(self, row: Mapping[str, int]) -> list[int]:
        seconds = row[self.second_count]
        return [row[self.first]] * (self.count - seconds) + [row[self.second]] * seconds


def _try_sample(condition: Node, domains: Mapping[str, Domain], ranges: Ranges) -> Inputs | None:
    if len(domains) > _MOST_SAMPLED_PARTIES:
        return None
    if any(loop_nesting(condition, name) > _MOST_SAMPLED_NESTING for name in domains):
        return None
    # The seed is fixed, so that a scenario always gets the same message.
    generator = random.Random(0)
    values = {name: _sample(domain, generator) for name, domain in domains.items()}
    counts = ranges.counts
    groups = {name: _TwoValuedGroup(name, counts[name]) for name in domains if name in counts}
    for name, group in groups.items():
        values[group.first] = values[name]
        values[group.second] = _sample(domains[name], generator)
        values[group.second_count] = _sample(range(group.count + 1), generator)
        condition = unfold(condition, name, group.parts())
        ranges = ranges.extended(group.ranges(ranges.variables[name]))
    hit = _first_hit(condition, values, ranges)
    if hit is None:
        return None
    row = {variable: int(column[hit]) for variable, column in values.items()}
    return {name: groups[name].members(row) if name in groups else row[name] for name in domains}


def _sample(domain: Domain, generator: random.Random) -> Integers:
    near_zero = [value for value in range(-2, 3) if value in domain]
    edges = [*domain[:2], *domain[-2:], *near_zero]
    size = size_of(domain)
    return integers(
        generator.choice(edges)
        if generator.random() < _SHARE_OF_EDGE_VALUES
        else domain[generator.randrange(size)]
        for _ in range(_SAMPLES)
    )
