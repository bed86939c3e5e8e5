"""Turn a file into a table, whatever its format. The content decides, not the file's name."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from leakbound.errors import InputError
from leakbound.files.disk import read_bytes
from leakbound.files.spreadsheet.code_page import decoded
from leakbound.files.spreadsheet.parquet import is_parquet, parquet_table
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.table import Table
from leakbound.files.spreadsheet.text import text_table
from leakbound.files.spreadsheet.workbook import is_workbook, workbook_table

_LARGEST_FILE = 50_000_000


def read_content(source: Source, folder: Path) -> bytes:
    path = folder / source.file
    if not path.exists() and "\\" in source.file:
        path = folder / source.file.replace("\\", "/")
    return read_bytes(path, _LARGEST_FILE)


def table_in(content: bytes, source: Source, names: Sequence[str]) -> Table:
    """The table with the columns `names`. Its heading is found by the first, best a numeric one."""
    headings = [*names, *source.where, *source.exclude]
    if is_parquet(content):
        return parquet_table(content, headings)
    if is_workbook(content):
        return workbook_table(content, names, source)
    words = [*headings, *source.missing, *chain(*source.where.values(), *source.exclude.values())]
    text = decoded(content, source.encoding, words)
    try:
        return text_table(text, names[0], source)
    except InputError as error:
        if error.problem.startswith("no column") and not (names[0] + error.remedy).isascii():
            error.remedy += " If its letters look wrong, set 'encoding'."
        raise
