"""Write a tree as Python text, for messages and plans."""

from leakbound.expr.operators import operator_named
from leakbound.expr.shapes import path_text
from leakbound.expr.tree import (
    ONE,
    Call,
    Checked,
    Const,
    Float,
    Fold,
    Item,
    Lookup,
    Node,
    Op,
    Part,
    Select,
    Var,
    unknown_node,
)


def show(node: Node) -> str:
    match node:
        case Const() | Float():
            return str(node.value)
        case Var(name):
            return _shown_name(name)
        case Part(of, path):
            return show(of) + path_text(path)
        case Checked(result):
            return show(result)
        case Op(name, args):
            notation = operator_named(name).notation
            show_operand = show if notation.encloses_operands else _show_operand
            return notation.template.format(*map(show_operand, args))
        case Fold(_, items) if items and _is_plain_sum(node):
            return " + ".join(_show_operand(item.value) for item in items).replace("+ -", "- ")
        case Fold(name, items):
            return f"{name}({_show_list(items)})"
        case Select(items, index):
            return f"sorted({_show_list(items)})[{show(index)}]"
        case Lookup(_, args):
            return node.template.format(", ".join(map(show, args)))
        case Call():
            return "function(...)"
        case Item():
            return _show_item(node)
    raise unknown_node(node)


def _shown_name(name: str) -> str:
    return name.partition("'")[0]


def _is_plain_sum(node: Node) -> bool:
    """Whether the node is a sum that can be written with `+`."""
    return isinstance(node, Fold) and node.op == "sum" and all(i.is_single for i in node.items)


def _show_operand(node: Node) -> str:
    binds_loosely = isinstance(node, Op) and not operator_named(node.op).notation.binds_tightly
    return f"({show(node)})" if binds_loosely or _is_plain_sum(node) else show(node)


def _show_list(items: tuple[Item, ...]) -> str:
    if len(items) == 1:
        return _show_item(items[0])
    parts = (show(item.value) if item.is_single else f"*{_show_item(item)}" for item in items)
    return f"[{', '.join(parts)}]"


def _show_item(item: Item) -> str:
    """The item as a list of its own: a group's name, or a comprehension."""
    if len(item.loops) == 1:
        ((variable, group),) = item.loops
        if item.value == Var(variable) and item.times == ONE:
            return group
    loops = "".join(f" for {_shown_name(name)} in {group}" for name, group in item.loops)
    condition = "" if item.times == ONE else f" if {show(item.times)}"
    return f"[{show(item.value)}{loops}{condition}]"
