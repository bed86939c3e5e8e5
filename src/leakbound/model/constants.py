"""Public constants: numbers, words and lists of them, which every expression may use by name."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.exact import as_meant, exact_number, exact_text
from leakbound.expr.lowering.rationals import literal
from leakbound.expr.lowering.values import Value, list_of
from leakbound.expr.lowering.words import literal_word
from leakbound.model.names import check_constant_name
from leakbound.model.priors.columns import entries_of, is_column

_DEEPEST_LIST = 4


class Constants(NamedTuple):
    """Each constant's value for the parser, and what stands for it in a fingerprint."""

    values: Mapping[str, Value]
    identity: Mapping[str, object]


def read_constants(given: Mapping[str, object] | None, parties: Collection[str]) -> Constants:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{brief(given)} is not a mapping.", "Map names to values.", "constants")
    reader = _ConstantReader()
    values = {}
    identity = {}
    for name, constant in (given or {}).items():
        check_constant_name(name)
        with located(f"constants.{name}"):
            if name in parties:
                raise InputError("a party has this name too.", "Rename one of them.")
            values[name], identity[name] = reader.read(constant, depth=0)
    return Constants(values, identity)


class _ConstantReader:
    """Reads constants, and counts all their entries against the limit."""

    def __init__(self) -> None:
        self.entries = 0

    def read(self, given: object, depth: int) -> tuple[Value, object]:
        if isinstance(given, str):
            return literal_word(str(given)), repr(str(given))
        if (meant := as_meant(given)) is not None:
            number = exact_number(meant)
            return literal(number), exact_text(number)
        if not is_column(given) or getattr(given, "shape", None) == () or depth == _DEEPEST_LIST:
            raise InputError(
                f"{brief(given)} is not a finite number, a word or a list of them.",
                "Correct it. Of a table, give each column as a constant of its own.",
            )
        entries = entries_of(given)
        self._count(len(entries))
        parts = [self.read(entry, depth + 1) for entry in entries]
        return list_of([value for value, _ in parts]), [identity for _, identity in parts]

    def _count(self, entries: int) -> None:
        self.entries += entries
        if self.entries > limits.CONSTANT_ENTRIES:
            raise LimitError(
                f"the constants have {self.entries:,} entries, "
                f"past the limit of {limits.CONSTANT_ENTRIES:,}.",
                "Use shorter lists.",
            )
