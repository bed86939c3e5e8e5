"""Read a workbook's cells. `workbook` runs this file as a process of its own.

On a damaged file the Rust library behind python-calamine may panic, which prints to standard
error, or abort on a huge allocation, which nothing can catch. Here either ends only this process.

Standard input holds the workbook. Standard output gets a pickle: the rows and merged ranges of
each sheet by title, or the library's complaint as text. Nothing of leakbound is imported, for a
quick start.
"""

import io
import pickle
import sys

_PLAIN = (str, int, float)


def _pages(content: bytes) -> dict[str, tuple[list[list[object]], object]] | str:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        pages: dict[str, tuple[list[list[object]], object]] = {}
        for title in book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            rows: list[list[object]] = [
                # Dates and booleans become text, so that they cannot pass for numbers.
                [cell if type(cell) in _PLAIN else str(cell) for cell in row]
                for row in sheet.to_python(skip_empty_area=False)
            ]
            pages[title] = (rows, sheet.merged_cell_ranges or [])
        return pages
    except CalamineError as error:
        return str(error)


if __name__ == "__main__":
    pickle.dump(_pages(sys.stdin.buffer.read()), sys.stdout.buffer)
