"""Descriptions as terminal text and as HTML. Whatever came from a user's file stays text."""

import html
import io
import re
import textwrap
from collections.abc import Callable, Sequence

from leakbound.errors import printable
from leakbound.studies.result import Result
from leakbound.views.phrases import Block, Grid, Lead, Verbatim
from leakbound.views.words import described

WIDTH = 88


def as_text(
    result: Result, width: int = WIDTH, bold: bool = False, reword: Callable[[str], str] = str
) -> str:
    paragraphs = []
    for block in described(result):
        if isinstance(block, Grid):
            paragraphs.append(_grid_text(block, width))
        elif isinstance(block, Verbatim):
            paragraphs.append(printable(block))
        else:
            # A line must not end between an offset and its probability.
            text = re.sub(r"(?<=\d): (?=\d)", ":\0", printable(reword(block)))
            text = textwrap.fill(
                text, width, break_on_hyphens=False, break_long_words=False
            ).replace("\0", " ")
            paragraphs.append(f"\x1b[1m{text}\x1b[0m" if bold and isinstance(block, Lead) else text)
    return "\n\n".join(paragraphs)


def _grid_text(grid: Grid, width: int) -> str:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    columns = list(zip(grid.headings, *grid.rows, strict=True))
    longest = [max(len(word) for cell in c for word in [*cell.split(), ""]) for c in columns]
    if sum(longest) + 2 * (len(columns) - 1) > width:
        # A number cut in two is worse than a longer listing.
        records = (
            ", ".join(f"{h} {c}".strip() for h, c in zip(grid.headings, row, strict=True) if c)
            for row in grid.rows
        )
        return "\n".join(
            textwrap.fill(printable(r), width, subsequent_indent="  ", break_long_words=False)
            for r in records
        )
    table = Table(box=None, pad_edge=False, show_header=any(grid.headings))
    for at, column in enumerate(columns):
        table.add_column(
            Text(column[0]),
            justify="left" if at < grid.labels else "right",
            min_width=longest[at],
            overflow="fold",
        )
    for row in grid.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=width, color_system=None, force_jupyter=False).print(table, crop=False)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def block_html(block: Block) -> str:
    if not isinstance(block, Grid):
        text = html.escape(block)
        if isinstance(block, Verbatim):
            return f"<pre>{text}</pre>"
        return f"<p><strong>{text}</strong></p>" if isinstance(block, Lead) else f"<p>{text}</p>"

    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ("left" if at < block.labels else "right" for at in range(len(cells)))
        parts = (
            f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>'
            for s, c in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    head = f"<thead>{row('th', block.headings)}</thead>" if any(block.headings) else ""
    body = "".join(row("td", cells) for cells in block.rows)
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def as_html(result: Result) -> str:
    return "\n".join(map(block_html, described(result)))
