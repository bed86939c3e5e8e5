"""Read text into Python's own syntax tree, and word the errors for what the language lacks.

The text is only parsed. It is never compiled or run, so a scenario cannot execute code.
"""

import ast
import warnings

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief

_PASS_THE_LIST = "Pass the list to sum, min, max, len, any, all, median_low, median_high or sorted."
_REMEDIES: dict[type, str] = {
    ast.Tuple: "A tuple may stand only at the top level, where it opens several outputs.",
    ast.Subscript: "Only sorted(...)[k] can be indexed, by one whole number.",
    ast.Constant: "Only whole numbers, True and False are allowed; scale decimals up.",
    ast.List: _PASS_THE_LIST,
    ast.ListComp: _PASS_THE_LIST,
    ast.GeneratorExp: _PASS_THE_LIST,
}


def read(text: object) -> ast.expr:
    """The syntax tree of one Python expression, within the limits on its length and depth."""
    if not isinstance(text, str):
        raise InputError(f"{brief(text)} is not text.", 'Write the expression in quotes: "x + y".')
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise LimitError(
            f"the expression has {len(text):,} characters, "
            f"past the limit of {limits.EXPRESSION_CHARACTERS:,}.",
            "Put parties that are alike into a group with 'count'.",
        )
    if not text.strip():
        raise InputError("the expression is empty.", 'Write one such as "x + y".')
    try:
        return _parse_lines(text)
    except (RecursionError, MemoryError):
        raise too_deep() from None
    except (SyntaxError, ValueError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else str(error)
        if "too many nested" in reason:
            raise too_deep() from None
        raise InputError(
            f"{brief(text)} is not a Python expression: {reason}.",
            "Check its brackets and operators.",
        ) from None


def _parse_lines(text: str) -> ast.expr:
    """Parse an expression that may run over several lines without brackets around it."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return ast.parse(text.strip(), mode="eval").body
        except SyntaxError:
            if "\n" not in text.strip():
                raise
            return ast.parse(f"({text}\n)", mode="eval").body


def too_deep() -> LimitError:
    return LimitError(
        f"the expression is nested past the limit of {limits.EXPRESSION_DEPTH} levels.",
        "Flatten it, for example with sum([...]) or a group.",
    )


def too_large() -> LimitError:
    return LimitError(
        f"the expression, written out, is past the limit of {limits.EXPRESSION_NODES:,} parts.",
        "Put parties that are alike into a group with 'count'.",
    )


def quoted(node: ast.AST) -> str:
    """A piece of the expression as a message quotes it."""
    try:
        return brief(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a long part"


def outside_language(node: ast.AST, remedy: str = "") -> InputError:
    default = "Use integer arithmetic, comparisons, conditionals and the built-in functions."
    return InputError(
        f"{quoted(node)} is outside the expression language.",
        remedy or _REMEDIES.get(type(node), default),
    )
