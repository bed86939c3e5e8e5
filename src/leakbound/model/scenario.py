"""A computation, the parties' roles and beliefs, and the measure of what the attackers gain."""

from __future__ import annotations

import contextlib
import hashlib
import json
import keyword
import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from types import MappingProxyType
from typing import Any

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.expr.definedness import check_defined
from leakbound.expr.parser import FUNCTIONS, parse
from leakbound.expr.tree import Node
from leakbound.model.computation import Computation, Output
from leakbound.model.gains.gain import Gain, make_gain
from leakbound.model.party import ROLES, Party, ranges_of
from leakbound.model.release import Release, make_release
from leakbound.model.tabulate import tabulate


def checked_alpha(given: object) -> float:
    """The order of the entropy, from a number or from text such as "inf"."""
    alpha = math.nan
    if isinstance(given, str | numbers.Real) and not isinstance(given, bool):
        with contextlib.suppress(ValueError, OverflowError):
            alpha = float(given)
    if not alpha > 0:
        raise InputError(
            f"{brief(given)} is not a positive number.",
            'Give 1 for Shannon entropy, "inf" for min-entropy, or any other positive order.',
            "alpha",
        )
    if alpha < limits.LEAST_ALPHA:
        raise LimitError(
            f"{alpha!r} is below the limit of {limits.LEAST_ALPHA:g}.", "Use the limit.", "alpha"
        )
    return alpha


@dataclass(frozen=True, eq=False)
class Scenario:
    """What is computed, who takes part, and how leakage is measured.

    The arguments are the keys of a scenario file. `function` may also be a Python callable, or
    a mapping from output names to expressions; `audience` then maps an output's name to the
    parties that see it. `gain` may also be a callable `(guess, **targets)` or a matrix with a
    row for each guess. Vary a scenario with `dataclasses.replace`.
    """

    function: str | Mapping[str, str] | Callable[..., Any]
    parties: Mapping[str, Party]
    _: KW_ONLY
    alpha: float | str = math.inf
    property: str | None = None
    within: int | None = None
    gain: object = None
    guesses: Sequence[Any] | None = None
    release: str | None = None
    audience: Mapping[str, Sequence[str]] | None = None
    source: str = ""
    _exact: Computation = field(init=False, repr=False)
    _release: Release | None = field(init=False, repr=False)
    _gain: Gain = field(init=False, repr=False)

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        with located(file=self.source):
            settle("parties", MappingProxyType(_checked_parties(self.parties)))
            settle("_exact", _computation(self))
            with located("release"):
                settle("_release", make_release(self.release, self._exact))
            with located("measure"):
                settle("alpha", checked_alpha(self.alpha))
                targets = {n: party for n, party in self.parties.items() if party.role == "target"}
                choice = (self.property, self.within, self.gain, self.guesses)
                settle("_gain", make_gain(targets, *choice))

    def __reduce__(self) -> tuple[Any, ...]:
        given = {item.name: getattr(self, item.name) for item in fields(self) if item.init}
        return _rebuilt, (given | {"parties": dict(self.parties)},)


def _rebuilt(arguments: dict[str, Any]) -> Scenario:
    return Scenario(**arguments)


def exact_computation(scenario: Scenario) -> Computation:
    """The function itself, before any release. It has no virtual parties."""
    exact = scenario._exact
    return Computation(exact.outputs, exact.with_role("attacker", "target", "spectator"))


def opened_computation(scenario: Scenario) -> Computation:
    """What is really opened: the function, passed through the release if there is one."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{brief(scenario)} is not a scenario.", "Use leakbound.load(path).")
    return scenario._release.opened if scenario._release else scenario._exact


def release_of(scenario: Scenario) -> Release | None:
    return scenario._release


def scenario_gain(scenario: Scenario) -> Gain:
    return scenario._gain


def remarks(scenario: Scenario) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes on the data that the priors rest on, and warnings about it."""
    priors = [party.belief for party in scenario.parties.values()]
    notes = dict.fromkeys(prior.note for prior in priors if prior.note)
    return tuple(notes), tuple(dict.fromkeys(prior.warning for prior in priors if prior.warning))


