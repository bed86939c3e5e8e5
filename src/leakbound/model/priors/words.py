"""Match what a user or a spreadsheet writes to the words or headings that are declared."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable


def folded(text: str) -> str:
    """The text without its case, its padding, or the width of its spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_name(heading: str) -> str:
    """A heading as a field would spell it: "Annual pay (EUR)" is annual_pay_eur."""
    return re.sub(r"[\W_]+", "_", folded(heading)).strip("_")


class Vocabulary:
    """Declared words. Text stands for one if it equals it, or if it fits that one alone."""

    def __init__(self, words: Iterable[str], plain: Callable[[str], str] = folded) -> None:
        self._words = set(words)
        self._plain = plain
        self._by_plain: dict[str, list[str]] = defaultdict(list)
        for word in self._words:
            self._by_plain[plain(word)].append(word)

    def find(self, text: str) -> str | None:
        for spelling in (text, text.strip()):
            if spelling in self._words:
                return spelling
        fitting = self._by_plain.get(self._plain(text), [])
        return fitting[0] if len(fitting) == 1 else None
