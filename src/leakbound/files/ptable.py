"""Read and write perturbation tables, as the R package ptable exports them for tau-Argus.

    i;j;p;v;p_int_ub
    0;0;1.00000000; 0;1.00000000
    1;0;0.66666667;-1;0.66666667
    1;3;0.33333333; 2;1.00000000

A row says that the true count i is published as j = i + v with probability p. `p_int_ub` is the
running sum of p within i. Every count from 0 up has rows, and the largest i stands for all larger
counts. tau-Argus adds up p, while other tools read the running sum, so the two must agree.
"""

import itertools
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from leakbound.errors import InputError, LimitError, brief, located
from leakbound.exact import Exact, exact_text, from_text
from leakbound.files.decoding import decode
from leakbound.files.disk import PathLike, read_bytes
from leakbound.noise.mechanisms import Mechanism, Noise, PerOutputNoise

HEADING = ("i", "j", "p", "v", "p_int_ub")

_MOST_ROWS = 200_000
_MOST_BYTES = 25_000_000
_SUFFIXES = (".csv", ".tsv", ".txt")
_BYTES_FOR_GUESSING = 4_000

_FEWEST_DECIMALS = 8
"""As many as ptable writes."""

_MOST_DECIMALS = 32
"""Enough to write the weights of `optimize` exactly, since they sum to 2^32."""

_TOLERANCE = Fraction(1, 100_000)
"""How far rounding may have moved a sum of probabilities."""

_EXPORT_AGAIN = "Export the table again with ptable's pt_export()."


class _Row(NamedTuple):
    number: int
    true_count: int
    offset: int
    chance: Exact
    running_sum: Exact | None


def is_ptable(path: object) -> bool:
    """Whether a file is meant as a table, by its heading or else its name. JSON never is."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
        return False
    try:
        with open(path, "rb") as stream:
            start = stream.read(_BYTES_FOR_GUESSING)
    except OSError:
        return False
    # Without its zeros and its byte order mark, UTF-16 reads like UTF-8 here.
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if start.lstrip().startswith((b"{", b"[")):
        return False
    return bool(re.match(rb"\W*i\W+j\W+p\b", start)) or str(path).lower().endswith(_SUFFIXES)


def read_ptable(path: PathLike) -> PerOutputNoise[Any]:
    """The noise that a table adds to a count."""
    content = read_bytes(path, _MOST_BYTES)
    with located(file=str(path)):
        by_count = defaultdict(list)
        for row in _rows(decode(content)):
            by_count[row.true_count].append(row)
        if not by_count:
            raise InputError("there is no row below the heading.", _EXPORT_AGAIN)
        lacking = next(count for count in itertools.count() if count not in by_count)
        if lacking < max(by_count):
            raise InputError(
                f"there is no row for i = {lacking}.",
                f"Give rows for every count from 0 to {max(by_count):,}.",
            )
        *rules, last = (_rule(by_count[count]) for count in range(lacking))
    return PerOutputNoise(dict(enumerate(rules)), otherwise=last)


def _rows(text: str) -> Iterator[_Row]:
    from leakbound.files.spreadsheet.cells import filled
    from leakbound.files.spreadsheet.heading import places_named
    from leakbound.files.spreadsheet.source import Source
    from leakbound.files.spreadsheet.splitting import split_records
    from leakbound.files.spreadsheet.text import text_table

    _check_size(text.count("\n") - 1)
    try:
        table = text_table(text, ["i"], Source(""), (), split_records)
        columns = [name for name in (*HEADING, "type") if places_named(name, table.heading)]
    except InputError:
        columns = []
    if "p" not in columns or not {"j", "v"}.intersection(columns):
        raise InputError(
            "this is neither a noise file nor a perturbation table.",
            f"A table has the heading {';'.join(HEADING)}, and a noise file comes from `optimize`.",
        )
    if "type" in columns:
        raise InputError(
            "the column 'type' marks a table for magnitudes, whose noise grows with the values.",
            "Give a table for counts. If this is one, remove that column.",
        )
    places = {name: table.place(name, "") for name in columns}
    for index, row in enumerate(table.rows):
        if index in table.damaged:
            raise InputError(table.damaged[index].problem, _EXPORT_AGAIN)
        if filled(row):
            cells = {name: str(row[at]) if at < len(row) else "" for name, at in places.items()}
            yield _row(table.number(index), cells)


def _row(number: int, cells: Mapping[str, str]) -> _Row:
    with located(f"row {number}"):
        whole = {name: _whole(name, cells[name]) for name in ("i", "j", "v") if name in cells}
        count = whole["i"]
        if count < 0:
            raise InputError(f"i is {count}, which is no count.", "Start the table at i = 0.")
        offset = whole["j"] - count if "j" in whole else whole["v"]
        if whole.get("v", offset) != offset:
            raise InputError(f"v is {whole['v']}, but j - i is {offset}.", "Make them agree.")
        chance = _probability("p", cells["p"])
        running_sum = _probability("p_int_ub", cells["p_int_ub"]) if "p_int_ub" in cells else None
    return _Row(number, count, offset, chance, running_sum)


def _whole(column: str, text: str) -> int:
    # "1.000" and "1,000" may each be one or a thousand.
    found = re.fullmatch(r"([-+]?\d{1,15})(?:[.,](?!000$)0+)?", _tidy(text), re.ASCII)
    if not found:
        raise InputError(
            f"{column} is {brief(text.strip())}, which is not a plain whole number.",
            "Write only its sign and digits. Tables for magnitudes are not read.",
        )
    return int(found[1])


def _probability(column: str, text: str) -> Exact:
    # A probability has no thousands, so a comma is its decimal mark.
    number = from_text(_tidy(text).replace(",", "."))
    if number is None or not 0 <= number <= 1 + _TOLERANCE:
        raise InputError(
            f"{column} is {brief(text.strip())}, which is not a probability.",
            "Write a number from 0 to 1, such as 0.25.",
        )
    return number


def _tidy(text: str) -> str:
    return text.strip().replace("\N{MINUS SIGN}", "-")


def _rule(rows: Sequence[_Row]) -> Noise:
    """The noise of one count. ptable's modify_cnt_ptable() splits an offset into several rows."""
    chances: dict[int, Exact] = defaultdict(int)
    for row in rows:
        chances[row.offset] += row.chance
    total = Fraction(sum(chances.values()))
    if abs(total - 1) > _TOLERANCE:
        raise InputError(
            f"the probabilities for i = {rows[0].true_count} sum to {float(total):.8g}, not to 1.",
            "Check that no row is lost or doubled, and that p has all its decimals.",
            f"row {rows[0].number}",
        )
    _check_running_sums(rows)
    # With what rounding has lost put back, all rules have one total, as a secure run needs.
    chances[max(chances, key=chances.__getitem__)] += 1 - total
    return Noise(chances)


