"""The inputs of virtual parties, which a secure computation draws from their priors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from leakbound.exact import Exact
from leakbound.expr.domain import Domain, size_of
from leakbound.expr.operators.gates import Value
from leakbound.model.party import Party, input_of
from leakbound.model.priors.joint import JointPrior
from leakbound.model.priors.prior import Prior
from leakbound.mpc.columns import InputColumn, columns_of
from leakbound.mpc.draws import draw, draw_evenly
from leakbound.mpc.limits import MOST_LISTED_VALUES, check_limit
from leakbound.mpc.machine import Machine

_WEIGHT_BITS = 40
"""Probabilities are rounded this coarsely, so that every machine's floats give the same weights."""


@dataclass(frozen=True)
class VirtualInput:
    """Columns that are drawn together: one, or the correlated fields of a record.

    Attributes:
        columns: They are equally long.
        weights: A whole weight for each row of their codes. A range stands for the equally likely
            codes of one column.
    """

    columns: Sequence[InputColumn]
    weights: Mapping[tuple[int, ...], int] | range

    def drawn(self, machine: Machine) -> dict[str, Value]:
        names, count = [column.name for column in self.columns], self.columns[0].size
        machine.note(f"Draw {', '.join(names)} in secret.")
        if isinstance(self.weights, range):
            return {names[0]: draw_evenly(machine, self.weights, count)}
        tables = list(zip(*self.weights, strict=True))
        return dict(zip(names, draw(machine, self.weights.values(), tables, count), strict=True))


def virtual_inputs(name: str, party: Party) -> Iterator[VirtualInput]:
    given = input_of(party)
    columns = {column.field: column for column in columns_of(name, party)}
    for field, prior in given.priors.items():
        column = columns[field]
        if not isinstance(prior, JointPrior):
            yield VirtualInput([column], _weights_of(column, prior))
        elif field == prior.fields[0]:
            check_limit(len(prior.weights), MOST_LISTED_VALUES, f"records of {name}")
            yield VirtualInput([columns[each] for each in prior.fields], _whole(prior.weights))


def _whole(weights: Mapping[tuple[int, ...], Exact]) -> dict[tuple[int, ...], int]:
    scale = math.lcm(*(weight.denominator for weight in weights.values()))
    return {row: int(weight * scale) for row, weight in weights.items() if weight}


def _weights_of(column: InputColumn, prior: Prior) -> Mapping[tuple[int, ...], int] | range:
    domain = column.scalar.domain
    if prior.identity == "uniform" and isinstance(domain, range):
        return domain
    listed = len(prior.weights) if prior.weights else size_of(domain)
    check_limit(listed, MOST_LISTED_VALUES, f"values of {column.name}")
    return _whole({(code,): weight for code, weight in _listed_weights(prior, domain).items()})


def _listed_weights(prior: Prior, domain: Domain) -> Mapping[int, Exact]:
    if prior.weights:
        return prior.weights
    if prior.array is not None:
        weights = (round(chance * 2**_WEIGHT_BITS) for chance in prior.array.tolist())
        return dict(zip(domain, weights, strict=True))
    if prior.identity == "linear":
        return {code: rank for rank, code in enumerate(domain, 1)}
    return dict.fromkeys(domain, 1)
