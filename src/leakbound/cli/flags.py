"""The flags of the running command, so that its messages can name them.

A command's parameters carry the names of the library's arguments, so the table is read off the
command itself: the parameter `inputs` with the option --input turns `inputs` into --input.
"""

from typing import Any

from leakbound.views.flags import as_flags

_flags: dict[str, str] = {}


def use_flags_of(command: Any) -> None:
    """From now on, speak of the flags of this command, which is one that Typer has built."""
    _flags.clear()
    for parameter in command.params:
        if parameter.param_type_name == "option":
            _flags[parameter.name] = parameter.opts[0]
    if "csv" in _flags:
        _flags["table()"] = _flags["csv"]


def with_flags(message: object) -> str:
    """A message of the library, as a user of the running command should read it."""
    return as_flags(str(message), _flags)
