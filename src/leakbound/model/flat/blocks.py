"""A block: some parts of each member of a unit, as one plain party of the engine.

Parts belong to one block if their prior is joint. In a group, so do those that a loop reads
together, as in `sum(p.pay for p in staff if p.rank == r)`: apart, they would lose track of whose
they are. Different blocks are independent.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats, Integers, distinct_rows, totals_by, unravel
from leakbound.errors import LimitError
from leakbound.expr.domain import position, size_of, values_of
from leakbound.expr.shapes import Path, Scalar, path_text, scalar_at
from leakbound.expr.tree import Lookup, Node
from leakbound.model.flat.units import Unit
from leakbound.model.party import JointPrior, Party, Role, plain_party, prior_of_part, support
from leakbound.model.priors.prior import Prior

_MOST_PARTS_NAMED = 3


class _JointValues(NamedTuple):
    """Joint values of some parts: the code of each part in each row, and the row's probability."""

    columns: dict[Path, Integers]
    chances: Floats


@dataclass(frozen=True, eq=False)
class InputBlock:
    """The parts at `paths` of each member of `unit`.

    Attributes:
        has_whole_domain: Whether its rows are all that a member may submit, in the order of
            `row_of`. Otherwise they are only those that the prior allows.
    """

    unit: Unit
    paths: tuple[Path, ...]
    has_whole_domain: bool = False
    _lookups: dict[Path, tuple[str, tuple[Integers]]] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """A name that tells it from other blocks, and from the members of any group."""
        unit = self.unit
        first, *others = map(path_text, self.paths[: _MOST_PARTS_NAMED + 1])
        if others:
            parts = [part.removeprefix(".") for part in (first, *others)]
            if len(parts) > _MOST_PARTS_NAMED:
                parts[-1] = "etc"
            return f"{unit.name}{{{','.join(parts)}}}"
        # Without the colon, an element of every member would read like one member.
        return (
            f"{unit.name}[:]{first}" if unit.count and first.startswith("[") else unit.name + first
        )

    def party(self, role: str) -> Party:
        count = self.unit.count
        if len(self.paths) > 1:
            return _party_with(self._prior, role, count)
        return _party_of_part(self.unit, self.paths[0], role, count)

    def tree(self, path: Path, variable: Node) -> Node:
        """One part's code, from the variable of the block or of a loop over it."""
        if len(self.paths) == 1:
            return variable
        column = self._rows.columns[path]
        if path not in self._lookups:
            self._lookups[path] = _digest(column), (np.arange(len(column)),)
        digest, axes = self._lookups[path]
        template = "{}" + path_text(path)
        return Lookup(digest, (variable,), axes, column, template)

    def codes_at(self, value: int) -> dict[Path, int]:
        """The code of each part, where the block has this value."""
        if len(self.paths) == 1:
            return {self.paths[0]: value}
        return {path: int(column[value]) for path, column in self._rows.columns.items()}

    def row_of(self, codes: Sequence[int]) -> int:
        """The value of a block that has its whole domain, from the codes of its parts."""
        if len(self.paths) == 1:
            return codes[0]
        by_path = dict(zip(self.paths, codes, strict=True))
        row = 0
        for path in self._rows.columns:
            domain = self.scalar(path).domain
            row = row * size_of(domain) + (position(domain, by_path[path]) or 0)
        return row

    def scalar(self, path: Path) -> Scalar:
        return scalar_at(self.unit.shape, path)

    @cached_property
    def _prior(self) -> Prior:
        chances = self._rows.chances
        return Prior("rows", _digest(chances), array=chances, domain=range(len(chances)))

    @cached_property
    def _rows(self) -> _JointValues:
        """Every combination of a row of each independent set of its parts."""
        sets = correlated_sets(self.unit, self.paths)
        self._check_size(math.prod(map(self._row_count, sets)))
        factors = [self._rows_of(paths) for paths in sets]
        shape = [len(factor.chances) for factor in factors]
        columns: dict[Path, Integers] = {}
        chances = np.ones(1)
        for factor, rows in zip(factors, unravel(np.arange(math.prod(shape)), shape), strict=True):
            columns |= {path: column[rows] for path, column in factor.columns.items()}
            chances = chances * factor.chances[rows]
        return _JointValues(columns, chances)

    def _row_count(self, paths: Sequence[Path]) -> int:
        prior = _prior_at(self.unit, paths[0])
        weights = prior.row_weights if isinstance(prior, JointPrior) else prior.weights
        possible = math.prod(size_of(self.scalar(path).domain) for path in paths)
        return possible if self.has_whole_domain or weights is None else min(possible, len(weights))

    def _check_size(self, rows: int) -> None:
        if rows > limits.LISTED_VALUES:
            raise LimitError(
                f"the parts {self.name} are used together, and have {limits.count_text(rows)} "
                f"joint values, past the limit of {limits.LISTED_VALUES:,}.",
                "Use larger steps, or fewer of these parts in each term of a sum.",
            )

    def _rows_of(self, paths: Sequence[Path]) -> _JointValues:
        prior = _prior_at(self.unit, paths[0])
        if isinstance(prior, JointPrior):
            return self._joint_rows(prior, paths)
        party = _party_of_part(self.unit, paths[0], "spectator", None)
        # A distribution's tails may have rounded to 0, though they are possible.
        if self.has_whole_domain or prior.weights is None:
            return _JointValues({paths[0]: values_of(party.domain)}, prior.chances())
        values, chances = support(party)
        return _JointValues({paths[0]: values}, chances)

    def _joint_rows(self, prior: JointPrior, paths: Sequence[Path]) -> _JointValues:
        columns = [prior.codes[prior.fields.index(str(path[-1]))] for path in paths]
        first, rows = distinct_rows(columns)
        columns = [column[first] for column in columns]
        listed = totals_by(rows, prior.chances())
        if not self.has_whole_domain:
            return _JointValues(dict(zip(paths, columns, strict=True)), listed)
        domains = [self.scalar(path).domain for path in paths]
        chances = np.zeros([size_of(domain) for domain in domains])
        chances[tuple(map(np.searchsorted, map(values_of, domains), columns))] = listed
        grids = np.meshgrid(*map(values_of, domains), indexing="ij")
        return _JointValues(
            {p: grid.ravel() for p, grid in zip(paths, grids, strict=True)}, chances.ravel()
        )


