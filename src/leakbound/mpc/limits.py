"""The limits of a secure computation, which docs/limits.md lists for users."""

from leakbound.errors import LimitError

# Whatever the back end.
MOST_RULES = 5_000
MOST_RULES_TIMES_OFFSETS = 40 * MOST_RULES
MOST_LISTED_VALUES = 2_001
MOST_NAMED_OFFSETS = 40_001
MOST_BITS = 512
MOST_STEPS = 1_000_000

# Of a run on MPyC. They bound its time, its memory, and how many masked values it opens.
MOST_PEERS = 16
MOST_TESTED_BITS = 20_000_000
MOST_SHARED_NUMBERS = 10_000_000
"""Of all inputs with their witnesses, and also of any one vector."""
MOST_PRODUCTS = 20_000_000
MOST_OPERATIONS = 1_000_000_000


def check_limit(count: int, limit: int, what: str, remedy: str = "") -> None:
    """Refuse a run that would have more than `limit` of `what`, which is a plural noun."""
    if count > limit:
        raise LimitError(
            f"a secure run would have {min(count, 10**18):,} {what}, past the limit of {limit:,}.",
            remedy or "Use a smaller scenario; the analysis has no such limit.",
        )
