"""How long it takes to measure a table, from its sizes alone. Work is in nanoseconds.

The constants are fitted to the benchmark `estimates`.
"""

from leakbound import limits
from leakbound.measure.bounds import GUESS_CHANCE_TOLERANCE
from leakbound.measure.measure import Measure
from leakbound.measure.shift_entropy import work_of_shifts
from leakbound.tables.sizes import ListedSize, Shifts, TableSize
from leakbound.tables.table import EXPOSURE_WORK
from leakbound.units import Bits

_ENTROPY_WORK = 7e4
"""For one entropy, or the exposure, of a table of any size."""
_LISTED_TABLE_WORK = 5e5
"""For the arrays of a listed table of any size, and the steps around them."""
_ROW_WORK = 25
_SPARSE_TABLE_WORK = 1e5
_SPARSE_CELL_WORK = 3


def measuring_work(size: TableSize, measure: Measure, tables: int, *, in_words: bool) -> float:
    """That of `entropy_interval` on one of so many tables or, `in_words`, that of `survey`."""
    if isinstance(size, ListedSize):
        return _work_of_blocks(size, measure, in_words)
    matrix = size.matrix
    tolerances = {measure: Bits(limits.ERROR_BITS)}
    if in_words:
        tolerances.setdefault(measure.guessing, GUESS_CHANCE_TOLERANCE)
    work = sum(
        _ENTROPY_WORK + work_of_shifts(matrix, each, tolerance=tolerance, tables=tables)
        for each, tolerance in tolerances.items()
    )
    return work + _ENTROPY_WORK + exposure_work(matrix.polyphase, measure) if in_words else work


def exposure_work(matrix: Shifts, measure: Measure) -> float:
    """Unless only a part of the secret is sought, a large matrix is not read."""
    reading_work = EXPOSURE_WORK * matrix.cells
    if measure.gain.secrets.sought_value is not None:
        return 2 * reading_work
    return min(reading_work, _ROW_WORK * (matrix.length + 10 * matrix.span))


def _work_of_blocks(size: ListedSize, measure: Measure, in_words: bool) -> float:
    cell_works = [measure.work]
    if in_words:
        cell_works += [
            EXPOSURE_WORK,
            *([measure.guessing.work] * (measure.guessing is not measure)),
        ]
    of_each_pass = _ENTROPY_WORK + _ROW_WORK * size.rows
    if size.is_sparse:
        of_each_pass += _SPARSE_TABLE_WORK + _SPARSE_CELL_WORK * size.cells
    return _LISTED_TABLE_WORK + sum(of_each_pass + size.cells * work for work in cell_works)
