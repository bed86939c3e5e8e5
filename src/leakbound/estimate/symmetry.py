"""Whether some trees can tell the target from the members of a group."""

from collections import Counter
from collections.abc import Sequence

from leakbound.engine.algebra import has_loops
from leakbound.engine.simplify import simplify
from leakbound.expr.ranges import Ranges
from leakbound.expr.rewrite import map_children, substitute, unfold, unordered_form
from leakbound.expr.tree import Fold, Item, Node, Select, Var

_MOST_NODES = 50_000


def is_symmetric(trees: Sequence[Node], ranges: Ranges, target: str, group: str) -> bool:
    """Whether the trees are seen to be equal once the target and one member have swapped places.

    That is shown for the values in the target's range. It may miss a symmetry, but claims no false
    one.
    """
    trees = [tree for tree in trees if not _is_plainly_symmetric(tree, target, group)]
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


def _is_plainly_symmetric(node: Node, target: str, group: str) -> bool:
    """Whether the two stand only in lists, and each loop over the group has a twin for the target.

    That is far quicker to see than the swap, which simplifies the whole tree twice.
    """
    both = {target, group}
    if both.isdisjoint(node.names):
        return True
    if isinstance(node, Var) or (isinstance(node, Item) and node.loops):
        return False
    rest = Counter(node.children)
    for item in node.children if isinstance(node, Fold | Select) else ():
        if isinstance(item, Item) and [name for _, name in item.loops] == [group]:
            ((variable, _),) = item.loops
            if any(both & child.names or has_loops(child) for child in item.children):
                return False
            value, times = (substitute(child, {variable: Var(target)}) for child in item.children)
            rest.subtract([item, Item(value, times)])
    return all(
        count == 0 or (count > 0 and _is_plainly_symmetric(child, target, group))
        for child, count in rest.items()
    )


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
