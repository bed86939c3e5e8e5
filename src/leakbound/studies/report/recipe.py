"""How to make a report again."""

import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from leakbound.files.disk import PathLike
from leakbound.views.flags import as_flags, shell_words

_HINTED_ARGUMENTS = (
    *("against", "mechanism", "noise", "time_limit", "coalition"),
    *("robust", "distortion", "epsilon", "delta"),
)
_STUDY_OF = {"splits": "optimize", "resamples": "analyze"}
"""Arguments that a report does not take, and the study that does."""

_OF_ANOTHER_STUDY = re.compile(rf"`({'|'.join(_STUDY_OF)})=(\d+)`")


@dataclass(frozen=True)
class Recipe:
    """A shell command where one can repeat the report, and else a Python call.

    Attributes:
        source: The scenario's file. Empty if it was built in code.
        arguments: The arguments of `report` that differ from their defaults.
        out: Where the page was written, if anywhere.
    """

    source: str
    arguments: Mapping[str, Any]
    out: PathLike | None

    def __str__(self) -> str:
        return self._command() if self._fits_a_command() else self._call()

    def reword(self, hint: str) -> str:
        """A hint at an argument, in the same language as the recipe."""
        # A report has no argument `exact`.
        hint = hint.replace("`exact=True`", "The exact table")
        if not self._fits_a_command():
            return _OF_ANOTHER_STUDY.sub(lambda own: f"{own[0]} in `{_STUDY_OF[own[1]]}`", hint)
        hint = _OF_ANOTHER_STUDY.sub(
            lambda own: f"`leakbound {_STUDY_OF[own[1]]} {_flag(own[1])} {own[2]}`", hint
        )
        return as_flags(hint, {name: _flag(name) for name in _HINTED_ARGUMENTS})

    def _noises(self) -> list[object]:
        noise = self.arguments.get("noise", [])
        return list(noise) if isinstance(noise, list | tuple) else [noise]

    def _fits_a_command(self) -> bool:
        noises_are_text = all(isinstance(noise, str | os.PathLike) for noise in self._noises())
        scenarios_are_files = all(other.source for other in self.arguments.get("also", ()))
        return bool(self.source) and noises_are_text and scenarios_are_files

    def _values(self, name: str) -> list[object]:
        """One for each time that the argument's flag is given."""
        given = self.arguments[name]
        if name == "noise":
            return self._noises()
        if name == "also":
            return [other.source for other in given]
        return list(given) if name == "never" else [given]

    def _command(self) -> str:
        words = ["leakbound", "report", self.source]
        for name in self.arguments:
            for value in self._values(name):
                words += shell_words(_flag(name), value)
        return shlex.join([*words, _flag("out"), str(self.out or "report.html")])

    def _call(self) -> str:
        arguments = ["scenario"]
        for name, value in self.arguments.items():
            arguments.append(f"{name}={_python_text(name, value)}")
        return f"leakbound.report({', '.join(arguments)})"


def _python_text(name: str, value: object) -> str:
    """An argument as a call can give it, without any import."""
    if name in ("noise", "also") and not isinstance(value, str):
        return name
    if isinstance(value, list | tuple):
        return f"[{', '.join(_python_text(name, each) for each in value)}]"
    return repr(str(value) if isinstance(value, Fraction | Decimal) else value)


def _flag(argument: str) -> str:
    return "--" + argument.replace("_", "-")
