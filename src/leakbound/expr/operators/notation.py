"""How an operator is written in an expression, and shown in messages and plans."""

import ast
from dataclasses import dataclass

Spelling = type[ast.AST] | str
"""The class of Python's syntax tree that stands for an operator, or the name of a function."""


@dataclass(frozen=True, kw_only=True)
class Notation:
    """An operator's place in Python's syntax. `infix`, `prefix` and `function` make the usual ones.

    Attributes:
        spelling: What the parser looks for; None if users cannot write the operator.
        arity: The number of operands.
        template: The text that is shown, with `{0}`, `{1}`, ... for the operands.
        binds_tightly: Whether it can be shown as another's operand without brackets.
        encloses_operands: Whether its own operands never need brackets.
    """

    spelling: Spelling | None
    arity: int
    template: str
    binds_tightly: bool = False
    encloses_operands: bool = False


def infix(spelling: type[ast.AST], symbol: str) -> Notation:
    return Notation(spelling=spelling, arity=2, template=f"{{0}} {symbol} {{1}}")


def prefix(spelling: type[ast.AST], symbol: str) -> Notation:
    return Notation(spelling=spelling, arity=1, template=f"{symbol}{{0}}", binds_tightly=True)


def function(name: str, arity: int = 1) -> Notation:
    """A call such as `abs(x)`. Its name stays free for parties, since a party is never called."""
    operands = ", ".join(f"{{{place}}}" for place in range(arity))
    return Notation(
        spelling=name,
        arity=arity,
        template=f"{name}({operands})",
        binds_tightly=True,
        encloses_operands=True,
    )