def _check_running_sums(rows: Sequence[_Row]) -> None:
    """The rows may have been sorted since, so they are taken in the order of their sums."""
    so_far = Fraction(0)
    for row in sorted(rows, key=lambda row: (row.running_sum or 0, -row.chance)):
        so_far += row.chance
        if row.running_sum is not None and abs(row.running_sum - so_far) > _TOLERANCE:
            raise InputError(
                f"p_int_ub is {exact_text(row.running_sum)}, but the running sum of p is "
                f"{float(so_far):.8g}.",
                "Make them agree, since some tools draw by the one and some by the other.",
                f"row {row.number}",
            )


def _check_size(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise LimitError(
            f"a table of {rows:,} rows is past the limit of {_MOST_ROWS:,}.",
            "Use noise with fewer offsets, or with rules for small counts only.",
        )


def rules_by_count(noise: Mechanism) -> list[Noise]:
    """The noise of the counts 0, 1, 2, ..., up to the one that stands for all larger counts."""
    if isinstance(noise, Noise):
        _check_size(len(noise))
        return [noise]
    own = {
        count: rule
        for count, rule in noise.rules.items()
        if count >= 0 and rule.weights != noise.otherwise.weights
    }
    counts = max(own, default=-1) + 2
    _check_size(sum(map(len, own.values())) + (counts - len(own)) * len(noise.otherwise))
    return [own.get(count, noise.otherwise) for count in range(counts)]


def ptable_text(rules: Sequence[Noise]) -> str:
    """The table for `rules_by_count`. Each column is padded on the left, as R's format() does."""
    decimals = _decimals_for(rules)
    rows = []
    for count, rule in enumerate(rules):
        total = sum(rule.weights.values())
        # Rounding the running sum, and not p, makes the probabilities sum to exactly 1.
        sums = itertools.accumulate(rule.weights.values(), initial=0)
        marks = [round(Fraction(weight * 10**decimals, total)) for weight in sums]
        for offset, (start, end) in zip(rule, itertools.pairwise(marks), strict=True):
            if end == start:
                raise InputError(
                    f"the offset {offset} is too unlikely for {decimals} decimals to hold it.",
                    "Leave it out, or give it more weight.",
                    "noise",
                )
            chance, running_sum = _decimal(end - start, decimals), _decimal(end, decimals)
            rows.append((str(count), str(count + offset), chance, str(offset), running_sum))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [";".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([";".join(HEADING), *lines, ""])


def _decimals_for(rules: Sequence[Noise]) -> int:
    """The fewest decimals that hold every probability exactly, if any do."""
    denominators = {
        sum(rule.weights.values()) // math.gcd(*rule.weights.values()) for rule in rules
    }
    for decimals in range(_FEWEST_DECIMALS, _MOST_DECIMALS):
        if all(10**decimals % denominator == 0 for denominator in denominators):
            return decimals
    return _MOST_DECIMALS


def _decimal(units: int, decimals: int) -> str:
    whole, fraction = divmod(units, 10**decimals)
    return f"{whole}.{fraction:0{decimals}}"
