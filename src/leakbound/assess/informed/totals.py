"""Put one input in place of a sum, a minimum or a maximum of many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from leakbound import limits
from leakbound.assess.informed.trees import plain_input, trees_of, with_trees
from leakbound.engine.algebra import connected_components, fold_operator, items_of
from leakbound.engine.features import Features
from leakbound.expr.domain import Domain, size_of, values_of
from leakbound.expr.evaluate import evaluate
from leakbound.expr.interval import Range
from leakbound.expr.rewrite import replace_subtree, substitute, unfold
from leakbound.expr.tree import Const, Fold, Item, Node, Op, Select, Var, names_in, scaled
from leakbound.model.computation import Computation
from leakbound.model.party import Party, Role, ranges_of


def with_features_as_inputs(computation: Computation, role: Role) -> Computation:
    """One party for each feature of this role's inputs that is free to take any of its values.

    It is free if it shares no input with another feature. The new party has just those values.
    """
    for name, party in computation.with_role(role).items():
        if party.count:
            computation = _with_sum_as_input(computation, name)
    inputs = computation.with_role(role)
    prefix = f"{role}s."
    # The computation may have been through here before, and have parties of such names.
    while any(name.startswith(prefix) for name in computation.parties):
        prefix += "."
    features = Features(prefix)
    trees = tuple(features.extract(tree, inputs.keys()) for tree in trees_of(computation))
    used_elsewhere = names_in(trees)
    added: dict[str, Party] = {}
    for feature, *linked in connected_components(features.names):
        is_free = not linked and feature.names.isdisjoint(used_elsewhere)
        if is_free and (domain := _values_of(feature, inputs)) is not None:
            added[features.names[feature]] = Party(role, values=domain)
    kept = {name: node for node, name in features.names.items() if name not in added}
    return with_trees(computation, [substitute(tree, kept) for tree in trees], added)


def _with_sum_as_input(computation: Computation, group: str) -> Computation:
    """One party in place of a group, if the outputs read only multiples of one sum over it."""
    trees = trees_of(computation)
    multiples: dict[Item, int] = {}
    sums: set[Item] = set()
    for node in (node for tree in trees if group in tree.names for node in tree.walk()):
        for item in node.items if isinstance(node, Fold | Select) else ():
            if any(name == group for _, name in item.loops):
                match item.value:
                    case Op("*", (Const(factor), term)):
                        multiples[item] = factor
                    case term:
                        multiples[item] = 1
                sums.add(replace(item, value=term))
                if node.label != "sum" or item.names != {group} or len(sums) > 1:
                    return computation
    values = _range_of_term(list(sums), computation.parties)
    if values is None:
        return computation
    name = f"sum.{group}"
    for item, factor in multiples.items():
        trees = tuple(replace_subtree(t, item, Item(scaled(factor, Var(name)))) for t in trees)
    party = Party(computation.parties[group].role, values=_as_domain(values))
    return with_trees(computation, trees, {name: party})


def _as_domain(values: Range) -> range:
    return range(values.low, values.high + 1, values.step or 1)


def _values_of(feature: Node, parties: Mapping[str, Party]) -> Domain | None:
    """Just the values that a sum, a minimum or a maximum can take. None if they are not found."""
    operator = fold_operator(feature)
    items = items_of(feature, operator)
    if operator != "sum":
        names = [plain_input(item) for item in items]
        domains = {parties[name].domain if name else None for name in names}
        return domains.pop() if len(domains) == 1 else None
    terms = [_range_of_term(own, parties) for own in connected_components(items)]
    if None in terms:
        return None
    total, *others = sorted(cast(list[Range], terms), key=lambda term: term.step)
    for term in others:
        # The sum so far must fill the gaps between the values of the next term.
        if total.step and (term.step % total.step or term.step > total.count * total.step):
            return None
        total += term
    return _as_domain(total)


def _range_of_term(items: Sequence[Item], parties: Mapping[str, Party]) -> Range | None:
    """The values that one party or group adds to a sum, if they are evenly spaced."""
    name, *others = sorted(names_in(tuple(items))) or [""]
    if others or not name:
        return None
    party = parties[name]
    term: Node = Fold("sum", tuple(items))
    if party.count:
        is_one_loop = (
            len(item.loops) == 1 and name not in names_in(item.children) for item in items
        )
        if not all(is_one_loop):
            return None
        term = unfold(term, name, [Item(Var(name))])
    ranges = ranges_of({name: party})
    if _is_multiple(term, name, party.domain):
        each = ranges(term)
    elif size_of(party.domain) <= limits.LISTED_VALUES:
        values = np.unique(evaluate([term], {name: values_of(party.domain)}, ranges)[0])
        each = Range.of(values)
        if each.count != len(values):
            return None
    else:
        return None
    count = party.count or 1
    return Range(count * each.low, count * each.high, each.step)


def _is_multiple(term: Node, name: str, domain: Domain) -> bool:
    """Whether the term is a multiple of an evenly spaced input, which then need not be listed."""
    match items_of(term):
        case (Item(value, Const(1), ()),) if isinstance(domain, range):
            is_product = value.label == "*" and all(not one.children for one in value.children)
            operands = value.children if is_product else (value,)
            return [one for one in operands if not isinstance(one, Const)] == [Var(name)]
    return False
