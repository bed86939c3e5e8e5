"""Attackers who know some fields of the target, such as its job and its sex.

Each joint value of those fields is a kind of person. For one kind, the target's prior is the
scenario's, given those values. The other parties keep theirs.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from leakbound import deadline, limits, progress
from leakbound.arrays import distinct_rows
from leakbound.assess.chosen_measure import check_winnable
from leakbound.assess.ranges.effort import Effort
from leakbound.errors import InputError, LimitError, brief, did_you_mean, located
from leakbound.estimate.bracket import Bracket, Span
from leakbound.expr.shapes import Record, Scalar
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.gains.secret_space import flattened
from leakbound.model.party import Party, input_of, plain_party, shape_of, support, with_priors
from leakbound.model.priors.joint import JointPrior
from leakbound.model.priors.prior import Prior, exact_prior
from leakbound.model.scenario import Scenario, gain_on, opened_outputs
from leakbound.studies.stress.result import KindRow, figures_of
from leakbound.studies.stress.shared import StressTest

MOST_KINDS = 1000

_SHARE_FOR_ALL_KINDS = 0.4
"""The rest of the time narrows the ranges of the kinds that may be the worst."""


class KnownField(NamedTuple):
    """One field of a target, and the name that the user gave for it."""

    target: str
    name: str
    label: str


class Kind(NamedTuple):
    """Values of some fields by their labels, their chance, and the priors given those values."""

    values: Mapping[str, Any]
    probability: float
    priors: Mapping[tuple[str, str], Prior | JointPrior]


def read_fields(scenario: Scenario, given: object) -> list[KnownField]:
    """The fields that the argument `known` names, as "rank" or as "me.rank"."""
    if given is None:
        return []
    entries = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    with located("known"):
        if not all(isinstance(entry, str) for entry in entries):
            raise InputError(f"{brief(given)} is not a list of names.", "Name fields of a target.")
        labels = [label.strip() for entry in entries for label in str(entry).split(",")]
        fields = [_field(scenario, label) for label in labels]
    return list({field[:2]: field for field in fields}.values())


def _field(scenario: Scenario, label: str) -> KnownField:
    records = {
        name: shape
        for name, party in scenario.parties.items()
        if party.role == "target" and isinstance(shape := shape_of(party), Record)
    }
    if not records:
        raise InputError(
            f"no target is a record, so none has a field {brief(label)}.",
            "Leave it out, or give the target `fields`.",
        )
    every = [
        KnownField(target, name, label) for target, one in records.items() for name in one.fields
    ]
    matches = [one for one in every if label in (one.name, f"{one.target}.{one.name}")]
    if not matches:
        names = list(dict.fromkeys(one.name for one in every))
        raise InputError(f"no target has a field {brief(label)}.", did_you_mean(label, names))
    field, *others = matches
    if others:
        raise InputError(
            f"several targets have a field '{label}'.", f"Say whose, as in {field.target}.{label}."
        )
    if (scenario.parties[field.target].count or 1) > 1:
        raise InputError(
            f"'{field.target}' is a group, whose members may be of different kinds.",
            "Make the member whose fields are known a target of its own.",
        )
    if not isinstance(records[field.target].fields[field.name], Scalar):
        raise InputError(f"the field '{label}' is a list.", "Name fields that hold one value.")
    return field


def kinds_of(scenario: Scenario, fields: Sequence[KnownField]) -> list[Kind]:
    """Every kind that the priors allow. Too many are refused."""
    correlated: dict[object, list[KnownField]] = defaultdict(list)
    for field in fields:
        prior = input_of(scenario.parties[field.target]).priors[field.name]
        is_joint = isinstance(prior, JointPrior)
        correlated[field.target, None if is_joint else field.name].append(field)
    factors = [_kinds(scenario.parties[own[0].target], own) for own in correlated.values()]
    _check_count(math.prod(map(len, factors)))
    kinds = []
    for parts in itertools.product(*factors):
        values = {label: value for part in parts for label, value in part.values.items()}
        kinds.append(
            Kind(
                {field.label: values[field.label] for field in fields},
                math.prod(part.probability for part in parts),
                {key: prior for part in parts for key, prior in part.priors.items()},
            )
        )
    return kinds


def _check_count(kinds: int) -> None:
    if kinds > MOST_KINDS:
        raise LimitError(
            f"these fields make {kinds:,} kinds of person, past the limit of {MOST_KINDS:,}.",
            "Name fewer fields, or give them larger steps.",
            "known",
        )


def _kinds(party: Party, fields: Sequence[KnownField]) -> list[Kind]:
    """The kinds of one independent field, or of some that share a joint prior."""
    given = input_of(party)
    target, name, label = fields[0]
    prior = given.priors[name]
    if isinstance(prior, Prior):
        codes, chances = support(plain_party(party, (name,), "target", None))
        _check_count(len(codes))
        return [
            Kind(
                {label: given.scalar_of(name).value(code)},
                chance,
                {(target, name): replace(exact_prior("known", {code: 1}), domain=prior.domain)},
            )
            for code, chance in zip(codes.tolist(), chances.tolist(), strict=True)
        ]
    columns = [prior.codes[prior.fields.index(field.name)] for field in fields]
    first, kinds = distinct_rows(columns)
    _check_count(len(first))
    total = prior.row_weights.total()
    given_kind = [prior.among(np.flatnonzero(kinds == kind)) for kind in range(len(first))]
    return [
        Kind(
            {
                field.label: given.scalar_of(field.name).value(int(column[row]))
                for field, column in zip(fields, columns, strict=True)
            },
            float(narrowed.row_weights.total() / total),
            dict.fromkeys(((target, own) for own in prior.fields), narrowed),
        )
        for row, narrowed in zip(first, given_kind, strict=True)
    ]


def kind_rows(test: StressTest, kinds: Sequence[Kind], effort: Effort) -> tuple[KindRow, ...]:
    """A row for each kind, at the attackers' worst input. The worst kind comes first."""
    before: dict[int, float] = {}
    found: dict[int, Bracket] = {}

    def measure_each(numbers: Sequence[int], part: Effort) -> None:
        share = 1 / len(numbers)
        for number in progress.shown(numbers, "Kinds of person", len(numbers)):
            with test.if_in_reach("The figures of some kinds of person are"):
                deadline.check()
                own = part.part(number, share, share)
                before[number], bracket = _of_kind(test, kinds[number], own)
                found[number] = found.get(number, Bracket()) & bracket

    measure_each(range(len(kinds)), effort.part(0, _SHARE_FOR_ALL_KINDS, 0.5))
    reached = max((one.guess_chance.low for one in found.values()), default=0.0)
    unsettled = [
        number
        for number, one in found.items()
        if one.guess_chance.high >= reached and one.guess_chance.width > limits.ERROR_BITS
    ]
    if unsettled and len(unsettled) < len(kinds) and deadline.seconds_left():
        measure_each(unsettled, effort.part(1, 1 - _SHARE_FOR_ALL_KINDS, 0.5))
    rows = (
        KindRow(
            kind=kind.values,
            probability=kind.probability,
            prior_guess_chance=before.get(number),
            **figures_of(found.get(number)),
        )
        for number, kind in enumerate(kinds)
    )
    return tuple(sorted(rows, key=lambda row: -round(row.guess_chance or 0.0, 12)))


def _of_kind(test: StressTest, kind: Kind, effort: Effort) -> tuple[float, Bracket]:
    """The chance of a right guess before the output, and the figures after it."""
    scenario = test.scenario
    targets = {
        name: with_priors(party, {f: p for (own, f), p in kind.priors.items() if own == name})
        for name, party in scenario.parties.items()
        if party.role == "target"
    }
    try:
        measure = Measure(test.alpha, gain_on(scenario, targets))
        check_winnable(measure)
    except InputError as error:
        if "nothing to measure" not in error.problem:
            raise
        # No guess gains anything on a person of this kind.
        return 0.0, Bracket(guess_chance=Span(0.0, 0.0), entropy=Span(math.inf, math.inf))
    declared = opened_outputs(scenario).computation
    computation = Computation(declared.outputs, {**declared.parties, **targets})
    found = test.estimate(flattened(computation, measure.gain.secrets), effort, measure)
    return 2**-measure.guessing.prior_entropy, found.worst
