"""Observations from a CSV, TSV, workbook or Parquet file, none guessed or dropped silently.

The stages, in order:

    formats    the file as a `DataTable`, through `text`, `workbook` or `parquet`, and `heading`
    rows       the rows that count, through `neighbours`, `second_heading`, `filters`, `notes`,
               `totals` and `footer`
    figures    their cells as numbers and bands, through `decimal_mark`, `numerals`, `bands`
               and `units`
    reader     all of these for some columns and their weights, without the totals that only
               `sums`, `subtotals` and `nested_bands` find

On top of those, `records` reads rows for a record, and `listed_column` a list for a constant.
Each stage takes any number of columns, and records what it leaves out in a `Selection`.
No stage chooses a reading because the other one ends in an error.

A file may have a million rows, so the stages ask their questions of whole columns:

    cell_array   cells as stretches of the file's bytes, which `splitting` finds
    row_array    the same cells by row and by column, with `word_search` for the labels of totals
    column       a column's different cells, and their figures, read through `patterns`
"""

from leakbound.files.spreadsheet.formats import DataFolder
from leakbound.files.spreadsheet.listed_column import read_list
from leakbound.files.spreadsheet.reader import read_observations
from leakbound.files.spreadsheet.records import FieldColumn, read_rows
from leakbound.files.spreadsheet.source import Source

__all__ = ["DataFolder", "FieldColumn", "Source", "read_list", "read_observations", "read_rows"]
