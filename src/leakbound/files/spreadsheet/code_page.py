"""Choose among the readings of a text file whose bytes do not say how they are encoded."""

import re
from collections.abc import Sequence

from leakbound.files.decoding import readings
from leakbound.files.spreadsheet.cells import folded

_SAMPLE = 100_000
_CURRENCY = r"(?:[€£¥₪₫฿円元원]|zł|Kč|\u0440\u0443\u0431)"
_WELL_WRITTEN = re.compile(rf"\d\s?{_CURRENCY}|{_CURRENCY}\s?-?\d|\d\xa0\d{{3}}", re.IGNORECASE)
# Words for a total in Russian, Greek, Polish, Chinese, Japanese and Korean.
_TOTAL = re.compile(
    r"\u0438\u0442\u043e\u0433\u043e|\u0432\u0441\u0435\u0433\u043e|σύνολο|ogółem|合计|合計|합계",
    re.IGNORECASE,
)


def decoded(content: bytes, encoding: str | None, words: Sequence[object]) -> str:
    """The reading that spells the scenario's `words`, or else a currency or a word for a total.

    Code pages agree on ASCII, so without such evidence the likeliest reading serves.
    """
    foreign = [folded(word) for word in words if not str(word).isascii()]
    texts = readings(content, encoding)
    best = next(texts)
    best_evidence = None
    for text in texts:
        best_evidence = best_evidence or _evidence(best, foreign)
        if (evidence := _evidence(text, foreign)) > best_evidence:
            best = text
            best_evidence = evidence
    return best


def _evidence(text: str, foreign: Sequence[str]) -> tuple[int, bool, bool]:
    whole = folded(text) if foreign else ""
    lines = [line for line in text[:_SAMPLE].split("\n") if re.search(r"\d", line)]
    # One odd byte after a number is some currency in some code page; most rows must agree.
    well_written = sum(bool(_WELL_WRITTEN.search(line)) for line in lines)
    return (
        sum(word in whole for word in foreign),
        2 * well_written >= len(lines),
        bool(_TOTAL.search(text[:_SAMPLE] + text[-_SAMPLE:])),
    )
