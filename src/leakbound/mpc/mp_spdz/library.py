"""The functions in steps.mpc and printing.mpc, of which a program gets those that it calls."""

import ast
import re
from collections.abc import Iterable
from importlib import resources

_FILES = ("steps.mpc", "printing.mpc")


def definitions_for(lines: Iterable[str]) -> list[str]:
    """The source of each function that these lines call, directly or not."""
    sources = {}
    for file in _FILES:
        text = resources.files(__package__).joinpath(file).read_text("ascii")
        for function in ast.parse(text).body:
            assert isinstance(function, ast.FunctionDef)
            sources[function.name] = ast.get_source_segment(text, function) or ""
    needed: set[str] = set()
    unread = ["\n".join(lines)]
    while unread:
        called = sources.keys() & re.findall(r"(?<![.\w])(\w+)\(", unread.pop())
        unread += [sources[name] for name in called - needed]
        needed |= called
    return [source for name, source in sources.items() if name in needed]
