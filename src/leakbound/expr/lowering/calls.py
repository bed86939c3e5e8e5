"""One call of a function, whose arguments are translated as the function asks for them."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass

from leakbound.errors import InputError, did_you_mean
from leakbound.expr.lowering import rationals, sequences
from leakbound.expr.lowering.choices import not_none
from leakbound.expr.lowering.context import Site
from leakbound.expr.lowering.ordering import Key
from leakbound.expr.lowering.values import InputList, List, Number, Value, Word, kind_of

_COUNT_WORDS = ("no argument", "one argument", "two arguments", "three arguments")

_NOT_A_NUMBER = {
    "a word": "Words can only be compared, as in (rank == 'Prof') * pay.",
    "a record": "Name one of its fields.",
    "a list": "Take its sum, its max or one element; or write [v + 1 for v in xs] for each.",
}


def as_number(value: Value, site: Site) -> Number:
    """The value of a piece that stands where one number is needed."""
    value = not_none(value, site)
    if isinstance(value, Number):
        return value
    kind = kind_of(value)
    remedy = _NOT_A_NUMBER[kind]
    if isinstance(site.source, ast.Name) and kind == "a list":
        name = site.source.id
        kind = "a group" if name in site.context.groups else kind
        remedy = f"Write for example sum({name}) or {name}[0]."
    raise site.error(f"is {kind}, but stands where one number is needed", remedy)


def as_whole(value: Value, site: Site) -> Number:
    number = as_number(value, site)
    if number.is_whole:
        return number
    fixed = rationals.constant(number)
    if isinstance(fixed, int):
        return rationals.literal(fixed)
    raise site.error(
        "may be a fraction, but stands where a whole number is needed",
        "Use // in place of /, or round(...).",
    )


def as_sequence(value: Value, site: Site) -> List | InputList:
    """The value of a piece that stands where a list is needed."""
    value = not_none(value, site)
    if isinstance(value, List | InputList):
        return value
    remedy = "Use a list such as [x, y], or give the party a 'count' to make it a group."
    if isinstance(value, Word):
        remedy = "A word has no letters here. Make its parts the fields of a record."
    problem = f"is {kind_of(value).replace('a ', 'one ')}, but stands where a list is needed"
    raise site.error(problem, remedy)


def as_fixed(value: Value, site: Site) -> int:
    """The value of a piece that must be the same whole number for all inputs."""
    fixed = rationals.constant(as_whole(value, site))
    if not isinstance(fixed, int):
        raise site.error(
            "must be a constant here, the same for all inputs",
            "Loop over all that is possible and filter, as in [k for k in range(100) if k < x].",
        )
    return fixed


@dataclass(frozen=True)
class CallSite:
    """A call, with the means to translate its arguments where it stands.

    Attributes:
        value_of: Translates a piece.
        list_of: Translates a piece that must be a list.
        display: Translates pieces such as `a, b, *more` into one list.
        key_of: Translates a `key=` into a function of an element.
    """

    source: ast.Call
    site: Site
    value_of: Callable[[ast.expr], Value]
    list_of: Callable[[ast.expr], List]
    display: Callable[[list[ast.expr]], List]
    key_of: Callable[[ast.expr], Key]

    @property
    def name(self) -> str:
        function = self.source.func
        return function.attr if isinstance(function, ast.Attribute) else ast.unparse(function)

    def arguments(
        self, least: int, *optional: str, keywords: tuple[str, ...] = ()
    ) -> CallArguments:
        """Check for `least` arguments, then the `optional` ones, and those by name alone."""
        given = self.source.args
        most = least + len(optional)
        if not least <= len(given) <= most or any(isinstance(a, ast.Starred) for a in given):
            wanted = f"exactly {_COUNT_WORDS[least]}"
            if optional:
                wanted = f"from {_COUNT_WORDS[least]} to {_COUNT_WORDS[most]}"
            raise self.misuse(f"Give {self.name} {wanted}, without a *.")
        named = dict(zip(optional, given[least:], strict=False))
        return CallArguments(
            self, given[:least], named | self.keywords(*optional[len(named) :], *keywords)
        )

    def keywords(self, *allowed: str) -> dict[str, ast.expr]:
        for keyword in self.source.keywords:
            if keyword.arg not in allowed:
                remedy = did_you_mean(keyword.arg, allowed)
                raise self.misuse(f"{self.name} has no keyword '{keyword.arg}'. {remedy}")
        return {str(keyword.arg): keyword.value for keyword in self.source.keywords}

    def misuse(self, remedy: str) -> InputError:
        return self.site.error("is outside the expression language", remedy)

    def at(self, source: ast.expr) -> Site:
        return Site(self.site.context, source)

    def number(self, source: ast.expr) -> Number:
        return as_number(self.value_of(source), self.at(source))

    def fixed(self, source: ast.expr) -> int:
        return as_fixed(self.value_of(source), self.at(source))

    def lists(self, sources: list[ast.expr]) -> list[List]:
        """The lists in `f(a, b, *more)`."""
        values = sequences.spelt_out(self.display(sources), self.site)
        return [sequences.as_list(as_sequence(each, self.site), self.site) for each in values]


@dataclass(frozen=True)
class CallArguments:
    """The arguments of a call, not yet translated."""

    call: CallSite
    required: list[ast.expr]
    named: dict[str, ast.expr]

    def first_list(self) -> List:
        return self.call.list_of(self.required[0])

    def fixed(self, name: str, default: int) -> int:
        return self.call.fixed(self.named[name]) if name in self.named else default

    def word(self, name: str, choices: tuple[str, ...]) -> str:
        """One of some words. The first is the default."""
        if name not in self.named:
            return choices[0]
        value = self.call.value_of(self.named[name])
        word = value.words[0] if isinstance(value, Word) and len(value.words) == 1 else None
        if word is None or word not in choices:
            raise self.call.misuse(f"Give {name}='{choices[0]}' or {name}='{choices[1]}'.")
        return word
