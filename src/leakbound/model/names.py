"""The names that parties and outputs may have."""

import keyword
import unicodedata
from collections.abc import Collection

from leakbound.errors import InputError, brief

# This list is closed, and so is not read from the table of operators. To reserve the name of a new
# function would stop a stored scenario that has a party of that name from loading. Nor is there a
# need: a function is always called, and a party never is.
_RESERVED = frozenset(
    {"abs", "min", "max", "sum", "len", "any", "all", "sorted"}
    | {"median_low", "median_high", "guess"}
)


def check_party_name(name: object) -> None:
    _check_name(name, _RESERVED | {"output"}, "parties")


def check_constant_name(name: object) -> None:
    _check_name(name, _RESERVED | {"output"}, "constants")


def check_output_name(name: object) -> None:
    _check_name(name, _RESERVED, "outputs")


def _check_name(name: object, reserved: Collection[str], place: str) -> None:
    is_usable = (
        isinstance(name, str)
        and name.isidentifier()
        # Python's parser normalises names, so an expression could not refer to any other.
        and unicodedata.normalize("NFKC", name) == name
        and not keyword.iskeyword(name)
        and name not in reserved
    )
    if not is_usable:
        raise InputError(
            f"{brief(name)} cannot be a name.",
            "Use letters, digits and underscores, and no word that expressions already use.",
            place,
        )
