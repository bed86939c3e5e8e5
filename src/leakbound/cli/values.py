"""Inputs and outputs on the command line: numbers, words, lists and records.

They are typed as leakbound prints them, or as TOML values: `[1, withheld, 3]`, or
`{ rank = "Prof", pay = 0.5 }`. Numbers and words stay text here, and the library reads them once it
knows which of the two is wanted.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from leakbound.cli.numbers import spaced_parts, whole_numbers
from leakbound.errors import InputError, brief
from leakbound.exact import without_grouping

if TYPE_CHECKING:
    from leakbound.expr.cells import Layout
    from leakbound.model.party import Party

_TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[][(){},;=]|[^][(){},;=]+)""")
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_DEEPEST = 8
_ROUND_THOUSANDS = re.compile(r"\d,0\d\d\b")


def inputs_by_party(
    texts: list[str] | None, parties: Mapping[str, Party], may_round: bool = False
) -> dict[str, Any]:
    """The values of the options `--input NAME=VALUE`. `may_round` is as for `typed_input`."""
    inputs: dict[str, Any] = {}
    for text in texts or []:
        name, _, given = (part.strip() for part in text.partition("="))
        try:
            value = typed_input(given, parties.get(name), may_round)
        except InputError:
            raise
        except ValueError:
            # The text may be somebody's secret input, so it is not quoted.
            raise InputError(
                "an input is not of the form NAME=NUMBER.",
                "Write x=5; for a group staff=1,2,3 or 'staff=62,000 84,000'; "
                "for a record 'me={rank = Prof, pay = 0.5}'.",
                "--input",
            ) from None
        if name in inputs:
            raise InputError(f"'{name}' is given twice.", "Give it once.", "--input")
        inputs[name] = value
    return inputs


def typed_input(text: str, party: Party | None, may_round: bool = False) -> Any:
    """One party's input. If it `may_round`, any number may have decimals.

    Raises:
        InputError: A comma in it can be read in two ways.
        ValueError: It cannot be read at all.
    """
    value = _as_typed(text, party, may_round)
    if party is not None and isinstance(value, list):
        _check_no_number_was_split(text, len(value), party)
    return value


def _check_no_number_was_split(text: str, values: int, party: Party) -> None:
    """62,500 may be one salary, and not 62 and 500, if the domain has numbers of five digits."""
    from leakbound.expr.shapes import Scalar
    from leakbound.model.party import shape_of
    from leakbound.model.party_input import element_of

    element, parts = element_of(shape_of(party)), spaced_parts(text.strip())
    if not isinstance(element, Scalar) or element.words or values <= len(parts):
        return
    most_digits = max(len(str(abs(int(end)))) for end in element.bounds)
    numbers = (without_grouping(part) for part in parts if "," in part)
    whole_parts = (number.lstrip("+-").partition(".")[0] for number in numbers if "," not in number)
    if any(len(digits) <= most_digits for digits in whole_parts):
        raise InputError(
            "a comma in an input may part two numbers or set off thousands.",
            "Write each number in digits alone, with a space after each comma: '3, 250, 4000'.",
        )


def _as_typed(text: str, party: Party | None, may_round: bool) -> Any:
    from leakbound.expr.shapes import Scalar, is_plain
    from leakbound.model.flat.units import whole_shape
    from leakbound.model.party import shape_of
    from leakbound.model.party_input import element_of

    has_decimals = may_round and "." in text
    if party is None or (is_plain(shape_of(party)) and not has_decimals):
        values = whole_numbers(text, (party and party.count) or 1)
        return values if len(values) > 1 else values[0]
    if isinstance(whole_shape(party), Scalar):
        return _unquoted(text)
    element = element_of(shape_of(party))
    # In 62,000 the second part is no number of its own, though two may be wanted.
    if isinstance(element, Scalar) and not element.words and _ROUND_THOUSANDS.search(text):
        raise ValueError(text)
    return _nested(text)


def opened_values(text: str, layouts: Mapping[str, Layout]) -> Any:
    """The value of `--output`, for these outputs."""
    from leakbound.expr.forms import WITHHELD, NumberForm

    forms = [layout.form for layout in layouts.values()]
    try:
        if all(form == NumberForm(1) for form in forms):
            return whole_numbers(text, len(forms))
        is_list = forms[0].is_list and text.strip() not in WITHHELD
        is_one_value = len(forms) == 1 and not is_list and not text.startswith("{")
        return _unquoted(text) if is_one_value else _nested(text)
    except ValueError:
        what = "a whole number" if all(form == NumberForm(1) for form in forms) else "readable"
        raise InputError(
            f"{brief(text)} is not {what}.",
            "Write 17; for several, 7,30 or '7 30,000'; for lists, '[3, 1], [52, withheld]'.",
            "--output",
        ) from None


def _unquoted(text: str) -> str:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text


def _nested(text: str) -> Any:
    """Lists and records, or else ValueError. The outermost list needs no brackets."""
    tokens = deque(token.strip() for token in _TOKEN.findall(f"[{text.strip()}]") if token.strip())
    values = _value(tokens, depth=0)
    if tokens:
        raise ValueError(text)
    return values[0] if len(values) == 1 and not isinstance(values[0], str) else values


def _value(tokens: deque[str], depth: int) -> Any:
    if not tokens or depth > _DEEPEST or tokens[0] in (*"])},;=",):
        raise ValueError
    opening = tokens.popleft()
    if opening not in _CLOSING:
        return _unquoted(opening)
    is_record = opening == "{"
    names = []
    values = []
    while not _takes(tokens, _CLOSING[opening]):
        if is_record:
            names.append(str(_value(tokens, _DEEPEST)))
            if not _takes(tokens, "="):
                raise ValueError
        values.append(_value(tokens, depth + 1))
        if not _takes(tokens, ",", ";") and not (tokens and tokens[0] == _CLOSING[opening]):
            raise ValueError
    if len(set(names)) < len(names):
        raise ValueError
    return dict(zip(names, values, strict=True)) if is_record else values


def _takes(tokens: deque[str], *wanted: str) -> bool:
    """Whether the next token is one of these. If so, it is taken off."""
    is_next = bool(tokens) and tokens[0] in wanted
    if is_next:
        tokens.popleft()
    return is_next
