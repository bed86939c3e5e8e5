"""A scenario: a function, the parties' roles and priors, and the measure of what leaks.

Everything is checked when a scenario is made, so code that is given one can trust it. Its
public fields stay as the user wrote them. The functions here give the parsed forms to the rest of
the package, and so keep them out of the public class.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any

from leakbound import limits
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.expr import syntax
from leakbound.model.computation import Computation
from leakbound.model.constants import Constants, read_constants
from leakbound.model.gains.choice import make_gain
from leakbound.model.gains.gain import Gain, without_spaces
from leakbound.model.gains.secret_space import flattened
from leakbound.model.names import check_party_name
from leakbound.model.outputs import Outputs, OutputUnits, make_outputs
from leakbound.model.party import Number, Party, input_of, resolve_likes, set_field
from leakbound.model.party_input import input_identity
from leakbound.model.release import Release, make_release
from leakbound.model.sparseness import sparseness_warnings
from leakbound.model.tabulate import tables_identity


def read_alpha(given: object) -> float:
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

    The arguments are the keys of a scenario file, which `load` reads. The attackers try to guess
    the targets' inputs exactly, unless `property`, `within` or `gain` gives them another
    goal. A scenario is immutable; vary one with `dataclasses.replace`. Each argument is also an
    attribute.

    Args:
        function: What is computed from the parties' inputs. One of:

            - a Python expression as text, in which every number is exact. Its value may be a
              number, a word, None for withheld, or a list of them. A tuple opens several outputs;
            - a mapping from the names of outputs to such expressions, each of which may use those
              before it;
            - a callable whose parameters are named after parties. It gets a tuple for a group or a
              list, a `Fraction` for a decimal, and for a record an object with its fields. It is
              called once for every joint input or, if those are too many, for each sample of a
              range. It cannot be run securely.
        parties: A `Party` for each name, or a mapping of its arguments. At least one must be a
            target. Without an attacker, an outside observer attacks.
        alpha: The order of the entropy: `math.inf` or `"inf"` for min-entropy, 1 for Shannon
            entropy, or any other positive number.
        property: An expression of the targets, such as `"y % 2"` or `"me.salary"`, whose value is
            to be guessed.
        within: How far off a guess of the `property`, or else of the single target, may be: a
            distance in its unit, or a share of its true value such as `"10%"`.
        gain: What a guess is worth, from 0 to 1. One of:

            - an expression of `guess` and the targets;
            - a callable `(guess, **targets)`;
            - a matrix with a row for each guess and a column for each joint input of the
              targets, the last target varying fastest.
        guesses: The guesses that `gain` scores. For a matrix they are optional labels.
        release: What is opened in place of the outputs, as an expression of their names and the
            virtual parties, such as `"output + phi"`.
        audience: The parties that see an output, by its name. Everyone sees any other output.
        constants: Public values that the expressions may use by name: numbers, words, and lists,
            arrays or data-frame columns of them.
        source: The name of the file that the scenario came from, for messages.

    Raises:
        InputError: An argument is wrong, or some inputs make an expression fail, as by a division
            by zero. The message then names those inputs.
        LimitError: An expression, a value or a gain is past a stated limit.

    Examples:
        >>> import leakbound as lb
        >>> parties = {
        ...     "x": lb.Party("attacker", range=(0, 3)),
        ...     "y": lb.Party("target", range=(0, 3)),
        ... }
        >>> scenario = lb.Scenario("max(x, y)", parties)
        >>> lb.analyze(scenario).worst_input
        {'x': 0}
        >>> from dataclasses import replace
        >>> lb.gain_of(replace(scenario, property="y % 2")).goal
        'guess y % 2'
    """

    function: str | Mapping[str, str] | Callable[..., Any]
    parties: Mapping[str, Party]
    _: KW_ONLY
    alpha: float | str = math.inf
    property: str | None = None
    within: Number | str | None = None
    gain: object = None
    guesses: Sequence[Any] | None = None
    release: str | None = None
    audience: Mapping[str, Sequence[str]] | None = None
    constants: Mapping[str, Any] | None = None
    source: str = ""
    _constants: Constants = field(init=False, repr=False)
    _exact: Outputs = field(init=False, repr=False)
    _release: Release | None = field(init=False, repr=False)
    _gain: Gain = field(init=False, repr=False)

    def __post_init__(self) -> None:
        with located(file=self.source):
            parties = MappingProxyType(_read_parties(self.parties))
            set_field(self, "parties", parties)
            set_field(self, "_constants", read_constants(self.constants, parties))
            constants = self._constants.values
            exact = make_outputs(self.function, parties, constants, self.audience or {})
            set_field(self, "_exact", exact)
            with located("release"):
                set_field(self, "_release", make_release(self.release, exact, parties, constants))
            with located("measure"):
                set_field(self, "alpha", read_alpha(self.alpha))
                targets = {name: party for name, party in parties.items() if party.role == "target"}
                set_field(self, "_gain", gain_on(self, targets))

    @cached_property
    def _flat(self) -> Computation:
        with located(file=self.source):
            return flattened(opened_outputs(self).computation, self._gain.secrets)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the arguments alone, since a read-only mapping cannot be pickled."""
        given = {item.name: getattr(self, item.name) for item in fields(self) if item.init}
        return _rebuilt, (given | {"parties": dict(self.parties)},)


def _rebuilt(arguments: dict[str, Any]) -> Scenario:
    """Users' pickles refer to this function by name."""
    return Scenario(**arguments)


