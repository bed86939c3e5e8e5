"""A compiled loop that counts the kinds in large groups. It gives just what NumPy would."""

import threading
from typing import Any

from leakbound.engine.enumeration.kernel_cache import jitted

_loading = threading.Lock()

_SOURCE = """
import numba

@numba.njit(nogil=True)
def count_kinds(uniform, thresholds, choices, counts):
    slots = len(thresholds)
    for sample in range(uniform.shape[0]):
        row = counts[sample]
        for member in range(uniform.shape[1]):
            place = uniform[sample, member] * slots
            slot = numba.uint64(numba.int64(place))
            takes_alias = numba.uint64(place >= thresholds[slot])
            row[numba.uint64(choices[slot + slot + takes_alias])] += 1
"""


def count_kinds() -> Any:
    """Adds to `counts[sample, kind]` the kind that an alias table gives each uniform number."""
    with _loading:
        return jitted(_SOURCE, "count_kinds")
