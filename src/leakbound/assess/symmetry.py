"""Find the parties that can swap places without changing a computation.

In `a + b + c` with equal priors, what a learns about b is what c learns about a, so an audit need
compute only one of them. The test is on the form of the expressions. It can miss a symmetry, which
costs time, but it never finds a false one.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping

from leakbound import deadline
from leakbound.engine.simplify import simplify
from leakbound.expr.rewrite import substitute, unordered_form
from leakbound.expr.tree import Var
from leakbound.model.computation import Computation
from leakbound.model.expressions import context_for
from leakbound.model.party import input_of, recast
from leakbound.model.party_input import input_identity


def representatives(
    computation: Computation, names: Iterable[str], looks: Mapping[str, Hashable] | None = None
) -> dict[str, str]:
    """For each of these parties, the first of them that it can swap with, which may be itself.

    Parties whose `looks` differ are taken to differ, without a test.
    """
    return dict(each_representative(computation, names, looks))


def each_representative(
    computation: Computation, names: Iterable[str], looks: Mapping[str, Hashable] | None = None
) -> Iterator[tuple[str, str]]:
    """The pairs of `representatives` one at a time, for a caller who may stop early."""
    firsts: list[str] = []
    for name in names:
        earlier = (other for other in firsts if not looks or looks[other] == looks[name])
        first = next((other for other in earlier if _can_swap(computation, name, other)), name)
        if first == name:
            firsts.append(name)
        yield name, first


def _can_swap(computation: Computation, first: str, second: str) -> bool:
    """Whether two parties, or one member each of groups, have the same prior, view and effect.

    False if there is no time to find out.
    """
    try:
        with deadline.share(1, is_a_try=True):
            return _are_symmetric(computation, first, second)
    except deadline.PastDeadlineError:
        return False


def _are_symmetric(computation: Computation, first: str, second: str) -> bool:
    one = computation.parties[first]
    other = computation.parties[second]
    if input_identity(input_of(one)) != input_identity(input_of(other)):
        return False
    if any(party.length and not party.count for party in (one, other)):
        # The elements of such a list have variables of their own, which the swap would miss.
        return False
    for output in computation.outputs:
        if output.audience and (first in output.audience) != (second in output.audience):
            return False
    computation, first = _single_out_member(computation, first)
    computation, second = _single_out_member(computation, second)
    swap = {first: Var(second), second: Var(first)}
    context = context_for(computation.parties, {})
    for output in computation.outputs:
        context.add_inputs_of(output.tree)
    trees = [simplify(output.tree, context.ranges) for output in computation.outputs]
    return all(unordered_form(tree) == unordered_form(substitute(tree, swap)) for tree in trees)


def _single_out_member(computation: Computation, name: str) -> tuple[Computation, str]:
    """The computation with one member of a group as a party of its own, and that party's name."""
    party = computation.parties[name]
    if party.count is None:
        return computation, name
    member = f"{name}[one]"
    parts = {member: recast(party, party.role, None)}
    if party.count > 1:
        parts[name] = recast(party, party.role, party.count - 1)
    return computation.split(name, parts), member
