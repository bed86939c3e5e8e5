"""Spell a Python argument as the flag that stands for it on the command line.

The library's messages name arguments in backticks, as a Python caller writes them. For a reader at
the command line, `as_flags` rewrites them:

    `timeout`             --timeout
    `against="anyone"`    --against anyone
    `unbiased=True`       --unbiased
    `inputs={"x": 5}`     --input x=5

Any other text in backticks, such as a shell command or a key of the scenario, stays as it is.
"""

import ast
import re
import shlex
from collections.abc import Mapping
from fractions import Fraction

from leakbound.exact import exact_text

Flags = Mapping[str, str]
"""The flag for each argument name."""

_ARGUMENT = re.compile(r"`(?P<name>\w+(?:\(\))?)(?:=(?P<value>[^`=][^`]*))?`")


def as_flags(text: str, flags: Flags) -> str:
    """The text, with each argument that has a flag spelt as that flag."""

    def respell(mention: re.Match[str]) -> str:
        flag = flags.get(mention["name"])
        if flag is None:
            return mention[0]
        if mention["value"] is None:
            return flag
        try:
            value = ast.literal_eval(mention["value"])
        except (ValueError, TypeError, SyntaxError):
            return f"{flag} {mention['value']}"  # A placeholder, such as NAME.
        return shlex.join(shell_words(flag, value))

    return _ARGUMENT.sub(respell, text)


def shell_words(flag: str, value: object) -> list[str]:
    """The words that give a flag this value. A mapping repeats the flag for each of its keys."""
    if value is True:
        return [flag]
    if not isinstance(value, Mapping):
        return [flag, _word(value)]
    words = []
    for name, entry in value.items():
        words += [flag, f"{name}={_word(entry)}"]
    return words


def _word(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value))
    if isinstance(value, Fraction):
        return exact_text(value)
    return "..." if value is Ellipsis else str(value)
