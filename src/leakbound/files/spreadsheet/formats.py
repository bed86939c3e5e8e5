"""Turn a file into a table, whatever its format. The content decides, not the file's name."""

from collections.abc import Hashable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

from leakbound.errors import InputError
from leakbound.files.disk import read_bytes
from leakbound.files.spreadsheet.code_page import decoded
from leakbound.files.spreadsheet.parquet import is_parquet, parquet_table
from leakbound.files.spreadsheet.source import Source
from leakbound.files.spreadsheet.splitting import split_records
from leakbound.files.spreadsheet.table import DataTable
from leakbound.files.spreadsheet.text import text_table
from leakbound.files.spreadsheet.workbook import is_workbook, read_sheets, workbook_table

_LARGEST_FILE = 50_000_000


class DataFolder:
    """The folder that the names of data files are relative to.

    Each file is read, and split into cells, only once, however many columns are taken from it.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._contents: dict[Path, bytes] = {}
        self._texts: dict[Hashable, str] = {}
        self._parquet = cache(parquet_table)
        self._split = cache(split_records)
        self.sheets = cache(read_sheets)

    @property
    def files_read(self) -> list[Path]:
        return list(self._contents)

    def content(self, source: Source) -> bytes:
        path = self._path_of(source)
        if path not in self._contents:
            self._contents[path] = read_bytes(path, _LARGEST_FILE)
        return self._contents[path]

    def _path_of(self, source: Source) -> Path:
        path = self._path / source.file
        if not path.exists() and "\\" in source.file:
            return self._path / source.file.replace("\\", "/")
        return path

    def table(self, source: Source, names: Sequence[str], words: Sequence[str] = ()) -> DataTable:
        """The table with the columns `names`, among whose cells these `words` are expected.

        Its heading is found by the first name, best a numeric column. The last is the column that
        counts once if a cell of it is merged over several rows.
        """
        content = self.content(source)
        headings = [*names, *source.where, *source.exclude]
        if is_parquet(content):
            return self._parquet(content, tuple(headings))
        if is_workbook(content):
            return workbook_table(content, names, source, self.sheets)
        labels = chain(source.missing, *source.where.values(), *source.exclude.values())
        foreign = [str(word) for word in (*headings, *labels, *words) if not str(word).isascii()]
        key = (self._path_of(source), source.encoding, *foreign)
        if key not in self._texts:
            self._texts[key] = decoded(content, source.encoding, foreign)
        try:
            return text_table(self._texts[key], names, source, words, self._split)
        except InputError as error:
            if error.problem.startswith("no column") and not (names[0] + error.remedy).isascii():
                error.remedy += " If its letters look wrong, set 'encoding'."
            raise
