"""Render blocks as plain text of a given width.

Text may come from a user's file, so control characters are blanked and Rich sees no markup.
"""

import io
import re
import textwrap
from collections.abc import Iterable

from leakbound.errors import printable
from leakbound.views.blocks import Block, Lead, TextTable, Verbatim

WIDTH = 88

_COLUMN_GAP = 2
_BOLD = "\x1b[1m"
_RESET = "\x1b[0m"
# Stands for a space while a paragraph is wrapped. `printable` has removed any that was there.
_UNBREAKABLE_SPACE = "\0"


def as_text(blocks: Iterable[Block], width: int = WIDTH, bold: bool = False) -> str:
    """The blocks, parted by blank lines. With `bold`, a `Lead` gets the terminal's code for it."""
    return "\n\n".join(_block_text(block, width, bold) for block in blocks)


def _block_text(block: Block, width: int, bold: bool) -> str:
    if isinstance(block, TextTable):
        return _table_text(block, width)
    if isinstance(block, Verbatim):
        return printable(block)
    paragraph = _wrap(printable(block), width)
    if bold and isinstance(block, Lead):
        return f"{_BOLD}{paragraph}{_RESET}"
    return paragraph


def _wrap(paragraph: str, width: int) -> str:
    # In a noise such as {-1: 0.3, 1: 0.7}, no line may end between an offset and its probability.
    paragraph = re.sub(r"(?<=\d): (?=\d)", f":{_UNBREAKABLE_SPACE}", paragraph)
    lines = textwrap.fill(paragraph, width, break_on_hyphens=False, break_long_words=False)
    return lines.replace(_UNBREAKABLE_SPACE, " ")


def _table_text(table: TextTable, width: int) -> str:
    """In columns where they fit. A number cut in two is worse than a longer listing."""
    columns = zip(table.headings, *table.rows, strict=True)
    least_widths = [_longest_word(column) for column in columns]
    if sum(least_widths) + _COLUMN_GAP * (len(least_widths) - 1) > width:
        return _as_records(table, width)
    return _as_columns(table, least_widths, width)


def _longest_word(cells: Iterable[str]) -> int:
    return max((len(word) for cell in cells for word in cell.split()), default=0)


def _as_records(table: TextTable, width: int) -> str:
    """A paragraph for each row, in which each cell follows its heading."""
    records = []
    for row in table.rows:
        cells = zip(table.headings, row, strict=True)
        record = ", ".join(f"{heading} {cell}".strip() for heading, cell in cells if cell)
        records.append(
            textwrap.fill(printable(record), width, subsequent_indent="  ", break_long_words=False)
        )
    return "\n".join(records)


def _as_columns(table: TextTable, least_widths: list[int], width: int) -> str:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    layout = Table(box=None, pad_edge=False, show_header=any(table.headings))
    for column, heading in enumerate(table.headings):
        layout.add_column(
            Text(printable(heading)),
            justify="left" if table.holds_words(column) else "right",
            min_width=least_widths[column],
            overflow="fold",
        )
    for row in table.rows:
        layout.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    console = Console(file=text, width=width, color_system=None, force_jupyter=False)
    console.print(layout, crop=False)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
