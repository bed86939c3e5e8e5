"""Say that a range is wide, and what would narrow it."""

from leakbound import limits
from leakbound.assess.ranges.estimate import Estimate
from leakbound.errors import LimitError
from leakbound.estimate.budget import Budget
from leakbound.expr.tree import has_calls

_TOO_WIDE = 10
"""Without a precision, a range is said to be wide from so many times the usual width."""


def note_if_too_wide(found: Estimate, budget: Budget, refusal: LimitError) -> str | None:
    """`refusal` says why there is no exact answer."""
    if found.width <= budget.wanted_width * (_TOO_WIDE if budget.precision is None else 1):
        return None
    asked = f", where {budget.precision:g} was asked for" if budget.precision else ""
    return f"The range is {found.width:.2g} bits wide{asked}. {_remedy(found, refusal)}"


def _remedy(found: Estimate, refusal: LimitError) -> str:
    """What would narrow a wide range."""
    if isinstance(refusal, limits.PastTimeLimitError):
        return f"`exact=True` would take about {refusal.seconds:,.0f} s, or more."
    if found.worst_is_searched:
        return (
            "A larger step or a narrower range for the attackers would let each of their inputs be "
            "examined. A longer `time_limit` narrows the average."
        )
    if has_calls(output.tree for output in found.computation.outputs):
        return (
            "Writing the function as an expression in a string may narrow it, since its structure "
            "can then be used. So may a longer `time_limit`, or coarser outputs."
        )
    coarser = "rounding the outputs, opening fewer of them, or a larger step for the inputs"
    if found.failure:
        return f"A longer `time_limit` would narrow it, and so would {coarser}."
    return f"It would be narrowed by {coarser}."
