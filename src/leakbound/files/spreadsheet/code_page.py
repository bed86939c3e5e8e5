"""Choose among the readings of a text file whose bytes do not say how they are encoded."""

import re
from collections.abc import Sequence
from contextlib import suppress

from leakbound.files.decoding import Codec, evident_text, guessed_codecs
from leakbound.files.spreadsheet.cells import folded

_SAMPLE = 100_000
_LINES_SAMPLED = 300
_DIGIT = re.compile(r"\d")
_CURRENCY = r"(?:[€£¥₪₫฿円元원]|zł|Kč|\u0440\u0443\u0431)"
_WELL_WRITTEN = re.compile(rf"\d\s?{_CURRENCY}|{_CURRENCY}\s?-?\d|\d\xa0\d{{3}}", re.IGNORECASE)
# Words for a total in Russian, Greek, Polish, Chinese, Japanese and Korean.
_TOTALS = (
    *("\u0438\u0442\u043e\u0433\u043e", "\u0432\u0441\u0435\u0433\u043e"),
    *("σύνολο", "ogółem", "合计", "合計", "합계"),
)
_SPELLINGS = {spell(word) for word in _TOTALS for spell in (str.lower, str.upper, str.title)}


def decoded(content: bytes, encoding: str | None, words: Sequence[object]) -> str:
    """The reading that spells the scenario's `words`, or else a currency or a word for a total.

    Code pages agree on ASCII, so without such evidence the likeliest reading serves.
    """
    if (text := evident_text(content, encoding)) is not None:
        return text
    foreign = [folded(word) for word in words if not str(word).isascii()]
    candidates = []
    for order, codec in enumerate(guessed_codecs(content)):
        with suppress(UnicodeError):
            found, has_currencies, has_total = _evidence(*_ends(content, codec), foreign)
            candidates.append((found, (has_currencies, has_total, -order), codec))
    # The ends of the text show all evidence but the words, so few readings are needed whole.
    best, best_evidence = "", (-1, (False, False, 0))
    for found, rest, codec in sorted(candidates, reverse=True):
        if (len(foreign), rest) > best_evidence:
            with suppress(UnicodeError):
                text = codec.read(content)
                evidence = (found if found == len(foreign) else _count_in(text, foreign), rest)
                if evidence > best_evidence:
                    best, best_evidence = text, evidence
    return best


def _ends(content: bytes, codec: Codec) -> tuple[str, str]:
    """The start and the end of the text. A character that is cut in two does not count."""
    if len(content) <= 2 * _SAMPLE:
        text = codec.read(content)
        return text[:_SAMPLE], text[-_SAMPLE:]
    lenient = codec._replace(errors="replace")
    return lenient.read(content[:_SAMPLE]), lenient.read(content[-_SAMPLE:])


def _evidence(start: str, end: str, foreign: Sequence[str]) -> tuple[int, bool, bool]:
    lines = list(filter(_DIGIT.search, start.split("\n")))
    lines = lines[:: len(lines) // _LINES_SAMPLED | 1]
    # One odd byte after a number is some currency in some code page; most rows must agree.
    well_written = sum(1 for line in lines if not line.isascii() and _WELL_WRITTEN.search(line))
    has_total = any(word in end or word in start for word in _SPELLINGS)
    return _count_in(start, foreign), 2 * well_written >= len(lines), has_total


def _count_in(text: str, words: Sequence[str]) -> int:
    whole = folded(text) if words else ""
    return sum(word in whole for word in words)
