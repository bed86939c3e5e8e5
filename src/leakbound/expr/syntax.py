"""Read text into Python's own syntax tree, and word the errors for what the language lacks.

The text is only parsed. It is never compiled or run, so a scenario cannot execute code.
"""

import ast
import re
import warnings

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief
from leakbound.exact import Exact, exact_number

_REMEDIES: dict[type, str] = {
    ast.Constant: "Use numbers, words in quotes, True, False or None.",
    ast.Lambda: "A lambda may stand only as the key= of min, max or sorted.",
    ast.Dict: (
        "Use two lists, as in weights[ranks.index(rank)]. "
        "To open several named figures, give each a table [outputs.NAME] with its own function."
    ),
    ast.DictComp: "Write a list, as in [... for rank in ranks].",
    ast.Set: "Write a list, in square brackets.",
    ast.SetComp: "Write a list, in square brackets.",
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
    text = text.strip()
    with warnings.catch_warnings(action="ignore"):
        try:
            tree = ast.parse(text, mode="eval").body
        except SyntaxError:
            if "\n" not in text:
                raise
            text = f"({text}\n)"
            tree = ast.parse(text, mode="eval").body
    _keep_digits(tree, text)
    return tree


def _keep_digits(tree: ast.expr, text: str) -> None:
    """Note how each decimal is written, since Python's parser has rounded it to a float."""
    lines = text.encode().splitlines()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, float):
            digits = lines[node.lineno - 1][node.col_offset : node.end_col_offset]
            node.kind = digits.decode().replace("_", "")


def decimal(node: ast.Constant) -> Exact:
    """The exact value of a literal such as 0.1."""
    return exact_number(node.kind)


def split_number(text: str) -> str | None:
    """A number such as 1,000 in an expression, which Python reads as 1 and 0; else None."""
    found = re.search(r"(?<![\w.])\d{1,3}(,\d{3})*,000(?!\w)", text)
    return found[0] if found and not any(found[0] in word for word in words_in(text)) else None


def words_in(text: str) -> list[str]:
    """The words that stand in quotes in an expression."""
    literals = (node.value for node in ast.walk(read(text)) if isinstance(node, ast.Constant))
    return [literal for literal in literals if isinstance(literal, str)]


def too_deep() -> LimitError:
    return LimitError(
        f"the expression is nested past the limit of {limits.EXPRESSION_DEPTH} levels.",
        "Flatten it, for example with sum([...]) or a group.",
    )


def too_large() -> LimitError:
    return LimitError(
        f"the expression, written out, is past the limit of {limits.EXPRESSION_NODES:,} parts.",
        "Use fewer or shorter loops over lists. A loop over a group counts only once.",
    )


def quoted(node: ast.AST) -> str:
    """A piece of the expression as a message quotes it."""
    try:
        return brief(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a long part"


def outside_language(node: ast.AST, remedy: str = "") -> InputError:
    default = "Use arithmetic, comparisons, conditionals and the built-in functions."
    return InputError(
        f"{quoted(node)} is outside the expression language.",
        remedy or _REMEDIES.get(type(node), default),
    )
