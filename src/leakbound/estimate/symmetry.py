"""Whether some trees can tell the target from the members of a group."""

from collections.abc import Sequence

from leakbound.engine.simplify import simplify
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, substitute, unfold, unordered_form
from leakbound.expr.tree import Item, Node, Var

_MOST_NODES = 50_000


def is_symmetric(trees: Sequence[Node], ranges: Ranges, target: str, group: str) -> bool:
    """Whether the trees are seen to be equal once the target and one member have swapped places.

    That is shown for the values in the target's range. It may miss a symmetry, but claims no false
    one.
    """
    if sum(tree.size for tree in trees) > _MOST_NODES:
        return False
    member = f"{group}[swapped]"
    counts = {**ranges.counts, group: ranges.counts[group] - 1}
    apart = Ranges({**ranges.variables, member: ranges.variables[target]}, counts)
    swap = {target: Var(member), member: Var(target)}
    for whole in trees:
        tree = unfold(whole, group, [Item(Var(member)), *([group] if counts[group] else [])])
        both = (simplify(one, apart) for one in (tree, substitute(tree, swap)))
        if len({unordered_form(_with_numbered_loops(one)) for one in both}) > 1:
            return False
    return True


def _with_numbered_loops(node: Node, depth: int = 0) -> Node:
    """The node with each loop variable named after how many loops stand around it."""
    if not isinstance(node, Item) or not node.loops:
        return map_children(node, lambda child: _with_numbered_loops(child, depth))
    # The loops inside are renamed first, so that none of them captures a new name.
    inside = [_with_numbered_loops(child, depth + len(node.loops)) for child in node.children]
    loops = tuple((f"loop {depth + k}", group) for k, (_, group) in enumerate(node.loops))
    names = {old: Var(new) for (old, _), (new, _) in zip(node.loops, loops, strict=True)}
    value, times = (substitute(child, names) for child in inside)
    return Item(value, times, loops)
