"""The table of operators. Each is defined once, with everything that anybody needs of it.

`definition` says what an operator consists of. `arithmetic`, `bitwise` and `logic` hold the
operators on numbers; `folds` and `selection` hold those on lists. Nothing here knows of trees:
whoever walks a tree hands over the operands in the form that each piece asks for.
"""

# Importing a module enters its operators in the table.
from leakbound.expr.operators import arithmetic, bitwise, logic  # noqa: F401
from leakbound.expr.operators.definition import (
    OPERATORS,
    Hazard,
    Operator,
    RealOperator,
    define,
    function_names,
    integer_operator,
    operator_named,
    operator_written_as,
)
from leakbound.expr.operators.folds import FOLDS, fold_named
from leakbound.expr.operators.notation import function, infix, prefix

__all__ = [
    "FOLDS",
    "OPERATORS",
    "Hazard",
    "Operator",
    "RealOperator",
    "define",
    "fold_named",
    "function",
    "function_names",
    "infix",
    "integer_operator",
    "operator_named",
    "operator_written_as",
    "prefix",
]
