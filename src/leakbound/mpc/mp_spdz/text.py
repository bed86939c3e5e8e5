"""Lines of a program. A user's text reaches one only through `comment` or `literal`."""

import re
import textwrap
from collections.abc import Iterator

_WIDTH = 96

_INDENT = "    "
_DEEPEST_BREAK = 6
_STRING_OR_MARK = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[][(),]""")


def comment(text: str, indent: str = "") -> list[str]:
    """The text as comment lines, in ASCII, so that nothing in it can end the comment."""
    plain = re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], " ".join(text.split()))
    return textwrap.wrap(
        plain,
        _WIDTH,
        initial_indent=f"# {indent}",
        subsequent_indent=f"# {indent * 2}",
        break_on_hyphens=False,
    )


def literal(text: str) -> str:
    """A string for the program to print, without what could break its line or drive a terminal."""
    return ascii("".join(letter if letter.isprintable() else " " for letter in text))


def statement(text: str) -> list[str]:
    """A statement, broken after commas if it is long. Those in the fewest brackets come first."""
    lines = [""]
    for piece in _pieces(text, depth=1):
        if lines[-1] and len(lines[-1] + piece) > _WIDTH:
            lines.append(_INDENT + piece.lstrip())
        else:
            lines[-1] += piece
    return lines


def _pieces(text: str, depth: int) -> Iterator[str]:
    """The text, cut after each comma at this depth of brackets, and deeper where that is needed."""
    if len(_INDENT + text) <= _WIDTH or depth > _DEEPEST_BREAK:
        yield text
        return
    start, level = 0, 0
    for token in _STRING_OR_MARK.finditer(text):
        level += (token[0] in ("(", "[")) - (token[0] in (")", "]"))
        if token[0] == "," and level <= depth:
            yield from _pieces(text[start : token.end()], depth + 1)
            start = token.end()
    yield from _pieces(text[start:], depth + 1)
