"""The pieces that a description is made of, before it is rendered as text or as HTML."""

from collections.abc import Sequence
from dataclasses import dataclass


class Lead(str):
    """The paragraph to read first, which is shown in bold."""


class Verbatim(str):
    """Lines that must not be rewrapped."""


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already text.

    Attributes:
        headings: One for each column. If all are empty, the table has no heading.
        rows: The cells of each row.
        word_columns: How many of the first columns hold words, and are aligned left. The others
            hold numbers, and are aligned right.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    word_columns: int = 1

    def holds_words(self, column: int) -> bool:
        return column < self.word_columns


Block = str | TextTable
"""A plain string is an ordinary paragraph."""
