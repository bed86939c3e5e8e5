"""Read and write the outputs of a Python callable that is called for each sample.

Such a callable's None is one far-off number, and any value but a whole number is a digest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from leakbound.exact import exact_number, simplest
from leakbound.expr.cells import Layout
from leakbound.expr.forms import Form, ListForm, NumberForm, WordForm
from leakbound.expr.tree import Call
from leakbound.model.untabulated import CODE_OF_NONE, digest_of

_WITHHELD = "withheld"


def with_called_forms(layout: Layout, digested: dict[int, Any]) -> Layout:
    """The layout, if need be with a form that reads a digest's value from `digested`."""
    if not all(isinstance(cell.tree, Call) for cell in layout.cells):
        return layout

    def called(form: Form) -> Form:
        if isinstance(form, ListForm):
            return replace(form, elements=tuple(map(called, form.elements)))
        return _DigestForm(digested) if isinstance(form, WordForm) else _NumberOrNoneForm(1)

    return layout._replace(form=called(layout.form))


def is_none(code: int) -> bool:
    """Whether a callable's number stands for None, with or without noise on it."""
    return code > CODE_OF_NONE // 2


class _NumberOrNoneForm(NumberForm):
    def read(self, codes: Iterator[int]) -> Any:
        code = next(codes)
        return None if is_none(code) else code

    def write(self, value: Any) -> list[int | None]:
        return [CODE_OF_NONE] if value is None or value == _WITHHELD else super().write(value)


@dataclass(frozen=True, eq=False)
class _DigestForm(Form):
    """Its value may be a list, which must not be taken for the values of several outputs."""

    digested: dict[int, Any]
    is_list = True

    def read(self, codes: Iterator[int]) -> Any:
        return self.digested[next(codes)]

    def write(self, value: Any) -> list[int | None]:
        value = _exactly(value)
        self.digested[digest_of(value)] = value
        return [digest_of(value)]


def _exactly(value: Any) -> Any:
    """A caller's value, as the callable's own results are held."""
    if value is None or isinstance(value, str):
        return None if value == _WITHHELD else value
    if isinstance(value, Sequence):
        return tuple(map(_exactly, value))
    return simplest(exact_number(int(value) if isinstance(value, bool) else value))
