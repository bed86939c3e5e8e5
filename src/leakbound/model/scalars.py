"""Read the keys `range`, `step` and `values`: what one number or word of an input may be."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, cast

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief, located, printable
from leakbound.exact import Exact, as_exact, as_meant, exact_number, exact_text, is_truth_value
from leakbound.expr.shapes import Scalar


def make_scalar(keys: Mapping[str, Any]) -> Scalar:
    """The possible values that these keys describe, at the smallest scale that makes them whole."""
    step = _read_step(keys["step"]) if "step" in keys else None
    if ("range" in keys) == ("values" in keys):
        raise InputError(
            "a party or field needs exactly one of 'range' and 'values'.",
            "Write range = [low, high], or values = [...].",
        )
    if "range" in keys:
        with located("range"):
            return _between(keys["range"], step)
    with located("values"):
        if step not in (None, 1):
            raise InputError(
                f"step = {exact_text(step or 1)} has no meaning for listed values.", "Remove it."
            )
        return _listed(keys["values"])


def check_word(word: str) -> None:
    """Refuse text that could not be told from an empty cell, or printed on one line."""
    if len(word) > limits.WORD_CHARACTERS:
        raise LimitError(
            f"{brief(word)} is past the limit of {limits.WORD_CHARACTERS} characters for a word.",
            "Use a shorter one.",
        )
    if not word.strip() or "\n" in word or printable(word) != word:
        raise InputError(
            f"{brief(word)} cannot be a word.", "Use text on one line that is not blank."
        )


def _read_number(given: object, place: str = "", largest: float = 0.0) -> Exact:
    if as_exact(given) is None:
        raise InputError(f"{brief(given)} is not a number.", "Write one such as 5 or 0.25.", place)
    return exact_number(as_meant(given, largest), place)


def _read_step(given: object) -> Exact:
    step = _read_number(given, "step")
    if step <= 0:
        raise InputError(
            f"{exact_text(step)} is too small.", "Give a positive step, such as 1 or 0.1.", "step"
        )
    return step


def _between(bounds: object, step: Exact | None) -> Scalar:
    # A Python range is refused: it leaves out its end, where a party's `range` includes it.
    pair = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, range) else []
    if len(pair) != 2:
        raise InputError(f"{brief(bounds)} is not a pair.", "Write [low, high].")
    low, high = map(_read_number, pair)
    written = f"[{exact_text(low)}, {exact_text(high)}]"
    if low > high:
        raise InputError(f"{written} is empty.", f"Write [{exact_text(high)}, {exact_text(low)}].")
    if step is None and (high - low).denominator != 1:
        raise InputError(
            f"{written} does not end on a step of 1.", "Give its step, such as step = 0.1."
        )
    step = step or 1
    scale = _common_scale([low, step])
    _check_codes([low * scale, high * scale])
    codes = range(int(low * scale), math.floor(high * scale) + 1, int(step * scale))
    return Scalar(codes, scale, top=high)


def _listed(values: object) -> Scalar:
    if isinstance(values, range) and values and values.step > 0:
        return Scalar(values)
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        raise InputError(f"{brief(values)} is not a list.", "Write values = [1, 2, 5].")
    listed = _entries(values)
    if not listed:
        raise InputError("the list is empty.", "Give at least one value.")
    if any(isinstance(value, str) for value in listed):
        # A set has no order of its own, and that of its words changes from run to run.
        return _words(sorted(listed, key=str) if isinstance(values, Set) else listed)
    largest = max(
        (abs(v) for v in listed if isinstance(v, float) and math.isfinite(v)), default=0.0
    )
    numbers = [_read_listed(value, largest) for value in listed]
    _refuse_repeats(numbers)
    scale = _common_scale(numbers)
    codes = tuple(sorted(int(number * scale) for number in numbers))
    _check_codes([codes[0], codes[-1]])
    return Scalar(codes, scale)


def _read_listed(value: object, largest: float) -> Exact:
    if type(value) is int or is_truth_value(value):
        return int(cast(int, value))
    if isinstance(value, list | tuple):
        raise InputError(
            f"{brief(value)} is not a number or a word.",
            "For a ranking, use a record with a field for each place, and rows as its prior.",
        )
    return _read_number(value, largest=largest)


def _entries(values: Any) -> list[Any]:
    """NumPy's floats are kept, since a float32 prints differently once it is Python's float."""
    if getattr(getattr(values, "dtype", None), "kind", None) in ("i", "u"):
        return list(values.tolist())
    return list(values.to_pylist() if hasattr(values, "to_pylist") else values)


def _words(listed: Sequence[object]) -> Scalar:
    if len(listed) > limits.WORDS:
        raise LimitError(
            f"{len(listed):,} words are past the limit of {limits.WORDS:,}.",
            "Merge some of them, or number them.",
        )
    for word in listed:
        if not isinstance(word, str):
            raise InputError(
                f"{brief(word)} stands among words.", "List only numbers, or only words in quotes."
            )
        check_word(word)
    # NumPy's strings and the members of a StrEnum would print as something else.
    words = tuple(str.__str__(word) for word in listed if isinstance(word, str))
    _refuse_repeats(words)
    return Scalar(range(len(words)), words=words)


def _refuse_repeats(values: Sequence[Exact | str]) -> None:
    value, times = Counter(values).most_common(1)[0]
    if times > 1:
        text = repr(value) if isinstance(value, str) else exact_text(value)
        raise InputError(f"{text} is listed {times} times.", "List it once; weigh it in 'prior'.")


def _common_scale(numbers: Iterable[Exact]) -> int:
    scale = 1
    for denominator in {number.denominator for number in numbers}:
        scale = math.lcm(scale, denominator)
        _check_codes([scale])
    return scale


def _check_codes(codes: Iterable[Exact]) -> None:
    if any(int(code).bit_length() > limits.VALUE_BITS for code in codes):
        raise LimitError(
            f"the values are past the limit of {limits.VALUE_BITS:,} bits.",
            "Use smaller numbers, or fewer decimals.",
        )
