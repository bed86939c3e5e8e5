"""At a delta of 0, neighbours publish the same values, and so do all outputs that they link.

A linear program sees that only through chances that shrink by exp(epsilon) from one neighbour to
the next, which soon pass below its precision.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from leakbound.arrays import distinct_rows, exact_sum
from leakbound.solvers.formulation.joint_problem import JointGame


def usable_offsets(game: JointGame, is_used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of these offsets, with a row for each rule, those that the guarantee leaves any chance."""
    from scipy.sparse.csgraph import connected_components

    problem = game.problem
    outputs, guarantee = problem.ruled_outputs, problem.guarantee
    if outputs is None or guarantee is None or guarantee.delta or not guarantee.shifts:
        return is_used
    starts = np.concatenate([shift.starts for shift in guarantee.shifts])
    ends = np.concatenate([exact_sum(shift.starts, shift.amount) for shift in guarantee.shifts])
    links = np.ones(len(starts)), (outputs.searchsorted(starts), outputs.searchsorted(ends))
    _, chains = connected_components(sparse.coo_array(links, shape=(len(outputs),) * 2))

    published = exact_sum(outputs[:, None], game.feasible_set.offsets[None, :])
    chain_of_entry = chains.astype(np.int64).repeat(published.shape[1])
    _, values = distinct_rows([chain_of_entry, published.ravel()])
    publishers = np.bincount(values, is_used.ravel())[values]
    return np.asarray(publishers == np.bincount(chains)[chain_of_entry]).reshape(is_used.shape)
