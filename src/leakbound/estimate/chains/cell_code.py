"""Compile one question's cells, as a C function that the chain's kernel calls.

The kernel is the same for all questions, and so is compiled once on a machine. The source here
holds only generated names and integers, never a user's text.
"""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Any

from leakbound.engine.enumeration.kernel import KernelWriter
from leakbound.estimate.tallies.tallies import Tallies

_TEMPLATE = """\
import numba
import numpy as np

I, U = np.int64, np.uint64

{helpers}

@numba.cfunc(numba.void(numba.types.CPointer(numba.int64)), error_model="numpy")
def evaluate(buffer):
{lines}
"""

_compiling = threading.Lock()


def source_of_cells(tallies: Tallies, sum_count: int) -> str:
    """A function that reads the sums and statistics from a buffer, and writes behind them the
    statistics' positions and the cells. The buffer has room for `sum_count` sums.
    """
    places = {name: number for number, name in enumerate(tallies.sum_names)}
    places |= {name: sum_count + number for number, name in enumerate(tallies.statistic_names)}
    writer = KernelWriter(tallies.ranges, {name: f"v{place}" for name, place in places.items()})
    trees = [*(statistic.position for statistic in tallies.statistics), *tallies.cells]
    results = [writer.code(tree) for tree in trees]
    first_result = sum_count + len(tallies.statistics)
    lines = [f"v{place} = buffer[{place}]" for place in places.values()]
    lines += writer.lines
    lines += [f"buffer[{place}] = {code}" for place, code in enumerate(results, first_result)]
    return _TEMPLATE.format(
        helpers="\n".join(sorted(writer.helpers)), lines="\n".join(f"    {line}" for line in lines)
    )


def compiled_cells(source: str) -> Any:
    """The function of this source. Its machine code lives as long as the result does."""
    with _compiling:
        return _compiled(source)


@lru_cache(maxsize=16)
def _compiled(source: str) -> Any:
    module: dict[str, Any] = {"__name__": "leakbound_cells"}
    exec(compile(source, "<cells>", "exec"), module)
    return module["evaluate"]
