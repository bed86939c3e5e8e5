"""Write the steps of a circuit as statements, for a person to read as well as the compiler.

A step that no output needs is left out. One that is used once is written where it is used, as long
as the line stays short; any other gets a variable. The functions that they call are in steps.mpc.
"""

import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from leakbound.mpc.mp_spdz.recording import Recording
from leakbound.mpc.mp_spdz.text import comment, statement
from leakbound.mpc.trace import TESTS, CircuitStep

_LONGEST_INLINED = 60

# How tightly an expression binds.
_SUM, _PRODUCT, _ATOM = range(3)

_ARITHMETIC = {
    "add": ("+", _SUM, operator.add),
    "subtract": ("-", _SUM, operator.sub),
    "multiply": ("*", _PRODUCT, operator.mul),
    "scale": ("*", _PRODUCT, operator.mul),
}


class _Expression(NamedTuple):
    """The text of a vector. `number` is the public value of all its elements, if there is one."""

    text: str
    size: int
    is_secret: bool
    binding: int = _ATOM
    number: int | None = None


class StatementListing:
    """The statements that leave each result of a recording in its variable.

    Attributes:
        lines: The statements, with a comment above each part.
        tables: The long lists of public numbers that they refer to, as text by their names.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.tables: dict[str, str] = {}
        self.lines = list(self._statements())

    def _statements(self) -> Iterator[str]:
        recording = self._recording
        uses = _uses(recording)
        names = {number: name for name, number in recording.results.items()}
        written: dict[int, _Expression] = {}
        variables, last_note = 0, ""
        for number in sorted(uses):
            step, note = recording.steps[number], recording.notes[number]
            expression = self._expression(step, [written[at] for at in step.operands])
            is_trivial = expression.text.isidentifier() or expression.number is not None
            is_used_once = number not in names and uses[number] == {note: 1}
            is_short = len(expression.text) <= _LONGEST_INLINED
            # A draw always has a variable, so that it is plain to see that it is made once.
            if is_trivial or (is_used_once and is_short and step.kind != "uniform_below"):
                written[number] = expression
                continue
            if note != last_note:
                yield from ["", *comment(note)]
                last_note = note
            variables += number not in names
            name = names.get(number, f"v{variables}")
            yield from statement(f"{name} = {expression.text}")
            written[number] = _Expression(name, step.size, expression.is_secret)
        for name, number in recording.results.items():
            if written[number].text != name:
                yield f"{name} = {written[number].text}"

    def _expression(self, step: CircuitStep, operands: Sequence[_Expression]) -> _Expression:
        if step.kind in _ARITHMETIC:
            return _arithmetic(step, *operands)
        if step.kind == "input":
            return _Expression(self._recording.variables[step.detail], step.size, is_secret=True)
        if step.kind == "lookup":
            return self._lookup(step)
        if step.kind == "constants":
            if len(set(step.detail)) == 1:
                return _filled(step.detail[0], step.size)
            numbers = self._table(list(step.detail))
            return _Expression(f"cint({numbers})", step.size, is_secret=False)
        if step.kind in ("take", "repeat_rows") and operands[0].number is not None:
            return _filled(operands[0].number, step.size)
        arguments = [*(operand.text for operand in operands), *_public_arguments(step, operands)]
        is_secret = step.kind in (*TESTS, "concatenate") or operands[0].is_secret
        return _Expression(_call(step.kind, *arguments), step.size, is_secret)

    def _lookup(self, step: CircuitStep) -> _Expression:
        (column, places), (usual, differences) = step.detail
        if not differences:
            return _filled(usual, step.size)
        domain = self._recording.indicated[column].scalar.domain
        claims = self._recording.indicators_of(column)
        exceptions = {domain[at]: usual + difference for at, difference in differences.items()}
        if usual == 0 and list(exceptions.values()) == [1]:
            text = f"{claims}{list(exceptions)}"
        else:
            text = _call("look_up", claims, usual, self._table(exceptions))
        if len(places) < self._recording.indicated[column].size:
            text = _call("take", text, *_extent(places))
        return _Expression(text, step.size, is_secret=True)

    def _table(self, numbers: object) -> str:
        """Public numbers as text, or else a name for them if they would crowd the statements."""
        text = str(numbers)
        if len(text) <= _LONGEST_INLINED:
            return text
        name = f"TABLE{len(self.tables) + 1}"
        self.tables[name] = text
        return name


def _uses(recording: Recording) -> dict[int, Counter[str]]:
    """For each step that is needed, how often it is used under each note."""
    uses: dict[int, Counter[str]] = {number: Counter() for number in recording.results.values()}
    for number in reversed(range(len(recording.steps))):
        if number in uses:
            for operand in recording.steps[number].operands:
                uses.setdefault(operand, Counter())[recording.notes[number]] += 1
    return uses


def _call(function: str, *arguments: object) -> str:
    return f"{function}({', '.join(map(str, arguments))})"


def _extent(places: range) -> list[int]:
    stride = [places.step] if places.step > 1 and len(places) > 1 else []
    return [places.start, len(places), *stride]


def _public_arguments(step: CircuitStep, operands: Sequence[_Expression]) -> list[int]:
    match step.kind:
        case "take":
            return _extent(step.detail)
        case "concatenate":
            return []
        case "repeat_rows":
            return [step.detail, step.size // operands[0].size]
        case "sum_rows":
            return [step.size]
        case "sort_rows":
            return [step.detail, step.bits]
        case "is_negative" | "is_zero" | "bits_of":
            return [step.bits]
        case "uniform_below":
            return [step.detail, step.size]
    raise AssertionError(f"unknown step {step.kind}")


def _filled(number: int, size: int) -> _Expression:
    text = f"cint({number:d})" if size == 1 else f"cint({number:d}, size={size})"
    return _Expression(text, size, is_secret=False, number=int(number))


def _arithmetic(step: CircuitStep, left: _Expression, right: _Expression) -> _Expression:
    symbol, binding, compute = _ARITHMETIC[step.kind]
    if left.number is not None and right.number is not None:
        return _filled(compute(left.number, right.number), step.size)
    # MP-SPDZ would make this a Python int, which is no vector.
    if symbol == "*" and 0 in (left.number, right.number):
        return _filled(0, step.size)
    if symbol == "*" and left.number == 1 and right.size == step.size:
        return right
    if symbol == "+" and right.number is not None and right.number < 0:
        symbol, right = "-", _filled(-right.number, right.size)

    def side(own: _Expression, other: _Expression, least_binding: int) -> str:
        if own.number is not None:
            return str(own.number)
        # MP-SPDZ repeats a single element by itself, but only between secrets.
        if own.size < step.size and not (own.is_secret and other.is_secret):
            return _call("repeat_rows", own.text, 1, step.size)
        return own.text if own.binding >= least_binding else f"({own.text})"

    # The brackets on the right keep the circuit's order, which decides its rounds.
    text = f"{side(left, right, binding)} {symbol} {side(right, left, binding + 1)}"
    return _Expression(text, step.size, left.is_secret or right.is_secret, binding)
