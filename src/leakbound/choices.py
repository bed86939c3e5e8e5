"""The arguments that are a choice among a few words."""

from typing import Literal, TypeVar, get_args

from leakbound.errors import InputError, brief, did_you_mean

Opponent = Literal["average", "worst", "anyone"]
MechanismKind = Literal["additive", "per-output"]
Method = Literal["certified", "basin-hopping"]
AnswerMethod = Literal["exact", "bounded", "sampled"]

OPPONENTS: tuple[Opponent, ...] = get_args(Opponent)
MECHANISM_KINDS: tuple[MechanismKind, ...] = get_args(MechanismKind)
METHODS: tuple[Method, ...] = get_args(Method)

Word = TypeVar("Word", bound=str)


def one_of(given: object, choices: tuple[Word, ...], place: str) -> Word:
    """The choice that was given, whatever its case, and with "_" for "-"."""
    word = str(given).strip().lower().replace("_", "-")
    for choice in choices:
        if choice == word:
            return choice
    raise InputError(f"{brief(given)} is not known.", did_you_mean(word, choices), place)
