"""The ladder of precisions at which tables are built.

How exact a table must be shows only once it is measured. So work starts on the quickest route, a
plain FFT, and starts again on the next one whenever the error bound comes out too wide.
"""

from collections.abc import Iterator

from leakbound import limits
from leakbound.errors import LimitError
from leakbound.measure.bounds import tail_for
from leakbound.tables.laws.sums import ROUTES, Precision


def precisions(alpha: float) -> Iterator[Precision]:
    """Ever slower and more exact precisions for an entropy of this order.

    A caller leaves its loop at the first that is good enough. If none is, the loop ends in a
    `LimitError`.
    """
    for route in ROUTES:
        yield Precision(route, tail_for(alpha))
    raise LimitError(
        f"at alpha = {alpha:g}, events too rare for floating point could move the result "
        f"past the limit of {limits.ERROR_BITS:g} bits.",
        "Use a larger alpha, fewer parties, or priors with lighter tails.",
    )
