"""What an operator consists of, and the table that holds them all.

No piece has a fallback. A definition that lacks one is refused, and so is a name that the table
does not hold, because a guessed range or circuit would give a wrong figure without a sign.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from leakbound.expr.interval import Range
from leakbound.expr.operators.gates import Value
from leakbound.expr.operators.notation import Notation, Spelling

PythonNumber = Any
"""A Python number. Only in a gain expression can it be anything but an integer."""

Fault = Literal["zero", "negative"]

OTHER_FUNCTIONS = frozenset(
    {"min", "max", "sum", "len", "any", "all", "sorted", "reversed", "list", "range", "zip"}
    | {"enumerate", "int", "bool", "round", "mean", "median", "median_low", "median_high"}
    | {"variance", "pvariance", "quantiles"}
)
"""The functions that are no operators. `lowering.functions` writes them in terms of those."""


@dataclass(frozen=True, kw_only=True)
class Hazard:
    """A way for an operator to be undefined: one of its operands is zero, or is negative.

    Attributes:
        operand: The position of that operand, from 0.
        when: What it must not be.
        problem: The words that follow the expression in the error, such as "divides by zero".
        remedy: A sentence that tells the user what to do.
    """

    operand: int
    when: Fault
    problem: str
    remedy: str


@dataclass(frozen=True)
class Code:
    """An operand in a compiled kernel. In an f-string it gives the variable that holds it."""

    variable: str
    range: Range

    def __str__(self) -> str:
        return self.variable


@dataclass(frozen=True, kw_only=True)
class RealOperator:
    """An operator on plain Python numbers, which is all that a gain expression needs.

    Attributes:
        name: What `Op.op` holds.
        notation: How it is written and shown.
        on_numbers: Its value with Python's own meaning. It may raise where Python does.
        hazards: Every way in which it can be undefined on integers; `()` if there is none.
        commutes: Whether the order of its operands makes no difference.
        guards: For each operand that Python may skip, by position, the truth value of the first
            operand under which it is reached. `on_numbers` gets None for a skipped operand.
    """

    name: str
    notation: Notation
    on_numbers: Callable[..., PythonNumber]
    hazards: tuple[Hazard, ...]
    commutes: bool
    guards: Mapping[int, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._require(isinstance(self.notation, Notation), "a `notation`")
        self._require(isinstance(self.commutes, bool), "True or False for `commutes`")
        self._require_function("on_numbers", self.notation.arity)
        self._require(isinstance(self.hazards, tuple), "a tuple of `hazards`")
        for hazard in self.hazards:
            self._require(0 <= hazard.operand < self.notation.arity, "`hazards` on its operands")
            self._require(hazard.when in get_args(Fault), f"`hazards` among {get_args(Fault)}")

    def _require(self, holds: bool, what: str) -> None:
        if not holds:
            raise TypeError(f"the operator '{self.name}' needs {what}.")

    def _require_function(self, piece: str, arguments: int) -> None:
        fits = _accepts(getattr(self, piece), arguments)
        self._require(fits, f"a function of {arguments} argument(s) for `{piece}`")


@dataclass(frozen=True, kw_only=True)
class Operator(RealOperator):
    """An operator from integers to an integer, which any expression may use.

    Arrays, kernels and circuits compute both sides of a guard such as `z // y if y else 0`. So
    these pieces must be total: where a hazard holds, they give some value within `range`.

    Attributes:
        on_arrays: Its value on NumPy arrays, of int64 or of Python integers, that broadcast.
        range: From a `Range` for each operand, a `Range` that holds every value.
        kernel: From a `Code` for each operand, an expression for Numba. `I` and `U` are the
            signed and unsigned types, of 32 or 64 bits. `I` holds the operands and the result.
        circuit: From `Gates` and an `Operand` for each operand, its secret value.
        range_on_equal_operands: A tighter `range`, from one `Range`, for a case such as `x * x`.
        kernel_helpers: The source of any Numba functions that `kernel` calls.
        circuit_orders_operands: Whether `circuit` gets its operands before they are computed, and
            so sets their order by reading them. Otherwise they are computed first, left to right.
    """

    on_arrays: Callable[..., Any]
    range: Callable[..., Range]
    kernel: Callable[..., str]
    circuit: Callable[..., Value]
    range_on_equal_operands: Callable[[Range], Range] | None = None
    kernel_helpers: str = ""
    circuit_orders_operands: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for piece in ("on_arrays", "range", "kernel"):
            self._require_function(piece, self.notation.arity)
        self._require_function("circuit", 1 + self.notation.arity)


def _accepts(function: object, arguments: int) -> bool:
    """Whether this can be called with so many arguments, as far as Python can tell."""
    if not callable(function):
        return False
    if inspect.isfunction(function):
        try:
            inspect.signature(function).bind(*range(arguments))
        except TypeError:
            return False
    return True


OPERATORS: dict[str, RealOperator] = {}
"""Every operator, by name. Add to it with `define`."""


def define(operator: RealOperator) -> None:
    """Add an operator to the language."""
    if operator.name in OPERATORS:
        raise ValueError(f"the operator '{operator.name}' is defined twice.")
    spelling = operator.notation.spelling
    if spelling is not None and (spelling in OTHER_FUNCTIONS or operator_written_as(spelling)):
        raise ValueError(f"the operator '{operator.name}' is written like another.")
    OPERATORS[operator.name] = operator


def operator_named(name: str) -> RealOperator:
    if name not in OPERATORS:
        raise LookupError(f"there is no operator '{name}'; define it in leakbound.expr.operators.")
    return OPERATORS[name]


def integer_operator(name: str) -> Operator:
    """The operator of this name, which must be one that has a range, a kernel and a circuit."""
    operator = operator_named(name)
    if not isinstance(operator, Operator):
        raise LookupError(f"the operator '{name}' is for gain expressions only.")
    return operator


def operator_written_as(spelling: Spelling) -> RealOperator | None:
    matches = (each for each in OPERATORS.values() if each.notation.spelling == spelling)
    return next(matches, None)


def function_names() -> list[str]:
    """The operators that are written as a call."""
    spellings = (operator.notation.spelling for operator in OPERATORS.values())
    return [name for name in spellings if isinstance(name, str)]