def fingerprint(scenario: Scenario) -> str:
    """A digest of the scenario's meaning, blind to layout and to where the priors' files lie.

    Noise files store it, so what goes into it must never change.
    """

    def squeezed(text: str | None) -> str:
        return "".join((text or "").split())

    function = scenario.function
    if isinstance(function, str):
        function = {"": function}
    content = {
        "function": {name: squeezed(text) for name, text in function.items()}
        if isinstance(function, Mapping)
        else [output.tree.label for output in scenario._exact.outputs],
        "audience": {name: sorted(to) for name, to in (scenario.audience or {}).items()},
        "release": squeezed(scenario.release),
        "parties": {
            name: [party.role, party.count, _domain_identity(party), party.belief.identity]
            for name, party in scenario.parties.items()
        },
        "measure": [str(scenario.alpha), scenario._gain.identity],
    }
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _domain_identity(party: Party) -> object:
    domain = party.domain
    return f"{domain[0]}:{domain[-1]}:{domain.step}" if isinstance(domain, range) else domain


def _check_name(name: object, place: str) -> None:
    reserved = (*FUNCTIONS, "guess", *(["output"] if place == "parties" else []))
    if (
        not isinstance(name, str)
        or not name.isidentifier()
        or unicodedata.normalize("NFKC", name) != name
        or keyword.iskeyword(name)
        or name in reserved
    ):
        raise InputError(
            f"{brief(name)} cannot be a name.",
            "Use letters, digits and underscores, and no word that expressions already use.",
            place,
        )


def _checked_parties(given: Mapping[str, Any]) -> dict[str, Party]:
    if not isinstance(given, Mapping):
        raise InputError(f"{brief(given)} is not a mapping.", "Map names to parties.", "parties")
    keys = [item.name for item in fields(Party) if item.init]
    parties = {}
    for name, party in given.items():
        _check_name(name, "parties")
        with located(f"parties.{name}"):
            if isinstance(party, Mapping):
                for key in party.keys() - set(keys):
                    raise InputError(f"unknown key '{key}'.", did_you_mean(key, keys))
                party = Party(party.get("role", ""), **{k: party[k] for k in party if k != "role"})
            if not isinstance(party, Party):
                raise InputError(f"{brief(party)} is not a party.", "Use leakbound.Party(...).")
        parties[name] = party
    if not any(party.role == "target" for party in parties.values()):
        raise InputError(
            "no party is a target.", 'Give role = "target" to the party to protect.', "parties"
        )
    return parties


def _computation(scenario: Scenario) -> Computation:
    real = {name: party for name, party in scenario.parties.items() if party.role != "virtual"}
    function = scenario.function
    trees: dict[str, Node] = {}
    if isinstance(function, Mapping):
        for name, text in function.items():
            _check_name(name, "outputs")
            with located(f"outputs.{name}"):
                if name in scenario.parties:
                    raise InputError("a party has this name too.", "Rename one of them.")
                trees[name], *more = _trees(text, scenario.parties)
                if more:
                    raise InputError(
                        "a named output is one number.", "Name each part of the tuple."
                    )
        if not trees:
            raise InputError("there is no output.", "Name at least one.", "outputs")
    else:
        with located("function"):
            parts = (
                tabulate(function, real)
                if callable(function)
                else _trees(function, scenario.parties)
            )
        trees = {f"output{i if len(parts) > 1 else ''}": tree for i, tree in enumerate(parts, 1)}
    audiences = _audiences(scenario.audience or {}, trees, real)
    outputs = tuple(Output(name, tree, audiences.get(name)) for name, tree in trees.items())
    computation = Computation(outputs, dict(scenario.parties))
    # A callable can tell the members of a group apart.
    return computation.singled_out(*ROLES[:3]) if callable(function) else computation


def _trees(text: object, parties: Mapping[str, Party]) -> tuple[Node, ...]:
    trees = parse(text, {name: party.count for name, party in parties.items()})
    for name, party in parties.items():
        if party.role == "virtual" and any(name in tree.names for tree in trees):
            raise InputError(
                f"'{name}' is virtual, and only the release may use it.",
                f'Write for example release = "output + {name}".',
            )
    domains = {name: party.domain for name, party in parties.items()}
    return tuple(check_defined(tree, domains, ranges_of(parties)) for tree in trees)


def _audiences(
    given: Mapping[str, Iterable[str]], outputs: Iterable[str], parties: Mapping[str, Party]
) -> dict[str, frozenset[str]]:
    audiences = {}
    for name, members in given.items():
        if name not in outputs:
            raise InputError(f"unknown output '{name}'.", did_you_mean(name, outputs), "audience")
        audiences[name] = frozenset([members] if isinstance(members, str) else members)
        with located(f"outputs.{name}.to"):
            if not audiences[name]:
                raise InputError("the list is empty.", "Name a party, or leave 'to' out for all.")
            for member in audiences[name] - parties.keys():
                raise InputError(f"unknown party '{member}'.", did_you_mean(member, parties))
    return audiences
