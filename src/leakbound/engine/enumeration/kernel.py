"""Write and compile a kernel: one Numba loop that computes an expression and tallies its values.

For each outer combination i and inner combination j of the variables, the kernel does

    counted[secrets[i], value(i, j) - first] += outer_mass[i] * inner_mass[j]

and skips a value that has no column. The expression becomes straight-line code, with one variable
for each distinct node and the text that the table of operators gives for it. The source holds only
generated names and integers, never a user's text. Callers have proved that every value fits in 64
bits.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.engine.enumeration.kernel_cache import jitted
from leakbound.expr.operators import fold_named, integer_operator
from leakbound.expr.operators.definition import Code
from leakbound.expr.operators.selection import select_kernel
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import Const, Fold, Node, Op, Select, Var, elements_of, unknown_node

_TEMPLATE = """\
import numba
import numpy as np

I, U = np.int{bits}, np.uint{bits}

{helpers}

@numba.njit(nogil=True, error_model="numpy")
def count(counted, first, secrets, outer_mass, inner_mass, {columns}):
    width = np.uint64(counted.shape[1])
    codes = np.empty(len(inner_mass), U)
    for i in range(len(secrets)):
        row, weight = counted[secrets[i]], outer_mass[i]
{outer_lines}
        # The first loop vectorises; the scatter in the second cannot.
        for j in range(len(codes)):
{inner_lines}
            codes[j] = U({result} - I(first))
        for j in range(len(codes)):
            if codes[j] < width:
                row[codes[j]] += weight * inner_mass[j]
"""

_MOST_BITS_IN_INT32 = 30
"""This leaves a bit for the sign and one for `value - first`. A vector holds twice as many."""

_compiling = threading.Lock()


@dataclass(frozen=True)
class Kernel:
    """A compiled loop, which computes in integers of `bits` bits."""

    loop: Callable[..., None]
    bits: int

    def __call__(
        self,
        counted: Floats,
        first: int,
        secrets: Indices,
        outer_mass: Floats,
        inner_mass: Floats,
        outer: Mapping[str, Integers],
        inner: Mapping[str, Integers],
    ) -> None:
        """Add to `counted`. The columns must come in the order that `compile_kernel` was given."""
        # Fresh copies all have one layout, so Numba compiles for one signature only.
        columns = (np.array(c, dtype=f"int{self.bits}") for c in (*outer.values(), *inner.values()))
        self.loop(counted, first, secrets, outer_mass, np.array(inner_mass), *columns)


def compile_kernel(
    node: Node, ranges: Ranges, outer: Sequence[str], inner: Sequence[str]
) -> Kernel:
    """The kernel of an unfolded expression, with these variables in its outer and inner loop."""
    bits = 32 if ranges.widest(node) <= _MOST_BITS_IN_INT32 else 64
    variables = {name: f"v{number}" for number, name in enumerate([*outer, *inner])}
    writer = KernelWriter(ranges, variables)
    result = writer.code(node)
    outer_lines = [f"{variables[name]} = {variables[name]}s[i]" for name in outer]
    inner_lines = [f"{variables[name]} = {variables[name]}s[j]" for name in inner] + writer.lines
    source = _TEMPLATE.format(
        bits=bits,
        helpers="\n".join(sorted(writer.helpers)),
        columns=", ".join(f"{variable}s" for variable in variables.values()),
        outer_lines=_indent(outer_lines, levels=2),
        inner_lines=_indent(inner_lines, levels=3),
        result=result,
    )
    with _compiling:
        return Kernel(jitted(source, "count"), bits)


def _indent(lines: Sequence[str], levels: int) -> str:
    return "\n".join("    " * levels + line for line in lines)


class KernelWriter:
    """Collects the lines that compute an expression, and the helper functions that they call."""

    def __init__(self, ranges: Ranges, variables: Mapping[str, str]) -> None:
        self.ranges = ranges
        self.lines: list[str] = []
        self.helpers: set[str] = set()
        self.variables: dict[Node, str] = {Var(name): own for name, own in variables.items()}

    def assign(self, expression: str) -> str:
        variable = f"t{len(self.lines)}"
        self.lines.append(f"{variable} = I({expression})")
        return variable

    def code(self, node: Node) -> Code:
        if node not in self.variables:
            self.variables[node] = self.assign(self._expression(node))
        return Code(self.variables[node], self.ranges(node))

    def _expression(self, node: Node) -> str:
        match node:
            case Const(value):
                return str(value)
            case Op(name, args):
                operator = integer_operator(name)
                self.helpers.add(operator.kernel_helpers)
                return operator.kernel(*map(self.code, args))
            case Fold(name, items):
                elements = elements_of(items, self.code)
                return fold_named(name).kernel(self.assign, elements, self.ranges(node))
            case Select(items, index):
                return select_kernel(self.assign, elements_of(items, self.code), self.code(index))
        raise unknown_node(node)