def _read_parties(given: Mapping[str, Any]) -> dict[str, Party]:
    if not isinstance(given, Mapping):
        raise InputError(f"{brief(given)} is not a mapping.", "Map names to parties.", "parties")
    parties = {}
    for name, party in given.items():
        check_party_name(name)
        with located(f"parties.{name}"):
            parties[name] = _read_party(party)
    if not any(party.role == "target" for party in parties.values()):
        raise InputError(
            "no party is a target.", 'Give role = "target" to the party to protect.', "parties"
        )
    return resolve_likes(parties)


def _read_party(given: object) -> Party:
    if isinstance(given, Party):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{brief(given)} is not a party.", "Use leakbound.Party(...).")
    keys = [item.name for item in fields(Party) if item.init]
    for key in given:
        if key not in keys:
            raise InputError(f"unknown key '{key}'.", did_you_mean(key, keys))
    # A missing role is then refused like an unknown one, with the choices.
    arguments: dict[str, Any] = {"role": "", **given}
    return Party(**arguments)


def gain_on(scenario: Scenario, targets: Mapping[str, Party]) -> Gain:
    """The gain that the scenario's keys describe, on its targets or on others of their names."""
    keys = scenario.property, scenario.within, scenario.gain, scenario.guesses
    return make_gain(targets, *keys, scenario._constants.values)


def opened_outputs(scenario: Scenario) -> Outputs:
    """What is really opened: the function, passed through the release if there is one."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"{brief(scenario)} is not a scenario.", "Use leakbound.load(path).")
    return scenario._release.opened if scenario._release else scenario._exact


def opened_computation(scenario: Scenario) -> Computation:
    """The same, flat, as the engine takes it."""
    opened_outputs(scenario)
    return scenario._flat


def output_names(scenario: Scenario) -> list[str]:
    """The names of the outputs, as the user knows them."""
    return list(opened_outputs(scenario).layouts)


def output_units(scenario: Scenario, name: str) -> OutputUnits:
    """The units of the numbers in one output. An output that cannot take noise is refused."""
    with located(file=scenario.source):
        return opened_outputs(scenario).units(name)


def release_of(scenario: Scenario) -> Release | None:
    return scenario._release


def scenario_gain(scenario: Scenario) -> Gain:
    return scenario._gain


def remarks(scenario: Scenario) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes on the data that the priors rest on, and warnings about it and the expressions."""
    priors = [
        prior for party in scenario.parties.values() for prior in input_of(party).distinct_priors()
    ]
    notes = dict.fromkeys(prior.note for prior in priors if prior.note)
    trees = [output.tree for output in scenario._exact.computation.outputs]
    warnings = sparseness_warnings(scenario.parties, trees, scenario._gain.secrets)
    slips = [
        f"Python reads {number} as several numbers. For one, write {number.replace(',', '_')}."
        for text in _expressions(scenario)
        if (number := syntax.split_number(text))
    ]
    return tuple(notes), (*warnings, *slips)


def fingerprint(scenario: Scenario) -> str:
    """A digest of the scenario's meaning, blind to layout and to where the priors' files lie.

    Noise files store it, so what goes into it must never change.
    """
    content = {
        "function": _function_identity(scenario),
        "audience": {name: sorted(to) for name, to in (scenario.audience or {}).items()},
        "release": without_spaces(scenario.release or ""),
        "parties": {
            name: [party.role, party.count, *input_identity(input_of(party))]
            for name, party in scenario.parties.items()
        },
        "measure": [str(scenario.alpha), scenario._gain.identity],
    }
    # These keys stand only where they are needed, so that other scenarios keep their digest.
    if scenario._constants.identity:
        content["constants"] = scenario._constants.identity
    if words := _words_with_spaces(scenario):
        content["words"] = words
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _function_identity(scenario: Scenario) -> object:
    function = scenario.function
    if isinstance(function, str):
        return {"": without_spaces(function)}
    if isinstance(function, Mapping):
        return {name: without_spaces(text) for name, text in function.items()}
    return tables_identity(scenario._exact.layouts.values())


def _words_with_spaces(scenario: Scenario) -> list[str]:
    """The words in the expressions that would not survive `without_spaces`."""
    words = (word for text in _expressions(scenario) for word in syntax.words_in(text))
    return [word for word in words if word != without_spaces(word)]


def _expressions(scenario: Scenario) -> list[str]:
    function = scenario.function
    texts = [*function.values()] if isinstance(function, Mapping) else [function]
    given = (*texts, scenario.release, scenario.property, scenario.gain)
    return [text for text in given if isinstance(text, str)]
