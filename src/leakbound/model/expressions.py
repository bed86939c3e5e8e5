"""Read an expression over some parties, and prove that none of their inputs makes it fail."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import groupby

from leakbound.errors import LimitError
from leakbound.exact import exact_text
from leakbound.expr.counterexample import search
from leakbound.expr.definedness import FailingInputs, check_defined
from leakbound.expr.lowering.context import Context
from leakbound.expr.lowering.values import Value, probe
from leakbound.expr.shapes import path_text
from leakbound.expr.tree import Node
from leakbound.model.flat.blocks import InputBlock
from leakbound.model.flat.flatten import Flat, flatten, is_flat
from leakbound.model.flat.units import shapes_of
from leakbound.model.party import Party, ranges_of

_MOST_MEMBERS_SHOWN = 8
_MOST_INPUTS_SHOWN = 12


def context_for(parties: Mapping[str, Party], constants: Mapping[str, Value]) -> Context:
    groups = [name for name, party in parties.items() if party.count]
    return Context(shapes_of(parties), constants, groups)


def check_value(value: Value, context: Context, parties: Mapping[str, Party]) -> None:
    """Refuse a freshly parsed value that some inputs of these parties make fail."""
    check_probe(probe(value), context, parties)


def check_probe(tree: Node, context: Context, parties: Mapping[str, Party]) -> None:
    check_defined(tree, context.ranges, partial(_find_inputs, parties))


def _find_inputs(parties: Mapping[str, Party], condition: Node) -> FailingInputs:
    try:
        if is_flat([condition], parties):
            flat = Flat([condition], parties, None)
        else:
            flat = flatten([condition], parties, has_whole_domains=True)
    except LimitError:
        return FailingInputs(None, is_complete=False)
    domains = {name: party.domain for name, party in flat.parties.items()}
    inputs, is_complete = search(flat.trees[0], domains, ranges_of(flat.parties))
    if inputs is None:
        return FailingInputs(None, is_complete)
    texts = [
        text
        for name, value in inputs.items()
        for text in _input_texts(name, value, flat.packing.blocks[name] if flat.packing else None)
    ]
    if len(texts) > _MOST_INPUTS_SHOWN:
        texts[_MOST_INPUTS_SHOWN:] = [f"and so on for {len(texts) - _MOST_INPUTS_SHOWN:,} more"]
    return FailingInputs(", ".join(texts), is_complete)


def _input_texts(name: str, value: int | list[int], block: InputBlock | None) -> list[str]:
    """Such as "y = 0", or "staff.rank = ['Prof'] * 29"."""
    rows = [value] if isinstance(value, int) else value
    if block is None:
        columns = {name: list(map(exact_text, rows))}
    else:
        columns = {
            block.unit.name + path_text(path): [
                block.scalar(path).text(block.codes_at(row)[path]) for row in rows
            ]
            for path in block.paths
        }
    return [
        f"{name} = {texts[0] if isinstance(value, int) else _group_text(texts)}"
        for name, texts in columns.items()
    ]


def _group_text(members: list[str]) -> str:
    if len(members) <= _MOST_MEMBERS_SHOWN:
        return f"[{', '.join(members)}]"
    return " + ".join(f"[{member}] * {len(list(run))}" for member, run in groupby(members))
