"""Give back to the target what it adds to a sum whatever its input is.

If the target's job is known, its part in that job's head count is a constant, and stands outside
the sum. It then seems to add pay to a job without adding a head, as no member of the group does,
and no route sees that the two are alike. Adding c to the target's part and taking c off in the
cells changes no cell.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from leakbound.arrays import Integers
from leakbound.estimate.tallies.members import Member, row_labels


def missing_parts(target: Member, group: Member) -> dict[int, int]:
    """By sum, what the target does not add, but every member does who is otherwise like it."""
    own = target.sum_numbers
    others = np.setdiff1d(group.sum_numbers, own)
    if not len(own) or not len(others):
        return {}
    rows = target.sums[(target.chances > 0) & (np.diff(target.sums.indptr) > 0)]
    labels = row_labels(sparse.vstack([rows[:, own], group.sums[:, own]]))
    is_alike = np.isin(labels[rows.shape[0] :], labels[: rows.shape[0]])
    parts = group.sums[is_alike][:, others]
    if not parts.nnz or len(np.unique(row_labels(parts))) > 1:
        return {}
    first: Integers = parts[[0]].toarray()[0]
    return dict(zip(others[first != 0].tolist(), first[first != 0].tolist(), strict=True))


def with_parts(sums: sparse.csr_array, parts: dict[int, int]) -> sparse.csr_array:
    """A member's contributions, with these added in every row."""
    row = sparse.csr_array((list(parts.values()), list(parts), [0, len(parts)]), (1, sums.shape[1]))
    return sparse.csr_array(sums + row[np.zeros(sums.shape[0], dtype=np.intp)])