def _digest(array: Integers | Floats) -> str:
    content = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    return hashlib.sha256(content).hexdigest()


def _prior_at(unit: Unit, path: Path) -> Prior | JointPrior:
    return prior_of_part(unit.party, unit.path_in_party(path))


def _party_of_part(unit: Unit, path: Path, role: str, count: int | None) -> Party:
    prior = _prior_at(unit, path)
    if isinstance(prior, Prior):
        return plain_party(unit.party, unit.path_in_party(path), role, count)
    return _party_with(prior.marginal(str(path[-1]), scalar_at(unit.shape, path)), role, count)


def _party_with(prior: Prior, role: str, count: int | None) -> Party:
    return Party(cast(Role, role), values=prior.domain, prior=prior, count=count)


def correlated_sets(unit: Unit, paths: Iterable[Path]) -> list[list[Path]]:
    """The paths in the smallest sets that are independent of each other."""
    sets: dict[tuple[bool, Path], list[Path]] = defaultdict(list)
    for path in paths:
        is_joint = isinstance(_prior_at(unit, path), JointPrior)
        sets[is_joint, path[:-1] if is_joint else path].append(path)
    return list(sets.values())


def with_correlated(unit: Unit, paths: Iterable[Path]) -> set[Path]:
    """The paths, and all others that share a joint prior with one of them."""
    found: set[Path] = set()
    for path in paths:
        prior = _prior_at(unit, path)
        if isinstance(prior, JointPrior):
            found |= {(*path[:-1], name) for name in prior.fields}
        else:
            found.add(path)
    return found
