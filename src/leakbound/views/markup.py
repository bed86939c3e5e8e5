"""Render blocks as HTML, for notebooks and pages. Whatever came from a user's file stays text."""

import html
import re
from collections.abc import Iterable, Sequence

from leakbound.views.blocks import Block, Lead, TextTable, Verbatim


def as_html(blocks: Iterable[Block]) -> str:
    return "\n".join(map(block_html, blocks))


def block_html(block: Block) -> str:
    if isinstance(block, TextTable):
        return _table_html(block)
    text = html.escape(block)
    if isinstance(block, Verbatim):
        return f"<pre>{text}</pre>"
    text = re.sub("`([^`]+)`", r"<code>\1</code>", text)
    if isinstance(block, Lead):
        return f"<p><strong>{text}</strong></p>"
    return f"<p>{text}</p>"


def _table_html(table: TextTable) -> str:
    head = f"<thead>{_row_html(table, 'th', table.headings)}</thead>" if any(table.headings) else ""
    body = "".join(_row_html(table, "td", row) for row in table.rows)
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def _row_html(table: TextTable, tag: str, row: Sequence[str]) -> str:
    cells = []
    for column, cell in enumerate(row):
        side = "left" if table.holds_words(column) else "right"
        cells.append(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"
