"""A fused Numba loop for an expression, kept on disk between runs.

The source holds only generated names and integers from the typed tree, never a user's text.
Callers have proved that every value fits in 64 bits.
"""

import threading
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from leakbound.arrays import Floats, Indices, Integers
from leakbound.engine.enumeration.kernel_cache import jitted
from leakbound.expr.ranges import Ranges
from leakbound.expr.tree import COMPARISONS, ONE, Const, Fold, Node, Op, Select, Var

_TEMPLATE = """\
import numba
import numpy as np

I, U = np.int{bits}, np.uint{bits}


@numba.njit(nogil=True, error_model="numpy")
def count(counted, first, secrets, outer_mass, inner_mass, {arguments}):
    width = np.uint64(counted.shape[1])
    codes = np.empty(len(inner_mass), U)
    for i in range(len(secrets)):
        row, weight = counted[secrets[i]], outer_mass[i]
{outer}
        # The first loop vectorises; the scatter in the second cannot.
        for j in range(len(codes)):
{inner}
            codes[j] = U({result} - I(first))
        for j in range(len(codes)):
            if codes[j] < width:
                row[codes[j]] += weight * inner_mass[j]
"""

_FORMS = {
    "neg": "-{0}",
    "~": "~{0}",
    "abs": "abs({0})",
    "not": "{0} == 0",
    "//": "{0} // ({1} if {1} != 0 else I(1))",
    "%": "{0} % ({1} if {1} != 0 else I(1))",
    "**": "power({0}, {1})",
    "<<": "{0} << max({1}, 0)",
    ">>": "{0} >> min(max({1}, 0), 63)",
    "and": "{1} if {0} != 0 else {0}",
    "or": "{0} if {0} != 0 else {1}",
    "if": "{1} if {0} != 0 else {2}",
} | {name: f"{{0}} {name} {{1}}" for name in ("*", "&", "|", "^", *COMPARISONS)}

_POWER = """

@numba.njit(nogil=True)
def power(base, exponent):
    result, square, left = np.int64(1), np.int64(base), np.int64(exponent)
    while left > 0:
        result *= square if left & 1 else 1
        square *= square
        left >>= 1
    return result
"""

Kernel = Callable[
    [Floats, int, Indices, Floats, Floats, Mapping[str, Integers], Mapping[str, Integers]], None
]

_compiling = threading.Lock()


class _Writer:
    def __init__(self, ranges: Ranges, names: Mapping[str, str]) -> None:
        self.ranges = ranges
        self.lines: list[str] = []
        self.written: dict[Node, str] = {Var(name): local for name, local in names.items()}

    def line(self, text: str) -> str:
        self.lines.append(f"t{len(self.lines)} = I({text})")
        return f"t{len(self.lines) - 1}"

    def __call__(self, node: Node) -> str:
        if node not in self.written:
            self.written[node] = self.line(self.text(node))
        return self.written[node]

    def text(self, node: Node) -> str:
        match node:
            case Const(value):
                return str(value)
            case Op("//" | "%" as name, (left, Const(divisor))) if (
                divisor > 0 <= self.ranges(left).low
            ):
                # Unsigned division by a constant compiles to a multiplication.
                return f"U({self(left)}) {name} U({divisor})"
            case Op("**", (base, Const(2 | 3 | 4 as exponent))):
                return " * ".join([self(base)] * exponent)
            case Op(name, args):
                return _FORMS[name].format(*map(self, args))
            case Fold("sum", items):
                terms = (map(self, [i.value] if i.times == ONE else i.children) for i in items)
                return " + ".join(" * ".join(term) for term in terms) or "0"
            case Fold(name, items):
                whole = self.ranges(node)
                best = self.line(str(whole.high if name == "min" else whole.low))
                for item in items:
                    better = f"{name}({best}, {self(item.value)})"
                    best = self.line(f"{better} if {self(item.times)} != 0 else {best}")
                return best
        assert isinstance(node, Select)
        ordered = [self(item.value) for item in node.items]
        for end in range(1, len(ordered)):
            for at in range(end, 0, -1):
                pair = ", ".join(ordered[at - 1 : at + 1])
                ordered[at - 1 : at + 1] = self.line(f"min({pair})"), self.line(f"max({pair})")
        index, chosen = self(node.index), ordered[0] if ordered else "0"
        for place, element in enumerate(ordered):
            is_wanted = f"({index} == {place}) | ({index} == {place - len(ordered)})"
            chosen = self.line(f"{element} if {is_wanted} else {chosen}")
        return chosen


def compiled(node: Node, ranges: Ranges, outer: Sequence[str], inner: Sequence[str]) -> Kernel:
    bits = 32 if ranges.widest(node) <= 30 else 64
    local = {name: f"v{number}" for number, name in enumerate([*outer, *inner])}
    writer = _Writer(ranges, local)
    result = writer(node)
    loads = {
        name: f"{local[name]} = {local[name]}s[{'i' if name in outer else 'j'}]" for name in local
    }
    source = _TEMPLATE.format(
        bits=bits,
        arguments=", ".join(f"{name}s" for name in local.values()),
        outer="\n".join(" " * 8 + loads[name] for name in outer),
        inner="\n".join(
            " " * 12 + line for line in [*map(loads.__getitem__, inner), *writer.lines]
        ),
        result=result,
    )
    with _compiling:
        count = jitted(source + _POWER, "count")

    def run(
        counted: Floats,
        first: int,
        secrets: Indices,
        outer_mass: Floats,
        inner_mass: Floats,
        outer: Mapping[str, Integers],
        inner: Mapping[str, Integers],
    ) -> None:
        columns = (np.array(c, dtype=f"int{bits}") for c in (*outer.values(), *inner.values()))
        count(counted, first, secrets, outer_mass, np.array(inner_mass), *columns)

    return run
