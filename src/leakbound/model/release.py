"""A release: what is opened in place of the exact outputs, such as `(output + phi) // 3`.

It is a function of the outputs and of virtual parties, whose inputs are random and known to
nobody. Ah-Fat and Huth call it h. It turns each number into a number, so that one can say how far
it moves them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from leakbound.errors import InputError
from leakbound.expr.cells import Layout, lay_out
from leakbound.expr.forms import Form, ListForm, NumberForm
from leakbound.expr.lowering.context import Context
from leakbound.expr.lowering.rationals import product
from leakbound.expr.lowering.values import Number, Value, list_of, probe
from leakbound.expr.parser import check_size, parse, parse_several
from leakbound.expr.rewrite import substitute
from leakbound.expr.syntax import too_deep
from leakbound.expr.tree import Checked, Const, Node, Var, op
from leakbound.model.computation import Computation
from leakbound.model.expressions import check_probe, context_for
from leakbound.model.flat.units import units_in
from leakbound.model.outputs import Outputs
from leakbound.model.party import Party

_ONLY_NUMBERS = "Write the whole of it as the function, with the virtual parties as spectators."


@dataclass(frozen=True)
class Release:
    """A release in two forms.

    Attributes:
        trees: One for each cell, over the names of the cells of `exact` and the virtual parties.
        exact: The outputs before the release.
        scale: That of all the cells of `trees` and of `exact`, so that they can be compared.
        opened: The release with the function put in for those names, and so over all the inputs.
    """

    trees: tuple[Node, ...]
    exact: Computation
    scale: int
    opened: Outputs


def make_release(
    text: str | None, exact: Outputs, parties: Mapping[str, Party], constants: Mapping[str, Value]
) -> Release | None:
    """The release that a scenario's key `release` describes; None if it has none."""
    virtual = [name for name, party in parties.items() if party.role == "virtual"]
    if text is None:
        if virtual:
            raise InputError(
                f"the virtual party '{virtual[0]}' needs a release to take part.",
                f'Write for example release = "output + {virtual[0]}", above the first table.',
            )
        return None
    # The real parties are known to the parser only so that their use gets a better message.
    context = context_for(parties, constants)
    for name, layout in exact.layouts.items():
        context.values[name] = _as_variables(name, layout, context)
    is_one_list = [isinstance(layout.form, ListForm) for layout in exact.layouts.values()] == [True]
    values = [parse(text, context)] if is_one_list else parse_several(text, context)
    own_scales = [layout.scale for layout in exact.layouts.values()]
    scale = math.lcm(*own_scales, *(lay_out(value, context).scale for value in values))
    layouts = [lay_out(value, context, scale) for value in values]
    _check_shape(layouts, exact, parties)
    try:
        opened = _over_inputs(layouts, probe(*values), exact, context, parties)
    except RecursionError:
        # The release and the function are each within the limit, but their depths add up.
        raise too_deep() from None
    return Release(*_at_one_scale(layouts, exact, scale), scale, opened)


def _as_variables(name: str, layout: Layout, context: Context) -> Value:
    """An output's value, with a variable for each cell."""
    for cell in layout.cells:
        context.add_variable(name + cell.place, cell.range)
    return _value_of(layout.form, (Var(name + cell.place) for cell in layout.cells), name)


def _value_of(form: Form, cells: Iterator[Node], name: str) -> Value:
    if isinstance(form, NumberForm):
        return Number(next(cells), form.scale)
    if isinstance(form, ListForm) and not form.may_be_shorter:
        return list_of([_value_of(element, cells, name) for element in form.elements])
    raise InputError(
        f"it needs outputs that are numbers with a regular step, and '{name}' is not.",
        _ONLY_NUMBERS,
    )


def _check_shape(layouts: Sequence[Layout], exact: Outputs, parties: Mapping[str, Party]) -> None:
    """A release reads only outputs and virtual parties, and gives one number for each number."""
    outputs = list(exact.layouts)
    virtual = [name for name, party in parties.items() if party.role == "virtual"]
    used = units_in((cell.tree for layout in layouts for cell in layout.cells), parties)
    if real := {unit.owner for unit in used.values()} - set(virtual):
        raise InputError(
            f"'{min(real)}' is a real party's input, which a release may not use.",
            f"Use only {', '.join([*outputs, *virtual])}.",
        )
    if len(layouts) != len(outputs):
        raise InputError(
            f"it gives {len(layouts)} value(s) for {len(outputs)} output(s).",
            f"Give one for each of {', '.join(outputs)}, in that order.",
        )
    for layout, (name, own) in zip(layouts, exact.layouts.items(), strict=True):
        if [(c.place, c.kind) for c in layout.cells] != [(c.place, c.kind) for c in own.cells]:
            raise InputError(
                f"it must give a number with a regular step for each number of '{name}'.",
                _ONLY_NUMBERS,
            )


def _over_inputs(
    layouts: Sequence[Layout],
    faults: Node,
    exact: Outputs,
    context: Context,
    parties: Mapping[str, Party],
) -> Outputs:
    """The release of the function, once no input can make it fail."""
    cells = exact.computation.outputs
    for cell in cells:
        context.add_inputs_of(cell.tree)
    check_probe(substitute(faults, {c.name: Checked(c.tree) for c in cells}), context, parties)
    function = {cell.name: cell.tree for cell in cells}
    opened = {
        name: layout._replace(
            cells=tuple(replace(c, tree=substitute(c.tree, function)) for c in layout.cells)
        )
        for name, layout in zip(exact.layouts, layouts, strict=True)
    }
    trees = [cell.tree for layout in opened.values() for cell in layout.cells]
    for tree in trees:
        check_size(tree)
    outputs = tuple(replace(cell, tree=tree) for cell, tree in zip(cells, trees, strict=True))
    return Outputs(opened, Computation(outputs, exact.computation.parties))


def _at_one_scale(
    layouts: Sequence[Layout], exact: Outputs, scale: int
) -> tuple[tuple[Node, ...], Computation]:
    """The release's trees and the exact outputs, where those too are at this scale."""
    factors = [scale // layout.scale for layout in exact.layouts.values() for _ in layout.cells]
    pairs = list(zip(exact.computation.outputs, factors, strict=True))
    at_own_scale = {
        c.name: op("//", Var(c.name), Const(factor)) for c, factor in pairs if factor > 1
    }
    trees = (substitute(cell.tree, at_own_scale) for layout in layouts for cell in layout.cells)
    cells = tuple(replace(cell, tree=product(Const(factor), cell.tree)) for cell, factor in pairs)
    return tuple(trees), Computation(cells, exact.computation.parties)
